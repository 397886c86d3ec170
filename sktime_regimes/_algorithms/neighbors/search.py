"""Find each window's nearest examples, by brute force.

Since |p - x|^2 = |p|^2 - 2 p.x + |x|^2, one matrix product ranks all examples x for a batch of
points p. The nearest is exact, and the others nearly so: see `_LANES`.
"""

import numpy as np
from numpy.typing import NDArray

from ..features.views import Points
from ..numerics.arrays import Floats, Ints, chunks, compiled

# The neighbours of each window. A heuristic.
N_NEIGHBORS = 5
# The weights of their votes, which fall as 1 / rank and sum to 1.
VOTES = 1 / np.arange(1, N_NEIGHBORS + 1) / np.sum(1 / np.arange(1, N_NEIGHBORS + 1))
# Points whose distances exist at one time: enough for BLAS, and few enough for the cache.
_BATCH = 96
# The examples are dealt to this many lanes, and only the nearest of each can be a neighbour. That
# vectorises, always finds the very nearest, and now and then takes the sixth for the fifth.
_LANES = 32


def lift(examples: Points) -> Points:
    """Prepare examples for `nearest`.

    Parameters
    ----------
    examples : ndarray of shape (n_examples, n_features)

    Returns
    -------
    ndarray of shape (n_features + 1, n_examples)
        A column ``[-2 x, |x|^2]`` for each. Its product with ``[p, 1]`` is ``|p - x|^2 - |p|^2``.
    """
    lifted = np.empty((examples.shape[1] + 1, len(examples)), np.float32)
    np.multiply(examples.T, -2, out=lifted[:-1])
    lifted[-1] = np.einsum("ij,ij->i", examples, examples)
    return lifted


def nearest(
    points: Points, lifted: Points, apart: tuple[Ints, Ints, int] | None = None
) -> tuple[Ints, Floats]:
    """Find the `N_NEIGHBORS` nearest examples of each point.

    Parameters
    ----------
    points : ndarray of shape (n_points, n_features)
    lifted : ndarray of shape (n_features + 1, n_examples)
        From `lift`.
    apart : tuple, optional
        The times of the points, those of the examples, and the fewest samples between a point and
        its neighbour (a Theiler window).

    Returns
    -------
    found : ndarray of int, of shape (n_points, N_NEIGHBORS)
        Positions among the examples, the nearest first. -1 where there are too few.
    least : ndarray of shape (n_points,)
        The squared distance to the nearest.
    """
    order = np.empty(0, np.intp)
    barred = np.zeros((len(points), 2), np.intp)
    if apart is not None:
        times, example_times, gap = apart
        order = example_times.argsort()
        barred = np.searchsorted(example_times[order], times[:, None] + [1 - gap, gap])
    found = np.empty((len(points), N_NEIGHBORS), np.intp)
    least = np.empty(len(points))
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
    """Fill `found` and `least` from a row of `distances` per point.

    Point q may not take the examples ``order[barred[q, 0] : barred[q, 1]]``. Example i is in lane
    ``i % _LANES`` of group ``i // _LANES``. `lows` and `groups` are room for each lane's least
    distance, and the group that has it.
    """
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
