"""The models of `AutoSegmenter` up to release 0.3, which keep their ways.

They exchanged probabilities so that the largest named the label, and with `n_changes` they gave the
training series its stored segments.
"""

import zlib
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._algorithms.auto.constraints import Constrained, of_least_length
from .._algorithms.auto.model import FrameModel
from .._algorithms.hmm.forward_backward import forward_backward
from .._algorithms.numerics.arrays import Floats, Ints, leaders, runs, spread_evenly


class Checksum(NamedTuple):
    """Release 0.2 kept a CRC-32 of the training series."""

    value: int

    def matches(self, scaled: Floats) -> bool:
        """Say whether `scaled` is that series, to the last bit."""
        return zlib.crc32(np.nan_to_num(scaled, nan=np.inf).tobytes()) == self.value


class Landmarks(NamedTuple):
    """Release 0.3 kept its `length`, some of its `values`, and how far off a copy may be."""

    length: int
    values: Floats
    tolerance: float

    def matches(self, scaled: Floats) -> bool:
        """Say whether `scaled` is that series, up to rounding."""
        if len(scaled) != self.length:
            return False
        values = scaled[spread_evenly(len(scaled) - 1, len(self.values)), : self.values.shape[1]]
        is_comparable = np.mean(np.isnan(values) == np.isnan(self.values)) > 0.5
        return bool(is_comparable and np.nansum(np.abs(values - self.values)) <= self.tolerance)


class EditedFrameModel(FrameModel):
    """Its largest weight follows Viterbi's path."""

    def decode(self, scaled: Floats) -> Floats:
        if self.n_regimes == 1:
            return super().decode(scaled)
        samples = self.description.samples(scaled)
        costs, surcharges = self._costs(samples)
        weights = forward_backward(costs, self.switching.chain.matrix)
        return self._per_sample(_led_by(self._path(costs, surcharges), weights), samples, costs)

    def labels(self, scaled: Floats) -> Ints:
        return leaders(self.decode(scaled))


@dataclass(frozen=True)
class EditedConstrained(Constrained):
    """The series that `count` matches keeps these `edges` and `segment_labels`."""

    count: Checksum | Landmarks | None = None  # type: ignore[assignment]
    edges: Ints | None = None
    segment_labels: Ints | None = None

    def decode(self, scaled: Floats) -> Floats:
        weights = self.model.decode(scaled)
        if self.count is not None and self.count.matches(scaled):
            assert self.edges is not None and self.segment_labels is not None
            return _led_by(np.repeat(self.segment_labels, np.diff(self.edges)), weights)
        if np.diff(runs(leaders(weights)), axis=0).min() < self.min_length:
            return _led_by(of_least_length(weights, self.min_length), weights)
        return weights

    def labels(self, scaled: Floats) -> Ints:
        return leaders(self.decode(scaled))


def _led_by(labels: Ints, weights: Floats) -> Floats:
    """Give each sample's label the largest weight, by an exchange with the leader, in place."""
    ahead = leaders(weights)
    rows = np.flatnonzero(ahead != labels)
    best, other = weights[rows, ahead[rows]], weights[rows, labels[rows]]
    weights[rows, labels[rows]], weights[rows, ahead[rows]] = best + 1e-12, other
    return weights
