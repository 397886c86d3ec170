"""A set of prediction experts: one predictor per regime, each with its own noise.

In regime k, the targets y follow from the inputs x as

    y = f[k](x) + e,    Var(e[c]) = noise[k, c]

where the noise is the weighted mean square of the expert's errors. All values are scaled.

Pawelzik, Kohlmorgen and Müller, "Annealed Competition of Experts for a Segmentation and
Classification of Switching Dynamics", 1996.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from ...features.pairs import Pairs
from ...numerics.arrays import Floats, Ints, compiled
from ...numerics.covariance import LEAST_NOISE
from .radial import RadialPredictor, RadialStack

# An update with less total weight than this, in pairs, leaves an expert as it is.
_LEAST_UPDATE_WEIGHT = 0.1


class Predictor(Protocol):
    """A fitted map from inputs to targets, which never changes."""

    def predict(self, inputs: Floats) -> Floats:
        """Map inputs of shape (n_samples, n_inputs) to predictions, (n_samples, n_targets)."""

    def extended(self, inputs: Floats, targets: Floats, weights: Floats) -> "Predictor":
        """Return a predictor that has also learned from more pairs, in bounded memory.

        Parameters
        ----------
        inputs : ndarray of shape (n_pairs, n_inputs)
        targets : ndarray of shape (n_pairs, n_targets)
            NaN where missing.
        weights : ndarray of shape (n_pairs,)
            The weight of each pair's squared error.
        """


class Learner(Protocol):
    """Fits predictors to one set of pairs, under changing weights.

    Attributes
    ----------
    targets : ndarray of shape (n_pairs, n_targets)
        NaN where missing.
    """

    targets: Floats

    def __call__(self, weights: Floats, held_out: bool = True) -> tuple[Predictor, Floats]:
        """Fit a predictor by weighted least squares.

        Parameters
        ----------
        weights : ndarray of shape (n_pairs,)
        held_out : bool
            Whether to predict each pair by cross-validation, from a fit that leaves it out.

        Returns
        -------
        predictor : Predictor
            Fitted to all pairs.
        predictions : ndarray of shape (n_pairs, n_targets)
        """


@dataclass(frozen=True)
class PredictionExpert:
    """The model of one regime.

    Attributes
    ----------
    predictor : Predictor
    noise : ndarray of shape (n_targets,)
        The variance of its errors.
    count : float
        The total weight of the pairs from which that was estimated.
    """

    predictor: Predictor
    noise: Floats
    count: float

    def extended(self, pairs: Pairs, weights: Floats, gains: Floats) -> "PredictionExpert":
        """Return the expert after learning from more pairs.

        Parameters
        ----------
        pairs : Pairs
        weights : ndarray of shape (n_pairs,)
            The expert's responsibility for each pair.
        gains : ndarray of shape (n_pairs,)
            The factor on each pair's errors, from `Volatility.gains`.
        """
        if weights.sum() < _LEAST_UPDATE_WEIGHT:
            return self
        predictor = self.predictor.extended(pairs.inputs, pairs.targets, weights * gains**2)
        # The old predictor overstates the errors to come, and the new one understates them.
        # So take their geometric mean.
        before = pairs.targets - self.predictor.predict(pairs.inputs)
        after = pairs.targets - predictor.predict(pairs.inputs)
        errors = np.sqrt(np.abs(before * after)) * gains[:, None]
        noise = error_variance(errors, weights, self.noise, self.count)
        return PredictionExpert(predictor, noise, self.count + float(weights.sum()))


def train_expert(
    learner: Learner, weights: Floats, held_out: bool = True
) -> tuple[PredictionExpert, Floats]:
    """Fit one expert's predictor, and estimate its noise.

    Parameters
    ----------
    learner : Learner
    weights : ndarray of shape (n_pairs,)
    held_out : bool
        Whether the predictions, and so the noise, are cross-validated.

    Returns
    -------
    expert : PredictionExpert
    predictions : ndarray of shape (n_pairs, n_targets)
    """
    predictor, predictions = learner(weights, held_out)
    noise = expert_noise(learner.targets, predictions[:, None].copy(), weights[:, None].copy())[0]
    return PredictionExpert(predictor, noise, float(weights.sum())), predictions


@compiled
def expert_noise(targets: Floats, predictions: Floats, weights: Floats) -> Floats:
    """Return the weighted mean square of each expert's errors.

    Parameters
    ----------
    targets : ndarray of shape (n_pairs, n_targets)
        NaN where missing.
    predictions : ndarray of shape (n_pairs, n_experts, n_targets)
    weights : ndarray of shape (n_pairs, n_experts)

    Returns
    -------
    ndarray of shape (n_experts, n_targets)
        At least `LEAST_NOISE`.
    """
    totals, counts = np.zeros(predictions.shape[1:]), np.zeros(predictions.shape[1:])
    for t in range(len(targets)):
        for c in range(targets.shape[1]):
            if not np.isnan(targets[t, c]):
                for k in range(len(totals)):
                    totals[k, c] += weights[t, k] * (targets[t, c] - predictions[t, k, c]) ** 2
                    counts[k, c] += weights[t, k]
    for k in range(len(totals)):
        for c in range(targets.shape[1]):
            # An expert with fewer than two pairs gets two more at the series' variance of 1,
            # so that a chance fit cannot attract further pairs.
            prior = 2.0 if counts[k, c] < 2 else 0.0
            totals[k, c] = max((totals[k, c] + prior) / (counts[k, c] + prior), LEAST_NOISE)
    return totals


def error_variance(errors: Floats, weights: Floats, prior: Floats, count: Floats | float) -> Floats:
    """Return the weighted mean square of each column, pooled with a prior estimate.

    Parameters
    ----------
    errors : ndarray of shape (n_pairs, n_targets)
        NaN where missing.
    weights : ndarray of shape (n_pairs,)
    prior : ndarray of shape (n_targets,)
        A variance.
    count : float or ndarray
        The weight of the prior, in pairs.

    Returns
    -------
    ndarray of shape (n_targets,)
        At least `LEAST_NOISE`.
    """
    total = weights @ np.nan_to_num(errors) ** 2 + count * prior
    return np.maximum(total / (weights @ ~np.isnan(errors) + count), LEAST_NOISE)


def with_shared_noise(experts: Sequence[PredictionExpert]) -> tuple[PredictionExpert, ...]:
    """Return the experts, each with the pooled variance of the errors of all."""
    counts = [expert.count + 1e-12 for expert in experts]
    noise = np.average([expert.noise for expert in experts], axis=0, weights=counts)
    return tuple(replace(expert, noise=noise) for expert in experts)


@dataclass(frozen=True)
class Ensemble:
    """The experts of a model, in the order of its regimes.

    Attributes
    ----------
    experts : tuple of PredictionExpert
    correlations : ndarray of shape (n_experts, n_targets, n_targets), or None
        Between the errors of different targets. None means that they are independent.
    shared : bool
        Whether all experts have the same noise. The cost of an error then has no ceiling.
    """

    experts: tuple[PredictionExpert, ...]
    correlations: Floats | None = None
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
        """Map inputs, (n_samples, n_inputs), to predictions, (n_samples, n_experts, n_targets)."""
        if self.stack is not None:
            return self.stack.predict(inputs)
        return np.stack([expert.predictor.predict(inputs) for expert in self.experts], axis=1)

    @cached_property
    def conditional_noise(self) -> Floats:
        """As `noise`, but conditional on the errors of the targets in earlier columns."""
        return self.noise if self.correlations is None else np.einsum("kcc->kc", self._roots) ** 2

    def conditional(self, targets: Floats, predictions: Floats) -> Floats:
        """Return each target's conditional mean, given the errors of the targets before it.

        The errors that remain are uncorrelated, with variance `conditional_noise`. By the chain
        rule, a decoder of independent errors then gets the likelihood under the full covariance.

        Parameters
        ----------
        targets : ndarray of shape (n_samples, n_targets)
            A missing one counts as an error of 0.
        predictions : ndarray of shape (n_samples, n_experts, n_targets)

        Returns
        -------
        ndarray in the shape of `predictions`
        """
        if self.correlations is None:
            return predictions
        errors = np.nan_to_num(targets[:, None] - predictions).swapaxes(0, 1)
        expected = (errors @ self._regressions.swapaxes(1, 2)).swapaxes(0, 1)
        return np.ascontiguousarray(predictions + expected)

    @cached_property
    def _roots(self) -> Floats:
        """The lower Cholesky factor of each expert's error covariance."""
        return np.sqrt(self.noise)[..., None] * np.linalg.cholesky(np.array(self.correlations))

    @cached_property
    def _regressions(self) -> Floats:
        """For each expert, row c regresses the error of target c on those before it."""
        whitening = np.sqrt(self.conditional_noise)[..., None] * np.linalg.inv(self._roots)
        return -np.tril(whitening, -1)

    def take(self, order: Ints) -> "Ensemble":
        """Return the experts at `order`."""
        correlations = None if self.correlations is None else self.correlations[order]
        return Ensemble(tuple(self.experts[k] for k in order), correlations, self.shared)

    def extended(self, pairs: Pairs, weights: Floats, gains: Floats) -> "Ensemble":
        """Return the ensemble after each expert has learned from more pairs.

        Parameters
        ----------
        pairs : Pairs
        weights : ndarray of shape (n_pairs, n_experts)
            The responsibility of each expert for each pair.
        gains : ndarray of shape (n_pairs,)
            The factor on each pair's errors, from `Volatility.gains`.
        """
        experts = tuple(e.extended(pairs, w, gains) for e, w in zip(self.experts, weights.T))
        return replace(self, experts=with_shared_noise(experts) if self.shared else experts)
