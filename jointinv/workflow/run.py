"""Running an inversion."""

from typing import Unpack

from jointinv.results.result import Result
from jointinv.workflow.config import Config, ConfigLike
from jointinv.workflow.job import Job, Options, OutPath, execute, station_job
from jointinv.workflow.network import network_job
from jointinv.workflow.raw_data import by_station
from jointinv.workflow.stations import is_array


def run(config: ConfigLike, out: OutPath = None, **options: Unpack[Options]) -> Result:
    """Invert the data of a config.

    Parameters
    ----------
    config
        A TOML file, a dict or a `Config`.
    out
        The folder to write. Without it, nothing is written.
    options
        Any of the following.
    values
        Config values by dotted key, as `--set` takes them.
    workers
        How many cores to use; all by default. The result does not depend on it.
    executor, scheduler
        Any `concurrent.futures` executor, or the address of a Dask scheduler, to use instead.
    figures
        Whether `out` gets the figures and the report; True by default.
    overwrite
        Whether earlier results in `out` may be replaced.
    resume
        Finish the interrupted run in `out`, or return its result if it is complete.
    progress
        Called with what is being done, how many parts are done, and how many there are.

    Returns
    -------
    Result
        Depths in km and velocities in km/s. For an array it combines the stations, and lists any that failed.

    Examples
    --------
    >>> import jointinv as ji
    >>> config = ji.write_example("station")
    >>> result = run(config, values={"inversion.iterations": 10})
    >>> print(f"{result.model.vs_at(100):.1f} km/s")
    4.4 km/s
    """

    def make_job(loaded: Config) -> Job:
        loaded = by_station(loaded)
        if is_array(loaded):
            return network_job(loaded, options.get("figures", True))
        return station_job("inversion", loaded, lambda inversion, runner: inversion.solve(runner))

    return execute(config, out, options, make_job)
