"""A stream's work on one sample in three compiled calls: scale it, score it, and filter.

The general way takes a few dozen calls from Python, which cost more than their work on one row.
Both give the same numbers. A model takes part by offering a `RowScorer`. Any sample that is missing
or wild, or that follows a gap, takes the general way.
"""

import numpy as np

from ..features.scaling import Scaling
from ..hmm.forward_backward import forward_step
from ..numerics.arrays import Floats, Ints, compiled
from .alarm import Alarm, smooth_anomalies
from .model import RowScorer, StreamState


class FastPath:
    """Follows single samples, given a stream's `scorer`, `scaling` and `alarm`."""

    def __init__(self, scorer: RowScorer, scaling: Scaling, alarm: Alarm) -> None:
        self._scorer = scorer
        self._scaling = scaling.used, scaling.center, scaling.spread, scaling.low, scaling.high
        self._alarm = alarm.thresholds, alarm.table

    def __call__(self, row: Floats, state: StreamState, weights: Floats, score: Floats) -> int:
        """Move the `state` on in place, and return the leading regime, or -1 if nothing was done.

        Parameters
        ----------
        row : ndarray of shape (1, n_channels)
            In the user's units.
        state : StreamState
        weights : ndarray of shape (1, n_regimes)
        score : ndarray of shape (1,)
            These two get the answers.

        Returns
        -------
        int
            After -1, the sample must take the general way.
        """
        scaled = np.empty((1, len(self._scaling[0])))
        if not _scale(row, *self._scaling, scaled):
            return -1
        scores = self._scorer.score(state, scaled)
        if scores is None:
            return -1
        chain = self._scorer.matrix
        return _filter(*scores, chain, scaled, *self._alarm, state.smoothed, weights, score)


@compiled
def _scale(
    row: Floats, used: Ints, center: Floats, spread: Floats, low: Floats, high: Floats, out: Floats
) -> bool:
    """Scale a row into `out`. Return False if a value is missing or wild."""
    for column, c in enumerate(used):
        if not low[c] <= row[0, c] <= high[c]:
            return False
        out[0, column] = (row[0, c] - center[c]) / spread[c]
    return True


@compiled
def _filter(
    belief: Floats,
    costs: Floats,
    anomalies: Floats,
    matrix: Floats,
    scaled: Floats,
    thresholds: Floats,
    extents: Floats,
    smoothed: Floats,
    weights: Floats,
    score: Floats,
) -> int:
    """Move `belief` and `smoothed` on, fill `weights` and `score`, and return the leader."""
    forward_step(costs[0], matrix, belief, weights[0])
    is_wild = np.zeros(1, np.bool_)
    scores, levels = smooth_anomalies(smoothed, anomalies, is_wild, scaled, thresholds, extents)
    score[0] = scores[0]
    for k in range(len(smoothed)):
        smoothed[k] = levels[0, k]
    leader = 0
    for k in range(len(belief)):
        belief[k] = weights[0, k]
        leader = k if belief[k] > belief[leader] else leader
    return leader
