"""What every reading starts from: the recordings, the controls, and a bounded share of rows."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..features.cleaning import held_channels, without_repeats
from ..features.gaps import end_to_end, has_value
from ..neighbors.graph import window_lengths
from ..numerics.arrays import MOST_VALUES, Flags, Floats, Ints, concatenated, spread_evenly

# A search learns from at most this many rows, and of many channels from fewer.
_MOST_ROWS = 2**15
# The rows of a block, which keeps lags and visits whole.
_BLOCK = 256
# One block in this many is chosen for being unlike the others, so that a rare regime is seen.
_UNUSUAL = 8


class Controls(NamedTuple):
    """The user's parameters, with None for "auto"."""

    n_regimes: int | None = None
    n_changes: int | None = None
    min_length: int = 1
    sensitivity: float = 1.0

    @property
    def n_segments(self) -> int:
        """The fewest segments that they allow."""
        return (self.n_regimes or 1) if self.n_changes is None else self.n_changes + 1


class Joined(NamedTuple):
    """Recordings end to end, with gaps between them that no window spans.

    Attributes
    ----------
    values : ndarray of shape (n_rows, n_channels)
    rows : ndarray of int, of shape (n_rows,)
        The position of each among the samples of all recordings.
    lengths : list of int
        The lengths of the windows that fit.
    """

    values: Floats
    rows: Ints
    lengths: list[int]


@dataclass(frozen=True)
class Series:
    """Scaled recordings, and what the readings need to know about their channels.

    Attributes
    ----------
    recordings : list of ndarray of shape (n_samples, n_channels)
    seed : int
    times : list of ndarray of shape (n_samples,), or None
        In steps. Without them there is no season.
    zeros : ndarray of shape (n_channels,)
        The scaled value of 0 in each channel, for a season that multiplies.
    categories : dict of int to int
        The number of categories in each column that holds some.
    """

    recordings: list[Floats]
    seed: int
    times: list[Floats] | None = None
    zeros: Floats = field(default_factory=lambda: np.empty(0))
    categories: dict[int, int] = field(default_factory=dict)

    @cached_property
    def lengths(self) -> list[int]:
        """The number of samples that have a value, in each recording."""
        return [int(has_value(each).sum()) for each in self.recordings]

    @cached_property
    def held(self) -> Ints:
        """The channels that repeat their readings."""
        held = held_channels(max(self.recordings, key=len))
        return np.setdiff1d(held, list(self.categories)).astype(np.intp)

    @cached_property
    def flags(self) -> tuple[tuple[int, float], ...]:
        """The channels of numbers that take two values alone, each with the middle of those."""
        others = [*self.categories, *self.followers]
        return tuple(pair for pair in self._two_valued.items() if pair[0] not in others)

    @cached_property
    def _two_valued(self) -> dict[int, float]:
        lows, highs = np.fmin.reduce(self.samples), np.fmax.reduce(self.samples)
        has_two = (lows < highs) & ~np.any((lows < self.samples) & (self.samples < highs), axis=0)
        return {c: float(lows[c] + highs[c]) / 2 for c in np.flatnonzero(has_two).tolist()}

    @cached_property
    def followers(self) -> list[int]:
        """The channels that are on or off, flip often, and do so with the steps of another.

        They count as numbers, since a category is independent of the other channels in a regime.
        Such a channel flips at over a tenth of the rows, and a sign test of both channels' steps
        has a z above 5.
        """
        steps = np.sign(np.nan_to_num(np.diff(self.samples[:_MOST_ROWS], axis=0)))
        is_binary = np.isin(np.arange(steps.shape[1]), list(self._two_valued))
        flipping = np.flatnonzero(is_binary & (np.mean(steps != 0, axis=0) > 0.1))
        flips, others = steps[:, flipping], steps[:, ~is_binary]
        z = np.abs(flips.T @ others) / np.sqrt((flips**2).T @ others**2 + 1)
        return flipping[z.max(axis=1, initial=0) > 5].tolist()

    @cached_property
    def is_measured(self) -> Flags:
        """Which channels are neither categories nor flags."""
        others = [*self.categories, *dict(self.flags)]
        return ~np.isin(np.arange(self.samples.shape[1]), others)

    @cached_property
    def samples(self) -> Floats:
        """All samples, without those repeats."""
        return concatenated([without_repeats(each, self.held) for each in self.recordings])

    @cached_property
    def joined(self) -> Joined:
        """The recordings as one series, for windows."""
        lengths = window_lengths(self.lengths)
        return Joined(*end_to_end(self.recordings, 2 + max(lengths, default=0) // 2), lengths)


def bounded_share(rows: Floats) -> Ints:
    """Return the positions of a bounded number of `rows`, in blocks.

    Most blocks are spread evenly. The rest come from a farthest-first traversal of the blocks'
    means and roughness.
    """
    n_kept = int(np.clip(MOST_VALUES // rows.shape[1], _MOST_ROWS // 8, _MOST_ROWS)) // _BLOCK
    if len(rows) <= (n_kept + 1) * _BLOCK:
        return np.arange(len(rows))
    blocks = rows[: len(rows) // _BLOCK * _BLOCK].reshape(-1, _BLOCK, rows.shape[1])[:, ::4]
    counts = np.sum(~np.isnan(blocks), axis=1) + 1e-9
    roughness = np.nansum(np.abs(np.diff(blocks, axis=1)), axis=1) / counts
    features = np.c_[np.nansum(blocks, axis=1) / counts, roughness]
    chosen = spread_evenly(len(blocks), n_kept - n_kept // _UNUSUAL).tolist()
    distances, done = np.full(len(blocks), np.inf), 0
    while len(chosen) < n_kept:
        for block in chosen[done:]:
            distances = np.minimum(distances, np.sum((features - features[block]) ** 2, axis=1))
        distances[chosen], done = -1, len(chosen)
        chosen.append(int(distances.argmax()))
    return (_BLOCK * np.sort(chosen)[:, None] + np.arange(_BLOCK)).ravel()
