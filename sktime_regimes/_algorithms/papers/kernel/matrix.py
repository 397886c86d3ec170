"""The kernel matrix between training pairs: exact, or through landmarks to keep the cost linear."""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints, require_memory, spread_evenly
from ...regression.kernels import (
    NEIGHBORS,
    choose_centers,
    kernel_shares,
    neighbor_distance,
    squared_distances,
)

# Up to this many pairs the kernel matrix is exact. It then takes 18 MB.
EXACT_PAIRS = 1500
# Longer series go through this many landmarks, which resolve as much detail as this many pairs.
_N_LANDMARKS, _LANDMARK_DETAIL = 150, 500


class KernelMatrix(NamedTuple):
    """``K[t, u]``, with each row scaled by any factor: `shares` itself, or ``shares @ shares.T``.

    The products take two tables with a row per pair, which pass through BLAS together.
    """

    centers: Floats
    width: float
    exact: bool
    shares: Floats  # (n_pairs, n_centers), rows sum to one

    @classmethod
    def of(cls, inputs: Floats, centers: Floats, width: float, exact: bool) -> "KernelMatrix":
        """Evaluate the Gaussian kernel of equation (4) between `inputs` and `centers`."""
        shares = kernel_shares(squared_distances(inputs, centers), width)
        return cls(centers, width, exact, np.asfortranarray(shares))  # the faster layout for BLAS

    def times(self, first: Floats, second: Floats) -> list[Floats]:
        """Return ``K @ first`` and ``K @ second``."""
        factors = [self.shares] if self.exact else [self.shares.T, self.shares]
        return _multiply(factors, first, second)

    def at_centers(self, first: Floats, second: Floats) -> list[Floats]:
        """Return the sums of both tables that belong to each center."""
        return _multiply([] if self.exact else [self.shares.T], first, second)

    def diagonal(self) -> Floats:
        """Return ``K[t, t]``."""
        return (
            np.diag(self.shares) if self.exact else np.einsum("tc,tc->t", self.shares, self.shares)
        )


class BlockKernel:
    """Products with `kernel` of `values` times weights that are constant from each of `firsts` on.

    The values are summed over each block beforehand, unless that would take much memory.
    """

    def __init__(self, kernel: KernelMatrix, values: Floats, firsts: Ints) -> None:
        self.values, self.firsts, self.pooled = values[:, None], firsts, None
        self.inner = kernel.shares if kernel.exact else kernel.shares.T
        self.outer = None if kernel.exact else _single_precision(kernel.shares)
        if values.shape[1] * len(firsts) <= len(values):
            self.pooled = np.array([np.add.reduceat(self.inner * v, firsts, 1) for v in values.T])

    def times(self, weights: Floats) -> Floats:
        """Return ``K @ (weights * values)``, of shape (n_pairs, n_experts, n_values)."""
        if self.pooled is None:
            each = np.repeat(weights, np.diff(self.firsts, append=len(self.values)), axis=0)
            sums = matrix_times(self.inner, each[..., None] * self.values)
        else:
            sums = (self.pooled @ weights).transpose(1, 2, 0)
        return sums if self.outer is None else matrix_times(self.outer, sums)

    def transposed_times(self, table: Floats) -> Floats:
        """Return the gradient of ``sum(table * times(weights))`` with respect to the weights."""
        sums = table if self.outer is None else matrix_times(self.outer.T, table)
        if self.pooled is None:
            each = np.sum(matrix_times(self.inner.T, sums) * self.values, axis=2)
            return np.add.reduceat(each, self.firsts)
        return np.sum(self.pooled.swapaxes(1, 2) @ sums.transpose(2, 0, 1).copy(), axis=0)


def make_kernel(inputs: Floats, sigma: float, seed: int, exact: bool = False) -> KernelMatrix:
    """Return the exact kernel if asked or if it is small, else a non-negative factorisation."""
    exact = exact or len(inputs) <= EXACT_PAIRS
    require_memory(
        3 * exact * len(inputs) ** 2, "The exact kernel", "Raise stride, or set exact=False."
    )
    centers = inputs if exact else choose_centers(inputs, _N_LANDMARKS, seed)
    width = sigma if exact else sigma / np.sqrt(2)  # two Gaussians convolve to one of sigma
    return KernelMatrix.of(inputs, centers, width, exact)


def choose_sigma(inputs: Floats) -> float:
    """Return the usual distance to a near neighbour, at the detail that the kernel resolves."""
    detail = len(inputs) if len(inputs) <= EXACT_PAIRS else _LANDMARK_DETAIL
    return neighbor_distance(inputs[spread_evenly(len(inputs), detail)], NEIGHBORS)


def matrix_times(matrix: Floats, table: Floats) -> Floats:
    """Multiply along the first axis of `table`."""
    product = table.reshape(len(table), -1).astype(matrix.dtype, copy=False).T @ matrix.T
    return product.T.reshape(len(matrix), *table.shape[1:]).astype(float, copy=False)


def _single_precision(shares: Floats) -> Floats:
    """Return the table in single precision, without the subnormals that would be slow."""
    return np.where(shares > 1e-20, shares, 0).astype(np.float32, order="F")


def _multiply(factors: list[Floats], first: Floats, second: Floats) -> list[Floats]:
    both, middle = np.concatenate([first, second], axis=2), first.shape[2]
    for factor in factors:
        both = matrix_times(factor, both)
    return [both[:, :, :middle], both[:, :, middle:]]
