"""Weighted Nadaraya-Watson experts and their objective (Kohlmorgen et al. 2000)."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ..arrays import Floats, Ints, chunks, spread_evenly
from ..kernels import choose_centers, kernel_shares, squared_distances
from ..pairs import Pairs

# Up to this many pairs the kernel matrix is exact. It then takes 18 MB.
EXACT_PAIRS = 1500
# Longer series go through this many landmarks, which makes the cost linear in length.
_N_LANDMARKS = 150
# Added to each expert's kernel mass: where an expert owns nothing it predicts a residual of 0.
_EMPTY = 1e-9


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

    def predict(self, inputs: Floats) -> Floats:
        """Return predictions of shape (n_inputs, n_experts, n_targets)."""
        predictions = np.empty((len(inputs), *self.mass.shape[1:]))
        for rows in chunks(len(inputs), 512):
            shares = kernel_shares(squared_distances(inputs[rows], self.centers), self.width)
            predictions[rows] = _times(shares, self.moment) / (_times(shares, self.mass) + _EMPTY)
        return predictions

    def extended(self, pairs: Pairs, proportions: Floats, alpha: float) -> "KernelExperts":
        """Return experts that also know `pairs`, with a bounded number of centers."""
        mass, moment = _halves(_owned(pairs.targets, proportions, alpha))
        if not self.exact:
            kernel = _kernel(pairs.inputs, self.centers, self.width, False)
            mass, moment = self.mass + kernel.gather(mass), self.moment + kernel.gather(moment)
            return replace(self, mass=mass, moment=moment)
        points = np.r_[self.centers, pairs.inputs]
        centers = points[spread_evenly(len(points), EXACT_PAIRS)]
        nearest = KDTree(centers).query(points)[1]
        tables = np.zeros((2, len(centers), *self.mass.shape[1:]))
        np.add.at(tables[0], nearest, np.r_[self.mass, mass])
        np.add.at(tables[1], nearest, np.r_[self.moment, moment])
        return replace(self, centers=centers, mass=tables[0], moment=tables[1])


class Kernel(NamedTuple):
    """The kernel between training pairs: `shares` itself, or ``shares @ shares.T``."""

    centers: Floats
    width: float
    exact: bool
    shares: Floats  # (n_pairs, n_centers), rows sum to one

    def gather(self, values: Floats) -> Floats:
        """Move values of the pairs to the centers."""
        return values if self.exact else _times(self.shares.T, values)

    def scatter(self, values: Floats) -> Floats:
        """The transpose of `gather`."""
        return values if self.exact else _times(self.shares, values)

    def own_share(self) -> Floats:
        """Return the diagonal of the kernel."""
        return (
            np.diag(self.shares) if self.exact else np.einsum("tc,tc->t", self.shares, self.shares)
        )


def make_kernel(inputs: Floats, sigma: float, seed: int) -> Kernel:
    """Return the exact kernel for a short series, and a non-negative factorisation otherwise."""
    exact = len(inputs) <= EXACT_PAIRS
    centers = inputs if exact else choose_centers(inputs, _N_LANDMARKS, seed)
    width = sigma if exact else sigma / np.sqrt(2)  # two Gaussians convolve to one of sigma
    return _kernel(inputs, centers, width, exact)


def _kernel(inputs: Floats, centers: Floats, width: float, exact: bool) -> Kernel:
    shares = kernel_shares(squared_distances(inputs, centers), width)
    return Kernel(centers, width, exact, np.asfortranarray(shares))  # the faster layout for BLAS


class MixtureObjective:
    """The prediction error in equation (7), as a function of the proportions of each block.

    Pair t has the proportions in row ``blocks[t]``, and `blocks` is sorted without holes.
    """

    def __init__(self, kernel: Kernel, pairs: Pairs, blocks: Ints, alpha: float) -> None:
        self.kernel, self.blocks, self.alpha = kernel, blocks, alpha
        self.raw_targets = pairs.targets
        self.present = (~np.isnan(pairs.targets))[:, None, :].astype(float)
        self.targets = np.nan_to_num(pairs.targets)[:, None, :]
        self.first_pairs = np.flatnonzero(np.diff(blocks, prepend=-1))

    def __call__(self, proportions: Floats) -> tuple[float, Floats]:
        """Return the error and its exact gradient, which also passes through the experts."""
        mixing = proportions[self.blocks][:, :, None]
        mass, moment = _halves(
            _times(self.kernel.shares, self.kernel.gather(self._owned(proportions)))
        )
        mass = mass + _EMPTY
        predictions = moment / mass
        errors = (self.targets - (mixing * predictions).sum(axis=1, keepdims=True)) * self.present

        # d f(t) / d w(u) = K(t, u) (y(u) - f(t)) / mass(t), where w = p ** alpha
        pull = errors * mixing / mass
        both = np.concatenate([pull, pull * predictions], axis=2)
        pulled, shifted = _halves(self.kernel.scatter(_times(self.kernel.shares.T, both)))
        slope = self.alpha * np.maximum(mixing, 0) ** (self.alpha - 1) * (mixing >= 0)
        through_experts = slope * (self.targets * pulled - shifted) * self.present
        gradient = -2 * (errors * predictions + through_experts).sum(axis=2)
        return float(np.sum(errors**2)), np.add.reduceat(gradient, self.first_pairs)

    def experts(self, proportions: Floats) -> KernelExperts:
        """Return the experts that these proportions define."""
        mass, moment = _halves(self.kernel.gather(self._owned(proportions)))
        return KernelExperts(*self.kernel[:3], mass.copy(), moment.copy())

    def held_out(self, proportions: Floats) -> Floats:
        """Return each expert's prediction of each pair, made without that pair."""
        owned = self._owned(proportions)
        sums = _times(self.kernel.shares, self.kernel.gather(owned))
        mass, moment = _halves(sums - self.kernel.own_share()[:, None, None] * owned)
        return moment / (np.maximum(mass, 0) + _EMPTY)

    def _owned(self, proportions: Floats) -> Floats:
        return _owned(self.raw_targets, proportions[self.blocks], self.alpha)


def _owned(targets: Floats, proportions: Floats, alpha: float) -> Floats:
    """Return ``p ** alpha`` and ``y * p ** alpha``, side by side along the last axis."""
    present = ~np.isnan(targets)
    both = np.c_[present, np.where(present, targets, 0)]
    return (np.maximum(proportions, 0) ** alpha)[:, :, None] * both[:, None, :]


def _times(matrix: Floats, table: Floats) -> Floats:
    product = table.reshape(len(table), -1).T @ matrix.T
    return product.T.reshape(len(matrix), *table.shape[1:])


def _halves(table: Floats) -> tuple[Floats, Floats]:
    middle = table.shape[2] // 2
    return table[:, :, :middle], table[:, :, middle:]
