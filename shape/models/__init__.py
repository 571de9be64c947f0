"""Alignment and statistical models."""
