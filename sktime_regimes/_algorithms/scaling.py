"""Robust scaling of channels, and the line between an unusual value and a wild one."""

from dataclasses import dataclass, replace

import numpy as np

from .arrays import Flags, Floats, Ints
from .sentinels import without_sentinels

# Up to this share of a channel's values may be wild on either side, and in a short
# stretch this many.
_TRIM, _FEW = 0.01, 5
# A level that lasts for most of this many samples is real, however rare it is.
_LASTING = 25
# Values further than this many spans outside the usual range are wild: 12 standard
# deviations from the mean of Gaussian noise.
_MARGIN = 2.0
# A channel whose span is below this share of its size only shows rounding errors.
_ROUNDING = 1e-14
# Beyond this many spreads, whole numbers are no longer exact.
_FARTHEST = 1e15


@dataclass(frozen=True)
class Scaling:
    """Maps the channels in use to zero mean and unit spread.

    All arrays but `used` have one entry per channel of the input, in its units. `sentinels`
    lists channels with a code for a missing value, which stays outside their limits.
    """

    used: Ints
    center: Floats
    spread: Floats
    low: Floats
    high: Floats
    sentinels: tuple[tuple[int, float], ...] = ()

    def apply(self, values: Floats) -> tuple[Floats, Flags]:
        """Return the used channels with NaN for gaps and wild values, and the wild rows."""
        used = self.used
        values = values.take(used, axis=1)
        is_usual = (self.low[used] <= values) & (values <= self.high[used])
        scaled = (np.where(is_usual, values, np.nan) - self.center[used]) / self.spread[used]
        return scaled, np.asarray((np.isfinite(values) & ~is_usual).any(axis=1))

    def table(self) -> Floats:
        """Return the center, spread, limits and position of each channel in use, as rows."""
        rows = np.array([self.center, self.spread, self.low, self.high])
        return np.r_[rows[:, self.used], [self.used]]

    def widened(self, recordings: list[Floats]) -> "Scaling":
        """Return the same map, with limits that also admit the range of `recordings`."""
        other = fit_scaling(recordings, self.sentinels)
        return self._within(np.fmin(self.low, other.low), np.fmax(self.high, other.high))

    def unbounded(self, channels: list[int]) -> "Scaling":
        """Return the same map, under which these channels have no wild values."""
        low, high = self.low.copy(), self.high.copy()
        reach = _FARTHEST * self.spread[channels]
        low[channels], high[channels] = self.center[channels] - reach, self.center[channels] + reach
        return self._within(low, high)

    def _within(self, low: Floats, high: Floats) -> "Scaling":
        for channel, code in self.sentinels:
            if code < self.center[channel]:
                low[channel] = max(low[channel], np.nextafter(code, np.inf))
            else:
                high[channel] = min(high[channel], np.nextafter(code, -np.inf))
        return replace(self, low=low, high=high)


def fit_scaling(recordings: list[Floats], sentinels: tuple[tuple[int, float], ...] = ()) -> Scaling:
    """Measure each channel. Empty and constant ones are left out of `used`."""
    columns = zip(*(recording.T for recording in recordings))
    table = [
        _measure(np.concatenate(column), [code for c, code in sentinels if c == position])
        for position, column in enumerate(columns)
    ]
    center, spread, low, high = np.array(table).T.copy()
    used, spread = np.flatnonzero(spread > 0), np.where(spread > 0, spread, 1)
    return Scaling(used, center, spread, low, high, sentinels)._within(low, high)


def scale_alone(values: Floats) -> tuple[Floats, Scaling]:
    """Return all channels of a stretch on its own scale, with NaN for sentinels and wild values.

    A channel that only rises counts rows or time, and is NaN too, unless all do.
    """
    steps = np.diff(values := without_sentinels(values), axis=0)
    n_rises, is_even = np.sum(steps > 0, axis=0), np.all(steps == steps[:1], axis=0)
    counts = ~np.any(steps <= 0, axis=0) & (n_rises >= np.where(is_even, _FEW, _LASTING))
    values[:, counts & ~counts.all()] = np.nan
    scaling = fit_scaling([values])
    is_usual = (scaling.low <= values) & (values <= scaling.high) | (scaling.low == scaling.high)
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
    distinct = np.sort(values[np.append(True, values[1:] != values[:-1])])
    trimmed = max(int(np.ceil(_TRIM * len(distinct))), min(len(distinct) // 4, _FEW))
    trimmed = trimmed if len(distinct) > 2 else 0
    size = min(_LASTING, len(values))
    blocks = np.concatenate([values[: len(values) // size * size], values[-size:]])
    blocks = np.sort(blocks.reshape(-1, size))  # several times quicker than np.median
    levels = (blocks[:, (size - 1) // 2] + blocks[:, size // 2]) / 2
    return min(distinct[trimmed], levels.min()), max(distinct[-1 - trimmed], levels.max())
