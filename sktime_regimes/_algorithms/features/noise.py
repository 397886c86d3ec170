"""How noisy each channel usually is, and how small a variance a regime may claim.

Real sensors have fine detail whose variance changes all the time. Without a floor on the variance,
that detail would form the regimes, and not what a user sees in a plot.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from ..numerics.arrays import CHUNK, MOST_VALUES, Floats, Ints, spread_evenly

# A variance is estimated as if this many more rows had the usual noise.
PRIOR_ROWS = 2.0
# The least variance of a regime, as a share of the channel's variance around its trend.
_LEAST_DETAIL = 0.005
# A channel is oversampled if its steps have less than this share of that variance.
_LEAST_STEP = 0.06
# Neither holds for a channel that is straighter than that over most stretches of one part in this
# many, as between large steps.
_N_PARTS = 16


class Noise(NamedTuple):
    """The variances of each channel, in arrays of shape (n_channels,).

    Attributes
    ----------
    floor, lag_floor : ndarray
        The least that a regime may claim, without lags and with them.
    usual : ndarray
        The noise from one row to the next, without the jumps.
    """

    floor: Floats
    lag_floor: Floats
    usual: Floats

    @classmethod
    def of(cls, values: Floats, recorded: Floats | None = None) -> "Noise":
        """Measure a series of shape (n_rows, n_channels).

        If a season was subtracted, `recorded` is the series with it. Counts stay as coarse as they
        were recorded, though the difference takes any value.
        """
        detrended, straight, lattice, usual, steps, centered = _variances(values)
        if recorded is not None:
            _, _, recorded_lattice, *_ = _variances(recorded)
            lattice = np.minimum(recorded_lattice, steps)
        detail = np.minimum(_LEAST_DETAIL * detrended, straight)
        floor = np.maximum(detail, lattice).clip(1e-9)
        # Lags follow any smooth curve. Their floor is twice as high, so that a long line beats
        # them. But a running total has steps of one size, and its floor must not hide their mean.
        is_total = usual > 0.9 * steps
        lag_floor = np.where(is_total, np.minimum(2 * floor, centered + 2e-9), 2 * floor)
        lag_floor = np.maximum(lag_floor, 2 * lattice)
        return cls(floor, lag_floor, np.maximum(usual, floor))

    def floors(self, n_lags: Ints | int) -> Floats:
        """Return the floor of each channel, given its number of lags."""
        return np.where(np.greater(n_lags, 0), self.lag_floor, self.floor)

    def variance(self, squares: Floats, counts: Floats, n_lags: Ints | int = 0) -> Floats:
        """Estimate variances from sums of `squares` over `counts` rows. Channels come last."""
        pooled = (squares + PRIOR_ROWS * self.usual) / (counts + PRIOR_ROWS)
        return np.maximum(pooled, self.floors(n_lags))


def is_oversampled(values: Floats) -> bool:
    """Say whether most channels hardly move in one step."""
    detrended, straight, _, _, steps, _ = _variances(values)
    return bool(np.mean(steps < np.minimum(_LEAST_STEP * detrended, straight / 2)) > 0.5)


def _variances(values: Floats) -> Floats:
    return np.array([_channel_variances(channel) for channel in values.T]).reshape(-1, 6).T


def _channel_variances(channel: Floats) -> tuple[float, ...]:
    """Return the variance around the trend, around local lines, of rounding, and of noise.

    The last two results are half the mean square of the steps, and half their variance.
    """
    is_present = ~np.isnan(channel)
    values = channel if is_present.all() else channel[is_present]
    if len(values) < 4:
        return (1.0,) * 6
    rows = spread_evenly(len(values), CHUNK)
    times = rows if len(values) == len(channel) else np.flatnonzero(is_present)[rows]
    times, some = times - times.mean(), values[rows]
    detrended = some.var() - (times @ some) ** 2 / (times @ times) / len(times)

    lag = 1 + len(values) // _N_PARTS
    rows = spread_evenly(len(values) - 2 * lag, CHUNK)
    bends = values[rows + 2 * lag] - 2 * values[rows + lag] + values[rows]
    straightness = np.median(bends**2) / (6 * chdtri(1, 0.5))  # the variance, for white noise

    rows = spread_evenly(len(values) - 1, MOST_VALUES)
    moves = values[rows + 1] - values[rows]
    steps = np.abs(moves)
    # On a lattice, as counts are, a narrower density would give one value a probability above 1.
    # A few clean steps are no lattice, which the second bound sees.
    spacing = steps[steps > 1e-9].min(initial=np.inf)
    lattice = min(spacing**2 / (2 * np.pi), np.mean(steps**2) / 2)
    noise = np.mean(np.minimum(steps, 4 * np.median(steps)) ** 2) / 2  # jumps are clipped
    return detrended, straightness, lattice, noise, np.mean(steps**2) / 2, moves.var() / 2
