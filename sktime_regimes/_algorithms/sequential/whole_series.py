"""Answers for a whole series, from a state that has learned some regimes."""

from copy import deepcopy

import numpy as np

from ..arrays import Floats, Ints, chunks
from ..decoding.placement import Autoregression, gather
from ..decoding.scoring import deviances
from ..hmm.chain import sticky
from ..hmm.forward_backward import forward
from ..neighbors.model import SWITCH_COST
from .cusum import EXAMPLE
from .naming import match
from .state import OnlineState


def label_series(trained: OnlineState, values: Floats) -> Ints:
    """Cut a series where a stream would, and give each segment the nearest trained regime."""
    if len(trained.regimes) == 1:
        return np.zeros(len(values), np.intp)
    state, edges = deepcopy(trained), {0, len(values)}
    for rows in chunks(len(values)):  # no chunk has more changes than a state keeps
        state.push(values[rows])
        edges.update(state.changes[:, 0].tolist())
    state.finish()
    edges.update(state.changes[:, 0].tolist())
    segments = np.split(values, sorted(edges)[1:-1])
    middles = (each[max(len(each) - EXAMPLE, 0) // 2 :][:EXAMPLE] for each in segments)
    labels = [match(trained.regimes, middle).nearest for middle in middles]
    return np.repeat(labels, list(map(len, segments)))


def one_step_deviances(examples: list[Floats], scaled: Floats) -> Floats:
    """Return `scoring.deviances` under an autoregression for each regime's scaled example."""
    sums = [gather(each, np.zeros(len(each), np.intp), 1)[0] for each in examples]
    linear, found = Autoregression.of(np.array(sums)), []
    weights = np.full((1, len(examples)), 1 / len(examples))
    for rows in chunks(len(scaled)):
        weights = forward(
            linear.costs(scaled, rows), sticky(len(examples), SWITCH_COST), weights[-1]
        )
        found.append(deviances(linear.errors(scaled, rows)[:, 0], linear.noise[0], weights[:-1]))
    return np.concatenate(found)
