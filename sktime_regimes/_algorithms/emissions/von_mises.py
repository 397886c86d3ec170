"""Angles in radians, with a direction m and a concentration c:

    p(x) = exp(c cos(x - m)) / (2 pi I0(c)).

The direction is that of the mean of the unit vectors. The concentration solves I1(c) / I0(c) = R,
for the length R of that mean. Mardia and Jupp, "Directional Statistics", section 5.3.
"""

from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy import stats
from scipy.special import i0e, i1e

from ..numerics.arrays import Floats
from ..numerics.parameters import given
from .base import Rows
from .family import Family

# The range of R: from no preferred direction to a spread of a tenth of a degree.
_LENGTH_RANGE = (1e-6, 1 - 1e-6)


class VonMises(Family):
    names = ("direction", "concentration")
    has_quantiles = False

    @staticmethod
    def log_density(values: Floats, parameters: Floats) -> Floats:
        direction, concentration = parameters
        exponent = concentration * (np.cos(values - direction) - 1)
        return np.asarray(exponent - np.log(2 * np.pi * i0e(concentration)))

    def sums(self, values: Floats, weights: Floats) -> Floats:
        return np.c_[weights.sum(axis=1), weights @ np.cos(values), weights @ np.sin(values)]

    def estimate(self, sums: Floats, stated: Floats) -> Floats:
        mean = (sums[:, 1] + 1j * sums[:, 2]) / sums[:, 0]
        direction = given(stated[:, 0], np.angle(mean))
        length = np.clip(np.real(mean * np.exp(-1j * direction)), *_LENGTH_RANGE)
        concentration = length * (2 - length**2) / (1 - length**2)
        for _ in range(3):  # Newton's method, from Banerjee's approximation
            ratio = _mean_length(concentration)
            concentration -= (ratio - length) / (1 - ratio**2 - ratio / concentration)
        return np.c_[direction, concentration]

    @staticmethod
    def values(parameters: Floats, rng: np.random.Generator) -> Floats:
        return np.asarray(rng.vonmises(*parameters))

    @staticmethod
    def law(parameters: Floats) -> Any:
        """The circle is cut at -pi."""
        unrolled = stats.vonmises(parameters[1], parameters[0]).cdf
        return SimpleNamespace(cdf=lambda x: unrolled(np.angle(np.exp(1j * x))) - unrolled(-np.pi))

    @staticmethod
    def unbounded(parameters: Floats) -> Floats:
        return np.array([parameters[0], np.log(parameters[1])])

    @staticmethod
    def bounded(unbounded: Floats) -> Floats:
        return np.array([unbounded[0], np.exp(unbounded[1])])

    def expected(self, rows: Rows, weights: Floats) -> Floats:
        direction, concentration = self.parameters.T
        return np.angle(weights @ (_mean_length(concentration) * np.exp(1j * direction)))[:, None]

    def as_numbers(self, values: Floats) -> Floats:
        return np.c_[np.cos(values), np.sin(values)]


def _mean_length(concentration: Floats) -> Floats:
    return np.asarray(i1e(concentration) / i0e(concentration))
