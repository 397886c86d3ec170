"""Find channels that only repeat another channel, now or some samples earlier.

Every lag and pair of channels is screened by its correlation on a few rows. A candidate is a copy
if a least-squares line through all rows leaves no error beyond rounding.
"""

from typing import NamedTuple

import numpy as np

from ..._algorithms.numerics.arrays import Floats, spread_evenly
from ..reading import FEWEST_SAMPLES

# The longest lag that is searched, in samples.
_LONGEST_LAG = 256
# Rows on which every lag is screened; candidates are then checked on all rows.
_SCREENED_ROWS = 128
# A candidate's absolute correlation on those rows exceeds this.
_LEAST_CORRELATION = 0.999
# Its source is present in this share of its own rows. A channel that fills the gaps of its source
# says something of its own.
_LEAST_OVERLAP = 0.99
# Error of a copy relative to its spread. Allows for a detour through float32.
_TOLERANCE = 1e-5


class Copy(NamedTuple):
    """Says that ``x[t, channel] == gain * x[t - lag, source] + offset``."""

    channel: int
    source: int
    lag: int
    gain: float
    offset: float


def find_copies(recordings: list[Floats]) -> list[Copy]:
    """List the channels that repeat another.

    Parameters
    ----------
    recordings : list of ndarray of shape (n_samples, n_channels)
        Scaled.

    Returns
    -------
    list of Copy
        No entry's source is the channel of an earlier entry, so they can be rebuilt in reverse.
    """
    longest = max(recordings, key=len)
    if longest.shape[1] < 2 or len(longest) < 2 * FEWEST_SAMPLES:
        return []
    lags, channels, sources = np.nonzero(_screen(longest))
    # Last channels first, so that of two equal channels the first stays. Then short lags first.
    order = np.lexsort((sources, lags, -channels))
    copies: dict[int, Copy] = {}
    for lag, channel, source in np.c_[lags, channels, sources][order].tolist():
        is_left_out = channel in copies or source in copies
        if channel == source or is_left_out:
            continue
        copy = _confirm(recordings, channel, source, lag)
        if copy is not None:
            copies[channel] = copy
    return list(copies.values())


def _screen(values: Floats) -> Floats:
    """Flag each (lag, channel, source) with a perfect correlation on a few rows."""
    reach = min(_LONGEST_LAG, len(values) // 3)
    rows = reach + spread_evenly(len(values) - reach, _SCREENED_ROWS)
    now = _unit_columns(values[rows])
    correlations = (now.T @ _unit_columns(values[rows - lag]) for lag in range(reach + 1))
    return np.array([np.abs(matrix) > _LEAST_CORRELATION for matrix in correlations])


def _unit_columns(block: Floats) -> Floats:
    present = ~np.isnan(block)
    mean = np.nansum(block, axis=0) / np.maximum(present.sum(axis=0), 1)
    centered = np.where(present, block - mean, 0)
    return centered / np.maximum(np.linalg.norm(centered, axis=0), 1e-12)


def _confirm(recordings: list[Floats], channel: int, source: int, lag: int) -> Copy | None:
    copied = np.concatenate([values[lag:, channel] for values in recordings])
    original = np.concatenate(
        [values[: max(len(values) - lag, 0), source] for values in recordings]
    )
    both = ~np.isnan(copied + original)
    if both.sum() < max(FEWEST_SAMPLES, _LEAST_OVERLAP * np.sum(~np.isnan(copied))):
        return None
    design = np.c_[original[both], np.ones(both.sum())]
    line = np.linalg.lstsq(design, copied[both], rcond=None)[0]
    if np.abs(design @ line - copied[both]).max() > _TOLERANCE:
        return None
    gain, offset = line
    return Copy(channel, source, lag, float(gain), float(offset))
