"""The Baum-Welch algorithm: expectation maximisation for the switching model.

The E-step sums each part's statistics under the smoothed probabilities, and the M-step fits each
part to its sums. No step lowers the likelihood, apart from the priors' share.

Where regimes overlap, each step covers only a small share 1 / a of the remaining way. `converged`
then extrapolates from the first and second differences r and v of two steps, with a = |r| / |v|:

    parameters + 2 a r + a^2 v

Varadhan and Roland, "Simple and globally convergent methods for accelerating the convergence of any
EM algorithm", 2008.
"""

from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from ...emissions.base import Rows
from ...numerics.arrays import Floats
from ...numerics.parameters import Statistics
from ..model import FilterState, Flows, Posterior, SwitchingModel

# Fits are compared when an iteration gains less than this many nats per row.
TOLERANCE = 1e-5
# The chosen one has converged when all further iterations would gain about this many nats in all.
_REMAINING_GAIN = 0.05
MAX_ITERATIONS = 500


class Fit(NamedTuple):
    """A model, the log-likelihood just before its last M-step, and whether that had settled."""

    model: SwitchingModel
    log_likelihood: float
    has_converged: bool


def baum_welch(
    model: SwitchingModel,
    series: list[Rows],
    max_iterations: int = MAX_ITERATIONS,
    tolerance: float = TOLERANCE,
) -> Fit:
    """Improve `model` on the chunks in `series` until it converges, or for `max_iterations`.

    It has converged when a step changes the likelihood by less than `tolerance` nats per row.
    """
    least_gain, before = tolerance * sum(map(len, series)), -np.inf
    for _ in range(max_iterations):
        statistics, log_likelihood = e_step(model, series)
        model = m_step(model, statistics)
        if abs(log_likelihood - before) < least_gain:
            return Fit(model, log_likelihood, True)
        before = log_likelihood
    return Fit(model, before, False)


def converged(model: SwitchingModel, series: list[Rows], max_iterations: int) -> Fit:
    """Take `model` to the top of its peak, for the chunks in `series`, by extrapolated EM."""

    def step(model: SwitchingModel) -> Fit:
        statistics, log_likelihood = e_step(model, series)
        return Fit(m_step(model, statistics), log_likelihood, False)

    longest, second = 1.0, Fit(model, -np.inf, False)
    for _ in range(max_iterations // 3):
        first = step(model)
        second = step(first.model)
        path = np.array([np.concatenate(m.vectors) for m in (model, first.model, second.model)])
        r, (v,) = path[1] - path[0], np.diff(path, 2, axis=0)
        length = max(float(np.linalg.norm(r) / (np.linalg.norm(v) + 1e-300)), 1.0)
        # The last stretch may be far slower than this one, so the longest step so far counts too.
        gain = second.log_likelihood - first.log_likelihood
        if abs(gain) * max(length, longest) < _REMAINING_GAIN:
            return second._replace(has_converged=True)
        length = min(length, 4 * longest)
        try:
            with np.errstate(all="ignore"):
                third = step(second.model.with_vector(path[0] + 2 * length * r + length**2 * v))
        except (ValueError, np.linalg.LinAlgError):  # it has overshot into no model at all
            third = first
        if third.log_likelihood > second.log_likelihood:
            model, longest = third.model, max(longest, length)
        else:
            model, longest = second.model, max(length / 8, 0.5)
    return second


def e_step(
    model: SwitchingModel, series: list[Rows], before: FilterState | None = None
) -> tuple[list[Statistics], float]:
    """Return the statistics of each of the model's parts, and the log-likelihood."""
    totals: list[Statistics] = []
    log_likelihood = 0.0
    for posterior, flows in model.smoothed(series, before):
        totals = added(totals, _statistics_of(model, posterior, flows))
        log_likelihood -= posterior.costs.sum()
    return totals, float(log_likelihood)


def _statistics_of(model: SwitchingModel, posterior: Posterior, flows: Flows) -> list[Statistics]:
    rows, beliefs = posterior.rows, posterior.beliefs[1:]
    emissions = [e.statistics(rows, model.weights(beliefs, e).T.copy()) for e in model.emissions]
    of_mixture = [(component_counts(model, beliefs),)] if model.states.mixture else []
    return [chain_statistics(model, rows, flows, is_fit=True), *emissions, *of_mixture]


def chain_statistics(model: SwitchingModel, rows: Rows, flows: Flows, is_fit: bool) -> Statistics:
    """Return those of one chunk, for the M-step if it `is_fit`, and else for the gradient."""
    starts, steps, *more = model.chain.statistics(rows.covariates, flows.steps)
    if flows.advances is not None:
        steps = model.states.counted_steps(model.chain.matrix, steps, flows.advances, is_fit)
    return starts, steps, *more


def component_counts(model: SwitchingModel, beliefs: Floats) -> Floats:
    """Return the rows of each regime (row) in each component, given the states' `beliefs`."""
    return model.weights(beliefs.sum(axis=0), model.linear).reshape(model.n_regimes, -1)


def m_step(model: SwitchingModel, statistics: list[Statistics]) -> SwitchingModel:
    """Fit each part of `model` to its entry in the result of `e_step`."""
    parts = zip(model.parts, statistics)
    return model.with_parts(part.fitted(sums, held).holding(held) for (part, held), sums in parts)


def updated(
    model: SwitchingModel, series: list[Rows], before: FilterState | None = None
) -> SwitchingModel:
    """Learn from more rows, by incremental EM: the statistics of the old ones stay as they are.

    `before` is the state before the first row, unless that begins a recording.

    Neal and Hinton, "A view of the EM algorithm that justifies incremental, sparse, and other
    variants", 1998.
    """
    seen = [part.seen for part, _ in model.parts]
    for _ in range(3):
        model = m_step(model, added(seen, e_step(model, series, before)[0]))
    return model


def added(first: list[Statistics], second: list[Statistics]) -> list[Statistics]:
    """Add two results of `e_step`. An empty list or entry in the `first` stands for zeros."""
    pairs = zip_longest(first, second)
    return [tuple(map(np.add, old, new)) if old else new for old, new in pairs]
