"""The fitted kernel experts, which predict unseen inputs and go on learning."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from ...arrays import Floats, chunks, spread_evenly
from ...embedding.pairs import Pairs
from ...regression.kernels import kernel_shares, squared_distances
from .matrix import EXACT_PAIRS, KernelMatrix, matrix_times
from .paper import EMPTY_MASS, weighted_targets


@dataclass(frozen=True)
class KernelExperts:
    """Equation (6) for every expert, as tables over the centers of the kernels.

    `mass` holds the sums of ``p ** alpha`` and `moment` those of ``y * p ** alpha``, both of
    shape (n_centers, n_experts, n_targets).
    """

    centers: Floats
    width: float
    exact: bool
    mass: Floats
    moment: Floats

    @classmethod
    def of(
        cls, kernel: KernelMatrix, targets: Floats, proportions: Floats, alpha: float
    ) -> "KernelExperts":
        """Return the experts that these proportions of the training pairs define."""
        mass, moment = kernel.at_centers(*weighted_targets(targets, proportions, alpha))
        return cls(kernel.centers, kernel.width, kernel.exact, mass.copy(), moment.copy())

    def predict(self, inputs: Floats) -> Floats:
        """Return predictions of shape (n_inputs, n_experts, n_targets)."""
        predictions = np.empty((len(inputs), *self.mass.shape[1:]))
        for rows in chunks(len(inputs), 512):
            shares = kernel_shares(squared_distances(inputs[rows], self.centers), self.width)
            predictions[rows] = matrix_times(shares, self.moment) / (
                matrix_times(shares, self.mass) + EMPTY_MASS
            )
        return predictions

    def extended(self, pairs: Pairs, proportions: Floats, alpha: float) -> "KernelExperts":
        """Return experts that also know `pairs`, with a bounded number of centers."""
        mass, moment = weighted_targets(pairs.targets, proportions, alpha)
        if not self.exact:
            kernel = KernelMatrix.of(pairs.inputs, self.centers, self.width, False)
            mass, moment = kernel.at_centers(mass, moment)
            return replace(self, mass=self.mass + mass, moment=self.moment + moment)
        points = np.r_[self.centers, pairs.inputs]
        centers = points[spread_evenly(len(points), EXACT_PAIRS)]
        nearest = KDTree(centers).query(points)[1]
        tables = np.zeros((2, len(centers), *self.mass.shape[1:]))
        np.add.at(tables[0], nearest, np.r_[self.mass, mass])
        np.add.at(tables[1], nearest, np.r_[self.moment, moment])
        return replace(self, centers=centers, mass=tables[0], moment=tables[1])


def held_out_predictions(
    kernel: KernelMatrix, targets: Floats, proportions: Floats, alpha: float
) -> Floats:
    """Return each expert's prediction of each training pair, made without that pair."""
    weights, weighted = weighted_targets(targets, proportions, alpha)
    (mass, moment), own = kernel.times(weights, weighted), kernel.diagonal()[:, None, None]
    return (moment - own * weighted) / (np.maximum(mass - own * weights, 0) + EMPTY_MASS)
