"""How sure a change is, and where it may lie, judged from the samples on its two sides alone.

Each channel gets one autoregression for both sides, and one for each. Their likelihood ratio is
compared with the largest that a search finds where nothing changes.
"""

from typing import NamedTuple

import numpy as np
from scipy.stats import chi2

from ..arrays import Floats, Ints
from ..emissions.autoregression import best_orders, filters_of_order, lag_table, moments_of
from ..emissions.gaussian import gaussian_cost
from ..emissions.least_squares import squared_errors
from ..emissions.terms import hold_last
from ..regression.covariance import covariance_of

# The orders on offer. Each lag takes this many samples of the shorter side.
_ORDERS = np.array([0, 1, 2, 4, 8])
_SAMPLES_PER_LAG = 8
# No more of a side than this is used.
_LONGEST_SIDE = 10_000
# A side's variance starts from this many samples of that of both.
_PRIOR_SAMPLES = 2.0
# A channel is persistent if the two sides hold fewer than about this many of its correlation times.
# It then has up to this many more degrees of freedom, as in tests for a break under a unit root.
_FEW_TIMES, _PERSISTENT_FREEDOM = 30.0, 4.0
_COVERAGE = 0.9
# A channel with less than this share of its variance on one side is constant there.
_LEAST_VARIANCE = 1e-9


class ChangeTest(NamedTuple):
    """One less a p-value, the first and the last likely place, and the channel that tells most."""

    confidence: float
    earliest: int
    latest: int
    channel: int  # -1 for the correlation between two


class Comparison(NamedTuple):
    """For each channel: twice the log-likelihood ratio, and a robust statistic that is no larger.

    `votes` says, in nats, how much each sample favours the second side.
    """

    ratio: Floats
    statistics: Floats
    freedom: Floats
    votes: Floats
    n_tests: int
    pair: Ints  # the channels whose sum and difference come last, if any


def assess_changes(scaled: Floats, points: Ints) -> list[ChangeTest]:
    """Return a verdict on each change, given the first sample after each."""
    edges, tests = np.r_[0, points, len(scaled)], []
    for before, point, after in zip(edges, edges[1:], edges[2:]):
        # A side that ends at another change was itself picked among all stretches of its length.
        inner = [point - before] * int(before > 0) + [after - point] * int(after < len(scaled))
        n_looks = 2 * np.log(len(scaled)) + len(scaled) / min(inner, default=np.inf)
        start, end = max(before, point - _LONGEST_SIDE), min(after, point + _LONGEST_SIDE)
        sure, earliest, latest, channel = _assess(scaled[start:end], point - start, n_looks)
        tests.append(ChangeTest(sure, int(start + earliest), int(start + latest), channel))
    return tests


def compare_sides(values: Floats, point: int, is_joined: bool = False) -> Comparison:
    """Compare the samples before `point` with the rest. If `is_joined`, they were not adjacent."""
    pair, combined = _most_changed_pair(values, point)
    channels, n_tests = np.c_[values, combined], values.shape[1] ** 2
    on_offer = _ORDERS[min(point, len(values) - point) >= _ORDERS * _SAMPLES_PER_LAG]
    table = _lag_table(channels, on_offer[-1])
    table[:, point : point + is_joined * (table.shape[2] - 2)] = 0
    sides = table[:, :point], table[:, point:]
    moments = np.array([moments_of(side) for side in sides])
    counts = moments[..., 0, 0]
    orders = best_orders(moments, on_offer)
    filters, squares = _fit(moments, orders)
    common, total = _fit(moments.sum(axis=0), orders)
    n = np.maximum(counts.sum(axis=0), 1)
    within = squares.sum(axis=0) / n
    variances = (squares + _PRIOR_SAMPLES * within) / (counts + _PRIOR_SAMPLES) + 1e-9
    ratio = n * np.log(total / n + 1e-9) - np.sum(counts * np.log(variances), axis=0)

    # What each sample says for the second side, in nats.
    errors = (table @ filters[..., None])[..., 0]
    costs = gaussian_cost(errors**2, variances[..., None], table[..., 0])
    votes = costs[0] - costs[1]
    (first, first_error), (second, second_error) = (
        _mean_and_error(v, side[..., 0]) for v, side in zip(np.split(votes, [point], 1), sides)
    )
    # The two agree if the model holds. The second also allows for heavy tails and dependence.
    robust = (second - first) ** 2 / (first_error + second_error + 1e-12)
    statistics = np.where(counts.min(axis=0) > 0, np.minimum(ratio, robust), 0).clip(1e-9)
    n_times = n * np.abs(common[:, 1:].sum(axis=1))
    freedom = orders + 2 + _PERSISTENT_FREEDOM * (orders > 0) / (1 + (n_times / _FEW_TIMES) ** 2)
    return Comparison(ratio, statistics, freedom, votes, n_tests, pair)


def _assess(values: Floats, point: int, n_looks: float) -> ChangeTest:
    ratio, statistics, freedom, votes, n_tests, pair = compare_sides(values, point)
    logs = _log_chance(statistics, freedom, n_looks)
    best = int(logs.argmin())
    confidence = np.exp(-n_tests * np.exp(logs[best])) * chi2.cdf(statistics[best], freedom[best])

    trust = statistics[best] / max(ratio[best], statistics[best])
    profile = -trust * np.cumsum(votes[best])[:-1]
    chances = np.cumsum(np.exp(profile - profile.max()))
    tails = chances[-1] * np.array([1 - _COVERAGE, 1 + _COVERAGE]) / 2
    earliest, latest = 1 + np.searchsorted(chances, tails)
    # A sum also changes when its terms do. Only what goes beyond theirs is a change between them.
    is_between = best >= values.shape[1] and statistics[best] > statistics[pair].sum()
    channel = -1 if is_between else int(logs[: values.shape[1]].argmin())
    return ChangeTest(float(confidence), min(earliest, point), max(latest, point), channel)


def _log_chance(statistics: Floats, freedom: Floats, n_looks: float) -> Floats:
    """Return the log of how often a chi-squared process passes a level, after Davies."""
    level = np.maximum(statistics, freedom + 1)
    passes = chi2.logpdf(level, freedom) + np.log(n_looks * (level - freedom + 1))
    return np.asarray(passes)


def _most_changed_pair(values: Floats, point: int) -> tuple[Ints, Floats]:
    """Return the two channels whose correlation changes most, and their sum and difference.

    Each side is standardised by itself, so that these two columns show no change of level or
    spread. Both results are empty unless two channels vary on both sides.
    """
    sides = np.split(values, [point])
    covariances = np.array([covariance_of(side) for side in sides])
    variances = np.einsum("kcc->kc", covariances)
    varying = np.flatnonzero(variances.min(axis=0) > _LEAST_VARIANCE)
    if len(varying) < 2:
        return varying[:0], values[:, :0]
    spreads = np.sqrt(np.maximum(variances, _LEAST_VARIANCE))
    before, after = covariances / spreads[:, None] / spreads[..., None]
    pairs = varying[np.array(np.triu_indices(len(varying), 1))]
    pair = pairs[:, np.abs(after - before)[tuple(pairs)].argmax()]
    centered = [side[:, pair] - np.nanmean(side[:, pair], axis=0) for side in sides]
    a, b = np.concatenate([side / spread[pair] for side, spread in zip(centered, spreads)]).T
    return pair, np.c_[a + b, a - b]


def _lag_table(values: Floats, n_lags: int) -> Floats:
    """Return the `lag_table` of centred channels, in which a gap hides no row but its own."""
    held = np.nan_to_num(hold_last(hold_last(values)[::-1])[::-1])
    table = lag_table(held - held.mean(axis=0), np.arange(len(values)), n_lags)
    table[np.isnan(values.T)] = 0
    return table


def _fit(moments: Floats, orders: Ints) -> tuple[Floats, Floats]:
    filters = filters_of_order(moments, orders)
    return filters, squared_errors(moments, filters)


def _mean_and_error(values: Floats, present: Floats) -> tuple[Floats, Floats]:
    """Return each row's mean, and its variance: by batches, if that is larger."""
    counts = np.maximum(present.sum(axis=1), 1)
    means = values.sum(axis=1) / counts
    deviations = (values - means[:, None]) * present
    firsts = np.arange(0, values.shape[1], max(int(values.shape[1] ** 0.5), 1))
    batches = np.add.reduceat(deviations, firsts, axis=1)
    return means, np.maximum(np.sum(deviations**2, 1), np.sum(batches**2, 1)) / counts**2
