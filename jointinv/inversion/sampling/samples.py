"""What both samplers return."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from jointinv.arrays import Array
from jointinv.parallel import Record
from jointinv.results.group import Group

NO_VALID_MODEL = (
    "no model within the prior predicts all the data; a P wave must be able to cross every layer, "
    "and a mode exists only if the half-space is faster than the observed velocities"
)


@dataclass(frozen=True)
class Samples:
    """Points of the posterior `[chain, draw, parameter]`, their log probability, and how the sampling went."""

    points: Array
    log_probability: Array
    best: Array
    counts: Array  # models evaluated, and those without a valid prediction
    facts: dict[str, Any]
    groups: dict[str, Group] = field(default_factory=dict)


def total_counts(records: list[Record]) -> Array:
    """The counts of several tasks together."""
    return np.sum([record["counts"] for record in records], axis=0)
