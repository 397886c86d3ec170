"""The engine of the predictor bank (Plataniotis et al. 1996)."""

from collections.abc import Hashable
from typing import Any, Self

import numpy as np
from sklearn.neural_network import MLPRegressor

from .._algorithms.arrays import Floats
from .._algorithms.bank.model import BankModel, Source, expert_misfit
from .._algorithms.bank.other_rules import Icra, Markov
from .._algorithms.bank.paper import Bayes, Nearest, Rule
from .._algorithms.decoding.alarm import usual_threshold
from .._algorithms.embedding.choices import MOST_PAIRS, choose_embedding, make_lags, make_pairs
from .._algorithms.embedding.pairs import Pairs, training_pairs
from .._algorithms.regression.ensemble import Ensemble, Learner, train_expert
from .._algorithms.regression.regressors import make_learner
from .._algorithms.regression.units import UnscaledLearner, unscaled
from .._base.parameters import (
    AUTO,
    BOOLEAN,
    COUNT,
    POSITIVE,
    PROBABILITY,
    REGRESSOR,
    check_arguments,
    options,
    real,
)
from .._base.running import warn
from ._supervised import Examples, Supervised


class PredictorBank(Supervised):
    """One predictor per regime, and a rule that weighs their errors."""

    _constraints = {
        **Supervised._constraints,
        "predictor": [REGRESSOR, None],
        "dimension": [COUNT, AUTO],
        "delay": [COUNT, AUTO],
        "rule": [options("markov", "bayes", "nearest", "icra")],
        "switch_probability": [PROBABILITY],
        "shape": [real(0.25, 16)],
        "decay": [real(0, 1)],
        "loss": [options("absolute", "squared", "huber")],
        "huber_threshold": [POSITIVE],
        "rate": [PROBABILITY],
        "floor": [real(0, 0.5), AUTO],
        "standardize": [BOOLEAN],
        "clip": [BOOLEAN],
    }

    def __init__(
        self,
        predictor: Any = None,
        dimension: int | str = "auto",
        delay: int | str = 1,
        rule: str = "markov",
        switch_probability: float = 0.001,
        shape: float = 2.0,
        decay: float = 0.97,
        loss: str = "huber",
        huber_threshold: float = 1.5,
        rate: float = 1.0,
        random_state: Any = None,
        n_jobs: int | None = None,
        verbose: int = False,
        floor: float | str = "auto",
        standardize: bool = True,
        clip: bool = True,
    ) -> None:
        self.predictor = predictor
        self.dimension = dimension
        self.delay = delay
        self.rule = rule
        self.switch_probability = switch_probability
        self.shape = shape
        self.decay = decay
        self.loss = loss
        self.huber_threshold = huber_threshold
        self.rate = rate
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.floor = floor
        self.standardize = standardize
        self.clip = clip
        super().__init__()

    @classmethod
    def as_published(cls, **overrides: Any) -> Self:
        """Return the paper's nearest neighbour scheme, with the network of its experiments.

        For the schemes that it compares with, pass ``rule="bayes"`` or ``rule="icra"``.
        """
        network = MLPRegressor(hidden_layer_sizes=(4,), activation="logistic", alpha=0.0)
        network.set_params(solver="sgd", learning_rate_init=0.05, batch_size=20, max_iter=100)
        network.set_params(momentum=0.1, nesterovs_momentum=False, n_iter_no_change=100)
        paper = cls(network, 2, rule="nearest", loss="absolute", standardize=False, clip=False)
        return paper.set_params(**overrides)  # type: ignore[attr-defined]

    def add_regime(self, label: Hashable, X: Any, predictor: Any = None) -> Self:
        """Learn one more regime from its examples X, in place. No other is retrained.

        `predictor` is a regressor for this regime alone. A clone or a new `fit` forgets it.
        """
        check_arguments("add_regime", {"predictor": [REGRESSOR, None]}, predictor=predictor)
        return self._add_regime(label, X, predictor)

    def _prepare(self, examples: dict[Any, Examples]) -> None:
        scaled = [part for parts in examples.values() for part in parts]
        self.dimension_, self.delay_ = choose_embedding(
            scaled, self._preprocessor.copy_lags, self.dimension, self.delay
        )
        if self.dimension == "auto":  # every regime must fit some windows in
            room = min(max(map(len, parts)) for parts in examples.values())
            self.dimension_ = max(min(self.dimension_, room // (2 * self.delay_)), 1)
        self._lags = make_lags(scaled, self.dimension_, self.delay_)

    def _train(
        self, label: Any, examples: dict[Any, Examples], known: dict[Any, Any], template: Any
    ) -> Source:
        pairs = make_pairs(examples[label], self._lags, 1, subject=f"The regime {label!r}")
        learner = self._learner(self.predictor if template is None else template, pairs)
        expert, predictions = train_expert(learner, np.ones(len(pairs.times)))
        misfit, _ = expert_misfit(pairs.targets, predictions[:, None], expert.noise[None])
        return Source(expert, usual_threshold(misfit))

    def _learner(self, regressor: Any, pairs: Pairs) -> Learner:
        if self.standardize:
            return make_learner(regressor, pairs.inputs, pairs.targets, self._seed)
        table = self._preprocessor.scaling.table()[:2]
        units = table[:, self._lags.sources], table[:, self._lags.targets]
        inputs, targets = map(unscaled, pairs[:2], units)
        return UnscaledLearner(make_learner(regressor, inputs, targets, self._seed), *units)

    def _extend(self, label: Any, record: Source, examples: Examples) -> Source:
        pairs = training_pairs(examples, self._lags, 1, MOST_PAIRS)
        if len(pairs.times) == 0:
            warn(
                f"The regime {label!r} learns nothing: that takes "
                f"{self._lags.memory + 1} samples in a row."
            )
        ones = np.ones(len(pairs.times))
        return record._replace(expert=record.expert.extended(pairs, ones, ones))

    def _assemble(self, records: dict[Any, Source]) -> tuple[BankModel, Floats]:
        ensemble = Ensemble(tuple(source.expert for source in records.values()))
        thresholds = np.array([source.threshold for source in records.values()])
        return BankModel(self._lags, ensemble, self._rule()), thresholds

    def _rule(self) -> Rule:
        floor, capped = None if self.floor == "auto" else float(self.floor), bool(self.clip)
        if self.rule == "markov":
            return Markov(float(self.shape), float(self.switch_probability), capped)
        if self.rule == "bayes":
            return Bayes(float(self.shape), floor or 0.0, capped)
        if self.rule == "icra":
            return Icra(float(self.rate), floor)
        huber_threshold = float(self.huber_threshold) if self.loss == "huber" else np.inf
        shape = 1.0 if self.loss == "absolute" else 2.0
        return Nearest(shape, huber_threshold, float(self.decay), capped)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return settings for sktime's estimator checks."""
        return [{"random_state": 0}, {"dimension": 2, "rule": "nearest", "loss": "huber"}]
