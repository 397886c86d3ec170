"""A fitted model of shapes: a hidden Markov chain whose emission costs are neighbours' votes.

The cost of regime k at a sample is `gain` times the sum of the classifiers' costs, and every switch
costs `SWITCH_COST`. A stream filters the windows that end at each sample. A whole series is
smoothed by the forward-backward algorithm, on windows centred at every `stride`-th sample, and
`changes.placement` then moves each boundary to the sample.

Rabiner, "A tutorial on hidden Markov models", 1989.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..changes.discovered import THRESHOLD, DiscoveredModel, deviances_under
from ..changes.placement import Autoregression, gather
from ..features.gaps import end_to_end, has_value
from ..hmm.chain import sticky
from ..hmm.forward_backward import forward, forward_backward
from ..numerics.arrays import Floats, Ints, chunks, interpolated, leaders, map_tasks
from ..streaming.model import Filtered
from .classifiers import NeighborClassifier
from .graph import SHORTEST_WINDOW

# The cost of a switch, in nats. A convention: `training` scales the classifiers' costs to suit it.
SWITCH_COST = 16.0
# A long series is classified at about this many places at least. A heuristic.
FEWEST_PLACES = 300


def usual_stride(window: int) -> int:
    """Return the samples between two classified windows, given the length of the shortest."""
    return max(2 * SHORTEST_WINDOW, window // 4)


@dataclass(frozen=True)
class NeighborModel(DiscoveredModel):
    """Labels a series by the regimes of its windows' nearest examples.

    Attributes
    ----------
    classifiers : tuple of NeighborClassifier
        One for each view. A model of one regime has none.
    novelty : NeighborClassifier or None
        The distance to its nearest example gives the anomaly score.
    gain : float
        Turns the classifiers' costs into nats per sample.
    stride : int
        The most samples between two classified windows of a whole series.
    linear : Autoregression
        Places the boundaries, and gives the `deviances`.
    counts : ndarray of shape (n_regimes,)
        The samples that each regime has learned from.
    """

    classifiers: tuple[NeighborClassifier, ...]
    novelty: NeighborClassifier | None
    gain: float
    stride: int
    linear: Autoregression
    counts: Floats

    @property
    def n_regimes(self) -> int:
        return len(self.counts)

    @property
    def memory(self) -> int:
        every = (*self.classifiers, self.novelty)
        return max((one.view.length - 1 for one in every if one), default=0)

    def start(self) -> Floats:
        return np.full(self.n_regimes, 1 / self.n_regimes)

    def filter(self, state: Any, window: Floats) -> Filtered:
        ends = np.arange(self.memory, len(window))
        costs = np.zeros((len(ends), len(state)))
        for classifier in self.classifiers:
            costs += classifier.predict(window, ends)[0]
        beliefs = forward(self.gain * costs, sticky(self.n_regimes, SWITCH_COST), state)
        if self.novelty:
            _, distances = self.novelty.predict(window, ends)
        else:
            distances = np.full(len(ends), np.nan)
        anomalies = THRESHOLD / 2 * distances[:, None]  # the threshold lies at twice the reach
        return Filtered(beliefs[1:], anomalies, beliefs[-1].copy())

    def has_evidence(self, scaled: Floats) -> bool:
        views = sorted((one.view for one in self.classifiers), key=lambda view: view.length)
        for rows in chunks(len(scaled), 128):  # small, since the first whole window settles it
            for view in views:
                _, whole = view.points(scaled, np.arange(rows.start, rows.stop))
                if whole.any():
                    return True
        return False

    def decode(self, scaled: Floats) -> Floats:
        if not self.classifiers:
            return np.ones((len(scaled), 1))
        stride, costs, beliefs = self._classified(scaled)
        times = np.arange(0, len(scaled), stride)
        weights = interpolated(beliefs, times, len(scaled))
        self.linear.place(weights, scaled, times, costs, stride)
        return weights

    def costs(self, scaled: Floats) -> tuple[int, Floats]:
        stride, costs, _ = self._classified(scaled)
        return stride, stride * costs

    def block_labels(self, scaled: Floats) -> Ints:
        """Return labels for equal blocks of a series, without placing the boundaries within."""
        _, _, beliefs = self._classified(scaled)
        return leaders(beliefs)

    def _classified(self, scaled: Floats) -> tuple[int, Floats, Floats]:
        """Return the stride, and at each such sample the costs and the smoothed probabilities."""
        usual = usual_stride(min(classifier.view.length for classifier in self.classifiers))
        stride = min(self.stride, 1 + len(scaled) // FEWEST_PLACES, max(usual, len(scaled) >> 15))
        times = np.arange(0, len(scaled), stride)
        costs = np.zeros((len(times), self.n_regimes))

        def fill(rows: slice) -> None:
            for classifier in self.classifiers:
                ends = times[rows] + classifier.view.length // 2
                costs[rows] += classifier.predict(scaled, ends)[0]

        map_tasks(fill, chunks(len(times)))
        matrix = sticky(self.n_regimes, SWITCH_COST)
        # A window stands for the samples around it, but for no more than it could tell about.
        costs *= self.gain * min(stride, usual) / stride
        return stride, costs, forward_backward(stride * costs, matrix)

    def describe(self) -> str:
        lengths = [one.view.length for one in self.classifiers or (self.novelty,) if one]
        extremes = sorted({min(lengths, default=1), max(lengths, default=1)})
        return f"shapes of windows of {' to '.join(map(str, extremes))} samples (evidence='shapes')"

    def reordered(self, order: Ints) -> "NeighborModel":
        novelty = self.novelty and self.novelty.reordered(order)
        classifiers = tuple(classifier.reordered(order) for classifier in self.classifiers)
        linear = self.linear.take(order)
        counts = self.counts[order]
        return replace(self, classifiers=classifiers, novelty=novelty, linear=linear, counts=counts)

    def deviances(self, scaled: Floats) -> Floats:
        return deviances_under(self, self.linear, scaled, scaled)

    def extended(self, recordings: list[Floats]) -> "NeighborModel":
        """Label more samples, and let them replace their share of each regime's examples."""
        values = end_to_end(recordings, 2 + self.memory // 2)[0]
        labels = self.labels(values)
        new_counts = np.bincount(labels[has_value(values)], minlength=self.n_regimes)
        counts = self.counts + new_counts
        shares = new_counts / np.maximum(counts, 1)
        rng = np.random.default_rng(int(counts.sum()))
        classifiers = tuple(one.refreshed(values, labels, shares, rng) for one in self.classifiers)
        novelty = self.novelty and self.novelty.refreshed(values, labels, shares, rng)
        linear = Autoregression.of(self.linear.moments + gather(values, labels, self.n_regimes))
        return replace(self, classifiers=classifiers, novelty=novelty, linear=linear, counts=counts)
