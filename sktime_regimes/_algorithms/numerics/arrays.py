"""Array types, compilation, and bounds on the memory that array work may take."""

import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor
from contextvars import ContextVar
from functools import cache
from pathlib import Path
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
# Rows in one task of light work, so that the work outweighs handing it to a thread.
_TASK_ROWS = 16 * CHUNK
# The numbers in one batch of a table that is too large to hold whole: 2 MB of floats.
BATCH_NUMBERS = 2**18
# A regression, a covariance or a histogram hardly improves beyond this many rows.
ENOUGH_ROWS = 20_000

# A statistic of a whole series looks at this many values at most, which bounds its time.
MOST_VALUES = 2**17

# The most regimes of a model. The cost of decoding grows with the square of their number.
MAX_REGIMES = 32

# The most bytes that one working array may take: half the memory of a small laptop.
MEMORY_LIMIT = 4e9


@cache
def _kernel_digest() -> str:
    """Return a checksum of all that compiled functions may use: their files, and this folder."""
    folder = Path(__file__).parent
    sources = {path: path.read_bytes() for path in sorted(folder.parent.rglob("*.py"))}
    kernels = [
        text for path, text in sources.items() if b"@compiled" in text or path.parent == folder
    ]
    return f"{zlib.crc32(b''.join(kernels)):08x}"


def compiled(function: _Function, **options: Any) -> _Function:
    """Compile with numba on first use, and cache the result on disk if some folder is writable.

    The kernel releases the GIL, and divides by zero as NumPy does. `options` go to `numba.njit`.

    numba checks a cached function against its own file alone, and an upgrade leaves the cache
    behind. The cache is found by the function's name, so that gets the `_kernel_digest`.
    """
    function.__qualname__ += f"_{_kernel_digest()}"
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # numba found no place for its cache
        return numba.njit(**options)(function)


def inlined(function: _Function) -> _Function:
    """Compile into each caller. For the body of a hot loop, where passing arrays takes too long."""
    return compiled(function, inline="always")


def chunks(length: int, size: int = CHUNK) -> Iterator[slice]:
    """Yield consecutive slices of at most `size` rows that cover `length` rows."""
    for start in range(0, length, size):
        yield slice(start, min(start + size, length))


def map_tasks(function: Callable[[Any], Any], tasks: Iterable[Any]) -> list[Any]:
    """Return ``[function(task) for task in tasks]``, on the `WORKERS` if the caller has any."""
    tasks = list(tasks)
    workers = WORKERS.get()
    if workers and len(tasks) > 1:
        return list(workers.map(function, tasks))
    return list(map(function, tasks))


def concatenated(parts: Sequence[NDArray[Any]]) -> NDArray[Any]:
    """Concatenate, but do not copy a single part."""
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def spread_evenly(length: int, limit: int) -> Ints:
    """Return at most `limit` distinct positions, evenly spaced from 0 to ``length - 1``."""
    if length <= limit:
        return np.arange(length)
    return np.linspace(0, length - 1, limit).round().astype(np.intp)


def thin_in_runs(positions: Ints, limit: int, run: int) -> Ints:
    """Thin a sequence, but keep neighbours together.

    Parameters
    ----------
    positions : ndarray of int, of shape (n_positions,)
    limit : int
        The most that are kept.
    run : int
        They are kept in evenly spread runs of this many consecutive entries.

    Returns
    -------
    ndarray of int, of shape (n_kept,)
    """
    if len(positions) <= limit:
        return positions
    run = min(run, limit)
    firsts = spread_evenly(len(positions) - run + 1, limit // run)
    return positions[(firsts[:, None] + np.arange(run)).ravel()]


def runs(labels: NDArray[Any]) -> tuple[Ints, Ints]:
    """Return the start and the end (exclusive) of each run of equal labels, each (n_runs,)."""
    changes = np.flatnonzero(labels[1:] != labels[:-1]) + 1
    return np.r_[0, changes], np.r_[changes, len(labels)]


def first_of_run(flags: Flags, length: int) -> int | None:
    """Return where the first run of `length` true `flags` begins, if there is one."""
    rows = np.flatnonzero(flags)
    firsts = rows[: max(len(rows) + 1 - length, 0)]
    firsts = firsts[rows[length - 1 :] - firsts == length - 1]
    return int(firsts[0]) if len(firsts) else None


def renumbered(labels: Ints) -> Ints:
    """Number non-negative labels from 0, without holes and in the same order."""
    return np.asarray(np.cumsum(np.bincount(labels) > 0) - 1)[labels]


def stretch(labels: Ints, length: int) -> Ints:
    """Repeat the labels of equal blocks to a new length.

    Parameters
    ----------
    labels : ndarray of int, of shape (n_blocks,)
    length : int

    Returns
    -------
    ndarray of int, of shape (length,)
        Row t has the label of block ``t * n_blocks // length``.
    """
    if len(labels) == length:
        return labels
    edges = -(-np.arange(len(labels) + 1) * length // len(labels))  # rounded up
    return np.repeat(labels, np.diff(edges))


def interpolated(weights: Floats, times: NDArray[Any], length: int) -> Floats:
    """Interpolate weights linearly to every sample. They are constant beyond the outer `times`.

    Parameters
    ----------
    weights : ndarray of shape (n_times, n_regimes)
    times : ndarray of shape (n_times,)
        Rising, in samples.
    length : int
        The number of samples.

    Returns
    -------
    ndarray of shape (length, n_regimes)
    """
    found = np.empty((length, weights.shape[1]))
    # np.interp would otherwise convert these for every chunk.
    places = times * 1.0
    columns = weights.T.copy()

    def fill(rows: slice) -> None:
        for k, column in enumerate(columns):
            found[rows, k] = np.interp(np.arange(rows.start, rows.stop), places, column)

    map_tasks(fill, chunks(length, _TASK_ROWS))
    return found


def require_memory(n_numbers: float, purpose: str, way_out: str) -> None:
    """Raise a ValueError if an array would pass `MEMORY_LIMIT`.

    Parameters
    ----------
    n_numbers : float
        Its size, in floats of 8 bytes.
    purpose : str
        The subject of the message, such as "This network".
    way_out : str
        A sentence that tells the user what to do.
    """
    if 8 * n_numbers > MEMORY_LIMIT:
        raise ValueError(
            f"{purpose} would take {8 * n_numbers / 1e9:,.1f} GB of memory, and the limit is "
            f"{MEMORY_LIMIT / 1e9:.0f} GB. {way_out}"
        )


def in_turn(function: Callable[[Any], Any], tasks: Sequence[Any], description: str) -> list[Any]:
    """A `Map` with no threads and no progress bar."""
    return list(map(function, tasks))


def reweighted(weights: Floats, factors: Floats | None) -> Floats:
    """Multiply each regime's weights by a factor, and let each row sum to 1 again.

    Parameters
    ----------
    weights : ndarray of shape (n_samples, n_regimes)
    factors : ndarray of shape (n_regimes,), or None
        None leaves the weights as they are.

    Returns
    -------
    ndarray of shape (n_samples, n_regimes)
    """
    if factors is None:
        return weights
    return np.asarray(weights * factors / np.sum(weights * factors, axis=1, keepdims=True))


def leaders(weights: Floats) -> Ints:
    """Return the column of each row's largest weight."""
    found = np.empty(len(weights), np.intp)

    def fill(rows: slice) -> None:
        weights[rows].argmax(axis=1, out=found[rows])

    map_tasks(fill, chunks(len(found), _TASK_ROWS))
    return found
