"""Remove experts one by one, and choose where to stop (Kohlmorgen et al. 1997, section 4)."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats, Ints
from ..losses import blend_noise, gaussian_costs
from ..markov import best_path
from ..team import Learner, Member, train_member
from .ladders import Ladders

# A pair teaches an expert with its share to this power, so that drifts hardly blur it.
PURITY = 4
# An expert that owns fewer pairs than this keeps what it has learned before.
_FEWEST_PAIRS = 3
# An expert is trained again when this share of its pairs has changed.
_NEWS = 0.01
# Errors are dependent over fewer pairs than this, or else that is a change of regime.
_BATCH = 32
# An automatic ensemble is the best one when each expert is charged this share of the whole
# gain over a single expert, and at least this share of a switch.
_LEAST_GAIN, _LEAST_SWITCHES = 0.04, 0.5
# Degrees of freedom of the heavy-tailed errors under which a gain must hold too.
_FREEDOM = 5


@dataclass(frozen=True)
class Lineup:
    """Experts, their held-out predictions of the training pairs, and the best path."""

    members: tuple[Member, ...]
    predictions: Floats  # (n_pairs, n_experts, n_targets)
    taught: Floats  # (n_pairs, n_experts), the weights that each expert was trained with
    weights: Floats  # (n_pairs, n_experts), along the path
    cost: float

    @property
    def noise(self) -> Floats:
        """The variance of each expert's errors, of shape (n_experts, n_targets)."""
        return np.array([member.noise for member in self.members])

    def without(self, k: int) -> "Lineup":
        """Return the lineup less expert k, whose pairs are left to nobody."""
        tables = (np.delete(t, k, axis=1) for t in (self.predictions, self.taught, self.weights))
        predictions, taught, weights = tables
        return Lineup(
            self.members[:k] + self.members[k + 1 :], predictions, taught, weights, self.cost
        )


@dataclass(frozen=True)
class Pruner:
    """Decodes, retrains and removes experts on pairs at `times`. `resolution=0` bars drifts."""

    learner: Learner
    times: Ints
    switch_cost: float
    resolution: int = 0

    def line_up(self, weights: Floats) -> Lineup:
        """Train an expert on each column of `weights`."""
        members, predictions = zip(*(train_member(self.learner, w) for w in weights.T))
        return self.decode(Lineup(members, np.stack(predictions, axis=1), weights, weights, 0.0))

    def decode(self, lineup: Lineup) -> Lineup:
        """Find the best path for these experts."""
        targets, switch_costs = self.learner.targets, self._switch_costs()
        if self.resolution:
            evidence = (targets, lineup.predictions, switch_costs)
            weights, cost = Ladders(lineup.noise, self.resolution).decode([lambda: evidence])
        else:
            costs = gaussian_costs(targets, lineup.predictions, lineup.noise)
            path, cost = best_path(costs, switch_costs)
            weights = np.eye(len(lineup.members))[path]
        return replace(lineup, weights=weights, cost=cost)

    def retrain(self, lineup: Lineup, rounds: int = 2) -> Lineup:
        """Let each expert learn the pairs that the path gives it, and decode again."""
        for _ in range(rounds):
            lessons = lineup.weights**PURITY
            owned, news = lessons.sum(axis=0), np.abs(lessons - lineup.taught).sum(axis=0)
            due = (owned >= _FEWEST_PAIRS) & (news > _NEWS * owned)
            if not due.any():
                break
            members, predictions = list(lineup.members), lineup.predictions.copy()
            for k in np.flatnonzero(due):
                members[k], predictions[:, k] = train_member(self.learner, lessons[:, k])
            taught = np.where(due, lessons, lineup.taught)
            lineup = self.decode(Lineup(tuple(members), predictions, taught, lineup.weights, 0.0))
        return lineup

    def without_weakest(self, lineup: Lineup) -> Lineup:
        """Return the best of all lineups that have one expert less."""
        owned = lineup.weights.sum(axis=0)
        if owned.min() == 0:
            return lineup.without(int(owned.argmin()))
        rivals = (self.decode(lineup.without(k)) for k in range(len(owned)))
        return self.retrain(min(rivals, key=lambda rival: rival.cost))

    def reduce(self, lineup: Lineup, size: int) -> Lineup:
        """Remove the weakest expert until `size` are left."""
        while len(lineup.members) > size:
            lineup = self.without_weakest(lineup)
        return lineup

    def errors(self, lineup: Lineup) -> Floats:
        """Return the errors along the path, of shape (n_pairs, n_targets)."""
        return self.learner.targets - np.einsum("tk,tkc->tc", lineup.weights, lineup.predictions)

    def needed(self, lineups: list[Lineup], floor: Floats) -> int:
        """Return the size beyond which experts gain little. `lineups` have 1, 2, ... experts.

        A gain must also outlast adding `floor` to the variance of all errors, and taking them
        for heavy-tailed. Otherwise experts would divide the attractor of one noise-free regime
        among them, or claim a chance cluster of outliers.
        """
        costs = [[lineup.cost, self._floored_cost(lineup, floor)] for lineup in lineups]
        gains = np.r_[0, np.cumsum(-np.diff(costs, axis=0).max(axis=1))]
        charge = max(_LEAST_GAIN * gains.max(), _LEAST_SWITCHES * self.switch_cost)
        # An expert that only ever tints a blend is no regime.
        all_lead = [
            len(np.unique(each.weights.argmax(axis=1))) == len(each.members) for each in lineups
        ]
        return 1 + int(
            np.argmax(np.where(all_lead, gains - charge * np.arange(len(gains)), -np.inf))
        )

    def predict_apart(self, single: Lineup, several: Lineup) -> bool:
        """Say whether `several` experts have clearly smaller errors, not just their own noise."""
        before, after = (
            np.sum(np.nan_to_num(self.errors(each)) ** 2, axis=0) + 1e-12
            for each in (single, several)
        )
        return bool(len(self.times) / 2 * np.log(before / after).sum() > 2 * self.switch_cost)

    def dependence(self, lineup: Lineup) -> float:
        """Return how many pairs hold the evidence of one independent pair."""
        if len(self.times) < 8 * _BATCH:
            return 1.0
        squares = self.errors(lineup) ** 2 / blend_noise(lineup.weights, lineup.noise)
        squares = np.nan_to_num(np.minimum(squares, 16), nan=1.0)
        batches = squares[: len(squares) // _BATCH * _BATCH].reshape(len(squares) // _BATCH, -1)
        independent = _BATCH * np.sum(squares.var(axis=0))
        return float(max(batches.sum(axis=1).var() / (independent + 1e-12), 1))

    def _switch_costs(self) -> Floats:
        """Training pays half price: experts that are weak at first must get a chance.

        A switch is cheaper still across a hole in time, and free across one as long as the data.
        """
        elapsed = np.diff(self.times, prepend=self.times[0] - 1)
        holes = np.log(np.maximum(elapsed / np.median(elapsed), 1)) / np.log(len(elapsed) + 1)
        return self.switch_cost / 2 * np.maximum(1 - holes, 0)

    def _floored_cost(self, lineup: Lineup, floor: Floats) -> float:
        variance = blend_noise(lineup.weights, lineup.noise + floor)
        squares = (self.errors(lineup) ** 2 + floor) / variance
        moved = np.abs(np.diff(lineup.weights, axis=0)).sum(axis=1) / 2
        fit = min(
            np.nansum((_FREEDOM + 1) * np.log1p(squares / scale) + np.log(scale * variance)) / 2
            for scale in _FREEDOM * np.geomspace(0.25, 1, 8)
        )
        return float(fit + moved @ self._switch_costs()[1:])
