"""Control charts of each channel, which need no model and name the one that is at fault.

With z the standardised sample, each channel c has three statistics:

    level       z[t, c]
    residual    z[t, c] less its regression on the other channels of row t
    step        |z[t, c] - z[t - 1, c]|

Each is measured from the middle of its limits in half widths, clipped, and averaged as in an EWMA
chart. So a score above 1 is a fault. The limits are the range of its means over `_SPAN` rows of
training, and a margin of some standard deviations, which is wider for a slow one (`wander`).
Two counts complete the checks: the rows for which a channel has been missing, and frozen.

Roberts, "Control chart tests based on geometric moving averages", 1959. For the residual, Hawkins,
"Multivariate quality control based on regression-adjusted variables", 1991.
"""

from typing import NamedTuple

import numpy as np

from ..features.scaling import Scaling
from ..features.wander import wander_shares
from ..numerics.arrays import CHUNK, Flags, Floats, compiled, concatenated, runs, spread_evenly
from ..numerics.conventions import TINY
from ..numerics.covariance import covariance_of
from .alarm import ALARM_SPAN

# What a check finds, in the order of blame: a fault of one kind also upsets the later checks.
REASONS = (
    "missing",
    "frozen",
    "outside its range",
    "at odds with the other channels",
    "moves faster or slower than usual",
)
# An average is as steady as the mean of this many rows. It and the margins were set on SKAB.
_SPAN = 12
# For the level, the residual and the step, in standard deviations.
_MARGINS = 1.4, 3.0, 3.0
# A row counts for at most this many half widths, so that a fault needs about four rows, and the two
# steps of a spike are none. A count may reach this multiple of the longest in training.
_CLIP = 2.5


class Sensors(NamedTuple):
    """What is usual for each channel.

    Attributes
    ----------
    center, spread : ndarray of shape (n_channels,)
        They give z.
    filters : ndarray of shape (n_channels, n_channels)
        The residuals are ``filters @ z``.
    low, high, margin : ndarray of shape (3, n_channels)
        For the level, the residual and the step. A margin of infinity turns a chart off.
    longest : ndarray of shape (2, n_channels)
        The most rows for which a channel may be missing, and frozen.
    """

    center: Floats
    spread: Floats
    filters: Floats
    low: Floats
    high: Floats
    margin: Floats
    longest: Floats

    @classmethod
    def blind(cls, n_channels: int) -> "Sensors":
        """Return checks that find nothing."""
        zeros, endless = np.zeros((3, n_channels)), np.full((3, n_channels), np.inf)
        return cls(zeros[0], zeros[0] + 1, np.eye(0), zeros, zeros, endless, endless[:2])

    @classmethod
    def of(cls, recordings: list[Floats], scaling: Scaling, uncharted: list[int]) -> "Sensors":
        """Learn the limits.

        Parameters
        ----------
        recordings : list of ndarray of shape (n_samples, n_channels)
            In the user's units.
        scaling : Scaling
            Its wild values teach nothing.
        uncharted : list of int
            The channels whose level means nothing: categories, angles and counters.
        """
        values = _tame(recordings, scaling)
        sample = (values[spread_evenly(len(values), CHUNK)] - scaling.center) / scaling.spread
        sample[:, uncharted] = np.nan
        covariance = covariance_of(sample)
        varies = np.diag(covariance) > 1e-12
        precision = np.linalg.inv(covariance + np.diag(np.diag(covariance) / 1000 + ~varies))
        filters = precision / np.diag(precision)[:, None] * np.outer(varies, varies)
        empty = cls.blind(len(filters))._replace(center=scaling.center, spread=scaling.spread)
        sensors = empty._replace(filters=filters)._measured(values, with_wander=True)
        sensors.margin[:, uncharted] = np.inf
        sensors.margin[1, np.count_nonzero(filters, axis=1) < 2] = np.inf
        # With fewer than ten runs, a longer one is no surprise.
        sensors.longest[sensors.longest > max(_CLIP * len(values) / 10, 2 * ALARM_SPAN)] = np.inf
        return sensors

    def widened(self, recordings: list[Floats], scaling: Scaling) -> "Sensors":
        """Return limits that also admit more recordings. The arguments are those of `of`."""
        new = self._measured(_tame(recordings, scaling), with_wander=False)
        wider = {name: np.fmax(getattr(self, name), getattr(new, name)) for name in new._fields[4:]}
        return self._replace(low=np.fmin(self.low, new.low), **wider)

    def at(self, sensitivity: float) -> "Sensors":
        """Return checks whose margins and counts are divided by `sensitivity`."""
        return self._replace(margin=self.margin / sensitivity, longest=self.longest / sensitivity)

    def start(self) -> Floats:
        """Return the state before any sample: a row for each of the `REASONS`, and the last z."""
        state = np.zeros((len(REASONS) + 1, len(self.center)))
        state[-1] = np.nan
        return state

    def _measured(self, values: Floats, with_wander: bool) -> "Sensors":
        z = (values - self.center) / self.spread
        steps = np.abs(np.diff(z, axis=0, prepend=np.nan))
        # The residuals take a product per row, so a long series is sampled in whole spans.
        spans = spread_evenly(-(-len(z) // _SPAN), CHUNK)
        rows = np.minimum(spans[:, None] * _SPAN + np.arange(_SPAN), len(z) - 1).ravel()
        is_spoilt = np.isnan(z[rows]) @ (self.filters != 0).T
        residuals = np.where(is_spoilt, np.nan, np.nan_to_num(z[rows]) @ self.filters.T)
        charts = [[_chart(x, with_wander) for x in each.T] for each in (z, residuals, steps[rows])]
        low, high, margin = np.array(charts).transpose(2, 0, 1).copy()
        margin *= np.c_[[*_MARGINS]]
        # Slow channels explain each other by chance, and then the residual is slow too. Such a
        # spurious regression does not hold later.
        deviations = np.ma.masked_invalid(residuals).anom(axis=0).filled(0)
        margin[1, with_wander & (wander_shares(deviations) > 1)] = np.inf
        margin += 1e-12 * np.abs(self.center / self.spread) + 1e-300  # for a still channel
        flags = np.isnan(values).T, (steps == 0).T
        longest = np.array([[_longest_run(x) for x in each] for each in flags])
        longest = np.maximum(_CLIP * longest, 2 * ALARM_SPAN)
        return self._replace(low=low, high=high, margin=margin, longest=longest)


def _tame(recordings: list[Floats], scaling: Scaling) -> Floats:
    values = concatenated(recordings)
    return np.where((scaling.low <= values) & (values <= scaling.high), values, np.nan)


def _chart(statistic: Floats, with_wander: bool) -> tuple[float, float, float]:
    """Return the lowest and the highest mean over a span, and the deviation; or NaN."""
    x = statistic[~np.isnan(statistic)]
    if len(x) == 0:
        return np.nan, np.nan, np.nan
    span = min(_SPAN, len(x))
    means = x[: len(x) // span * span].reshape(-1, span).mean(axis=1)
    return means.min(), means.max(), x.std() * (_widening(x - x.mean()) if with_wander else 1)


def _widening(deviations: Floats) -> float:
    """Return the root of ``1 + wander``, but no more than that of ``(1 + rho) / (1 - rho)``.

    That is the variance inflation of a mean under the autocorrelation rho at lag 1. It keeps the
    limits tight for a noisy channel with a slight drift.
    """
    rho = np.clip(deviations[1:] @ deviations[:-1] / (deviations @ deviations + TINY), 0, 1 - TINY)
    return float(np.sqrt(min(1 + wander_shares(deviations[:, None])[0], (1 + rho) / (1 - rho))))


def _longest_run(flags: Flags) -> int:
    starts, ends = runs(flags)
    return int(np.max(ends - starts, where=flags[starts], initial=0))


@compiled
def check_sensors(
    values: Floats,
    state: Floats,
    scores: Floats,
    found: Floats,
    center: Floats,
    spread: Floats,
    filters: Floats,
    low: Floats,
    high: Floats,
    margin: Floats,
    longest: Floats,
) -> bool:
    """Follow some samples, and say whether any of the `scores` is then above 1.

    Parameters
    ----------
    values : ndarray of shape (n_samples, n_channels)
        In the user's units.
    state : ndarray
        From `Sensors.start`. It moves on in place.
    scores : ndarray of shape (n_samples,)
        The model's. Each is raised in place to the highest of its sample's checks.
    found : ndarray of zeros, of shape (3, n_samples)
        It gets the highest score of each sample, and the reason and the channel to blame. That is
        the first of the `REASONS` with a score above 1, or else the one with the highest.
    center, spread, filters, low, high, margin, longest
        The fields of `Sensors`.
    """
    n_channels = len(center)
    z, has_alarm = np.empty(n_channels), False
    for t in range(len(values)):
        for c in range(n_channels):
            z[c] = (values[t, c] - center[c]) / spread[c] if np.isfinite(values[t, c]) else np.nan
        for c in range(n_channels):
            step, residual = abs(z[c] - state[-1, c]), 0.0
            for other in range(len(filters)):
                residual += filters[c, other] * z[other] if filters[c, other] else 0.0
            state[0, c] = state[0, c] + 1 if np.isnan(z[c]) else 0
            if not np.isnan(z[c]):
                state[1, c], state[-1, c] = state[1, c] + 1 if step == 0 else 0, z[c]
            for k, statistic in enumerate((z[c], residual, step)):
                half = (high[k, c] - low[k, c]) / 2
                distance = (statistic - low[k, c] - half) / (half + margin[k, c])
                # Without a value the average fades, or an old fault would stay for ever.
                distance = 0.0 if np.isnan(distance) else min(max(distance, -_CLIP), _CLIP)
                state[2 + k, c] += (distance - state[2 + k, c]) * 2 / (_SPAN + 1)
        for k in range(len(state) - 1):
            is_open = found[0, t] <= 1
            for c in range(n_channels):
                score = state[k, c] / longest[k, c] if k < 2 else abs(state[k, c])
                if score > found[0, t]:
                    found[0, t] = score
                    if is_open:
                        found[1, t], found[2, t] = k, c
        scores[t] = np.maximum(scores[t], found[0, t])
        has_alarm |= scores[t] > 1
    return has_alarm
