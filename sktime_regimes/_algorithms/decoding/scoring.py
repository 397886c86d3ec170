"""A generalised R squared, from the likelihood of each sample given the earlier ones."""

import numpy as np
from scipy.special import logsumexp

from ..arrays import Floats
from ..emissions.gaussian import gaussian_cost

# With this probability an error is as wide as the series, so that one surprise cannot decide a
# score. Such an error counts for no more than this many variances.
_OUTLIER_SHARE, _WORST_ERROR = 1e-3, 25.0


def deviances(errors: Floats, noise: Floats, weights: Floats) -> Floats:
    """Return, for each value, twice its loss of log-likelihood against white noise; NaN at gaps.

    The density is a mixture of Gaussians with these `weights`. `errors` has the shape (n_samples,
    n_components, n_targets), and `noise` holds their variances. Both are in units of the series.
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
