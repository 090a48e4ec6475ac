"""Predictions and Jacobians behind one protocol."""
