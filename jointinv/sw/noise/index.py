"""Which files hold the correlations of each pair of stations. Their samples are not kept."""

import logging
from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import lru_cache
from pathlib import Path

import numpy as np

from jointinv.errors import InputError, warn
from jointinv.io.correlation import Correlation
from jointinv.io.correlation_files import read_correlations
from jointinv.io.correlation_stacks import summed
from jointinv.sw.measurements import Dropped, Place
from jointinv.sw.noise.images import fault_of
from jointinv.vectors import Array

Pair = tuple[str, str]  # in alphabetical order
_ODD = 0.3  # the mean correlation of the two sides is below −0.3 / √(number of pairs), and below −0.1, if they are odd
_LEAST_ODDNESS = 0.1


class CorrelationIndex:
    """`files[component][pair]` are stacked. `places` has the coordinates of stations whose files lack them."""

    def __init__(self, paths: Iterable[Path], places: Mapping[str, Place]) -> None:
        self.files: dict[str, dict[Pair, list[Path]]] = defaultdict(dict)
        self.stations: dict[str, Place] = {}
        self.dropped: list[Dropped] = []
        self._read = lru_cache(maxsize=2)(lambda path: read_correlations(path, places))
        self._evenness: dict[str, Array] = defaultdict(lambda: np.zeros(2))  # its sum, and the number of pairs
        errors = []
        for path in paths:
            try:
                self._add(path)
            except InputError as error:
                errors.append(str(error))
                self.dropped.append(Dropped(str(path), "", "", "", str(error).removeprefix(f"{path}: ")))
        if not self.files:
            cause = errors[0] if errors else f"{self.dropped[0].source}: {self.dropped[0].reason}"
            raise InputError(f"no correlation can be used; {cause}")
        if errors:
            warn(f"{len(errors)} correlations cannot be read, and are left out; the first, {errors[0]}")
        if stacked := [own for pairs in self.files.values() for own in pairs.values() if len(own) > 1]:
            example = " and ".join(map(str, stacked[0][:2]))
            logging.getLogger("jointinv").info("Files of one pair, such as %s, are stacked", example)
        if "ZZ" in self.files:
            for pair, own in self.files.pop("RR", {}).items():
                self.dropped.append(Dropped(str(own[0]), " ".join(pair), "", "", "RR is not used where there is ZZ"))

    def _add(self, path: Path) -> None:
        correlations, reasons = self._read(path)
        self.dropped += [Dropped(str(path), "", "", "", reason) for reason in reasons]
        for one in correlations:
            if fault := fault_of(one):
                self.dropped.append(Dropped(str(path), " ".join(one.stations), "", "", f"{one.component}: {fault}"))
                continue
            self._evenness[one.component] += _evenness(one), 1
            files = self.files[one.component].setdefault((min(one.stations), max(one.stations)), [])
            files += [] if path in files[-1:] else [path]
            for name, place in zip(one.stations, (one.ends[:2], one.ends[2:]), strict=True):
                if np.isfinite(place).all():
                    self.stations.setdefault(name, place)

    def is_odd(self, component: str) -> bool:
        """Whether the negative lags have the opposite sign, as they do in the derivative of a correlation."""
        total, count = self._evenness[component]
        return bool(total / count < -max(_ODD / np.sqrt(count), _LEAST_ODDNESS))

    def load(self, component: str, pair: Pair) -> Correlation:
        """The stack of all that the files hold of it, with the same sign on both sides."""
        held = (one for path in self.files[component][pair] for one in self._read(path)[0])
        own = [one for one in held if one.component == component and {*one.stations} == {*pair}]
        if self.is_odd(component):
            own = [one._replace(values=one.values * np.sign(np.linspace(-1, 1, len(one.values)))) for one in own]
        return summed(own)


def _evenness(correlation: Correlation) -> float:
    """The coefficient of correlation between its two sides."""
    values = correlation.values - correlation.values.mean()
    return float(values @ values[::-1] / (values @ values))
