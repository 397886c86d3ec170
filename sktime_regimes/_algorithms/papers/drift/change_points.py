"""Read switches and drifts off a decoded path."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, chunks, runs
from ...regression.ensemble import Ensemble
from ...regression.losses import blend_costs, gaussian_costs
from .models import DriftModel
from .viterbi import Evidence

# A drift begins and ends this far from the largest share that each of its regimes reaches.
_MARGIN = 0.05
# After a switch the inputs hold the old regime for one memory, and take about as long to settle.
_MEMORIES = 2


class Transition(NamedTuple):
    """A change of the leading regime at `point`, which takes the samples from `start` to `end`."""

    start: int
    point: int
    end: int
    source: int
    destination: int


def find_transitions(model: DriftModel, scaled: Floats, weights: Floats) -> list[Transition]:
    """List the changes. One that a switch explains about as well as a drift takes no time."""
    labels = weights.argmax(axis=1)
    starts, ends = runs(labels)
    evidence, transitions = partial(model.evidence, scaled, model.gains(scaled)), []
    for before, point, after in zip(starts[:-1], starts[1:], ends[1:]):
        old, new = labels[before], labels[point]
        fading, rising = weights[before:point, old][::-1], weights[point:after, new]
        start = point - np.argmax(fading >= fading.max() - _MARGIN)
        end = point + np.argmax(rising >= rising.max() - _MARGIN)
        change = Transition(*map(int, (start, point, end, old, new)))
        is_slow = end - start > _MEMORIES * model.memory
        if not (is_slow and _gain(evidence, model.ensemble, weights, change) > model.switch_cost):
            change = change._replace(start=change.point, end=change.point)
        transitions.append(change)
    return transitions


def _gain(
    evidence: Callable[[slice], Evidence], ensemble: Ensemble, weights: Floats, change: Transition
) -> float:
    """Return by how much the path is cheaper than the best switch, during a change."""
    noise, capped = ensemble.conditional_noise, not ensemble.shared
    pure, drifting = [], 0.0
    for part in chunks(change.end - change.start):
        rows = slice(change.start + part.start, change.start + part.stop)
        targets, predictions, _ = evidence(rows)
        errors = targets - np.einsum("tk,tkc->tc", weights[rows], predictions)
        drifting += blend_costs(errors, weights[rows], noise, capped).sum()
        pure.append(gaussian_costs(targets, predictions, noise, capped))
    old, new = np.concatenate(pure)[:, [change.source, change.destination]].T
    return float(new.sum() + min(np.cumsum(old - new).min(), 0) - drifting)
