"""One predictor per regime, each with its own noise."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from ..arrays import Floats, Ints, compiled
from ..embedding.pairs import Pairs
from .radial import RadialPredictor, RadialStack

# No expert claims less noise than this share of a channel's variance.
LEAST_NOISE = 1e-6


class Predictor(Protocol):
    """A fitted map from inputs to targets, which never changes."""

    def predict(self, inputs: Floats) -> Floats:
        """Return predictions of shape (n_samples, n_targets)."""

    def extended(self, inputs: Floats, targets: Floats, weights: Floats) -> "Predictor":
        """Return a predictor that has also learned from these pairs, in bounded memory."""


class Learner(Protocol):
    """Fits predictors to one set of pairs."""

    targets: Floats

    def __call__(self, weights: Floats, held_out: bool = True) -> tuple[Predictor, Floats]:
        """Return a predictor and its prediction of each pair, made without it if `held_out`."""


@dataclass(frozen=True)
class PredictionExpert:
    """A predictor, the variance of its errors, and the weight of the pairs behind that."""

    predictor: Predictor
    noise: Floats  # (n_targets,)
    count: float

    def extended(self, pairs: Pairs, weights: Floats, gains: Floats) -> "PredictionExpert":
        """Return the expert after learning from more pairs, whose errors count `gains` times."""
        if weights.sum() < 0.1:
            return self
        predictor = self.predictor.extended(pairs.inputs, pairs.targets, weights * gains**2)
        # The old predictor overstates the errors to come, and the new one understates them.
        before, after = (
            pairs.targets - p.predict(pairs.inputs) for p in (self.predictor, predictor)
        )
        errors = np.sqrt(np.abs(before * after)) * gains[:, None]
        noise = error_variance(errors, weights, self.noise, self.count)
        return PredictionExpert(predictor, noise, self.count + float(weights.sum()))


def train_expert(
    learner: Learner, weights: Floats, held_out: bool = True
) -> tuple[PredictionExpert, Floats]:
    """Fit one expert, and return it with its predictions."""
    predictor, predictions = learner(weights, held_out)
    noise = expert_noise(learner.targets, predictions[:, None].copy(), weights[:, None].copy())[0]
    return PredictionExpert(predictor, noise, float(weights.sum())), predictions


@compiled
def expert_noise(targets: Floats, predictions: Floats, weights: Floats) -> Floats:
    """Return the weighted mean square of each expert's errors, for each target."""
    totals, counts = np.zeros(predictions.shape[1:]), np.zeros(predictions.shape[1:])
    for t in range(len(targets)):
        for c in range(targets.shape[1]):
            if not np.isnan(targets[t, c]):
                for k in range(len(totals)):
                    totals[k, c] += weights[t, k] * (targets[t, c] - predictions[t, k, c]) ** 2
                    counts[k, c] += weights[t, k]
    for k in range(len(totals)):
        for c in range(targets.shape[1]):
            # An expert that owns next to nothing gets the series' variance, and so wins nothing.
            prior = 2.0 if counts[k, c] < 2 else 0.0
            totals[k, c] = max((totals[k, c] + prior) / (counts[k, c] + prior), LEAST_NOISE)
    return totals


def error_variance(errors: Floats, weights: Floats, prior: Floats, count: Floats | float) -> Floats:
    """Return the weighted mean square of each column, pooled with `count` pairs at `prior`."""
    total = weights @ np.nan_to_num(errors) ** 2 + count * prior
    return np.maximum(total / (weights @ ~np.isnan(errors) + count), LEAST_NOISE)


def with_shared_noise(experts: Sequence[PredictionExpert]) -> tuple[PredictionExpert, ...]:
    """Return the experts, each with the variance of the errors of all."""
    noise = np.average([e.noise for e in experts], 0, [e.count + 1e-12 for e in experts])
    return tuple(replace(expert, noise=noise) for expert in experts)


@dataclass(frozen=True)
class Ensemble:
    """The experts of a model, in the order of its regimes.

    Errors of different targets are independent, unless there are `correlations`. If the noise is
    `shared`, all experts have the same, and the cost of an error has no ceiling.
    """

    experts: tuple[PredictionExpert, ...]
    correlations: Floats | None = None  # (n_experts, n_targets, n_targets)
    shared: bool = False

    @cached_property
    def noise(self) -> Floats:
        """The variance of each expert's errors, of shape (n_experts, n_targets)."""
        return np.array([expert.noise for expert in self.experts])

    @cached_property
    def stack(self) -> RadialStack | None:
        """The predictors packed for one compiled call, if all of them are radial."""
        radial = [e.predictor for e in self.experts if isinstance(e.predictor, RadialPredictor)]
        return RadialStack.of(radial) if len(radial) == len(self.experts) else None

    def predict(self, inputs: Floats) -> Floats:
        """Return predictions of shape (n_samples, n_experts, n_targets)."""
        if self.stack is not None:
            return self.stack.predict(inputs)
        return np.stack([expert.predictor.predict(inputs) for expert in self.experts], axis=1)

    @cached_property
    def conditional_noise(self) -> Floats:
        """The variance of each error, given those of the targets before it."""
        return self.noise if self.correlations is None else np.einsum("kcc->kc", self._roots) ** 2

    def conditional(self, targets: Floats, predictions: Floats) -> Floats:
        """Correct each prediction by the errors of the targets before it.

        The new errors are independent, so any decoder of independent errors sees the covariance.
        """
        if self.correlations is None:
            return predictions
        errors = np.nan_to_num(targets[:, None] - predictions).swapaxes(0, 1)
        expected = (errors @ self._regressions.swapaxes(1, 2)).swapaxes(0, 1)
        return np.ascontiguousarray(predictions + expected)

    @cached_property
    def _roots(self) -> Floats:
        return np.sqrt(self.noise)[..., None] * np.linalg.cholesky(np.array(self.correlations))

    @cached_property
    def _regressions(self) -> Floats:
        whitening = np.sqrt(self.conditional_noise)[..., None] * np.linalg.inv(self._roots)
        return -np.tril(whitening, -1)

    def take(self, order: Ints) -> "Ensemble":
        """Return the experts at `order`."""
        correlations = None if self.correlations is None else self.correlations[order]
        return Ensemble(tuple(self.experts[k] for k in order), correlations, self.shared)

    def extended(self, pairs: Pairs, weights: Floats, gains: Floats) -> "Ensemble":
        """Return the ensemble after each expert has learned with its column of `weights`."""
        experts = tuple(e.extended(pairs, w, gains) for e, w in zip(self.experts, weights.T))
        return replace(self, experts=with_shared_noise(experts) if self.shared else experts)
