"""The training that both segmenters of Kohlmorgen et al. (1997) share."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._algorithms.arrays import Floats, require_memory
from .._algorithms.competition import LevelLearner, anneal, choose_windows
from .._algorithms.pairs import Pairs
from .._algorithms.pruning import Lineup, Pruner
from .._algorithms.team import Learner, Team
from .._algorithms.team_models import TeamModel
from .._base.compat import AUTO, COUNT, POSITIVE, REGRESSOR
from .._base.regressors import make_learner
from .._base.running import Runner, progress
from ._predictor_segmenter import PredictorSegmenter

# Before pruning there are at least as many experts as in the paper, and this many to spare.
_FEWEST_EXPERTS, _SPARE_EXPERTS = 6, 2


class TeamSegmenter(PredictorSegmenter):
    """Base of the segmenters whose experts compete and are then pruned."""

    _parameter_constraints = {
        **PredictorSegmenter._parameter_constraints,
        "predictor": [REGRESSOR, None],
        "window": [COUNT, AUTO],
        "switch_cost": [POSITIVE, AUTO],
    }

    _model: TeamModel
    predictor: Any
    window: int | str
    switch_cost: float | str

    def _train_team(
        self,
        pairs: Pairs,
        n_regimes: int | None,
        n_experts: int | None,
        resolution: int,
        seed: int,
        run: Runner,
    ) -> Team:
        """Let experts compete, set the cost of a switch, and prune."""
        n_experts = n_experts or max(_FEWEST_EXPERTS, (n_regimes or 0) + _SPARE_EXPERTS)
        pruner, lineup = self._compete(pairs, n_experts, seed, run)
        if self.switch_cost == "auto":
            pruner = replace(pruner, switch_cost=pruner.switch_cost * pruner.dependence(lineup))
        self.switch_cost_ = pruner.switch_cost * self.stride

        pruner = replace(pruner, resolution=resolution)
        lineups = [pruner.retrain(pruner.decode(lineup))]
        for _ in progress(range(n_experts - 1), self.verbose, "Pruning"):
            lineups.insert(0, pruner.without_weakest(lineups[0]))
        self.pruning_errors_ = {len(lineup.members): pruner.error(lineup) for lineup in lineups}
        chosen = pruner.choose(lineups) if n_regimes is None else lineups[n_regimes - 1]
        return Team.of(chosen.members)

    def _compete(self, pairs: Pairs, size: int, seed: int, run: Runner) -> tuple[Pruner, Lineup]:
        """Anneal once for each window, pool all experts, and keep the best `size` of them."""
        n_pairs = len(pairs.times)
        require_memory(15 * size * pairs.targets.size, "Training", "Use fewer channels or regimes.")
        windows = choose_windows(n_pairs)
        if self.window != "auto":
            windows = [int(np.clip(int(self.window) // self.stride, 1, n_pairs))] * 2
        middle = windows[(len(windows) - 1) // 2]

        def race(task: tuple[int, tuple[Learner, int]]) -> Floats:
            number, (learner, window) = task
            n_rivals = size if number == 0 else max(size - _SPARE_EXPERTS, 2)
            return anneal(learner, n_rivals, window, np.random.default_rng([seed, number]))

        learner = make_learner(None, pairs.inputs, pairs.targets, seed)
        races = [*((learner, window) for window in windows), (LevelLearner(pairs.targets), middle)]
        shares = run(race, list(enumerate(races)), "Competition")
        # Twice the log of the number of places, as in Schwarz's criterion.
        cost = 2 * np.log(n_pairs) if self.switch_cost == "auto" else float(self.switch_cost) / self.stride
        pruner = Pruner(learner, pairs, float(cost))
        lineup = pruner.reduce(pruner.line_up(np.concatenate(shares, axis=1)), size)
        if self.predictor is not None:
            # A user's regressor may be slow: it races once, beside the default's winners.
            learner = make_learner(self.predictor, pairs.inputs, pairs.targets, seed)
            winners = lineup.weights[:, lineup.weights.any(axis=0)]
            pruner = replace(pruner, learner=learner)
            lineup = pruner.reduce(pruner.line_up(np.c_[winners, race((0, (learner, middle)))]), size)
        return pruner, lineup

    def _extend_model(self, pairs: Pairs, weights: Floats) -> TeamModel:
        return self._model.extended(pairs, weights)
