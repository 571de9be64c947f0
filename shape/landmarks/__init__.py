"""Landmarks from files, detected faces and geometry."""
