"""Our addition for several channels: linear experts with full covariances, as an ensemble."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats, Ints
from ..embedding.pairs import Pairs
from ..linear.competition import SHORTEST, Competition
from ..linear.experts import N_LAGS, solve_filters
from ..linear.prior import Prior
from ..regression.ensemble import Ensemble, PredictionExpert


@dataclass(frozen=True)
class OwnPastPredictor:
    """Predicts each channel from a level and its own newest `n_lags` inputs."""

    filters: Floats  # (n_channels, n_terms)
    n_lags: Ints
    moments: Floats  # (n_channels, n_terms, n_terms)

    def predict(self, inputs: Floats) -> Floats:
        """Return predictions of shape (n_samples, n_channels)."""
        table = _terms(inputs, np.zeros((len(inputs), len(self.filters))))
        return np.asarray(-np.einsum("ctp,cp->tc", table, self.filters))

    def extended(self, inputs: Floats, targets: Floats, weights: Floats) -> "OwnPastPredictor":
        """Return the predictor that has also seen these weighted pairs."""
        table = _terms(inputs, targets)
        moments = self.moments + (table.swapaxes(1, 2) * weights) @ table
        return replace(
            self, filters=solve_filters(moments, 0 * self.n_lags, self.n_lags), moments=moments
        )


def train_linear(pairs: Pairs, n_regimes: int | None) -> tuple[Ensemble, float, float]:
    """Return the experts, the penalty for their parameters, and the cost of a switch."""
    table, prior = _terms(pairs.inputs, pairs.targets), Prior.of(pairs.targets)
    best = Competition(table, prior, 0, SHORTEST, 1.0, n_regimes).best(may_be_flat=True)
    filters, covariances = best.experts.given_past
    n_lags, noise = np.count_nonzero(filters[..., 2:-1], axis=2), np.einsum("kcc->kc", covariances)
    predictors = map(OwnPastPredictor, filters, n_lags, best.experts.moments)
    experts = map(PredictionExpert, predictors, noise.copy(), np.bincount(best.labels) * 1.0)
    correlations = covariances / np.sqrt(noise[:, None] * noise[..., None])
    ensemble = Ensemble(tuple(experts), correlations)
    return ensemble, float(best.experts.penalty.sum()), best.switch_cost


def _terms(inputs: Floats, targets: Floats) -> Floats:
    """Return the linear experts' terms, with no time. `inputs` holds a delay vector per channel."""
    table = np.zeros((*targets.shape, N_LAGS + 3))
    lags = inputs.reshape(*targets.shape, -1)[..., :N_LAGS]
    table[..., 0], table[..., 2 : 2 + lags.shape[2]], table[..., -1] = 1, lags, targets
    table[np.isnan(targets)] = 0
    return table.swapaxes(0, 1).copy()
