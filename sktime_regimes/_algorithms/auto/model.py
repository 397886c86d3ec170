"""A fitted model of neighbour experts."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import softmax

from ..arrays import Floats, Ints, chunks, runs
from ..decoding.markov import forward, forward_backward
from ..decoding.model import Filtered, RegimeModel
from .classifiers import NeighborClassifier
from .linear import Linear

# The classifiers' costs are scaled so that a switch costs this many nats.
SWITCH_COST = 16.0
# A boundary moves by at most this many samples, to where the linear predictors change over.
# There, no sample's error counts for more than this many nats, and its votes for that many.
_REACH, _MOST_NATS, _MOST_VOTES = 24, 6.0, 1.0
# The alarm is on from a misfit of this, which is twice the novelty view's reach.
THRESHOLD = 4.0
# A series is classified at this many places at least.
FEWEST_PLACES = 300


def leeway(before: int, point: int, after: int, reach: int) -> tuple[int, int]:
    """Return where a boundary may move: within `reach`, and at most half way to the next ones."""
    return max(point - reach, (before + point + 1) // 2), min(point + reach, (point + after) // 2)


@dataclass(frozen=True)
class NeighborModel(RegimeModel):
    """Classifiers name the regime, `novelty` measures misfit, and `linear` places boundaries.

    `gain` turns the classifiers' costs into nats per sample. A whole series is classified at every
    `stride`-th sample. `counts` holds the samples that each regime has seen.
    """

    classifiers: tuple[NeighborClassifier, ...]
    novelty: NeighborClassifier | None
    gain: float
    stride: int
    linear: Linear
    counts: Floats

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
        beliefs = forward(self.gain * costs, SWITCH_COST, state)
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
        stride = min(self.stride, 1 + len(scaled) // FEWEST_PLACES)
        times = np.arange(0, len(scaled), stride)
        costs = np.zeros((len(times), len(self.counts)))
        for rows in chunks(len(times)):
            for classifier in self.classifiers:
                costs[rows] += classifier.predict(
                    scaled, times[rows] + classifier.view.length // 2
                )[0]
        beliefs = forward_backward(self.gain * stride * costs, SWITCH_COST)
        weights = np.stack([np.interp(np.arange(len(scaled)), times, b) for b in beliefs.T], axis=1)
        self._sharpen(weights, scaled, times, self.gain * costs)
        return weights

    def one_step_errors(self, scaled: Floats) -> Floats:
        """Return the errors of the linear predictors, blended by the weights before each sample."""
        weights = np.concatenate(
            [self.start()[None], *(step.weights for step in self.filter_series(scaled))]
        )
        errors = (self.linear.errors(scaled, rows)[:, 0] for rows in chunks(len(scaled)))
        blends = (
            np.einsum("tk,tkc->tc", weights[r], e) for r, e in zip(chunks(len(scaled)), errors)
        )
        return np.concatenate(list(blends))

    def reordered(self, order: Ints) -> "NeighborModel":
        """Return the same model with its regimes in `order`."""
        novelty = self.novelty and self.novelty.reordered(order)
        classifiers = tuple(classifier.reordered(order) for classifier in self.classifiers)
        linear, counts = Linear.of(self.linear.sums[order]), self.counts[order]
        return replace(self, classifiers=classifiers, novelty=novelty, linear=linear, counts=counts)

    def _sharpen(self, weights: Floats, scaled: Floats, times: Ints, costs: Floats) -> None:
        """Around each boundary, replace the weights by the chance that it has passed."""
        labels = weights.argmax(axis=1)
        starts, ends = runs(labels)
        for before, point, after in zip(starts[:-1], starts[1:], ends[1:]):
            old, new = labels[before], labels[point]
            rows = slice(*leeway(before, point, after, _REACH))
            if rows.stop - rows.start < 2:
                continue
            errors = self.linear.costs(scaled, rows)
            near = slice(
                max(np.searchsorted(times, rows.start) - 1, 0),
                np.searchsorted(times, rows.stop) + 1,
            )
            votes = np.interp(
                np.arange(rows.start, rows.stop), times[near], costs[near, old] - costs[near, new]
            )
            lead = votes.clip(-_MOST_VOTES, _MOST_VOTES) + np.clip(
                errors[:, old] - errors[:, new], -_MOST_NATS, _MOST_NATS
            )
            passed = np.cumsum(softmax(-np.r_[0, np.cumsum(lead)]))[:-1].clip(0, 1)
            both = weights[rows, old] + weights[rows, new]
            weights[rows, old], weights[rows, new] = both * (1 - passed), both * passed
