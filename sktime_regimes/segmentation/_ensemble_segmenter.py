"""The parameters that both segmenters of Kohlmorgen et al. (1997) share."""

from typing import Any

from .._algorithms.arrays import Floats
from .._algorithms.drift.models import EnsembleModel
from .._algorithms.drift.training import Trainer, default_n_experts
from .._algorithms.drift.volatility import Volatility
from .._algorithms.embedding.pairs import Pairs
from .._algorithms.regression.ensemble import Ensemble
from .._base.parameters import AUTO, COUNT, POSITIVE, REGRESSOR, options
from .._base.running import Runner
from ._predictor_segmenter import PredictorSegmenter


class EnsembleSegmenter(PredictorSegmenter):
    """Base of the segmenters whose experts compete and are then pruned."""

    _constraints = {
        **PredictorSegmenter._constraints,
        "predictor": [REGRESSOR, None],
        "window": [COUNT, AUTO],
        "switch_cost": [POSITIVE, AUTO],
        "noise": [options("auto", "regime", "local")],
    }

    _model: EnsembleModel
    predictor: Any
    window: int | str
    switch_cost: float | str
    noise: str

    def _train(
        self,
        pairs: Pairs,
        n_regimes: int | None,
        n_experts: int | None,
        resolution: int,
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
            self.stride,
            seed,
            run,
        )
        ensemble, volatility, self.switch_cost_, self.pruning_errors_ = trainer.train(
            n_regimes, self.noise
        )
        self.noise_ = "regime" if volatility is None else "local"
        return ensemble, volatility

    def _extend_model(self, pairs: Pairs, weights: Floats) -> EnsembleModel:
        return self._model.extended(pairs, weights)
