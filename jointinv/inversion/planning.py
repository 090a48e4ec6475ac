"""From a config and its inputs to the plan of an inversion."""

from jointinv import limits
from jointinv.config.schema import Config, stage_sections
from jointinv.data import Data
from jointinv.earth.model import upper_layers
from jointinv.errors import ForwardError, InputError, naming
from jointinv.forward.native import NativeCode, require_predictable
from jointinv.forward.protocol import ForwardCode
from jointinv.forward.wrapped import DisbaCode
from jointinv.inversion.ensemble import Plan, layer_weights
from jointinv.inversion.inputs import Inputs
from jointinv.inversion.least_squares import Stage
from jointinv.inversion.problem import Problem
from jointinv.inversion.starts import Starts, build_starts

_CODES: dict[str, ForwardCode] = {"native": NativeCode(), "disba": DisbaCode()}


def build_problem(config: Config, data: tuple[Data, ...]) -> Problem:
    """`data` with the config's forward codes."""
    return Problem(data, {family: _CODES[code] if isinstance(code, str) else code for family, code in config.forward})


def is_spherical(config: Config, inputs: Inputs) -> bool:
    """Whether dispersion is for a spherical Earth: as the config says, else as the model file does, else yes."""
    if config.model.spherical is not None:
        return config.model.spherical
    return inputs.model is None or inputs.model.spherical


def build_plan(config: Config, inputs: Inputs) -> Plan:
    """The starts and stages of damped least squares. Whatever can be refused is refused here."""
    starts = build_starts(inputs.model, config.model, config.ensemble, is_spherical(config, inputs))
    stages = []
    for section in stage_sections(config):
        with naming(f'stage "{section.name}"' if config.stage else "inversion"):
            problem = build_problem(config, inputs.cut(section.window, section.periods))
            stage = Stage(str(section.name), problem, section, layer_weights(section, starts), config.model.coupling)
            _check(stage, starts)
        stages.append(stage)
    return Plan(starts, stages, config.ensemble.mean)


def _check(stage: Stage, starts: Starts) -> None:
    layers, samples, members = len(stage.weights), sum(stage.problem.sizes.values()), len(starts.models)
    longest = max(len(data.values) for data in stage.problem.data)
    limits.require_at_most(longest * layers, limits.VALUES, "entries in one Jacobian", "use fewer layers or samples")
    stored = members * (samples + layers * (stage.settings.iterations + 1))
    limits.require_at_most(stored, limits.VALUES, "values to store", "use fewer members, iterations or layers")
    slowest = min((upper_layers(model, layers) for model in starts.models), key=lambda model: model.vp.max())
    for data in stage.problem.data:
        if isinstance(stage.problem.codes[data.family], NativeCode):
            try:
                require_predictable(slowest, data)
            except ForwardError as error:
                raise InputError(f"{data.name}: {error}") from None
