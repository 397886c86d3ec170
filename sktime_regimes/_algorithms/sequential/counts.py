"""Log-likelihood ratios for a change in the rate of a flag or of small counts.

Ranks tell little where most values are equal. So such a channel is watched by the CUSUM of its own
family: Bernoulli for a flag, and negative binomial for counts. A value x adds to the sum

    log p(x | factor * rate) - log p(x | rate)

where the rate of a flag is its odds, and that of counts their mean.

Reynolds and Stoumbos, "A CUSUM chart for monitoring a proportion when inspecting continuously",
1999.
"""

import numpy as np

from ..emissions.negative_binomial import NegativeBinomial
from ..numerics.arrays import Floats

# Ratios are tabulated for the counts below this. A regime's own must stay below half. A heuristic.
N_VALUES = 24
# The alternatives: the factors by which the rate may change. A heuristic.
FACTORS = np.array([2.3, 5, 15, 1 / 2.3, 1 / 5, 1 / 15])
# The usual rate is taken this many standard errors towards the alternative, so that a short past
# raises no false alarm. A heuristic.
_N_ERRORS = 1.0


def count_ratios(channel: Floats) -> Floats:
    """Tabulate what each value adds to the sum of each alternative.

    Parameters
    ----------
    channel : ndarray of shape (n_samples,)
        A regime's values so far, with NaN for gaps.

    Returns
    -------
    ndarray of shape (len(FACTORS), N_VALUES)
        In nats. It is NaN for the values that a family does not have, and all NaN unless `channel`
        holds flags or small counts with little autocorrelation.
    """
    values = channel[~np.isnan(channel)]
    ratios = np.full((len(FACTORS), N_VALUES), np.nan)
    if len(values) == 0 or not np.isin(values, np.arange(N_VALUES // 2)).all():
        return ratios
    mean, variance = values.mean(), values.var()
    # The mean squared step is 2 (1 - rho) variances, so this refuses an autocorrelation above 1/2.
    mean_squared_step = np.mean(np.diff(values, append=values[0]) ** 2)
    if mean_squared_step < variance:
        return ratios
    error = _N_ERRORS * np.sqrt(variance * len(values) + 1) / len(values)
    usual = np.maximum(mean + np.where(FACTORS > 1, error, -error), 1e-9)
    if values.max() <= 1:
        odds = usual / np.maximum(1 - usual, 1e-9)
        odds = np.r_[odds * FACTORS, odds]
        changed, unchanged = np.split(np.log(np.c_[1 / (1 + odds), odds / (1 + odds)]), 2)
        ratios[:, :2] = changed - unchanged
    elif variance > mean / 2:  # else it is a rounded measurement
        dispersion = max((variance - mean) / mean**2, 1e-6)
        parameters = np.c_[np.r_[usual * FACTORS, usual], np.full(2 * len(FACTORS), dispersion)]
        logs = NegativeBinomial.log_density(np.arange(float(N_VALUES)), parameters.T[..., None])
        changed, unchanged = np.split(logs, 2)
        ratios[:] = changed - unchanged
    return ratios
