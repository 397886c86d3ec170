"""Anomaly scores, forecasts and simulation for a model whose experts are predictors.

With weights w, the experts' predictions f and their error variances v, the blend predicts
``sum of w[k] f[k]``. A sample's anomaly score is the mean over its targets of

    (x - sum of w[k] f[k])^2 / sum of w[k] v[k]

Future paths feed the blend's predictions back, plus resampled errors: a residual bootstrap.
"""

from abc import abstractmethod
from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np

from ...evaluation.scoring import deviances
from ...features.gaps import has_value
from ...features.pairs import Lags
from ...numerics.arrays import Floats, compiled
from ...streaming.model import Filtered, RegimeModel
from .losses import blend_noise


class PredictiveModel(RegimeModel):
    """A model with one predictor per regime.

    Attributes
    ----------
    lags : Lags
        Says which values predict which.
    blends : bool
        Whether the weights are shares in one prediction. Otherwise they are probabilities.
    """

    lags: Lags
    blends: ClassVar[bool] = True

    @abstractmethod
    def predict(self, inputs: Floats) -> Floats:
        """Map inputs of shape (n_samples, n_inputs) to (n_samples, n_regimes, n_targets)."""

    @abstractmethod
    def noise(self) -> Floats:
        """Return the variance of each regime's errors, of shape (n_regimes, n_targets)."""

    @abstractmethod
    def follow(
        self, state: Any, inputs: Floats, targets: Floats, predictions: Floats
    ) -> tuple[Floats, Any]:
        """Move the weights on through some samples.

        Parameters
        ----------
        state : object
            That before the first sample. It is not changed.
        inputs : ndarray of shape (n_samples, n_inputs)
        targets : ndarray of shape (n_samples, n_targets)
        predictions : ndarray of shape (n_samples, n_regimes, n_targets)

        Returns
        -------
        weights : ndarray of shape (n_samples + 1, n_regimes)
            Before the first sample, and after each.
        state : object
        """

    @property
    def memory(self) -> int:
        return self.lags.memory

    def has_evidence(self, scaled: Floats) -> bool:
        return any(not np.isnan(targets).all() for _, _, targets in self.lags.walk(scaled))

    def filter(self, state: Any, window: Floats) -> Filtered:
        inputs, targets = self.lags.pair(window)
        predictions = self.predict(inputs)
        weights, state = self.follow(state, inputs, targets, predictions)
        return Filtered(weights[1:], self.anomalies(weights, targets, predictions), state)

    def anomalies(self, weights: Floats, targets: Floats, predictions: Floats) -> Floats:
        """Return anomaly scores of shape (n_samples, 1), given the `weights` from `follow`."""
        return _blend_anomalies(weights[1:], targets, predictions, self.noise())

    def one_step(self, scaled: Floats) -> Iterator[tuple[Floats, Floats]]:
        """Yield, chunk by chunk, predictions made from the past alone, and their targets.

        Both have the shape (n_rows, n_targets). A prediction is NaN where its inputs are missing.
        """
        for rows, targets, predictions, weights in self._follow_series(scaled):
            blend = np.einsum("tk,tkc->tc", weights[:-1], predictions)
            yield np.where(self.lags.can_predict(scaled, rows), blend, np.nan), targets

    def gains(self, scaled: Floats) -> Floats:
        """Return the factor that brings the errors of each sample to the usual noise."""
        return np.ones(len(scaled))

    def independent(self, targets: Floats, predictions: Floats) -> tuple[Floats, Floats]:
        """Return predictions whose errors are independent between targets, and their noise."""
        return predictions, self.noise()

    def deviances(self, scaled: Floats, variance: Floats | float) -> Iterator[Floats]:
        """Yield `scoring.deviances` chunk by chunk, given the `variance` of the training series."""
        gains = self.gains(scaled)
        for rows, targets, predictions, weights in self._follow_series(scaled):
            predictions, noise = self.independent(targets, predictions)
            errors = targets[:, None] - predictions
            weights = weights[:-1]
            if self.blends:
                errors = np.einsum("tk,tkc->tc", weights, errors)[:, None]
                noise = blend_noise(weights, noise)[:, None]
                weights = np.ones((len(errors), 1))
            noise = noise / (variance * gains[rows, None, None] ** 2)
            yield deviances(errors / np.sqrt(variance), noise, weights)

    def likely_errors(self, scaled: Floats, weights: Floats) -> Floats:
        """Return the one-step errors on a series, resized to the noise of a blend, for resampling.

        Parameters
        ----------
        scaled : ndarray of shape (n_samples, n_channels)
        weights : ndarray of shape (n_regimes,)
            The blend.

        Returns
        -------
        ndarray of shape (n_errors, n_targets)
            Each error with both signs. If there is none, plus and minus one standard deviation.
        """
        parts = []
        for _, targets, predictions, blends in self._follow_series(scaled):
            errors = targets - np.einsum("tk,tkc->tc", blends[1:], predictions)
            parts.append(errors / np.sqrt(blends[1:] @ self.noise()))
        errors = np.concatenate(parts)
        errors = np.nan_to_num(errors[has_value(errors)])
        if len(errors) == 0:
            errors = np.full((1, errors.shape[1]), -1.0)
        # Both signs, since a series that ends in a new regime may have few and one-sided errors.
        errors = np.r_[errors, -errors]
        return errors * np.sqrt(weights @ self.noise())

    def continue_paths(
        self, pasts: Floats, weights: Floats, shocks: Floats, limits: tuple[Floats, Floats]
    ) -> Floats:
        """Simulate paths, by feeding the blend's predictions back with shocks added.

        Parameters
        ----------
        pasts : ndarray of shape (n_paths, memory, n_targets)
            The last samples of each path, without gaps.
        weights : ndarray of shape (n_regimes,) or (n_paths, n_steps, n_regimes)
            One blend, or one for each path and step.
        shocks : ndarray of shape (n_paths, n_steps, n_targets)
        limits : tuple of ndarray of shape (n_targets,)
            The lowest and the highest scaled values. Paths are clipped to them.

        Returns
        -------
        ndarray of shape (n_paths, n_steps, n_targets)
        """
        weights = np.broadcast_to(weights, (*shocks.shape[:2], weights.shape[-1]))
        paths = np.concatenate([pasts, shocks], axis=1)
        for t in range(self.memory, paths.shape[1]):
            inputs = np.ascontiguousarray(paths[:, t - self.lags.lags, self.lags.sources])
            blend = np.einsum("pk,pkc->pc", weights[:, t - self.memory], self.predict(inputs))
            paths[:, t] = np.clip(blend + paths[:, t], *limits)
        return paths[:, self.memory :]

    def last_past(self, scaled: Floats, weights: Floats, limits: tuple[Floats, Floats]) -> Floats:
        """Return the last `memory` rows of `scaled`, with the blend's predictions in their gaps.

        `weights` is one blend, and `limits` are those of `continue_paths`.
        """
        # Gaps further back than this have no say, and start from the mean.
        reach = 5 * self.memory
        recent = np.r_[np.zeros((self.memory, scaled.shape[1])), scaled[-reach:]]
        no_shock = np.zeros((1, 1, scaled.shape[1]))
        for t in np.flatnonzero(np.isnan(recent).any(axis=1)):
            guess = self.continue_paths(
                recent[None, t - self.memory : t], weights, no_shock, limits
            )
            recent[t] = np.where(np.isnan(recent[t]), guess[0, 0], recent[t])
        return recent[-self.memory :]

    def _follow_series(self, scaled: Floats) -> Iterator[tuple[slice, Floats, Floats, Floats]]:
        """Yield the rows, targets, predictions and weights of `follow`, chunk by chunk."""
        state = self.start()
        for rows, inputs, targets in self.lags.walk(scaled):
            predictions = self.predict(inputs)
            weights, state = self.follow(state, inputs, targets, predictions)
            yield rows, targets, predictions, weights


@compiled
def _blend_anomalies(
    weights: Floats, targets: Floats, predictions: Floats, noise: Floats
) -> Floats:
    anomalies = np.empty((len(targets), 1))
    for t in range(len(targets)):
        total, count = 0.0, 0
        for c in range(targets.shape[1]):
            error, variance = targets[t, c], 0.0
            for k in range(weights.shape[1]):
                error -= weights[t, k] * predictions[t, k, c]
                variance += weights[t, k] * noise[k, c]
            if not np.isnan(error):
                total += error**2 / variance
                count += 1
        anomalies[t, 0] = total / count if count else np.nan
    return anomalies
