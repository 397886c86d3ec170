"""Score one row with a bank of radial basis networks, for `decoding.fast_path`."""

from typing import Any

import numpy as np

from ...arrays import Flags, Floats, Ints, compiled
from ...decoding.model import RowScores, StreamState
from ...embedding.pairs import Lags, cut_pairs
from ...regression.losses import Loss, compute_costs, expert_anomalies
from ...regression.radial import RadialStack, predict_stack


class BankScorer:
    """Chains the compiled routines that a bank uses for many rows. `matrix` is its chain's."""

    def __init__(
        self, lags: Lags, stack: RadialStack, loss: Loss, noise: Floats, matrix: Floats
    ) -> None:
        self.matrix = matrix
        arrays: tuple[Any, ...] = lags.sources, lags.lags, lags.targets, lags.needs
        arrays += stack.centers, stack.widths, stack.sizes, stack.basis_of, stack.coefficients
        arrays += loss.gains, loss.offsets, loss.ceilings, noise
        self._model: Any = *map(np.ascontiguousarray, arrays), float(loss.shape)

    def score(self, state: StreamState, scaled: Floats) -> RowScores | None:
        """See `RowScorer`."""
        if _has_gap(state.past):
            return None
        return state.model, *_score(state.past, scaled, *self._model)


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
