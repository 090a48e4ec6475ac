"""What the stations around a place say of it: the cavity distribution of expectation propagation.

With the spatial prior's covariance K among the nearest stations, k between them and the place, and their messages Λ and
η, the place's u is Gaussian with

    mean = kᵀ (I + Λ K)⁻¹ η,        covariance = I − kᵀ (I + Λ K)⁻¹ Λ k

A station's own message is left out of its cavity. The prior has heavy tails: a station that stands out from its
neighbours gets a larger part of its own, so that it neither pulls them nor is pulled.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np

from jointinv.methods.network.fields import NOTHING, Field, inferred_field, spacing_of
from jointinv.methods.network.members import Curves, Member, positions, shared_errors
from jointinv.posterior.messages import Message
from jointinv.posterior.priors.shared import FIELD_OF, FIELDS, SIZE
from jointinv.vectors import Array

_NEIGHBOURS = 12
_FOOTPRINT = 40.0  # km, over which the multiples of a receiver function average the Moho
# Stations further apart than that have other small bodies beneath them. Weak data cannot show those, and would make
# all crusts alike, so a station's own part then has at least these standard deviations.
_LEAST_OWN, _LEAST_OWN_OF_DETAILS = 0.15, 0.5
_DETAILS = ("moho_width", "sediment_vs", "crust_layers", "crust_thin_layers", "mantle_layers")
_ROUNDS = 2  # of inferring the fields and finding what stands out
_STANDS_OUT, _CONTRADICTS = 0.05, 0.001  # the probability of a difference as large
_IDENTITY = np.eye(SIZE)


def _moved(message: Message, offset: Array) -> Message:
    """The same factor, for u + offset."""
    return Message(message.precision, message.shift + message.precision @ offset)


def _loosened(message: Message, variances: Array) -> Message:
    """For a u that differs from the message's by further variances."""
    factor = np.linalg.inv(_IDENTITY + message.precision * variances)
    return Message(factor @ message.precision, factor @ message.shift)


def _estimates(message: Message) -> tuple[Array, Array]:
    """Each u by itself, as a value and an error variance that would give its posterior under the usual prior."""
    covariance = np.linalg.inv(message.precision + _IDENTITY)
    gains = np.maximum(1 / covariance.diagonal() - 1, 1 / NOTHING)
    return covariance @ message.shift * (1 + 1 / gains), 1 / gains


class SpatialPrior:
    """Stations under one spatial prior, whose fields are inferred from them.

    The Moho is shared as a depth below sea level. `chances[member, field]` is the probability of standing out as much.
    """

    def __init__(self, members: Sequence[Member]) -> None:
        from scipy.spatial import KDTree

        self.members = members
        self.points = positions([(one.latitude, one.longitude) for one in members])
        self._tree = KDTree(self.points)
        self._level = np.mean([one.top for one in members])
        self._shared = cache(lambda i, j: shared_errors(members[i].curves, members[j].curves))
        self.extra = np.zeros((len(members), SIZE))  # the variance that each has beyond the fields'
        self.chances = np.ones((len(members), len(FIELDS)))
        values, variances = np.transpose([_estimates(self._counted_once(i)) for i in range(len(members))], (1, 2, 0))
        self._moho_variance = np.median(variances[0])
        apart = 1 - np.exp(-((spacing_of(self.points) / _FOOTPRINT) ** 2))
        least = [apart * (_LEAST_OWN_OF_DETAILS if name in _DETAILS else _LEAST_OWN) ** 2 for name in FIELDS]
        for _ in range(_ROUNDS):
            self.fields: list[Field] = [
                inferred_field(self.points, values[own], (variances + self.extra.T)[own], floor)
                for own, floor in zip(np.arange(len(FIELDS))[:, None] == FIELD_OF, least, strict=True)
            ]
            self._find_outliers()

    def _offset(self, top: float, member: Member) -> Array:
        """What takes u at a place whose surface is at `top` km to the shared one."""
        return _IDENTITY[0] * (self._level - top) / member.moho_rate

    def nearest(self, point: Array, without: int | None = None) -> list[int]:
        """The members around a point, the nearest first."""
        count = min(_NEIGHBOURS + (without is not None), len(self.members))
        return [i for i in self._tree.query(point, range(1, count + 1))[1].tolist() if i != without]

    def _curve_weight(self, member: int, among: Sequence[int]) -> float:
        """Curves that share their errors count as one between them."""
        return 1 / (1 + sum(self._shared(*sorted((member, other))) for other in among if other != member))

    def _message(self, i: int, weight: float) -> Message:
        member = self.members[i]
        return _moved(member.weighed(weight), self._offset(member.top, member))

    def _counted_once(self, i: int) -> Message:
        return self._message(i, self._curve_weight(i, self.nearest(self.points[i], i)))

    def _cavity(self, point: Array, curves: Curves, without: int | None) -> tuple[Array, Array]:
        """The mean and the covariance of the shared u at a point that has these `curves` of its own."""
        from scipy.linalg import block_diag
        from scipy.spatial.distance import cdist

        near = self.nearest(point, without)
        messages = []
        for i in near:
            weight = self._curve_weight(i, near) * (1 - shared_errors(curves, self.members[i].curves))
            messages.append(_loosened(self._message(i, weight), self.extra[i]))
        distances = cdist(np.vstack([self.points[near], point]), self.points[near])
        by_u = np.array([field.covariance(distances) for field in self.fields])[FIELD_OF]
        covariances = np.einsum("uij,uv->iujv", by_u, _IDENTITY).reshape(-1, len(near) * SIZE)
        among, towards = covariances[:-SIZE], covariances[-SIZE:]
        precision = block_diag(*(message.precision for message in messages))
        gains = np.linalg.solve(np.eye(len(among)) + among @ precision, towards.T).T
        return gains @ np.concatenate(
            [message.shift for message in messages]
        ), _IDENTITY - gains @ precision @ towards.T

    def _find_outliers(self) -> None:
        """Compare each member with its cavity. What a field's misfit has beyond chance becomes its `extra`."""
        from scipy.stats import chi2

        counts = np.array(list(FIELDS.values()))
        extra = np.zeros_like(self.extra)
        for i, member in enumerate(self.members):
            mean, covariance = self._cavity(self.points[i], member.curves, i)
            values, variances = _estimates(self._message(i, 1.0))
            variances = variances + covariance.diagonal()
            squares = np.bincount(FIELD_OF, (values - mean) ** 2 / variances)
            self.chances[i] = chi2.sf(squares, counts)
            excess = np.maximum(squares - chi2.isf(_STANDS_OUT, counts), 0) / counts
            extra[i] = np.minimum(excess[FIELD_OF] * variances, NOTHING)
        self.extra = extra

    def contradictions(self, i: int) -> list[str]:
        """The fields in which a member differs from its neighbours beyond doubt."""
        return [name for name, chance in zip(FIELDS, self.chances[i], strict=True) if chance < _CONTRADICTS]

    def at(self, point: Array, top: float, curves: Curves, without: int | None = None) -> Message:
        """What the members say of a place whose surface is at `top` km, which may be that of one of them."""
        mean, covariance = self._cavity(point, curves, without)
        if without is not None:
            covariance += np.diag(self.extra[without])
        nearest = self.nearest(point, without)[0]
        # Stations within one footprint misplace the Moho alike, so that a usual station's error does not average out.
        overlap = np.exp(-np.sum((self.points[nearest] - point) ** 2) / _FOOTPRINT**2)
        covariance[0, 0] += overlap * min(self._moho_variance, 1 - covariance[0, 0])
        like = self.members[nearest if without is None else without]
        return Message.between(mean - self._offset(top, like), covariance, _IDENTITY)
