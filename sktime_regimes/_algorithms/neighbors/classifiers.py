"""Nearest-neighbour classifiers: the labelled examples nearest to a window vote on its regime.

Let p[k, j] be the share of the votes on windows of regime k that come from examples of regime j,
and p[j] that share over all windows. A vote from regime j then costs regime k

    -log(p[k, j] / p[j])

in nats. A window's cost is the mean over its neighbours, with the weights `VOTES`.

Cover and Hart, "Nearest neighbor pattern classification", 1967.
"""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from ..features.views import Grid, Points, View
from ..numerics.arrays import Floats, Ints
from .links import Links
from .search import VOTES, lift, nearest

# A model keeps this many views: those that best tell each two regimes apart. A heuristic.
_N_VIEWS = 4
# The percentile of the training windows' squared distances that is a classifier's `reach`.
_REACH_PERCENTILE = 99


@dataclass(frozen=True)
class NeighborClassifier:
    """The labelled examples of one view.

    Attributes
    ----------
    view : View
    grid : Grid
    lifted : ndarray of shape (n_features + 1, n_examples)
        The examples, from `lift`.
    labels : ndarray of int, of shape (n_examples,)
    table : ndarray of shape (n_regimes, n_regimes)
        A vote by an example of regime j costs regime k ``table[j, k]`` nats.
    reach : float
        A squared distance to the nearest example that few training windows exceed.
    """

    view: View
    grid: Grid
    lifted: Points
    labels: Ints
    table: Floats
    reach: float

    def predict(self, values: Floats, ends: Ints) -> tuple[Floats, Floats]:
        """Classify some windows of a series.

        Parameters
        ----------
        values : ndarray of shape (n_samples, n_channels)
        ends : ndarray of int, of shape (n_windows,)
            The last row of each window.

        Returns
        -------
        costs : ndarray of shape (n_windows, n_regimes)
            In nats. They are 0 for a window with too many gaps.
        distances : ndarray of shape (n_windows,)
            Squared, to the nearest example, in units of `reach`. NaN for such a window.
        """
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
        """Return a classifier in which windows of a new series replace some examples, at random.

        Parameters
        ----------
        values : ndarray of shape (n_samples, n_channels)
        labels : ndarray of int, of shape (n_samples,)
        shares : ndarray of shape (n_regimes,)
            The share of each regime's examples to replace.
        rng : Generator
        """
        lifted = self.lifted.copy()
        for k, share in enumerate(shares):
            slots = np.flatnonzero(self.labels == k)
            times = np.flatnonzero(labels == k)
            n_new = min(round(share * len(slots)), len(times))
            times = rng.choice(times, n_new, replace=False)
            points, whole = self.view.points(values, times + self.view.length // 2, self.grid)
            lifted[:, rng.choice(slots, whole.sum(), replace=False)] = lift(points[whole])
        return replace(self, lifted=lifted)


def fit_classifier(links: Links, labels: Ints, n_regimes: int) -> NeighborClassifier:
    """Return the classifier of a view's `links`, given `labels` of shape (n_samples,)."""
    _, log_ratios = _vote_shares(links, labels, n_regimes)
    table = -log_ratios.T.copy()
    rank = len(links.distances) * _REACH_PERCENTILE // 100
    # Rounding to the grid alone can move each feature by a step.
    reach = max(float(np.sort(links.distances)[rank]), float(len(links.lifted)))
    return NeighborClassifier(
        links.view, links.grid, links.lifted, labels[links.example_times], table, reach
    )


def _vote_shares(links: Links, labels: Ints, n_regimes: int) -> tuple[Floats, Floats]:
    """Return p[k, j], smoothed by one vote, and minus the cost of each vote."""
    votes = links.votes(labels, n_regimes)
    overall = (votes.sum(axis=0) + 1) / (votes.sum() + n_regimes)
    shares = (votes + overall) / (votes.sum(axis=1, keepdims=True) + 1)
    return shares, np.log(shares / overall)


def _separation(links: Links, labels: Ints, n_regimes: int) -> Floats:
    """Return the symmetric Kullback-Leibler divergence between the votes of each two regimes.

    It is divided by the fourth root of the window's length, since a long window reacts late.
    """
    shares, log_ratios = _vote_shares(links, labels, n_regimes)
    cross = shares @ log_ratios.T
    divergence = np.add.outer(np.diag(cross), np.diag(cross)) - cross - cross.T
    return divergence / links.view.length**0.25


def choose_views(views: list[Links], labels: Ints, n_regimes: int) -> list[Links]:
    """Choose the views that a model keeps.

    Each pair of regimes, the hardest to separate first, picks its best view, then its second best.

    Parameters
    ----------
    views : list of Links
    labels : ndarray of int, of shape (n_samples,)
    n_regimes : int
        At least 2.

    Returns
    -------
    list of Links
        At most `_N_VIEWS`, in the order picked.
    """
    separations = np.array([_separation(v, labels, n_regimes) for v in views])
    best = separations.max(axis=0)
    pairs = sorted(combinations(range(n_regimes), 2), key=lambda pair: best[pair])
    rankings = np.array([np.argsort(-separations[:, i, j]) for i, j in pairs])
    picks = list(dict.fromkeys(rankings.T.ravel().tolist()))
    return [views[v] for v in picks[:_N_VIEWS]]


def held_out_costs(
    classifiers: list[NeighborClassifier], views: list[Links], labels: Ints
) -> tuple[Ints, Floats]:
    """Classify the training windows by their links, which leave out the examples that overlap them.

    Parameters
    ----------
    classifiers : list of NeighborClassifier
    views : list of Links
        Those to which the classifiers were fitted.
    labels : ndarray of int, of shape (n_samples,)

    Returns
    -------
    times : ndarray of int, of shape (n_windows,)
        Of the view with the most windows. Each other view lends its window closest in time.
    costs : ndarray of shape (n_windows, n_regimes)
        In nats, summed over the views.
    """
    times = max((links.times for links in views), key=len)
    costs = np.zeros((len(times), len(classifiers[0].table)))
    for classifier, links in zip(classifiers, views):
        closest = np.searchsorted((links.times[1:] + links.times[:-1]) / 2, times)
        costs += _costs(classifier.table, labels[links.neighbor_times[closest]])
    return times, costs


def _costs(table: Floats, voters: Ints) -> Floats:
    return np.einsum("v,tvk->tk", VOTES, table.take(voters, axis=0))
