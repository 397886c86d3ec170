"""Time-delay coordinates, and the choice of their delay and dimension.

The state at time t is reconstructed as (x[t], x[t - delay], ..., x[t - (dimension - 1) * delay]).

The delay is the first minimum of the mutual information between x[t] and x[t - delay]. Fraser and
Swinney, "Independent coordinates for strange attractors from mutual information", 1986.

The dimension is the least at which few nearest neighbours are false, that is, move apart when one
more coordinate is added. Kennel, Brown and Abarbanel, "Determining embedding dimension for
phase-space reconstruction using a geometrical construction", 1992.
"""

from functools import cache, partial

import numpy as np
from scipy.spatial import KDTree
from scipy.special import xlogy

from ..numerics.arrays import ENOUGH_ROWS, Floats, spread_evenly

# The longest delay that is tried, in samples.
_LONGEST_DELAY = 100
# The largest dimension that is tried.
_LARGEST_DIMENSION = 10
# Enough delay vectors to measure the share of false neighbours to about one percent.
_N_VECTORS = 2000
# With fewer complete delay vectors than this, all neighbours count as false.
_FEWEST_VECTORS = 10
# Its histogram has about this many pairs in a cell.
_PAIRS_PER_CELL = 10
# The most bins along each axis of that histogram.
_MOST_BINS = 16
# A mutual information below this many nats counts as independence.
_NEGLIGIBLE_INFORMATION = 0.02
# Kennel's first criterion: the added coordinate differs by this many times the distance.
_DISTANCE_RATIO = 10.0
# Kennel's second: with it, the distance is this many standard deviations of the series.
_ATTRACTOR_SIZES = 2.0
# A dimension suffices when its share of false neighbours is this close to the lowest.
_FALSE_SHARE = 0.02


def delay_vectors(values: Floats, dimension: int, delay: int) -> Floats:
    """Return ``(x[t], x[t - delay], ...)`` for each row, channel after channel.

    Parameters
    ----------
    values : ndarray of shape (n_samples, n_channels)
    dimension : int
        The number of coordinates of each channel.
    delay : int
        In samples.

    Returns
    -------
    ndarray of shape (n_samples, n_channels * dimension)
        NaN before the series starts.
    """
    vectors = np.full((*values.shape, dimension), np.nan)
    for step, lag in enumerate(range(0, min(dimension * delay, len(values)), delay)):
        vectors[lag:, :, step] = values[: len(values) - lag]
    return vectors.reshape(len(values), values.shape[1] * dimension)


def choose_delay(recordings: list[Floats]) -> int:
    """Return the lag at which the mutual information with the past stops falling.

    That is its first minimum, or the first lag at which it has lost all but 1/e of its value
    at lag 1, which serves noise and maps that have no minimum. Channels are averaged.

    Parameters
    ----------
    recordings : list of ndarray of shape (n_samples, n_channels)

    Returns
    -------
    int
        In samples, from 1 to a tenth of the longest recording.
    """
    longest = min(_LONGEST_DELAY, max(map(len, recordings)) // 10)
    if longest < 2:
        return 1
    information = cache(partial(_information, recordings))
    low_enough = max(information(1) / np.e, _NEGLIGIBLE_INFORMATION)
    for lag in range(1, longest + 1):
        # Plateaus of periodic signals are rough; a minimum must hold for a quarter of its lag.
        ahead = range(lag + 1, min(lag + 1 + lag // 4, longest + 1) + 1)
        here = information(lag)
        if here < low_enough or all(here <= information(later) for later in ahead):
            return lag
    return longest


def _information(recordings: list[Floats], lag: int) -> float:
    """Return the channels' mean mutual information in nats, less the Miller-Madow bias."""
    pairs = _windows(recordings, 2, lag, ENOUGH_ROWS)
    total = 0.0
    for channel in pairs.transpose(1, 0, 2):
        complete = channel[~np.isnan(channel).any(axis=1)]
        if len(complete) == 0:
            continue
        bins = int(np.clip(np.sqrt(len(complete) / _PAIRS_PER_CELL), 2, _MOST_BINS))
        joint = np.histogram2d(complete[:, 0], complete[:, 1], bins)[0] / len(complete)
        margins = np.r_[joint.sum(axis=0), joint.sum(axis=1)]
        bias = (bins - 1) ** 2 / (2 * len(complete))
        total += xlogy(joint, joint).sum() - xlogy(margins, margins).sum() - bias
    return total / pairs.shape[1]


def choose_dimension(recordings: list[Floats], delay: int) -> int:
    """Return the smallest dimension that leaves about the fewest false nearest neighbours.

    Parameters
    ----------
    recordings : list of ndarray of shape (n_samples, n_channels)
        Scaled to unit variance.
    delay : int
        In samples.

    Returns
    -------
    int
        The number of coordinates of each channel.
    """
    largest = min(_LARGEST_DIMENSION, max(map(len, recordings)) // (4 * delay))
    shares = []
    for dimension in range(1, largest + 1):
        shares.append(_false_share(_windows(recordings, dimension + 1, delay, _N_VECTORS)))
        if shares[-1] <= _FALSE_SHARE / 2:
            break
    if not shares:
        return 1
    return 1 + int(np.argmax(np.array(shares) <= min(shares) + _FALSE_SHARE))


def _false_share(windows: Floats) -> float:
    """Return the share of neighbours that part when the newest coordinate is added."""
    windows = windows[~np.isnan(windows).any(axis=(1, 2))]
    if len(windows) < _FEWEST_VECTORS:
        return 1.0
    known = windows[:, :, 1:].reshape(len(windows), -1)
    distances, found = KDTree(known).query(known, k=2)
    # Of two equal vectors, either may come first.
    is_itself = found[:, 0] == np.arange(len(known))
    neighbor = np.where(is_itself, found[:, 1], found[:, 0])
    distance = distances[:, 1]
    gained = np.linalg.norm(windows[:, :, 0] - windows[neighbor, :, 0], axis=1)
    parts = gained > _DISTANCE_RATIO * distance + 1e-6
    far = np.hypot(distance, gained) > _ATTRACTOR_SIZES * np.sqrt(windows.shape[1])
    return float(np.mean(parts | far))


def _windows(recordings: list[Floats], dimension: int, delay: int, limit: int) -> Floats:
    """Return about `limit` delay vectors, of shape (n_channels, dimension) each."""
    lags = delay * np.arange(dimension)
    total = sum(map(len, recordings))
    parts = []
    for values in recordings:
        quota = -(-limit * len(values) // total)
        rows = lags[-1] + spread_evenly(max(len(values) - lags[-1], 0), quota)
        parts.append(values[rows[:, None] - lags].transpose(0, 2, 1))
    return np.concatenate(parts)
