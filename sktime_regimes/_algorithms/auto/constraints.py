"""Hold a model's labels to a least length of a segment, and to a number of changes.

No cost of a switch gives every number of changes: a pulse comes with two or with none. So a count
is met by the cheapest path that has exactly so many. On the training series that costs some nats
more than the model's own path, and any series gets such a path if it costs at most one nat more.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..changes.discovered import DiscoveredModel
from ..hmm.viterbi import equal_moves, viterbi
from ..numerics.arrays import Floats, Ints, runs, spread_evenly
from ..streaming.model import Filtered, RowScorer
from ..switching.fitting.elimination import SHORTEST

# The search for a count holds this many numbers at most, which sets its grid on a long series.
_MOST_CELLS = 2**22


class Count(NamedTuple):
    """A number of changes that the model does not find by itself in its training series.

    Attributes
    ----------
    n_changes : int
    is_fewer : bool
        Whether it finds more. A series in which it errs on the other side keeps its own number.
    allowance : float
        The most nats by which the path with `n_changes` may cost more than the model's own.
    """

    n_changes: int
    is_fewer: bool
    allowance: float


@dataclass(frozen=True)
class Constrained(DiscoveredModel):
    """Wraps a `model`, whose probabilities it leaves as they are."""

    model: DiscoveredModel
    min_length: int
    count: Count | None = None

    @property
    def n_regimes(self) -> int:
        return self.model.n_regimes

    @property
    def memory(self) -> int:
        return self.model.memory

    def start(self) -> Any:
        return self.model.start()

    def filter(self, state: Any, window: Floats) -> Filtered:
        return self.model.filter(state, window)

    def row_scorer(self) -> RowScorer | None:
        return self.model.row_scorer()

    def has_evidence(self, scaled: Floats) -> bool:
        return self.model.has_evidence(scaled)

    def without_season(self, scaled: Floats) -> Floats:
        return self.model.without_season(scaled)

    def decode(self, scaled: Floats) -> Floats:
        return self.model.decode(scaled)

    def labels(self, scaled: Floats) -> Ints:
        labels = self.model.labels(scaled)
        if np.diff(runs(labels), axis=0).min() < self.min_length:
            labels = of_least_length(self.decode(scaled), self.min_length)
        if self.count is None:
            return labels
        n_changes, is_fewer, allowance = self.count
        surplus = len(runs(labels)[0]) - 1 - n_changes
        if surplus == 0 or (surplus > 0) != is_fewer:
            return labels
        exact, excess = self._with_exactly(n_changes, scaled, labels)
        return exact if excess <= allowance else labels

    def counted(self, scaled: Floats, n_changes: int) -> "Constrained":
        """Return a model that finds `n_changes` in this series."""
        labels = self.labels(scaled)
        if (surplus := len(runs(labels)[0]) - 1 - n_changes) == 0:
            return self
        _, excess = self._with_exactly(n_changes, scaled, labels)
        return replace(self, count=Count(n_changes, surplus > 0, excess + 1))

    def _with_exactly(self, n_changes: int, scaled: Floats, own: Ints) -> tuple[Ints, float]:
        """Return the best labels with so many changes, and what they cost more than the `own`."""
        hop, costs = self.model.costs(scaled)
        own_edges = np.r_[runs(own)[0], len(own)]
        n_places = max(_MOST_CELLS // ((n_changes + 1) * self.n_regimes), 2 * n_changes + 2)
        grid = hop * spread_evenly(len(costs), n_places)
        # The model has placed its own changes to the sample, so the grid yields to them.
        later = np.searchsorted(own_edges, grid)
        distances = np.minimum(own_edges[later] - grid, grid - own_edges[np.maximum(later - 1, 0)])
        even = np.arange(n_changes + 1) * len(own) // (n_changes + 1)  # which always has room
        places = np.unique(np.r_[own_edges, grid[distances >= hop], even])
        totals = np.cumsum(np.pad(costs, [(1, 0), (0, 0)]), axis=0)
        sums = np.transpose([np.interp(places / hop, np.arange(len(totals)), k) for k in totals.T])
        shortest = max(self.min_length, min(SHORTEST * hop, len(own) // (n_changes + 1)))
        edges, regimes, cost = cheapest_segments(places, sums, n_changes, shortest)
        own_costs = np.diff(sums[np.searchsorted(places, own_edges)], axis=0)
        own_cost = np.take_along_axis(own_costs, own[own_edges[:-1], None], axis=1).sum()
        return np.repeat(regimes, np.diff(edges)), float(cost - own_cost)

    def deviances(self, scaled: Floats) -> Floats:
        return self.model.deviances(scaled)

    def describe(self) -> str:
        return self.model.describe()

    def reordered(self, order: Ints) -> "Constrained":
        return replace(self, model=self.model.reordered(order))

    def extended(self, recordings: list[Floats]) -> "Constrained":
        return replace(self, model=self.model.extended(recordings))

    def from_row(self, row: float) -> "Constrained":
        return replace(self, model=self.model.from_row(row))


def of_least_length(weights: Floats, min_length: int) -> Ints:
    """Return the labels with the most expected hits, among those whose visits are that long."""
    return viterbi(1 - weights, equal_moves(weights.shape[1], 1e-6), min_length=min_length)[0]


def cheapest_segments(
    places: Ints, sums: Floats, n_changes: int, shortest: int
) -> tuple[Ints, Ints, float]:
    """Find the cheapest path with exactly `n_changes`, by segment neighbourhoods.

    With V[m, p, k] for the best path to place p that has m changes and ends in regime k,

        V[m, p, k] = sums[p, k] + min over earlier q, and j != k, of V[m - 1, q, j] - sums[q, k]

    Parameters
    ----------
    places : ndarray of int, of shape (n_places,)
        The rows at which a segment may begin or end, from 0 to the length.
    sums : ndarray of shape (n_places, n_regimes)
        The cost of all rows before each place, in each regime.
    n_changes, shortest : int
        The latter is the fewest rows in a segment.

    Returns
    -------
    edges : ndarray of int, of shape (n_changes + 2,)
    regimes : ndarray of int, of shape (n_changes + 1,)
    cost : float
        Infinite if there is no such path.
    """
    latest = np.searchsorted(places, places - shortest, "right")  # q must be below this
    best = [np.where(latest[:, None] > 0, sums, np.inf)]
    for _ in range(n_changes):
        lowest = np.sort(np.pad(best[-1], [(0, 0), (0, 1)], constant_values=np.inf), axis=1)
        of_others = np.where(best[-1] == lowest[:, :1], lowest[:, 1:2], lowest[:, :1])
        entries = np.pad(of_others - sums, [(1, 0), (0, 0)], constant_values=np.inf)
        best.append(sums + np.minimum.accumulate(entries)[latest])
    ends, regimes = [len(places) - 1], [int(best[-1][-1].argmin())]
    if np.isinf(cost := float(best[-1][-1].min())):
        return places[[0, -1]], np.array(regimes), cost
    for before in best[-2::-1]:
        offers = (before - sums[:, regimes[-1], None])[: latest[ends[-1]]]
        offers[:, regimes[-1]] = np.inf
        end, regime = divmod(int(offers.argmin()), offers.shape[1])
        ends.append(end)
        regimes.append(regime)
    return places[[0, *ends[::-1]]], np.array(regimes[::-1]), cost


def alternating(labels: Ints, sizes: Ints, n_regimes: int | None) -> Ints:
    """Relabel as few samples as can be, so that neighbouring segments differ.

    Parameters
    ----------
    labels, sizes : ndarray of int, of shape (n_segments,)
        Each segment's regime, and its number of samples.
    n_regimes : int or None
        The labels on offer. With None, a segment like the one before gets a new regime.
    """
    labels = labels.copy()
    if n_regimes is None:
        count = labels.max() + 1
        for j in range(1, len(labels)):
            labels[j] += count * (labels[j] == labels[j - 1])
        return labels
    # The path that relabels the fewest samples, among those that never stay.
    costs = sizes[:, None] * (labels[:, None] != np.arange(n_regimes)).astype(float)
    return viterbi(costs, np.diag(np.full(n_regimes, np.inf)))[0]
