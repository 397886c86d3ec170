"""Hold a model's segments to a least length, and those of its training series to their number."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..arrays import Floats, Ints, runs, spread_evenly
from ..decoding.discovered import DiscoveredModel, make_lead
from ..decoding.model import Filtered, RowScorer
from ..hmm.viterbi import equal_moves, viterbi

# A series is compared with the training series at this many rows.
_N_LANDMARKS = 256
# It is a copy if it differs by less than this share of the steps between those rows and the next.
# New noise would differ by a share of about 1.
_COPY_SHARE = 0.3


class Original(Protocol):
    """Tells the training series from others."""

    def matches(self, scaled: Floats) -> bool:
        """Say whether `scaled` is the training series."""


class Landmarks(NamedTuple):
    """The `length` of a series, some of its `values`, and the distance within which copies lie."""

    length: int
    values: Floats
    tolerance: float

    @classmethod
    def of(cls, scaled: Floats) -> "Landmarks":
        """Remember a scaled series."""
        rows = spread_evenly(len(scaled) - 1, _N_LANDMARKS)
        steps = np.nansum(np.abs(scaled[rows + 1] - scaled[rows]))
        return cls(len(scaled), scaled[rows], _COPY_SHARE * steps + 1e-4 * len(rows))

    def matches(self, scaled: Floats) -> bool:
        """Say whether `scaled` is that series, up to rounding."""
        if len(scaled) != self.length:
            return False
        values = scaled[spread_evenly(len(scaled) - 1, len(self.values)), : self.values.shape[1]]
        is_comparable = np.mean(np.isnan(values) == np.isnan(self.values)) > 0.5
        return bool(is_comparable and np.nansum(np.abs(values - self.values)) <= self.tolerance)


@dataclass(frozen=True)
class Constrained(DiscoveredModel):
    """Wraps a `model`. The `original` series keeps these `edges` and `segment_labels`.

    No cost of a switch gives every number of changes: a pulse comes with two or with none. So those
    segments are kept as they are.
    """

    model: DiscoveredModel
    min_length: int
    original: Original | None = None
    edges: Ints | None = None
    segment_labels: Ints | None = None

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
        weights = self.model.decode(scaled)
        if self.original is not None and self.original.matches(scaled):
            assert self.edges is not None and self.segment_labels is not None
            make_lead(weights, np.repeat(self.segment_labels, np.diff(self.edges)))
        elif np.diff(runs(weights.argmax(axis=1)), axis=0).min() < self.min_length:
            moves = equal_moves(weights.shape[1], 1e-6)
            make_lead(weights, viterbi(1 - weights, moves, min_length=self.min_length)[0])
        return weights

    def deviances(self, scaled: Floats) -> Floats:
        return self.model.deviances(scaled)

    def describe(self) -> str:
        return self.model.describe()

    def reordered(self, order: Ints) -> "Constrained":
        labels = None if self.segment_labels is None else np.argsort(order)[self.segment_labels]
        return replace(self, model=self.model.reordered(order), segment_labels=labels)

    def extended(self, recordings: list[Floats]) -> "Constrained":
        return replace(self, model=self.model.extended(recordings))

    def pinned(self, scaled: Floats, n_channels: int, labels: Ints, reach: int) -> "Constrained":
        """Return a model that keeps the segments of `labels` for the training series.

        Parameters
        ----------
        scaled : ndarray of shape (n_samples, n_channels or n_channels + 1)
            The training series, which may end with a column of times.
        n_channels : int
        labels : ndarray of int, of shape (n_samples,)
        reach : int
            A boundary moves to one of the model's own, if that is within so many samples.
        """
        own, starts = runs(self.model.labels(scaled))[0], runs(labels)[0]
        edges = np.r_[starts, len(scaled)]
        for j in range(1, len(edges) - 1):
            place = own[np.abs(own - edges[j]).argmin()]
            has_room = min(place - edges[j - 1], edges[j + 1] - place) >= self.min_length
            if has_room and abs(place - edges[j]) <= reach:
                edges[j] = place
        original = Landmarks.of(scaled[:, :n_channels])
        return replace(self, original=original, edges=edges, segment_labels=labels[starts])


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
    barred = np.diag(np.full(n_regimes, np.inf))
    for j in range(1, len(labels)):
        costs[j] += np.min(costs[j - 1] + barred, axis=1)
    for j in reversed(range(len(labels))):
        labels[j] = np.argmin(costs[j] + (barred[labels[j + 1]] if j + 1 < len(labels) else 0))
    return labels
