"""Integrate a mixture of Mackey-Glass delay equations, with weights w that sum to 1:

    dx/dt = -0.1 x(t) + sum over k of w[k] * 0.2 x(t - d[k]) / (1 + x(t - d[k])^10)

Mackey and Glass, "Oscillation and Chaos in Physiological Control Systems", 1977. It is equation (9)
of both papers by Kohlmorgen et al., mixed as in (10) of the later one, "Analysis of Nonstationary
Time Series by Mixtures of Self-Organizing Predictors", 2000.
"""

import numpy as np

from ...numerics.arrays import Floats, compiled

# The step of integration, in the equation's units of time.
_STEP = 0.1
# Samples lie 6 units of time apart, as in Kohlmorgen et al.
_STEPS_PER_SAMPLE = 60
# The equation's rate of decay, per unit of time.
_DECAY = 0.1


@compiled
def integrate(weights: Floats, delays: Floats, start: float) -> Floats:
    """Integrate the decay exactly, and the delayed feedback by the trapezoidal rule.

    Parameters
    ----------
    weights : ndarray of shape (n_samples, n_delays)
        The mixture on the way to each sample.
    delays : ndarray of shape (n_delays,)
        In the equation's units of time.
    start : float
        The constant value of x in the past.

    Returns
    -------
    ndarray of shape (n_samples,)
    """
    lags = np.rint(delays / _STEP).astype(np.intp)
    size = lags.max() + 1
    feedback = np.full(size, 0.2 * start / (1 + start**10))  # a ring, written at `now`
    kept = np.exp(-_DECAY * _STEP)
    samples = np.empty(len(weights))
    x, now = start, 0
    for t in range(len(weights)):
        for _ in range(_STEPS_PER_SAMPLE):
            x *= kept
            for k in range(len(lags)):
                before, after = feedback[now - lags[k]], feedback[now - lags[k] + 1]
                x += weights[t, k] * _STEP * (kept * before + after) / 2
            now = (now + 1) % size
            feedback[now] = 0.2 * x / (1 + x**10)
        samples[t] = x
    return samples
