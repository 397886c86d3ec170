"""How far each channel's level may have moved by the next recording.

A slow channel has a small effective sample size n / tau, so a recording shows only a part of its
range. With rho the autocorrelation of the residuals from the regimes' means,

    tau = 2 * (rho[1] + rho[2] + ...), up to the first lag at which rho is not positive

is the integrated autocorrelation time less 1, which is 0 for white noise. A variance is raised by
the share ``(_N_ENOUGH * tau / n) ** 2``. In a model that lowers the weight of such a channel,
and of the directions of small variance between several of them. In an alarm it widens the limits.

For the estimate of tau, see Geyer, "Practical Markov Chain Monte Carlo", 1992, who truncates the
sum by pairs of lags.
"""

import numpy as np

from ..numerics.arrays import ENOUGH_ROWS, Floats, Ints, spread_evenly
from ..numerics.autoregression import lagged_products

# The effective sample size at which the variance is doubled.
_N_ENOUGH = 40
# Nothing is added unless some channel's variance would grow by more than this share.
_LEAST_GROWTH = 0.1


def wander_variances(scaled: Floats, codes: Ints) -> Floats | None:
    """Return the variance to add to each channel, or None if none would grow by a tenth.

    Parameters
    ----------
    scaled : ndarray of shape (n_samples, n_channels)
        The recordings end to end.
    codes : ndarray of int, of shape (n_samples,)
        The regime of each sample, or -1.

    Returns
    -------
    ndarray of shape (n_channels,), or None
    """
    rows = np.flatnonzero(codes >= 0)
    rows = rows[spread_evenly(len(rows), ENOUGH_ROWS)]
    values = np.nan_to_num(scaled[rows])
    members = np.eye(codes.max() + 1)[codes[rows]]
    is_present = ~np.isnan(scaled[rows])
    means = members.T @ values / np.maximum(members.T @ is_present, 1)
    residuals = (values - members @ means) * is_present

    shares = wander_shares(residuals)
    variances = np.sum(residuals**2, axis=0) / np.maximum(is_present.sum(axis=0), 1)
    return shares * variances if shares.max() > _LEAST_GROWTH else None


def wander_shares(deviations: Floats) -> Floats:
    """Return the share by which to raise the variance of each column.

    `deviations` from the mean have the shape (n_samples, n_columns), with NaN or 0 for gaps.
    """
    deviations = np.nan_to_num(deviations[spread_evenly(len(deviations), ENOUGH_ROWS)])
    products = lagged_products(deviations, len(deviations) - 1)
    is_early = np.logical_and.accumulate(products > 0)  # later lags are noise
    tau = 2 * np.sum(products * is_early, axis=0) / (products[0] + 1e-12) - 2
    return np.asarray((_N_ENOUGH * np.maximum(tau, 0) / len(deviations)) ** 2)
