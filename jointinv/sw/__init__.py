"""From noise correlations and earthquake records to dispersion curves, ellipticity and maps."""

from typing import TYPE_CHECKING

from jointinv.exports import lazy_exports

if TYPE_CHECKING:
    from jointinv.sw.findings import SurfaceWaves
    from jointinv.workflow.surface_waves import map, measure

__all__, __getattr__ = lazy_exports(__name__)
