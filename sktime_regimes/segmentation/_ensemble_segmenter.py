"""The parameters that both segmenters of Kohlmorgen et al. (1997) share."""

from typing import Any, Self

from .._algorithms.arrays import Floats
from .._algorithms.embedding.pairs import Pairs
from .._algorithms.papers.drift.models import EnsembleModel
from .._algorithms.papers.drift.training import Trainer, default_n_experts
from .._algorithms.regression.ensemble import Ensemble
from .._algorithms.regression.volatility import Volatility
from .._base.parameters import AUTO, COUNT, POSITIVE, REGRESSOR, options
from .._base.running import Runner
from ..predictors import RBFNetwork
from ._predictor_segmenter import PredictorSegmenter


class EnsembleSegmenter(PredictorSegmenter):
    """Base of the segmenters whose experts compete and are then pruned."""

    _constraints = {
        **PredictorSegmenter._constraints,
        "predictor": [REGRESSOR, None],
        "window": [COUNT, AUTO],
        "switch_cost": [POSITIVE, AUTO],
        "noise": [options("auto", "regime", "local", "shared")],
        "competition": [options("pooled", "single")],
        "pruning": [options("likelihood", "rmse")],
    }

    _model: EnsembleModel
    predictor: Any
    window: int | str
    switch_cost: float | str
    noise: str
    competition: str
    pruning: str

    @classmethod
    def as_published(cls, **overrides: Any) -> Self:
        """Return the paper's method, with the settings of its Mackey-Glass experiment."""
        network = RBFNetwork(n_centers=40, linear=False)
        method = {"noise": "shared", "competition": "single", "pruning": "rmse"}
        return cls().set_params(**method | {"dimension": 6, "predictor": network} | overrides)

    def _train(
        self,
        pairs: Pairs,
        n_regimes: int | None,
        n_experts: int | None,
        resolution: int,
        monotonic: bool,
        seed: int,
        run: Runner,
    ) -> tuple[Ensemble, Volatility | None]:
        """Let experts compete, prune them, and note what was chosen."""
        trainer = Trainer(
            pairs,
            n_experts or default_n_experts(n_regimes),
            resolution,
            self.predictor,
            None if self.window == "auto" else int(self.window),
            None if self.switch_cost == "auto" else float(self.switch_cost),
            self.noise,
            self.competition,
            self.pruning,
            monotonic,
            self.stride,
            seed,
            run,
        )
        found = trainer.train(n_regimes)
        self.switch_cost_, self.pruning_errors_ = found.switch_cost, found.pruning_errors
        chosen = "regime" if found.volatility is None else "local"
        self.noise_ = chosen if self.noise == "auto" else self.noise
        if not found.separated:
            self._not_separated(
                f"one fewer than {n_regimes} explain the series about as well. It may have fewer "
                "regimes, or need another embedding."
            )
        return found.ensemble, found.volatility

    def _extend_model(self, pairs: Pairs, weights: Floats) -> EnsembleModel:
        return self._model.extended(pairs, weights)
