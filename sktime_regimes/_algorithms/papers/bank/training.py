"""Train the predictor of one regime on its labelled samples: the paper's off-line phase."""

import numpy as np

from ...features.pairs import Pairs
from ...numerics.arrays import Floats
from ...numerics.covariance import covariance_of, regularized
from ...streaming.alarm import usual_threshold
from ..shared.ensemble import Learner, PredictionExpert, train_expert
from ..shared.losses import expert_anomalies
from ..shared.radial import Basis, RadialLearner
from .model import Source

# Without lags, the share of a regime's covariance that is taken from the pooled one. Our choice.
_POOLING = 0.1
# The share by which its correlations then shrink towards 0. Our choice.
_SHRINKAGE = 0.03


def fit_source(learner: Learner) -> Source:
    """Fit a predictor to all pairs of `learner`. Held-out errors set its noise and threshold."""
    expert, predictions = train_expert(learner, np.ones(len(learner.targets)))
    return Source(expert, _threshold(learner.targets, predictions, expert.noise))


def fit_source_without_lags(pairs: Pairs, pooled: Floats, wander: Floats | None) -> Source:
    """Fit a mean and a full covariance, as in regularised discriminant analysis.

    Parameters
    ----------
    pairs : Pairs
        The regime's samples as targets, with inputs of no columns.
    pooled : ndarray of shape (n_targets, n_targets)
        The covariance within all regimes.
    wander : ndarray of shape (n_targets,), or None
        From `wander_variances`. It is added to the variances.

    Returns
    -------
    Source
    """
    # A network without inputs predicts a constant, and can be extended like any other.
    learner = RadialLearner(Basis(pairs.inputs[:1], 1.0), pairs.inputs, pairs.targets)
    predictor, predictions = learner(np.ones(len(pairs.times)))
    covariance = regularized(covariance_of(pairs.targets), pooled, _POOLING, _SHRINKAGE)
    if wander is not None:
        covariance += np.diag(wander)
    noise = np.diag(covariance).copy()
    return Source(
        PredictionExpert(predictor, noise, float(len(pairs.times))),
        _threshold(pairs.targets, predictions, noise),
        covariance / np.sqrt(np.outer(noise, noise)) if len(noise) > 1 else None,
    )


def _threshold(targets: Floats, predictions: Floats, noise: Floats) -> float:
    anomalies, _ = expert_anomalies(targets, predictions[:, None], noise[None])
    return usual_threshold(anomalies)
