"""Positive values with a mean m and a shape a: p(x) = (a / m)^a x^(a - 1) exp(-a x / m) / Gamma(a).

The mean is the weighted mean. The shape solves log a - digamma(a) = log mean(x) - mean(log x).
A column that has zeros gets a mass at 0 too, and m and a are those of its other values.
"""

from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy import stats
from scipy.special import digamma, expit, gammaln, logit, zeta

from ..numerics.arrays import Flags, Floats
from ..numerics.parameters import given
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
    names: ClassVar[tuple[str, ...]] = ("mean", "shape")
    support = "a number above 0, unless fit has seen a 0"

    @staticmethod
    def allows(values: Floats) -> Flags:
        return values > 0

    @staticmethod
    def log_density(values: Floats, parameters: Floats) -> Floats:
        (mean, shape), logs = parameters, np.log(values)
        exponent = logs - np.log(mean / shape) - values / mean
        return np.asarray(shape * exponent - logs - gammaln(shape))

    def sums(self, values: Floats, weights: Floats) -> Floats:
        return np.c_[weights.sum(axis=1), weights @ values, weights @ np.log(values)]

    def estimate(self, sums: Floats, stated: Floats) -> Floats:
        average, mean_log = (sums[:, 1:] / sums[:, :1]).T
        mean = given(stated[:, 0], average)
        return np.c_[mean, gamma_shape(np.log(mean) - mean_log + (average / mean - 1))]

    @staticmethod
    def values(parameters: Floats, rng: np.random.Generator) -> Floats:
        mean, shape = parameters
        return np.maximum(rng.gamma(shape, mean / shape), np.finfo(float).tiny)

    @staticmethod
    def law(parameters: Floats) -> Any:
        mean, shape = parameters
        return stats.gamma(shape, scale=mean / shape)


class GammaWithZeros(Gamma):
    names = ("mean", "shape", "P(0)")
    support = "a number from 0"

    @staticmethod
    def allows(values: Floats) -> Flags:
        return values >= 0

    @staticmethod
    def log_density(values: Floats, parameters: Floats) -> Floats:
        if_positive = Gamma.log_density(values + (values == 0), parameters[:2])
        return np.where(values == 0, np.log(parameters[2]), np.log1p(-parameters[2]) + if_positive)

    def sums(self, values: Floats, weights: Floats) -> Floats:
        is_zero = values == 0
        return np.c_[super().sums(values[~is_zero], weights[:, ~is_zero]), weights @ is_zero]

    def estimate(self, sums: Floats, stated: Floats) -> Floats:
        sums = sums + 1e-10 * np.array([1, 1, -np.euler_gamma, 1])  # so that neither kind is empty
        return np.c_[super().estimate(sums[:, :3], stated), sums[:, 3] / (sums[:, 0] + sums[:, 3])]

    @staticmethod
    def values(parameters: Floats, rng: np.random.Generator) -> Floats:
        return Gamma.values(parameters[:2], rng) * (rng.random(parameters[2].shape) > parameters[2])

    @staticmethod
    def law(parameters: Floats) -> Any:
        return _WithZeros(Gamma.law(parameters[:2]), 1 - parameters[2])

    @staticmethod
    def unbounded(parameters: Floats) -> Floats:
        return np.r_[np.log(parameters[:2]), logit(parameters[2:])]

    @staticmethod
    def bounded(unbounded: Floats) -> Floats:
        return np.r_[np.exp(unbounded[:2]), expit(unbounded[2:].clip(max=36))]

    def _merged(self, stated: Floats, others: Floats) -> Floats:
        return given(stated, others).clip(1e-300, [np.inf, np.inf, 1 - 1e-15])


class _WithZeros(NamedTuple):
    """A value follows the frozen distribution `dist` with some `chance`, and is else 0."""

    dist: Any
    chance: Floats

    def cdf(self, x: Floats) -> Floats:
        return np.asarray((x >= 0) * (1 - self.chance * self.dist.sf(x)))

    def ppf(self, level: float) -> Floats:
        return np.asarray(self.dist.isf(np.minimum((1 - level) / self.chance, 1)))

    def mean(self) -> Floats:
        return np.asarray(self.chance * self.dist.mean())

    def var(self) -> Floats:
        return np.asarray(self.chance * self.dist.moment(2) - self.mean() ** 2)
