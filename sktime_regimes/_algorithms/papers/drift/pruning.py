"""Our additions to pruning: retraining between removals, and the choice of where to stop."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...arrays import Floats, Ints
from ...hmm.viterbi import viterbi
from ...regression.ensemble import Learner, train_expert, with_shared_noise
from ...regression.losses import blend_noise, gaussian_costs
from .candidate import Candidate
from .paper import DriftStates, prune

# A pair teaches an expert with its share to this power, so that drifts hardly blur it.
WEIGHT_EXPONENT = 4
# An expert that owns fewer pairs than this keeps what it has learned before. It would fit so few
# exactly and claim almost no noise, and a small share of it would then make any path cheap.
_FEWEST_TO_RETRAIN = 20
# An expert is trained again when this share of its pairs has changed.
_LEAST_CHANGE = 0.01
# Errors are dependent over fewer pairs than this, or else that is a change of regime.
_BATCH = 32
# An automatic ensemble is the best one when each expert is charged this share of the whole
# gain over a single expert, and at least this share of a switch.
_LEAST_GAIN, _LEAST_SWITCHES = 0.04, 0.5
# Degrees of freedom of the heavy-tailed errors under which a gain must hold too.
_FREEDOM = 5


@dataclass(frozen=True)
class Pruner:
    """Decodes, retrains and removes experts on pairs at `times`. `resolution=0` bars drifts.

    `by_rmse` is the paper's pruning, with neither retraining nor held-out predictions.
    """

    learner: Learner
    times: Ints
    switch_cost: float
    shared: bool
    monotonic: bool
    by_rmse: bool
    resolution: int = 0

    def train(self, weights: Floats) -> Candidate:
        """Train an expert on each column of `weights`."""
        trained = (train_expert(self.learner, w, not self.by_rmse) for w in weights.T)
        experts, predictions = zip(*trained)
        return self.decode(Candidate(experts, np.stack(predictions, axis=1), weights, weights, 0.0))

    def decode(self, candidate: Candidate) -> Candidate:
        """Find the best path for these experts."""
        if self.shared:
            candidate = replace(candidate, experts=with_shared_noise(candidate.experts))
        weights, cost = self.best_path(candidate.predictions, candidate.noise)
        return replace(candidate, weights=weights, cost=cost)

    def best_path(self, predictions: Floats, noise: Floats) -> tuple[Floats, float]:
        """Return the weights along the best path, and its cost."""
        targets, switch_costs = self.learner.targets, self._switch_costs
        if self.resolution:
            evidence = (targets, predictions, switch_costs)
            states = DriftStates(noise, self.resolution, self.monotonic, not self.shared)
            return states.viterbi([lambda: evidence])
        path, cost = self._switches(gaussian_costs(targets, predictions, noise, not self.shared))
        return np.eye(len(noise))[path], cost

    def retrain(self, candidate: Candidate, rounds: int = 2) -> Candidate:
        """Let each expert learn the pairs that the path gives it, and decode again."""
        for _ in range(0 if self.by_rmse else rounds):
            weights = candidate.weights**WEIGHT_EXPONENT
            owned, changed = weights.sum(axis=0), np.abs(weights - candidate.trained_on).sum(axis=0)
            due = (owned >= _FEWEST_TO_RETRAIN) & (changed > _LEAST_CHANGE * owned)
            if not due.any():
                break
            experts, predictions = list(candidate.experts), candidate.predictions.copy()
            for k in np.flatnonzero(due):
                experts[k], predictions[:, k] = train_expert(self.learner, weights[:, k])
            trained_on = np.where(due, weights, candidate.trained_on)
            candidate = self.decode(
                Candidate(tuple(experts), predictions, trained_on, candidate.weights, 0.0)
            )
        return candidate

    def prune(self, candidate: Candidate) -> Iterator[Candidate]:
        """Yield ever smaller sets of these experts."""
        if self.by_rmse:
            return prune(candidate, self.decode, self.learner.targets)
        return self._prune_by_cost(candidate)

    def _prune_by_cost(self, candidate: Candidate) -> Iterator[Candidate]:
        """Remove the expert whose loss costs the path least, and let the others take its pairs."""
        yield candidate
        while len(candidate.experts) > 1:
            owned = candidate.weights.sum(axis=0)
            if owned.min() == 0:  # the path does not change without this one
                candidate = candidate.without(int(owned.argmin()))
            else:
                subsets = (self.decode(candidate.without(k)) for k in range(len(owned)))
                candidate = self.retrain(min(subsets, key=lambda subset: subset.cost))
            yield candidate

    def best_of(self, shares: list[Floats], size: int) -> Candidate:
        """Train an expert on each column of each of `shares`, and keep at most `size`.

        A quarter of the surplus is removed at a time, and those that remain are retrained.
        """
        candidate = self.train(np.concatenate(shares, axis=1))
        while (surplus := len(candidate.experts) - size) > 0:
            evidence = self.learner.targets, candidate.predictions, candidate.noise
            costs, kept = gaussian_costs(*evidence, not self.shared), np.arange(size + surplus)
            for _ in range(-(-surplus // 4)):
                kept = np.delete(kept, self._least_useful(costs.take(kept, axis=1)))
            candidate = self.retrain(self.decode(candidate.take(kept)), rounds=1)
        return candidate

    def errors(self, candidate: Candidate) -> Floats:
        """Return the errors along the path, of shape (n_pairs, n_targets)."""
        return candidate.errors(self.learner.targets)

    def choose_size(self, candidates: list[Candidate], floor: Floats) -> int:
        """Return the size beyond which experts gain little. `candidates` have 1, 2, ... experts.

        A gain must also outlast adding `floor` to the variance of all errors, and taking them
        for heavy-tailed. Otherwise experts would divide the attractor of one noise-free regime
        among them, or claim a chance cluster of outliers.
        """
        costs = [[candidate.cost, self._floored_cost(candidate, floor)] for candidate in candidates]
        gains = np.r_[0, np.cumsum(-np.diff(costs, axis=0).max(axis=1))]
        charge = max(_LEAST_GAIN * gains.max(), _LEAST_SWITCHES * self.switch_cost)
        # An expert that never has the largest share, when a switch has its full cost, is no regime.
        final = self if self.by_rmse else replace(self, switch_cost=2 * self.switch_cost)
        order = np.argsort(charge * np.arange(len(gains)) - gains, kind="stable")
        paths = ((k, final.decode(candidates[k]).weights.argmax(axis=1)) for k in order.tolist())
        return next(k + 1 for k, leaders in paths if len(np.unique(leaders)) == k + 1)

    def is_needed(self, candidates: list[Candidate], size: int) -> bool:
        """Say whether `size` experts explain the pairs clearly better than one fewer."""
        costs = [np.inf, *(candidate.cost for candidate in candidates)]
        return costs[size - 1] - costs[size] > _LEAST_SWITCHES * self.switch_cost

    def predicts_better(self, single: Candidate, several: Candidate) -> bool:
        """Say whether `several` experts have clearly smaller errors, not just their own noise."""
        before, after = (
            np.sum(np.nan_to_num(self.errors(each)) ** 2, axis=0) + 1e-12
            for each in (single, several)
        )
        return bool(len(self.times) / 2 * np.log(before / after).sum() > 2 * self.switch_cost)

    def dependence(self, candidate: Candidate) -> float:
        """Return how many pairs hold the evidence of one independent pair."""
        if len(self.times) < 8 * _BATCH:
            return 1.0
        squares = self.errors(candidate) ** 2 / blend_noise(candidate.weights, candidate.noise)
        squares = np.nan_to_num(np.minimum(squares, 16), nan=1.0)
        batches = squares[: len(squares) // _BATCH * _BATCH].reshape(len(squares) // _BATCH, -1)
        independent = _BATCH * np.sum(squares.var(axis=0))
        return float(max(batches.sum(axis=1).var() / (independent + 1e-12), 1))

    def _least_useful(self, costs: Floats) -> int:
        """Return the expert without which a path of switches costs least."""
        owned = np.bincount(self._switches(costs)[0], minlength=costs.shape[1])
        if owned.min() == 0:
            return int(owned.argmin())
        paths = (self._switches(np.delete(costs, k, 1)) for k in range(len(owned)))
        return int(np.argmin([cost for _, cost in paths]))

    def _switches(self, costs: Floats) -> tuple[Ints, float]:
        """Return the best path without drifts, and its cost."""
        return viterbi(costs, np.zeros((costs.shape[1],) * 2), surcharges=self._switch_costs)

    @cached_property
    def _switch_costs(self) -> Floats:
        """Half the usual cost where experts are retrained, so that weak ones get a chance.

        A switch is cheaper still across a hole in time, and free across one as long as the data.
        """
        elapsed = np.diff(self.times, prepend=self.times[0] - 1)
        holes = np.log(np.maximum(elapsed / np.median(elapsed), 1)) / np.log(len(elapsed) + 1)
        return self.switch_cost / (1 if self.by_rmse else 2) * np.maximum(1 - holes, 0)

    def _floored_cost(self, candidate: Candidate, floor: Floats) -> float:
        variance = blend_noise(candidate.weights, candidate.noise + floor)
        squares = (self.errors(candidate) ** 2 + floor) / variance
        moved = np.abs(np.diff(candidate.weights, axis=0)).sum(axis=1) / 2
        fit = min(
            np.nansum((_FREEDOM + 1) * np.log1p(squares / scale) + np.log(scale * variance)) / 2
            for scale in _FREEDOM * np.geomspace(0.25, 1, 8)
        )
        return float(fit + moved @ self._switch_costs[1:])
