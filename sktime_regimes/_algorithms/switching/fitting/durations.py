"""The number of phases in each regime. EM cannot change it, so likelihoods are compared."""

from dataclasses import replace

import numpy as np

from ...emissions.base import Rows
from ...numerics.arrays import Floats
from ..model import SwitchingModel
from ..states import MOST_STATES
from .em import baum_welch

# With so many phases, the length of a visit varies by an eighth of its mean at most.
_MOST_PHASES = 64


def most_phases(model: SwitchingModel) -> int:
    """Return the limit for each regime."""
    n_densities = model.n_regimes * model.states.n_densities(model.n_regimes)
    return min(_MOST_PHASES, MOST_STATES // n_densities)


def with_best_shapes(model: SwitchingModel, series: list[Rows]) -> SwitchingModel:
    """Move each free shape to its best neighbour, and the rest by EM, until no shape moves.

    Of the chunks in `series`, as many are used as hold some hundreds of visits of each regime.
    """
    means = model.states.durations(model.chain.matrix)[list(model.states.estimated), 0]
    series = series[: 1 + np.searchsorted(np.cumsum([*map(len, series)]), 500 * means.sum())]
    for _ in range(_MOST_PHASES // 4):
        before = np.asarray(model.states.shapes)
        for k in model.states.estimated:
            model = max(_neighbours(model, k), key=lambda each: each.log_likelihood(series))
        if np.all(before == model.states.shapes):
            break
        model = baum_welch(model, series, 8).model
    return model


def spread_variances(model: SwitchingModel, rows: Rows, n_rows: int) -> Floats:
    """Return what the doubt about each shape adds to the variance of a visit's estimated spread.

    That is from the curvature of the likelihood of `rows`, a sample of `n_rows`, in the spread.
    """
    found = np.zeros(model.n_regimes)
    for k in model.states.estimated:
        if len(near := _neighbours(model, k)) > 2:
            spreads = [each.states.durations(model.chain.matrix)[k, 1] for each in near]
            likelihoods = [each.log_likelihood([rows]) * n_rows / len(rows) for each in near]
            top = np.array([spreads, likelihoods])[:, np.argsort(likelihoods)[-3:]]
            found[k] = 1 / np.abs(2 * np.polyfit(top[0], top[1], 2)[0])
    return found


def _neighbours(model: SwitchingModel, regime: int) -> list[SwitchingModel]:
    shapes = np.asarray(model.states.shapes)
    # With a phase for each row, all visits would be equally long, and EM could not leave that.
    most = min(0.9 * model.states.durations(model.chain.matrix)[regime, 0], most_phases(model))
    near = np.r_[shapes[regime] * np.array([0.6, 0.85, 1, 1.2, 2]), shapes[regime] + [-1, 1, 2]]
    options = np.unique(near.round().clip(1, max(int(most), 1)))
    changed = (np.where(np.arange(len(shapes)) == regime, shape, shapes) for shape in options)
    return [replace(model, states=replace(model.states, shapes=each)) for each in changed]
