"""Settle the embedding of a model whose experts are predictors."""

from typing import Any

import numpy as np

from ..arrays import Floats, require_memory
from .delays import choose_delay, choose_dimension
from .pairs import Lags, Pairs, embedding_lags, training_pairs

# An automatic dimension gives the experts between these numbers of inputs, over all channels.
# False neighbours find the dimension of one attractor; telling regimes apart takes more.
FEWEST_INPUTS, _MOST_INPUTS = 6, 12
# Channels that move independently each need this many lags. They get them up to this many inputs,
# with this many samples for each.
_FEWEST_LAGS, _WIDE_INPUTS, _SAMPLES_PER_INPUT = 4, 32, 50
# Regressions on more inputs than this take hours.
MAX_INPUTS = 1024
# No expert is trained on fewer pairs.
FEWEST_PAIRS = 3
# More pairs than this hardly improve the experts, so longer series are sampled.
MOST_PAIRS = 20_000


def choose_embedding(
    scaled: list[Floats], copy_lags: list[int], dimension: Any, delay: Any
) -> tuple[int, int]:
    """Return the dimension and the delay, with "auto" resolved.

    `copy_lags` are the lags of the channels that were left out for repeating another.
    """
    n_channels = scaled[0].shape[1]
    steps = sorted(set(copy_lags) - {0})
    is_embedding = len(steps) >= 3 and steps == [steps[0] * (k + 1) for k in range(len(steps))]
    if dimension == "auto" and is_embedding and delay in (1, "auto"):
        return len(steps), steps[0]  # the oldest column of the series becomes the oldest input
    delay = choose_delay(scaled) if delay == "auto" else int(delay)
    if dimension != "auto":
        return int(dimension), delay
    room = min(_WIDE_INPUTS, sum(map(len, scaled)) // _SAMPLES_PER_INPUT) // n_channels
    dimension = max(-(-FEWEST_INPUTS // n_channels), min(_FEWEST_LAGS, room))
    if _MOST_INPUTS // n_channels > dimension:
        needed = choose_dimension(scaled, delay)
        dimension = int(np.clip(needed, dimension, _MOST_INPUTS // n_channels))
    # Gaps and short recordings must leave at least half of the pairs that dimension 1 has.
    counts = _count_windows(scaled, dimension, delay)
    enough = (counts >= counts[0] / 2) & (counts >= 5 * np.arange(1, dimension + 1))
    return max(int(enough.sum()), 1), delay


def _count_windows(scaled: list[Floats], dimension: int, delay: int) -> Floats:
    """Count the pairs that have no gap in some channel, for each dimension from 1."""
    counts = np.zeros(dimension)
    for values in scaled:
        present = whole = ~np.isnan(values)
        for step in range(dimension):
            whole = whole[delay:] & present[: max(len(whole) - delay, 0)]
            counts[step] += whole.any(axis=1).sum()
    return counts


def make_lags(scaled: list[Floats], dimension: int, delay: int) -> Lags:
    """Return the layout of an embedding, if the series and the memory allow it."""
    longest = max(map(len, scaled))
    if longest <= dimension * delay:
        raise ValueError(
            f"With dimension {dimension} and delay {delay}, X needs at least "
            f"{dimension * delay + FEWEST_PAIRS} samples in a row, and has {longest}."
        )
    if dimension * scaled[0].shape[1] > MAX_INPUTS:
        raise ValueError(
            f"Dimension {dimension} makes {dimension * scaled[0].shape[1]} inputs, and the limit "
            f"is {MAX_INPUTS}. Lower the dimension and raise the delay, or use fewer channels."
        )
    return embedding_lags(scaled, dimension, delay)


def make_pairs(
    scaled: list[Floats], lags: Lags, stride: int, fewest: int = FEWEST_PAIRS, subject: str = "X"
) -> Pairs:
    """Return the training pairs, or say how many samples it takes to have `fewest`."""
    n_numbers = len(lags.targets) * (len(lags.sources) + 50) ** 2
    require_memory(8 * n_numbers, "Predicting these channels", "Use fewer, or a lower dimension.")
    pairs = training_pairs(scaled, lags, stride, MOST_PAIRS)
    if len(pairs.times) < fewest:
        raise ValueError(
            f"{subject} needs at least {lags.memory + 1 + stride * (fewest - 1)} samples in a row "
            f"without gaps: it gives {len(pairs.times)} training pairs, and {fewest} are needed."
        )
    return pairs
