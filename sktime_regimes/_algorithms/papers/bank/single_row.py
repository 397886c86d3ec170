"""Score one row with a bank of radial basis networks, for `streaming.fast_path`."""

from typing import Any

import numpy as np

from ...features.pairs import Lags, cut_pairs
from ...numerics.arrays import Flags, Floats, Ints, compiled
from ...streaming.model import RowScores, StreamState
from ..shared.losses import Loss, compute_costs, expert_anomalies
from ..shared.radial import RadialStack, predict_stack


class BankScorer:
    """A `RowScorer` that runs the bank's routines for many rows in one compiled call.

    Parameters
    ----------
    lags : Lags
    stack : RadialStack
        The predictors.
    loss : Loss
        Without a Huber threshold.
    noise : ndarray of shape (n_regimes, n_targets)
        The variance of each predictor's errors, for the anomaly scores.
    matrix : ndarray of shape (n_regimes, n_regimes)
        The transition matrix.
    """

    def __init__(
        self, lags: Lags, stack: RadialStack, loss: Loss, noise: Floats, matrix: Floats
    ) -> None:
        self.matrix = matrix
        # In the order of the arguments of `_score`.
        arrays: tuple[Any, ...] = lags.sources, lags.lags, lags.targets, lags.needs
        arrays += stack.centers, stack.widths, stack.sizes, stack.basis_of, stack.coefficients
        arrays += loss.gains, loss.offsets, loss.ceilings, noise
        self._model: Any = *map(np.ascontiguousarray, arrays), float(loss.shape)

    def score(self, state: StreamState, scaled: Floats) -> RowScores | None:
        """See `RowScorer`."""
        if _has_gap(state.past):
            return None
        costs, anomalies = _score(state.past, scaled, *self._model)
        return state.model, costs, anomalies


@compiled
def _has_gap(past: Floats) -> bool:
    total = 0.0
    for value in past.flat:
        total += float(value)
    return bool(np.isnan(total))


@compiled
def _score(
    past: Floats,
    scaled: Floats,
    sources: Ints,
    lags: Ints,
    targets: Ints,
    needs: Flags,
    centers: Floats,
    widths: Floats,
    sizes: Ints,
    basis_of: Ints,
    coefficients: Floats,
    gains: Floats,
    offsets: Floats,
    ceilings: Floats,
    noise: Floats,
    shape: float,
) -> tuple[Floats, Floats]:
    """Return the costs and the anomaly scores of one row, and shift it into `past`, in place."""
    memory, n_channels = past.shape
    window = np.empty((memory + 1, n_channels))
    for c in range(n_channels):
        window[memory, c] = scaled[0, c]
        for t in range(memory):
            window[t, c] = past[t, c]
            past[t, c] = past[t + 1, c] if t + 1 < memory else scaled[0, c]
    inputs, values = cut_pairs(window, window, sources, lags, targets, needs, memory)
    predictions = predict_stack(inputs, centers, widths, sizes, basis_of, coefficients)
    costs = compute_costs(values, predictions, gains, offsets, ceilings, shape, np.inf)
    return costs, expert_anomalies(values, predictions, noise)[0]
