"""Integrate a mixture of Mackey-Glass delay equations.

They are equation (9) of both papers by Kohlmorgen et al., mixed as in (10) of the later one.
"""

import numpy as np

from .arrays import Floats, compiled

_STEP, _STEPS_PER_SAMPLE, _DECAY = 0.1, 60, 0.1


@compiled
def integrate(weights: Floats, delays: Floats, start: float) -> Floats:
    """Return a sample per row of `weights`, from a past that is constant at `start`.

    The decay is integrated exactly, and the delayed feedback by the trapezoidal rule.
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
