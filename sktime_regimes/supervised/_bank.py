"""The engine of the predictor bank: choose the lags, train a predictor per regime, set the rule.

The rules, with their equations and the reference, are in `_algorithms.papers.bank.paper`.
"""

from collections.abc import Hashable, Iterator
from functools import partial
from typing import Any, Self

import numpy as np

from .._algorithms.evaluation.validation import Fold
from .._algorithms.features.choices import choose_embedding, make_lags, make_pairs
from .._algorithms.features.pairs import Lags, Pairs, training_pairs
from .._algorithms.hmm.counted_chain import transition_matrix
from .._algorithms.numerics.arrays import ENOUGH_ROWS, Floats
from .._algorithms.numerics.covariance import pooled_covariance
from .._algorithms.papers.bank.model import BankModel, Source
from .._algorithms.papers.bank.other_rules import Icra, Markov
from .._algorithms.papers.bank.paper import Bayes, Nearest, Rule
from .._algorithms.papers.bank.training import fit_source, fit_source_without_lags
from .._algorithms.papers.shared.ensemble import Ensemble, Learner
from .._algorithms.papers.shared.regressors import make_learner
from .._algorithms.papers.shared.units import UnscaledLearner, unscaled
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
    whole,
)
from .._input.messages import warn
from ..predictors._per_sample_mlp import PLAIN_BACKPROPAGATION, PerSampleMLP
from ._supervised import Candidate, Examples, Supervised, step_table

# The switch probability, per sample, of a chain whose labels show no change. Our choice.
_SWITCH_PROBABILITY = 0.001
# The delays that are tried beside 1, in samples. Our choice.
_LONGER_DELAYS = (4, 16)
# The epochs of the published network. Our choice: the paper gives no number.
_N_EPOCHS = 100


class PredictorBank(Supervised):
    """One predictor per regime, and a rule that weighs their errors."""

    _constraints = {
        **Supervised._constraints,
        "predictor": [REGRESSOR, None],
        "dimension": [whole(0), AUTO],
        "delay": [COUNT, AUTO, None],
        "rule": [options("markov", "bayes", "nearest", "icra")],
        "switch_probability": [PROBABILITY, AUTO],
        "shape": [real(0.25, 16)],
        "decay": [real(0, 1)],
        "loss": [options("absolute", "squared", "huber")],
        "huber_threshold": [POSITIVE],
        "rate": [PROBABILITY],
        "floor": [real(0, 0.5), AUTO],
        "standardize": [BOOLEAN],
        "clip": [BOOLEAN],
    }
    _test_params: list[dict[str, Any]] = [
        {"random_state": 0},
        {"dimension": 2, "rule": "nearest", "loss": "huber"},
    ]

    def __init__(
        self,
        predictor: Any = None,
        dimension: int | str = "auto",
        delay: int | str | None = None,
        rule: str = "markov",
        switch_probability: float | str = "auto",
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
        class_weight: Any = None,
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
        self.class_weight = class_weight
        super().__init__()

    @classmethod
    def as_published(cls, **overrides: Any) -> Self:
        """Return the paper's nearest neighbour scheme, with the network of its experiments.

        For the schemes that it compares with, pass ``rule="bayes"`` or ``rule="icra"``.
        """
        # Section 3: a 2-4-1 network with this rate and momentum, and the L1 norm in equation (4).
        network = PerSampleMLP(hidden_layer_sizes=(4,), learning_rate_init=0.05, momentum=0.1)
        network.set_params(max_iter=_N_EPOCHS, **PLAIN_BACKPROPAGATION)
        paper = cls(
            network, dimension=2, rule="nearest", loss="absolute", standardize=False, clip=False
        )
        return paper.set_params(**overrides)  # type: ignore[attr-defined]

    def add_regime(self, label: Hashable, X: Any, predictor: Any = None) -> Self:
        """Learn one more regime, in place. No other is retrained.

        A clone or a new `fit` forgets the regime.

        Parameters
        ----------
        label : hashable
            Not yet in `classes_`.
        X : series, or several
            Samples of this regime alone, with the channels of `fit`.
        predictor : scikit-learn regressor, optional
            For this regime, in place of the bank's.

        Returns
        -------
        self
        """
        check_arguments("add_regime", {"predictor": [REGRESSOR, None]}, predictor=predictor)
        return self._add_regime(label, X, predictor)

    def _prepare(self, examples: dict[Any, Examples], folds: Iterator[Fold]) -> None:
        scaled = [part for parts in examples.values() for part in parts]
        embeddings = self._embeddings(examples)
        layouts = [make_lags(scaled, *embedding) for embedding in embeddings]
        self._pooled = pooled_covariance([np.concatenate(xs) for xs in examples.values()])

        def train(lags: Lags, wander: Floats | None, seen: dict[Any, Examples]) -> BankModel:
            sources = [self._fit_source(k, parts, lags, None, wander) for k, parts in seen.items()]
            return self._bank(lags, sources, step_table(self._steps, list(seen)))

        candidates: list[Candidate] = [partial(train, lags, None) for lags in layouts]
        # Only a bank without lags can allow for wander.
        lagless = [k for k, (dimension, _) in enumerate(embeddings) if dimension == 0]
        lagless = [] if self._wander is None else lagless
        with_wander: list[Candidate] = [partial(train, layouts[k], self._wander) for k in lagless]
        is_default_chain = self.rule == "markov" and self.switch_probability == "auto"
        # A user's regressor may be too slow to train again for each fold.
        is_tempered = self.predictor is None and is_default_chain
        chosen = self._choose(candidates, with_wander, list(examples), folds, is_tempered)
        best = [*range(len(layouts)), *lagless][chosen]
        self.dimension_, self.delay_ = embeddings[best]
        self._lags = layouts[best]

    def _embeddings(self, examples: dict[Any, Examples]) -> list[tuple[int, int]]:
        """Return the dimensions and delays on offer, the usual ones first."""
        scaled = [part for parts in examples.values() for part in parts]
        dimension, delay = choose_embedding(
            scaled, self._preprocessor.copy_lags, self.dimension, self.delay or 1
        )
        if self.dimension != "auto":
            return [(dimension, delay)]
        # Every regime has a stretch of this many samples.
        room = min(max(map(len, parts)) for parts in examples.values())
        dimension = max(min(dimension, room // (2 * delay)), 1)
        found = [(dimension, delay)]
        if self.predictor is None:
            found += [(fewer, delay) for fewer in (dimension // 2, 1, 0)]
            if self.delay is None:
                found += [(dimension, d) for d in _LONGER_DELAYS if 1.5 * dimension * d <= room]
        return list(dict.fromkeys(found))

    def _train(
        self, label: Any, examples: dict[Any, Examples], known: dict[Any, Any], template: Any
    ) -> Source:
        regressor = self.predictor if template is None else template
        return self._fit_source(label, examples[label], self._lags, regressor, self._wander)

    def _fit_source(
        self, label: Any, examples: Examples, lags: Lags, regressor: Any, wander: Floats | None
    ) -> Source:
        pairs = make_pairs(examples, lags, 1, subject=f"The regime {label!r}")
        if len(lags.sources):
            return fit_source(self._learner(regressor, pairs, lags))
        if regressor is not None:
            raise ValueError(
                "A predictor needs inputs, and this bank has dimension 0. Fit it with a dimension "
                "of 1 or more."
            )
        return fit_source_without_lags(pairs, self._pooled, wander)

    def _learner(self, regressor: Any, pairs: Pairs, lags: Lags) -> Learner:
        if self.standardize:
            return make_learner(regressor, pairs.inputs, pairs.targets, self._seed)
        table = self._preprocessor.scaling.table()[:2]  # a row of centers, and one of spreads
        input_units, target_units = table[:, lags.sources], table[:, lags.targets]
        inputs, targets = unscaled(pairs.inputs, input_units), unscaled(pairs.targets, target_units)
        learner = make_learner(regressor, inputs, targets, self._seed)
        return UnscaledLearner(learner, input_units, target_units)

    def _extend(self, label: Any, record: Source, examples: Examples) -> Source:
        pairs = training_pairs(examples, self._lags, 1, ENOUGH_ROWS)
        if len(pairs.times) == 0:
            warn(
                f"The regime {label!r} learns nothing: that takes "
                f"{self._lags.memory + 1} samples in a row."
            )
        ones = np.ones(len(pairs.times))
        return record._replace(expert=record.expert.extended(pairs, ones, ones))

    def _assemble(self, records: dict[Any, Source], steps: Floats) -> tuple[BankModel, Floats]:
        sources = list(records.values())
        return self._bank(self._lags, sources, steps), np.array([s.threshold for s in sources])

    def _bank(self, lags: Lags, sources: list[Source], steps: Floats) -> BankModel:
        experts, _, correlations = zip(*sources)
        ensemble = Ensemble(experts, None if correlations[0] is None else np.array(correlations))
        return BankModel(lags, ensemble, self._rule(steps))

    def _is_as_published(self) -> bool:
        return not self.clip

    def _rule(self, steps: Floats) -> Rule:
        floor = None if self.floor == "auto" else float(self.floor)
        capped = bool(self.clip)
        if self.rule == "markov":
            is_auto = self.switch_probability == "auto"
            chance = _SWITCH_PROBABILITY if is_auto else float(self.switch_probability)
            counts = steps if is_auto else np.zeros_like(steps)
            chain = transition_matrix(counts, chance, np.full(len(steps), 1 / len(steps)))
            return Markov(float(self.shape), chance, capped, chain, self._temperature)
        if self.rule == "bayes":
            return Bayes(float(self.shape), floor or 0.0, capped)
        if self.rule == "icra":
            return Icra(float(self.rate), floor)
        huber_threshold = float(self.huber_threshold) if self.loss == "huber" else np.inf
        shape = 1.0 if self.loss == "absolute" else 2.0
        return Nearest(shape, huber_threshold, float(self.decay), capped)
