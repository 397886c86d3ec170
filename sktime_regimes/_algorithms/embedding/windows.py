"""Cut stretches of a series into windows without gaps."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..arrays import Flags, Floats, Ints, spread_evenly, thin_in_runs


class ExpertDefaults(NamedTuple):
    """What an estimator tells its experts: an automatic window, a seed, and the kind of LMS.

    `pooled` is the covariance of window features within all regimes. With `long_blocks`, windows
    are held out in long blocks of time, and otherwise series by series. `wander` is the variance
    by which the level of each channel may move between recordings.
    """

    window: int
    seed: int
    plain_lms: bool = False
    pooled: Floats | None = None
    long_blocks: bool = False
    wander: Floats | None = None


def sliding(values: Floats, length: int) -> Floats:
    """Return a read-only view of shape (n_windows, length, n_channels)."""
    shape, strides = (len(values) - length + 1, length, values.shape[1]), values.strides
    if not values.flags.c_contiguous or shape[0] < 1:
        return sliding_window_view(values, length, axis=0).transpose(0, 2, 1)
    # A tenth of the time, which counts when a stream gets one sample.
    view: Floats = np.ndarray(shape, values.dtype, values.data, 0, (strides[0], *strides))
    view.flags.writeable = False
    return view


def complete(values: Floats, length: int) -> Flags:
    """Flag the windows that have no gap."""
    if not np.isnan(values).any():
        return np.ones(max(len(values) - length + 1, 0), bool)
    gaps = np.zeros(len(values) + 1, np.intp)
    np.cumsum(np.isnan(values).any(axis=1), out=gaps[1:])
    return gaps[length:] == gaps[: max(len(gaps) - length, 0)]


def joined(stretches: list[Floats]) -> Floats:
    """Return the stretches end to end, each followed by a gap."""
    gap = np.full((1, stretches[0].shape[1]), np.nan)
    return np.concatenate([part for stretch in stretches for part in (stretch, gap)])


def sample_windows(values: Floats, length: int, limit: int, run: int = 1) -> tuple[Floats, Ints]:
    """Return at most `limit` complete windows, in runs of `run` neighbours, and their starts."""
    starts = thin_in_runs(np.flatnonzero(complete(values, length)), limit, run)
    windows = values[starts[:, None] + np.arange(length)]
    windows.flags.writeable = False
    return windows, starts


def thinned(stretches: list[Floats], limit: int, piece: int) -> list[Floats]:
    """Return evenly spread pieces of up to `piece` samples, about `limit` samples in all."""
    total = sum(map(len, stretches))
    if total <= limit:
        return stretches
    pieces = [x[start : start + piece] for x in stretches for start in range(0, len(x), piece)]
    return [pieces[k] for k in spread_evenly(len(pieces), max(len(pieces) * limit // total, 1))]


def with_past(scaled: Floats, rows: slice, memory: int) -> Floats:
    """Return `rows` with the `memory` rows before them, NaN before the series starts."""
    missing = np.full((max(memory - rows.start, 0), scaled.shape[1]), np.nan)
    return np.concatenate([missing, scaled[max(rows.start - memory, 0) : rows.stop]])
