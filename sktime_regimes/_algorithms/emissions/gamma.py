"""Positive values with a mean m and a shape a: p(x) = (a / m)^a x^(a - 1) exp(-a x / m) / Gamma(a).

The mean is the weighted mean. The shape solves log a - digamma(a) = log mean(x) - mean(log x).
"""

from typing import Any

import numpy as np
from scipy import stats
from scipy.special import digamma, gammaln, zeta

from ..numerics.arrays import Flags, Floats
from .family import Family

# Bounds the shape at half a million: a spread of about 0.1% of the mean.
_LEAST_LOG_GAP = 1e-6


def gamma_shape(log_gap: Floats) -> Floats:
    """Solve ``log a - digamma(a) = log_gap`` for each entry.

    Three of Newton's steps in 1 / a reach full precision. Minka, "Estimating a gamma
    distribution", 2002.
    """
    gap = np.maximum(log_gap, _LEAST_LOG_GAP)
    shape = (3 - gap + np.sqrt((gap - 3) ** 2 + 24 * gap)) / (12 * gap)
    for _ in range(3):
        slope = shape - shape**2 * zeta(2, shape)  # zeta(2, a) is the trigamma function
        shape = 1 / (1 / shape + (np.log(shape) - digamma(shape) - gap) / slope)
    return np.asarray(shape)


class Gamma(Family):
    names = ("mean", "shape")
    support = "a number above 0"

    @staticmethod
    def allows(values: Floats) -> Flags:
        return values > 0

    def log_density(self, values: Floats) -> Floats:
        mean, shape = self.parameters.T[..., None]
        logs = np.log(values)
        exponent = logs - np.log(mean / shape) - values / mean
        return np.asarray(shape * exponent - logs - gammaln(shape))

    def sums(self, values: Floats, weights: Floats) -> Floats:
        return np.c_[weights.sum(axis=1), weights @ values, weights @ np.log(values)]

    def estimate(self, sums: Floats) -> Floats:
        mean, mean_log = (sums[:, 1:] / sums[:, :1]).T
        return np.c_[mean, gamma_shape(np.log(mean) - mean_log)]

    def values(self, parameters: Floats, rng: np.random.Generator) -> Floats:
        mean, shape = parameters.T
        return np.maximum(rng.gamma(shape, mean / shape), np.finfo(float).tiny)

    def distribution(self) -> Any:
        mean, shape = self.parameters.T
        return stats.gamma(shape, scale=mean / shape)
