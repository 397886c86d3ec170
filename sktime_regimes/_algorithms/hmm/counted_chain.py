"""Learn from labels which regime follows which, and how long each lasts."""

import numpy as np

from ..numerics.arrays import Floats, Ints

# The usual chain counts as this many visits of each regime. One or two training stretches say how
# long somebody has recorded, and not how long the regime lasts.
_PRIOR_VISITS = 3.0


def transition_matrix(counts: Floats, switch_probability: float, priors: Floats) -> Floats:
    """Return the chance of passing from each regime to each, given `counts` of such steps.

    Without counts, the regime is drawn anew from `priors` with the `switch_probability`.
    """
    others = 1 - np.eye(len(priors))
    seen, usual = counts * others, switch_probability * priors * others + 1e-300
    n_seen, usual_rate = seen.sum(axis=1, keepdims=True), usual.sum(axis=1, keepdims=True)
    trust = n_seen / (n_seen + _PRIOR_VISITS)
    rate = (n_seen / np.maximum(counts.sum(axis=1, keepdims=True), 1)) ** trust
    rate *= usual_rate ** (1 - trust)
    destinations = (seen + _PRIOR_VISITS * usual / usual_rate) / (n_seen + _PRIOR_VISITS)
    return np.asarray(rate * destinations + np.diag(np.maximum(1 - rate[:, 0], 0)))


def step_counts(labels: Ints, n_regimes: int) -> Floats:
    """Count the steps from each label (row) to each (column), for labels from 0."""
    cells = labels[:-1] * n_regimes + labels[1:]
    return np.bincount(cells, minlength=n_regimes**2).reshape(n_regimes, -1).astype(float)


def long_run_shares(matrix: Floats) -> Floats:
    """Return the stationary distribution of a transition `matrix` that can reach every regime."""
    size = len(matrix)
    return np.linalg.lstsq(matrix.T - np.eye(size) + 1, np.ones(size), rcond=None)[0].clip(1e-12)
