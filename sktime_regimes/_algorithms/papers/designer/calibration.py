"""Turn an expert's measures into costs that can compete, and into anomaly scores for the alarm.

The paper compares the densities f(a | i) of different measures, which depend on their units. In
general we take a likelihood ratio, which does not (`ratio_curve`):

    cost(a) = -log(f(a | own regime) / f(a | another regime))

Experts that are all of one kind have likelihoods that compare directly: `knn_density_curves`,
`error_curves` and `identity_curve`. The anomaly score is minus the log of a p-value under the own
regime, where it is therefore exponential with a mean of 1 (`anomaly_curve`).

`paper` defines a curve. Nothing here is in the paper.
"""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ...numerics.arrays import Floats
from ...numerics.gaussian import gaussian_cost
from ...streaming.alarm import ALARM_SPAN, HIGHEST_THRESHOLD, MOST_ANOMALY, training_anomalies
from ..shared.losses import outlier_costs
from .paper import N_KNOTS

# Added to both densities of a ratio, on a scale where that of all measures is 1, so that the cost
# of a measure is bounded. Our choice.
_DENSITY_FLOOR = 0.002
# A regime's own measures are pooled with this many that are spread like everyone's. Our choice.
_PRIOR_COUNT = 0.5
# The standard deviation of the log of a nearest neighbour's distance in one dimension. From theory:
# that of a Gumbel distribution, pi / sqrt(6).
_LOG_DISTANCE_SPREAD = 1.28
# The range of the knots for such distances, in natural logs about their mean. Our choice.
_LOG_DISTANCE_RANGE = (-16, 12)
# The last knot for a predictor's error, in standard deviations. Our choice.
_LARGEST_ERROR = 30
# Empirical quantiles are trusted while this many measures lie beyond them. Our choice.
_FEWEST_IN_TAIL = 5
# How many samples' worth of evidence an expert gives while its window passes a sample. Set on
# stand-ins for the paper's oil flow.
_SAMPLES_PER_WINDOW = 3


def temperatures_for(windows: list[int], has_neutral: bool, switch_probability: float) -> Floats:
    """Return what a stream divides each expert's costs by, as overlapping windows repeat evidence.

    Parameters
    ----------
    windows : list of int
        The window of each expert, in samples.
    has_neutral : bool
        Whether the costs are log-likelihood ratios. Other costs compare only at one temperature.
    switch_probability : float
        With 1, evidence does not add up over time, and is not tempered.

    Returns
    -------
    ndarray of shape (n_regimes,)
        At least 1.
    """
    if switch_probability == 1:
        return np.ones(len(windows))
    temperatures = np.maximum(np.array(windows) / _SAMPLES_PER_WINDOW, 1.0)
    return temperatures if has_neutral else np.full(len(windows), temperatures.mean())


def ratio_curve(own: Floats, others: list[Floats]) -> Floats:
    """Estimate minus the log of ``f(a | own regime) / f(a | another regime)`` for one expert.

    The other regimes have equal shares in the second density. The ratio is the same in any units,
    so it is estimated on the ranks of the measures, where smoothing has no scale to choose.

    Parameters
    ----------
    own : ndarray of shape (n_measures,)
        The expert's held-out measures on its own regime.
    others : list of ndarray
        Its measures on each other regime. Empty ones are skipped.

    Returns
    -------
    ndarray of shape (2, N_KNOTS)
        A curve of costs, which is 0 throughout if there is no other regime.
    """
    groups = [own, *(group for group in others if len(group))]
    values, which = np.unique(np.concatenate(groups), return_inverse=True)
    shares = np.concatenate([np.full(len(group), 1 / len(group)) for group in groups])
    mass = np.bincount(which, shares)
    # Mid-ranks from 0 to 1, in an equal mixture of the groups. That mixture is uniform on them.
    ranks = (np.cumsum(mass) - mass / 2) / len(groups)
    grid = (np.arange(N_KNOTS) + 0.5) / N_KNOTS
    # Each distinct value stands for an interval of ranks, over which its share is constant.
    edges = np.r_[0, np.cumsum(mass) / len(groups)]
    own_mass = np.bincount(which[: len(own)], minlength=len(values)) / len(own)
    own_cdf = np.interp(np.linspace(0, 1, N_KNOTS + 1), edges, np.r_[0, own_mass.cumsum()])
    width = N_KNOTS * 0.25 * len(own) ** -0.25 / len(groups)  # the kernel's bandwidth, in knots
    ratio = N_KNOTS * gaussian_filter1d(np.diff(own_cdf), width, mode="reflect")
    ratio = (len(own) * ratio + _PRIOR_COUNT) / (len(own) + _PRIOR_COUNT)
    # So far the ratio is to the mix of all groups, of which the own one is a part.
    rest = np.maximum(len(groups) - ratio, 0) / (len(groups) - 1) if len(groups) > 1 else ratio
    costs = np.log(rest + _DENSITY_FLOOR) - np.log(ratio + _DENSITY_FLOOR)
    return np.array([np.interp(grid, ranks, values), costs])


def knn_density_curves(distances: list[Floats], counts: list[int], size: int) -> list[Floats]:
    """Return the costs of nearest neighbour density estimates in one space.

    Among n examples that fill d dimensions, a neighbour at distance r means a density proportional
    to ``1 / (n * r ** d)``, and so the cost ``d * log r + log n``. The standard deviation of log r
    is about ``pi / (sqrt(6) * d)``, from which one d is estimated for all regimes.

    Parameters
    ----------
    distances : list of ndarray of shape (n_measures,)
        The held-out distances of each regime.
    counts : list of int
        The examples that each expert keeps.
    size : int
        The coordinates of a window, which bound d.

    Returns
    -------
    list of ndarray of shape (2, N_KNOTS)
        A curve for each regime.
    """
    logs = [np.log(group[group > 0]) for group in distances if np.any(group > 0)] or [np.zeros(1)]
    spread = np.concatenate([group - group.mean() for group in logs]).std()
    dimension = float(np.clip(_LOG_DISTANCE_SPREAD / (spread + 1e-9), 1, size))
    knots = np.linspace(*_LOG_DISTANCE_RANGE, N_KNOTS) + np.concatenate(logs).mean()
    return [np.array([np.exp(knots), dimension * knots + np.log(count)]) for count in counts]


def error_curves(noise: Floats) -> list[Floats]:
    """Return the Gaussian costs of predictors of the same samples.

    A measure a is a root mean square error in standard deviations. It costs the sum over the
    channels of ``(a ** 2 + log noise) / 2``, up to a ceiling that all regimes share.

    Parameters
    ----------
    noise : ndarray of shape (n_regimes, n_channels)
        The variance of each predictor's errors.

    Returns
    -------
    list of ndarray of shape (2, N_KNOTS)
        A curve for each regime.
    """
    knots = np.linspace(0, 1, N_KNOTS) ** 2 * _LARGEST_ERROR
    costs = gaussian_cost(noise[..., None] * knots**2, noise[..., None]).sum(axis=1)
    return [np.array([knots, row]) for row in np.minimum(costs, outlier_costs(noise).sum())]


def identity_curve() -> Floats:
    """Return the curve for measures that are costs already."""
    return np.tile(np.linspace(-1e5, 1e5, N_KNOTS), (2, 1))


def anomaly_curve(own: Floats, is_distance: bool) -> Floats:
    """Return the anomaly score of a measure: minus the log of its p-value in the own regime.

    Parameters
    ----------
    own : ndarray of shape (n_measures,)
        The expert's held-out measures on its own regime.
    is_distance : bool
        If True, only large measures are anomalous. Otherwise the p-value is two-sided.

    Returns
    -------
    ndarray of shape (2, N_KNOTS)
        A curve of scores, from 0 to `MOST_ANOMALY`.
    """
    half = N_KNOTS // 2
    upper = _tail(own, half, 1.0 if is_distance else 0.5)
    if is_distance:
        return np.c_[np.tile(upper[:, :1], half), upper]
    knots, anomalies = _tail(-own, half, 0.5)
    lower = np.array([-knots[::-1], anomalies[::-1]])
    return np.c_[lower, upper]


def _tail(values: Floats, n_knots: int, share: float) -> Floats:
    """Return the curve of ``-log(P(value > a) / share)`` over the highest `share` of `values`.

    It follows the empirical quantiles, and where they run out, an exponential tail.
    """
    anomalies = np.linspace(0, MOST_ANOMALY, n_knots)
    last = np.log(max(share * len(values) / _FEWEST_IN_TAIL, 2))  # the last empirical score
    knots = np.quantile(values, 1 - share * np.exp(-np.minimum(anomalies, last)))
    earlier = np.quantile(values, 1 - share * np.exp(-last / 2))
    slope = (knots[-1] - earlier) / (last / 2)  # the scale of the exponential tail
    if slope == 0:  # the highest values tie
        slope = values.std() or 0.1 * abs(knots[-1])
    # A regime that holds exactly still must not mistake rounding errors for a new regime.
    slope = max(slope, 1e-6)
    beyond = np.maximum(anomalies - last, 0)
    tie_breaks = 1e-3 * (anomalies + 1)  # so that the knots rise strictly
    return np.array([knots + slope * (beyond + tie_breaks), anomalies])


def alarm_threshold(own: Floats, curve: Floats, window: int, rate: float) -> float:
    """Return the smoothed anomaly score above which a regime rejects a sample.

    It is the ``1 - rate`` quantile on the regime's own samples, times ``1 + 2 / sqrt(n)``. Here n
    counts the windows that do not overlap, since few of those show too little of the tail. A short
    window counts as `ALARM_SPAN`, over which the scores are averaged.

    Parameters
    ----------
    own : ndarray of shape (n_measures,)
        The expert's held-out measures, in order of time.
    curve : ndarray of shape (2, N_KNOTS)
        From `anomaly_curve`.
    window : int
        The expert's, in samples.
    rate : float
        The false-alarm rate, per sample.

    Returns
    -------
    float
        At most half of `MOST_ANOMALY`, so that an alarm stays possible.
    """
    smoothed = training_anomalies(np.interp(own, *curve)[:, None])
    margin = 1 + 2 * np.sqrt(min(max(window, ALARM_SPAN) / len(own), 1))
    return float(min(np.quantile(smoothed, 1 - rate) * margin, HIGHEST_THRESHOLD))
