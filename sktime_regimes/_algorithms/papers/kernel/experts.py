"""The fitted kernel experts, which predict unseen inputs and go on learning.

With S(x, c) the normalised kernel of `matrix` between an input and center c, equation (6) is

    f_k(x) = sum over c of S(x, c) * moment[c, k] / sum over c of S(x, c) * mass[c, k]

so that the two tables replace the training pairs.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from ...features.pairs import Pairs
from ...numerics.arrays import Floats, chunks, spread_evenly
from ..shared.kernels import kernel_shares, squared_distances
from .matrix import EXACT_PAIRS, KernelMatrix, matrix_times
from .paper import EMPTY_MASS, weighted_targets

# Inputs predicted at once, which bounds the table of their distances to the centers.
_CHUNK_ROWS = 512


@dataclass(frozen=True)
class KernelExperts:
    """Equation (6) for every expert, as tables over the centers of the kernels.

    Attributes
    ----------
    centers, width, exact
        As in `KernelMatrix`.
    mass, moment : ndarray of shape (n_centers, n_experts, n_targets)
        The sums of ``p ** alpha`` and of ``y * p ** alpha`` at each center.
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
        """Return the experts that the proportions define. See `held_out_predictions` for shapes."""
        mass, moment = kernel.at_centers(*weighted_targets(targets, proportions, alpha))
        return cls(kernel.centers, kernel.width, kernel.exact, mass.copy(), moment.copy())

    def predict(self, inputs: Floats) -> Floats:
        """Map `inputs` (n_samples, n_inputs) to predictions (n_samples, n_experts, n_targets)."""
        predictions = np.empty((len(inputs), *self.mass.shape[1:]))
        for rows in chunks(len(inputs), _CHUNK_ROWS):
            shares = kernel_shares(squared_distances(inputs[rows], self.centers), self.width)
            mass = matrix_times(shares, self.mass) + EMPTY_MASS
            predictions[rows] = matrix_times(shares, self.moment) / mass
        return predictions

    def extended(self, pairs: Pairs, proportions: Floats, alpha: float) -> "KernelExperts":
        """Return experts that have also learned from more pairs, in bounded memory.

        Landmarks stay where they are. An exact kernel gains the new inputs as centers, is thinned
        to `EXACT_PAIRS` of them, and moves the sums of each dropped center to the nearest kept one.

        Parameters
        ----------
        pairs : Pairs
        proportions : ndarray of shape (n_pairs, n_experts)
        alpha : float
            The exponent of equation (6).
        """
        mass, moment = weighted_targets(pairs.targets, proportions, alpha)
        if not self.exact:
            kernel = KernelMatrix.of(pairs.inputs, self.centers, self.width, exact=False)
            mass, moment = kernel.at_centers(mass, moment)
            return replace(self, mass=self.mass + mass, moment=self.moment + moment)
        points = np.r_[self.centers, pairs.inputs]
        centers = points[spread_evenly(len(points), EXACT_PAIRS)]
        nearest = KDTree(centers).query(points)[1]
        kept_mass, kept_moment = np.zeros((2, len(centers), *self.mass.shape[1:]))
        np.add.at(kept_mass, nearest, np.r_[self.mass, mass])
        np.add.at(kept_moment, nearest, np.r_[self.moment, moment])
        return replace(self, centers=centers, mass=kept_mass, moment=kept_moment)


def held_out_predictions(
    kernel: KernelMatrix, targets: Floats, proportions: Floats, alpha: float
) -> Floats:
    """Return leave-one-out predictions: equation (6) at x[t], without the term u = t.

    Parameters
    ----------
    kernel : KernelMatrix
    targets : ndarray of shape (n_pairs, n_targets)
        NaN at gaps.
    proportions : ndarray of shape (n_pairs, n_experts)
    alpha : float
        The exponent of equation (6).

    Returns
    -------
    ndarray of shape (n_pairs, n_experts, n_targets)
    """
    weights, weighted = weighted_targets(targets, proportions, alpha)
    mass, moment = kernel.times(weights, weighted)
    own = kernel.diagonal()[:, None, None]
    return (moment - own * weighted) / (np.maximum(mass - own * weights, 0) + EMPTY_MASS)
