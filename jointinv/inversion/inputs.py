"""The data and the model that a config names, before a stage takes its share of them."""

from dataclasses import dataclass, field
from pathlib import Path

from jointinv.config.schema import Config, stage_sections
from jointinv.data import Data, ReceiverFunction, within
from jointinv.earth.model import LayeredModel
from jointinv.errors import InputError, naming, warn

Range = tuple[float, float] | None


def default_window(rf: ReceiverFunction) -> tuple[float, float]:
    """From −5 to 30 s, within the trace."""
    return max(-5.0, rf.time[0]), min(30.0, rf.time[-1])


@dataclass
class Inputs:
    """Uncut data sets with errors, each with the range that its entry asks for."""

    data: list[tuple[Data, Range]] = field(default_factory=list)
    model: LayeredModel | None = None
    files: dict[Path, str] = field(default_factory=dict)  # the SHA-256 of each file that was read
    in_memory: dict[str, str] = field(default_factory=dict)  # and of each object that was given

    def cut(self, window: Range = None, periods: Range = None) -> tuple[Data, ...]:
        """The data within a stage's ranges, which replace those of the entries."""
        selected: list[Data] = []
        for data, own in self.data:
            with naming(data.name):
                if isinstance(data, ReceiverFunction):
                    selected.append(data.cut(*(window or own or default_window(data))))
                    if not selected[-1].values.any():
                        raise InputError("the trace is all zeros within the window; leave it out, or mend `window`")
                elif not periods or within(data.periods, *periods).any():
                    selected.append(data.cut(*chosen) if (chosen := periods or own) else data)
                else:
                    warn(
                        f"{data.name} ({data.describe()}) has no period from {periods[0]:g} to {periods[1]:g} s, so "
                        "a stage goes without it"
                    )
        if periods and {data.family for data in selected} != {data.family for data, _ in self.data}:
            raise InputError(f"no dispersion lies within `periods`, {periods[0]:g} to {periods[1]:g} s; widen it")
        return tuple(selected)


def last_data(config: Config, inputs: Inputs) -> tuple[Data, ...]:
    """The data that the final model has to fit."""
    last = stage_sections(config)[-1]
    return inputs.cut(last.window, last.periods)
