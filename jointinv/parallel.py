"""Independent tasks on the cores of this machine, with the same numbers for any number of them."""

import multiprocessing
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor, ThreadPoolExecutor, as_completed
from contextlib import AbstractContextManager, contextmanager
from functools import cache
from typing import Any

import cloudpickle
from threadpoolctl import ThreadpoolController

from jointinv.arrays import Array
from jointinv.errors import InputError, RunError

Record = dict[str, Array]  # what a task returns
Progress = Callable[[str, int, int], None]  # what is being done, how many are done, and out of how many


def available_cores() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()


def one_blas_thread() -> AbstractContextManager[Any]:
    """Threaded BLAS would fight the workers for cores, and round differently for each thread count."""
    return _libraries().limit(limits=1, user_api="blas")


def _call(task: bytes) -> Record:
    function, arguments = cloudpickle.loads(task)
    with one_blas_thread():
        return function(*arguments)


def _prepare_worker(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end if the parent is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.1)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _local_pool(workers: int) -> Iterator[Executor]:
    """Forked processes, which inherit the loaded kernels; threads where forking is unsafe or impossible."""
    if sys.platform != "linux" or multiprocessing.current_process().daemon:
        threads = ThreadPoolExecutor(workers)
        try:
            yield threads
        finally:
            threads.shutdown(cancel_futures=True)
        return
    others = set(multiprocessing.active_children())
    with ProcessPoolExecutor(workers, multiprocessing.get_context("fork"), _prepare_worker, (os.getpid(),)) as pool:
        try:
            with warnings.catch_warnings():  # the only other threads draw progress, which workers never do
                warnings.filterwarnings("ignore", "This process .* is multi-threaded", DeprecationWarning)
                pool.submit(int).result()
            yield pool
        except BaseException:
            for process in set(multiprocessing.active_children()) - others:
                process.kill()
            raise


class Runner:
    """Runs lists of tasks, here or on a pool, and reports progress."""

    def __init__(self, workers: int | None = 1, progress: Progress | None = None) -> None:
        if workers is not None and workers < 1:
            raise InputError(f"workers is {workers}; give 1 or more, or leave it out to use all cores")
        self.workers = workers or available_cores()
        self.progress = progress or (lambda label, done, total: None)

    def map(self, label: str, function: Callable[..., Record], tasks: Sequence[tuple[Any, ...]]) -> list[Record]:
        """`function(*task)` for each task, in their order."""
        records: dict[int, Record] = {}
        self.progress(label, 0, len(tasks))
        for index, record in self._finished(function, tasks):
            records[index] = record
            self.progress(label, len(records), len(tasks))
        return [records[index] for index in range(len(tasks))]

    def _finished(
        self, function: Callable[..., Record], tasks: Sequence[tuple[Any, ...]]
    ) -> Iterator[tuple[int, Record]]:
        if min(self.workers, len(tasks)) <= 1:
            for index, task in enumerate(tasks):
                with one_blas_thread():
                    record = function(*task)
                yield index, record
            return
        try:
            with _local_pool(min(self.workers, len(tasks))) as pool:
                futures = {pool.submit(_call, cloudpickle.dumps((function, task))): i for i, task in enumerate(tasks)}
                for future in as_completed(futures):
                    yield futures[future], future.result()
        except BrokenExecutor as error:
            raise RunError("a worker process died, perhaps for lack of memory; try fewer workers") from error
