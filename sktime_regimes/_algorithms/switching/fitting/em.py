"""The Baum-Welch algorithm: expectation maximisation for the switching model.

The E-step sums each part's statistics under the smoothed probabilities, and the M-step fits each
part to its sums. No step lowers the likelihood, apart from the priors' share.

Where regimes overlap, each step covers only a small share 1 / a of the remaining way. `converged`
then extrapolates from the first and second differences r and v of two steps, with a = |r| / |v|:

    parameters + 2 a r + a^2 v

Varadhan and Roland, "Simple and globally convergent methods for accelerating the convergence of any
EM algorithm", 2008.
"""

from dataclasses import replace
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from ...emissions.base import Rows, Statistics
from ...numerics.arrays import Floats
from ..model import FilterState, SwitchingModel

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
    """Return the statistics of the chain and then of each emission, and the log-likelihood."""
    totals: list[Statistics] = []
    log_likelihood = 0.0
    for posterior, flows in model.smoothed(series, before):
        totals = added(totals, statistics_of(model, posterior.rows, posterior.beliefs[1:], flows))
        log_likelihood -= posterior.costs.sum()
    return totals, float(log_likelihood)


def statistics_of(
    model: SwitchingModel, rows: Rows, weights: Floats, flows: Floats
) -> list[Statistics]:
    """Return one chunk's statistics, given `weights` of shape (n_rows, n_regimes) and `flows`."""
    by_regime = weights.T.copy()
    emissions = [emission.statistics(rows, by_regime) for emission in model.emissions]
    return [model.chain.statistics(rows.covariates, flows), *emissions]


def m_step(model: SwitchingModel, statistics: list[Statistics]) -> SwitchingModel:
    """Fit each part of `model` to its entry in the result of `e_step`."""
    emissions = tuple(e.fitted(sums) for e, sums in zip(model.emissions, statistics[1:]))
    return replace(model, chain=model.chain.fitted(statistics[0]), emissions=emissions)


def updated(
    model: SwitchingModel, series: list[Rows], before: FilterState | None = None
) -> SwitchingModel:
    """Learn from more rows, by incremental EM: the statistics of the old ones stay as they are.

    `before` is the state before the first row, unless that begins a recording.

    Neal and Hinton, "A view of the EM algorithm that justifies incremental, sparse, and other
    variants", 1998.
    """
    seen = [model.chain.seen, *(emission.seen for emission in model.emissions)]
    for _ in range(3):
        model = m_step(model, added(seen, e_step(model, series, before)[0]))
    return model


def added(first: list[Statistics], second: list[Statistics]) -> list[Statistics]:
    """Add two results of `e_step`. An empty list or entry in the `first` stands for zeros."""
    pairs = zip_longest(first, second)
    return [tuple(map(np.add, old, new)) if old else new for old, new in pairs]
