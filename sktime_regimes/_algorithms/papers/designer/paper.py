"""Kriminger et al., "Mixture of Designer Experts for Multi-Regime Detection in Streaming Data".

The paper does not number its equations. Section 2 is `density_curve` for f(a | i) and `compete`
for the argmax. The association measures are `correntropy_measure`, `lms_step` and
`spectral_power` in section 3, and `nearest_measure` in section 4. `calibration` holds our
additions. A cost is minus a log-density, and a curve holds knots and its values there.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from ...arrays import Floats, Ints, chunks, compiled
from ...hmm.forward_backward import forward_step
from ...regression.kernels import nearest_distances, squared_distances

N_KNOTS = 256
# A filter does not adapt to a sample with more misfit than this, or it would learn any regime.
_ADAPTABLE = 8.0


class Filters(NamedTuple):
    """The LMS filters, padded at their old end to one order. The paper's are `plain`."""

    regimes: Ints
    orders: Ints
    rates: Floats
    coefficients: Floats  # (n_filters, n_channels, highest order + 1)
    plain: bool = False


class Competition(NamedTuple):
    """How measures compete. The paper has density curves and a `switch_probability` of 1.

    If `has_neutral`, a cost of 0 says nothing, and stands in for an expert whose window has a
    gap. Otherwise a sample counts only when all experts can measure it. Each expert's costs are
    divided by its temperature, or one with a long window would outvote a quick one.
    """

    cost_curves: Floats  # (n_regimes, 2, N_KNOTS)
    anomaly_curves: Floats
    has_neutral: bool
    temperatures: Floats
    priors: Floats
    switch_probability: float


def density_curve(own: Floats) -> Floats:
    """Section 2: return ``-log f(a | i)``, a kernel density of the regime's `own` measures."""
    quartiles = np.subtract(*np.quantile(own, [0.75, 0.25])) / 1.34
    spread = min(own.std(), quartiles) or own.std() or 0.5 * abs(own[0]) or 1e-6
    width = 0.9 * spread * len(own) ** -0.2  # Silverman's rule
    # Knots are even, but for stretches without a measure, or one outlier would leave too few.
    edges = np.r_[own.min() - 4 * width, np.unique(own), own.max() + 4 * width]
    lengths = np.r_[0, np.minimum(np.diff(edges), 8 * width).cumsum()]
    inner = np.interp(np.linspace(0, lengths[-1], N_KNOTS - 32), lengths, edges)
    outer = width * 2.0 ** np.arange(16)
    knots = np.r_[inner[0] - outer[::-1], inner, inner[-1] + outer]
    exponents = -0.5 * ((knots[:, None] - own) / width) ** 2
    return np.array(
        [knots, np.log(len(own) * width * np.sqrt(2 * np.pi)) - logsumexp(exponents, 1)]
    )


@compiled
def compete(
    measures: Floats,
    values: Floats,
    belief: Floats,
    rule: Competition,
    chain: Floats,
    filters: Filters,
) -> tuple[Floats, Floats]:
    """Section 2: return weights whose argmax is the decision, and each expert's misfit.

    `measures` is NaN at gaps, and `values` ends with the same samples. The LMS filters measure
    here, because the winner's `coefficients` adapt, in place.
    """
    n_samples, n_regimes = measures.shape
    regimes, orders, rates, taps, plain = filters
    weights, anomalies = np.empty(measures.shape), np.empty(measures.shape)
    costs = np.empty(n_regimes)
    for t in range(n_samples):
        now, n_absent = len(values) - n_samples + t, 0
        for f in range(len(regimes)):
            if not np.isnan(measures[t, regimes[f]]):
                measures[t, regimes[f]] = lms_step(values, now, orders[f], taps[f], 0.0, plain)
        for k in range(n_regimes):
            measure, costs[k], anomalies[t, k] = measures[t, k], 0.0, np.nan
            if np.isnan(measure):
                n_absent += 1
            else:
                # -log f(a_i | i)
                costs[k] = _interpolate(rule.cost_curves[k], measure) / rule.temperatures[k]
                anomalies[t, k] = _interpolate(rule.anomaly_curves[k], measure)
        if n_absent == n_regimes or (n_absent and not rule.has_neutral):
            for k in range(n_regimes):
                weights[t, k] = belief[k]
            continue
        # With a switch probability of 1 and equal priors, these are proportional to f(a_i | i).
        forward_step(costs, chain, belief, weights[t])
        belief = weights[t]
        for f in range(len(regimes)):
            wins = plain or anomalies[t, regimes[f]] < _ADAPTABLE
            for k in range(n_regimes):
                wins = wins and belief[k] <= belief[regimes[f]]
            if wins:
                lms_step(values, now, orders[f], taps[f], rates[f], plain)
    return weights, anomalies


def correntropy_measure(trajectories: Floats, examples: Floats, sigma: float) -> Floats:
    """Section 3: return ``1 - max(correntropy)`` of each trajectory with the `examples`.

    Both have the shape (T, n_trajectories, dimension). The paper prints min for max.
    """
    best = np.empty(trajectories.shape[1])
    for rows in chunks(len(best), 128):
        total = np.zeros((rows.stop - rows.start, examples.shape[1]))
        for ours, theirs in zip(trajectories[:, rows], examples):
            exponents = squared_distances(ours, theirs) * (-0.5 / sigma**2)
            total += np.exp(np.maximum(exponents, -60, out=exponents), out=exponents)
        best[rows] = total.max(axis=1)
    return 1 - best / len(examples)


@compiled
def lms_step(values: Floats, now: int, order: int, taps: Floats, rate: float, plain: bool) -> float:
    """Section 3: return the norm of the errors e at row `now`, and take ``w += eta * e * x``.

    If `plain`, eta is `rate`, unless that would enlarge the error. Otherwise x includes a constant,
    and eta is `rate` over the energy of x, so that the step removes that share of each error.
    """
    total, constant = 0.0, 0.0 if plain else 1.0
    for c in range(values.shape[1]):
        error, energy = values[now, c] - taps[c, -1], constant
        for lag in range(1, order + 1):
            error -= taps[c, -1 - lag] * values[now - lag, c]
            energy += values[now - lag, c] ** 2
        total += error**2
        eta = (rate if rate * energy < 2 else 1 / energy) if plain else rate / energy
        taps[c, -1] += eta * error * constant
        for lag in range(1, order + 1):
            taps[c, -1 - lag] += eta * error * values[now - lag, c]
    return np.sqrt(total)


def spectral_power(windows: Floats, taps: Floats) -> Floats:
    """Section 3: return the power at one frequency, given the `taps` of `spectra.tuned_filter`."""
    return np.sum(np.einsum("ntc,ft->nfc", windows, taps) ** 2, axis=(1, 2))


def nearest_measure(windows: Floats, examples: Floats, scale: Floats) -> Floats:
    """Section 4: return the weighted distance to the nearest of `examples`, which are scaled."""
    return nearest_distances((windows * scale).reshape(len(windows), -1), examples)


@compiled
def _interpolate(curve: Floats, value: float) -> float:
    low, high = 0, curve.shape[1] - 1
    if value <= curve[0, low] or value >= curve[0, high]:
        return curve[1, low] if value <= curve[0, low] else curve[1, high]
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if curve[0, middle] <= value else (low, middle)
    share = (value - curve[0, low]) / (curve[0, high] - curve[0, low])
    return curve[1, low] + share * (curve[1, high] - curve[1, low])
