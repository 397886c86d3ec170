"""Describe the windows of a series by statistics from which a classifier can learn.

Each channel of a window has, in this order:

    level       the mean, the least and the largest value, and the slope
    spectrum    the log of the standard deviation, and the log amplitude of each of the `octaves`
    waveform    for each octave of eight means or more: the mean absolute step over the root mean
                square step, the balance of rising and falling steps, the rate of turning points,
                and the skewness of the second differences

The waveform depends on neither the level nor the size of a wave. Gaps are skipped, and a statistic
for which too few values are left is NaN.
"""

import numpy as np

from ..numerics.arrays import Floats, Ints, compiled, inlined
from ..numerics.covariance import LEAST_NOISE
from .octaves import next_octave

# The position of the first statistic of the spectrum.
_SPREAD = 4


def window_statistics(values: Floats, ends: Ints, width: int) -> Floats:
    """Return the statistics of some windows.

    Parameters
    ----------
    values : ndarray of shape (n_samples, n_channels)
        Scaled, with NaN for gaps.
    ends : ndarray of int, of shape (n_windows,)
        The last row of each window, which may lie beyond the series.
    width : int
        The rows in a window: a power of 2. A window of one row has only its mean.

    Returns
    -------
    ndarray of float32, of shape (n_windows, n_channels * n_statistics(width))
    """
    found = np.full((len(ends), values.shape[1], n_statistics(width)), np.nan, np.float32)
    _describe(np.ascontiguousarray(values), ends, np.empty(width), _first_waveform(width), found)
    return found.reshape(len(ends), values.shape[1] * n_statistics(width))


def n_statistics(width: int) -> int:
    """Return the number of statistics of each channel, for windows of `width` rows."""
    return 1 if width == 1 else _first_waveform(width) + 4 * (width // 8).bit_length()


def views_of(width: int, n_channels: int) -> dict[str, Ints]:
    """Return the columns of `window_statistics` that belong together, by their name in words."""
    columns = np.arange(n_channels * n_statistics(width)).reshape(n_channels, -1)
    parts = {
        "means": columns[:, :1],
        "levels and spectra": columns[:, : _first_waveform(width)],
        "spectra and waveforms": columns[:, _SPREAD:],
    }
    return {"values": columns[:, 0]} if width == 1 else {k: v.ravel() for k, v in parts.items()}


def _first_waveform(width: int) -> int:
    return _SPREAD + width.bit_length()


@compiled
def _describe(values: Floats, ends: Ints, x: Floats, first_waveform: int, found: Floats) -> None:
    """`x` is room for the values of one channel in one window."""
    for q in range(len(ends)):
        for c in range(values.shape[1]):
            out, n, total, low, high = found[q, c], 0, 0.0, np.inf, -np.inf
            for t in range(max(ends[q] + 1 - len(x), 0), min(ends[q] + 1, len(values))):
                value = values[t, c]
                if not np.isnan(value):
                    x[n] = value
                    n, total, low, high = n + 1, total + value, min(low, value), max(high, value)
            out[0] = mean = total / n
            if n < 2:
                continue
            squares, trend = 0.0, 0.0
            for t in range(n):
                squares += (x[t] - mean) ** 2
                trend += (x[t] - mean) * (t - (n - 1) / 2)
            out[1], out[2], out[3] = low, high, trend / n**2
            out[_SPREAD], octave = np.log(squares / n + LEAST_NOISE) / 2, 0
            while n > 1:
                if n >= 8:
                    _waveform(x, n, out, first_waveform + 4 * octave)
                out[_SPREAD + 1 + octave] = np.log(next_octave(x, n) + LEAST_NOISE) / 2
                n, octave = n // 2, octave + 1


@inlined
def _waveform(x: Floats, n: int, out: Floats, at: int) -> None:
    sizes = power = balance = turns = bend_power = bend_cubes = 0.0
    for t in range(2, n):
        step, before = x[t] - x[t - 1], x[t - 1] - x[t - 2]
        sizes, power, balance = sizes + abs(step), power + step**2, balance + np.sign(step)
        turns, bend = turns + (step * before < 0), step - before
        bend_power, bend_cubes = bend_power + bend**2, bend_cubes + bend**3
    n -= 2
    out[at] = sizes / n / np.sqrt(power / n + LEAST_NOISE)
    out[at + 1], out[at + 2] = balance / n, turns / n
    out[at + 3] = bend_cubes / n / np.sqrt(bend_power / n + LEAST_NOISE) ** 3
