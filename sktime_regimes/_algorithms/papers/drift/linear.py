"""Our addition for several channels: linear experts with full covariances, as an ensemble.

The networks take errors as independent between channels, so they miss a regime that differs in its
correlations. Here each channel c follows an autoregression on its own past:

    x[t, c] = level[k, c] + sum over l of a[k, c, l] * x[t - l * delay, c] + e[t, c]

and e[t] has a covariance for each regime k. The package `elimination` finds the regimes.
"""

import numpy as np

from ...emissions.base import Rows
from ...emissions.linear import LinearModel
from ...emissions.terms import Terms
from ...features.noise import Noise
from ...features.pairs import Pairs
from ...switching.fitting.elimination import Elimination
from ...switching.fitting.regimes import FREEDOM, N_LAGS, Estimator, own_filters
from ..shared.ensemble import Ensemble, PredictionExpert
from ..shared.own_past import OwnPastPredictor, pair_terms


def train_linear(pairs: Pairs, n_regimes: int | None) -> tuple[Ensemble, float, float]:
    """Find linear regimes among training pairs, by backward elimination.

    Parameters
    ----------
    pairs : Pairs
        From an embedding: the inputs hold a delay vector for each target.
    n_regimes : int or None
        None chooses the number.

    Returns
    -------
    ensemble : Ensemble
    penalty, switch_cost : float
        The charge for its parameters, and for one switch, in nats.
    """
    n_pairs, n_channels = pairs.targets.shape
    # Lay the pairs out as `Rows`: the intercept, a time of 0, each lag of all channels, the values.
    lags_and_values = pair_terms(pairs.inputs, pairs.targets)[..., 2:]
    own = lags_and_values.transpose(2, 0, 1).reshape(-1, n_pairs)
    present = ~np.isnan(pairs.targets.T)
    rows = Rows(
        table=np.r_[[np.ones(n_pairs), np.zeros(n_pairs)], own],
        present=present,
        has_terms=present,
        scaled=pairs.targets,
        covariates=np.empty((n_pairs, 0)),
        is_first=np.zeros(n_pairs, bool),
    )
    terms = Terms(np.arange(n_channels), N_LAGS, trend=(0, 1))
    estimator = Estimator(rows, terms, (), Noise.of(pairs.targets), may_cross=False)
    best = Elimination(estimator, 0, n_regimes=n_regimes).search().best

    moments, n_lags = best.regimes.moments, best.regimes.n_lags
    linear = best.regimes.emissions[0]
    assert isinstance(linear, LinearModel)
    covariances = linear.covariance * FREEDOM / (FREEDOM - 2)  # from the scale of Student's t
    noise = np.einsum("kcc->kc", covariances)
    filters = own_filters(moments, slopes=np.zeros_like(n_lags), n_lags=n_lags)
    predictors = map(OwnPastPredictor, filters, n_lags, moments)
    experts = map(
        PredictionExpert, predictors, noise.copy(), np.bincount(best.labels).astype(float)
    )
    correlations = covariances / np.sqrt(noise[:, None] * noise[..., None])
    ensemble = Ensemble(tuple(experts), correlations)
    return ensemble, best.size.penalty, best.switch_cost
