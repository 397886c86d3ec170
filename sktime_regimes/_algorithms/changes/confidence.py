"""How sure a change is, and where it may lie, from the samples on its two sides alone.

Each channel gets one Gaussian autoregression of order p for both sides, and one for each. With n
samples and error variances v, the likelihood-ratio statistic is

    n log v - n1 log v1 - n2 log v2

At a place fixed in advance it would be chi-squared, with d = p + 2 degrees of freedom. But a search
chose the place. So the p-value comes from the expected number of times that a chi-squared process,
with density f, rises through the statistic u where nothing changes:

    crossings = n_looks * (u - d + 1) * f(u)
    confidence = exp(-n_tests * crossings) * P(chi-squared < u)

The channel with the fewest crossings counts. The interval for the place holds the central part of
the likelihood over all places, normalised to a sum of 1.

Davies, "Hypothesis testing when a nuisance parameter is present only under the alternative", 1987.
"""

from typing import NamedTuple

import numpy as np
from scipy.stats import chi2

from ..features.gaps import hold_last
from ..numerics.arrays import Floats, Ints
from ..numerics.autoregression import best_orders, filters_of_order, lag_table, moments_of
from ..numerics.conventions import SAMPLES_PER_LAG
from ..numerics.covariance import covariance_of, pooled_covariance, regularized
from ..numerics.gaussian import gaussian_cost
from ..numerics.least_squares import squared_errors

# The orders of autoregression on offer. A heuristic.
_ORDERS = np.array([0, 1, 2, 4, 8])
# The most samples of a side that are used. It bounds the time taken.
_LONGEST_SIDE = 10_000
# A side's variance is shrunk towards the pooled one, with the weight of this many samples.
# A heuristic.
_PRIOR_SAMPLES = 2.0
# A channel is persistent if the two sides hold fewer than about this many of its correlation times.
# A heuristic.
_FEW_TIMES = 30.0
# It then has up to this many more degrees of freedom, as in tests for a break under a unit root.
# A heuristic.
_PERSISTENT_FREEDOM = 4.0
# The autocorrelation around a change is measured on this many samples of each side, and on steps
# below this many times the median one. Heuristics.
_AROUND = 300
_LARGEST_STEP = 4.5
# The nominal coverage of the interval for the place of a change.
_COVERAGE = 0.9
# A channel with less than this share of its variance on one side is constant there.
_LEAST_VARIANCE = 1e-9


class ChangeTest(NamedTuple):
    """The assessment of one change.

    Attributes
    ----------
    confidence : float
        One less the p-value.
    earliest, latest : int
        The rows that bound the interval for its place, both included.
    channel : int
        The channel with the strongest evidence, or -1 for the correlation between two.
    """

    confidence: float
    earliest: int
    latest: int
    channel: int


class Comparison(NamedTuple):
    """The tests of two sides.

    The columns are the channels, the sum and the difference of the `pair`, and the part of the
    `suspect` that the other channels do not explain.

    Attributes
    ----------
    ratio : ndarray of shape (n_columns,)
        Twice the log-likelihood ratio.
    statistics : ndarray of shape (n_columns,)
        The smaller of that and Welch's t squared between the `votes` of the two sides.
    freedom : ndarray of shape (n_columns,)
        The degrees of freedom.
    votes : ndarray of shape (n_columns, n_samples)
        Each sample's log-likelihood ratio for the second side's model, in nats.
    n_tests : int
        The tests to correct for: one for each channel, and two for each pair.
    pair : ndarray of int, of shape (2,) or (0,)
        The channels whose correlation changes most, if any.
    suspect : ndarray of int, of shape (1,) or (0,)
        The channel that shifts most against the others, if any.
    orders : ndarray of int, of shape (n_columns,)
        The lags of each autoregression.
    """

    ratio: Floats
    statistics: Floats
    freedom: Floats
    votes: Floats
    n_tests: int
    pair: Ints
    suspect: Ints
    orders: Ints


def assess_changes(scaled: Floats, points: Ints) -> list[ChangeTest]:
    """Test each change, on the two segments that meet there.

    Parameters
    ----------
    scaled : ndarray of shape (n_samples, n_channels)
        With NaN for gaps.
    points : ndarray of int, of shape (n_changes,)
        The first row after each change, ascending.

    Returns
    -------
    list of ChangeTest
    """
    edges = np.r_[0, points, len(scaled)]
    tests = []
    for before, point, after in zip(edges, edges[1:], edges[2:]):
        # A side that ends at another change was itself picked among all stretches of its length.
        inner_before = point - before if before > 0 else np.inf
        inner_after = after - point if after < len(scaled) else np.inf
        n_looks = 2 * np.log(len(scaled)) + len(scaled) / min(inner_before, inner_after)
        start, end = max(before, point - _LONGEST_SIDE), min(after, point + _LONGEST_SIDE)
        memory = _autocorrelations(scaled[max(point - _AROUND, 0) : point + _AROUND])
        sure, earliest, latest, channel = _assess(scaled[start:end], point - start, n_looks, memory)
        tests.append(ChangeTest(sure, int(start + earliest), int(start + latest), channel))
    return tests


def compare_sides(values: Floats, point: int, is_joined: bool = False) -> Comparison:
    """Test whether the samples on the two sides of a place follow the same autoregressions.

    Parameters
    ----------
    values : ndarray of shape (n_samples, n_channels)
        Scaled, with NaN for gaps.
    point : int
        The first row of the second side.
    is_joined : bool
        Whether the sides were recorded apart. Rows whose lags span the joint are then left out.
        No suspect is sought either: as the largest of many shifts, it would inflate a divergence.

    Returns
    -------
    Comparison
    """
    pair, combined = _most_changed_pair(values, point)
    suspect, surplus = _most_shifted_channel(values[:, :0] if is_joined else values, point)
    channels = np.c_[values, combined, surplus]
    n_tests = values.shape[1] ** 2 + len(suspect)
    on_offer = _ORDERS[min(point, len(values) - point) >= _ORDERS * SAMPLES_PER_LAG]
    n_lags = on_offer[-1]
    table = _lag_table(channels, n_lags)
    if is_joined:
        table[:, point : point + n_lags] = 0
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
    first, first_variance = _mean_and_variance(votes[:, :point], table[:, :point, 0])
    second, second_variance = _mean_and_variance(votes[:, point:], table[:, point:, 0])
    # This agrees with the ratio if the model holds, and allows for heavy tails and dependence.
    robust = (second - first) ** 2 / (first_variance + second_variance + 1e-12)
    statistics = np.where(counts.min(axis=0) > 0, np.minimum(ratio, robust), 0).clip(1e-9)
    # A correlation time is about 1 / |1 - the sum of the coefficients| samples.
    n_times = n * np.abs(common[:, 1:].sum(axis=1))
    freedom = orders + 2 + _PERSISTENT_FREEDOM * (orders > 0) / (1 + (n_times / _FEW_TIMES) ** 2)
    return Comparison(ratio, statistics, freedom, votes, n_tests, pair, suspect, orders)


def _assess(values: Floats, point: int, n_looks: float, memory: Floats) -> ChangeTest:
    ratio, statistics, freedom, votes, n_tests, pair, suspect, orders = compare_sides(values, point)
    # Sides that were picked for being level hide their autocorrelation r, above all short ones. It
    # inflates the variance of a mean by (1 + r) / (1 - r).
    r = np.r_[memory, np.full(len(pair), memory[pair].min(initial=1)), memory[suspect]] * (
        orders == 0
    )
    statistics = statistics * (1 - r) / (1 + r)
    logs = _log_crossings(statistics, freedom, n_looks)
    best = int(logs.argmin())
    confidence = np.exp(-n_tests * np.exp(logs[best])) * chi2.cdf(statistics[best], freedom[best])

    # The likelihood of each place is tempered as far as the robust statistic falls short.
    trust = statistics[best] / max(ratio[best], statistics[best])
    profile = -trust * np.cumsum(votes[best])[:-1]
    chances = np.cumsum(np.exp(profile - profile.max()))
    tails = chances[-1] * np.array([1 - _COVERAGE, 1 + _COVERAGE]) / 2
    earliest, latest = 1 + np.searchsorted(chances, tails)
    # A sum also changes when its terms do. Only what goes beyond theirs is a change between them.
    channel = int(logs[: values.shape[1]].argmin())
    if best >= values.shape[1] + len(pair):
        channel = int(suspect[0])
    elif best >= values.shape[1] and statistics[best] > statistics[pair].sum():
        channel = -1
    return ChangeTest(float(confidence), min(earliest, point), max(latest, point), channel)


def _autocorrelations(values: Floats) -> Floats:
    """Return each channel's at lag 1, less a standard error, from 0 to 0.9. Jumps do not count.

    For an autoregression of one lag, differences over two rows have 1 + r times the variance of
    those over one.
    """
    steps = np.abs(values[1:] - values[:-1]), np.abs(values[2:] - values[:-2])
    found = np.zeros(values.shape[1])
    for c, both in enumerate(zip(*(each.T for each in steps))):
        near, far = (each[~np.isnan(each)] for each in both)
        if len(far) and len(near) and (largest := _LARGEST_STEP * np.median(near)) > 0:
            squares = [np.mean(np.r_[each[each < largest], 0] ** 2) for each in (near, far)]
            found[c] = squares[1] / (squares[0] + 1e-300) - 1 - len(far) ** -0.5
    return found.clip(0, 0.9)


def _log_crossings(statistics: Floats, freedom: Floats, n_looks: float) -> Floats:
    """Return the log of the expected crossings of each statistic, after Davies."""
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


def _most_shifted_channel(values: Floats, point: int) -> tuple[Ints, Floats]:
    """Return the channel whose level moves most given the others, and its error given them.

    A fault that is small beside a common load shows there. With the precision P within the sides,
    the errors are x @ P. Both results are empty unless there are rows enough to estimate P.
    """
    sides, n_channels = np.split(values, [point]), values.shape[1]
    if n_channels < 2 or np.sum(~np.isnan(values), axis=0).min() < SAMPLES_PER_LAG * n_channels:
        return np.empty(0, np.intp), values[:, :0]
    precision = np.linalg.inv(regularized(pooled_covariance(sides), None, 0, 0))
    before, after = (np.ma.masked_invalid(side).mean(axis=0) for side in sides)
    shifts = precision @ (after - before).filled(0) / np.sqrt(np.diag(precision))
    suspect = np.abs(shifts).argmax(keepdims=True)
    return suspect, values @ precision[:, suspect] / precision[suspect, suspect]


def _lag_table(values: Floats, n_lags: int) -> Floats:
    """Return the `lag_table` of centred channels, in which a gap hides no row but its own."""
    held = np.nan_to_num(hold_last(hold_last(values)[::-1])[::-1])
    table = lag_table(held - held.mean(axis=0), np.arange(len(values)), n_lags)
    table[np.isnan(values.T)] = 0
    return table


def _fit(moments: Floats, orders: Ints) -> tuple[Floats, Floats]:
    filters = filters_of_order(moments, orders)
    return filters, squared_errors(moments, filters)


def _mean_and_variance(values: Floats, present: Floats) -> tuple[Floats, Floats]:
    """Return each row's mean, and the variance of that mean: by batch means, if that is larger."""
    counts = np.maximum(present.sum(axis=1), 1)
    means = values.sum(axis=1) / counts
    deviations = (values - means[:, None]) * present
    firsts = np.arange(0, values.shape[1], max(int(values.shape[1] ** 0.5), 1))
    batches = np.add.reduceat(deviations, firsts, axis=1)
    return means, np.maximum(np.sum(deviations**2, 1), np.sum(batches**2, 1)) / counts**2
