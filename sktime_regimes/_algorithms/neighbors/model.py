"""A fitted model of neighbour experts."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Floats, Ints, chunks, interpolated, leaders, map_tasks
from ..decoding.discovered import THRESHOLD, DiscoveredModel
from ..decoding.model import Filtered
from ..decoding.placement import Autoregression, gather
from ..embedding.gaps import end_to_end, has_value
from ..hmm.chain import sticky
from ..hmm.forward_backward import forward, forward_backward
from .classifiers import NeighborClassifier

# The classifiers' costs are scaled so that a switch costs this many nats.
SWITCH_COST = 16.0
# A series is classified at this many places at least.
FEWEST_PLACES = 300


@dataclass(frozen=True)
class NeighborModel(DiscoveredModel):
    """Classifiers name the regime, `novelty` measures misfit, and `linear` places boundaries.

    `gain` turns the classifiers' costs into nats per sample. A whole series is classified at every
    `stride`-th sample. `counts` holds the samples that each regime has seen.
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
        return max((j.view.length - 1 for j in (*self.classifiers, self.novelty) if j), default=0)

    def start(self) -> Floats:
        return np.full(len(self.counts), 1 / len(self.counts))

    def filter(self, state: Any, window: Floats) -> Filtered:
        ends = np.arange(self.memory, len(window))
        costs = np.zeros((len(ends), len(state)))
        for classifier in self.classifiers:
            costs += classifier.predict(window, ends)[0]
        beliefs = forward(self.gain * costs, sticky(len(self.counts), SWITCH_COST), state)
        distances = (
            self.novelty.predict(window, ends)[1] if self.novelty else np.full(len(ends), np.nan)
        )
        return Filtered(beliefs[1:], THRESHOLD / 2 * distances[:, None], beliefs[-1].copy())

    def has_evidence(self, scaled: Floats) -> bool:
        views = sorted(
            (classifier.view for classifier in self.classifiers), key=lambda view: view.length
        )
        every = (np.arange(rows.start, rows.stop) for rows in chunks(len(scaled), 128))
        return any(view.points(scaled, ends)[1].any() for ends in every for view in views)

    def decode(self, scaled: Floats) -> Floats:
        if not self.classifiers:
            return np.ones((len(scaled), 1))
        stride, costs, beliefs = self._classified(scaled)
        times = np.arange(0, len(scaled), stride)
        weights = interpolated(beliefs, times, len(scaled))
        self.linear.place(weights, scaled, times, costs, stride)
        return weights

    def block_labels(self, scaled: Floats) -> Ints:
        """Return labels for equal blocks of a series, without placing the boundaries within."""
        return leaders(self._classified(scaled)[2])

    def _classified(self, scaled: Floats) -> tuple[int, Floats, Floats]:
        """Return the stride, and at each such sample the costs and the smoothed probabilities."""
        stride = min(self.stride, 1 + len(scaled) // FEWEST_PLACES)
        times = np.arange(0, len(scaled), stride)
        costs = np.zeros((len(times), self.n_regimes))

        def fill(rows: slice) -> None:
            for classifier in self.classifiers:
                ends = times[rows] + classifier.view.length // 2
                costs[rows] += classifier.predict(scaled, ends)[0]

        map_tasks(fill, chunks(len(times)))
        matrix = sticky(self.n_regimes, SWITCH_COST)
        return stride, self.gain * costs, forward_backward(self.gain * stride * costs, matrix)

    def describe(self) -> str:
        lengths = [one.view.length for one in self.classifiers or (self.novelty,) if one]
        extremes = sorted({min(lengths, default=1), max(lengths, default=1)})
        return f"shapes of windows of {' to '.join(map(str, extremes))} samples (evidence='shapes')"

    def reordered(self, order: Ints) -> "NeighborModel":
        novelty = self.novelty and self.novelty.reordered(order)
        classifiers = tuple(classifier.reordered(order) for classifier in self.classifiers)
        linear, counts = self.linear.take(order), self.counts[order]
        return replace(self, classifiers=classifiers, novelty=novelty, linear=linear, counts=counts)

    def deviances(self, scaled: Floats) -> Floats:
        return self._deviances_under(self.linear, scaled, scaled)

    def extended(self, recordings: list[Floats]) -> "NeighborModel":
        """Label more samples, and let them replace their share of each regime's examples."""
        values = end_to_end(recordings, 2 + self.memory // 2)[0]
        labels, n_regimes = self.decode(values).argmax(axis=1), len(self.counts)
        news = np.bincount(labels[has_value(values)], minlength=n_regimes)
        counts = self.counts + news
        rng, shares = np.random.default_rng(int(counts.sum())), news / np.maximum(counts, 1)
        classifiers = tuple(one.refreshed(values, labels, shares, rng) for one in self.classifiers)
        novelty = self.novelty and self.novelty.refreshed(values, labels, shares, rng)
        linear = Autoregression.of(self.linear.moments + gather(values, labels, n_regimes))
        return replace(self, classifiers=classifiers, novelty=novelty, linear=linear, counts=counts)
