"""Identity and expression."""
