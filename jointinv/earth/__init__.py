"""Layered models, the relations between their properties, and the unknowns that stand for them."""
