"""Shear-wave velocity beneath a station, from receiver functions and surface-wave dispersion.

The names in `__all__`, and in those of `jointinv.plot` and `jointinv.rf`, are the public interface.
Each is imported on first use, so that the command line answers at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from jointinv._version import __version__

if TYPE_CHECKING:
    from jointinv.config.loading import load_config
    from jointinv.config.schema import Config
    from jointinv.data import Band, DispersionCurve, ReceiverFunction
    from jointinv.earth.model import LayeredModel
    from jointinv.errors import ForwardError, InputError, JointinvWarning, RunError
    from jointinv.forward.noise import add_noise
    from jointinv.forward.protocol import ForwardCode
    from jointinv.forward.synthetic import jacobian, synthetic_dispersion, synthetic_rf
    from jointinv.io.dispersion import read_dispersion, write_dispersion
    from jointinv.io.models import read_model, write_model
    from jointinv.io.receiver import read_rfs, write_rf
    from jointinv.results.netcdf import load_result
    from jointinv.results.result import Result
    from jointinv.workflow.checkerboard import checkerboard
    from jointinv.workflow.checking import check
    from jointinv.workflow.example import write_example
    from jointinv.workflow.resolving import resolution_matrix
    from jointinv.workflow.running import run
    from jointinv.workflow.saving import save_result
    from jointinv.workflow.sweeping import sweep

_HOMES = {
    "config.loading": ["load_config"],
    "config.schema": ["Config"],
    "data": ["Band", "DispersionCurve", "ReceiverFunction"],
    "earth.model": ["LayeredModel"],
    "errors": ["ForwardError", "InputError", "JointinvWarning", "RunError"],
    "forward.noise": ["add_noise"],
    "forward.protocol": ["ForwardCode"],
    "forward.synthetic": ["jacobian", "synthetic_dispersion", "synthetic_rf"],
    "io.dispersion": ["read_dispersion", "write_dispersion"],
    "io.models": ["read_model", "write_model"],
    "io.receiver": ["read_rfs", "write_rf"],
    "results.netcdf": ["load_result"],
    "results.result": ["Result"],
    "workflow.checkerboard": ["checkerboard"],
    "workflow.checking": ["check"],
    "workflow.example": ["write_example"],
    "workflow.resolving": ["resolution_matrix"],
    "workflow.running": ["run"],
    "workflow.saving": ["save_result"],
    "workflow.sweeping": ["sweep"],
}
_SUBPACKAGES = ("plot", "rf")

__all__ = [
    "Band",
    "Config",
    "DispersionCurve",
    "ForwardCode",
    "ForwardError",
    "InputError",
    "JointinvWarning",
    "LayeredModel",
    "ReceiverFunction",
    "Result",
    "RunError",
    "__version__",
    "add_noise",
    "check",
    "checkerboard",
    "jacobian",
    "load_config",
    "load_result",
    "read_dispersion",
    "read_model",
    "read_rfs",
    "resolution_matrix",
    "run",
    "save_result",
    "sweep",
    "synthetic_dispersion",
    "synthetic_rf",
    "write_dispersion",
    "write_example",
    "write_model",
    "write_rf",
]


def __getattr__(name: str) -> Any:
    if name in _SUBPACKAGES:
        return import_module(f"jointinv.{name}")
    for home, names in _HOMES.items():
        if name in names:
            globals()[name] = getattr(import_module(f"jointinv.{home}"), name)
            return globals()[name]
    raise AttributeError(f"module 'jointinv' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *_SUBPACKAGES]
