"""Colour in the template's UV space."""
