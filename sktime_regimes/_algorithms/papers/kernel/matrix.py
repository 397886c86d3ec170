"""The kernel matrix K between training pairs: exact, or through landmarks at a linear cost.

Let S[t, c] be the Gaussian kernel of equation (4) between input t and center c, divided by the sum
of its row. Equation (6) is a ratio, so the scale of a row does not matter.

    exact:      K = S          the centers are the inputs, and the width is sigma
    landmarks:  K = S @ S.T    the centers are from k-means, and the width is sigma / sqrt(2)

Two Gaussians of that width convolve to one of width sigma. The factorisation is our addition. It
has no negative entry, so an expert's prediction remains a weighted mean of targets.
"""

from typing import NamedTuple

import numpy as np

from ...numerics.arrays import Floats, Ints, require_memory, spread_evenly
from ..shared.kernels import (
    NEIGHBORS,
    choose_centers,
    kernel_shares,
    neighbor_distance,
    squared_distances,
)

# Up to this many pairs the kernel matrix is exact. It then takes 18 MB.
EXACT_PAIRS = 1500
# The number of centers for a longer series. Our choice.
_N_LANDMARKS = 150
# The landmarks are taken to resolve as much detail as an exact kernel on this many pairs.
_LANDMARK_DETAIL = 500


class KernelMatrix(NamedTuple):
    """``K[t, u]``, held as its factor S.

    The products take two tables of shape (n_pairs, n_experts, n_targets), the mass and the moment,
    which pass through BLAS together.

    Attributes
    ----------
    centers : ndarray of shape (n_centers, n_inputs)
    width : float
        The standard deviation of the Gaussian, in the units of the inputs.
    exact : bool
        Whether K is `shares` itself, or ``shares @ shares.T``.
    shares : ndarray of shape (n_pairs, n_centers)
        S. Its rows sum to one.
    """

    centers: Floats
    width: float
    exact: bool
    shares: Floats

    @classmethod
    def of(cls, inputs: Floats, centers: Floats, width: float, exact: bool) -> "KernelMatrix":
        """Evaluate equation (4) between `inputs`, of shape (n_pairs, n_inputs), and `centers`."""
        shares = kernel_shares(squared_distances(inputs, centers), width)
        return cls(centers, width, exact, np.asfortranarray(shares))  # the faster layout for BLAS

    def times(self, first: Floats, second: Floats) -> list[Floats]:
        """Return ``K @ first`` and ``K @ second``."""
        factors = [self.shares] if self.exact else [self.shares.T, self.shares]
        return _multiply(factors, first, second)

    def at_centers(self, first: Floats, second: Floats) -> list[Floats]:
        """Return both tables summed at each center, of shape (n_centers, n_experts, n_targets).

        That is ``S.T @ table``, or the table itself if the kernel is exact.
        """
        return _multiply([] if self.exact else [self.shares.T], first, second)

    def diagonal(self) -> Floats:
        """Return ``K[t, t]``, of shape (n_pairs,)."""
        if self.exact:
            return np.diag(self.shares)
        return np.einsum("tc,tc->t", self.shares, self.shares)


class BlockKernel:
    """The products ``K @ (weights * values)``, for weights that are constant over blocks of pairs.

    ``K = outer @ inner``, with no `outer` if the kernel is exact. `pooled` holds ``inner * values``
    summed over each block, unless that would be larger than `inner` itself.

    Parameters
    ----------
    kernel : KernelMatrix
    values : ndarray of shape (n_pairs, n_values)
    firsts : ndarray of int, of shape (n_blocks,)
        The first pair of each block.
    """

    def __init__(self, kernel: KernelMatrix, values: Floats, firsts: Ints) -> None:
        self.values = values[:, None]
        self.firsts = firsts
        self.inner = kernel.shares if kernel.exact else kernel.shares.T
        self.outer = None if kernel.exact else _single_precision(kernel.shares)
        self.pooled = None
        if values.shape[1] * len(firsts) <= len(values):
            self.pooled = np.array([np.add.reduceat(self.inner * v, firsts, 1) for v in values.T])

    def times(self, weights: Floats) -> Floats:
        """Map `weights` (n_blocks, n_experts) to the product (n_pairs, n_experts, n_values)."""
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
    """Return the exact kernel if asked or if it is small, else its factorisation by landmarks.

    Parameters
    ----------
    inputs : ndarray of shape (n_pairs, n_inputs)
    sigma : float
        The width of equation (4), in the units of the inputs.
    seed : int
        For the choice of landmarks.
    exact : bool
        Take the whole matrix however many pairs there are.

    Returns
    -------
    KernelMatrix
    """
    exact = exact or len(inputs) <= EXACT_PAIRS
    require_memory(
        3 * exact * len(inputs) ** 2, "The exact kernel", "Raise stride, or set exact=False."
    )
    centers = inputs if exact else choose_centers(inputs, _N_LANDMARKS, seed)
    width = sigma if exact else sigma / np.sqrt(2)
    return KernelMatrix.of(inputs, centers, width, exact)


def choose_sigma(inputs: Floats) -> float:
    """Return the median distance from an input to its `NEIGHBORS`-th nearest neighbour.

    `inputs` has the shape (n_pairs, n_inputs). If there are too many for an exact kernel, they are
    first thinned to the detail that the landmarks resolve.
    """
    detail = len(inputs) if len(inputs) <= EXACT_PAIRS else _LANDMARK_DETAIL
    return neighbor_distance(inputs[spread_evenly(len(inputs), detail)], NEIGHBORS)


def matrix_times(matrix: Floats, table: Floats) -> Floats:
    """Multiply `matrix` (m, n) by `table` (n, ...), in the precision of the matrix."""
    product = table.reshape(len(table), -1).astype(matrix.dtype, copy=False).T @ matrix.T
    return product.T.reshape(len(matrix), *table.shape[1:]).astype(float, copy=False)


def _single_precision(shares: Floats) -> Floats:
    """Return the table in single precision, without the subnormals that would be slow."""
    return np.where(shares > 1e-20, shares, 0).astype(np.float32, order="F")


def _multiply(factors: list[Floats], first: Floats, second: Floats) -> list[Floats]:
    both = np.concatenate([first, second], axis=2)
    for factor in factors:
        both = matrix_times(factor, both)
    middle = first.shape[2]
    return [both[:, :, :middle], both[:, :, middle:]]
