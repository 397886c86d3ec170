"""Cut a scaled series into pairs of an input and the target that it predicts."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Flags, Floats, Ints, chunks, compiled, thin_in_runs
from ..numerics.least_squares import solve, with_intercept
from .gaps import channel_covariance, fill_rows, has_value
from .windows import with_past

# Pairs' times start this many samples apart in each recording, so that nothing carries across.
RECORDING_GAP = 2**40
# A long series is sampled in runs of this many pairs, which keep short regimes visible.
_RUN = 250
# The quantile of the absolute errors of a linear fit that measures their usual size.
_ERROR_QUANTILE = 0.98
# A target is an outlier if its error is this many times that: 9 standard deviations if Gaussian.
_OUTLIER_RATIO = 4.0
# With fewer pairs, too few errors lie beyond that quantile to estimate it, and all pairs stay.
_FEWEST_FOR_OUTLIERS = 100


class Pairs(NamedTuple):
    """Training pairs in order of time.

    Attributes
    ----------
    inputs : ndarray of shape (n_pairs, n_inputs)
        Without gaps.
    targets : ndarray of shape (n_pairs, n_targets)
        A NaN is no evidence.
    times : ndarray of int, of shape (n_pairs,)
        The target's row, plus `RECORDING_GAP` times the number of its recording.
    """

    inputs: Floats
    targets: Floats
    times: Ints

    def take(self, rows: Ints | Flags) -> "Pairs":
        """Return the pairs at `rows`."""
        return Pairs(self.inputs[rows], self.targets[rows], self.times[rows])


@dataclass(frozen=True)
class Lags:
    """Says which values predict which: input i is ``x[t - lags[i], sources[i]]``.

    Attributes
    ----------
    sources, lags : ndarray of int, of shape (n_inputs,)
        The channel of each input, and its lag in samples.
    targets : ndarray of int, of shape (n_targets,)
        The channels that are predicted.
    needs : ndarray of bool, of shape (n_targets, n_inputs)
        The inputs that must be present for each target to count.
    covariance : ndarray of shape (n_channels, n_channels)
        Through it, other missing inputs are estimated from the channels beside them, so that one
        dead sensor does not silence the rest. Empty if there are no lags.
    memory : int
        The longest lag.
    """

    sources: Ints
    lags: Ints
    targets: Ints
    needs: Flags
    covariance: Floats
    memory: int

    def pair(self, window: Floats) -> tuple[Floats, Floats]:
        """Cut a pair for each row of `window` after the first `memory`.

        Parameters
        ----------
        window : ndarray of shape (memory + n_rows, n_channels)

        Returns
        -------
        inputs : ndarray of shape (n_rows, n_inputs)
            0 where a missing one cannot be estimated.
        targets : ndarray of shape (n_rows, n_targets)
            NaN where one is missing, or an input that it needs.
        """
        return cut_pairs(
            window,
            self._fill(window),
            self.sources,
            self.lags,
            self.targets,
            self.needs,
            self.memory,
        )

    def walk(self, scaled: Floats) -> Iterator[tuple[slice, Floats, Floats]]:
        """Yield each chunk of a series, (n_samples, n_channels), as a slice and its `pair`."""
        for rows in chunks(len(scaled)):
            yield rows, *self.pair(with_past(scaled, rows, self.memory))

    def can_predict(self, scaled: Floats, rows: slice) -> Flags:
        """Flag the targets that have all the inputs they need, be they present themselves or not.

        Parameters
        ----------
        scaled : ndarray of shape (n_samples, n_channels)
        rows : slice

        Returns
        -------
        ndarray of bool, of shape (n_rows, n_targets)
        """
        absent = np.isnan(with_past(scaled, rows, self.memory))
        now = np.arange(self.memory, len(absent))
        absent_inputs = absent[now[:, None] - self.lags, self.sources]
        return ~(absent_inputs @ self.needs.T)

    def _fill(self, window: Floats) -> Floats:
        return fill_rows(window, self.covariance) if self.memory else window


def embedding_lags(recordings: list[Floats], dimension: int, delay: int) -> Lags:
    """Predict every channel from the delay vector that ends one delay earlier.

    Parameters
    ----------
    recordings : list of ndarray of shape (n_samples, n_channels)
        Scaled.
    dimension : int
        The number of lags of each channel.
    delay : int
        In samples.

    Returns
    -------
    Lags
        A target needs the lags of its own channel only.
    """
    channels = np.arange(recordings[0].shape[1])
    sources = np.repeat(channels, dimension)
    lags = np.tile(delay * np.arange(1, dimension + 1), len(channels))
    covariance = channel_covariance(recordings)
    own = sources == channels[:, None]
    return Lags(sources, lags, channels, own, covariance, int(max(dimension * delay, 1)))


def row_lags(n_channels: int, target: int) -> Lags:
    """Predict the channel at position `target` from all others of the `n_channels` in its row."""
    sources = np.delete(np.arange(n_channels), target)
    needs = np.ones((1, len(sources)), bool)
    return Lags(sources, np.zeros_like(sources), np.array([target]), needs, np.eye(0), 0)


def training_pairs(recordings: list[Floats], lags: Lags, stride: int, limit: int) -> Pairs:
    """Return the pairs that have a target, thinned, and without outliers.

    Parameters
    ----------
    recordings : list of ndarray of shape (n_samples, n_channels)
        Scaled.
    lags : Lags
    stride : int
        Only every `stride`-th pair is taken.
    limit : int
        The most pairs. Beyond it, evenly spread runs of pairs are taken.

    Returns
    -------
    Pairs
    """
    keep = np.concatenate([_usable(scaled, lags) for scaled in recordings])
    chosen = thin_in_runs(np.flatnonzero(keep)[::stride], limit, _RUN)
    keep[:] = False
    keep[chosen] = True
    parts, offset = [], 0
    for number, scaled in enumerate(recordings):
        for rows, inputs, targets in lags.walk(scaled):
            times = number * RECORDING_GAP + np.arange(rows.start, rows.stop)
            pairs = Pairs(inputs, targets, times)
            parts.append(pairs.take(keep[offset + rows.start : offset + rows.stop]))
        offset += len(scaled)
    return _without_outliers(Pairs(*(np.concatenate(field) for field in zip(*parts))))


def _usable(scaled: Floats, lags: Lags) -> Flags:
    return np.concatenate([has_value(targets) for _, _, targets in lags.walk(scaled)])


def linear_fit(pairs: Pairs) -> Floats:
    """Return least-squares coefficients, of shape (n_inputs + 1, n_targets), intercept last."""
    design = with_intercept(pairs.inputs)
    gram = design.T @ design
    columns = []
    for target in pairs.targets.T:
        absent = design[np.isnan(target)]
        moment = design.T @ np.nan_to_num(target)
        columns.append(solve(gram - absent.T @ absent, moment[:, None]))
    return np.hstack(columns)


def _without_outliers(pairs: Pairs) -> Pairs:
    """Drop isolated spikes, which would own a least-squares fit."""
    if len(pairs.times) < _FEWEST_FOR_OUTLIERS:
        return pairs
    errors = np.abs(pairs.targets - with_intercept(pairs.inputs) @ linear_fit(pairs))
    for target, error in zip(pairs.targets.T, errors.T):
        # Held values are predicted exactly, and say nothing about the size of a usual error.
        moving = error[np.r_[False, np.abs(np.diff(target)) > 0]]
        if len(moving):
            limit = _OUTLIER_RATIO * np.quantile(moving, _ERROR_QUANTILE) + 1e-6
            target[error > limit] = np.nan
    return pairs.take(has_value(pairs.targets))


@compiled
def cut_pairs(
    window: Floats,
    filled: Floats,
    sources: Ints,
    lags: Ints,
    channels: Ints,
    needs: Flags,
    memory: int,
) -> tuple[Floats, Floats]:
    """The loop behind `Lags.pair`.

    `filled` is `window` after `fill_rows`. The other arguments are the fields of `Lags`, with
    `channels` for its `targets`.
    """
    inputs = np.empty((len(window) - memory, len(sources)))
    targets = np.empty((len(window) - memory, len(channels)))
    for t in range(len(inputs)):
        for j in range(len(channels)):
            targets[t, j] = window[t + memory, channels[j]]
        for i in range(len(sources)):
            row = t + memory - lags[i]
            value = filled[row, sources[i]]
            inputs[t, i] = 0.0 if np.isnan(value) else value
            if np.isnan(window[row, sources[i]]):
                for j in range(len(channels)):
                    if needs[j, i]:
                        targets[t, j] = np.nan
    return inputs, targets
