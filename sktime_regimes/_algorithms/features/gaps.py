"""Estimate missing values, from other channels or from neighbouring samples.

Within a row, the estimate is the conditional mean of a Gaussian with mean 0 and covariance C:

    x[absent] = C[absent, present] @ inv(C[present, present]) @ x[present]
"""

import numpy as np

from ..numerics.arrays import ENOUGH_ROWS, Flags, Floats, Ints, spread_evenly

# Added to its diagonal, as a share of it, so that collinear channels still give an inverse.
_RIDGE = 0.01
# A column is mostly present if it has this share of the values of the most complete one.
_MOSTLY = 0.75


def channel_covariance(recordings: list[Floats]) -> Floats:
    """Return the covariance of scaled recordings about 0, of shape (n_channels, n_channels).

    Gaps count as 0, and a ridge makes it invertible.
    """
    values = np.concatenate(recordings)
    values = np.nan_to_num(values[spread_evenly(len(values), ENOUGH_ROWS)])
    covariance = values.T @ values / len(values)
    return covariance + np.diag(_RIDGE * np.diag(covariance) + 1e-12)


def fill_rows(window: Floats, covariance: Floats) -> Floats:
    """Replace missing values by their conditional mean, given the rest of their row.

    Parameters
    ----------
    window : ndarray of shape (n_rows, n_channels)
        Scaled.
    covariance : ndarray of shape (n_channels, n_channels)

    Returns
    -------
    ndarray of shape (n_rows, n_channels)
        Empty rows stay NaN. It may be `window` itself, which is never written to.
    """
    if window.shape[1] == 1:
        return window
    missing = np.isnan(window)
    if not missing.any():
        return window
    filled = window.copy()
    rows = np.flatnonzero(missing.any(axis=1) & ~missing.all(axis=1))
    patterns, which = np.unique(missing[rows], axis=0, return_inverse=True)
    for number, absent in enumerate(patterns):
        alike = rows[which.ravel() == number]
        gain = np.linalg.solve(covariance[~absent][:, ~absent], covariance[~absent][:, absent])
        filled[np.ix_(alike, absent)] = np.einsum("tc,ca->ta", window[alike][:, ~absent], gain)
    return filled


def interpolate_gaps(values: Floats) -> Floats:
    """Interpolate linearly across the gaps of each column of which at least half is present."""
    missing = np.isnan(values)
    if not missing.any():
        return values
    values, times = values.copy(), np.arange(len(values))
    for channel, gaps in zip(values.T, missing.T):
        if gaps.mean() <= 0.5:
            channel[gaps] = np.interp(times[gaps], times[~gaps], channel[~gaps])
    return values


def end_to_end(recordings: list[Floats], gap: int) -> tuple[Floats, Ints]:
    """Join recordings with `gap` empty rows between them, and shorten longer gaps to that.

    Parameters
    ----------
    recordings : list of ndarray of shape (n_samples, n_channels)
    gap : int
        In rows.

    Returns
    -------
    values : ndarray of shape (n_rows, n_channels)
    positions : ndarray of int, of shape (n_rows,)
        Of each row among the samples of all recordings. An added row has that of the last sample.
    """
    if len(recordings) == 1 and not np.isnan(recordings[0]).any():
        return recordings[0], np.arange(len(recordings[0]))
    filler = np.full((gap, recordings[0].shape[1]), np.nan)
    values = np.concatenate([part for each in recordings for part in (each, filler)][:-1])
    is_sample = np.concatenate([np.arange(len(each) + gap) < len(each) for each in recordings])
    rows = np.arange(len(values))
    last_present = np.maximum.accumulate(np.where(has_value(values), rows, -1))
    kept = rows - last_present <= gap
    positions = np.cumsum(is_sample[: len(values)]) - 1
    return values[kept], positions[kept]


def has_value(values: Floats) -> Flags:
    """Flag the rows in which some column is present."""
    return np.asarray(~np.isnan(values).all(axis=1))


def mostly_present(values: Floats) -> Flags:
    """Flag the columns that are nearly as complete as any. A dead sensor would silence the rest."""
    present = np.mean(~np.isnan(values), axis=0)
    return np.asarray(present >= _MOSTLY * present.max())


def hold_last(values: Floats) -> Floats:
    """Fill each gap in `values`, of shape (n_rows, n_columns), with the value before it, if any."""
    is_missing = np.isnan(values)
    if not is_missing.any():
        return values
    last = np.maximum.accumulate(np.where(is_missing, 0, np.arange(len(values))[:, None]))
    return np.take_along_axis(values, last, axis=0)
