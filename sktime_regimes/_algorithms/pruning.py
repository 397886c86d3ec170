"""Remove experts one by one, and choose where to stop (Kohlmorgen et al. 1997, section 4)."""

from dataclasses import dataclass, replace

import numpy as np

from .arrays import Flags, Floats
from .drift import Ladders
from .markov import best_path
from .pairs import Pairs, linear_fit, with_intercept
from .team import Learner, Member, blend_costs, blend_noise, gaussian_costs, train_member

# A pair teaches an expert with its share to this power, so that drifts hardly blur it.
PURITY = 4
# An expert that owns fewer pairs than this keeps what it has learned before.
_FEWEST_PAIRS = 3
# An expert for bursts owns less than this share of the pairs, with this many times the usual
# noise. Losing it costs this much per pair at most, so that the artefacts of an EEG do not
# take the place of a stage of sleep. From the two DREAMS recordings.
_BURST_SHARE, _BURST_NOISE, _BURST_COST = 0.1, 3.0, 0.3
# Costs are correlated over fewer pairs than this, or else that is a change of regime.
_BATCH = 32
# An expert is trained again when this share of its pairs has changed.
_NEWS = 0.01
# An automatic ensemble is the best one, when each expert is charged this share of the whole
# gain over a single expert, and at least this share of a switch.
_LEAST_GAIN, _LEAST_SWITCHES = 0.04, 0.3
# Gains must outlast adding this share of a linear predictor's error to all errors. Otherwise
# experts would divide the attractor of one noise-free regime among them.
_NOISE_FLOOR = 0.03


@dataclass(frozen=True)
class Lineup:
    """Experts, their held-out predictions of the training pairs, and the best path."""

    members: tuple[Member, ...]
    predictions: Floats  # (n_pairs, n_experts, n_targets)
    taught: Floats  # (n_pairs, n_experts), the weights that each expert was trained with
    bursts: Flags  # pairs that count for no expert
    burst_cost: float
    weights: Floats  # (n_pairs, n_experts)
    cost: float

    @property
    def noise(self) -> Floats:
        """The variance of each expert's errors, of shape (n_experts, n_targets)."""
        return np.array([member.noise for member in self.members])


@dataclass(frozen=True)
class Pruner:
    """Decodes, retrains and removes experts on one set of pairs. A `resolution` of 0 is no drift."""

    learner: Learner
    pairs: Pairs
    switch_cost: float
    resolution: int = 0

    def line_up(self, weights: Floats) -> Lineup:
        """Train an expert on each column of `weights`."""
        members, predictions = zip(*(train_member(self.learner, w) for w in weights.T))
        no_bursts = np.zeros(len(weights), bool)
        stacked = np.stack(predictions, axis=1)
        return self.decode(Lineup(members, stacked, weights, no_bursts, 0.0, weights, 0.0))

    def decode(self, lineup: Lineup) -> Lineup:
        """Find the best path for these experts."""
        targets = np.where(lineup.bursts[:, None], np.nan, self.pairs.targets)
        switch_costs = self._switch_costs()
        if self.resolution:
            evidence = (targets, lineup.predictions, switch_costs)
            weights, cost = Ladders(lineup.noise, self.resolution).decode([lambda: evidence])
        else:
            costs = gaussian_costs(targets, lineup.predictions, lineup.noise)
            path, cost = best_path(costs, switch_costs)
            weights = np.eye(len(lineup.members))[path]
        return replace(lineup, weights=weights, cost=cost + lineup.burst_cost)

    def retrain(self, lineup: Lineup, rounds: int = 2) -> Lineup:
        """Let each expert learn the pairs that the path gives it, and decode again."""
        for _ in range(rounds):
            lessons = lineup.weights**PURITY * ~lineup.bursts[:, None]
            owned, news = lessons.sum(axis=0), np.abs(lessons - lineup.taught).sum(axis=0)
            due = (owned >= _FEWEST_PAIRS) & (news > _NEWS * owned)
            if not due.any():
                break
            members, predictions = list(lineup.members), lineup.predictions.copy()
            for k in np.flatnonzero(due):
                members[k], predictions[:, k] = train_member(self.learner, lessons[:, k])
            taught = np.where(due, lessons, lineup.taught)
            lineup = replace(lineup, members=tuple(members), predictions=predictions, taught=taught)
            lineup = self.decode(lineup)
        return lineup

    def without_weakest(self, lineup: Lineup) -> Lineup:
        """Return the best of all lineups that have one expert less."""
        owned = lineup.weights[~lineup.bursts].sum(axis=0)
        if owned.min() == 0:
            return _without(lineup, int(owned.argmin()))
        rivals = (self._dismiss(lineup, k) for k in range(len(owned)))
        return self.retrain(min(rivals, key=lambda rival: rival.cost))

    def reduce(self, lineup: Lineup, size: int) -> Lineup:
        """Remove the weakest expert until `size` are left."""
        while len(lineup.members) > size:
            lineup = self.without_weakest(lineup)
        return lineup

    def error(self, lineup: Lineup) -> float:
        """Return the root mean squared error along the path."""
        return float(np.sqrt(np.nanmean(self._errors(lineup) ** 2)))

    def choose(self, lineups: list[Lineup]) -> Lineup:
        """Return the lineup beyond which experts gain little. `lineups` have 1, 2, ... experts."""
        linear = self.pairs.targets - with_intercept(self.pairs.inputs) @ linear_fit(self.pairs)
        floor = _NOISE_FLOOR * np.mean(np.nan_to_num(linear) ** 2, axis=0)
        costs = [[lineup.cost, self._floored_cost(lineup, floor)] for lineup in lineups]
        gains = np.r_[0, np.cumsum(-np.diff(costs, axis=0).max(axis=1))]
        charge = max(_LEAST_GAIN * gains.max(), _LEAST_SWITCHES * self.switch_cost)
        return lineups[int(np.argmax(gains - charge * np.arange(len(gains))))]

    def dependence(self, lineup: Lineup) -> float:
        """Return how many pairs hold the evidence of one independent pair."""
        squares = self._errors(lineup) ** 2 / blend_noise(lineup.weights, lineup.noise)
        squares = np.nan_to_num(np.minimum(squares, 16), nan=1.0)[~lineup.bursts]
        surprise = np.sum(squares - squares.mean(axis=0), axis=1)
        if len(surprise) < 8 * _BATCH:
            return 1.0
        batches = surprise[: len(surprise) // _BATCH * _BATCH].reshape(-1, _BATCH).sum(axis=1)
        independent = _BATCH * np.sum(np.var(squares, axis=0))
        return float(max(batches.var() / (independent + 1e-12), 1))

    def _switch_costs(self) -> Floats:
        """A switch is cheaper across a hole in time, and free across one as long as the data."""
        elapsed = np.diff(self.pairs.times, prepend=self.pairs.times[0] - 1)
        holes = np.log(np.maximum(elapsed / np.median(elapsed), 1)) / np.log(len(elapsed) + 1)
        return self.switch_cost * np.maximum(1 - holes, 0)

    def _floored_cost(self, lineup: Lineup, floor: Floats) -> float:
        errors = np.sqrt(self._errors(lineup) ** 2 + floor)
        moved = np.abs(np.diff(lineup.weights, axis=0)).sum(axis=1) / 2
        fit = blend_costs(errors, lineup.weights, lineup.noise + floor).sum()
        return float(fit + moved @ self._switch_costs()[1:])

    def _errors(self, lineup: Lineup) -> Floats:
        return self.pairs.targets - np.einsum("tk,tkc->tc", lineup.weights, lineup.predictions)

    def _dismiss(self, lineup: Lineup, k: int) -> Lineup:
        """Remove expert k. Its pairs go to the others, unless they are bursts."""
        shared_out = self.decode(_without(lineup, k))
        own = (lineup.weights.argmax(axis=1) == k) & ~lineup.bursts
        loudness = np.log(lineup.noise).mean(axis=1)
        usual = np.median(lineup.weights @ loudness)
        if own.mean() >= _BURST_SHARE or loudness[k] < usual + np.log(_BURST_NOISE):
            return shared_out
        set_aside = self.decode(replace(_without(lineup, k), bursts=lineup.bursts | own))
        cost = lineup.cost + _BURST_COST * own.sum()
        set_aside = replace(set_aside, burst_cost=lineup.burst_cost + cost - set_aside.cost, cost=cost)
        return min(shared_out, set_aside, key=lambda rival: rival.cost)


def _without(lineup: Lineup, k: int) -> Lineup:
    return replace(
        lineup,
        members=lineup.members[:k] + lineup.members[k + 1 :],
        predictions=np.delete(lineup.predictions, k, axis=1),
        taught=np.delete(lineup.taught, k, axis=1),
        weights=np.delete(lineup.weights, k, axis=1),
    )
