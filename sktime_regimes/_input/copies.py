"""Find channels that only repeat another channel, now or some samples earlier."""

from typing import NamedTuple

import numpy as np

from .._algorithms.arrays import Floats, spread_evenly

_LONGEST_LAG = 256
# Rows on which every lag is screened; candidates are then checked on all rows.
_SCREENED_ROWS = 128
# Fewer rows than this can agree by chance.
_FEWEST_ROWS = 8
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
    """List the copies among scaled channels. A source is never an earlier entry's copy."""
    longest = max(recordings, key=len)
    if longest.shape[1] < 2 or len(longest) < 2 * _FEWEST_ROWS:
        return []
    candidates = np.argwhere(_screen(longest))
    copies: dict[int, Copy] = {}
    # Last channels first, so that of two equal channels the first stays.
    for lag, channel, source in sorted(candidates.tolist(), key=lambda c: (-c[1], c[0])):
        if channel != source and channel not in copies and source not in copies:
            copy = _confirm(recordings, channel, source, lag)
            if copy is not None:
                copies[channel] = copy
    return list(copies.values())


def _screen(values: Floats) -> Floats:
    """Flag each (lag, channel, source) with a perfect correlation on a few rows."""
    reach = min(_LONGEST_LAG, len(values) // 3)
    rows = reach + spread_evenly(len(values) - reach, _SCREENED_ROWS)
    now = _unit_columns(values[rows])
    return np.array(
        [np.abs(now.T @ _unit_columns(values[rows - lag])) > 0.999 for lag in range(reach + 1)]
    )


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
    # A channel that fills the gaps of its source says something of its own.
    if both.sum() < max(_FEWEST_ROWS, 0.99 * np.sum(~np.isnan(copied))):
        return None
    design = np.c_[original[both], np.ones(both.sum())]
    line = np.linalg.lstsq(design, copied[both], rcond=None)[0]
    if np.abs(design @ line - copied[both]).max() > _TOLERANCE:
        return None
    return Copy(channel, source, lag, float(line[0]), float(line[1]))
