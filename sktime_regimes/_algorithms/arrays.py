"""Array types, compilation, and bounds on the memory that array work may take."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor
from contextvars import ContextVar
from typing import Any, TypeVar

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.intp]
Flags = NDArray[np.bool_]

# Maps a function over tasks, under a description for the progress bar.
Map = Callable[[Callable[[Any], Any], Sequence[Any], str], list[Any]]

# The threads that `n_jobs` lends to the current call. They have no workers of their own.
WORKERS: ContextVar[Executor | None] = ContextVar("workers", default=None)

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Rows handled at once. Enough to hide the cost of a Python call, few enough to stay in
# the cache and to let Ctrl-C through between compiled calls.
CHUNK = 8192

# The cost of decoding grows with the square of the number of regimes.
MAX_REGIMES = 32

# The most that one working array may take: half the memory of a small laptop.
MEMORY_LIMIT = 4e9


def compiled(function: _Function, **options: Any) -> _Function:
    """Compile on first use, and cache the result on disk if some folder is writable."""
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # numba found no place for its cache
        return numba.njit(**options)(function)


def inlined(function: _Function) -> _Function:
    """Compile into each caller. For the body of a hot loop, where passing arrays takes too long."""
    return compiled(function, inline="always")


def chunks(length: int, size: int = CHUNK) -> Iterator[slice]:
    """Yield consecutive slices that cover `length` rows."""
    for start in range(0, length, size):
        yield slice(start, min(start + size, length))


def map_tasks(function: Callable[[Any], Any], tasks: Iterable[Any]) -> list[Any]:
    """Map `function` over independent `tasks`, on the `WORKERS` if the caller has any."""
    tasks, workers = list(tasks), WORKERS.get()
    return list((workers.map if workers and len(tasks) > 1 else map)(function, tasks))


def concatenated(parts: Sequence[NDArray[Any]]) -> NDArray[Any]:
    """Concatenate, but do not copy a single part."""
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def spread_evenly(length: int, limit: int) -> Ints:
    """Return at most `limit` distinct positions, evenly spaced over `length`."""
    if length <= limit:
        return np.arange(length)
    return np.linspace(0, length - 1, limit).round().astype(np.intp)


def thin_in_runs(positions: Ints, limit: int, run: int) -> Ints:
    """Return at most `limit` of `positions`, in evenly spread runs of `run` neighbours."""
    if len(positions) <= limit:
        return positions
    run = min(run, limit)
    firsts = spread_evenly(len(positions) - run + 1, limit // run)
    return positions[(firsts[:, None] + np.arange(run)).ravel()]


def runs(labels: NDArray[Any]) -> tuple[Ints, Ints]:
    """Return the start and the end (exclusive) of each run of equal labels."""
    changes = np.flatnonzero(labels[1:] != labels[:-1]) + 1
    return np.r_[0, changes], np.r_[changes, len(labels)]


def renumbered(labels: Ints) -> Ints:
    """Number labels from 0, without holes."""
    return np.asarray(np.cumsum(np.bincount(labels) > 0) - 1)[labels]


def stretch(labels: Ints, length: int) -> Ints:
    """Repeat the labels of equal blocks to a new length."""
    if len(labels) == length:
        return labels
    edges = -(-np.arange(len(labels) + 1) * length // len(labels))
    return np.repeat(labels, np.diff(edges))


def interpolated(weights: Floats, times: NDArray[Any], length: int) -> Floats:
    """Return weights for every sample, from those at some `times`."""
    found, places, columns = np.empty((length, weights.shape[1])), times * 1.0, weights.T.copy()

    def fill(rows: slice) -> None:
        for k, column in enumerate(columns):
            found[rows, k] = np.interp(np.arange(rows.start, rows.stop), places, column)

    map_tasks(fill, chunks(length, 16 * CHUNK))
    return found


def require_memory(n_numbers: float, purpose: str, way_out: str) -> None:
    """Refuse an array of `n_numbers` floats that would pass the memory limit."""
    if 8 * n_numbers > MEMORY_LIMIT:
        raise ValueError(
            f"{purpose} would take {8 * n_numbers / 1e9:,.1f} GB of memory, and the limit is "
            f"{MEMORY_LIMIT / 1e9:.0f} GB. {way_out}"
        )


def in_turn(function: Callable[[Any], Any], tasks: Sequence[Any], description: str) -> list[Any]:
    """A `Map` with no threads and no progress bar."""
    return list(map(function, tasks))


def reweighted(weights: Floats, factors: Floats | None) -> Floats:
    """Multiply each column of `weights` by its factor, if any, and let each row sum to 1 again."""
    if factors is None:
        return weights
    return np.asarray(weights * factors / np.sum(weights * factors, axis=1, keepdims=True))


def leaders(weights: Floats) -> Ints:
    """Return the column of each row's largest weight."""
    found = np.empty(len(weights), np.intp)
    map_tasks(lambda rows: weights[rows].argmax(1, found[rows]), chunks(len(found), 16 * CHUNK))
    return found
