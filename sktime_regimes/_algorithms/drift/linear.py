"""Our addition for several channels: linear experts with full covariances, as an ensemble."""

import numpy as np

from ..embedding.pairs import Pairs
from ..linear.competition import SHORTEST, Competition
from ..linear.own_past import OwnPastPredictor, pair_terms
from ..linear.prior import Prior
from ..regression.ensemble import Ensemble, PredictionExpert


def train_linear(pairs: Pairs, n_regimes: int | None) -> tuple[Ensemble, float, float]:
    """Return the experts, the penalty for their parameters, and the cost of a switch."""
    table, prior = pair_terms(pairs.inputs, pairs.targets), Prior.of(pairs.targets)
    best = Competition(table, prior, 0, SHORTEST, 1.0, n_regimes).best(may_be_flat=True)
    filters, covariances = best.experts.given_past
    n_lags, noise = np.count_nonzero(filters[..., 2:-1], axis=2), np.einsum("kcc->kc", covariances)
    predictors = map(OwnPastPredictor, filters, n_lags, best.experts.moments)
    experts = map(PredictionExpert, predictors, noise.copy(), np.bincount(best.labels) * 1.0)
    correlations = covariances / np.sqrt(noise[:, None] * noise[..., None])
    ensemble = Ensemble(tuple(experts), correlations)
    return ensemble, float(best.experts.penalty.sum()), best.switch_cost
