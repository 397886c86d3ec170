"""Turn windows into points, so that similar windows are near in Euclidean distance.

Each channel of a window gives these features, by the kind of the view:

    VALUES      the means of equal pieces (the piecewise aggregate approximation)
    SHAPE       those means, z-normalised
    SLOPES      their differences, scaled to a root mean square of 1
    ROUGHNESS   with d[h] the mean of |x[t + h] - x[t]| at h = 1, 2, 4, ...: the log of d[1] over
                the mean absolute second difference, each log(d[2 h] / d[h]), and the last log d
    LEVEL       the mean
    SPREAD      log d[1]

Keogh, Chakrabarti, Pazzani and Mehrotra, "Dimensionality reduction for fast similarity search in
large time series databases", 2001.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..numerics.arrays import Flags, Floats, Ints, compiled

Points = NDArray[np.float32]

# The kinds of view. Their numbers are saved with a model, and seed the draws of windows.
SHAPE = 0
SLOPES = 1
VALUES = 2
ROUGHNESS = 3
# Only models that were saved with release 0.1 have these two.
LEVEL = 4
SPREAD = 5
# A window is averaged down to at most this many numbers per channel. A longer window gets half as
# many, since shorter ones see its detail. A heuristic.
DETAIL = 32
# The most numbers over all channels, though each keeps two. A heuristic.
_TOTAL_DETAIL = 96
# Points are whole numbers with at most this norm. Their products are then exact in single
# precision, so that neighbours do not depend on how BLAS splits the work.
_NORM = 2300.0


class Grid(NamedTuple):
    """Rounds the features of a view to points: ``rint((features - center) * gain)``, clipped.

    Attributes
    ----------
    center, gain : ndarray of shape (n_features,)
    """

    center: Floats
    gain: Floats

    @classmethod
    def around(cls, features: Floats, is_mixed: bool) -> "Grid":
        """Return a grid with room for twice the range of `features`, which have a row per window.

        If `is_mixed`, the features have different units, and each is scaled to the same spread.
        """
        center = features.mean(axis=0)
        offsets = np.abs(features - center)
        unit = np.ones_like(center)
        if is_mixed:
            unit = np.maximum(np.sqrt(np.mean(offsets**2, axis=0)), 0.01)
        reach = 2 * max((offsets.max(axis=0) / unit).max(), 0.1)
        return cls(center, _NORM / np.sqrt(len(center)) / (reach * unit))


class View(NamedTuple):
    """One way to describe the windows of a series.

    Attributes
    ----------
    kind : int
        `SHAPE`, `SLOPES` and so on.
    length : int
        The samples in a window.
    channels : ndarray of int
        Those that it spans.
    step : int
        A window is first averaged over blocks of this many samples, as if recorded more slowly.
    """

    kind: int
    length: int
    channels: Ints
    step: int = 1

    def points(self, values: Floats, ends: Ints, grid: Grid | None = None) -> tuple[Points, Flags]:
        """Describe some windows of a series.

        Parameters
        ----------
        values : ndarray of shape (n_samples, n_channels)
        ends : ndarray of int, of shape (n_windows,)
            The last row of each window.
        grid : Grid, optional
            Without one, the features are neither scaled nor rounded.

        Returns
        -------
        points : ndarray of float32, of shape (n_windows, n_features)
        whole : ndarray of bool, of shape (n_windows,)
            Whether a window lies within the series and has few gaps. If not, its point is void.
        """
        length = self.length // self.step
        detail = min(length, DETAIL, max(_TOTAL_DETAIL // len(self.channels), 2))
        detail = min(detail, DETAIL // 2) if length > DETAIL else detail
        sizes = {ROUGHNESS: max(length.bit_length() - 1, 2), LEVEL: 1, SPREAD: 1}
        size = sizes.get(self.kind, detail)
        width = size * len(self.channels)
        center, gain = grid or (np.zeros(width), np.ones(width))
        limit = float(int(_NORM / width**0.5)) if grid else 0.0
        points = np.zeros((len(ends), width), np.float32)
        whole = np.ones(len(ends), bool)
        edges = np.arange(size + 1) * length // size
        view = self.kind, self.step, self.channels, edges
        room = np.empty(length), np.empty(size)
        _describe(values, ends, *view, *room, center, gain, limit, points, whole)
        return points, whole

    def grid(self, values: Floats, ends: Ints) -> Grid | None:
        """Return a grid for the windows that end at the rows `ends`, or None if none is whole."""
        features, whole = self.points(values, ends)
        if not whole.any():
            return None
        return Grid.around(features[whole].astype(float), is_mixed=self.kind == ROUGHNESS)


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
    """Fill `points` and `whole` for `View.points`.

    `edges` bound the pieces of a window. `window` and `row` are room for one channel's values and
    features. Points are clipped at `limit` and rounded, unless it is 0. This is one function that
    allocates nothing, because more of either would take longer to compile.
    """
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
                # `step` is the mean absolute second difference, and then each d[lag] in turn.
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
