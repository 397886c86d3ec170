"""The parameters that both segmenters of Kohlmorgen et al. (1997) share."""

from dataclasses import replace
from math import ceil
from typing import Any, Self

import numpy as np

from .._algorithms.features.choices import FEWEST_INPUTS, FEWEST_PAIRS, choose_embedding
from .._algorithms.features.delays import choose_delay
from .._algorithms.features.pairs import Lags, Pairs, embedding_lags, training_pairs
from .._algorithms.neighbors.skill import looks_white
from .._algorithms.numerics.arrays import ENOUGH_ROWS, Floats
from .._algorithms.papers.drift.dependence import BURSTY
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
        "delay": [COUNT, AUTO, None],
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
        return cls().set_params(
            **method | {"dimension": 6, "delay": 1, "predictor": network} | overrides
        )

    def _train(
        self,
        scaled: list[Floats],
        lags: Lags,
        pairs: Pairs,
        n_regimes: int | None,
        n_experts: int | None,
        resolution: int,
        monotonic: bool,
        seed: int,
        run: Runner,
    ) -> tuple[Lags, Ensemble, Volatility | None]:
        """Let experts compete, prune them, and set the fitted attributes.

        Parameters
        ----------
        scaled, lags, pairs
            As in `_fit_model`.
        n_regimes, n_experts : int or None
            The number of experts after pruning and before it. None is "auto".
        resolution, monotonic, seed, run
            As in `Trainer`.

        Returns
        -------
        lags : Lags
            Those given, or wider ones.
        ensemble : Ensemble
        volatility : Volatility or None
            None unless the noise is "local".
        """
        # Steps in white noise have a long memory too, but no cycle.
        quarter_cycle = 0 if looks_white(np.concatenate(scaled)) else choose_delay(scaled)
        trainer = Trainer(
            pairs=pairs,
            half_cycle=2 * quarter_cycle,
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
        n_found, delay = len(found.ensemble.experts), ceil(quarter_cycle / 2)
        is_open = self.dimension == self.switch_cost == "auto" and self.delay is self.target is None
        has_bursts = found.switch_cost > BURSTY * trainer.plain_cost * self.stride
        if is_open and has_bursts and n_found > 1 and delay > self.delay_:
            # Errors that come in bursts show inputs too short to hold the phase of a cycle.
            embedding = choose_embedding(scaled, [], "auto", delay, 2 * FEWEST_INPUTS)
            wide = embedding_lags(scaled, *embedding)
            wide_pairs = training_pairs(scaled, wide, self.stride, ENOUGH_ROWS)
            if len(wide_pairs.times) > max(len(pairs.times) / 2, FEWEST_PAIRS * n_found):
                other = replace(trainer, pairs=wide_pairs).train(n_found)
                # Inputs that span much of a visit would blur its changes.
                if other.clarity > found.clarity and other.visit > 2 * wide.memory:
                    found, lags, (self.dimension_, self.delay_) = other, wide, embedding
        self.switch_cost_ = found.switch_cost
        self.pruning_errors_ = found.pruning_errors
        chosen = "regime" if found.volatility is None else "local"
        self.noise_ = chosen if self.noise == "auto" else self.noise
        if not found.separated:
            self._not_separated(
                f"{n_regimes} explain the series hardly better than one fewer. It may have fewer "
                "regimes, or need another embedding."
            )
        return lags, found.ensemble, found.volatility

    def _extend_model(self, pairs: Pairs, weights: Floats) -> EnsembleModel:
        return self._model.extended(pairs, weights)
