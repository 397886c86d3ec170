"""Ways to look at a window: its shape, slopes, values, roughness, level or spread."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import Flags, Floats, Ints, compiled

Points = NDArray[np.float32]

SHAPE, SLOPES, VALUES, ROUGHNESS, LEVEL, SPREAD = range(6)
# A window is averaged down to at most this many numbers per channel, and over all channels.
_DETAIL, _TOTAL_DETAIL = 32, 96
# Points are whole numbers with at most this norm. Their products are then exact in single
# precision, so that neighbours do not depend on how BLAS splits the work.
_NORM = 2300.0


class View(NamedTuple):
    """A kind of feature, on windows of `length` samples of some channels."""

    kind: int
    length: int
    channels: Ints

    def features(self, values: Floats, ends: Ints) -> tuple[Floats, Flags]:
        """Describe the windows that end at the rows `ends`, and flag those with few gaps."""
        detail = min(self.length, _DETAIL, max(_TOTAL_DETAIL // len(self.channels), 2))
        size = {ROUGHNESS: max(self.length.bit_length() - 1, 2), LEVEL: 1, SPREAD: 1}.get(
            self.kind, detail
        )
        features = np.zeros((len(ends), len(self.channels), size))
        whole = np.empty(len(ends), bool)
        _describe(values, ends, self.kind, self.length, self.channels, features, whole)
        return features.reshape(len(ends), -1), whole


class Grid(NamedTuple):
    """Rounds the features of a view to points."""

    center: Floats
    gain: Floats

    @classmethod
    def around(cls, view: View, features: Floats) -> "Grid":
        """Return a grid with room for `features`. Coordinates of unlike units count alike."""
        center = features.mean(axis=0)
        offsets = np.abs(features - center)
        unit = np.ones_like(center)
        if view.kind == ROUGHNESS:
            unit = np.maximum(np.sqrt(np.mean(offsets**2, axis=0)), 0.01)
        reach = 2 * max((offsets.max(axis=0) / unit).max(), 0.1)
        return cls(center, _NORM / np.sqrt(len(center)) / (reach * unit))

    def __call__(self, features: Floats) -> Points:
        """Return the points."""
        return _round(features, self.center, self.gain, float(int(_NORM / len(self.center) ** 0.5)))


@compiled
def _round(features: Floats, center: Floats, gain: Floats, limit: float) -> Points:
    points = np.empty(features.shape, np.float32)
    for q in range(len(features)):
        for j in range(len(center)):
            points[q, j] = min(max(np.rint((features[q, j] - center[j]) * gain[j]), -limit), limit)
    return points


@compiled
def _cut(values: Floats, end: int, channel: int, window: Floats) -> bool:
    """Copy a window, holding the last value over gaps. Say whether they are few and short."""
    length = len(window)
    if end < length - 1 or end >= len(values):
        return False
    column, n_missing = values[end - length + 1 : end + 1, channel], 0
    for i in range(length):
        window[i] = column[i]
        n_missing += np.isnan(column[i])
    if n_missing == 0:
        return True
    run, held = 0, np.nan
    for i in range(length):
        value = column[i]
        if np.isnan(value):
            run += 1
            if run > 1 + length // 8:
                return False
        else:
            if run == i:
                for j in range(i):
                    window[j] = value
            run, held = 0, value
        window[i] = held
    return 2 * n_missing < length


@compiled
def _mean_step(window: Floats, lag: int) -> float:
    total = 0.0
    for i in range(lag, len(window)):
        total += abs(window[i] - window[i - lag])
    return total / (len(window) - lag) + 1e-4


@compiled
def _describe(
    values: Floats, ends: Ints, kind: int, length: int, channels: Ints, out: Floats, whole: Flags
) -> None:
    window, size = np.empty(length), out.shape[2]
    cells, shares = np.empty(length, np.uint64), np.empty(length)  # how a window is averaged down
    for j in range(min(size, length)):
        first, stop = j * length // size, (j + 1) * length // size
        for i in range(first, stop):
            cells[i], shares[i] = j, 1 / (stop - first)
    for q in range(len(ends)):
        whole[q] = True
        for c in range(len(channels)):
            if not _cut(values, ends[q], channels[c], window):
                whole[q] = False
                break
            row = out[q, c]
            if kind == SPREAD:
                row[0] = np.log(_mean_step(window, 1))
            elif kind == ROUGHNESS:  # how the mean step grows as its lag doubles
                bend = 0.0
                for i in range(2, length):
                    bend += abs(window[i] - 2 * window[i - 1] + window[i - 2])
                last = bend / (length - 2) + 1e-4
                for j in range(size - 1):
                    step = _mean_step(window, 1 << j)
                    row[j], last = np.log(step / last), step
                row[size - 1] = np.log(last)
            else:
                mean, energy = 0.0, 0.0
                for i in range(length):
                    row[cells[i]] += shares[i] * window[i]
                    mean += window[i]
                mean /= length
                if kind in (SHAPE, SLOPES):
                    for j in range(size):
                        row[j] -= mean if kind == SHAPE else row[min(j + 1, size - 1)]
                        energy += row[j] ** 2
                    gain = 1 / (np.sqrt(energy / size) + 1e-4)
                    for j in range(size):
                        row[j] *= gain
