"""From seismograms to receiver functions, their stacks, and a first look at the crust and the mantle."""

from typing import TYPE_CHECKING

from jointinv.exports import lazy_exports

if TYPE_CHECKING:
    from jointinv.methods.azimuthal.model_selection import Structure, structure
    from jointinv.plot.azimuth_figures import plot_harmonics, plot_structure
    from jointinv.plot.rf_figures import plot_events, plot_hk, plot_rfs, plot_section, plot_selection
    from jointinv.rf.analysis.crust import Crust, near_surface_vs
    from jointinv.rf.analysis.h_kappa import hk
    from jointinv.rf.analysis.harmonics import Harmonics, harmonics
    from jointinv.rf.analysis.mantle import MantleStack, piercing_point, piercing_stacks
    from jointinv.rf.analysis.migration import Section, migrate
    from jointinv.rf.analysis.stacking import binned_stacks, moveout, stack
    from jointinv.rf.computing.deconvolution import deconvolve
    from jointinv.rf.computing.station import Station
    from jointinv.workflow.seismograms import compute

__all__, __getattr__ = lazy_exports(__name__)
