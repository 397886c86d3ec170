"""Answers for a whole series, from a state that has learned some regimes."""

from copy import deepcopy

import numpy as np

from ..changes.placement import Autoregression, gather
from ..hmm.chain import sticky
from ..hmm.forward_backward import forward
from ..neighbors.model import SWITCH_COST
from ..numerics.arrays import Floats, Ints, chunks
from .cusum import EXAMPLE
from .naming import match
from .state import OnlineState


def label_series(trained: OnlineState, values: Floats) -> Ints:
    """Cut a series where a stream would, and give each segment the nearest trained regime.

    Parameters
    ----------
    trained : OnlineState
        Ready for a new recording. It is not changed.
    values : ndarray of shape (n_samples, n_channels)
        In the user's units.

    Returns
    -------
    ndarray of int, of shape (n_samples,)
    """
    if len(trained.regimes) == 1:
        return np.zeros(len(values), np.intp)
    state = deepcopy(trained)
    edges = {0, len(values)}
    for rows in chunks(len(values)):  # no chunk has more changes than a state keeps
        state.push(values[rows])
        edges.update(state.change_stamps.tolist())
    state.finish()
    edges.update(state.change_stamps.tolist())
    segments = np.split(values, sorted(edges)[1:-1])
    middles = (each[max(len(each) - EXAMPLE, 0) // 2 :][:EXAMPLE] for each in segments)
    labels = [match(trained.regimes, middle).nearest for middle in middles]
    return np.repeat(labels, list(map(len, segments)))


def one_step_deviances(examples: list[Floats], scaled: Floats) -> Floats:
    """Score a series under a sticky Markov chain with an autoregression for each regime.

    Parameters
    ----------
    examples : list of ndarray of shape (n_example_samples, n_channels)
        One for each regime, scaled like the series.
    scaled : ndarray of shape (n_samples, n_channels)

    Returns
    -------
    ndarray of shape (n_samples * n_channels,)
        See `scoring.deviances`.
    """
    moments = [gather(each, np.zeros(len(each), np.intp), 1)[0] for each in examples]
    linear = Autoregression.of(np.array(moments))
    matrix = sticky(len(examples), SWITCH_COST)
    weights = np.full((1, len(examples)), 1 / len(examples))
    found = []
    for rows in chunks(len(scaled)):
        weights = forward(linear.costs(scaled, rows), matrix, weights[-1])
        found.append(linear.deviances(scaled, rows, weights[:-1]))
    return np.concatenate(found)
