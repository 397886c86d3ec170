"""A fitted mixture of designer experts (Kriminger et al.)."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy.special import softmax

from ..arrays import Floats, Ints, chunks, compiled
from ..gaps import fill_rows
from ..markov import advance_belief
from ..tracking import Step, Tracker
from ..windows import complete, sliding

# A filter does not adapt to a sample with more misfit than this, or it would learn any regime.
_ADAPTABLE = 8.0
# Numbers in the windows that an expert is given at one time.
_BATCH = 2**21


class Measurer(Protocol):
    """A fitted expert."""

    window_: int

    def measure(self, windows: Floats) -> Floats:
        """Return a number for each window."""


class View(NamedTuple):
    """How experts see scaled samples: all channels in place, with stray gaps filled."""

    used: Ints
    n_channels: int
    covariance: Floats

    def __call__(self, scaled: Floats) -> Floats:
        """Return the samples, of which a row is whole or all NaN."""
        filled = fill_rows(scaled, self.covariance)
        if len(self.used) == self.n_channels:
            return filled
        values = np.zeros((len(scaled), self.n_channels)) + 0 * filled[:, :1]
        values[:, self.used] = filled
        return values


class Filters(NamedTuple):
    """The linear filters that adapt, padded at their old end to one order."""

    regimes: Ints
    orders: Ints
    rates: Floats
    coefficients: Floats  # (n_filters, n_channels, highest order + 1)


def take_measures(expert: Measurer, windows: Floats) -> Floats:
    """Call an expert, in batches, and check its answer."""
    measures = np.empty(len(windows))
    for rows in chunks(len(windows), 1 + _BATCH // (windows.shape[1] * windows.shape[2])):
        found = np.asarray(expert.measure(windows[rows]), dtype=float)
        if found.shape != measures[rows].shape or not np.isfinite(found).all():
            raise ValueError(
                f"{type(expert).__name__}.measure must return one finite number per window. For "
                f"{rows.stop - rows.start} windows it returned the shape {found.shape}, with "
                f"{np.sum(~np.isfinite(found))} NaN or infinite."
            )
        measures[rows] = found
    return measures


@dataclass(frozen=True)
class DesignerModel(Tracker):
    """Experts, and curves of shape (n_regimes, 2, n_knots) from their measures to cost and misfit.

    If `has_neutral`, a cost of 0 says nothing, and stands in for an expert whose window has a
    gap. Otherwise a sample counts only when all experts can judge it. A stream divides each
    expert's costs by its `repeats`, or an expert with a long window would outvote a quick one.
    """

    view: View
    experts: tuple[Measurer, ...]
    filters: Filters
    cost_curves: Floats
    misfit_curves: Floats
    has_neutral: bool
    repeats: Floats
    priors: Floats
    switch_probability: float

    @property
    def memory(self) -> int:
        return max(expert.window_ for expert in self.experts) - 1

    def start(self) -> tuple[Floats, Floats]:
        return self.priors, self.filters.coefficients

    def track(self, state: Any, window: Floats) -> Step:
        values = self.view(window)
        belief, coefficients = state[0], state[1].copy()
        measures = self._measures(values, self.filters.regimes)
        weights, misfit = _compete(
            measures, values, belief, *self.filters[:3], coefficients, self.cost_curves,
            self.misfit_curves, self.has_neutral, self.repeats, self.priors,
            self.switch_probability,
        )  # fmt: skip
        return Step(weights, misfit, (weights[-1].copy(), coefficients))

    def judge(self, joined: Floats, lengths: Ints) -> Floats:
        """Return weights for series that lie end to end, each followed by a gap; NaN if none.

        Overlapping windows repeat their evidence, so it counts once per length of a window.
        """
        values = self.view(np.r_[np.full((self.memory, joined.shape[1]), np.nan), joined])
        measures = self._measures(values, np.empty(0, np.intp))
        costs = np.array([np.interp(m, *c) for m, c in zip(measures.T, self.cost_curves)]).T
        starts = np.cumsum(lengths + 1) - lengths - 1
        counts = np.add.reduceat(~np.isnan(costs), starts, dtype=float)
        means = np.add.reduceat(np.nan_to_num(costs), starts) / np.maximum(counts, 1)
        n_windows = np.maximum(counts.max(axis=1, keepdims=True) / (self.memory + 1), 1)
        weights = softmax(np.log(self.priors) - n_windows * means, axis=1)
        judged = counts.any(axis=1) if self.has_neutral else counts.all(axis=1)
        return np.where(np.reshape(judged, (-1, 1)), weights, np.nan)

    def _measures(self, values: Floats, skipped: Ints) -> Floats:
        """Return the measures for the rows after the first `memory`: NaN at gaps, 0 if skipped."""
        memory = self.memory
        measures = np.full((len(values) - memory, len(self.experts)), np.nan)
        for k, expert in enumerate(self.experts):
            seen = values[memory + 1 - expert.window_ :]
            whole = np.flatnonzero(complete(seen, expert.window_))
            if k in skipped:
                measures[whole, k] = 0.0
                continue
            view = sliding(seen, expert.window_)
            for rows in chunks(len(whole), 1 + _BATCH // view[0].size):
                measures[whole[rows], k] = take_measures(expert, view[whole[rows]])
        return measures


@compiled
def _read(curve: Floats, value: float) -> float:
    low, high = 0, curve.shape[1] - 1
    if value <= curve[0, low] or value >= curve[0, high]:
        return curve[1, low] if value <= curve[0, low] else curve[1, high]
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if curve[0, middle] <= value else (low, middle)
    share = (value - curve[0, low]) / (curve[0, high] - curve[0, low])
    return curve[1, low] + share * (curve[1, high] - curve[1, low])


@compiled
def _filter_step(values: Floats, now: int, order: int, taps: Floats, rate: float) -> float:
    """Return the norm of a filter's errors at row `now`, and remove `rate` of each."""
    total = 0.0
    for c in range(values.shape[1]):
        error, energy = values[now, c] - taps[c, -1], 1.0
        for lag in range(1, order + 1):
            error -= taps[c, -1 - lag] * values[now - lag, c]
            energy += values[now - lag, c] ** 2
        total += error**2
        taps[c, -1] += rate * error / energy
        for lag in range(1, order + 1):
            taps[c, -1 - lag] += rate * error / energy * values[now - lag, c]
    return np.sqrt(total)


@compiled
def _compete(
    measures: Floats,
    values: Floats,
    belief: Floats,
    regimes: Ints,
    orders: Ints,
    rates: Floats,
    taps: Floats,
    cost_curves: Floats,
    misfit_curves: Floats,
    has_neutral: bool,
    repeats: Floats,
    priors: Floats,
    switch_probability: float,
) -> tuple[Floats, Floats]:
    """Return weights and misfit. The filter of the winner adapts `taps` in place."""
    n_samples, n_regimes = measures.shape
    weights, misfit = np.empty(measures.shape), np.empty(measures.shape)
    costs, inflow = np.empty(n_regimes), np.empty(n_regimes)
    for k in range(n_regimes):
        inflow[k] = switch_probability * priors[k]
    for t in range(n_samples):
        now, n_absent = len(values) - n_samples + t, 0
        for f in range(len(regimes)):
            if not np.isnan(measures[t, regimes[f]]):
                measures[t, regimes[f]] = _filter_step(values, now, orders[f], taps[f], 0.0)
        for k in range(n_regimes):
            absent = np.isnan(measures[t, k])
            costs[k] = 0.0 if absent else _read(cost_curves[k], measures[t, k]) / repeats[k]
            misfit[t, k] = np.nan if absent else _read(misfit_curves[k], measures[t, k])
            n_absent += absent
        if n_absent == n_regimes or (n_absent and not has_neutral):
            for k in range(n_regimes):
                weights[t, k] = belief[k]
            continue
        advance_belief(belief, costs, 1 - switch_probability, inflow, weights[t])
        belief = weights[t]
        for f in range(len(regimes)):
            wins = misfit[t, regimes[f]] < _ADAPTABLE
            for k in range(n_regimes):
                wins = wins and belief[k] <= belief[regimes[f]]
            if wins:
                _filter_step(values, now, orders[f], taps[f], rates[f])
    return weights, misfit
