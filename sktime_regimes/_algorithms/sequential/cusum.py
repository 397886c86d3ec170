"""Page's cumulative sums, which notice a plain change within a few samples.

Six sums per channel watch the errors of the running regime's autoregression. Errors become normal
scores by their rank among earlier ones, so heavy tails and spikes raise no alarm. One more sum for
each other known regime watches whether its autoregression predicts better. For flags and small
counts without a memory, the ratios of `counts` take the place of the six.

A spike would also spoil the next predictions. So each is made twice, from the past as it was and
from one with outliers replaced by their predictions, and the better one counts.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from ..arrays import Floats, compiled
from ..emissions.autoregression import best_orders, filters_of_order, lag_table, moments_of
from ..scaling import scale_alone
from .counts import count_ratios

# The sums are log-likelihood ratios for a level that rises or falls by this many standard
# deviations, for a spread that rises or falls by this factor, and for errors that follow or oppose
# the one before with this correlation.
_SHIFT, _FACTOR, _CORRELATION, _N_SUMS = 1.5, 2.5, 0.75, 6
# No score is larger than this, and no sample moves a sum by more than this many nats.
_MOST = 3.0
# The most lags, and the samples that each takes.
ORDER, _SAMPLES_PER_LAG = 16, 8
# An autoregression is fitted to at most this many samples.
EXAMPLE = 2000
_N_KNOTS = 25
# An error is an outlier beyond this many times the knots at this place from either end.
_OUTLYING, _INNER = 2.5, 4
# A sum proves a change at this many nats, if the regime's errors are independent.
_NATS = 20.0


class Errors(NamedTuple):
    """Each channel's autoregression, and those of its errors that have evenly spaced scores."""

    filters: Floats  # (n_channels, ORDER + 2): the lags from the oldest, the value, and 1
    log_spreads: Floats  # (n_channels,): the filters give errors in units of these spreads
    knots: Floats  # (n_channels, n_knots)
    scores: Floats  # (n_knots,)

    @classmethod
    def of(cls, values: Floats) -> "Errors":
        """Fit a series in its own units. A channel with too few values gets NaN."""
        scaled, scaling = scale_alone(values)
        top = min(ndtri(1 - 1 / max(len(values), 3)), _MOST)
        scores = np.linspace(-top, top, _N_KNOTS)
        filters = np.full((values.shape[1], ORDER + 2), np.nan)
        spreads, knots = np.ones(len(filters)), np.zeros((len(filters), _N_KNOTS))
        for c, channel in enumerate(scaled.T):
            if (table := _whole_rows(channel)) is None:
                continue
            moments, n_lags = moments_of(table), table.shape[1] - 2
            order = best_orders(moments[None, None], np.arange(n_lags + 1))[0]
            weights = filters_of_order(moments, order)
            errors = table @ weights
            spread = max(np.abs(errors).mean(), 1e-6)
            taps = np.r_[np.zeros(ORDER - n_lags), weights[-2:0:-1], 1]
            offset = weights[0] * scaling.spread[c] - taps.sum() * scaling.center[c]
            spreads[c] = spread * scaling.spread[c]
            filters[c] = np.r_[taps, offset] / spreads[c]
            knots[c] = np.quantile(errors, ndtr(scores)) / spread
        return cls(filters, np.log(spreads), knots, scores)


def _whole_rows(channel: Floats) -> Floats | None:
    """Return the rows of a `lag_table`, with the most lags that leave enough without a gap."""
    for order in range(int(np.clip(len(channel) // _SAMPLES_PER_LAG - 1, 0, ORDER)), -1, -1):
        (table,) = lag_table(channel[:, None], np.arange(len(channel)), order)
        if table[:, 0].sum() > max(2 * order + 4, len(channel) // 4):
            return table[table[:, 0] > 0]
    return None


class Cusum(NamedTuple):
    """The running regime and the others, and the sums, which change in place."""

    filters: Floats  # (1 + n_others, n_channels, ORDER + 2)
    log_spreads: Floats
    knots: Floats
    scores: Floats
    limits: Floats  # (_N_SUMS * n_channels + n_others,)
    sums: Floats
    ages: Floats  # the samples since each sum was 0
    pasts: Floats  # (2, n_channels, ORDER): the latest samples, and the same without outliers
    last_scores: Floats  # (n_channels,)
    ratios: Floats = np.empty((0, 0, 0))  # `count_ratios` for each channel

    @classmethod
    def of(
        cls, values: Floats, others: list[Errors], sensitivity: float, is_typical: bool
    ) -> "Cusum":
        """Return sums that have seen a regime's `values`, and take them as usual.

        Unless they are typical of it, only one of the `others` can raise an alarm.
        """
        # In the last few a change may have begun.
        past, latest = np.split(values, [len(values) - min(ORDER, len(values) // 4)])
        own = Errors.of(past[-EXAMPLE:])
        filters, log_spreads = (np.array([each[i] for each in (own, *others)]) for i in (0, 1))
        sums, ages, peaks = np.zeros((3, _N_SUMS * len(own.filters) + len(others)))
        limits = np.full(len(sums), np.inf)
        pasts = np.full((2, len(own.filters), ORDER), np.nan)
        last = np.zeros(len(own.filters))
        ratios = np.array([count_ratios(channel) for channel in past[-EXAMPLE:].T])
        cusum = cls(
            filters, log_spreads, own.knots, own.scores, limits, sums, ages, pasts, last, ratios
        )
        _watch(past, *cusum, peaks)
        cusum.watch(latest)
        # Few samples tell the errors' distribution only roughly.
        least = (_NATS + np.log(len(own.filters))) * (1 + _N_KNOTS / len(past))
        # Independent errors take a sum to about the log of their number. Bursts take it further.
        excess, n = peaks / np.log(len(past)), _N_SUMS * len(own.filters)
        excess[:n] = np.repeat(excess[:n].reshape(-1, _N_SUMS).max(axis=1), _N_SUMS)
        limits[:] = least * np.maximum(excess, 1) ** 2 / sensitivity**0.5
        limits[: 0 if is_typical else n] = np.inf
        return cusum

    def watch(self, values: Floats) -> int:
        """Move the sums on until one passes its limit, and return the number of `values` taken."""
        return _watch(values.copy(), *self, np.zeros_like(self.sums))

    def reset(self) -> None:
        """Set the sums that have passed their limit to 0."""
        self.sums[self.sums > self.limits] = 0

    @property
    def excess(self) -> float:
        """The largest sum, as a share of its limit."""
        return float(np.max(self.sums / self.limits))

    @property
    def age(self) -> int:
        """The samples since the steepest high sum began to rise. Others had a start by chance."""
        rates = np.where(self.sums > self.limits / 2, self.sums / (self.ages + 1), 0)
        return int(self.ages[rates.argmax()])

    @property
    def channels(self) -> slice:
        """The channels that the largest sum watches."""
        c = int(np.argmax(self.sums / self.limits)) // _N_SUMS
        return slice(c, c + 1) if c < len(self.knots) else slice(None)


@compiled
def _watch(
    values: Floats,
    filters: Floats,
    log_spreads: Floats,
    knots: Floats,
    scores: Floats,
    limits: Floats,
    sums: Floats,
    ages: Floats,
    pasts: Floats,
    last_scores: Floats,
    ratios: Floats,
    peaks: Floats,
) -> int:
    n_regimes, n_channels = log_spreads.shape
    steps = np.empty(len(sums))
    for t in range(len(values)):
        for j in range(len(steps)):
            steps[j] = 0.0
        for c in range(n_channels):
            value = values[t, c]
            error, cleaned = _error(filters, pasts, 0, c, value)
            if np.isfinite(error):
                (z, is_tied), j = _score(error, knots[c], scores), _N_SUMS * c
                steps[j] = _SHIFT * (z - _SHIFT / 2)
                steps[j + 1] = _SHIFT * (-z - _SHIFT / 2)
                steps[j + 2] = (1 - _FACTOR**-2) * z * z / 2 - np.log(_FACTOR)
                steps[j + 3] = 0.0 if is_tied else (1 - _FACTOR**2) * z * z / 2 + np.log(_FACTOR)
                rest = 1 - _CORRELATION**2
                for i in range(0 if is_tied else 2):
                    miss = z - (1 - 2 * i) * _CORRELATION * last_scores[c]
                    steps[j + 4 + i] = (z * z - miss * miss / rest - np.log(rest)) / 2
                    ages[j + 4 + i] = max(ages[j + 4 + i], 1.0)  # a rise begins with a pair
                last_scores[c] = z
            if (
                0 <= value < ratios.shape[2]
                and value % 1 == 0
                and ratios[c, 0, int(value)] < np.inf
            ):
                for i in range(_N_SUMS):
                    steps[_N_SUMS * c + i] = (
                        ratios[c, i, int(value)] if i < ratios.shape[1] else 0.0
                    )
            for k in range(1, n_regimes):  # under Laplace densities
                lead = abs(error) - abs(_error(filters, pasts, k, c, value)[0])
                if np.isfinite(lead):
                    steps[_N_SUMS * n_channels + k - 1] += (
                        lead + log_spreads[0, c] - log_spreads[k, c]
                    )
            for i in range(ORDER - 1):
                pasts[0, c, i], pasts[1, c, i] = pasts[0, c, i + 1], pasts[1, c, i + 1]
            is_outlier = abs(error) > _OUTLYING * max(-knots[c, _INNER], knots[c, -1 - _INNER])
            pasts[0, c, -1] = value
            pasts[1, c, -1] = value - cleaned / filters[0, c, ORDER] if is_outlier else value
        has_passed = False
        for j in range(len(sums)):
            sums[j] = max(sums[j] + min(max(steps[j], -_MOST), _MOST), 0.0)
            ages[j] = ages[j] + 1 if sums[j] > 0 else 0.0
            peaks[j] = max(peaks[j], sums[j])
            has_passed = has_passed or sums[j] > limits[j]
        if has_passed:
            return t + 1
    return len(values)


@compiled
def _error(filters: Floats, pasts: Floats, k: int, c: int, value: float) -> tuple[float, float]:
    """Return regime k's smaller error in channel c, and that without outliers; NaN near a gap."""
    plain = cleaned = filters[k, c, ORDER] * value + filters[k, c, -1]
    for i in range(ORDER):
        if filters[k, c, i] != 0:
            plain += filters[k, c, i] * pasts[0, c, i]
            cleaned += filters[k, c, i] * pasts[1, c, i]
    return cleaned if abs(cleaned) < abs(plain) else plain, cleaned


@compiled
def _score(error: float, knots: Floats, scores: Floats) -> tuple[float, bool]:
    """Interpolate. Equal knots, as of counts, share their mean score and show no spread."""
    below, above = 0, 0
    for knot in knots:
        below, above = below + (knot < error - 1e-3), above + (knot <= error + 1e-3)
    if below < above:
        return (scores[below] + scores[above - 1]) / 2, above - below > 1
    if below == 0 or below == len(knots):
        return scores[-1] if below else scores[0], False
    share = (error - knots[below - 1]) / (knots[below] - knots[below - 1])
    return scores[below - 1] + share * (scores[below] - scores[below - 1]), False
