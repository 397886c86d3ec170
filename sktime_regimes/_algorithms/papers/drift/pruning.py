"""Our additions to pruning: retraining between removals, and the choice of where to stop.

Backward elimination drops the expert whose removal raises the cost of the best path least. Then the
others learn its pairs, as in Viterbi training. With held-out predictions, and in nats,

    cost = sum over t of -log p(y[t] | state at t) + the cost of the path's switches and drifts

The paper reads the number of experts off a plot of the error. We take the n that maximises

    (the gain of n experts over one) - n * charge

where the charge is a share of the largest gain, and at least a share of a switch.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil

import numpy as np

from ...hmm.viterbi import viterbi
from ...numerics.arrays import Floats, Ints
from ...numerics.conventions import FEWEST_CASES
from ..shared.ensemble import Learner, train_expert, with_shared_noise
from ..shared.losses import blend_noise, gaussian_costs
from .candidate import Candidate
from .paper import DriftStates, prune

# A pair teaches an expert with its share to this power, so that drifts hardly blur it. Our choice.
WEIGHT_EXPONENT = 4
# An expert is trained again when more than this share of its pairs has changed. Our choice.
_LEAST_CHANGE = 0.01
# The charge for an expert, as a share of the largest gain over a single expert. Our choice.
_LEAST_GAIN = 0.04
# The least such charge, as a share of the cost of a switch. Our choice.
_LEAST_SWITCHES = 0.5
# Degrees of freedom of the Student's t errors under which a gain must hold too. Our choice.
_FREEDOM = 5
# The squared scale of those errors is the best of these shares of the variance. Our choice.
_STUDENT_SCALES = np.geomspace(0.25, 1, 8)


@dataclass(frozen=True)
class Pruner:
    """Decodes, retrains and removes experts on one set of pairs.

    Attributes
    ----------
    learner : Learner
        Holds the targets, and trains one expert.
    times : ndarray of int, of shape (n_pairs,)
        In samples.
    switch_cost : float
        In nats, against the costs of the pairs.
    shared : bool
        Whether all experts have one variance and errors have no ceiling, as in the paper.
    monotonic : bool
        As in `DriftStates`.
    by_rmse : bool
        The paper's pruning, with neither retraining nor held-out predictions.
    resolution : int
        The number of mixed states between two experts. 0 bars drifts.
    """

    learner: Learner
    times: Ints
    switch_cost: float
    shared: bool
    monotonic: bool
    by_rmse: bool
    resolution: int = 0

    def train(self, weights: Floats) -> Candidate:
        """Train an expert on each column of `weights` (n_pairs, n_experts), and decode."""
        trained = (train_expert(self.learner, w, held_out=not self.by_rmse) for w in weights.T)
        experts, predictions = zip(*trained)
        return self.decode(Candidate(experts, np.stack(predictions, axis=1), weights, weights, 0.0))

    def decode(self, candidate: Candidate) -> Candidate:
        """Find the best path for these experts."""
        if self.shared:
            candidate = replace(candidate, experts=with_shared_noise(candidate.experts))
        weights, cost = self.best_path(candidate.predictions, candidate.noise)
        return replace(candidate, weights=weights, cost=cost)

    def best_path(self, predictions: Floats, noise: Floats) -> tuple[Floats, float]:
        """Run Viterbi's algorithm on the training pairs.

        Parameters
        ----------
        predictions : ndarray of shape (n_pairs, n_experts, n_targets)
        noise : ndarray of shape (n_experts, n_targets)
            The variance of each expert's errors.

        Returns
        -------
        weights : ndarray of shape (n_pairs, n_experts)
            The shares of the experts along the path.
        cost : float
            In nats.
        """
        targets = self.learner.targets
        if self.resolution:
            evidence = (targets, predictions, self._switch_costs)
            states = DriftStates(noise, self.resolution, self.monotonic, not self.shared)
            return states.viterbi([lambda: evidence])
        path, cost = self._switches(gaussian_costs(targets, predictions, noise, not self.shared))
        return np.eye(len(noise))[path], cost

    def retrain(self, candidate: Candidate, rounds: int = 2) -> Candidate:
        """Viterbi training: fit the experts to the path and decode, at most `rounds` times."""
        for _ in range(0 if self.by_rmse else rounds):
            weights = candidate.weights**WEIGHT_EXPONENT
            owned = weights.sum(axis=0)
            changed = np.abs(weights - candidate.trained_on).sum(axis=0)
            # On a few pairs an expert would claim almost no noise, and make any path cheap.
            due = (owned >= FEWEST_CASES) & (changed > _LEAST_CHANGE * owned)
            if not due.any():
                break
            experts = list(candidate.experts)
            predictions = candidate.predictions.copy()
            for k in np.flatnonzero(due):
                experts[k], predictions[:, k] = train_expert(self.learner, weights[:, k])
            trained_on = np.where(due, weights, candidate.trained_on)
            candidate = self.decode(
                Candidate(tuple(experts), predictions, trained_on, candidate.weights, 0.0)
            )
        return candidate

    def prune(self, candidate: Candidate) -> Iterator[Candidate]:
        """Yield these n experts, then n - 1 of them, and so on down to one."""
        if self.by_rmse:
            return prune(candidate, self.decode, self.learner.targets)
        return self._prune_by_cost(candidate)

    def _prune_by_cost(self, candidate: Candidate) -> Iterator[Candidate]:
        """Remove the expert whose removal raises the path's cost least, and retrain the others."""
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
        """Pool the experts of several competitions, and keep the best by backward elimination.

        A quarter of the surplus is removed at a time, and those that remain are retrained.

        Parameters
        ----------
        shares : list of ndarray of shape (n_pairs, any number of experts)
            An expert is trained on each column.
        size : int
            The most experts to keep.

        Returns
        -------
        Candidate
        """
        candidate = self.train(np.concatenate(shares, axis=1))
        while len(candidate.experts) > size:
            costs = gaussian_costs(
                self.learner.targets, candidate.predictions, candidate.noise, not self.shared
            )
            kept = np.arange(len(candidate.experts))
            surplus = len(kept) - size
            for _ in range(ceil(surplus / 4)):
                kept = np.delete(kept, self._least_useful(costs.take(kept, axis=1)))
            candidate = self.retrain(self.decode(candidate.take(kept)), rounds=1)
        return candidate

    def errors(self, candidate: Candidate) -> Floats:
        """Return the errors along the path, of shape (n_pairs, n_targets)."""
        return candidate.errors(self.learner.targets)

    def choose_size(self, candidates: list[Candidate], floor: Floats) -> int:
        """Return the number of experts that has the largest gain less the charges.

        An expert's gain is the smaller of two: in the path's cost, and in that under Student's t
        errors with a floor on the variance. Otherwise experts would divide the attractor of one
        noise-free regime among them, or claim a chance cluster of outliers.

        Parameters
        ----------
        candidates : list of Candidate
            With 1, 2, ... experts.
        floor : ndarray of shape (n_targets,)
            Added to every variance and every squared error.
        """
        costs = [[candidate.cost, self._floored_cost(candidate, floor)] for candidate in candidates]
        marginal_gains = -np.diff(costs, axis=0).max(axis=1)
        gains = np.r_[0, np.cumsum(marginal_gains)]
        charge = max(_LEAST_GAIN * gains.max(), _LEAST_SWITCHES * self.switch_cost)
        # An expert that never has the largest share, when a switch has its full cost, is no regime.
        final = self if self.by_rmse else replace(self, switch_cost=2 * self.switch_cost)
        order = np.argsort(charge * np.arange(len(gains)) - gains, kind="stable")
        paths = ((k, final.decode(candidates[k]).weights.argmax(axis=1)) for k in order.tolist())
        return next(k + 1 for k, leaders in paths if len(np.unique(leaders)) == k + 1)

    def is_needed(self, candidates: list[Candidate], size: int) -> bool:
        """Say whether `size` experts gain the least charge over one fewer, among `candidates`."""
        costs = [np.inf, *(candidate.cost for candidate in candidates)]
        return costs[size - 1] - costs[size] > _LEAST_SWITCHES * self.switch_cost

    def predicts_better(self, single: Candidate, several: Candidate) -> bool:
        """Say whether `several` experts have clearly smaller errors, not just their own noise.

        This is a likelihood-ratio test with one variance for each target. The statistic,
        ``n_pairs / 2 * log(ratio of the sums of squares)`` summed over the targets, must exceed
        the cost of two switches.
        """
        before, after = (
            np.sum(np.nan_to_num(self.errors(each)) ** 2, axis=0) + 1e-12
            for each in (single, several)
        )
        log_ratio = len(self.times) / 2 * np.log(before / after).sum()
        return bool(log_ratio > 2 * self.switch_cost)

    def _least_useful(self, costs: Floats) -> int:
        """Return the expert without which a path of switches costs least."""
        path, _ = self._switches(costs)
        owned = np.bincount(path, minlength=costs.shape[1])
        if owned.min() == 0:
            return int(owned.argmin())
        paths = (self._switches(np.delete(costs, k, 1)) for k in range(len(owned)))
        return int(np.argmin([cost for _, cost in paths]))

    def _switches(self, costs: Floats) -> tuple[Ints, float]:
        """Return the best path without drifts, and its cost."""
        n_experts = costs.shape[1]
        return viterbi(costs, np.zeros((n_experts, n_experts)), surcharges=self._switch_costs)

    @cached_property
    def _switch_costs(self) -> Floats:
        """The cost of a switch into each pair, in nats.

        It is halved where experts are retrained, so that weak ones get a chance. It falls with the
        log of a hole in time before the pair, to 0 across one as long as the data.
        """
        elapsed = np.diff(self.times, prepend=self.times[0] - 1)
        holes = np.log(np.maximum(elapsed / np.median(elapsed), 1)) / np.log(len(elapsed) + 1)
        return self.switch_cost / (1 if self.by_rmse else 2) * np.maximum(1 - holes, 0)

    def _floored_cost(self, candidate: Candidate, floor: Floats) -> float:
        """Return the cost of the same path under Student's t errors, with `floor` added."""
        variance = blend_noise(candidate.weights, candidate.noise + floor)
        squares = (self.errors(candidate) ** 2 + floor) / variance
        moved = np.abs(np.diff(candidate.weights, axis=0)).sum(axis=1) / 2
        fit = min(
            np.nansum((_FREEDOM + 1) * np.log1p(squares / scale) + np.log(scale * variance)) / 2
            for scale in _FREEDOM * _STUDENT_SCALES
        )
        return float(fit + moved @ self._switch_costs[1:])
