"""The alarm for samples that no regime fits: an EWMA control chart of anomaly scores.

An anomaly score a is a squared error in units of its usual size, so samples that fit have about 1.
Its exponentially weighted moving average is

    s[t] = s[t - 1] + (min(a[t], MOST_ANOMALY) - s[t - 1]) / ALARM_SPAN

A model gives one column of scores, or one for each regime. A sample's score is the least ratio of s
to its threshold, and the alarm is on while that is above 1. `sensors` has the checks of single
channels.

Roberts, "Control chart tests based on geometric moving averages", 1959.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..features.wander import wander_shares
from ..numerics.arrays import Flags, Floats, compiled

# The constants of this module are heuristics.

# The time constant of the average, in samples.
ALARM_SPAN = 20
# The largest anomaly score that counts: that of an error of five standard deviations.
MOST_ANOMALY = 25.0
# The highest threshold, which leaves the average room to pass it.
HIGHEST_THRESHOLD = MOST_ANOMALY / 2
# A threshold is this many times a high quantile of the average on the training samples.
_HEADROOM = 1.5
# The average stops at this multiple of its threshold, so that an alarm ends soon after its cause.
CEILING = 1.2
# The share of a regime's samples that sets its extent, unless the user gives a `false_alarm_rate`.
FALSE_ALARM_RATE = 0.01
# Thresholds and extents are measured on about this many samples, which bounds the time.
ALARM_SAMPLES = 40_000
# A regime's spread counts as at least this share of the series'.
_LEAST_SPREAD = 0.07


class Extent(NamedTuple):
    """Where a regime's samples lie.

    Attributes
    ----------
    center, spread : ndarray of shape (n_channels,)
        In scaled units.
    limits : ndarray of shape (2,)
        The lowest and the highest usual moving average of ``((x - center) / spread) ** 2``, taken
        as a mean over the channels.
    wander : float
        The factor by which its slowest channel's variance may grow (`features.wander`). It is 1
        for a model of several recordings.
    """

    center: Floats
    spread: Floats
    limits: Floats
    wander: float = 1.0

    def joined(self, other: "Extent") -> "Extent":
        """Return an extent that admits the samples of both."""
        low = np.minimum(self.center - self.spread, other.center - other.spread)
        high = np.maximum(self.center + self.spread, other.center + other.spread)
        spread = (high - low) / 2
        least = min(e.limits[0] * np.min(e.spread / spread) ** 2 for e in (self, other))
        most = max(self.limits[1], other.limits[1])
        return Extent(low + spread, spread, np.array([least, most]), self.wander)


def measure_extent(values: Floats, rate: float) -> Extent | None:
    """Return an extent that leaves out far less than a share `rate` of a regime's samples.

    A slow channel has shown only a part of its range, which widens its spread.

    Parameters
    ----------
    values : ndarray of shape (n_samples, n_channels)
        The regime's scaled samples, with NaN for gaps.
    rate : float
        The false-alarm rate per sample.

    Returns
    -------
    Extent or None
        None if there are too few samples.
    """
    if np.sum(~np.isnan(values), axis=0).max() < 2 * ALARM_SPAN:
        return None
    values = np.ma.masked_invalid(values)
    factors = 1 + wander_shares((values - values.mean(axis=0)).filled(0))
    variance = values.var(axis=0) * factors
    center = values.mean(axis=0).filled(0)
    spread = np.maximum(np.sqrt(variance.filled(1e6)), _LEAST_SPREAD)
    squares = (((values - center) / spread) ** 2).mean(axis=1).filled(np.nan)[:, None]
    low, high = np.quantile(training_anomalies(squares), [rate, 1 - rate])
    limits = np.array([low / 2, np.clip(_HEADROOM * high, 2.0, HIGHEST_THRESHOLD)])
    return Extent(center, spread, limits, float(factors.max()))


@dataclass(frozen=True)
class Alarm:
    """Is on while every column of smoothed anomaly scores is above its threshold.

    Attributes
    ----------
    thresholds : ndarray of shape (n_columns,)
    extents : tuple of Extent or None
        Empty, or one for each column. A column then also counts while the samples leave the extent
        of its regime. So the alarm sees a wave of another size or level, which an expert may
        predict as well as ever.
    """

    thresholds: Floats
    extents: tuple[Extent | None, ...] = ()

    @classmethod
    def of(cls, thresholds: Floats, extents: tuple[Extent | None, ...]) -> "Alarm":
        """Raise the threshold of a regime with slow channels by its `wander`, up to threefold."""
        return cls(thresholds * [min(e.wander, 3) if e else 1 for e in extents], extents)

    @cached_property
    def table(self) -> Floats:
        """A row per regime: both limits, the centers and the spreads. NaN if it has no extent."""
        rows = [e and np.r_[e.limits, e.center, e.spread] for e in self.extents]
        size = max((len(row) for row in rows if row is not None), default=0)
        table = [np.full(size, np.nan) if row is None else row for row in rows]
        return np.array(table) if size else np.empty((0, 2))

    def at(self, sensitivity: float) -> "Alarm":
        """Return an alarm whose limits are these to the power ``1 / sensitivity``.

        They multiply a usual score of 1, so none of them passes that.
        """
        power = min(1 / sensitivity, 100)
        extents = tuple(e and e._replace(limits=e.limits**power) for e in self.extents)
        return Alarm(self.thresholds**power, extents)

    def start(self) -> Floats:
        """Return the averages before any sample: one per column, then one per row of `table`."""
        return np.r_[np.minimum(self.thresholds, 1.0), np.ones(len(self.table))]

    def update(
        self, smoothed: Floats, anomalies: Floats, wild: Flags, scaled: Floats
    ) -> tuple[Floats, Floats]:
        """Follow some samples.

        Parameters
        ----------
        smoothed : ndarray of shape (n_averages,)
            The averages before them: from `start`, or the last row of an earlier result.
        anomalies : ndarray of shape (n_samples, n_columns)
            NaN leaves an average as it is.
        wild : ndarray of bool, of shape (n_samples,)
            The samples far outside the training range, which score the most that counts.
        scaled : ndarray of shape (n_samples, n_channels)
            The samples, to compare with the `extents`.

        Returns
        -------
        scores : ndarray of shape (n_samples,)
        smoothed : ndarray of shape (n_samples, n_averages)
            The averages after each sample.
        """
        return smooth_anomalies(smoothed, anomalies, wild, scaled, self.thresholds, self.table)


def training_anomalies(anomalies: Floats) -> Floats:
    """Return the moving averages of training scores, of shape (n_samples, n_columns) like them."""
    alarm = Alarm(np.full(anomalies.shape[1], HIGHEST_THRESHOLD))
    none_wild = np.zeros(len(anomalies), bool)
    # Without extents the samples are not read, so any array stands in for them.
    _, smoothed = alarm.update(alarm.start(), anomalies, none_wild, scaled=anomalies)
    return smoothed


def usual_threshold(anomalies: Floats) -> float:
    """Return a threshold well above nearly all `training_anomalies` of these scores."""
    high = np.quantile(training_anomalies(anomalies), 0.99)
    return float(np.clip(_HEADROOM * high, 3.0, HIGHEST_THRESHOLD))


@compiled
def smooth_anomalies(
    start: Floats,
    anomalies: Floats,
    wild: Flags,
    scaled: Floats,
    thresholds: Floats,
    extents: Floats,
) -> tuple[Floats, Floats]:
    """The loop behind `Alarm.update`, which explains it. `extents` is `Alarm.table`."""
    n_columns, n_channels = len(thresholds), scaled.shape[1]
    smoothed = np.empty((len(anomalies), len(start)))
    scores = np.full(len(anomalies), np.inf)
    for t in range(len(anomalies)):
        for k in range(n_columns):
            level = smoothed[t - 1, k] if t else start[k]
            value = np.inf if wild[t] else anomalies[t, k]
            smoothed[t, k] = _smooth(level, value, 0.0, thresholds[k])
            score = smoothed[t, k] / thresholds[k]
            if len(extents):
                total, count = 0.0, 0
                for c in range(n_channels):
                    distance = (scaled[t, c] - extents[k, 2 + c]) / extents[k, 2 + n_channels + c]
                    if not np.isnan(distance):
                        total, count = total + distance**2, count + 1
                level = smoothed[t - 1, n_columns + k] if t else start[n_columns + k]
                level = _smooth(level, total / count, extents[k, 0], extents[k, 1])
                smoothed[t, n_columns + k] = level
                if not np.isnan(extents[k, 0]):
                    score = max(score, extents[k, 0] / level, level / extents[k, 1])
            scores[t] = min(scores[t], score)
    return scores, smoothed


@compiled
def _smooth(level: float, value: float, low: float, high: float) -> float:
    if np.isnan(value):
        return level
    level += (min(value, max(MOST_ANOMALY, 2 * high)) - level) / ALARM_SPAN
    return min(max(level, low / CEILING), CEILING * high)
