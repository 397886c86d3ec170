"""Our additions around `paper`: several competitions in one pool, and the model of the noise.

1. Experts compete (`paper.anneal`) under several windows, and the best of all are kept. Each is one
   network, or one for each of the `channels`.
2. A switch costs 2 log(n_pairs) nats, times the larger of two `dependence` factors.
3. `pruning` gives the best sets of 1, 2, ... experts, and chooses among them.
4. If the noise has bursts, this is tried with errors measured against the recent ones.
5. On several channels, the experts of `linear` replace the networks if their cost is lower.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ...features.pairs import Pairs
from ...numerics.arrays import Floats, Map, require_memory, runs
from ..shared.ensemble import Ensemble, Learner
from ..shared.losses import blend_noise
from ..shared.regressors import make_learner
from ..shared.volatility import (
    RescaledLearner,
    Volatility,
    fit_volatility,
    has_bursts,
    training_gains,
)
from .annealing import BlockFits
from .candidate import Candidate
from .channels import choose_networks
from .dependence import inflation, inflation_within_cycle
from .linear import train_linear
from .paper import anneal
from .pruning import Pruner

# The fewest experts before pruning, as in the paper's Mackey-Glass experiment.
_FEWEST_EXPERTS = 6
# Pruning starts with at least this many more experts than regimes. Our choice.
_SPARE_EXPERTS = 2
# Differences between experts below this share of a linear predictor's usual squared error make no
# regime. Our choice.
_NOISE_FLOOR = 0.03
# The automatic lengths of the low-pass filter, in pairs. Our choice: the paper gives none.
_WINDOWS = (11, 44, 176, 704)
# An automatic window must fit this many times into the pairs. Our choice.
_FEWEST_WINDOWS = 5
# The memory of training is estimated as this many arrays of shape (n_pairs, n_experts, n_targets).
_WORKING_ARRAYS = 15

# Maps shares (n_pairs, n_experts) to the predictions of experts trained on them.
_Fit = Callable[[Floats], Floats]


class Training(NamedTuple):
    """The chosen experts, and what was settled on the way.

    Attributes
    ----------
    ensemble : Ensemble
    volatility : Volatility or None
        None unless the noise is "local".
    switch_cost : float
        In nats, against the costs of all samples: that among the pairs, times the stride.
    pruning_errors : dict of int to float
        The root mean squared error of each number of pruned experts, in the units of the targets.
    separated : bool
        False if one expert fewer than was asked for explains the pairs about as well.
    clarity : float
        The nats that the networks gain over one expert, for each change of their path. It is 0 if
        that leaves an expert out.
    visit : float
        The median length of that path's segments, in samples.
    """

    ensemble: Ensemble
    volatility: Volatility | None
    switch_cost: float
    pruning_errors: dict[int, float]
    separated: bool
    clarity: float
    visit: float


def default_n_experts(n_regimes: int | None) -> int:
    """Return how many experts to start pruning from."""
    return max(_FEWEST_EXPERTS, (n_regimes or 0) + _SPARE_EXPERTS)


@dataclass(frozen=True)
class Trainer:
    """Trains an ensemble.

    Attributes
    ----------
    pairs : Pairs
    half_cycle : int
        Half the time in which the series swings to and fro, in samples.
    n_experts : int
        The number before pruning.
    resolution : int
        The number of mixed states between two experts. 0 bars drifts.
    predictor, window, switch_cost, noise, competition, pruning, monotonic, stride
        As in `DriftHMMSegmenter`, with None for an automatic `window` or `switch_cost`.
    seed : int
    run : Map
        Runs the competitions, perhaps in threads.
    """

    pairs: Pairs
    half_cycle: int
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
        """Let experts compete, and prune them to `n_regimes`, or to those needed if it is None."""
        size = _WORKING_ARRAYS * self.n_experts * self.pairs.targets.size
        require_memory(size, "Training", "Use fewer channels or regimes.")
        volatility = fit_volatility(self.pairs, self.stride)
        gains = training_gains(volatility, self.pairs)
        floor = _NOISE_FLOOR * volatility.usual

        is_local = self.noise == "local"
        pruned = None
        pruner, winners = self._compete(gains if is_local else None)
        if self.noise == "auto" and has_bursts(pruner.errors(winners), winners.weights, gains):
            local, sets = self._prune(*self._compete(gains))
            single, several = sets[0], sets[local.choose_size(sets, floor) - 1]
            # Regimes that differ only in their noise, as markets do, vanish under this model.
            is_local = local.predicts_better(single, several)
            pruned = (local, sets) if is_local else None
        pruner, sets = pruned or self._prune(pruner, winners)

        n_kept = n_regimes or pruner.choose_size(sets, floor)
        chosen = sets[n_kept - 1]
        labels = chosen.weights.argmax(axis=1)
        (starts, ends), uses_all = runs(labels), len(np.unique(labels)) == n_kept > 1
        errors = (pruner.errors(each) / (gains[:, None] if is_local else 1) for each in sets)
        networks = Training(
            ensemble=Ensemble(chosen.experts, shared=pruner.shared),
            volatility=volatility if is_local else None,
            switch_cost=pruner.switch_cost * self.stride,
            pruning_errors={n: float(np.nanmean(e**2) ** 0.5) for n, e in enumerate(errors, 1)},
            separated=n_regimes is None or pruner.is_needed(sets, n_regimes),
            clarity=(sets[0].cost - chosen.cost) / (len(starts) - 1) if uses_all else 0.0,
            visit=float(np.median(ends - starts)) * self.stride,
        )
        has_default_experts = self.predictor is None and self.competition == "pooled"
        has_regime_noise = not is_local and not pruner.shared
        may_be_linear = has_default_experts and has_regime_noise
        if self.pairs.targets.shape[1] == 1 or not may_be_linear:
            return networks
        return self._or_linear(networks, chosen.cost, pruner, n_regimes)

    def _or_linear(
        self, networks: Training, cost: float, pruner: Pruner, n_regimes: int | None
    ) -> Training:
        """Take linear experts instead, if their path and their penalty sum to less than `cost`."""
        ensemble, penalty, switch_cost = train_linear(self.pairs, n_regimes)
        predictions = ensemble.conditional(self.pairs.targets, ensemble.predict(self.pairs.inputs))
        _, linear_cost = pruner.best_path(predictions, ensemble.conditional_noise)
        if linear_cost + penalty >= cost:
            return networks
        switch_cost = self.switch_cost or switch_cost * self.stride
        return networks._replace(ensemble=ensemble, switch_cost=switch_cost, separated=True)

    def _compete(self, gains: Floats | None) -> tuple[Pruner, Candidate]:
        """Anneal once, or once for each window and keep the best experts of all."""
        inputs, targets, _ = self.pairs
        windows = self._windows()
        if self.competition == "single":
            pruner = self._pruner(make_learner(self.predictor, inputs, targets, self.seed), gains)
            return pruner, pruner.train(self._anneal(pruner, 0, _fit_each(pruner), windows[0]))

        networks = choose_networks(inputs, targets, self.seed)
        pruner = self._pruner(networks, gains)
        fits = [BlockFits(part, gains, windows[0]) for part in networks.parts]

        def fit_of(kind: str, window: int) -> _Fit:
            parts = [each.predictor(kind, window) for each in fits]
            return lambda shares: np.concatenate([part(shares) for part in parts], axis=2)

        middle = windows[(len(windows) - 1) // 2]
        competitions = [(fit_of("network", window), window) for window in windows]
        # One flexible expert can cover two regimes that never meet. Simpler ones cannot.
        competitions += [(fit_of(kind, middle), middle) for kind in ("linear", "constant")]
        tasks = [(pruner, number, fit, window) for number, (fit, window) in enumerate(competitions)]
        pool = self.run(lambda task: self._anneal(*task), tasks, "Competition")
        winners = pruner.best_of(pool, self.n_experts)
        if self.predictor is not None:
            # A user's regressor may be slow: it competes once, beside the default's winners.
            pruner = self._pruner(make_learner(self.predictor, inputs, targets, self.seed), gains)
            used = winners.weights[:, winners.weights.any(axis=0)]
            own = self._anneal(pruner, 0, _fit_each(pruner), middle)
            winners = pruner.best_of([used, own], self.n_experts)
        return pruner, winners

    def _anneal(self, pruner: Pruner, number: int, fit: _Fit, window: int) -> Floats:
        """Return the shares from competition `number`. Only the first has the spare experts."""
        n_experts = self.n_experts if number == 0 else max(self.n_experts - _SPARE_EXPERTS, 2)
        rng = np.random.default_rng([self.seed, number])
        return anneal(fit, pruner.learner.targets, n_experts, window, rng, pruner.shared)

    @property
    def plain_cost(self) -> float:
        """The cost of a switch among independent pairs: as in BIC, for a place and a regime."""
        return float(2 * np.log(len(self.pairs.times)))

    @property
    def _allows_dependence(self) -> bool:
        """The paper's shared noise is independent from pair to pair."""
        return self.switch_cost is None and self.noise != "shared"

    def _pruner(self, learner: Learner, gains: Floats | None) -> Pruner:
        """Return a pruner without drifts, whose errors are multiplied by any `gains`."""
        cost = self.plain_cost
        learner = learner if gains is None else RescaledLearner(learner, gains)
        if self.switch_cost is not None:
            cost = self.switch_cost / self.stride
        elif self._allows_dependence:
            errors = learner.targets - learner(np.ones(len(learner.targets)))[1]
            cost *= inflation_within_cycle(errors, self.half_cycle // self.stride)
        return Pruner(
            learner,
            self.pairs.times,
            float(cost),
            shared=self.noise == "shared",
            monotonic=self.monotonic,
            by_rmse=self.pruning == "rmse",
        )

    def _prune(self, pruner: Pruner, winners: Candidate) -> tuple[Pruner, list[Candidate]]:
        """Set the cost of a switch, and return the best sets of 1, 2, ... experts."""
        cost = pruner.switch_cost
        if self._allows_dependence:
            squares = pruner.errors(winners) ** 2 / blend_noise(winners.weights, winners.noise)
            cost = max(cost, self.plain_cost * inflation(squares))
        pruner = replace(pruner, switch_cost=cost, resolution=self.resolution)
        pruned = pruner.prune(pruner.retrain(pruner.decode(winners)))
        (largest_first,) = self.run(list, [pruned], "Pruning")
        return pruner, largest_first[::-1]

    def _windows(self) -> list[int]:
        """Return the lengths of the low-pass filter, in pairs."""
        n_pairs = len(self.pairs.times)
        if self.window is not None:
            # Twice, so that the pool has two competitions from different random starts.
            return [int(np.clip(self.window // self.stride, 1, n_pairs))] * 2
        longest = max(n_pairs // _FEWEST_WINDOWS, 1)
        return [window for window in _WINDOWS if window <= longest] or [longest]


def _fit_each(pruner: Pruner) -> _Fit:
    """Return the fit that trains one expert after another, with the pruner's learner."""

    def fit(shares: Floats) -> Floats:
        trained = (pruner.learner(column, False) for column in shares.T)
        return np.stack([predictions for _, predictions in trained], axis=1)

    return fit
