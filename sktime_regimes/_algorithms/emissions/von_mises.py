"""Angles in radians, with a direction m and a concentration c:

    p(x) = exp(c cos(x - m)) / (2 pi I0(c)).

The direction is that of the mean of the unit vectors. The concentration solves I1(c) / I0(c) = R,
for the length R of that mean. Mardia and Jupp, "Directional Statistics", section 5.3.
"""

from dataclasses import replace
from typing import Self

import numpy as np
from scipy.special import i0e, i1e

from ..numerics.arrays import Floats
from .base import Rows
from .family import Family

# The range of R: from no preferred direction to a spread of a tenth of a degree.
_LENGTH_RANGE = (1e-6, 1 - 1e-6)


class VonMises(Family):
    names = ("direction", "concentration")

    def blend(self, weights: Floats) -> Floats:
        direction, concentration = self.parameters.T
        return np.angle(weights @ (_mean_length(concentration) * np.exp(1j * direction)))

    def log_density(self, values: Floats) -> Floats:
        direction, concentration = self.parameters.T[..., None]
        exponent = concentration * (np.cos(values - direction) - 1)
        return np.asarray(exponent - np.log(2 * np.pi * i0e(concentration)))

    def sums(self, values: Floats, weights: Floats) -> Floats:
        return np.c_[weights.sum(axis=1), weights @ np.cos(values), weights @ np.sin(values)]

    def estimate(self, sums: Floats) -> Floats:
        mean = (sums[:, 1] + 1j * sums[:, 2]) / sums[:, 0]
        length = np.clip(np.abs(mean), *_LENGTH_RANGE)
        concentration = length * (2 - length**2) / (1 - length**2)
        for _ in range(3):  # Newton's method, from Banerjee's approximation
            ratio = _mean_length(concentration)
            concentration -= (ratio - length) / (1 - ratio**2 - ratio / concentration)
        return np.c_[np.angle(mean), concentration]

    def values(self, parameters: Floats, rng: np.random.Generator) -> Floats:
        return np.asarray(rng.vonmises(*parameters.T))

    def features(self, rows: Rows) -> Floats:
        angles = rows.scaled[:, self.columns]
        return np.c_[np.cos(angles), np.sin(angles)]

    @property
    def vector(self) -> Floats:
        return np.c_[self.parameters[:, 0], np.log(self.parameters[:, 1])].ravel()

    def with_vector(self, vector: Floats) -> Self:
        return replace(self, parameters=np.c_[vector[::2], np.exp(vector[1::2])])


def _mean_length(concentration: Floats) -> Floats:
    return np.asarray(i1e(concentration) / i0e(concentration))
