"""Link windows of a series to their neighbours, and count the links between blocks of time."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import toeplitz

from ..arrays import Floats, Ints
from .search import N_NEIGHBORS, VOTES, lift, nearest
from .views import Grid, Points, View

# The examples come in random order, and this many of them show their range.
_GRID_EXAMPLES = 200


class Links(NamedTuple):
    """The neighbours in one view. Times are those of the middles of windows."""

    view: View
    grid: Grid
    lifted: Points
    example_times: Ints
    times: Ints
    neighbor_times: Ints  # (n_windows, N_NEIGHBORS)
    distances: Floats  # squared, to the nearest


class Affinity(NamedTuple):
    """Symmetric tables over blocks, which sum to 1: the links seen, and those of chance."""

    seen: Floats
    chance: Floats

    def evened(self) -> "Affinity":
        """Give each block as many links as chance does, by Sinkhorn's scaling."""
        factors, wanted = np.ones(len(self.seen)), self.chance.sum(axis=1)
        for _ in range(4):
            factors = np.sqrt(factors * wanted / (self.seen @ factors + 1e-12))
        return Affinity(self.seen * factors * factors[:, None], self.chance)

    def cumulative(self) -> Floats:
        """Return both tables summed along both axes, from an empty first row and column."""
        sums = np.zeros((2, len(self.seen) + 1, len(self.seen) + 1))
        sums[:, 1:, 1:] = np.cumsum(self, axis=1).cumsum(axis=2)
        return sums


def scatter_times(length: int, count: int, rng: np.random.Generator) -> Ints:
    """Return one time from each of `count` equal parts. A regular grid would beat with a period."""
    if length <= count:
        return np.arange(length)
    edges = np.arange(count + 1) * length // count
    return rng.integers(edges[:-1], edges[1:]).astype(np.intp)


def link(view: View, values: Floats, times: Ints, example_times: Ints) -> Links | None:
    """Find neighbours that do not overlap their window. Return None if there are too few."""
    ends = example_times + view.length // 2
    grid = view.grid(values, ends[:_GRID_EXAMPLES]) or view.grid(values, ends)
    points, whole = view.points(values, ends, grid)
    if grid is None or whole.sum() <= N_NEIGHBORS:
        return None
    lifted, example_times = lift(points[whole]), example_times[whole]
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
    """Pool the links of some views, and even out how many each block has."""

    def shares(times: Ints) -> Floats:
        return np.bincount(times * n_blocks // length, minlength=n_blocks) / len(times)

    rows = np.concatenate([links.times for links in views]) * n_blocks // length
    columns = np.concatenate([links.neighbor_times for links in views]) * n_blocks // length
    votes = np.concatenate([np.tile(VOTES / len(v.times), len(v.times)) for v in views])
    seen = np.bincount((rows[:, None] * n_blocks + columns).ravel(), votes, n_blocks**2)
    seen, chance = seen.reshape(n_blocks, n_blocks), np.zeros((n_blocks, n_blocks))
    # By chance, a window links evenly to the examples that do not overlap it.
    for window in sorted({links.view.length for links in views}):
        alike = [links for links in views if links.view.length == window]
        queries = np.array([shares(links.times) for links in alike])
        examples = np.array([shares(links.example_times) for links in alike])
        apart = toeplitz(_share_apart(n_blocks, window * n_blocks / length))
        chance += apart * ((queries / (examples @ apart + 1e-12)).T @ examples)
    return Affinity(*((table + table.T) / (2 * len(views)) for table in (seen, chance))).evened()


def _share_apart(n_blocks: int, gap: float) -> Floats:
    """Return the share of pairs at least `gap` blocks apart, for each lag between two blocks."""

    def below(x: Floats) -> Floats:  # the distribution of the difference of two uniform times
        x = np.clip(x, -1, 1)
        return 0.5 + x - x * np.abs(x) / 2

    lags: Floats = np.arange(n_blocks, dtype=float)
    return 1 - below(gap - lags) + below(-gap - lags)
