"""Threads and progress bars."""

import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

from joblib import effective_n_jobs
from threadpoolctl import ThreadpoolController
from tqdm import tqdm

from .._algorithms.numerics.arrays import WORKERS

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

_lock = threading.Lock()
_limits: list[Any] = []
_controller = cache(ThreadpoolController)


@contextmanager
def one_thread() -> Iterator[None]:
    """Keep BLAS and OpenMP to one thread, so that `n_jobs` alone says how many cores work.

    Their sums then also come out the same in every process. BLAS has one setting for all
    threads, so it is restored only when the last of them leaves.
    """
    with _lock:
        _limits.append(None if _limits else _controller().limit(limits=1, user_api="blas"))
    try:
        with _controller().limit(limits=1, user_api="openmp"):
            yield
    finally:
        with _lock:
            if (limit := _limits.pop()) is not None:
                limit.restore_original_limits()


@contextmanager
def threads(n_jobs: int | None) -> Iterator[None]:
    """Keep BLAS to `one_thread`, and lend `n_jobs` threads to the loops over chunks."""
    count = effective_n_jobs(n_jobs)
    workers = ThreadPoolExecutor(count) if count > 1 else None
    token = WORKERS.set(workers)
    try:
        with one_thread():
            yield
    finally:
        WORKERS.reset(token)
        if workers:
            workers.shutdown(wait=False, cancel_futures=True)


@contextmanager
def all_or_nothing(*owners: Any) -> Iterator[None]:
    """Give some objects their attributes back if the block fails or is interrupted.

    The block may replace an attribute, but must not change one in place.
    """
    before = [dict(vars(owner)) for owner in owners]
    try:
        yield
    except BaseException:
        for owner, attributes in zip(owners, before):
            vars(owner).clear()
            vars(owner).update(attributes)
        raise


def progress(
    items: Iterable[_Item], verbose: int, description: str, total: int | None = None
) -> Iterable[_Item]:
    """Show a progress bar over `items` if `verbose`."""
    return tqdm(items, description, total) if verbose else items


class Runner:
    """Maps a function over tasks on the caller's `threads`, in order, with a progress bar."""

    def __init__(self, verbose: int = 0) -> None:
        self.verbose = verbose

    def __call__(
        self, function: Callable[[_Item], _Result], tasks: Sequence[_Item], description: str
    ) -> list[_Result]:
        def run(task: _Item) -> _Result:
            with one_thread():
                return function(task)

        workers = WORKERS.get() if len(tasks) > 1 else None
        results = workers.map(run, tasks) if workers else map(function, tasks)
        return list(progress(results, self.verbose, description, len(tasks)))
