"""What a method is: a subclass of `Method`, and one of `SharedTables` for its own config tables."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Generic, NamedTuple, Self, TypeVar

from jointinv.earth.model import LayeredModel
from jointinv.errors import InputError, RunError, warn
from jointinv.methods.problem import Inputs, Problem, build_problem
from jointinv.methods.tables import SharedTables, stage_tables
from jointinv.parallel import Interrupted, Runner
from jointinv.results.result import Findings, Result
from jointinv.vectors import Array

Tables = TypeVar("Tables", bound=SharedTables)


class Estimate(NamedTuple):
    """What a study needs of an inversion: a mean model, the spread of each layer's Vs (km/s), and the fit."""

    model: LayeredModel
    spread: Array
    fit: dict[str, float]
    failed_members: int = 0


def required(estimate: Estimate | RunError) -> Estimate:
    """An estimate that a study cannot do without."""
    if isinstance(estimate, RunError):
        raise estimate
    if estimate.failed_members:
        warn("some members failed, and are not in the means; `jointinv run` gives their causes")
    return estimate


class Method(ABC, Generic[Tables]):
    """One inversion of one station's data. Its constructor raises `InputError` for whatever it cannot do."""

    name: ClassVar[str]  # in `inversion.method`, and in results
    noun: ClassVar[str]  # in messages
    keys: ClassVar[Sequence[str]]  # the tables and dotted keys that it uses, of those that not all methods do
    figures: ClassVar[Sequence[str]]  # sets of figures, by their names in `plot.catalogue`
    central: ClassVar[str] = "mean"  # which figure of a quantity in its summary goes into an array's table
    joins_networks: ClassVar[bool] = False  # whether it has `for_neighbours`, and uses `inputs.neighbours`

    def __init__(self, config: Tables, inputs: Inputs, problem: Problem | None = None) -> None:
        """`problem` is what the final model must fit; by default the data of the last stage."""
        self.config = config
        self.inputs = inputs
        self.problem = problem or build_problem(config, inputs, stage_tables(config)[-1])
        if config.model.anisotropy and "SH" not in {data.polarization for data in self.problem.data}:
            raise InputError(
                "model.anisotropy needs Love waves, since no other data depend on ξ; add them, or remove it"
            )

    @property
    @abstractmethod
    def base(self) -> float:
        """The depth at which the final model's half-space begins, km."""

    @abstractmethod
    def describe(self) -> list[str]:
        """Lines for `check` on what would be done."""

    @abstractmethod
    def solve(self, runner: Runner) -> Findings:
        """The summary and the groups of the result, with a warning for each doubt."""

    def for_neighbours(self, runner: Runner) -> tuple[dict[str, Any], dict[str, Array]]:
        """The facts and the arrays that `array.together` needs of a station's inversion by itself."""
        raise NotImplementedError

    @abstractmethod
    def estimate(self, runner: Runner) -> Estimate:
        """The same inversion, for a study."""

    @staticmethod
    @abstractmethod
    def headline(summary: Mapping[str, Any]) -> list[str]:
        """What the command line says of a result, before its figures of fit."""

    @classmethod
    def in_words(cls, result: Result) -> str:
        """Sentences for a paper on how a stored result was made. They cite as `plot.references` does."""
        return f"The method was {cls.noun}."

    @classmethod
    def estimate_all(cls, inversions: Sequence[Self], runner: Runner, label: str) -> list[Estimate | RunError]:
        """Many estimates. One that fails gives its error, and the others go on."""
        estimates: list[Estimate | RunError] = []
        for inversion in inversions:
            try:
                estimates.append(inversion.estimate(runner))
            except Interrupted:
                raise
            except RunError as error:
                estimates.append(error)
            runner.progress(label, len(estimates), len(inversions))
        return estimates

    @classmethod
    def idle_keys(cls, config: Tables) -> list[str]:
        """Whatever has no effect in this config, besides the keys of other methods."""
        return []

    def tuned(self, runner: Runner) -> Self:
        """The same inversion with the settings that it was left to choose, so that reruns keep them."""
        return self

    def with_inferred_noise(self, runner: Runner) -> Self:
        """The same inversion, whose reruns on exact synthetics have the noise levels that the real data show."""
        return self

    def linear_resolution(self, given: LayeredModel | None, runner: Runner) -> Findings:
        """The resolution matrix, in the group `resolution`, at a given model or else at the solution."""
        raise InputError(f"a resolution matrix needs least squares or the Bayesian default, not {self.noun}")
