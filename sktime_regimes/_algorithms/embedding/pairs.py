"""Cut a scaled series into pairs of an input and the target that it predicts."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats, Ints, chunks, compiled, thin_in_runs
from ..emissions.least_squares import solve, with_intercept
from .gaps import channel_covariance, fill_rows, has_value
from .windows import with_past

# The clock jumps by this much between recordings, so that nothing carries across.
RECORDING_GAP = 2**40
# A long series is sampled in runs of this many pairs, which keep short regimes visible.
_RUN = 250
# A pair is an outlier when its linear prediction misses by this many times the 98th
# percentile of all misses: 9 standard deviations of Gaussian noise.
_OUTLIER = 4.0


class Pairs(NamedTuple):
    """Training pairs in order of time. A NaN target is no evidence."""

    inputs: Floats  # (n_pairs, n_inputs)
    targets: Floats  # (n_pairs, n_targets)
    times: Ints  # (n_pairs,), in samples

    def take(self, rows: Ints | Flags) -> "Pairs":
        """Return the pairs at `rows`."""
        return Pairs(self.inputs[rows], self.targets[rows], self.times[rows])


@dataclass(frozen=True)
class Lags:
    """Says which values predict which: input i is ``x[t - lags[i], sources[i]]``.

    A target counts only if it and the inputs flagged in its row of `needs` are present.
    Other missing inputs are estimated from the channels beside them, through `covariance`,
    so that one dead sensor does not silence the rest.
    """

    sources: Ints
    lags: Ints
    targets: Ints
    needs: Flags
    covariance: Floats
    memory: int

    def pair(self, window: Floats) -> tuple[Floats, Floats]:
        """Return inputs and targets for each row of `window` after the first `memory`."""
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
        """Yield the rows, inputs and targets of a whole series, chunk by chunk."""
        for rows in chunks(len(scaled)):
            yield rows, *self.pair(with_past(scaled, rows, self.memory))

    def can_predict(self, scaled: Floats, rows: slice) -> Flags:
        """Flag the targets in `rows` whose inputs are there, whether or not they are."""
        absent = np.isnan(with_past(scaled, rows, self.memory))
        now = np.arange(self.memory, len(absent))
        return ~(absent[now[:, None] - self.lags, self.sources] @ self.needs.T)

    def _fill(self, window: Floats) -> Floats:
        return fill_rows(window, self.covariance) if self.memory else window


def embedding_lags(recordings: list[Floats], dimension: int, delay: int) -> Lags:
    """Predict every channel from the delay vector that ends one delay earlier."""
    channels = np.arange(recordings[0].shape[1])
    sources = np.repeat(channels, dimension)
    lags = np.tile(delay * np.arange(1, dimension + 1), len(channels))
    covariance = channel_covariance(recordings)
    own = sources == channels[:, None]
    return Lags(sources, lags, channels, own, covariance, int(max(dimension * delay, 1)))


def row_lags(n_channels: int, target: int) -> Lags:
    """Predict one channel from the others in its row."""
    sources = np.delete(np.arange(n_channels), target)
    needs = np.ones((1, len(sources)), bool)
    return Lags(sources, np.zeros_like(sources), np.array([target]), needs, np.eye(0), 0)


def training_pairs(recordings: list[Floats], lags: Lags, stride: int, limit: int) -> Pairs:
    """Return every `stride`-th usable pair, thinned to `limit`, without outliers."""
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
    """Return least-squares coefficients, of shape (n_inputs + 1, n_targets)."""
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
    if len(pairs.times) < 100:
        return pairs
    misses = np.abs(pairs.targets - with_intercept(pairs.inputs) @ linear_fit(pairs))
    for target, miss in zip(pairs.targets.T, misses.T):
        # Held values are predicted exactly, and say nothing about the size of a usual miss.
        moving = miss[np.r_[False, np.abs(np.diff(target)) > 0]]
        if len(moving):
            target[miss > _OUTLIER * np.quantile(moving, 0.98) + 1e-6] = np.nan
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
    """The loop behind `Lags.pair`."""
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
