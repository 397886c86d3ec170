"""Ways to look at a window: its shape, slopes, values, roughness, level or spread."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import Flags, Floats, Ints, compiled

Points = NDArray[np.float32]

# Only models that were saved with release 0.1 have the last two.
SHAPE, SLOPES, VALUES, ROUGHNESS, LEVEL, SPREAD = range(6)
# A window is averaged down to at most this many numbers per channel, and over all channels.
# Longer windows than that get half as many, since shorter ones see their detail.
_DETAIL, _TOTAL_DETAIL = 32, 96
# Points are whole numbers with at most this norm. Their products are then exact in single
# precision, so that neighbours do not depend on how BLAS splits the work.
_NORM = 2300.0


class Grid(NamedTuple):
    """Rounds the features of a view to points."""

    center: Floats
    gain: Floats

    @classmethod
    def around(cls, features: Floats, is_mixed: bool) -> "Grid":
        """Return a grid with room for `features`. If `is_mixed`, each gets the same spread."""
        center = features.mean(axis=0)
        offsets = np.abs(features - center)
        unit = np.ones_like(center)
        if is_mixed:
            unit = np.maximum(np.sqrt(np.mean(offsets**2, axis=0)), 0.01)
        reach = 2 * max((offsets.max(axis=0) / unit).max(), 0.1)
        return cls(center, _NORM / np.sqrt(len(center)) / (reach * unit))


class View(NamedTuple):
    """A kind of feature, on windows of `length` samples of some channels.

    A window is first averaged over blocks of `step` samples, as if it were recorded more slowly.
    """

    kind: int
    length: int
    channels: Ints
    step: int = 1

    def points(self, values: Floats, ends: Ints, grid: Grid | None = None) -> tuple[Points, Flags]:
        """Describe the windows that end at the rows `ends`, and flag those with few gaps.

        Without a `grid` the features are not rounded.
        """
        length = self.length // self.step
        detail = min(length, _DETAIL, max(_TOTAL_DETAIL // len(self.channels), 2))
        detail = min(detail, _DETAIL // 2) if length > _DETAIL else detail
        sizes = {ROUGHNESS: max(length.bit_length() - 1, 2), LEVEL: 1, SPREAD: 1}
        size = sizes.get(self.kind, detail)
        width = size * len(self.channels)
        center, gain = grid or (np.zeros(width), np.ones(width))
        limit = float(int(_NORM / width**0.5)) if grid else 0.0
        points, whole = np.zeros((len(ends), width), np.float32), np.ones(len(ends), bool)
        edges, room = np.arange(size + 1) * length // size, (np.empty(length), np.empty(size))
        view, result = (self.kind, self.step, self.channels, edges), (points, whole)
        _describe(values, ends, *view, *room, center, gain, limit, *result)
        return points, whole

    def grid(self, values: Floats, ends: Ints) -> Grid | None:
        """Return a grid for windows like these, or None if all have gaps."""
        features, whole = self.points(values, ends)
        return (
            Grid.around(features[whole].astype(float), self.kind == ROUGHNESS)
            if whole.any()
            else None
        )


@compiled
def _describe(
    values: Floats,
    ends: Ints,
    kind: int,
    block: int,
    channels: Ints,
    edges: Ints,
    window: Floats,
    row: Floats,
    center: Floats,
    gain: Floats,
    limit: float,
    points: Points,
    whole: Flags,
) -> None:
    """One function that allocates nothing, because each more would add to the first call's wait."""
    length, size = len(window), len(row)
    for q in range(len(ends)):
        first = ends[q] - length * block + 1
        if first < 0 or ends[q] >= len(values):
            whole[q] = False
            continue
        for c in range(len(channels)):
            # Cut the window. A few short gaps take the last value, or at the start the first.
            n_missing, run, held = 0, 0, 0.0
            for i in range(length):
                value = values[np.uint64(first + i * block), channels[c]]
                if block > 1:
                    total, count = 0.0, 0
                    for j in range(block):
                        value = values[np.uint64(first + i * block + j), channels[c]]
                        if value == value:
                            total, count = total + value, count + 1
                    value = total / count
                if value != value:
                    n_missing, run = n_missing + 1, run + 1
                    if run > 1 + length // 8 or 2 * n_missing >= length:
                        whole[q] = False
                else:
                    if run == i:
                        for j in range(i):
                            window[j] = value
                    run, held = 0, value
                window[i] = held

            if kind in (ROUGHNESS, SPREAD):
                # The mean step. Roughness adds how it grows from the mean bend as its lag doubles.
                step = 1e-4
                for i in range(2, length):
                    step += abs(window[i] - 2 * window[i - 1] + window[i - 2]) / (length - 2)
                for j in range(size - 1 if size > 1 else 1):
                    last, lag, step = step, 1 << j, 0.0
                    for i in range(length - lag):
                        step += abs(window[np.uint64(i + lag)] - window[i])
                    step = step / (length - lag) + 1e-4
                    row[j] = math.log(step / last)
                row[size - 1] = math.log(step)
            else:
                mean, energy = 0.0, 0.0
                for j in range(size):
                    total = 0.0
                    for i in range(edges[j], edges[j + 1]):
                        total += window[np.uint64(i)]
                    row[j] = total / (edges[j + 1] - edges[j])
                    mean += total
                if kind in (SHAPE, SLOPES):
                    for j in range(size):
                        row[j] -= mean / length if kind == SHAPE else row[j + (j + 1 < size)]
                        energy += row[j] * row[j]
                    factor = 1 / (math.sqrt(energy / size) + 1e-4)
                    for j in range(size):
                        row[j] *= factor

            for j in range(size):
                column = np.uint64(c * size + j)
                value = (row[j] - center[column]) * gain[column]
                if limit:
                    value = np.rint(limit if value > limit else -limit if value < -limit else value)
                points[q, column] = value
