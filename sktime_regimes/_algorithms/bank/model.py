"""A fitted bank of predictors."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Flags, Floats, compiled
from ..ensemble import Ensemble
from ..losses import Loss
from ..pairs import Lags, has_target
from ..team import Team
from ..tracking import Step
from .rules import Rule


@dataclass(frozen=True)
class BankModel(Ensemble):
    """A team and the rule that weighs it. `loss` is what the rule makes of the team's noise."""

    lags: Lags
    team: Team
    rule: Rule
    loss: Loss

    def predict(self, inputs: Floats) -> Floats:
        return self.team.predict(inputs)

    def noise(self) -> Floats:
        return self.team.noise

    def start(self) -> Floats:
        return self.rule.start(len(self.team.members))

    def follow(
        self, state: Any, inputs: Floats, targets: Floats, predictions: Floats
    ) -> tuple[Floats, Any]:
        present = has_target(targets)
        return self.rule.follow(state, self.loss(targets, predictions), present)

    def track(self, state: Any, window: Floats) -> Step:
        """Each regime has its own column of misfit, so that regimes can come and go."""
        inputs, targets = self.lags.pair(window)
        predictions = self.team.predict(inputs)
        misfit, present = member_misfit(targets, predictions, self.team.noise)
        weights, state = self.rule.follow(state, self.loss(targets, predictions), present)
        return Step(weights[1:], misfit, state)

    def verdict(self, scaled: Floats) -> Floats:
        """Return the weights of a series that stays in one regime, NaN without evidence."""
        parts = [
            self.loss(targets, self.predict(inputs))[has_target(targets)]
            for _, inputs, targets in self.lags.walk(scaled)
        ]
        losses = np.concatenate(parts)
        return self.rule.verdict(losses) if len(losses) else np.full(losses.shape[1], np.nan)


@compiled
def member_misfit(targets: Floats, predictions: Floats, noise: Floats) -> tuple[Floats, Flags]:
    """Return each member's mean squared error in units of its noise, and the rows that have one."""
    misfit, present = np.empty(predictions.shape[:2]), np.empty(len(targets), np.bool_)
    for t in range(len(targets)):
        for k in range(len(noise)):
            total, count = 0.0, 0
            for c in range(targets.shape[1]):
                if not np.isnan(targets[t, c]):
                    total += (targets[t, c] - predictions[t, k, c]) ** 2 / noise[k, c]
                    count += 1
            misfit[t, k] = total / count if count else np.nan
            present[t] = count > 0
    return misfit, present
