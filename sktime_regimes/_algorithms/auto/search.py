"""Find each window's nearest examples."""

import numpy as np

from ..arrays import Floats, Ints, chunks, compiled
from .views import Points

# The nearest examples vote, with weights that fall as 1 / rank.
N_NEIGHBORS = 5
VOTES = 1 / np.arange(1, N_NEIGHBORS + 1) / np.sum(1 / np.arange(1, N_NEIGHBORS + 1))
# Distances that exist at one time: they stay in the cache.
_BATCH = 2**16
# Distances are screened this many at a time, in a loop that vectorises.
_LANES = 64


def lift(examples: Points) -> Points:
    """Return the matrix by which ``[point, 1]`` gives its squared distances, less a constant."""
    return np.ascontiguousarray(np.c_[-2 * examples, np.einsum("ij,ij->i", examples, examples)].T)


def nearest(
    points: Points, lifted: Points, apart: tuple[Ints, Ints, int] | None = None
) -> tuple[Ints, Floats]:
    """Return the neighbours of each point, -1 where there are too few, and the least distance.

    `apart` holds the times of the points and of the examples, and the least time between a
    point and its neighbour. The distance is squared.
    """
    times, example_times, gap = apart or (np.zeros(len(points), np.intp), np.zeros(lifted.shape[1], np.intp), 0)
    found, least = np.empty((len(points), N_NEIGHBORS), np.intp), np.empty(len(points))
    padded = np.ones((len(points), points.shape[1] + 1), np.float32)
    padded[:, :-1] = points
    for rows in chunks(len(points), 1 + _BATCH // lifted.shape[1]):
        _select(padded[rows] @ lifted, times[rows], example_times, gap, found[rows], least[rows])
    return found, least + np.einsum("ij,ij->i", points, points)


@compiled
def _select(
    distances: Points, times: Ints, example_times: Ints, gap: int, found: Ints, least: Floats
) -> None:
    n_examples, last = distances.shape[1], found.shape[1] - 1
    n_groups = (n_examples + _LANES - 1) // _LANES
    best = np.empty(last + 1, np.float32)
    for q in range(len(distances)):
        row = distances[q]
        for rank in range(last + 1):
            best[rank], found[q, rank] = np.inf, -1
        for group in range(n_groups):
            # Each time starts elsewhere, so that ties do not all go to the same few examples.
            start = (group + times[q]) % n_groups * _LANES
            part = row[start : start + _LANES]
            worst, n_closer = best[last], np.int32(0)
            for j in range(len(part)):
                n_closer += np.int32(part[j] < worst)
            if n_closer == 0:
                continue
            for j in range(len(part)):
                if part[j] < best[last] and abs(example_times[start + j] - times[q]) >= gap:
                    rank = last
                    while rank > 0 and best[rank - 1] > part[j]:
                        best[rank], found[q, rank] = best[rank - 1], found[q, rank - 1]
                        rank -= 1
                    best[rank], found[q, rank] = part[j], start + j
        least[q] = best[0]
