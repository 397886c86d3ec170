"""Our additions around `paper`: several competitions in one pool, and the model of the noise."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Floats, Map, require_memory
from ...embedding.pairs import Pairs
from ...regression.ensemble import Ensemble, Learner
from ...regression.regressors import default_learner, make_learner
from ...regression.volatility import (
    RescaledLearner,
    Volatility,
    fit_volatility,
    has_bursts,
    training_gains,
)
from .annealing import BlockFits
from .candidate import Candidate
from .linear import train_linear
from .paper import anneal
from .pruning import Pruner

# Before pruning there are at least as many experts as in the paper, and this many to spare.
_FEWEST_EXPERTS, _SPARE_EXPERTS = 6, 2
# Differences between experts below this share of a linear predictor's error make no regime.
_NOISE_FLOOR = 0.03
# Automatic windows have this many pairs, four times as many, and so on.
_SHORTEST_WINDOW, _N_WINDOWS = 11, 4


class Training(NamedTuple):
    """The chosen experts, and what was settled on the way."""

    ensemble: Ensemble
    volatility: Volatility | None
    switch_cost: float  # per sample
    pruning_errors: dict[int, float]
    separated: bool  # whether each expert is needed


def default_n_experts(n_regimes: int | None) -> int:
    """Return how many experts to start pruning from."""
    return max(_FEWEST_EXPERTS, (n_regimes or 0) + _SPARE_EXPERTS)


@dataclass(frozen=True)
class Trainer:
    """Trains on `pairs`. The other fields are the estimators' parameters, with None for "auto"."""

    pairs: Pairs
    n_experts: int
    resolution: int
    predictor: Any
    window: int | None
    switch_cost: float | None
    noise: str
    competition: str
    pruning: str
    monotonic: bool
    stride: int
    seed: int
    run: Map

    def train(self, n_regimes: int | None) -> Training:
        """Let experts compete and prune them, under the model of noise that suits the series."""
        size = 15 * self.n_experts * self.pairs.targets.size
        require_memory(size, "Training", "Use fewer channels or regimes.")
        volatility = fit_volatility(self.pairs, self.stride)
        gains, floor = training_gains(volatility, self.pairs), _NOISE_FLOOR * volatility.usual

        is_local, pruned = self.noise == "local", None
        pruner, winners = self._compete(gains if is_local else None)
        if self.noise == "auto" and has_bursts(pruner.errors(winners), winners.weights, gains):
            local, sets = self._prune(*self._compete(gains))
            # Regimes that differ only in their noise, as markets do, vanish under this model.
            is_local = local.predicts_better(sets[0], sets[local.choose_size(sets, floor) - 1])
            pruned = (local, sets) if is_local else None
        pruner, sets = pruned or self._prune(pruner, winners)

        chosen = sets[(n_regimes or pruner.choose_size(sets, floor)) - 1]
        errors = (pruner.errors(each) / (gains[:, None] if is_local else 1) for each in sets)
        networks = Training(
            Ensemble(chosen.experts, None, pruner.shared),
            volatility if is_local else None,
            pruner.switch_cost * self.stride,
            {n: float(np.nanmean(e**2) ** 0.5) for n, e in enumerate(errors, 1)},
            n_regimes is None or pruner.is_needed(sets, n_regimes),
        )
        is_default = self.predictor is None and self.competition == "pooled" and not pruner.shared
        if self.pairs.targets.shape[1] == 1 or is_local or not is_default:
            return networks
        return self._or_linear(networks, chosen.cost, pruner, n_regimes)

    def _or_linear(
        self, networks: Training, cost: float, pruner: Pruner, n_regimes: int | None
    ) -> Training:
        """Take linear experts with full covariances instead, if their path has a lower `cost`."""
        ensemble, penalty, switch_cost = train_linear(self.pairs, n_regimes)
        predictions = ensemble.conditional(self.pairs.targets, ensemble.predict(self.pairs.inputs))
        if pruner.best_path(predictions, ensemble.conditional_noise)[1] + penalty >= cost:
            return networks
        switch_cost = self.switch_cost or switch_cost * self.stride
        return networks._replace(ensemble=ensemble, switch_cost=switch_cost, separated=True)

    def _compete(self, gains: Floats | None) -> tuple[Pruner, Candidate]:
        """Anneal once, or once for each window and keep the best experts of all."""
        (inputs, targets, times), size, windows = self.pairs, self.n_experts, self._windows()
        middle = windows[(len(windows) - 1) // 2]

        def pruner_of(learner: Learner) -> Pruner:
            learner = learner if gains is None else RescaledLearner(learner, gains)
            return Pruner(learner, times, float(cost), *variant)

        def compete(task: tuple[int, tuple[Callable[[Floats], Floats], int]]) -> Floats:
            number, (fit, window) = task
            n_experts = size if number == 0 else max(size - _SPARE_EXPERTS, 2)
            rng = np.random.default_rng([self.seed, number])
            return anneal(fit, pruner.learner.targets, n_experts, window, rng, pruner.shared)

        def one_by_one(shares: Floats) -> Floats:
            return np.stack([pruner.learner(column, False)[1] for column in shares.T], axis=1)

        cost = 2 * np.log(len(times))  # as in Schwarz's criterion, for a place and a regime
        if self.switch_cost is not None:
            cost = self.switch_cost / self.stride
        variant = self.noise == "shared", self.monotonic, self.pruning == "rmse"
        if self.competition == "single":
            pruner = pruner_of(make_learner(self.predictor, inputs, targets, self.seed))
            return pruner, pruner.train(compete((0, (one_by_one, windows[0]))))
        network = default_learner(inputs, targets, self.seed)
        pruner, fits = pruner_of(network), BlockFits(network, gains, windows[0])
        tasks = [(fits.predictor(0, window), window) for window in windows]
        # One flexible expert can cover two regimes that never meet. Simpler ones cannot.
        linear, constant = fits.n_centers, fits.n_features - 1
        tasks += [(fits.predictor(first, middle), middle) for first in (linear, constant)]
        pool = self.run(compete, list(enumerate(tasks)), "Competition")
        winners = pruner.best_of(pool, size)
        if self.predictor is not None:
            # A user's regressor may be slow: it competes once, beside the default's winners.
            pruner = pruner_of(make_learner(self.predictor, inputs, targets, self.seed))
            used = winners.weights[:, winners.weights.any(axis=0)]
            winners = pruner.best_of([used, compete((0, (one_by_one, middle)))], size)
        return pruner, winners

    def _prune(self, pruner: Pruner, winners: Candidate) -> tuple[Pruner, list[Candidate]]:
        """Set the cost of a switch, and return the best sets of 1, 2, ... experts."""
        # The paper's shared noise is independent from pair to pair.
        allows_dependence = self.switch_cost is None and not pruner.shared
        factor = pruner.dependence(winners) if allows_dependence else 1
        pruner = replace(
            pruner, switch_cost=factor * pruner.switch_cost, resolution=self.resolution
        )
        pruned = pruner.prune(pruner.retrain(pruner.decode(winners)))
        return pruner, self.run(list, [pruned], "Pruning")[0][::-1]

    def _windows(self) -> list[int]:
        """Return the lengths of the low-pass filter, in pairs."""
        n_pairs = len(self.pairs.times)
        if self.window is not None:
            return [int(np.clip(self.window // self.stride, 1, n_pairs))] * 2
        windows = [_SHORTEST_WINDOW * 4**power for power in range(_N_WINDOWS)]
        return [window for window in windows if 5 * window <= n_pairs] or [max(n_pairs // 5, 1)]
