"""Estimate missing values, from other channels or from neighbouring samples."""

import numpy as np

from ..arrays import Flags, Floats, Ints, spread_evenly


def channel_covariance(recordings: list[Floats]) -> Floats:
    """Return the covariance of scaled channels, with a little added so that it inverts."""
    values = np.concatenate(recordings)
    values = np.nan_to_num(values[spread_evenly(len(values), 20_000)])
    covariance = values.T @ values / len(values)
    return covariance + np.diag(0.01 * np.diag(covariance) + 1e-12)


def fill_rows(window: Floats, covariance: Floats) -> Floats:
    """Replace missing values by their linear estimate from the rest of their row."""
    if window.shape[1] == 1 or not (missing := np.isnan(window)).any():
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
    """Interpolate across the gaps of each channel of which at least half is present."""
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

    Return the rows, and the position of each among the samples of all recordings.
    """
    if len(recordings) == 1 and not np.isnan(recordings[0]).any():
        return recordings[0], np.arange(len(recordings[0]))
    filler = np.full((gap, recordings[0].shape[1]), np.nan)
    values = np.concatenate([part for each in recordings for part in (each, filler)][:-1])
    is_sample = np.concatenate([np.arange(len(each) + gap) < len(each) for each in recordings])
    rows = np.arange(len(values))
    kept = rows - np.maximum.accumulate(np.where(has_value(values), rows, -1)) <= gap
    return values[kept], (np.cumsum(is_sample[: len(values)]) - 1)[kept]


def has_value(values: Floats) -> Flags:
    """Flag the rows in which some column is present."""
    return np.asarray(~np.isnan(values).all(axis=1))


def mostly_present(values: Floats) -> Flags:
    """Flag the columns that are nearly as complete as any. A dead sensor would silence the rest."""
    present = np.mean(~np.isnan(values), axis=0)
    return np.asarray(present >= 0.75 * present.max())
