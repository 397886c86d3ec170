"""From a label for each row to a start of the model that the user has stated."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from ...emissions.base import Rows
from ...emissions.categorical import Categorical
from ...emissions.mean_form import MeanForm
from ...numerics.arrays import Flags, Floats, Ints
from ...numerics.parameters import Held, given
from ..model import SwitchingModel
from ..states import States
from .starts import from_labels, k_means


class Values(NamedTuple):
    """Stated values for each of a model's `parts`, and the regimes' `shapes`, or NaN."""

    parts: tuple[Held | None, ...]
    shapes: Floats


@dataclass(frozen=True)
class Statement:
    """What a model has beyond its terms and families. By default, nothing.

    Attributes
    ----------
    n_components : int
    is_mean_form, has_durations : bool
    values : callable or None
        Given a model, returns its `Values` at the start, and those of them that are held.
    keeps_harmonics : bool
        Whether the terms have all their harmonics already.
    """

    n_components: int = 1
    is_mean_form: bool = False
    has_durations: bool = False
    values: Callable[[SwitchingModel], tuple[Values, Values]] | None = None
    keeps_harmonics: bool = False

    def n_states(self, n_regimes: int, n_lags: int) -> int:
        """Return their number, while each regime has one phase."""
        return n_regimes ** (1 + n_lags * self.is_mean_form) * self.n_components

    def start(
        self,
        single: SwitchingModel,
        rows: Rows,
        labels: Ints,
        allowed: Flags,
        rng: np.random.Generator,
    ) -> SwitchingModel:
        """As `from_labels`. The labels are renumbered to suit known rows, or stated values."""
        if rows.regimes.size:
            labels = _agreeing(labels, rows.regimes[:, 0], allowed)
        model = from_labels(single, rows, labels, allowed)
        if self.n_components > 1:
            model = _as_mixture(model, rows, labels, self.n_components, rng)
        elif self.is_mean_form and model.terms.n_lags:
            model = _in_mean_form(model, rows, labels)
        if self.has_durations:
            model = replace(model, states=replace(model.states, shapes=np.ones(len(allowed))))
        is_held = np.zeros(len(allowed), bool)
        if self.values is not None:
            first, held = self.values(model)
            if allowed.all() and not rows.regimes.size:
                model = model.reordered(_nearest_order(model, first))
            model, is_held = replace(with_values(model, first), held=held.parts), held.shapes > 0
            refitted = [
                e.fitted(e.seen, h).holding(h) for e, h in zip(model.emissions, first.parts[1:])
            ]
            model = replace(model, emissions=tuple(refitted))
        if self.has_durations:
            can_end = np.isfinite(model.states.durations(model.chain.matrix)[:, 0])
            estimated = tuple(np.flatnonzero(can_end & ~is_held).tolist())
            model = replace(model, states=replace(model.states, estimated=estimated))
        return model


def with_values(model: SwitchingModel, values: Values) -> SwitchingModel:
    """Return the model that has these `values`, and its own elsewhere."""
    model = model.with_parts(p.holding(own) for (p, _), own in zip(model.parts, values.parts))
    if (shapes := model.states.shapes) is None:
        return model
    return replace(model, states=replace(model.states, shapes=given(values.shapes, shapes)))


def _agreeing(labels: Ints, known: Ints, allowed: Flags) -> Ints:
    counts = np.zeros(allowed.shape)
    np.add.at(counts, (labels[known >= 0], known[known >= 0]), 1)
    numbers = linear_sum_assignment(-counts)[1] if allowed.all() else np.arange(len(allowed))
    return np.where(known >= 0, known, numbers[labels])


def _nearest_order(model: SwitchingModel, values: Values) -> Ints:
    """Match the regimes to those that the `values` describe, by least squares."""
    size, distances = model.n_regimes, np.zeros((model.n_regimes, model.n_regimes))
    for (part, _), held in zip(model.parts, values.parts):
        if held is not None:
            tables = [each.reshape(size, -1) for each in (held.values, part.table(held.origin))]
            stated, own = [t.diagonal()[:, None] for t in tables] if part is model.chain else tables
            distances += np.nansum((stated[:, None] - own) ** 2, axis=2)
    return linear_sum_assignment(distances)[1]


def _as_mixture(
    model: SwitchingModel, rows: Rows, labels: Ints, n_components: int, rng: np.random.Generator
) -> SwitchingModel:
    """Split each regime by k-means: on its errors, or on their sizes if all have one level."""
    linear: Any = model.linear
    errors, densities = linear.errors(rows), labels * n_components
    for k in np.unique(labels):
        own = errors[k][:, labels == k]
        densities[labels == k] += k_means(
            np.abs(own) if linear.is_shared[0] else own, n_components, rng
        )
    weights = (densities == np.arange(model.n_regimes * n_components)[:, None]) * 1.0
    linear = replace(linear, prior=linear.prior / n_components**2)  # it holds their distances too
    linear = linear.take(np.arange(len(weights)) // n_components)
    linear = linear.fitted(linear.statistics(rows, weights))
    counts = weights.sum(axis=1).reshape(-1, n_components)
    mixture = Categorical(np.empty(0, np.intp), counts, np.full(n_components, 1 / n_components))
    states = States(mixture.fitted((counts,)))
    return replace(model, emissions=(linear, *model.emissions[1:]), states=states)


def _in_mean_form(model: SwitchingModel, rows: Rows, labels: Ints) -> SwitchingModel:
    linear: Any = model.linear
    n_lags, moments = model.terms.n_lags, linear.seen[0]
    coefficients = linear.coefficients.copy()
    if not linear.is_shared[0]:
        coefficients[:, 0] = moments[:, 0, len(linear.is_shared) :] / (moments[:, :1, 0] + 1e-9)
    linear = MeanForm.of(replace(linear, coefficients=coefficients))
    past = [labels[np.maximum(np.arange(len(labels)) - lag, 0)] for lag in range(n_lags + 1)]
    densities = np.ravel_multi_index(past, (model.n_regimes,) * len(past))
    weights = (densities == np.arange(len(linear.means))[:, None]) * 1.0
    emissions = linear.fitted(linear.statistics(rows, weights)), *model.emissions[1:]
    return replace(model, emissions=emissions, states=States(n_remembered=n_lags))
