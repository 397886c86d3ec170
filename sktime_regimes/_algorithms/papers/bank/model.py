"""A fitted bank: a one-step predictor for each regime, and a rule that weighs their errors.

In regime k, x[t] = f[k](the lags of x) + noise of that regime's own variance. The rules are in
`paper`, with the reference, and in `other_rules`.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...features.gaps import has_value
from ...features.pairs import Lags
from ...hmm.counted_chain import long_run_shares
from ...numerics.arrays import Floats
from ...streaming.model import Filtered, RowScorer
from ..shared.ensemble import Ensemble, PredictionExpert
from ..shared.losses import Loss, expert_anomalies
from ..shared.predictive import PredictiveModel
from .other_rules import Markov
from .paper import Rule
from .single_row import BankScorer


class Source(NamedTuple):
    """What is learned of one regime, which the paper calls a source.

    Attributes
    ----------
    expert : PredictionExpert
        The predictor, and the variance of its errors.
    threshold : float
        The smoothed anomaly score above which the regime rejects a sample.
    correlations : ndarray of shape (n_targets, n_targets), optional
        Of the errors. Only a predictor of several channels without lags has them.
    """

    expert: PredictionExpert
    threshold: float
    correlations: Floats | None = None


@dataclass(frozen=True)
class BankModel(PredictiveModel):
    """A predictor for each regime, and the rule that turns their errors into weights.

    Attributes
    ----------
    lags : Lags
        The past values that all predictors get.
    ensemble : Ensemble
        The predictors, in the order of the regimes.
    rule : Rule
        Its state is the model's.
    """

    lags: Lags
    ensemble: Ensemble
    rule: Rule

    blends = False

    @cached_property
    def loss(self) -> Loss:
        """What an error costs each predictor under the rule."""
        return self.rule.loss(self.ensemble.conditional_noise)

    def predict(self, inputs: Floats) -> Floats:
        return self.ensemble.predict(inputs)

    def noise(self) -> Floats:
        return self.ensemble.noise

    def start(self) -> Floats:
        return self.rule.start(len(self.ensemble.experts))

    def follow(
        self, state: Any, inputs: Floats, targets: Floats, predictions: Floats
    ) -> tuple[Floats, Any]:
        return self.rule.follow(state, self._losses(targets, predictions), has_value(targets))

    def independent(self, targets: Floats, predictions: Floats) -> tuple[Floats, Floats]:
        return self.ensemble.conditional(targets, predictions), self.ensemble.conditional_noise

    def filter(self, state: Any, window: Floats) -> Filtered:
        """Give each regime its own column of anomaly scores, so that regimes can come and go."""
        inputs, targets = self.lags.pair(window)
        predictions = self.ensemble.predict(inputs)
        anomalies, present = expert_anomalies(targets, predictions, self.ensemble.noise)
        weights, state = self.rule.follow(state, self._losses(targets, predictions), present)
        return Filtered(weights[1:], anomalies, state)

    @property
    def priors(self) -> Floats:
        """The share of each regime that a stream expects in the long run."""
        size = len(self.ensemble.experts)
        if isinstance(self.rule, Markov):
            return long_run_shares(self.rule.chain(size))
        return np.full(size, 1 / size)

    def tempered(self, scaled: Floats, temperatures: Sequence[float]) -> Iterator[Floats]:
        """Filter one series at several temperatures, for cross-validation.

        Parameters
        ----------
        scaled : ndarray of shape (n_samples, n_channels)
        temperatures : sequence of float
            Each replaces that of a `Markov` rule. The other rules have none.

        Yields
        ------
        ndarray of shape (n_samples, n_regimes)
            The weights of a fresh stream.
        """
        for temperature in temperatures:
            rule = self.rule
            rule = replace(rule, temperature=temperature) if isinstance(rule, Markov) else rule
            yield replace(self, rule=rule).decode(scaled)

    def row_scorer(self) -> RowScorer | None:
        stack = self.ensemble.stack  # None unless the predictors are radial basis networks
        if not stack or self.ensemble.correlations is not None:
            return None
        if not isinstance(self.rule, Markov):
            return None
        chain = self.rule.chain(len(self.ensemble.experts))
        return BankScorer(self.lags, stack, self.loss, self.ensemble.noise, chain)

    def classify(self, scaled: Floats) -> Floats:
        """Weigh the regimes for a series that stays in one.

        Parameters
        ----------
        scaled : ndarray of shape (n_samples, n_channels)

        Returns
        -------
        ndarray of shape (n_regimes,)
            NaN if no sample can be predicted.
        """
        parts = [
            self._losses(targets, self.predict(inputs))[has_value(targets)]
            for _, inputs, targets in self.lags.walk(scaled)
        ]
        losses = np.concatenate(parts)
        return self.rule.classify(losses) if len(losses) else np.full(losses.shape[1], np.nan)

    def _losses(self, targets: Floats, predictions: Floats) -> Floats:
        return self.loss(targets, self.ensemble.conditional(targets, predictions))
