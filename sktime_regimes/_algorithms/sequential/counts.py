"""Log-likelihood ratios for a change in the rate of a flag or of small counts.

Ranks tell little where most values are equal. So such a channel is watched by the CUSUM of its own
family: Bernoulli for a flag, and negative binomial for counts.

Reynolds and Stoumbos, "A CUSUM chart for monitoring a proportion when inspecting continuously",
1999.
"""

import numpy as np

from ..arrays import Floats
from ..emissions.categorical import Categorical
from ..emissions.negative_binomial import NegativeBinomial

# Counts are small if they stay below this.
N_VALUES = 24
# The rate, or the odds of a flag, may be multiplied by these.
FACTORS = np.array([3, 12, 1 / 3, 1 / 12])
# The usual rate is taken this many standard errors towards the alternative, so that a short past
# raises no false alarm.
_N_ERRORS = 1.0


def count_ratios(channel: Floats) -> Floats:
    """Return log p(value | factor) / p(value | usual), of shape (len(FACTORS), N_VALUES).

    It is NaN for the values that a family does not have, and all NaN unless `channel`, a regime's
    values so far, holds flags or small counts with little memory.
    """
    values, ratios = channel[~np.isnan(channel)], np.full((len(FACTORS), N_VALUES), np.nan)
    if len(values) == 0 or not np.isin(values, np.arange(N_VALUES // 2)).all():
        return ratios
    if (
        np.mean(np.diff(values, append=values[0]) ** 2) < values.var()
    ):  # an autocorrelation above 1/2
        return ratios
    mean, variance, is_up, column = values.mean(), values.var(), FACTORS > 1, np.zeros(1, np.intp)
    error = _N_ERRORS * np.sqrt(variance * len(values) + 1) / len(values)
    usual = np.maximum(mean + np.where(is_up, error, -error), 1e-9)
    if values.max() <= 1:
        odds = usual / np.maximum(1 - usual, 1e-9)
        odds = np.r_[odds * FACTORS, odds]
        family = Categorical(column, np.c_[1 / (1 + odds), odds / (1 + odds)], np.empty(0))
        ratios[:, :2] = np.subtract(*np.split(family.log_density(np.arange(2.0)), 2))
    elif variance > mean / 2:  # else it is a rounded measurement
        dispersion = max((variance - mean) / mean**2, 1e-6)
        parameters = np.c_[np.r_[usual * FACTORS, usual], np.full(2 * len(FACTORS), dispersion)]
        counts = NegativeBinomial(column, parameters, np.empty(0))
        ratios[:] = np.subtract(*np.split(counts.log_density(np.arange(float(N_VALUES))), 2))
    return ratios
