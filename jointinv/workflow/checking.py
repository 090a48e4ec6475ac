"""What a config would do, in words, before any long work."""

from jointinv.config.loading import ConfigLike, load_config
from jointinv.config.schema import Config
from jointinv.data import Data
from jointinv.errors import InputError
from jointinv.inversion.ensemble import Plan
from jointinv.inversion.inputs import Inputs
from jointinv.inversion.linear import damping_at
from jointinv.inversion.planning import build_plan
from jointinv.inversion.problem import errors_of
from jointinv.inversion.sampling.methods import build_posterior
from jointinv.inversion.sampling.posterior import Posterior
from jointinv.inversion.validation import is_sampler
from jointinv.workflow.array_run import StationArray
from jointinv.workflow.reading import read_inputs
from jointinv.workflow.stations import is_array


def check(config: ConfigLike) -> str:
    """Read everything that a config names, and say what was found and which conventions were recognised.

    Raises `InputError` for whatever `run` would refuse.
    """
    config = load_config(config)
    return _describe_array(config) if is_array(config) else _describe_station(config, read_inputs(config))


def _describe_array(config: Config) -> str:
    """The first station in full, and a line for each. Any that cannot be read make it an error."""
    array, first, lines, faults = StationArray(config), "", [], []
    for station in array.stations:
        try:
            own, inputs, warnings = array.prepare(station)
        except InputError as error:
            faults.append(f"\n  {station.code}: {error}")
            continue
        first = first or f"Station {station.code}:\n{_describe_station(own, inputs)}"
        lines.append(
            f"  {station.code}: {len(inputs.data)} data sets" + "".join(f"; warning: {text}" for text in warnings)
        )
    if faults:
        raise InputError(
            f"{len(faults)} of {len(array.stations)} stations cannot be read, and a run would go on without them:"
            + "".join(faults)
        )
    return "\n".join([first, f"Stations ({len(lines)}):", *lines])


def _describe_station(config: Config, inputs: Inputs) -> str:
    lines = _describe_data([data for data, _ in inputs.data])
    lines += (
        _describe_posterior(build_posterior(config, inputs))
        if is_sampler(config)
        else _describe_plan(build_plan(config, inputs))
    )
    return "\n".join(lines)


def _describe_data(sets: list[Data]) -> list[str]:
    """Data sets that were read in the same way stand under one account of it."""
    alike: dict[tuple[str, ...], list[Data]] = {}
    for data in sets:
        alike.setdefault((data.family, *data.notes), []).append(data)
    lines = []
    for (family, *notes), members in alike.items():
        title = "Receiver functions" if family == "rf" else "Dispersion curves"
        lines.append(f"{title} ({len(members)}): {'; '.join(notes)}")
        for data in members:
            low, high = (f"{value:.3g}" for value in (errors_of(data).min(), errors_of(data).max()))
            lines.append(f"  {data.name}: {data.describe()}, errors {low if low == high else f'{low} to {high}'}")
    return lines


def _describe_plan(plan: Plan) -> list[str]:
    model, labels, crust = plan.starts.models[0], plan.starts.labels, plan.starts.crust
    lines = [
        f"Model: {len(model)} layers with the half-space, which begins at {model.top[-1]:g} km; "
        + (f"the crust ends at {model.top[crust]:g} km; " if crust else "")
        + f"{'spherical' if model.spherical else 'flat'} Earth; coupling {plan.stages[0].coupling}",
        f"Starts: {len(labels)}, " + (labels[0] if len(labels) == 1 else f"from {labels[0]} to {labels[-1]}"),
    ]
    for stage in plan.stages:
        settings = stage.settings
        ends = (0, max(settings.iterations - 1, 0))
        first, last = ("auto" if settings.damping == "auto" else f"{damping_at(settings, i):.3g}" for i in ends)
        samples = " and ".join(f"{size} {family}" for family, size in stage.problem.sizes.items())
        lines.append(
            f'Stage "{stage.name}": {len(stage.weights)} layers, {samples} samples, {settings.iterations} iterations, '
            f"weighting {settings.weighting}, influence {settings.influence:g}, "
            f"damping {first if first == last else f'{first} to {last}'}"
        )
    return lines


def _describe_posterior(posterior: Posterior) -> list[str]:
    prior = posterior.prior
    lines = [f"Prior: {len(prior.names)} layers, the Moho above {prior.names[prior.mantle]}"]
    for parameter in prior.free:
        shape = f", Gaussian {g.mean:g} ± {g.stdev:g}" if (g := parameter.gaussian) else ""
        lines.append(f"  {parameter.name}: {parameter.low:g} to {parameter.high:g}{shape}")
    independent, inferred = (
        sum(term.size for term in posterior.terms),
        sum(term.infers_noise for term in posterior.terms),
    )
    return [*lines, f"Likelihood: {independent} independent values; noise levels inferred for {inferred} data sets"]
