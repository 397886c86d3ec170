"""All steps of a default bank's stream in one compiled call, for samples that arrive one by one.

Each step is the compiled routine that the general way uses, so both give the same numbers. What
is saved is a dozen calls from Python, which cost more than the work on one sample.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..arrays import Flags, Floats, Ints, compiled
from ..decoding.alarm import Alarm, smooth_misfit
from ..decoding.model import RegimeModel
from ..embedding.pairs import cut_pairs
from ..hmm.forward_backward import forward_step
from ..regression.losses import compute_costs
from ..regression.radial import predict_stack
from .model import BankModel, expert_misfit
from .other_rules import Markov

# Takes one row, the past, the belief and the smoothed misfit, which it moves on in place, and room
# for the weights and the flag. Returns the leading regime, or -1 if it has left all as it was.
FastPath = Callable[[Floats, Floats, Floats, Floats, Floats, Flags], int]


def find_fast_path(model: RegimeModel, channels: Floats, alarm: Alarm) -> FastPath | None:
    """Return the fast path of a model, if it has one.

    `channels` has a column per channel in use: its center, spread, limits and position.
    """
    if not (
        isinstance(model, BankModel) and isinstance(model.rule, Markov) and model.ensemble.stack
    ):
        return None
    if model.ensemble.correlations is not None:
        return None
    stack, lags, loss = model.ensemble.stack, model.lags, model.loss
    # Every argument takes time to pass, so arrays of one shape travel together.
    channels = np.r_[channels, [loss.ceilings]]
    regimes = np.array([loss.gains, loss.offsets, model.ensemble.noise])
    numbers = np.r_[loss.shape, alarm.thresholds, stack.widths]
    chain = model.rule.chain(len(stack.basis_of))
    places = np.r_[lags.sources, lags.lags, lags.targets, stack.basis_of, stack.sizes]
    tables = (channels, regimes, numbers, places, lags.needs, stack.centers, stack.coefficients)
    packed: list[Any] = [np.ascontiguousarray(table) for table in (*tables, chain, alarm.table)]
    return partial(_step, *packed)


@compiled
def _step(
    channels: Floats,
    regimes: Floats,
    numbers: Floats,
    places: Ints,
    needs: Flags,
    centers: Floats,
    layers: Floats,
    transitions: Floats,
    extents: Floats,
    row: Floats,
    past: Floats,
    belief: Floats,
    smoothed: Floats,
    weights: Floats,
    unknown: Flags,
) -> int:
    (memory, n_channels), n_regimes, n_inputs = past.shape, len(belief), needs.shape[1]
    window = np.empty((memory + 1, n_channels))
    for c in range(n_channels):
        value = row[0, int(channels[4, c])]
        if not channels[2, c] <= value <= channels[3, c]:
            return -1
        window[memory, c] = (value - channels[0, c]) / channels[1, c]
        for t in range(memory):
            window[t, c] = past[t, c]
            if np.isnan(past[t, c]):
                return -1

    sources, lags, rest = places[:n_inputs], places[n_inputs : 2 * n_inputs], places[2 * n_inputs :]
    inputs, targets = cut_pairs(window, window, sources, lags, rest[:n_channels], needs, memory)
    basis_of, sizes = rest[n_channels : n_channels + n_regimes], rest[n_channels + n_regimes :]
    predictions = predict_stack(inputs, centers, numbers[1 + n_regimes :], sizes, basis_of, layers)
    costs = compute_costs(
        targets, predictions, regimes[0], regimes[1], channels[5], numbers[0], np.inf
    )
    forward_step(costs[0], transitions, belief, weights[0])
    misfit = expert_misfit(targets, predictions, regimes[2])[0]
    unknown[0] = False  # also says that the sample is not wild
    thresholds = numbers[1 : 1 + n_regimes]
    alarms, levels = smooth_misfit(smoothed, misfit, unknown, window[memory:], thresholds, extents)
    for k in range(len(smoothed)):
        smoothed[k] = levels[0, k]

    leader, unknown[0] = 0, alarms[0]
    for k in range(n_regimes):
        belief[k] = weights[0, k]
        leader = k if belief[k] > belief[leader] else leader
    for t in range(memory):
        for c in range(n_channels):
            past[t, c] = window[t + 1, c]
    return leader
