"""Hold a model's segments to a least length, and those of its training series to their number."""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Floats, Ints, runs
from ..decoding.model import Filtered
from ..hmm.viterbi import equal_moves, viterbi
from .model import AutoModel, conform
from .placement import Autoregression


@dataclass(frozen=True)
class Constrained(AutoModel):
    """Wraps a `model`. The series with this `checksum` has the segments `edges` and `labels`.

    No cost of a switch gives every number of changes, so those segments are kept as they are.
    """

    model: AutoModel
    min_length: int
    checksum: int | None = None
    edges: Ints | None = None
    labels: Ints | None = None

    @property
    def linear(self) -> Autoregression:  # type: ignore[override]
        return self.model.linear

    @property
    def memory(self) -> int:
        return self.model.memory

    def start(self) -> Any:
        return self.model.start()

    def filter(self, state: Any, window: Floats) -> Filtered:
        return self.model.filter(state, window)

    def has_evidence(self, scaled: Floats) -> bool:
        return self.model.has_evidence(scaled)

    def decode(self, scaled: Floats) -> Floats:
        weights = self.model.decode(scaled)
        if self.edges is not None and self.labels is not None and checksum(scaled) == self.checksum:
            conform(weights, np.repeat(self.labels, np.diff(self.edges)))
        elif np.diff(runs(weights.argmax(axis=1)), axis=0).min() < self.min_length:
            moves = equal_moves(weights.shape[1], 1e-6)
            conform(weights, viterbi(1 - weights, moves, min_length=self.min_length)[0])
        return weights

    def errors(self, scaled: Floats) -> Iterator[tuple[Floats, Floats]]:
        return self.model.errors(scaled)

    def describe(self) -> str:
        return self.model.describe()

    def reordered(self, order: Ints) -> "Constrained":
        labels = None if self.labels is None else np.argsort(order)[self.labels]
        return replace(self, model=self.model.reordered(order), labels=labels)

    def extended(self, values: Floats, times: Ints) -> "Constrained":
        return replace(self, model=self.model.extended(values, times))

    def pinned(self, scaled: Floats, edges: Ints, labels: Ints, reach: int) -> "Constrained":
        """Keep these segments for this series. Edges move to the model's own, if within `reach`."""
        own, edges = runs(self.model.decode(scaled).argmax(axis=1))[0], edges.copy()
        for j in range(1, len(edges) - 1):
            place = own[np.abs(own - edges[j]).argmin()]
            has_room = min(place - edges[j - 1], edges[j + 1] - place) >= self.min_length
            if has_room and abs(place - edges[j]) <= reach:
                edges[j] = place
        return replace(self, checksum=checksum(scaled), edges=edges, labels=labels)


def checksum(scaled: Floats) -> int:
    """Return a number that tells a series from others."""
    return zlib.crc32(np.nan_to_num(scaled, nan=np.inf).tobytes())


def alternating(labels: Ints, sizes: Ints, n_regimes: int | None) -> Ints:
    """Relabel segments so that neighbours differ, with new regimes unless their number is given."""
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
