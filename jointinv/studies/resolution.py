"""The linear resolution analysis."""

from typing import Unpack

from jointinv.parallel import Runner
from jointinv.results.result import Findings, Result
from jointinv.studies.reruns import Inversion, ModelLike, as_model, files_of
from jointinv.workflow.config import ConfigLike
from jointinv.workflow.job import Options, OutPath, execute, station_job


def resolution_matrix(
    config: ConfigLike, out: OutPath = None, *, model: ModelLike | None = None, **options: Unpack[Options]
) -> Result:
    """The resolution matrix, with widths, linearised errors and sensitivities.

    Parameters
    ----------
    config, out, options
        As for `run`.
    model
        Where to linearise: a model, a result, or the path of either. By default the real data are inverted first.

    Returns
    -------
    Result
        Its `table` has each layer's `diagonal`, `width` (km) and `error` (km/s); the matrices are in its group
        `resolution`. For least squares they are of the last stage, and the width is that of the averaging kernel. For
        the Bayesian default it is the size of the smallest cells that the matrix recovers.

    Examples
    --------
    >>> import jointinv as ji
    >>> config = ji.write_example("station")
    >>> resolution_matrix(config)["resolution"].matrix.shape
    (51, 51)
    """
    given = None if model is None else as_model(model)

    def work(inversion: Inversion, runner: Runner) -> Findings:
        return inversion.linear_resolution(given, runner)

    return execute(
        config, out, options, lambda loaded: station_job("resolution", loaded, work, {"model": given}, files_of(model))
    )
