"""Meshes, transforms, proximity, Laplacians and pictures."""
