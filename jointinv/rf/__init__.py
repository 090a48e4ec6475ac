"""From seismograms to receiver functions, their stacks, and a first look at the crust and the mantle.

Each name is imported on first use, so that stacking alone needs neither ObsPy nor matplotlib.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from jointinv.rf.crust import Crust, hk, near_surface_vs
    from jointinv.rf.deconvolution import deconvolve
    from jointinv.rf.figures import plot_hk, plot_rfs, plot_section, plot_selection
    from jointinv.rf.mantle import MantleStack, Section, migrate, piercing_point, piercing_stacks
    from jointinv.rf.pipeline import compute
    from jointinv.rf.processing import Station
    from jointinv.rf.stacking import binned_stacks, moveout, stack

_MODULES = {
    "Crust": "crust",
    "MantleStack": "mantle",
    "Section": "mantle",
    "Station": "processing",
    "binned_stacks": "stacking",
    "compute": "pipeline",
    "deconvolve": "deconvolution",
    "hk": "crust",
    "migrate": "mantle",
    "moveout": "stacking",
    "near_surface_vs": "crust",
    "piercing_point": "mantle",
    "piercing_stacks": "mantle",
    "plot_hk": "figures",
    "plot_rfs": "figures",
    "plot_section": "figures",
    "plot_selection": "figures",
    "stack": "stacking",
}
__all__ = [
    "Crust",
    "MantleStack",
    "Section",
    "Station",
    "binned_stacks",
    "compute",
    "deconvolve",
    "hk",
    "migrate",
    "moveout",
    "near_surface_vs",
    "piercing_point",
    "piercing_stacks",
    "plot_hk",
    "plot_rfs",
    "plot_section",
    "plot_selection",
    "stack",
]


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'jointinv.rf' has no attribute {name!r}")
    return getattr(import_module(f"jointinv.rf.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
