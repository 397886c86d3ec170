"""How far each channel's level may have moved by the next recording.

A slow channel has few independent samples: ``n / tau``, where tau is the integrated autocorrelation
time of what the regimes' means leave. A recording then shows only a part of its range. So a
regime's variance is raised by ``variance * (N_ENOUGH * tau / n) ** 2``, the same for all regimes.
That takes the say from such a channel, and from the thin directions between several of them.
"""

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft

from ..arrays import Floats, Ints, spread_evenly

# With this many independent samples, the variance is doubled.
_N_ENOUGH = 40
# A longer series is thinned to this many rows. Only slow channels matter, and those keep their tau.
_MOST_ROWS = 2**14


def wander_variances(scaled: Floats, codes: Ints) -> Floats | None:
    """Return the variance to add to each channel, or None if none would grow by a tenth.

    Parameters
    ----------
    scaled : ndarray of shape (n_samples, n_channels)
        The recordings end to end.
    codes : ndarray of int, of shape (n_samples,)
        The regime of each sample, or -1.
    """
    rows = np.flatnonzero(codes >= 0)
    rows = rows[spread_evenly(len(rows), _MOST_ROWS)]
    values, members = np.nan_to_num(scaled[rows]), np.eye(codes.max() + 1)[codes[rows]]
    is_present = ~np.isnan(scaled[rows])
    means = members.T @ values / np.maximum(members.T @ is_present, 1)
    residuals = (values - members @ means) * is_present

    size = next_fast_len(2 * len(rows), real=True)
    covariances = irfft(np.abs(rfft(residuals, size, axis=0)) ** 2, size, axis=0)[: len(rows)]
    is_early = np.logical_and.accumulate(covariances > 0)  # later lags are noise
    tau = 2 * np.sum(covariances * is_early, axis=0) / (covariances[0] + 1e-12) - 2
    factors = (_N_ENOUGH * np.maximum(tau, 0) / len(rows)) ** 2
    variances = covariances[0] / np.maximum(is_present.sum(axis=0), 1)
    return factors * variances if factors.max() > 0.1 else None
