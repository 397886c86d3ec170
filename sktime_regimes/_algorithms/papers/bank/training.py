"""Train the predictor of one source."""

import numpy as np

from ...arrays import Floats
from ...decoding.alarm import usual_threshold
from ...embedding.pairs import Pairs
from ...regression.covariance import covariance_of, regularized
from ...regression.ensemble import Learner, PredictionExpert, train_expert
from ...regression.losses import expert_anomalies
from ...regression.radial import Basis, RadialLearner
from .model import Source

# The shares of the pooled covariance, and of the correlations that are ignored.
_POOLING, _SHRINKAGE = 0.1, 0.03


def fit_source(learner: Learner) -> Source:
    """Fit a predictor, and set its noise and its threshold from held-out errors."""
    expert, predictions = train_expert(learner, np.ones(len(learner.targets)))
    return Source(expert, _threshold(learner.targets, predictions, expert.noise))


def fit_source_without_lags(pairs: Pairs, pooled: Floats, wander: Floats | None) -> Source:
    """Fit a mean and a full covariance, given the `pooled` one of all sources.

    `wander`, from `wander_variances`, is added to the variances.
    """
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
    return usual_threshold(expert_anomalies(targets, predictions[:, None], noise[None])[0])
