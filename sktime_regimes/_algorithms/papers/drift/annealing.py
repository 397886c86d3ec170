"""Our addition: quick fits for `paper.anneal`, in which the shares of the experts change slowly."""

from collections.abc import Callable

import numpy as np

from ...arrays import Floats, chunks
from ...regression.radial import RadialLearner
from ...regression.ridge import RidgeFit, Sums

# A block has up to this many pairs, if that leaves this many blocks. It grows with the window.
_BLOCK, _FEWEST_BLOCKS, _BLOCKS_PER_WINDOW = 8, 256, 2
# Above this many numbers the blocks' moments are not kept, and each fit sums the pairs anew.
_MOST_MOMENTS = 2e7


class BlockFits:
    """Fits all experts at once, from the moments of blocks of pairs and their mean shares.

    Errors count `gains` times. A missing target takes the prediction of one expert for all pairs.
    """

    def __init__(self, learner: RadialLearner, gains: Floats | None, shortest_window: int) -> None:
        targets, (n_pairs, self.n_features) = learner.targets, learner.features.shape
        if np.isnan(targets).any():
            targets = np.where(np.isnan(targets), learner(np.ones(n_pairs), False)[1], targets)
        self.n_centers = len(learner.basis.centers)
        self.table = np.c_[learner.features, targets]
        self.counts = np.ones(n_pairs) if gains is None else gains**2
        self.table *= np.sqrt(self.counts)[:, None]
        self.size = int(np.clip(n_pairs // _FEWEST_BLOCKS, 1, min(_BLOCK, shortest_window)))
        self.moments, self.upper = None, np.triu_indices(width := self.table.shape[1])
        if n_pairs / self.size * len(self.upper[0]) <= _MOST_MOMENTS:
            blocks = np.pad(self.table, ((0, -n_pairs % self.size), (0, 0)))
            blocks = blocks.reshape(-1, self.size, width)
            self.moments = np.empty((len(blocks), len(self.upper[0])))
            for rows in chunks(len(blocks), 16):
                self.moments[rows] = (blocks[rows].swapaxes(1, 2) @ blocks[rows])[:, *self.upper]

    def predictor(self, first: int, window: int) -> Callable[[Floats], Floats]:
        """Return a map from shares to predictions, which uses the features from `first` on."""
        table, n = self.table[:, first:], self.n_features - first
        factor = max(window // (_BLOCKS_PER_WINDOW * self.size), 1)
        starts = np.arange(0, len(table), factor * self.size)
        lengths = np.diff(starts, append=len(table))[:, None]
        counts, upper = np.add.reduceat(self.counts, starts), np.triu_indices(table.shape[1])
        if (moments := self.moments) is not None:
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
            layers = [RidgeFit(each, max(self.n_centers - first, 0)).coefficients for each in sums]
            return (table[:, :n] @ np.hstack(layers)).reshape(len(table), len(layers), -1)

        return predict
