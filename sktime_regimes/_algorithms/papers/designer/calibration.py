"""Turn an expert's measures into costs that can compete, and into misfit for the alarm.

Each result is a curve through `N_KNOTS` points, flat beyond its ends.
"""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ...arrays import Floats
from ...decoding.alarm import MOST_ANOMALY, training_anomalies
from ...emissions.gaussian import gaussian_cost
from ...regression.losses import outlier_costs
from .paper import N_KNOTS

# No measure makes its regime less likely than this, or the others.
_LEAST_RATIO = 0.002
# A regime's own measures are pooled with this many that are spread like everyone's.
_PRIOR_COUNT = 0.5
# The spread of the logarithm of a nearest neighbour's distance in one dimension: pi / sqrt(6).
_LOG_SPREAD = 1.28


# How often an expert's evidence counts while its window passes a sample. From stand-ins for the
# oil flow.
_SAMPLES_PER_WINDOW = 3


def temperatures_for(windows: list[int], has_neutral: bool, switch_probability: float) -> Floats:
    """Return what a stream divides the costs of experts with these windows by."""
    if switch_probability == 1:
        return np.ones(len(windows))
    temperatures = np.maximum(np.array(windows) / _SAMPLES_PER_WINDOW, 1.0)
    return temperatures if has_neutral else np.full(len(windows), temperatures.mean())


def ratio_curve(own: Floats, others: list[Floats]) -> Floats:
    """Return knots, and minus the log of ``f(a | own regime) / f(a | another regime)`` there.

    The other regimes have equal shares in the second density. The ratio is the same in any units,
    so it is estimated on the ranks of the measures, where smoothing has no scale to choose.
    """
    groups = [own, *(group for group in others if len(group))]
    values, which = np.unique(np.concatenate(groups), return_inverse=True)
    mass = np.bincount(which, np.concatenate([np.full(len(g), 1 / len(g)) for g in groups]))
    ranks = (np.cumsum(mass) - mass / 2) / len(groups)
    grid = (np.arange(N_KNOTS) + 0.5) / N_KNOTS
    # Each distinct value stands for an interval of ranks, over which its share is constant.
    edges = np.r_[0, np.cumsum(mass) / len(groups)]
    own_mass = np.bincount(which[: len(own)], minlength=len(values)) / len(own)
    density = np.diff(np.interp(np.linspace(0, 1, N_KNOTS + 1), edges, np.r_[0, own_mass.cumsum()]))
    width = N_KNOTS * 0.25 * len(own) ** -0.25 / len(groups)
    ratio = N_KNOTS * gaussian_filter1d(density, width, mode="reflect")
    ratio = (len(own) * ratio + _PRIOR_COUNT) / (len(own) + _PRIOR_COUNT)
    # So far the ratio is to the mix of all groups, of which the own one is a part.
    rest = np.maximum(len(groups) - ratio, 0) / (len(groups) - 1) if len(groups) > 1 else ratio
    costs = np.log(rest + _LEAST_RATIO) - np.log(ratio + _LEAST_RATIO)
    return np.array([np.interp(grid, ranks, values), costs])


def knn_density_curves(distances: list[Floats], counts: list[int], size: int) -> list[Floats]:
    """Return curves for nearest neighbours in one space of `size` coordinates.

    Among n examples that fill d dimensions, a neighbour at distance r means a density
    proportional to ``1 / (n * r ** d)``. How much the held-out `distances` vary tells d.
    """
    logs = [np.log(group[group > 0]) for group in distances if np.any(group > 0)] or [np.zeros(1)]
    spread = np.concatenate([group - group.mean() for group in logs]).std()
    dimension = float(np.clip(_LOG_SPREAD / (spread + 1e-9), 1, size))
    knots = np.linspace(-16, 12, N_KNOTS) + np.concatenate(logs).mean()
    return [np.array([np.exp(knots), dimension * knots + np.log(count)]) for count in counts]


def error_curves(noise: Floats) -> list[Floats]:
    """Return curves for predictors of the same samples, whose errors have the variances `noise`.

    Their measures are root mean square errors in units of that noise, and their costs Gaussian.
    """
    knots = np.linspace(0, 1, N_KNOTS) ** 2 * 30
    costs = gaussian_cost(noise[..., None] * knots**2, noise[..., None]).sum(axis=1)
    return [np.array([knots, row]) for row in np.minimum(costs, outlier_costs(noise).sum())]


def identity_curve() -> Floats:
    """Return the curve for measures that are costs already."""
    return np.tile(np.linspace(-1e5, 1e5, N_KNOTS), (2, 1))


def anomaly_curve(own: Floats, is_distance: bool) -> Floats:
    """Return knots, and minus the log of the chance of a measure as far out, whose mean is 1."""
    half = N_KNOTS // 2
    upper = _tail(own, half, 1.0 if is_distance else 0.5)
    if is_distance:
        return np.c_[np.tile(upper[:, :1], half), upper]
    lower = _tail(-own, half, 0.5)
    return np.c_[np.array([-lower[0, ::-1], lower[1, ::-1]]), upper]


def _tail(values: Floats, n_knots: int, share: float) -> Floats:
    """Follow the quantiles of the highest `share` of `values`, and then an exponential tail."""
    anomalies = np.linspace(0, MOST_ANOMALY, n_knots)
    last = np.log(max(share * len(values) / 5, 2))
    knots = np.quantile(values, 1 - share * np.exp(-np.minimum(anomalies, last)))
    earlier = np.quantile(values, 1 - share * np.exp(-last / 2))
    slope = (knots[-1] - earlier) / (last / 2) or values.std() or 0.1 * abs(knots[-1])
    # A regime that holds exactly still must not mistake rounding errors for a new regime.
    slope = max(slope, 1e-6)
    return np.array(
        [knots + slope * (np.maximum(anomalies - last, 0) + 1e-3 * (anomalies + 1)), anomalies]
    )


def alarm_threshold(own: Floats, curve: Floats, window: int, rate: float) -> float:
    """Return the average misfit that a share `rate` of the regime's samples would pass.

    Few windows that do not overlap show too little of the tail, so the threshold gets a margin.
    """
    level = np.quantile(training_anomalies(np.interp(own, *curve)[:, None]), 1 - rate)
    return float(min(level * (1 + 2 * np.sqrt(min(window / len(own), 1))), MOST_ANOMALY / 2))
