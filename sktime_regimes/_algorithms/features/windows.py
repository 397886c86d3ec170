"""Cut stretches of a series into windows without gaps."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..numerics.arrays import Flags, Floats, Ints, spread_evenly, thin_in_runs


class ExpertDefaults(NamedTuple):
    """What an estimator tells its experts.

    Attributes
    ----------
    window : int
        The length of an automatic window, in samples.
    seed : int
    plain_lms : bool
        Whether the estimator has ``lms="plain"``.
    pooled : ndarray of shape (n_features, n_features), or None
        The covariance of window features within all regimes.
    long_blocks : bool
        Whether cross-validation holds out one long block of time per fold, and not many short ones.
    wander : ndarray of shape (n_channels,), or None
        The variance by which the level of each channel may move between recordings.
    """

    window: int
    seed: int
    plain_lms: bool = False
    pooled: Floats | None = None
    long_blocks: bool = False
    wander: Floats | None = None


# Stretches are thinned in pieces of this many rows, since a filter needs consecutive ones.
PIECE_ROWS = 2000


def sliding(values: Floats, length: int) -> Floats:
    """Return every window of a series, as a read-only view.

    Parameters
    ----------
    values : ndarray of shape (n_samples, n_channels)
    length : int
        Of a window, in samples.

    Returns
    -------
    ndarray of shape (n_samples - length + 1, length, n_channels)
    """
    n_windows = len(values) - length + 1
    if not values.flags.c_contiguous or n_windows < 1:
        return sliding_window_view(values, length, axis=0).transpose(0, 2, 1)
    # A tenth of the time, which counts when a stream gets one sample.
    shape = (n_windows, length, values.shape[1])
    strides = (values.strides[0], *values.strides)
    view: Floats = np.ndarray(shape, values.dtype, values.data, 0, strides)
    view.flags.writeable = False
    return view


def complete(values: Floats, length: int) -> Flags:
    """Flag the windows of ``sliding(values, length)`` that have no gap, in shape (n_windows,)."""
    if not np.isnan(values).any():
        return np.ones(max(len(values) - length + 1, 0), bool)
    gaps = np.zeros(len(values) + 1, np.intp)
    np.cumsum(np.isnan(values).any(axis=1), out=gaps[1:])
    return gaps[length:] == gaps[: max(len(gaps) - length, 0)]


def joined(stretches: list[Floats]) -> Floats:
    """Return stretches of shape (n_samples, n_channels) end to end, each before a row of NaN."""
    gap = np.full((1, stretches[0].shape[1]), np.nan)
    return np.concatenate([part for stretch in stretches for part in (stretch, gap)])


def sample_windows(values: Floats, length: int, limit: int, run: int = 1) -> tuple[Floats, Ints]:
    """Return evenly spread windows that have no gap.

    Parameters
    ----------
    values : ndarray of shape (n_samples, n_channels)
    length : int
        Of a window, in samples.
    limit : int
        The most windows.
    run : int
        They are taken in runs of this many neighbours.

    Returns
    -------
    windows : ndarray of shape (n_windows, length, n_channels)
        Read-only.
    starts : ndarray of int, of shape (n_windows,)
        The first row of each.
    """
    starts = thin_in_runs(np.flatnonzero(complete(values, length)), limit, run)
    windows = values[starts[:, None] + np.arange(length)]
    windows.flags.writeable = False
    return windows, starts


def thinned(stretches: list[Floats], limit: int, piece: int) -> list[Floats]:
    """Cut stretches into pieces, and return an evenly spread choice of those.

    Parameters
    ----------
    stretches : list of ndarray of shape (n_samples, n_channels)
    limit : int
        About this many samples are kept. Stretches that have no more pass whole.
    piece : int
        The most samples of a piece.

    Returns
    -------
    list of ndarray of shape (n_samples, n_channels)
    """
    total = sum(map(len, stretches))
    if total <= limit:
        return stretches
    pieces = [x[start : start + piece] for x in stretches for start in range(0, len(x), piece)]
    n_kept = max(len(pieces) * limit // total, 1)
    return [pieces[k] for k in spread_evenly(len(pieces), n_kept)]


def with_past(scaled: Floats, rows: slice, memory: int) -> Floats:
    """Return some rows, after the rows that lead up to them.

    Parameters
    ----------
    scaled : ndarray of shape (n_samples, n_channels)
    rows : slice
        With a start and a stop.
    memory : int
        The number of earlier rows.

    Returns
    -------
    ndarray of shape (memory + n_rows, n_channels)
        NaN before the series starts.
    """
    missing = np.full((max(memory - rows.start, 0), scaled.shape[1]), np.nan)
    return np.concatenate([missing, scaled[max(rows.start - memory, 0) : rows.stop]])
