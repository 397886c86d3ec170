"""Robust scaling of channels, and the line between an unusual value and a wild one.

A channel's usual range [a, b] runs from its 1st to its 99th percentile, widened to every level that
lasts. A value is wild, and counts as a gap, outside the fences

    low = a - 2 (b - a),    high = b + 2 (b - a)

The others are standardised by their own mean and standard deviation. These are Tukey's fences on a
wider range than the quartiles'. Tukey, "Exploratory Data Analysis", 1977.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..numerics.arrays import MOST_VALUES, Flags, Floats, Ints, spread_evenly
from .sentinels import without_sentinels

# The usual range leaves out this share of a channel's values on either side.
_TRIM = 0.01
# In a short stretch it leaves out this many values on either side, up to a quarter of all.
_FEWEST_TRIMMED = 5
# A level that lasts for most of this many samples is real, however rare it is.
_LASTING = 25
# A channel that never falls or holds is a counter after this many equal steps, or after
# `_LASTING` steps of any size.
_COUNTER_EVEN_STEPS = 5
# Values further than this many spans outside the usual range are wild: 12 standard
# deviations from the mean of Gaussian noise.
_MARGIN = 2.0
# A channel whose span is below this share of its size only shows rounding errors.
_ROUNDING = 1e-14
# The limits of an unbounded channel, in spreads. Squares of squares would overflow beyond.
_FARTHEST = 1e60
# The most far values in a row that are wild. More are an excursion.
LONGEST_BURST = 4


@dataclass(frozen=True)
class Scaling:
    """Maps the channels in use to zero mean and unit spread.

    Attributes
    ----------
    used : ndarray of int, of shape (n_used,)
        The positions of the channels in use.
    center, spread : ndarray of shape (n_channels,)
        For every channel of the input, in its units.
    low, high : ndarray of shape (n_channels,)
        The limits beyond which a value is wild, in the same units.
    sentinels : tuple of (int, float)
        Channels and their codes for a missing value, which stay outside their limits.
    """

    used: Ints
    center: Floats
    spread: Floats
    low: Floats
    high: Floats
    sentinels: tuple[tuple[int, float], ...] = ()

    def apply(self, values: Floats) -> tuple[Floats, Flags]:
        """Scale the channels in use.

        Parameters
        ----------
        values : ndarray of shape (n_samples, n_channels)

        Returns
        -------
        scaled : ndarray of shape (n_samples, n_used)
            NaN for gaps and wild values.
        wild : ndarray of bool, of shape (n_samples,)
            The rows that hold a finite wild value.
        """
        used = self.used
        values = values.take(used, axis=1)
        is_usual = (self.low[used] <= values) & (values <= self.high[used])
        scaled = (np.where(is_usual, values, np.nan) - self.center[used]) / self.spread[used]
        return scaled, np.asarray((np.isfinite(values) & ~is_usual).any(axis=1))

    def table(self) -> Floats:
        """Return `center`, `spread`, `low`, `high` and `used` as rows, in shape (5, n_used)."""
        rows = np.array([self.center, self.spread, self.low, self.high])
        return np.r_[rows[:, self.used], [self.used]]

    def widened(self, recordings: list[Floats], n_spikes: int = LONGEST_BURST) -> "Scaling":
        """Return the same map, with limits that also admit the range of `recordings`.

        A channel keeps its limits if no more than `n_spikes` of its values are beyond them.
        """
        n_beyond = sum(np.sum((x < self.low) | (x > self.high), axis=0) for x in recordings)
        other = fit_scaling(recordings, self.sentinels)
        is_spiked = (n_beyond > 0) & (n_beyond <= n_spikes)
        low, high = np.where(is_spiked, np.nan, [other.low, other.high])
        return self._within(np.fmin(self.low, low), np.fmax(self.high, high))

    def unbounded(self, channels: Sequence[int]) -> "Scaling":
        """Return the same map, under which these channels have no wild values."""
        low, high, chosen = self.low.copy(), self.high.copy(), list(channels)
        reach = _FARTHEST * np.minimum(self.spread[chosen], 1e300 / _FARTHEST)
        low[chosen] = self.center[chosen] - reach
        high[chosen] = self.center[chosen] + reach
        return self._within(low, high)

    def _within(self, low: Floats, high: Floats) -> "Scaling":
        """Take these limits, narrowed in place so that they exclude the sentinels."""
        for channel, code in self.sentinels:
            if code < self.center[channel]:
                low[channel] = max(low[channel], np.nextafter(code, np.inf))
            else:
                high[channel] = min(high[channel], np.nextafter(code, -np.inf))
        return replace(self, low=low, high=high)


def fit_scaling(recordings: list[Floats], sentinels: tuple[tuple[int, float], ...] = ()) -> Scaling:
    """Measure each channel. Empty and constant ones are left out of `used`.

    Parameters
    ----------
    recordings : list of ndarray of shape (n_samples, n_channels)
    sentinels : tuple of (int, float)
        Channels and their codes for a missing value.

    Returns
    -------
    Scaling
        A channel that is left out has a spread of 1, and an empty one a center of NaN.
    """
    columns = zip(*(recording.T for recording in recordings))
    table = [
        _measure(np.concatenate(column), [code for c, code in sentinels if c == position])
        for position, column in enumerate(columns)
    ]
    center, spread, low, high = np.array(table).T.copy()
    used = np.flatnonzero(spread > 0)
    spread = np.where(spread > 0, spread, 1)
    return Scaling(used, center, spread, low, high, sentinels)._within(low, high)


def scale_alone(values: Floats) -> tuple[Floats, Scaling]:
    """Scale a stretch by its own center and spread.

    Parameters
    ----------
    values : ndarray of shape (n_samples, n_channels)

    Returns
    -------
    scaled : ndarray of shape (n_samples, n_channels)
        NaN for sentinels and wild values. A channel that only rises counts rows or time, and is
        NaN too, unless all do.
    scaling : Scaling
    """
    values = without_sentinels(values)
    steps = np.diff(values, axis=0)
    is_even = np.all(steps == steps[:1], axis=0)
    fewest_rises = np.where(is_even, _COUNTER_EVEN_STEPS, _LASTING)
    rises_often = np.sum(steps > 0, axis=0) >= fewest_rises
    is_counter = rises_often & ~np.any(steps <= 0, axis=0)
    if not is_counter.all():
        values[:, is_counter] = np.nan
    scaling = fit_scaling([values])
    is_within = (scaling.low <= values) & (values <= scaling.high)
    is_usual = is_within | (scaling.low == scaling.high)
    return (np.where(is_usual, values, np.nan) - scaling.center) / scaling.spread, scaling


def _measure(channel: Floats, codes: list[float]) -> tuple[float, float, float, float]:
    """Return the center, the spread, and the limits of the values that are not wild."""
    values = channel[np.isfinite(channel) & ~np.isin(channel, codes)]
    if len(values) == 0:
        return np.nan, 0.0, np.nan, np.nan
    low, high = _usual_range(values)
    if high - low <= _ROUNDING * max(abs(low), abs(high)):
        middle = float(np.median(values))
        return middle, 0.0, middle, middle
    span = high - low
    low, high = low - _MARGIN * span, high + _MARGIN * span
    # In units of the span, squares neither overflow nor underflow.
    usual = (values[(values >= low) & (values <= high)] - low) / span
    return low + span * usual.mean(), span * usual.std(), low, high


def _usual_range(values: Floats) -> tuple[float, float]:
    # Counting a held value once keeps rare events on a flat line inside the range.
    distinct = values[np.append(True, values[1:] != values[:-1])]
    distinct = np.sort(distinct[spread_evenly(len(distinct), MOST_VALUES)])
    trimmed = max(int(np.ceil(_TRIM * len(distinct))), min(len(distinct) // 4, _FEWEST_TRIMMED))
    if len(distinct) <= 3 and np.all(np.diff(distinct) > 0):  # trimming would leave one value
        trimmed = 0
    # The levels that last are the medians of blocks. The last block may overlap the one before.
    size = min(_LASTING, len(values))
    blocks = np.concatenate([values[: len(values) // size * size], values[-size:]])
    blocks = np.sort(blocks.reshape(-1, size))  # several times quicker than np.median
    levels = (blocks[:, (size - 1) // 2] + blocks[:, size // 2]) / 2
    return min(distinct[trimmed], levels.min()), max(distinct[-1 - trimmed], levels.max())
