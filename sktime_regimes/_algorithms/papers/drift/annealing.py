"""Our addition: quick fits for `paper.anneal`, in which the shares of the experts change slowly.

With z[t] the features and targets of pair t, weighted least squares needs only the moments

    M[k] = sum over t of share[t, k] * outer(z[t], z[t])

Shares are low-pass filtered, so we take them as constant over short blocks. The moments of each
block are summed once, and every later M[k] is one product with the blocks' mean shares.
"""

from collections.abc import Callable

import numpy as np

from ...numerics.arrays import Floats, chunks
from ..shared.radial import RadialLearner
from ..shared.ridge import RidgeFit, Sums

# The most pairs in a stored block. Our choice.
_LONGEST_BLOCK = 8
# Blocks are shortened to leave at least this many of them. Our choice.
_FEWEST_BLOCKS = 256
# Under a long window, blocks are merged until it spans about this many. Our choice.
_BLOCKS_PER_WINDOW = 2
# Above this many numbers (160 MB) the moments are not kept, and each fit sums the pairs anew.
_MOST_MOMENTS = 2e7
# Blocks whose whole matrices of moments are in memory at once.
_CHUNK_BLOCKS = 16


class BlockFits:
    """Fits all experts at once, from the moments of blocks of pairs and their mean shares.

    Parameters
    ----------
    learner : RadialLearner
        Its features are the radial basis functions, the inputs and 1, in that order. A missing
        target takes the prediction of one expert for all pairs.
    gains : ndarray of shape (n_pairs,), or None
        Factors on the errors. The predictions carry them too.
    shortest_window : int
        In pairs. No block is longer.

    Attributes
    ----------
    n_centers, n_features : int
    table : ndarray of shape (n_pairs, n_features + n_targets)
        z, times the gains.
    moments : ndarray of shape (n_blocks, n_products), or None
        The upper triangle of each block's moments, row by row.
    """

    def __init__(self, learner: RadialLearner, gains: Floats | None, shortest_window: int) -> None:
        n_pairs, self.n_features = learner.features.shape
        targets = learner.targets
        if np.isnan(targets).any():
            _, pooled_predictions = learner(np.ones(n_pairs), held_out=False)
            targets = np.where(np.isnan(targets), pooled_predictions, targets)
        self.n_centers = len(learner.basis.centers)
        self.table = np.c_[learner.features, targets]
        self.counts = np.ones(n_pairs) if gains is None else gains**2
        self.table *= np.sqrt(self.counts)[:, None]
        self.size = int(np.clip(n_pairs // _FEWEST_BLOCKS, 1, min(_LONGEST_BLOCK, shortest_window)))
        width = self.table.shape[1]
        upper = np.triu_indices(width)
        n_products = width * (width + 1) // 2
        self.moments = None
        if n_pairs / self.size * n_products <= _MOST_MOMENTS:
            blocks = np.pad(self.table, ((0, -n_pairs % self.size), (0, 0)))
            blocks = blocks.reshape(-1, self.size, width)
            self.moments = np.empty((len(blocks), n_products))
            for rows in chunks(len(blocks), _CHUNK_BLOCKS):
                self.moments[rows] = (blocks[rows].swapaxes(1, 2) @ blocks[rows])[:, *upper]

    def predictor(self, kind: str, window: int) -> Callable[[Floats], Floats]:
        """Return a `fit` for `paper.anneal`: ridge regression, with the basis functions penalised.

        Parameters
        ----------
        kind : {"network", "linear", "constant"}
            The experts use all features, the inputs and 1, or 1 alone.
        window : int
            The length of the low-pass filter, in pairs.

        Returns
        -------
        callable
            Maps shares (n_pairs, n_experts) to predictions (n_pairs, n_experts, n_targets).
        """
        first = {"network": 0, "linear": self.n_centers, "constant": self.n_features - 1}[kind]
        table = self.table[:, first:]
        n = self.n_features - first  # the features in use; the targets follow them
        n_penalized = max(self.n_centers - first, 0)
        factor = max(window // (_BLOCKS_PER_WINDOW * self.size), 1)
        starts = np.arange(0, len(table), factor * self.size)
        lengths = np.diff(starts, append=len(table))[:, None]
        counts = np.add.reduceat(self.counts, starts)
        upper = np.triu_indices(table.shape[1])
        moments = self.moments
        if moments is not None:
            moments = moments[:, -len(upper[0]) :]  # the later features' triangle comes last
            if factor > 1:
                moments = np.array([moments[i : i + factor].sum(0) for i in starts // self.size])

        def predict(shares: Floats) -> Floats:
            means = (np.add.reduceat(shares, starts) / lengths).T
            if moments is None:
                totals = np.array([(table.T * column) @ table for column in shares.T])
            else:
                totals = np.empty((len(means), table.shape[1], table.shape[1]))
                totals[:, *upper] = totals[:, *upper[::-1]] = means @ moments
            sums = (
                Sums(total[:n, :n], total[:n, n:], np.diag(total)[n:], count)
                for total, count in zip(totals, means @ counts)
            )
            layers = [RidgeFit(each, n_penalized).coefficients for each in sums]
            return (table[:, :n] @ np.hstack(layers)).reshape(len(table), len(layers), -1)

        return predict
