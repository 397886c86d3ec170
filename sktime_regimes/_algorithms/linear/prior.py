"""How small a variance a linear expert may claim, and what it assumes before it has samples."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints

# A variance starts from this many samples of the series' usual noise.
PRIOR_SAMPLES = 2.0
# Detail below this share of a channel's variance around its trend makes no regime, and a channel
# is oversampled if its steps are below that share. Neither holds for a channel that is mostly
# straighter than that over one part in this many, as between large steps.
_LEAST_DETAIL, _LEAST_STEP, _N_PARTS = 0.005, 0.06, 16


class Prior(NamedTuple):
    """For each channel, the least variance that an expert may claim, and the usual one."""

    floor: Floats
    usual: Floats
    log_n: float

    @classmethod
    def of(cls, values: Floats, least: float = 1e-9) -> "Prior":
        """Measure the channels of a series. No floor is below `least`."""
        detrended, straight, lattice, usual, _ = _variances(values)
        floor = np.maximum(np.minimum(_LEAST_DETAIL * detrended, straight), lattice).clip(least)
        return cls(floor, np.maximum(usual, floor), float(np.log(len(values))))

    def variance(
        self, squares: Floats | float, counts: Floats | float, n_lags: Ints | int = 0
    ) -> Floats:
        """Return the estimate from a sum of `squares`.

        Lags follow any smooth curve. Their floor is twice as high, so that a long line beats them.
        """
        pooled = (squares + PRIOR_SAMPLES * self.usual) / (counts + PRIOR_SAMPLES)
        return np.maximum(pooled, self.floor * (1 + (n_lags > 0)))


def is_oversampled(values: Floats) -> bool:
    """Say whether most channels hardly move in one step."""
    detrended, straight, _, _, steps = _variances(values)
    return bool(np.mean(steps < np.minimum(_LEAST_STEP * detrended, straight / 2)) > 0.5)


def _variances(values: Floats) -> Floats:
    return np.array([_channel_variances(channel) for channel in values.T]).T


def _channel_variances(channel: Floats) -> tuple[float, ...]:
    """Return the variance around the trend, around local lines, of rounding, noise and steps."""
    times = np.flatnonzero(~np.isnan(channel))
    if len(times) < 4:
        return (1.0,) * 5
    values, times = channel[times], times - times.mean()
    detrended = values.var() - (times @ values) ** 2 / (times @ times) / len(times)
    lag = 1 + len(values) // _N_PARTS
    bends = values[2 * lag :] - 2 * values[lag:-lag] + values[: -2 * lag]
    straightness = np.median(bends**2) / (6 * 0.455)  # the variance, if they are of white noise

    steps = np.abs(np.diff(values))
    # On a lattice, as counts are, a narrower density would give one value a probability above 1.
    # A few clean steps are no lattice, which the second bound sees.
    spacing = steps[steps > 1e-9].min(initial=np.inf)
    lattice = min(spacing**2 / (2 * np.pi), np.mean(steps**2) / 2)
    noise = np.mean(np.minimum(steps, 4 * np.median(steps)) ** 2) / 2  # jumps are clipped
    return detrended, straightness, lattice, noise, np.mean(steps**2) / 2
