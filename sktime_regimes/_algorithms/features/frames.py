"""Describe a series frame by frame, by its medians or by its band levels."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Floats, Ints, chunks, map_tasks
from .gaps import hold_last, mostly_present

# Band levels are reduced to at most this many components.
_N_COMPONENTS = 4
# No band counts as weaker than this share of its frame's mean power: about Hann's leakage.
_LEAKAGE = 1e-3


class Frames(NamedTuple):
    """There is a frame for every `hop` samples. With a hop of 1, frames are the samples.

    Without a `projection`, a frame holds the median of each channel. With one, it holds components
    of the means and of the log amplitudes in half octaves, under a Hann window of two hops.
    """

    hop: int
    projection: Floats | None = None  # (n_features, n_components)
    is_odd: bool = False  # whether that window has one sample more

    @classmethod
    def of_bands(cls, values: Floats, window: int) -> tuple["Frames", bool]:
        """Return frames of the components that last, and whether any does. One is always kept.

        They are the principal axes of the covariance between frames that just share no sample,
        where their correlation is above the ``sqrt(n_features / n_frames)`` of chance.

        Parameters
        ----------
        values : ndarray of shape (n_samples, n_channels)
        window : int
            The samples in a frame. Frames overlap by half.
        """
        hop = window // 2
        features = _band_levels(values, _ends(len(values), hop, window), window)
        used = mostly_present(features)
        rows = features[~np.isnan(features[:, used]).any(axis=1)][:, used]
        rows = rows - rows.sum(axis=0) / max(len(rows), 1)
        lagged = rows[2:].T @ rows[:-2]
        sizes, axes = (a[..., ::-1][..., :_N_COMPONENTS] for a in np.linalg.eigh(lagged + lagged.T))
        energies = np.sum((rows @ axes) ** 2, axis=0)
        lasts = sizes / 2 * len(rows) ** 0.5 > rows.shape[1] ** 0.5 * energies
        kept = lasts if lasts.any() else slice(1)
        projection = np.eye(len(used))[:, used] @ axes[:, kept]
        return cls(hop, projection, window % 2 == 1), bool(lasts.any())

    @property
    def keeps_channels(self) -> bool:
        """Whether each column is a channel's level, so that it can be held or a category."""
        return self.projection is None

    @property
    def window(self) -> int:
        """The number of samples behind a frame."""
        return self.hop if self.projection is None else 2 * self.hop + self.is_odd

    def describe(self, values: Floats, ends: Ints | None = None) -> Floats:
        """Summarise windows of a series.

        Parameters
        ----------
        values : ndarray of shape (n_samples, n_channels)
        ends : ndarray of int, of shape (n_frames,), optional
            The last sample of each window. By default there is a window around each hop.

        Returns
        -------
        ndarray of shape (n_frames, n_channels), or (n_frames, n_components)
        """
        if self.hop == 1:
            return values if ends is None else values[ends]
        ends = _ends(len(values), self.hop, self.window) if ends is None else ends
        if self.projection is None:
            return _per_window(_medians, values, ends, self.hop)
        used = self.projection.any(axis=1)
        return _band_levels(values, ends, self.window)[:, used] @ self.projection[used]


def _ends(length: int, hop: int, window: int) -> Ints:
    """Return the last sample of the window around each hop of a series."""
    return np.arange(0, length, hop) + (hop + window) // 2 - 1


def _per_window(
    function: Callable[[Floats], Floats], values: Floats, ends: Ints, window: int
) -> Floats:
    """Apply `function` to batches of shape (n_windows, n_channels, window), NaN outside."""

    def apply(batch: slice) -> Floats:
        rows = ends[batch, None] + np.arange(1 - window, 1)
        windows = values.take(rows, axis=0, mode="clip")
        windows[(rows < 0) | (rows >= len(values))] = np.nan
        return function(windows.swapaxes(1, 2))

    return np.concatenate(map_tasks(apply, chunks(len(ends), 1 + 2**16 // window)))


def _medians(windows: Floats) -> Floats:
    """Return the lower medians. A mean across a step would lie in neither regime."""
    middles = (np.sum(~np.isnan(windows), axis=2, keepdims=True) - 1) // 2
    return np.take_along_axis(np.sort(windows, axis=2), middles, axis=2)[..., 0]


def _band_levels(values: Floats, ends: Ints, window: int) -> Floats:
    taper = 1 - np.cos(2 * np.pi * (np.arange(window) + 0.5) / window)
    firsts = np.unique(np.round(2 ** np.arange(0, np.log2(window / 2), 0.5)).astype(np.intp))

    def describe(windows: Floats) -> Floats:
        windows = _hold_over_gaps(windows)
        centered = windows - np.mean(windows * taper, axis=2, keepdims=True)
        spectra = np.abs(np.fft.rfft(centered * taper) / window) ** 2
        power = np.add.reduceat(spectra, firsts, axis=2)
        levels = np.log(power + _LEAKAGE * power.mean(axis=2, keepdims=True) + 1e-9) / 2
        means = windows[..., window // 4 : window // 4 + window // 2].mean(axis=2, keepdims=True)
        return np.concatenate([means, levels], axis=2).reshape(len(windows), -1)

    return _per_window(describe, values, ends, window)


def _hold_over_gaps(windows: Floats) -> Floats:
    """Repeat the last value over gaps of up to an eighth of a window, as the views do."""
    if not np.isnan(windows).any():
        return windows
    flat = windows.reshape(-1, windows.shape[2]).T
    places = np.arange(len(flat))[:, None]
    ages = places - np.nan_to_num(hold_last(places + 0 * flat), nan=-1)
    held = hold_last(hold_last(flat)[::-1])[::-1]  # a gap at the start takes the first value
    return np.where(ages.max(axis=0) > 1 + len(flat) // 8, np.nan, held).T.reshape(windows.shape)
