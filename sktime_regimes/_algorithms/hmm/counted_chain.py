"""Learn from labels which regime follows which, and how long each lasts."""

import numpy as np

from ..arrays import Floats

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
