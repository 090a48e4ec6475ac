"""Figures, from stored results alone."""

from jointinv.plot.catalogue import figures

__all__ = ["figures"]
