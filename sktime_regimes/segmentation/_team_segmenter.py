"""The training that both segmenters of Kohlmorgen et al. (1997) share."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._algorithms.arrays import Floats, require_memory
from .._algorithms.competition import LevelLearner, anneal, choose_windows
from .._algorithms.drift.models import TeamModel
from .._algorithms.drift.pruning import Lineup, Pruner
from .._algorithms.drift.volatility import LevelledLearner, Volatility, fit_volatility, has_bursts
from .._algorithms.pairs import Pairs
from .._algorithms.radial import Basis, RadialLearner
from .._algorithms.team import Learner, Team
from .._base.compat import AUTO, COUNT, POSITIVE, REGRESSOR, StrOptions
from .._base.regressors import make_learner
from .._base.running import Runner, progress
from ._predictor_segmenter import PredictorSegmenter

# Before pruning there are at least as many experts as in the paper, and this many to spare.
_FEWEST_EXPERTS, _SPARE_EXPERTS = 6, 2
# Differences between experts below this share of a linear predictor's error make no regime.
_NOISE_FLOOR = 0.03


class _Plan(NamedTuple):
    pairs: Pairs
    n_experts: int
    resolution: int
    seed: int
    run: Runner


class TeamSegmenter(PredictorSegmenter):
    """Base of the segmenters whose experts compete and are then pruned."""

    _parameter_constraints = {
        **PredictorSegmenter._parameter_constraints,
        "predictor": [REGRESSOR, None],
        "window": [COUNT, AUTO],
        "switch_cost": [POSITIVE, AUTO],
        "noise": [StrOptions({"auto", "regime", "local"})],
    }

    _model: TeamModel
    predictor: Any
    window: int | str
    switch_cost: float | str
    noise: str

    def _train_team(
        self,
        pairs: Pairs,
        n_regimes: int | None,
        n_experts: int | None,
        resolution: int,
        seed: int,
        run: Runner,
    ) -> tuple[Team, Volatility | None]:
        """Let experts compete and prune them, under the model of noise that suits the series."""
        n_experts = n_experts or max(_FEWEST_EXPERTS, (n_regimes or 0) + _SPARE_EXPERTS)
        require_memory(
            15 * n_experts * pairs.targets.size, "Training", "Use fewer channels or regimes."
        )
        plan = _Plan(pairs, n_experts, resolution, seed, run)
        volatility = fit_volatility(pairs, self.stride)
        gains, floor = volatility.pair_gains(pairs), _NOISE_FLOOR * volatility.usual

        is_local = self.noise == "local"
        pruner, lineup = self._compete(plan, gains if is_local else None)
        if self.noise == "auto" and has_bursts(pruner.errors(lineup), lineup.weights, gains):
            local_pruner, lineups = self._prune(plan, *self._compete(plan, gains))
            # Regimes that differ only in their noise, as markets do, vanish under this model.
            is_local = local_pruner.predict_apart(
                lineups[0], lineups[local_pruner.needed(lineups, floor) - 1]
            )
        if is_local and self.noise == "auto":
            pruner = local_pruner
        else:
            pruner, lineups = self._prune(plan, pruner, lineup)

        self.noise_ = "local" if is_local else "regime"
        self.switch_cost_ = pruner.switch_cost * self.stride
        errors = (pruner.errors(lineup) / (gains[:, None] if is_local else 1) for lineup in lineups)
        self.pruning_errors_ = {n: float(np.nanmean(e**2) ** 0.5) for n, e in enumerate(errors, 1)}
        chosen = lineups[(n_regimes or pruner.needed(lineups, floor)) - 1]
        return Team.of(chosen.members), volatility if is_local else None

    def _compete(self, plan: _Plan, gains: Floats | None) -> tuple[Pruner, Lineup]:
        """Anneal once for each window, pool all experts, and keep the best of them."""
        (inputs, targets, times), size = plan.pairs, plan.n_experts
        windows = choose_windows(len(times))
        if self.window != "auto":
            windows = [int(np.clip(int(self.window) // self.stride, 1, len(times)))] * 2
        middle = windows[(len(windows) - 1) // 2]

        def levelled(learner: Learner) -> Learner:
            return learner if gains is None else LevelledLearner(learner, gains)

        def race(task: tuple[int, tuple[Learner, int]]) -> Floats:
            number, (learner, window) = task
            n_rivals = size if number == 0 else max(size - _SPARE_EXPERTS, 2)
            return anneal(learner, n_rivals, window, np.random.default_rng([plan.seed, number]))

        learner = levelled(make_learner(None, inputs, targets, plan.seed))
        # One flexible expert can cover two regimes that never meet. Simpler ones cannot.
        linear = RadialLearner(Basis(inputs[:1], 1.0), inputs, targets)
        races = [(learner, window) for window in windows]
        races += [(levelled(simple), middle) for simple in (linear, LevelLearner(targets))]
        shares = plan.run(race, list(enumerate(races)), "Competition")
        cost = 2 * np.log(len(times))  # as in Schwarz's criterion, for a place and a regime
        if self.switch_cost != "auto":
            cost = float(self.switch_cost) / self.stride
        pruner = Pruner(learner, times, float(cost))
        lineup = pruner.reduce(pruner.line_up(np.concatenate(shares, axis=1)), size)
        if self.predictor is not None:
            # A user's regressor may be slow: it races once, beside the default's winners.
            learner = levelled(make_learner(self.predictor, inputs, targets, plan.seed))
            shares = [lineup.weights[:, lineup.weights.any(axis=0)], race((0, (learner, middle)))]
            pruner = replace(pruner, learner=learner)
            lineup = pruner.reduce(pruner.line_up(np.concatenate(shares, axis=1)), size)
        return pruner, lineup

    def _prune(self, plan: _Plan, pruner: Pruner, lineup: Lineup) -> tuple[Pruner, list[Lineup]]:
        """Set the cost of a switch, and return the best lineups of 1, 2, ... experts."""
        factor = pruner.dependence(lineup) if self.switch_cost == "auto" else 1
        pruner = replace(
            pruner, switch_cost=factor * pruner.switch_cost, resolution=plan.resolution
        )
        lineups = [pruner.retrain(pruner.decode(lineup))]
        for _ in progress(range(plan.n_experts - 1), self.verbose, "Pruning"):
            lineups.insert(0, pruner.without_weakest(lineups[0]))
        return pruner, lineups

    def _extend_model(self, pairs: Pairs, weights: Floats) -> TeamModel:
        return self._model.extended(pairs, weights)
