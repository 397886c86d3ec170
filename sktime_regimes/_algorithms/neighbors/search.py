"""Find each window's nearest examples."""

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Ints, chunks, compiled
from .views import Points

# The nearest examples vote, with weights that fall as 1 / rank.
N_NEIGHBORS = 5
VOTES = 1 / np.arange(1, N_NEIGHBORS + 1) / np.sum(1 / np.arange(1, N_NEIGHBORS + 1))
# Points whose distances exist at one time: enough for BLAS, and few enough for the cache.
_BATCH = 96
# The examples are dealt to this many lanes, and only the nearest of each can be a neighbour. That
# vectorises, always finds the very nearest, and now and then takes the sixth for the fifth.
_LANES = 32


def lift(examples: Points) -> Points:
    """Return the matrix by which ``[point, 1]`` gives its squared distances, less a constant."""
    lifted = np.empty((examples.shape[1] + 1, len(examples)), np.float32)
    np.multiply(examples.T, -2, out=lifted[:-1])
    lifted[-1] = np.einsum("ij,ij->i", examples, examples)
    return lifted


def nearest(
    points: Points, lifted: Points, apart: tuple[Ints, Ints, int] | None = None
) -> tuple[Ints, Floats]:
    """Return the neighbours of each point, -1 where there are too few, and the least distance.

    `apart` holds the times of the points and of the examples, and the least time between a
    point and its neighbour. The distance is squared.
    """
    order, barred = np.empty(0, np.intp), np.zeros((len(points), 2), np.intp)
    if apart is not None:
        times, example_times, gap = apart
        order = example_times.argsort()
        barred = np.searchsorted(example_times[order], times[:, None] + [1 - gap, gap])
    found, least = np.empty((len(points), N_NEIGHBORS), np.intp), np.empty(len(points))
    padded = np.ones((len(points), points.shape[1] + 1), np.float32)
    padded[:, :-1] = points
    buffer = np.empty((min(_BATCH, len(points)), lifted.shape[1]), np.float32)
    lows, groups = np.empty(_LANES, np.float32), np.empty(_LANES, np.int32)
    for rows in chunks(len(points), _BATCH):
        distances = np.matmul(padded[rows], lifted, out=buffer[: rows.stop - rows.start])
        _select(distances, order, barred[rows], lows, groups, found[rows], least[rows])
    return found, least + np.einsum("ij,ij->i", points, points)


@compiled
def _select(
    distances: Points,
    order: Ints,
    barred: Ints,
    lows: Points,
    groups: NDArray[np.int32],
    found: Ints,
    least: Floats,
) -> None:
    n_groups = (distances.shape[1] + _LANES - 1) // _LANES
    for q in range(len(distances)):
        row = distances[q]
        for place in range(barred[q, 0], barred[q, 1]):
            row[order[place]] = np.inf
        for other in range(_LANES):
            lows[other] = np.inf
        # In training each point starts elsewhere, so that ties do not all go to a few examples.
        group = barred[q, 0] % n_groups
        for _ in range(n_groups):
            start, mark = np.uint64(group * _LANES), np.int32(group)
            for lane in range(np.uint64(min(_LANES, len(row) - group * _LANES))):
                value, low, kept = row[start + lane], lows[lane], groups[lane]
                groups[lane] = mark if value < low else kept
                lows[lane] = value if value < low else low
            group = group + 1 if group + 1 < n_groups else 0
        for rank in range(found.shape[1]):
            best, low = 0, lows[0]
            for other in range(1, _LANES):
                best = other if lows[other] < low else best
                low = min(low, lows[other])
            found[q, rank] = groups[best] * _LANES + best if low < np.inf else -1
            least[q] = low if rank == 0 else least[q]
            lows[best] = np.inf
