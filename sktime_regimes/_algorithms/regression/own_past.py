"""Linear experts as predictors of training pairs, for the methods that embed a series."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats, Ints
from ..elimination.regimes import N_LAGS, own_filters


@dataclass(frozen=True)
class OwnPastPredictor:
    """Predicts each channel from a level and its own newest `n_lags` inputs."""

    filters: Floats  # (n_channels, n_terms)
    n_lags: Ints
    moments: Floats  # (n_channels, n_terms, n_terms)

    def predict(self, inputs: Floats) -> Floats:
        """Return predictions of shape (n_samples, n_channels)."""
        table = pair_terms(inputs, np.zeros((len(inputs), len(self.filters))))
        return np.asarray(-np.einsum("ctp,cp->tc", table, self.filters))

    def extended(self, inputs: Floats, targets: Floats, weights: Floats) -> "OwnPastPredictor":
        """Return the predictor that has also seen these weighted pairs."""
        table = pair_terms(inputs, targets)
        moments = self.moments + (table.swapaxes(1, 2) * weights) @ table
        return replace(
            self, filters=own_filters(moments, 0 * self.n_lags, self.n_lags), moments=moments
        )


def pair_terms(inputs: Floats, targets: Floats) -> Floats:
    """Return the linear experts' terms, with no time. `inputs` holds a delay vector per channel."""
    table = np.zeros((*targets.shape, N_LAGS + 3))
    lags = inputs.reshape(*targets.shape, -1)[..., :N_LAGS]
    table[..., 0], table[..., 2 : 2 + lags.shape[2]], table[..., -1] = 1, lags, targets
    table[np.isnan(targets)] = 0
    return table.swapaxes(0, 1).copy()
