"""A fitted bank of predictors."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Floats
from ...decoding.model import Filtered, RowScorer
from ...decoding.predictive import PredictiveModel
from ...embedding.gaps import has_value
from ...embedding.pairs import Lags
from ...hmm.counted_chain import long_run_shares
from ...regression.ensemble import Ensemble, PredictionExpert
from ...regression.losses import Loss, expert_anomalies
from .other_rules import Markov
from .paper import Rule
from .single_row import BankScorer


class Source(NamedTuple):
    """One regime, which the paper calls a source: its predictor, and its alarm's threshold.

    A predictor without lags also has the `correlations` of its errors.
    """

    expert: PredictionExpert
    threshold: float
    correlations: Floats | None = None


@dataclass(frozen=True)
class BankModel(PredictiveModel):
    """A predictor for each source, and the rule that turns their errors into weights."""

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
        """Each regime has its own column of misfit, so that regimes can come and go."""
        inputs, targets = self.lags.pair(window)
        predictions = self.ensemble.predict(inputs)
        anomalies, present = expert_anomalies(targets, predictions, self.ensemble.noise)
        weights, state = self.rule.follow(state, self._losses(targets, predictions), present)
        return Filtered(weights[1:], anomalies, state)

    @property
    def priors(self) -> Floats:
        """The share of each regime that a stream expects in the long run."""
        size = len(self.ensemble.experts)
        return (
            long_run_shares(self.rule.chain(size))
            if isinstance(self.rule, Markov)
            else np.full(size, 1 / size)
        )

    def tempered(self, scaled: Floats, temperatures: Sequence[float]) -> Iterator[Floats]:
        """Yield a stream's weights at each temperature, which only a Markov rule has."""
        for temperature in temperatures:
            rule = self.rule
            rule = replace(rule, temperature=temperature) if isinstance(rule, Markov) else rule
            yield replace(self, rule=rule).decode(scaled)

    def row_scorer(self) -> RowScorer | None:
        stack, is_independent = self.ensemble.stack, self.ensemble.correlations is None
        if not (stack and is_independent and isinstance(self.rule, Markov)):
            return None
        chain = self.rule.chain(len(self.ensemble.experts))
        return BankScorer(self.lags, stack, self.loss, self.ensemble.noise, chain)

    def classify(self, scaled: Floats) -> Floats:
        """Return the weights of a series that stays in one regime, NaN without evidence."""
        parts = [
            self._losses(targets, self.predict(inputs))[has_value(targets)]
            for _, inputs, targets in self.lags.walk(scaled)
        ]
        losses = np.concatenate(parts)
        return self.rule.classify(losses) if len(losses) else np.full(losses.shape[1], np.nan)

    def _losses(self, targets: Floats, predictions: Floats) -> Floats:
        return self.loss(targets, self.ensemble.conditional(targets, predictions))
