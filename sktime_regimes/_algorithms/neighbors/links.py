"""Link windows of a series to their neighbours, and count the links between blocks of time.

A link from a window in block i to its neighbour of rank r in block j adds ``VOTES[r]`` to cell
(i, j). A second table holds what random neighbours would add. Every view weighs the same, and both
tables are made symmetric.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import toeplitz

from ..features.views import Grid, Points, View
from ..numerics.arrays import Floats, Ints
from .search import N_NEIGHBORS, VOTES, lift, nearest


class Links(NamedTuple):
    """The neighbours in one view. Times are the rows at the middles of windows.

    Attributes
    ----------
    view : View
    grid : Grid
    lifted : ndarray of shape (n_features + 1, n_examples)
        The windows that may be neighbours, from `lift`.
    example_times : ndarray of int, of shape (n_examples,)
    times : ndarray of int, of shape (n_windows,)
        Of the windows that looked for neighbours, ascending.
    neighbor_times : ndarray of int, of shape (n_windows, N_NEIGHBORS)
        The nearest first.
    distances : ndarray of shape (n_windows,)
        Squared, to the nearest, in steps of the grid.
    """

    view: View
    grid: Grid
    lifted: Points
    example_times: Ints
    times: Ints
    neighbor_times: Ints
    distances: Floats

    def votes(self, labels: Ints, n_labels: int, length: int | None = None) -> Floats:
        """Sum the `VOTES` by the label of the window (row) and of its neighbour (column).

        `labels` run from 0 to below `n_labels`, for each sample, or for equal blocks of a series of
        this `length`. Each window casts 1 in all.
        """
        own, theirs = (
            t * len(labels) // (length or len(labels)) for t in (self.times, self.neighbor_times)
        )
        cells = labels[own, None] * n_labels + labels[theirs]
        sums = np.bincount(cells.ravel(), np.tile(VOTES, len(cells)), n_labels**2)
        return np.asarray(sums.reshape(n_labels, n_labels), float)


class Affinity(NamedTuple):
    """The links between each two blocks of time, as shares of all links.

    Attributes
    ----------
    seen : ndarray of shape (n_blocks, n_blocks)
        Symmetric, with a sum of about 1.
    chance : ndarray of shape (n_blocks, n_blocks)
        The same, if each neighbour were drawn from the examples that do not overlap its window.
    """

    seen: Floats
    chance: Floats

    def cumulative(self) -> Floats:
        """Return both summed-area tables, of shape (2, n_blocks + 1, n_blocks + 1).

        Entry (i, j) of each is the sum of ``table[:i, :j]``.
        """
        sums = np.zeros((2, len(self.seen) + 1, len(self.seen) + 1))
        sums[:, 1:, 1:] = np.cumsum(self, axis=1).cumsum(axis=2)
        return sums


def scatter_times(length: int, count: int, rng: np.random.Generator) -> Ints:
    """Draw one row from each of `count` equal parts of `length` rows, or return all if too few.

    The sample is stratified, because a regular grid would beat with a period of the series.
    """
    if length <= count:
        return np.arange(length)
    edges = np.arange(count + 1) * length // count
    return rng.integers(edges[:-1], edges[1:]).astype(np.intp)


def link(view: View, values: Floats, times: Ints, example_times: Ints) -> Links | None:
    """Find each window's nearest examples, among those that do not overlap it.

    Parameters
    ----------
    view : View
    values : ndarray of shape (n_samples, n_channels)
    times : ndarray of int
        The middles of the windows, ascending.
    example_times : ndarray of int
        The middles of the examples, in random order.

    Returns
    -------
    Links or None
        Without the windows that have too many gaps or too few neighbours. None if none is left.
    """
    ends = example_times + view.length // 2
    grid = view.grid(values, ends[: len(times)]) or view.grid(values, ends)
    points, whole = view.points(values, ends, grid)
    if grid is None or whole.sum() <= N_NEIGHBORS:
        return None
    lifted = lift(points[whole])
    example_times = example_times[whole]
    points, whole = view.points(values, times + view.length // 2, grid)
    times = times[whole]
    found, distances = nearest(points[whole], lifted, (times, example_times, view.length))
    enough = found[:, -1] >= 0
    if not enough.any():
        return None
    neighbor_times = example_times[found[enough]]
    return Links(
        view, grid, lifted, example_times, times[enough], neighbor_times, distances[enough]
    )


def affinity(views: list[Links], length: int, n_blocks: int) -> Affinity:
    """Pool the links of some views.

    Parameters
    ----------
    views : list of Links
    length : int
        The samples in the series.
    n_blocks : int
        The number of equal blocks into which it is cut.

    Returns
    -------
    Affinity
    """

    def shares(times: Ints) -> Floats:
        return np.bincount(times * n_blocks // length, minlength=n_blocks) / len(times)

    rows = np.concatenate([links.times for links in views]) * n_blocks // length
    columns = np.concatenate([links.neighbor_times for links in views]) * n_blocks // length
    votes = np.concatenate([np.tile(VOTES / len(v.times), len(v.times)) for v in views])
    seen = np.bincount((rows[:, None] * n_blocks + columns).ravel(), votes, n_blocks**2)
    seen = seen.reshape(n_blocks, n_blocks)
    chance = np.zeros((n_blocks, n_blocks))
    # By chance, a window links evenly to the examples that do not overlap it.
    for window in sorted({links.view.length for links in views}):
        alike = [links for links in views if links.view.length == window]
        queries = np.array([shares(links.times) for links in alike])
        examples = np.array([shares(links.example_times) for links in alike])
        apart = toeplitz(_share_apart(n_blocks, window * n_blocks / length))
        chance += apart * ((queries / (examples @ apart + 1e-12)).T @ examples)
    symmetric = ((table + table.T) / (2 * len(views)) for table in (seen, chance))
    return Affinity(*symmetric)


def _share_apart(n_blocks: int, gap: float) -> Floats:
    """Return the share of pairs at least `gap` blocks apart, for each lag between two blocks."""

    def below(x: Floats) -> Floats:  # the distribution of the difference of two uniform times
        x = np.clip(x, -1, 1)
        return 0.5 + x - x * np.abs(x) / 2

    lags: Floats = np.arange(n_blocks, dtype=float)
    return 1 - below(gap - lags) + below(-gap - lags)
