"""Reading and checking the data and the model that a config names."""

import hashlib
from dataclasses import replace

import numpy as np

from jointinv.config.idle import warn_of_idle_keys
from jointinv.config.schema import Config
from jointinv.config.sources import RFSource
from jointinv.data import DispersionCurve, ReceiverFunction, peak_to_area
from jointinv.earth.model import LayeredModel
from jointinv.errors import InputError, naming, warn
from jointinv.inversion.data_errors import mean_curves, with_dispersion_errors, with_rf_errors
from jointinv.inversion.inputs import Inputs
from jointinv.io.dispersion import load_curves
from jointinv.io.files import locate
from jointinv.io.models import read_model
from jointinv.io.receiver import load_rfs
from jointinv.text import recording_reads


def read_inputs(config: Config) -> Inputs:
    """Read all that the config names."""
    if not config.data.rf and not config.data.dispersion:
        raise InputError("the config has no data; add a [[data.rf]] or a [[data.dispersion]] table")
    warn_of_idle_keys(config)
    inputs = Inputs()
    with recording_reads() as inputs.files:
        for number, rf_source in enumerate(config.data.rf):
            with naming(f"data.rf[{number}]"):
                rfs = load_rfs(rf_source, config.directory)
                if not rfs:
                    raise InputError("`files` is missing or empty")
                for rf in rfs:
                    _check_direct_wave(rf, trusted_onset=rf_source.onset is not None)
                if rf_source.slowness_bin:
                    rfs = _stacked(rfs, rf_source, config.inversion.seed)
            inputs.data += [(with_rf_errors(rf), rf_source.window) for rf in rfs]
            if rf_source.traces:
                inputs.in_memory[f"data.rf[{number}].traces"] = _digest(rfs)
        for number, source in enumerate(config.data.dispersion):
            with naming(f"data.dispersion[{number}]"):
                curves = load_curves(source, config.directory)
                if not curves:
                    raise InputError("`files` is missing or empty")
                if source.mean:
                    curves = mean_curves(curves)
                    curves = (
                        [replace(curve, sigma=np.array([source.sigma])) for curve in curves] if source.sigma else curves
                    )
            inputs.data += [(with_dispersion_errors(curve), source.periods) for curve in curves]
            if source.curves:
                inputs.in_memory[f"data.dispersion[{number}].curves"] = _digest(curves)
        if isinstance(config.model.file, str):
            with naming("model.file"):
                inputs.model = read_model(locate(config.model.file, config.directory))
        elif config.model.file is not None:
            inputs.model = config.model.file
            inputs.in_memory["model.file"] = _digest([config.model.file])
    return inputs


def _stacked(rfs: list[ReceiverFunction], source: RFSource, seed: int) -> list[ReceiverFunction]:
    """Stacks in slowness bins, whose notes still say how their traces were read. `sigma` is then the stacks' error."""
    from jointinv.rf.stacking import slowness_stacks

    read = tuple(dict.fromkeys(note for rf in rfs for note in rf.notes if not note.startswith("errors")))
    stacks = slowness_stacks(rfs, source.slowness_bin or 0.0, seed)
    if source.sigma:
        errors = {rf.gauss: rf.sigma for rf in rfs}  # scaled as the amplitudes were
        sigmas = (errors[min(errors, key=lambda gauss: abs(gauss - stack.gauss))] for stack in stacks)
        stacks = [
            replace(stack, sigma=np.asarray(sigma)[:1], notes=("stack", "errors from the config"))
            for stack, sigma in zip(stacks, sigmas, strict=True)
        ]
    return [replace(stack, notes=read + stack.notes) for stack in stacks]


def _digest(objects: list[ReceiverFunction] | list[DispersionCurve] | list[LayeredModel]) -> str:
    digest = hashlib.sha256()
    for item in objects:
        for value in vars(item).values():
            digest.update(value.tobytes() if isinstance(value, np.ndarray) else repr(value).encode())
    return digest.hexdigest()


def _check_direct_wave(rf: ReceiverFunction, trusted_onset: bool) -> None:
    """Catch a wrong time zero, sign or scale by what they do to the direct P wave of a radial trace."""
    near = (rf.time >= -1) & (rf.time <= 3)
    if not near.any():
        if rf.time[0] > 3 and trusted_onset:
            return
        raise InputError(
            f"{rf.name}: the trace runs from {rf.time[0]:g} to {rf.time[-1]:g} s, but time zero must be the "
            "direct P wave; set `onset`, the seconds from the first sample to it"
        )
    strongest, largest = rf.values[near][np.abs(rf.values[near]).argmax()], np.abs(rf.values).argmax()
    if abs(strongest) > 10 * peak_to_area(rf.gauss):
        raise InputError(f"{rf.name}: an amplitude of {strongest:.3g} is no ratio of R to Z; rescale the trace")
    if rf.component != "R":
        return
    if abs(strongest) < 0.25 * abs(rf.values[largest]) and not trusted_onset:
        raise InputError(
            f"{rf.name}: there is no direct P wave near time zero, and the largest peak is at {rf.time[largest]:.3g} "
            "s; "
            'set `onset`, the seconds from the first sample to the direct P wave, or `component = "Q"`'
        )
    at_zero = float(np.interp(0.0, rf.time, rf.values)) / peak_to_area(rf.gauss)
    surface_vs = np.sin(np.arctan(at_zero) / 2) / rf.slowness
    if at_zero < 0.5 * strongest / peak_to_area(rf.gauss) < 0:
        warn(f"{rf.name}: the direct P wave is negative; R must point away from the source, and Z up")
    elif np.abs(rf.values[np.abs(rf.time) <= max(0.2, rf.dt)]).max(initial=0.0) < 0.1 * abs(strongest):
        warn(
            f"{rf.name}: there is almost nothing at time zero; unless the station is on very slow sediments, set "
            "`onset`"
        )
    elif surface_vs > 5.5:
        warn(
            f"{rf.name}: the direct P wave implies a surface Vs of {surface_vs:.1f} km/s; check `amplitude`, `gauss` "
            "and `slowness`"
        )
