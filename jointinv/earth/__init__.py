"""Layered models, and the relations between their properties."""
