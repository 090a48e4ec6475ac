"""Damped least squares over an ensemble of starts, in stages (Chrapkiewicz et al.)."""
