"""A generalised R squared, from the likelihood of each sample given the earlier ones.

The null model is white noise with the variance of the series. For a series of unit variance, its
expected cost is 1/2 per value, leaving out the constant log(2 pi) / 2. So a value's deviance is

    D = -2 log p(x[t] | past) - 1,    and    R^2 = 1 - exp(mean of D)

Cox and Snell, "Analysis of Binary Data", 1989.
"""

import numpy as np
from scipy.special import logsumexp

from ..numerics.arrays import Floats
from ..numerics.gaussian import gaussian_cost

# With this probability an error is as wide as the series, so that one surprise cannot decide a
# score. A heuristic.
_OUTLIER_SHARE = 1e-3
# The most that such an error's square counts for, in variances of the series. A heuristic.
_WORST_ERROR = 25.0


def deviances(errors: Floats, noise: Floats, weights: Floats) -> Floats:
    """Return the deviance of each value, under a mixture of Gaussians.

    Parameters
    ----------
    errors : ndarray of shape (n_samples, n_components, n_targets)
        Each component's, in standard deviations of the series. NaN marks a gap.
    noise : ndarray that broadcasts to that shape
        Their variances.
    weights : ndarray of shape (n_samples, n_components)
        The components' probabilities before each sample.

    Returns
    -------
    ndarray of shape (n_samples * n_targets,)
        Negative where the mixture beats white noise, and NaN at gaps. The values of one sample
        share its deviance equally.
    """
    present = ~np.isnan(errors[:, 0])
    logs = -np.nansum(gaussian_cost(errors**2, noise), axis=2)
    blended = np.einsum("tk,tkc->tc", weights, errors)
    as_outlier = -np.nansum(np.minimum(blended**2, _WORST_ERROR), axis=1) / 2
    shares = np.c_[(1 - _OUTLIER_SHARE) * weights, np.full(len(weights), _OUTLIER_SHARE)]
    total = logsumexp(np.c_[logs, as_outlier] + np.log(np.maximum(shares, 1e-300)), axis=1)
    per_value = -2 * total / np.maximum(present.sum(axis=1), 1) - 1
    return np.where(present, per_value[:, None], np.nan).ravel()


def r_squared(deviance: float) -> float:
    """Return ``1 - exp(deviance)``, after Cox and Snell, continued as a line below 0.

    For Gaussian errors of one known variance, that is 1 less their share of the series' variance.
    """
    return float(-np.expm1(deviance) if deviance < 0 else -deviance)
