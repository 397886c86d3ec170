"""Counts at a rate r: p(x) = r^x exp(-r) / x!. The estimate is the weighted mean."""

from typing import Any

import numpy as np
from scipy import stats
from scipy.special import gammaln

from ..numerics.arrays import Flags, Floats
from ..numerics.conventions import TINY
from ..numerics.parameters import given
from .family import Family


class Poisson(Family):
    names = ("rate",)
    support = "a count: a whole number from 0"

    @staticmethod
    def allows(values: Floats) -> Flags:
        return (values >= 0) & (values % 1 == 0)

    @staticmethod
    def log_density(values: Floats, parameters: Floats) -> Floats:
        return np.asarray(values * np.log(parameters[0]) - parameters[0] - gammaln(values + 1))

    def sums(self, values: Floats, weights: Floats) -> Floats:
        return np.c_[weights.sum(axis=1), weights @ values]

    def estimate(self, sums: Floats, stated: Floats) -> Floats:
        return given(stated[:, :1], np.maximum(sums[:, 1:2] / sums[:, :1], TINY))

    @staticmethod
    def values(parameters: Floats, rng: np.random.Generator) -> Floats:
        return rng.poisson(parameters[0]).astype(float)

    @staticmethod
    def law(parameters: Floats) -> Any:
        return stats.poisson(parameters[0])
