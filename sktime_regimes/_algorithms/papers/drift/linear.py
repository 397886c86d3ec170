"""Our addition for several channels: linear experts with full covariances, as an ensemble."""

import numpy as np

from ...elimination.noise import Noise
from ...elimination.regimes import FREEDOM, N_LAGS, Estimator, own_filters
from ...elimination.search import Elimination
from ...embedding.pairs import Pairs
from ...emissions.base import Rows
from ...emissions.linear import LinearModel
from ...emissions.terms import Terms
from ...regression.ensemble import Ensemble, PredictionExpert
from ...regression.own_past import OwnPastPredictor, pair_terms


def train_linear(pairs: Pairs, n_regimes: int | None) -> tuple[Ensemble, float, float]:
    """Find linear regimes among the `pairs`, by backward elimination.

    Returns
    -------
    ensemble : Ensemble
    penalty, switch_cost : float
        The charge for its parameters, and for one switch, in nats.
    """
    n_pairs, n_channels = pairs.targets.shape
    own = pair_terms(pairs.inputs, pairs.targets)[..., 2:].transpose(2, 0, 1).reshape(-1, n_pairs)
    table, present = np.r_[[np.ones(n_pairs), np.zeros(n_pairs)], own], ~np.isnan(pairs.targets.T)
    rows = Rows(
        table, present, present, pairs.targets, np.empty((n_pairs, 0)), np.zeros(n_pairs, bool)
    )
    terms = Terms(np.arange(n_channels), N_LAGS, (0, 1))
    estimator = Estimator(rows, terms, (), Noise.of(pairs.targets), may_cross=False)
    best = Elimination(estimator, 0, n_regimes=n_regimes).best()

    linear, moments, n_lags = best.regimes.emissions[0], best.regimes.moments, best.regimes.n_lags
    assert isinstance(linear, LinearModel)
    covariances = linear.covariance * FREEDOM / (FREEDOM - 2)
    noise = np.einsum("kcc->kc", covariances)
    predictors = map(OwnPastPredictor, own_filters(moments, 0 * n_lags, n_lags), n_lags, moments)
    experts = map(PredictionExpert, predictors, noise.copy(), np.bincount(best.labels) * 1.0)
    correlations = covariances / np.sqrt(noise[:, None] * noise[..., None])
    ensemble = Ensemble(tuple(experts), correlations)
    return ensemble, best.size.penalty, best.switch_cost
