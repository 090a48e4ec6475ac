"""Figures, from stored results alone."""

from jointinv.plot.catalogue import figures
from jointinv.plot.overlay import compare
from jointinv.plot.volume_section import section

__all__ = ["compare", "figures", "section"]
