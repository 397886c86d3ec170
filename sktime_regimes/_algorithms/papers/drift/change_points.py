"""Read switches and drifts off a decoded path. Our addition.

Wherever the leading regime changes, the path's ramp runs from where the old regime leaves its
plateau to where the new one reaches its own. It counts as a drift if it outlasts the transient of
a switch, and passes a likelihood-ratio test over its samples:

    cost of the best single switch - cost of the path's blends > switch_cost
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ...numerics.arrays import Floats, chunks, runs
from ..shared.ensemble import Ensemble
from ..shared.losses import blend_costs, gaussian_costs
from .models import DriftModel
from .viterbi import Evidence

# A regime is on its plateau while its share is within this much of its largest. Our choice.
_MARGIN = 0.05
# The transient of a switch, in memories of the model. The inputs hold the old regime for one, and
# take about as long to settle.
_MEMORIES = 2


class Transition(NamedTuple):
    """A change of the leading regime.

    Attributes
    ----------
    start, point, end : int
        `point` is the first sample that the new regime leads. The change takes the samples from
        `start` up to `end`. In a switch all three are equal.
    source, destination : int
        The regimes before and after.
    """

    start: int
    point: int
    end: int
    source: int
    destination: int


def find_transitions(model: DriftModel, scaled: Floats, weights: Floats) -> list[Transition]:
    """List the changes of the leading regime, each as a drift or a switch.

    Parameters
    ----------
    model : DriftModel
    scaled : ndarray of shape (n_samples, n_channels)
    weights : ndarray of shape (n_samples, n_regimes)
        From ``model.decode(scaled)``.

    Returns
    -------
    list of Transition
        In order of time.
    """
    labels = weights.argmax(axis=1)
    starts, ends = runs(labels)
    evidence = partial(model.evidence, scaled, model.gains(scaled))
    transitions = []
    for before, point, after in zip(starts[:-1], starts[1:], ends[1:]):
        old, new = labels[before], labels[point]
        fading = weights[before:point, old][::-1]  # backwards from the change
        rising = weights[point:after, new]
        start = point - np.argmax(fading >= fading.max() - _MARGIN)
        end = point + np.argmax(rising >= rising.max() - _MARGIN)
        change = Transition(*map(int, (start, point, end, old, new)))
        is_slow = end - start > _MEMORIES * model.memory
        is_drift = is_slow and _gain(evidence, model.ensemble, weights, change) > model.switch_cost
        if not is_drift:
            change = change._replace(start=change.point, end=change.point)
        transitions.append(change)
    return transitions


def _gain(
    evidence: Callable[[slice], Evidence], ensemble: Ensemble, weights: Floats, change: Transition
) -> float:
    """Return the log-likelihood ratio of the path to the best switch, during a change."""
    noise = ensemble.conditional_noise
    capped = not ensemble.shared
    pure = []
    drifting = 0.0
    for part in chunks(change.end - change.start):
        rows = slice(change.start + part.start, change.start + part.stop)
        targets, predictions, _ = evidence(rows)
        errors = targets - np.einsum("tk,tkc->tc", weights[rows], predictions)
        drifting += blend_costs(errors, weights[rows], noise, capped).sum()
        pure.append(gaussian_costs(targets, predictions, noise, capped))
    old, new = np.concatenate(pure)[:, [change.source, change.destination]].T
    switching = new.sum() + min(np.cumsum(old - new).min(), 0)
    return float(switching - drifting)
