"""Blank the values that are no evidence of a regime: repeats of a held sensor, and brief spikes."""

import numpy as np
from scipy.special import ndtri

from ..numerics.arrays import Floats, Ints, runs

# A held sensor has at least this many readings. Fewer are the steps of a setpoint.
_FEWEST_READINGS = 50
# A spike lies this many standard deviations from the median of five rows.
_SPIKE = 5.0
# The local standard deviation comes from this many steps on either side.
_REACH = 10


def held_channels(values: Floats) -> Ints:
    """Return the channels that repeat their readings, as a forward fill does.

    Rounding also repeats values, but it leaves some single, and moves by its smallest step.
    """
    held = []
    for c, channel in enumerate(values[: 2**16].T):
        starts, ends = runs(channel := channel[~np.isnan(channel)])
        if len(starts) < _FEWEST_READINGS or np.median(ends - starts) < 2:
            continue
        steps = np.abs(np.diff(channel[starts]))
        is_rounding = np.quantile(ends - starts, 0.05) < 2 and np.median(steps) < 3 * steps.min()
        if (
            not is_rounding and len(np.unique(channel[starts])) ** 2 >= _FEWEST_READINGS
        ):  # else a switch
            held.append(c)
    return np.array(held, np.intp)


def without_repeats(values: Floats, channels: Ints) -> Floats:
    """Return `values` with NaN wherever one of these `channels` equals the row before."""
    if len(channels) == 0:
        return values
    values = values.copy()
    later = values[1:, channels]
    values[1:, channels] = np.where(later == values[:-1, channels], np.nan, later)
    return values


def spike_limits(values: Floats, usual: Floats) -> Floats:
    """Return how far from the running median a spike lies, for each channel.

    Spikes are rare, so the noise is at least what explains nine steps in ten.

    Parameters
    ----------
    values : ndarray of shape (n_rows, n_channels)
    usual : ndarray of shape (n_channels,)
        The variance of the noise.
    """
    steps = [np.abs(np.diff(channel[~np.isnan(channel)])) for channel in values.T]
    common = np.array([np.quantile(each, 0.9) if len(each) else 0.0 for each in steps])
    return _SPIKE * np.maximum(np.sqrt(usual), common / (ndtri(0.95) * np.sqrt(2)))


def without_spikes(values: Floats, limits: Floats) -> Floats:
    """Return `values` with NaN for outliers of one or two rows, by Hampel's identifier.

    A spike is further from the running median than its channel's entry in `limits`, and than
    `_SPIKE` local standard deviations, so that a noisy regime keeps its values.
    """
    values = values.copy()
    for channel, limit in zip(values.T, limits):
        is_present = ~np.isnan(channel)
        x = channel if is_present.all() else channel[is_present]
        steps = np.abs(np.diff(x))
        # A spike of two rows has a large step on one side at least.
        large = np.flatnonzero(steps > limit / 2)
        if len(large) == 0 or len(x) < 5:
            continue
        suspects = np.union1d(large, large + 1)
        around = np.clip(suspects - 2, 0, len(x) - 5)[:, None] + np.arange(5)
        distances = np.abs(x[suspects] - np.sort(x[around])[:, 2])
        suspects, distances = suspects[distances > limit], distances[distances > limit]
        nearby = steps.take(suspects[:, None] + np.arange(-_REACH, _REACH), mode="clip")
        spreads = np.sort(nearby)[:, _REACH] / (ndtri(0.75) * np.sqrt(2))
        channel[np.flatnonzero(is_present)[suspects[distances > _SPIKE * spreads]]] = np.nan
    return values
