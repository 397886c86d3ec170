"""The paper's association measures, and the rule by which they compete.

The expert of regime i reduces the latest window to an association measure a[i], in any units. With
f(a | i) the density of that measure on the regime's own samples, the decision of section 2 is

    the argmax over i of f(a[i] | i).

`density_curve` estimates f, and `compete` decides. The measures are `correntropy_measure`,
`lms_step` and `spectral_power` from section 3, and `nearest_measure` from section 4.

A cost is minus a log-density, in nats. A curve is an array of shape (2, N_KNOTS): rising knots in
the units of the measure, and the values there. It is linear between knots, and flat beyond them.

Kriminger, Príncipe and Lakshminarayan, "Mixture of Designer Experts for Multi-Regime Detection in
Streaming Data". It does not number its equations, so sections are cited.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from ...hmm.forward_backward import forward_step
from ...numerics.arrays import Floats, Ints, chunks, compiled
from ..shared.kernels import LEAST_EXPONENT, nearest_distances, squared_distances

# The number of knots of every curve. Our choice.
N_KNOTS = 256
# Of a density's knots, this many lie in each tail, at distances that double. Our choice.
_N_TAIL_KNOTS = 16
# The others lie within this many bandwidths of a measure. There a kernel is exp(-8) of its peak.
_KERNEL_REACH = 4
# The interquartile range of a Gaussian, in standard deviations, as Silverman's rule rounds it.
_GAUSSIAN_IQR = 1.34
# A normalised LMS filter adapts only below this anomaly score, in nats, or it would learn any
# regime. Our choice: its own regime exceeds it with the probability exp(-8).
_MOST_ANOMALY_TO_ADAPT = 8.0
# Trajectories that are compared with the examples at one time, to bound the memory.
_TRAJECTORIES_PER_BATCH = 128


class Filters(NamedTuple):
    """The LMS filters of a model, padded with zeros at their old end to one order.

    Attributes
    ----------
    regimes : ndarray of int, of shape (n_filters,)
        The regime of which each is the expert.
    orders : ndarray of int, of shape (n_filters,)
        The past samples that each uses.
    rates : ndarray of shape (n_filters,)
        See `lms_step`.
    coefficients : ndarray of shape (n_filters, n_channels, highest order + 1)
        For the oldest lag first, and the offset last.
    plain : bool
        Whether they follow the paper's rule, and not normalised LMS.
    """

    regimes: Ints
    orders: Ints
    rates: Floats
    coefficients: Floats
    plain: bool = False


class Competition(NamedTuple):
    """How measures compete. The paper has density curves and a `switch_probability` of 1.

    Attributes
    ----------
    cost_curves, anomaly_curves : ndarray of shape (n_regimes, 2, N_KNOTS)
        From each expert's measure to its cost, and to its anomaly score.
    has_neutral : bool
        Whether the costs are log-likelihood ratios. Then 0 is no evidence, and stands in for an
        expert whose window has a gap. Otherwise a sample counts only if all experts can measure it.
    temperatures : ndarray of shape (n_regimes,)
        Divide each expert's costs, or one with a long window would outvote a quick one.
    priors : ndarray of shape (n_regimes,)
        The probabilities before the first sample.
    switch_probability : float
        The chance per sample that the regime is drawn anew from the `priors`.
    """

    cost_curves: Floats
    anomaly_curves: Floats
    has_neutral: bool
    temperatures: Floats
    priors: Floats
    switch_probability: float


def density_curve(own: Floats) -> Floats:
    """Section 2: estimate ``-log f(a | i)``, by a Gaussian kernel density with Silverman's rule.

    Parameters
    ----------
    own : ndarray of shape (n_measures,)
        The expert's held-out measures on its own regime.

    Returns
    -------
    ndarray of shape (2, N_KNOTS)
        A curve of costs.
    """
    robust_spread = np.subtract(*np.quantile(own, [0.75, 0.25])) / _GAUSSIAN_IQR
    spread = min(own.std(), robust_spread) or own.std()
    if spread == 0:  # all measures are equal
        spread = 0.5 * abs(own[0]) or 1e-6
    width = 0.9 * spread * len(own) ** -0.2  # Silverman's rule
    # Knots are even, but for stretches without a measure, or one outlier would leave too few.
    reach = _KERNEL_REACH * width
    edges = np.r_[own.min() - reach, np.unique(own), own.max() + reach]
    lengths = np.r_[0, np.minimum(np.diff(edges), 2 * reach).cumsum()]
    inner = np.interp(np.linspace(0, lengths[-1], N_KNOTS - 2 * _N_TAIL_KNOTS), lengths, edges)
    outer = width * 2.0 ** np.arange(_N_TAIL_KNOTS)
    knots = np.r_[inner[0] - outer[::-1], inner, inner[-1] + outer]
    exponents = -0.5 * ((knots[:, None] - own) / width) ** 2
    costs = np.log(len(own) * width * np.sqrt(2 * np.pi)) - logsumexp(exponents, axis=1)
    return np.array([knots, costs])


@compiled
def compete(
    measures: Floats,
    values: Floats,
    belief: Floats,
    rule: Competition,
    chain: Floats,
    filters: Filters,
) -> tuple[Floats, Floats]:
    """Section 2: weigh the regimes by their measures, with the forward filter of a Markov chain.

    Row t of the weights is proportional to ``(weights[t - 1] @ chain) * exp(-cost / temperature)``.
    The LMS filters take their measures here, because a filter adapts whenever its regime wins
    (section 3). A sample without evidence leaves the weights as they are.

    Parameters
    ----------
    measures : ndarray of shape (n_samples, n_regimes)
        NaN where a window has a gap. The other entries of an LMS filter's column are overwritten.
    values : ndarray of shape (memory + n_samples, n_channels)
        The same samples, after the past that their windows need.
    belief : ndarray of shape (n_regimes,)
        The weights before the first sample.
    rule : Competition
    chain : ndarray of shape (n_regimes, n_regimes)
        The transition matrix.
    filters : Filters
        Their `coefficients` are changed in place.

    Returns
    -------
    weights : ndarray of shape (n_samples, n_regimes)
        The argmax of a row is the decision.
    anomalies : ndarray of shape (n_samples, n_regimes)
        Each expert's anomaly score, NaN where it has no measure.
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
            wins = plain or anomalies[t, regimes[f]] < _MOST_ANOMALY_TO_ADAPT
            for k in range(n_regimes):
                wins = wins and belief[k] <= belief[regimes[f]]
            if wins:
                lms_step(values, now, orders[f], taps[f], rates[f], plain)
    return weights, anomalies


def correntropy_measure(trajectories: Floats, examples: Floats, sigma: float) -> Floats:
    """Section 3: return one less the highest correntropy of each trajectory with an example.

    The correntropy of X and Y is the mean over i < T of ``exp(-|X[i] - Y[i]|^2 / (2 sigma^2))``.
    The paper prints a minimum over the examples, which would pick the least similar one.

    Parameters
    ----------
    trajectories : ndarray of shape (T, n_trajectories, dimension)
    examples : ndarray of shape (T, n_examples, dimension)
    sigma : float
        The kernel's bandwidth, in the units of the vectors.

    Returns
    -------
    ndarray of shape (n_trajectories,)
        From 0, for a copy of an example, to 1.
    """
    best = np.empty(trajectories.shape[1])
    for rows in chunks(len(best), _TRAJECTORIES_PER_BATCH):
        total = np.zeros((rows.stop - rows.start, examples.shape[1]))
        for ours, theirs in zip(trajectories[:, rows], examples):
            exponents = squared_distances(ours, theirs) * (-0.5 / sigma**2)
            np.maximum(exponents, LEAST_EXPONENT, out=exponents)
            total += np.exp(exponents, out=exponents)
        best[rows] = total.max(axis=1)
    return 1 - best / len(examples)


@compiled
def lms_step(values: Floats, now: int, order: int, taps: Floats, rate: float, plain: bool) -> float:
    """Section 3: predict each channel from its own past x, and take ``w += eta * e * x``.

    Parameters
    ----------
    values : ndarray of shape (n_samples, n_channels)
    now : int
        The row to predict.
    order : int
        The number of past samples in x.
    taps : ndarray of shape (n_channels, at least order + 1)
        The coefficients w, as in `Filters`. They are changed in place.
    rate : float
        With 0, the filter only measures.
    plain : bool
        If True, eta is `rate`, as in the paper, or ``1 / |x|^2`` if that step would not shrink the
        error. If False, x includes a constant 1 and eta is ``rate / |x|^2``: normalised LMS.

    Returns
    -------
    float
        The Euclidean norm over the channels of the errors e, before the step.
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
    """Section 3: return the short-time power at one frequency, after a band-pass filter.

    Parameters
    ----------
    windows : ndarray of shape (n_windows, window, n_channels)
    taps : ndarray of shape (2, window)
        From `spectra.tuned_filter`.

    Returns
    -------
    ndarray of shape (n_windows,)
        Summed over the channels, in the squared units of the windows.
    """
    return np.sum(np.einsum("ntc,ft->nfc", windows, taps) ** 2, axis=(1, 2))


def nearest_measure(windows: Floats, examples: Floats, scale: Floats) -> Floats:
    """Section 4: return the weighted Euclidean distance from each window to the nearest example.

    Parameters
    ----------
    windows : ndarray of shape (n_windows, window, n_channels)
    examples : ndarray of shape (n_examples, window * n_channels)
        Already multiplied by `scale`.
    scale : ndarray of shape (window, n_channels)
        The square roots of the weights.

    Returns
    -------
    ndarray of shape (n_windows,)
    """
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
