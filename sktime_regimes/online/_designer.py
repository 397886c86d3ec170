"""The engine of the designer experts (Kriminger et al.)."""

from collections.abc import Hashable, Iterator
from typing import Any, Self

import numpy as np
import pandas as pd

from .._algorithms.arrays import Floats, runs
from .._algorithms.designer.calibration import (
    alarm_threshold,
    density_curve,
    error_curves,
    misfit_curve,
    ratio_curve,
    volume_curves,
)
from .._algorithms.designer.model import DesignerModel, Filters, View
from .._algorithms.gaps import channel_covariance
from .._algorithms.tracking import Alarm
from .._algorithms.windows import Setting, joined
from .._base.compat import AUTO, FRACTION, PROBABILITY, StrOptions, check_arguments
from .._base.running import warn
from ..experts import Expert, LMSExpert, NearestNeighborExpert, PredictionErrorExpert
from ._expert_list import ExpertList
from ._specialists import Specialist, choose_specialist, measure_on, train_specialist
from ._supervised import Examples, Supervised

# The automatic switch probability, and how often an expert's evidence counts while its window
# passes a sample. Both from stand-ins for the oil flow.
_SWITCH_PROBABILITY = 0.01
_VOTES_PER_WINDOW = 3
# Fewer held-out measures than this say too little, and are joined by those of like experts.
_FEWEST_MEASURES = 5


class DesignerExperts(ExpertList, Supervised):
    """An expert of any kind per regime, calibrated so that they can compete."""

    _parameter_constraints = {
        **Supervised._parameter_constraints,
        "calibration": [StrOptions({"ratio", "density"})],
        "switch_probability": [PROBABILITY, AUTO],
        "class_prior": [StrOptions({"auto", "uniform", "empirical"}), dict],
        "false_alarm_rate": [FRACTION],
    }
    _copy_lag = None
    _usual_prior = "uniform"

    calibration: str
    switch_probability: float | str
    class_prior: Any
    false_alarm_rate: float

    def add_regime(self, label: Hashable, X: Any, expert: Expert | None = None) -> Self:
        """Learn one more regime from its examples X, in place. No other expert is retrained.

        Without an `expert`, it gets the one that `experts` has for it, or else a chosen one.
        A clone or a new `fit` forgets the regime.
        """
        check_arguments("add_regime", {"expert": [Expert, None]}, expert=expert)
        return self._add_regime(label, X, expert)

    def _prepare(self, examples: dict[Any, Examples]) -> None:
        self._check_experts()
        scaled = [part for parts in examples.values() for part in parts]
        used, n_channels = self._frontend.scaling.used, self._frontend.channels.count
        self._view = View(used, n_channels, channel_covariance(scaled))
        self._setting = Setting(self._automatic_window(examples), self._seed)
        self._common_design: Expert | None = None
        if unused := [label for label in self._listed_labels() if label not in examples]:
            warn(f"The experts for {unused} are not used: y has no such labels.")
        if self.experts is None:
            designs = self._designs(len(examples))
            merits = [self._merit(design, examples) for design in designs]
            self._common_design = designs[int(np.argmax(merits))]

    def _designs(self, n_regimes: int) -> list[Expert | None]:
        """Return the experts on offer for all regimes, best guess first. None is one for each."""
        raise NotImplementedError

    def _trials(self, examples: dict[Any, Examples]) -> Iterator[tuple[dict[Any, Examples], ...]]:
        """Yield examples to train a design on, and others to try it on."""
        raise NotImplementedError

    def _result(self, model: DesignerModel, alarm: Alarm, unseen: list[Examples]) -> float:
        """Return how well a model does on examples of each regime."""
        raise NotImplementedError

    def _merit(self, design: Expert | None, examples: dict[Any, Examples]) -> float:
        merit = 0.0
        for seen, unseen in self._trials(examples):
            try:
                model, thresholds = self._assemble(self._train_all(seen, {}, design))
            except ValueError:  # a regime is too short for this design
                return -np.inf
            merit += self._result(model, Alarm(thresholds), list(unseen.values()))
        return merit

    def _automatic_window(self, examples: dict[Any, Examples]) -> int:
        raise NotImplementedError

    def _count(self, examples: Examples) -> int:
        """Return how often a regime occurs, for its prior."""
        return sum(map(len, examples))

    def _seen(self, examples: Examples) -> Examples:
        """Return stretches as the experts see them."""
        return [self._view(part) for part in examples]

    def _train(
        self, label: Any, examples: dict[Any, Examples], known: dict[Any, Any], design: Any
    ) -> Specialist:
        is_listed = not known or not self._listed_labels() or label in self._listed_labels()
        if design is None and is_listed:
            design = self._design_for(label) or self._common_design
        stretches = self._seen(examples[label])
        n_seen = self._count(stretches)
        if design is not None:
            return train_specialist(label, design, stretches, self._setting, n_seen)
        rivals = [record.examples for record in known.values()]
        rivals += [
            joined(self._seen(parts))
            for k, parts in examples.items()
            if k != label and k not in known
        ]
        return choose_specialist(label, stretches, rivals, self._setting, n_seen)

    def _extend(self, label: Any, record: Specialist, examples: Examples) -> Specialist:
        present = ~np.isnan(record.examples[:, 0])
        old = [record.examples[a:b] for a, b in zip(*runs(present)) if present[a]]
        n_seen = record.n_seen + self._count(examples)
        return train_specialist(
            label, record.design, old + self._seen(examples), self._setting, n_seen
        )

    def _assemble(self, records: dict[Any, Specialist]) -> tuple[DesignerModel, Floats]:
        unknown = getattr(self, "unknown_label", None)
        if unknown in records or (unknown is not None and pd.isna(unknown) is True):
            raise ValueError(
                "unknown_label must differ from the labels of all regimes, and not be NaN."
            )
        team = list(records.values())
        own = [_own_measures(member, team) for member in team]
        curves, has_neutral = self._calibrate(team, own)
        misfits = np.array([misfit_curve(a, m.expert.is_distance) for a, m in zip(own, team)])
        chance = self.switch_probability
        if chance == "auto":
            chance = 1.0 if self.calibration == "density" else _SWITCH_PROBABILITY
        experts = tuple(member.expert for member in team)
        repeats = np.maximum([expert.window_ / _VOTES_PER_WINDOW for expert in experts], 1.0)
        if not has_neutral or chance == 1:
            repeats[:] = 1 if chance == 1 else repeats.mean()
        model = DesignerModel(
            self._view, experts, _filters(experts, self._view.n_channels), np.array(curves),
            misfits, has_neutral, repeats, self._priors(records), float(chance),
        )  # fmt: skip
        thresholds = [
            alarm_threshold(measures, curve, expert.window_, self.false_alarm_rate)
            for measures, curve, expert in zip(own, misfits, experts)
        ]
        return model, np.array(thresholds)

    def _calibrate(self, team: list[Specialist], own: list[Floats]) -> tuple[list[Floats], bool]:
        """Return each expert's curve of costs, and whether a cost of 0 is neutral."""
        if self.calibration == "density":
            return [density_curve(measures) for measures in own], False
        # Experts of one kind have measures that compare directly, which loses less than ratios.
        experts: list[Any] = [member.expert for member in team]
        kinds, first = set(map(type, experts)), experts[0]
        if kinds == {PredictionErrorExpert}:
            return error_curves(np.array([expert.noise_ for expert in experts])), False
        if kinds == {NearestNeighborExpert} and all(
            np.array_equal(e.scale_, first.scale_) for e in experts
        ):
            return volume_curves(own, [m.n_windows for m in team], first.scale_.size), False
        curves = []
        for member, measures in zip(team, own):
            others = [measure_on(member.expert, m.examples) for m in team if m is not member]
            curves.append(ratio_curve(measures, others))
        return curves, True

    def _priors(self, records: dict[Any, Specialist]) -> Floats:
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
        return shares / shares.sum()

    def _note_regimes(self) -> None:
        super()._note_regimes()
        self.experts_ = dict(zip(self.classes_.tolist(), self._model.experts))

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return settings for sktime's estimator checks."""
        return [{"random_state": 0}, {"experts": LMSExpert(order=2), "calibration": "density"}]


def _own_measures(member: Specialist, team: list[Specialist]) -> Floats:
    if len(member.own) >= _FEWEST_MEASURES:
        return member.own
    kind = (type(member.expert), member.expert.window_)
    alike = np.concatenate([m.own for m in team if (type(m.expert), m.expert.window_) == kind])
    return alike if len(alike) else measure_on(member.expert, member.examples)


def _filters(experts: tuple[Expert, ...], n_channels: int) -> Filters:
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
    return Filters(np.array(list(adaptive), np.intp), orders, rates, coefficients)
