"""Counts with a mean m and the variance m + a m^2, for the dispersion a. With r = 1 / a,

    p(x) = Gamma(x + r) / (Gamma(r) x!) * (r / (r + m))^r * (m / (r + m))^x.

The mean is the weighted mean. The likelihood of r has no finite sufficient statistic, so its part
log(Gamma(x + r) / (Gamma(r) r^x)) is summed on a grid of r, and interpolated.
"""

from typing import Any

import numpy as np
from scipy import stats
from scipy.interpolate import CubicSpline
from scipy.special import gammaln

from ..numerics.arrays import Floats
from .poisson import Poisson

# The grid of log r, from counts that are nearly all 0 to ones that are nearly Poisson.
_GRID = np.linspace(np.log(1e-3), np.log(1e6), 84)


def _log_rising(values: Floats, r: Floats) -> Floats:
    return np.asarray(gammaln(values + r) - gammaln(r) - values * np.log(r))


class NegativeBinomial(Poisson):
    names = ("mean", "dispersion")  # type: ignore[assignment]

    @staticmethod
    def log_density(values: Floats, parameters: Floats) -> Floats:
        mean, r = parameters[0], 1 / parameters[1]
        logs = _log_rising(values, r) - gammaln(values + 1) + values * np.log(mean)
        return np.asarray(logs - (r + values) * np.log1p(mean / r))

    def sums(self, values: Floats, weights: Floats) -> Floats:
        distinct, which = np.unique(values, return_inverse=True)
        counts = np.array([np.bincount(which, row, len(distinct)) for row in weights])
        on_grid = counts @ _log_rising(distinct[:, None], np.exp(_GRID))
        return np.c_[super().sums(values, weights), on_grid]

    def estimate(self, sums: Floats, stated: Floats) -> Floats:
        count, total, r = sums[:, :1], sums[:, 1:2], np.exp(_GRID)
        mean = super().estimate(sums, stated)
        profiles = CubicSpline(_GRID, sums[:, 2:] - (count * r + total) * np.log1p(mean / r), 1)
        fine = np.linspace(_GRID[0], _GRID[-1], 64 * len(_GRID))
        return np.c_[mean, np.exp(-fine[profiles(fine).argmax(axis=1)])]

    @staticmethod
    def values(parameters: Floats, rng: np.random.Generator) -> Floats:
        mean, dispersion = parameters
        return rng.poisson(rng.gamma(1 / dispersion, mean * dispersion)).astype(float)

    @staticmethod
    def law(parameters: Floats) -> Any:
        mean, dispersion = parameters
        return stats.nbinom(1 / dispersion, 1 / (1 + mean * dispersion))
