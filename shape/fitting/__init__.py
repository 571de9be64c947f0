"""The loop that fits any model to a scan."""
