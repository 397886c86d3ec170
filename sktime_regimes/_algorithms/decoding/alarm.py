"""The alarm for samples that no regime fits. Samples that fit have a misfit of about 1."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats, compiled

# The alarm takes an exponential moving average of misfit over about this many samples, to which
# no sample adds more than MOST_MISFIT.
ALARM_SPAN = 20
MOST_ANOMALY = 25.0
# The average stops at this multiple of its threshold, so that an alarm ends soon after its cause.
_CEILING = 1.2
# A regime's spread counts as at least this share of the series'.
_LEAST_SPREAD = 0.07


class Extent(NamedTuple):
    """Where a regime's samples lie. `limits` bound their smoothed mean square, in spreads."""

    center: Floats
    spread: Floats
    limits: Floats

    def joined(self, other: "Extent") -> "Extent":
        """Return an extent that admits the samples of both."""
        low = np.minimum(self.center - self.spread, other.center - other.spread)
        high = np.maximum(self.center + self.spread, other.center + other.spread)
        spread = (high - low) / 2
        least = min(e.limits[0] * np.min(e.spread / spread) ** 2 for e in (self, other))
        return Extent(low + spread, spread, np.array([least, max(self.limits[1], other.limits[1])]))


def measure_extent(values: Floats, rate: float) -> Extent | None:
    """Return an extent that leaves out far less than a share `rate` of a regime's samples.

    A level that moves from the first half to the second may move on, which widens the spread.
    """
    if np.sum(~np.isnan(values), axis=0).max() < 2 * ALARM_SPAN:
        return None
    values = np.ma.masked_invalid(values)
    first, second = (half.mean(axis=0) for half in np.array_split(values, 2))
    variance = values.var(axis=0) + (4 * (first - second) ** 2).filled(0)
    center = values.mean(axis=0).filled(0)
    spread = np.maximum(np.sqrt(variance.filled(1e6)), _LEAST_SPREAD)
    squares = (((values - center) / spread) ** 2).mean(axis=1).filled(np.nan)[:, None]
    low, high = np.quantile(training_anomalies(squares), [rate, 1 - rate])
    return Extent(center, spread, np.array([low / 2, np.clip(1.5 * high, 2.0, MOST_ANOMALY / 2)]))


@dataclass(frozen=True)
class Alarm:
    """Is on while every column of misfit, smoothed over time, is above its threshold.

    With `extents`, a column also counts while the samples leave the extent of its regime. So the
    alarm sees a wave of another size or level, which an expert may predict as well as ever.
    """

    thresholds: Floats
    extents: tuple[Extent | None, ...] = ()

    @cached_property
    def table(self) -> Floats:
        """A row per regime: both limits, the centers and the spreads. NaN if it has no extent."""
        rows = [e and np.r_[e.limits, e.center, e.spread] for e in self.extents]
        size = max((len(row) for row in rows if row is not None), default=0)
        table = [np.full(size, np.nan) if row is None else row for row in rows]
        return np.array(table) if size else np.empty((0, 2))

    def start(self) -> Floats:
        """Return the smoothed misfit before the first sample, then the smoothed squares."""
        return np.r_[np.minimum(self.thresholds, 1.0), np.ones(len(self.table))]

    def update(
        self, smoothed: Floats, anomalies: Floats, wild: Flags, scaled: Floats
    ) -> tuple[Flags, Floats]:
        """Return a flag per sample, and the smoothed values after each."""
        return smooth_anomalies(smoothed, anomalies, wild, scaled, self.thresholds, self.table)


def training_anomalies(anomalies: Floats) -> Floats:
    """Return the smoothed misfit of training samples, from which thresholds are set."""
    alarm = Alarm(np.full(anomalies.shape[1], MOST_ANOMALY))
    return alarm.update(alarm.start(), anomalies, np.zeros(len(anomalies), bool), anomalies)[1]


def usual_threshold(anomalies: Floats) -> float:
    """Return a threshold well above the smoothed misfit of nearly all training samples."""
    return float(
        np.clip(1.5 * np.quantile(training_anomalies(anomalies), 0.99), 3.0, MOST_ANOMALY / 2)
    )


@compiled
def smooth_anomalies(
    start: Floats,
    anomalies: Floats,
    wild: Flags,
    scaled: Floats,
    thresholds: Floats,
    extents: Floats,
) -> tuple[Flags, Floats]:
    """The loop behind `Alarm.update`."""
    n_columns, n_channels = len(thresholds), scaled.shape[1]
    smoothed = np.empty((len(anomalies), len(start)))
    alarms = np.empty(len(anomalies), np.bool_)
    for t in range(len(anomalies)):
        alarms[t] = True
        for k in range(n_columns):
            level = smoothed[t - 1, k] if t else start[k]
            value = MOST_ANOMALY if wild[t] else anomalies[t, k]
            smoothed[t, k] = _smooth(level, value, 0.0, thresholds[k])
            rejects = smoothed[t, k] > thresholds[k]
            if len(extents):
                total, count = 0.0, 0
                for c in range(n_channels):
                    distance = (scaled[t, c] - extents[k, 2 + c]) / extents[k, 2 + n_channels + c]
                    if not np.isnan(distance):
                        total, count = total + distance**2, count + 1
                level = smoothed[t - 1, n_columns + k] if t else start[n_columns + k]
                level = _smooth(level, total / count, extents[k, 0], extents[k, 1])
                smoothed[t, n_columns + k] = level
                rejects = rejects or level < extents[k, 0] or level > extents[k, 1]
            alarms[t] = alarms[t] and rejects
    return alarms, smoothed


@compiled
def _smooth(level: float, value: float, low: float, high: float) -> float:
    if np.isnan(value):
        return level
    level += (min(value, MOST_ANOMALY) - level) / ALARM_SPAN
    return min(max(level, low / _CEILING), _CEILING * high)
