"""The neighbour experts of a fitted model: labelled examples that vote."""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from ..arrays import Floats, Ints
from .links import Links
from .search import VOTES, lift, nearest
from .views import Grid, Points, View

# A model keeps this many views: those that best tell each two regimes apart.
_N_VIEWS = 4
# The share of votes that go anywhere, whatever the regime.
_STRAY = 0.05


@dataclass(frozen=True)
class NeighborClassifier:
    """The examples of one view. A vote by one of regime j costs regime k ``table[j, k]``."""

    view: View
    grid: Grid
    lifted: Points
    labels: Ints
    table: Floats
    reach: float  # a squared distance to the nearest example that few windows pass

    def predict(self, values: Floats, ends: Ints) -> tuple[Floats, Floats]:
        """Return costs, 0 at gaps, and distances in units of `reach`, NaN at gaps."""
        points, whole = self.view.points(values, ends, self.grid)
        found, least = nearest(points, self.lifted)
        costs = _costs(self.table, self.labels[found]) * whole[:, None]
        return costs, np.where(whole, least / self.reach, np.nan)

    def reordered(self, order: Ints) -> "NeighborClassifier":
        """Return the same classifier for regimes in `order`."""
        return replace(
            self, labels=np.argsort(order)[self.labels], table=self.table[order][:, order]
        )

    def refreshed(
        self, values: Floats, labels: Ints, shares: Floats, rng: np.random.Generator
    ) -> "NeighborClassifier":
        """Replace a share of each regime's examples by windows of a newly labelled series."""
        lifted = self.lifted.copy()
        for k, share in enumerate(shares):
            slots, times = np.flatnonzero(self.labels == k), np.flatnonzero(labels == k)
            times = rng.choice(times, min(round(share * len(slots)), len(times)), replace=False)
            points, whole = self.view.points(values, times + self.view.length // 2, self.grid)
            lifted[:, rng.choice(slots, whole.sum(), replace=False)] = lift(points[whole])
        return replace(self, lifted=lifted)


def fit_classifier(links: Links, labels: Ints, n_regimes: int) -> NeighborClassifier:
    """Return the classifier of a view, given a label per sample."""
    table = -_vote_shares(links, labels, n_regimes)[1].T.copy()
    # Points are whole numbers, so distances of a few units are rounding.
    reach = max(float(np.sort(links.distances)[len(links.distances) * 99 // 100]), 100.0)
    return NeighborClassifier(
        links.view, links.grid, links.lifted, labels[links.example_times], table, reach
    )


def _vote_shares(links: Links, labels: Ints, n_regimes: int) -> tuple[Floats, Floats]:
    """Return the share of each regime's votes for each regime, and its log against chance."""
    cells = labels[links.times, None] * n_regimes + labels[links.neighbor_times]
    votes = np.bincount(cells.ravel(), np.tile(VOTES, len(cells)), n_regimes**2).reshape(
        n_regimes, -1
    )
    overall = (votes.sum(axis=0) + 1) / (votes.sum() + n_regimes)
    shares = (votes + overall) / (votes.sum(axis=1, keepdims=True) + 1)
    return shares, np.log((1 - _STRAY) * shares / overall + _STRAY)


def _separation(links: Links, labels: Ints, n_regimes: int) -> Floats:
    """Return the divergence between the votes of each two regimes, less for a slow view."""
    shares, logs = _vote_shares(links, labels, n_regimes)
    cross = shares @ logs.T
    return (
        np.add.outer(np.diag(cross), np.diag(cross)) - cross - cross.T
    ) / links.view.length**0.25


def choose_views(views: list[Links], labels: Ints, n_regimes: int) -> list[Links]:
    """Return the views that a model needs, the best for the closest regimes first."""
    separations = np.array([_separation(v, labels, n_regimes) for v in views])
    pairs = sorted(
        combinations(range(n_regimes), 2), key=lambda both: separations[:, both[0], both[1]].max()
    )
    ranks = np.array([np.argsort(-separations[:, i, j]) for i, j in pairs])
    return [views[v] for v in list(dict.fromkeys(ranks.T.ravel().tolist()))[:_N_VIEWS]]


def held_out_costs(
    classifiers: list[NeighborClassifier], views: list[Links], labels: Ints
) -> tuple[Ints, Floats]:
    """Return the times of the training windows, and their costs by neighbours that lie apart."""
    times = max((links.times for links in views), key=len)
    costs = np.zeros((len(times), len(classifiers[0].table)))
    for classifier, links in zip(classifiers, views):
        closest = np.searchsorted((links.times[1:] + links.times[:-1]) / 2, times)
        costs += _costs(classifier.table, labels[links.neighbor_times[closest]])
    return times, costs


def _costs(table: Floats, voters: Ints) -> Floats:
    return np.einsum("v,tvk->tk", VOTES, table.take(voters, axis=0))
