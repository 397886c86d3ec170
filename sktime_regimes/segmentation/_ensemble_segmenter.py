"""The parameters that both segmenters of Kohlmorgen et al. (1997) share."""

from typing import Any, Self

from .._algorithms.features.pairs import Pairs
from .._algorithms.numerics.arrays import Floats
from .._algorithms.papers.drift.models import EnsembleModel
from .._algorithms.papers.drift.training import Trainer, default_n_experts
from .._algorithms.papers.shared.ensemble import Ensemble
from .._algorithms.papers.shared.volatility import Volatility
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
        """Return the paper's method, with the settings of its Mackey-Glass experiment.

        Parameters
        ----------
        **overrides
            Parameters of the constructor, which replace the paper's.
        """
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
        """Let experts compete, prune them, and set the fitted attributes.

        Parameters
        ----------
        pairs : Pairs
        n_regimes, n_experts : int or None
            The number of experts after pruning and before it. None is "auto".
        resolution, monotonic, seed, run
            As in `Trainer`.

        Returns
        -------
        ensemble : Ensemble
        volatility : Volatility or None
            None unless the noise is "local".
        """
        trainer = Trainer(
            pairs=pairs,
            n_experts=n_experts or default_n_experts(n_regimes),
            resolution=resolution,
            predictor=self.predictor,
            window=None if self.window == "auto" else int(self.window),
            switch_cost=None if self.switch_cost == "auto" else float(self.switch_cost),
            noise=self.noise,
            competition=self.competition,
            pruning=self.pruning,
            monotonic=monotonic,
            stride=self.stride,
            seed=seed,
            run=run,
        )
        found = trainer.train(n_regimes)
        self.switch_cost_ = found.switch_cost
        self.pruning_errors_ = found.pruning_errors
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
