"""Morphing a template onto a scan."""
