"""Page's cumulative sums (CUSUM), which notice a plain change within a few samples.

Each sum adds the log-likelihood ratio of one alternative against the running regime, and signals a
change when it passes its limit:

    S[t] = max(0, S[t - 1] + log p1(x[t]) - log p0(x[t]))

Six sums per channel watch the errors of the running regime's autoregression. Errors become normal
scores z by their rank among earlier ones, so heavy tails and spikes raise no alarm. Under p0, z is
standard normal. The alternatives come in pairs, in this order:

    a level of +-_SHIFT
    a standard deviation of _FACTOR, or of its inverse
    a correlation of +-_CORRELATION with the score before

For flags and small counts, the ratios of `counts` take the place of the six. One more sum for each
other known regime watches whether its autoregression predicts better, under Laplace errors.

A spike would also spoil the next predictions. So each is made twice, from the past as it was and
from one with outliers replaced by their predictions, and the better one counts.

Page, "Continuous inspection schemes", 1954.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from ..features.scaling import scale_alone
from ..numerics.arrays import Floats, compiled
from ..numerics.autoregression import best_orders, filters_of_order, lag_table, moments_of
from ..numerics.conventions import SAMPLES_PER_LAG
from .counts import count_ratios

# The sums per channel: one for each alternative above.
_N_SUMS = 6

# The other constants are heuristics.

# The change of level to detect, in standard deviations.
_SHIFT = 1.5
# The change of spread to detect, as a factor.
_FACTOR = 2.5
# The correlation between successive errors to detect.
_CORRELATION = 0.75
# The largest normal score, in standard deviations.
_LARGEST_SCORE = 3.0
# The most that one sample moves a sum, in nats.
_LARGEST_STEP = 3.0
# The most lags of an autoregression.
ORDER = 16
# An autoregression is fitted to at most this many samples.
EXAMPLE = 2000
# The number of quantiles, or knots, that describe the distribution of the errors.
_N_KNOTS = 25
# The usual errors end at the knots this many places from either end.
_INNER = 4
# An error is an outlier beyond this many times the larger of those two knots.
_OUTLIER = 2.5
# The limit of a sum in nats, for one channel of independent errors with a long past.
_BASE_LIMIT = 20.0
# The same for flags and counts, whose ratios are exact: a false alarm takes over exp(13) samples.
_COUNT_LIMIT = 13.0


class Errors(NamedTuple):
    """Each channel's autoregression, and the distribution of its errors.

    Attributes
    ----------
    filters : ndarray of shape (n_channels, ORDER + 2)
        The weights of the lags from the oldest, of the value, and of 1. They give the error in
        units of its spread.
    log_spreads : ndarray of shape (n_channels,)
        The log of that spread, which is the mean absolute error in the channel's own units.
    knots : ndarray of shape (n_channels, n_knots)
        The quantiles of the errors that have the normal `scores`.
    scores : ndarray of shape (n_knots,)
        Evenly spaced.
    """

    filters: Floats
    log_spreads: Floats
    knots: Floats
    scores: Floats

    @classmethod
    def of(cls, values: Floats) -> "Errors":
        """Fit `values` of shape (n_samples, n_channels), in their own units, with orders by BIC.

        A channel with too few values gets a filter of NaN.
        """
        scaled, scaling = scale_alone(values)
        top = min(ndtri(1 - 1 / max(len(values), 3)), _LARGEST_SCORE)
        scores = np.linspace(-top, top, _N_KNOTS)
        filters = np.full((values.shape[1], ORDER + 2), np.nan)
        spreads = np.ones(len(filters))
        knots = np.zeros((len(filters), _N_KNOTS))
        for c, channel in enumerate(scaled.T):
            table = _whole_rows(channel)
            if table is None:
                continue
            moments = moments_of(table)
            n_lags = table.shape[1] - 2
            order = best_orders(moments[None, None], np.arange(n_lags + 1))[0]
            weights = filters_of_order(moments, order)
            errors = table @ weights
            spread = max(np.abs(errors).mean(), 1e-6)
            # Restate the filter for unscaled values, with the oldest lag first.
            intercept, lag_weights = weights[0], weights[1:-1]
            taps = np.r_[np.zeros(ORDER - n_lags), lag_weights[::-1], 1]
            offset = intercept * scaling.spread[c] - taps.sum() * scaling.center[c]
            spreads[c] = spread * scaling.spread[c]
            filters[c] = np.r_[taps, offset] / spreads[c]
            knots[c] = np.quantile(errors, ndtr(scores)) / spread
        return cls(filters, np.log(spreads), knots, scores)


def _whole_rows(channel: Floats) -> Floats | None:
    """Return the rows of a `lag_table`, with the most lags that leave enough without a gap."""
    most_lags = int(np.clip(len(channel) // SAMPLES_PER_LAG - 1, 0, ORDER))
    for order in range(most_lags, -1, -1):
        (table,) = lag_table(channel[:, None], np.arange(len(channel)), order)
        is_whole = table[:, 0] > 0
        if is_whole.sum() > max(2 * order + 4, len(channel) // 4):
            return table[is_whole]
    return None


class Cusum(NamedTuple):
    """The sums that watch a running regime. They change in place.

    Attributes
    ----------
    filters : ndarray of shape (1 + n_others, n_channels, ORDER + 2)
    log_spreads : ndarray of shape (1 + n_others, n_channels)
        Those of the `Errors` of the running regime, and then of each other.
    knots, scores : ndarray
        Those of the running regime.
    limits, sums : ndarray of shape (_N_SUMS * n_channels + n_others,)
        In nats: the sums of each channel in turn, and then one for each other regime.
    ages : ndarray of the same shape
        The samples since each sum was 0.
    pasts : ndarray of shape (2, n_channels, ORDER)
        The latest samples, oldest first, and the same without outliers.
    last_scores : ndarray of shape (n_channels,)
        The normal scores of the latest errors.
    ratios : ndarray of shape (n_channels, n_factors, n_values)
        The `count_ratios` of each channel.
    """

    filters: Floats
    log_spreads: Floats
    knots: Floats
    scores: Floats
    limits: Floats
    sums: Floats
    ages: Floats
    pasts: Floats
    last_scores: Floats
    ratios: Floats = np.empty((0, 0, 0))

    @classmethod
    def of(
        cls, values: Floats, others: list[Errors], sensitivity: float, is_typical: bool
    ) -> "Cusum":
        """Fit a regime, run the sums over it, and set their limits above what they reach there.

        Parameters
        ----------
        values : ndarray of shape (n_samples, n_channels)
            The regime's samples up to now, in their own units.
        others : list of Errors
            Of the other known regimes.
        sensitivity : float
            The limits are divided by its root.
        is_typical : bool
            Whether `values` show all that the regime does. If not, only the sums of the `others`
            can raise an alarm.
        """
        # In the last few a change may have begun.
        past, latest = np.split(values, [len(values) - min(ORDER, len(values) // 4)])
        own = Errors.of(past[-EXAMPLE:])
        filters = np.array([each.filters for each in (own, *others)])
        log_spreads = np.array([each.log_spreads for each in (own, *others)])
        n_channels = len(own.filters)
        n_own = _N_SUMS * n_channels
        sums, ages, peaks = np.zeros((3, n_own + len(others)))
        limits = np.full(len(sums), np.inf)
        pasts = np.full((2, n_channels, ORDER), np.nan)
        last = np.zeros(n_channels)
        ratios = np.array([count_ratios(channel) for channel in past[-EXAMPLE:].T])
        cusum = cls(
            filters, log_spreads, own.knots, own.scores, limits, sums, ages, pasts, last, ratios
        )
        _watch(past, *cusum, peaks)
        cusum.watch(latest)
        # Correct for the channels, after Bonferroni, and for knots from few samples.
        base = np.full(len(sums), _BASE_LIMIT)
        base[:n_own][np.repeat(np.isfinite(ratios[:, 0, 0]), _N_SUMS)] = _COUNT_LIMIT
        least = (base + np.log(n_channels)) * (1 + _N_KNOTS / len(past))
        # Independent errors take a sum to about the log of their number. Bursts take it further.
        excess = peaks / np.log(len(past))
        by_channel = excess[:n_own].reshape(n_channels, _N_SUMS).max(axis=1)
        excess[:n_own] = np.repeat(by_channel, _N_SUMS)
        limits[:] = least * np.maximum(excess, 1) ** 2 / sensitivity**0.5
        if not is_typical:
            limits[:n_own] = np.inf
        return cusum

    def watch(self, values: Floats) -> Floats:
        """Move the sums on until one passes its limit. Return the `excess` after each row taken."""
        return _watch(values.copy(), *self, np.zeros_like(self.sums))

    def copied(self) -> "Cusum":
        """Return sums that can move on by themselves."""
        moving = "sums", "ages", "pasts", "last_scores"
        return self._replace(**{name: getattr(self, name).copy() for name in moving})

    def reset(self) -> None:
        """Set the sums that have passed their limit to 0."""
        self.sums[self.sums > self.limits] = 0

    @property
    def excess(self) -> float:
        """The largest sum, as a share of its limit."""
        return float(np.max(self.sums / self.limits))

    @property
    def age(self) -> int:
        """The samples since the change: the age of the steepest sum above half its limit.

        A sum that is less steep may have had a start by chance.
        """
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
) -> Floats:
    """The loop behind `Cusum.watch`. It also raises `peaks` to the highest value of each sum.

    The arguments between `values` and `peaks` are the fields of a `Cusum`, in their order.
    """
    n_regimes, n_channels = log_spreads.shape
    steps, excess = np.empty(len(sums)), np.zeros(len(values))
    for t in range(len(values)):
        for j in range(len(steps)):
            steps[j] = 0.0
        for c in range(n_channels):
            value = values[t, c]
            error, cleaned = _error(filters, pasts, 0, c, value)
            if np.isfinite(error):
                (z, is_tied), j = _score(error, knots[c], scores), _N_SUMS * c
                # The log-likelihood ratios of the level, the spread and the correlation.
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
            # A count whose ratios are not NaN takes those instead.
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
            is_outlier = abs(error) > _OUTLIER * max(-knots[c, _INNER], knots[c, -1 - _INNER])
            pasts[0, c, -1] = value
            pasts[1, c, -1] = value - cleaned / filters[0, c, ORDER] if is_outlier else value
        for j in range(len(sums)):
            sums[j] = max(sums[j] + min(max(steps[j], -_LARGEST_STEP), _LARGEST_STEP), 0.0)
            ages[j] = ages[j] + 1 if sums[j] > 0 else 0.0
            peaks[j] = max(peaks[j], sums[j])
            excess[t] = max(excess[t], sums[j] / limits[j])
        if excess[t] > 1:
            return excess[: t + 1]
    return excess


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
    """Return the normal score of an error, by interpolation, and whether it is tied.

    Equal knots, as of counts, share their mean score. Such a tie says nothing about the spread.
    """
    below, above = 0, 0
    for knot in knots:
        below, above = below + (knot < error - 1e-3), above + (knot <= error + 1e-3)
    if below < above:
        return (scores[below] + scores[above - 1]) / 2, above - below > 1
    if below == 0 or below == len(knots):
        return scores[-1] if below else scores[0], False
    share = (error - knots[below - 1]) / (knots[below] - knots[below - 1])
    return scores[below - 1] + share * (scores[below] - scores[below - 1]), False
