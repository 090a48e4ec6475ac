"""Shear-wave velocity beneath a station, from receiver functions and surface waves.

The names imported here, and those of `jointinv.plot`, `jointinv.rf` and `jointinv.sw`, are the public interface.
"""

from typing import TYPE_CHECKING

from jointinv.exports import lazy_exports

if TYPE_CHECKING:
    from jointinv import plot, rf, sw
    from jointinv._version import __version__
    from jointinv.data.dispersion import DispersionCurve, synthetic_dispersion, write_dispersion
    from jointinv.data.dispersion_table import read_dispersion
    from jointinv.data.ellipticity import EllipticityCurve, read_ellipticity, synthetic_ellipticity, write_ellipticity
    from jointinv.data.receiver_function.rf_table import read_rfs, write_rf
    from jointinv.data.receiver_function.synthetics import synthetic_rf
    from jointinv.data.receiver_function.trace import Band, ReceiverFunction
    from jointinv.earth.model import LayeredModel
    from jointinv.errors import ForwardError, InputError, JointinvWarning, RunError
    from jointinv.forward.codes import ForwardCode, jacobian
    from jointinv.io.model_files import read_model, write_model
    from jointinv.posterior.likelihood.noise import add_noise
    from jointinv.results.netcdf import load_result
    from jointinv.results.result import Result
    from jointinv.studies.checkerboard import checkerboard
    from jointinv.studies.resolution import resolution_matrix
    from jointinv.studies.sweep import sweep
    from jointinv.workflow.checking import check
    from jointinv.workflow.config import Config, load_config
    from jointinv.workflow.example import write_example
    from jointinv.workflow.invert import invert
    from jointinv.workflow.run import run
    from jointinv.workflow.saving import save_result

__all__, __getattr__ = lazy_exports(__name__)
