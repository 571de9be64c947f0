"""What changed between scans of one person."""
