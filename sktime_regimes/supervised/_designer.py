"""The engine of the designer experts: choose an expert per regime, train it, and calibrate it.

The rule and the reference are in `_algorithms.papers.designer.paper`. A template is an unfitted
expert, of which a regime gets a clone.
"""

from collections.abc import Hashable, Iterator
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import clone

from .._algorithms.evaluation.validation import Fold
from .._algorithms.features.gaps import channel_covariance
from .._algorithms.features.windows import ExpertDefaults, joined
from .._algorithms.numerics.arrays import Floats, runs
from .._algorithms.papers.designer.calibration import (
    alarm_threshold,
    anomaly_curve,
    error_curves,
    identity_curve,
    knn_density_curves,
    ratio_curve,
    temperatures_for,
)
from .._algorithms.papers.designer.model import DesignerModel, Imputer
from .._algorithms.papers.designer.paper import Competition, Filters, density_curve
from .._algorithms.papers.designer.training import (
    FittedExpert,
    choose_expert,
    fit_expert,
    measure_on,
    own_measures,
    pooled_features,
)
from .._base.parameters import AUTO, BOOLEAN, FRACTION, PROBABILITY, check_arguments, options
from .._input.messages import warn
from ..experts import (
    Expert,
    FeatureExpert,
    LMSExpert,
    NearestNeighborExpert,
    PredictionErrorExpert,
)
from ._candidates import common_templates, own_templates
from ._expert_list import ExpertList
from ._supervised import Candidate, Examples, Supervised, step_table

# The switch probability, per sample, of a chain whose labels show no change. Set on stand-ins for
# the paper's oil flow.
_SWITCH_PROBABILITY = 0.01


class DesignerExperts(ExpertList, Supervised):
    """An expert of any kind per regime, calibrated so that they can compete."""

    _constraints = {
        **Supervised._constraints,
        "calibration": [options("ratio", "density")],
        "switch_probability": [PROBABILITY, AUTO],
        "class_prior": [options("auto", "uniform", "empirical"), dict],
        "false_alarm_rate": [FRACTION],
        "standardize": [BOOLEAN],
        "lms": [options("normalized", "plain")],
    }
    _copy_lag = None  # experts see every channel, copies too
    _usual_prior = "uniform"  # what class_prior="auto" means, with calibration="ratio"
    _long_blocks = True  # see `ExpertDefaults`

    calibration: str
    switch_probability: float | str
    class_prior: Any
    false_alarm_rate: float
    standardize: bool
    lms: str
    _test_params: list[dict[str, Any]] = [
        {"experts": FeatureExpert(2), "random_state": 0},
        {"experts": LMSExpert(order=2), "calibration": "density"},
    ]

    @classmethod
    def as_published(cls, **overrides: Any) -> Self:
        """Return the paper's method: densities of the measures, raw units, and plain LMS.

        The paper designs an expert for each regime, so pass `experts`.
        """
        method = {"calibration": "density", "standardize": False, "lms": "plain"}
        return cls().set_params(**method | overrides)

    def add_regime(self, label: Hashable, X: Any, expert: Expert | None = None) -> Self:
        """Learn one more regime, in place. No other expert is retrained.

        A clone or a new `fit` forgets the regime.

        Parameters
        ----------
        label : hashable
            Not yet in `classes_`.
        X : series, or several
            Samples of this regime alone, with the channels of `fit`.
        expert : Expert, optional
            By default the one that `experts` has for the label, or else a chosen one.

        Returns
        -------
        self
        """
        check_arguments("add_regime", {"expert": [Expert, None]}, expert=expert)
        return self._add_regime(label, X, expert)

    def _prepare(self, examples: dict[Any, Examples], folds: Iterator[Fold]) -> None:
        self._check_experts()
        scaled = [part for parts in examples.values() for part in parts]
        scaling = self._preprocessor.scaling
        n_channels = self._preprocessor.channels.count
        units = None if self.standardize else scaling.table()[:2]  # the centers and the spreads
        self._imputer = Imputer(scaling.used, n_channels, channel_covariance(scaled), units)
        self._defaults = ExpertDefaults(
            window=self._automatic_window(examples),
            seed=self._seed,
            plain_lms=self.lms == "plain",
            long_blocks=self._long_blocks,
        )
        if unused := [label for label in self._listed_labels() if label not in examples]:
            warn(f"The experts for {unused} are not used: y has no such labels.")
        self._common_template: Expert | None = None
        if self.experts is None:
            self._common_template = self._choose_template(examples, folds)
        else:
            self._wander = None
        template = self._common_template or self.experts
        self._defaults = self._defaults_for(template, examples, self._wander)

    def _choose_template(
        self, examples: dict[Any, Examples], folds: Iterator[Fold]
    ) -> Expert | None:
        """Return the expert for all regimes, or None if each is to get its own kind."""
        templates = [*self._first_templates(), *common_templates(examples)]
        candidates: list[Candidate] = [partial(self._trial, each, None) for each in templates]
        # Only feature experts can allow for wander, which is in the units of scaled samples.
        of_features = [each for each in templates if isinstance(each, FeatureExpert)]
        of_features = of_features if self._wander is not None and self.standardize else []
        with_wander: list[Candidate] = [
            partial(self._trial, each, self._wander) for each in of_features
        ]
        best = self._choose(candidates, with_wander, list(examples), folds, self._learns_chain())
        return [*templates, *of_features][best]

    def _learns_chain(self) -> bool:
        """Say whether the transitions and the temperature are to come from the labels."""
        return self.switch_probability == "auto" and self.calibration == "ratio"

    def _is_as_published(self) -> bool:
        return self.calibration == "density"

    def _first_templates(self) -> list[Expert | None]:
        """Return the best guesses, before `common_templates`. None is an own kind for each."""
        raise NotImplementedError

    def _trial(
        self, template: Expert | None, wander: Floats | None, seen: dict[Any, Examples]
    ) -> DesignerModel:
        """Return a model for cross-validation, which assesses its labels and not its alarm."""
        if template is None:
            records = {label: self._train(label, seen, {}, None) for label in seen}
        else:
            defaults = self._defaults_for(template, seen, wander)
            # These costs compare directly, so only the alarm would need held-out measures.
            is_direct = isinstance(template, FeatureExpert | PredictionErrorExpert)
            held_out = self.calibration == "density" or not is_direct
            records = {
                label: fit_expert(
                    label, template, self._seen(xs), defaults, self._count(xs), held_out
                )
                for label, xs in seen.items()
            }
        model, _ = self._assemble(records, step_table(self._steps, list(seen)))
        return model

    def _defaults_for(
        self, template: Any, examples: dict[Any, Examples], wander: Floats | None
    ) -> ExpertDefaults:
        """Return the defaults, with the variances that `template` has a use for."""
        if not isinstance(template, FeatureExpert):
            return self._defaults
        stretches = [self._seen(parts) for parts in examples.values()]
        expert = clone(template)
        expert._prepare(stretches[0], self._defaults)
        pooled = pooled_features(stretches, expert.window_)
        if wander is not None:  # from the scaled columns to all channels
            wander = wander @ np.eye(self._imputer.n_channels)[self._imputer.used]
        return self._defaults._replace(pooled=pooled, wander=wander)

    def _automatic_window(self, examples: dict[Any, Examples]) -> int:
        """Return the samples that ``window="auto"`` stands for."""
        raise NotImplementedError

    def _count(self, examples: Examples) -> int:
        """Return how often a regime occurs, for its prior."""
        return sum(map(len, examples))

    def _seen(self, examples: Examples) -> Examples:
        """Return stretches as the experts see them."""
        return [self._imputer(part) for part in examples]

    def _train(
        self, label: Any, examples: dict[Any, Examples], known: dict[Any, Any], template: Any
    ) -> FittedExpert:
        # Only a regime that is added later may lack an entry in a list of experts.
        listed = self._listed_labels()
        lacks_entry = bool(listed) and label not in listed
        may_choose = bool(known) and lacks_entry
        if template is None and not may_choose:
            template = self._template_for(label) or self._common_template
        stretches = self._seen(examples[label])
        n_seen = self._count(stretches)
        if template is not None:
            return fit_expert(label, template, stretches, self._defaults, n_seen)
        other_regimes = [record.examples for record in known.values()]
        other_regimes += [
            joined(self._seen(parts))
            for k, parts in examples.items()
            if k != label and k not in known
        ]
        candidates = []
        for template in own_templates(max(map(len, stretches)), bool(other_regimes)):
            try:
                candidates.append(fit_expert(label, template, stretches, self._defaults, n_seen))
            except ValueError:  # too few samples in a row for this one
                continue
        if not candidates:
            return fit_expert(label, NearestNeighborExpert(1), stretches, self._defaults, n_seen)
        return choose_expert(candidates, other_regimes)

    def _extend(self, label: Any, record: FittedExpert, examples: Examples) -> FittedExpert:
        present = ~np.isnan(record.examples[:, 0])
        old = [record.examples[a:b] for a, b in zip(*runs(present)) if present[a]]
        n_seen = record.n_seen + self._count(examples)
        return fit_expert(
            label, record.template, old + self._seen(examples), self._defaults, n_seen
        )

    def _assemble(
        self, records: dict[Any, FittedExpert], steps: Floats
    ) -> tuple[DesignerModel, Floats]:
        unknown = getattr(self, "unknown_label", None)
        is_nan = unknown is not None and pd.isna(unknown) is True
        if unknown in records or is_nan:
            raise ValueError(
                "unknown_label must differ from the labels of all regimes, and not be NaN."
            )
        fitted = list(records.values())
        own = [own_measures(record, fitted) for record in fitted]
        experts = tuple(record.expert for record in fitted)
        cost_curves, has_neutral = self._calibrate(fitted, own)
        anomaly_curves = np.array([anomaly_curve(a, e.is_distance) for a, e in zip(own, experts)])
        chance = self.switch_probability
        if chance == "auto":
            chance = 1.0 if self.calibration == "density" else _SWITCH_PROBABILITY
        temperatures = temperatures_for([e.window_ for e in experts], has_neutral, float(chance))
        rule = Competition(
            cost_curves=np.array(cost_curves),
            anomaly_curves=anomaly_curves,
            has_neutral=has_neutral,
            temperatures=self._temperature * temperatures,
            priors=self._priors(records),
            switch_probability=float(chance),
        )
        filters = _filters(experts, self._imputer.n_channels, self._defaults.plain_lms)
        thresholds = [
            alarm_threshold(measures, curve, expert.window_, self.false_alarm_rate)
            for measures, curve, expert in zip(own, anomaly_curves, experts)
        ]
        counts = steps if self._learns_chain() else None
        model = DesignerModel(self._imputer, experts, filters, rule, counts)
        return model, np.array(thresholds)

    def _calibrate(
        self, fitted: list[FittedExpert], own: list[Floats]
    ) -> tuple[list[Floats], bool]:
        """Return each expert's curve of costs, and whether those are log-likelihood ratios."""
        if self.calibration == "density":
            return [density_curve(measures) for measures in own], False
        # Experts of one kind have measures that compare directly, which loses less than ratios.
        experts: list[Any] = [record.expert for record in fitted]
        kinds = set(map(type, experts))
        if kinds == {PredictionErrorExpert}:
            return error_curves(np.array([expert.noise_ for expert in experts])), False
        if kinds == {FeatureExpert} and len({e.window_ for e in experts}) == 1:
            return [identity_curve()] * len(experts), False
        if kinds == {NearestNeighborExpert}:
            scale = experts[0].scale_
            if all(np.array_equal(expert.scale_, scale) for expert in experts):
                return knn_density_curves(own, [m.n_windows for m in fitted], scale.size), False
        curves = []
        for record, measures in zip(fitted, own):
            others = [measure_on(record.expert, m.examples) for m in fitted if m is not record]
            curves.append(ratio_curve(measures, others))
        return curves, True

    def _priors(self, records: dict[Any, FittedExpert]) -> Floats:
        prior = self.class_prior
        if prior == "auto":
            prior = "uniform" if self.calibration == "density" else self._usual_prior
        if isinstance(prior, dict):
            shares = np.array([prior.get(label, np.nan) for label in records], dtype=float)
            if not np.all(np.isfinite(shares) & (shares > 0)):
                raise ValueError(
                    f"class_prior must give a positive number to each of {list(records)}."
                )
        else:
            shares = np.array([m.n_seen if prior == "empirical" else 1.0 for m in records.values()])
        shares = np.maximum(shares / shares.max(), 1e-300)
        return shares / shares.sum()

    def _note_regimes(self) -> None:
        super()._note_regimes()
        self.experts_ = dict(zip(self.classes_.tolist(), self._model.experts))


def _filters(experts: tuple[Expert, ...], n_channels: int, plain: bool) -> Filters:
    """Pack the LMS experts for `compete`. A subclass with its own `measure` does not adapt."""
    adaptive = {
        k: e
        for k, e in enumerate(experts)
        if isinstance(e, LMSExpert) and type(e).measure is LMSExpert.measure
    }
    orders = np.array([expert.order for expert in adaptive.values()], np.intp)
    coefficients = np.zeros((len(adaptive), n_channels, orders.max(initial=0) + 1))
    for table, expert in zip(coefficients, adaptive.values()):
        table[:, -expert.order - 1 :] = expert.coefficients_
    rates = np.array([expert.rate for expert in adaptive.values()], dtype=float)
    return Filters(np.array(list(adaptive), np.intp), orders, rates, coefficients, plain)
