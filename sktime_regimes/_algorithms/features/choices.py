"""Settle the embedding of a model whose experts are predictors."""

from math import ceil
from typing import Any

import numpy as np

from ..numerics.arrays import ENOUGH_ROWS, Floats, require_memory
from .delays import choose_delay, choose_dimension
from .pairs import Lags, Pairs, embedding_lags, training_pairs

# An automatic dimension gives the experts at least this many inputs, over all channels. False
# neighbours find the dimension of one attractor; telling regimes apart takes more.
FEWEST_INPUTS = 6
# False neighbours may raise the dimension up to this many inputs.
_MOST_INPUTS = 12
# Channels that move independently each need this many lags, within the next two limits.
_FEWEST_LAGS = 4
# The most inputs that those lags may make.
_WIDE_INPUTS = 32
# The samples that the series must have for each of those inputs.
_SAMPLES_PER_INPUT = 50
# An automatic dimension must leave this many pairs without gaps for each of its lags.
_PAIRS_PER_LAG = 5
# A table with this many evenly lagged copies of a channel is taken for a delay embedding.
_FEWEST_COPIES = 3
# Regressions on more inputs than this take hours.
MAX_INPUTS = 1024
# No expert is trained on fewer pairs.
FEWEST_PAIRS = 3


def choose_embedding(
    scaled: list[Floats],
    copy_lags: list[int],
    dimension: Any,
    delay: Any,
    fewest: int = FEWEST_INPUTS,
) -> tuple[int, int]:
    """Return the dimension and the delay, with "auto" resolved.

    Parameters
    ----------
    scaled : list of ndarray of shape (n_samples, n_channels)
        The recordings.
    copy_lags : list of int
        The lags of the channels that were left out for repeating another, in samples.
    dimension, delay : int or "auto"
    fewest : int
        The fewest inputs of an automatic dimension, gaps allowing.

    Returns
    -------
    dimension : int
        The number of lags of each channel.
    delay : int
        The number of samples between them.
    """
    n_channels = scaled[0].shape[1]
    steps = sorted(set(copy_lags) - {0})
    are_even = steps == [steps[0] * (k + 1) for k in range(len(steps))]
    is_embedding = len(steps) >= _FEWEST_COPIES and are_even
    may_adopt = dimension == "auto" and delay in (1, "auto")
    if is_embedding and may_adopt:
        return len(steps), steps[0]  # the oldest column of the series becomes the oldest input
    delay = choose_delay(scaled) if delay == "auto" else int(delay)
    if dimension != "auto":
        return int(dimension), delay
    affordable = min(_WIDE_INPUTS, sum(map(len, scaled)) // _SAMPLES_PER_INPUT) // n_channels
    dimension = max(ceil(fewest / n_channels), min(_FEWEST_LAGS, affordable))
    largest = _MOST_INPUTS // n_channels
    if largest > dimension:
        dimension = int(np.clip(choose_dimension(scaled, delay), dimension, largest))
    # Gaps and short recordings must leave at least half of the pairs that dimension 1 has.
    counts = _count_windows(scaled, dimension, delay)
    enough = (counts >= counts[0] / 2) & (counts >= _PAIRS_PER_LAG * np.arange(1, dimension + 1))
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
    """Return the layout of an embedding. Refuse one that is too long or has too many inputs.

    Parameters
    ----------
    scaled : list of ndarray of shape (n_samples, n_channels)
        The recordings.
    dimension, delay : int
        As from `choose_embedding`.

    Returns
    -------
    Lags
    """
    longest = max(map(len, scaled))
    if longest <= dimension * delay:
        raise ValueError(
            f"With dimension {dimension} and delay {delay}, X needs at least "
            f"{dimension * delay + FEWEST_PAIRS} samples in a row, and has {longest}."
        )
    n_inputs = dimension * scaled[0].shape[1]
    if n_inputs > MAX_INPUTS:
        raise ValueError(
            f"Dimension {dimension} makes {n_inputs} inputs, and the limit "
            f"is {MAX_INPUTS}. Lower the dimension and raise the delay, or use fewer channels."
        )
    return embedding_lags(scaled, dimension, delay)


def make_pairs(
    scaled: list[Floats], lags: Lags, stride: int, fewest: int = FEWEST_PAIRS, subject: str = "X"
) -> Pairs:
    """Return the training pairs. Refuse a series that gives too few, or needs too much memory.

    Parameters
    ----------
    scaled : list of ndarray of shape (n_samples, n_channels)
        The recordings.
    lags : Lags
    stride : int
        The number of samples from one pair to the next.
    fewest : int
        The number of pairs that is needed.
    subject : str
        What the error message calls the series.

    Returns
    -------
    Pairs
        At most `ENOUGH_ROWS`.
    """
    # A rough bound: a few Gram matrices per target, of the inputs and some 50 more features.
    n_numbers = len(lags.targets) * (len(lags.sources) + 50) ** 2
    require_memory(8 * n_numbers, "Predicting these channels", "Use fewer, or a lower dimension.")
    pairs = training_pairs(scaled, lags, stride, ENOUGH_ROWS)
    if len(pairs.times) < fewest:
        raise ValueError(
            f"{subject} needs at least {lags.memory + 1 + stride * (fewest - 1)} samples in a row "
            f"without gaps: it gives {len(pairs.times)} training pairs, and {fewest} are needed."
        )
    return pairs
