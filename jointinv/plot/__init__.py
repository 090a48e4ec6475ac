"""Figures, from stored results alone."""

from jointinv.plot.catalogue import figures
from jointinv.plot.overlay import compare

__all__ = ["compare", "figures"]
