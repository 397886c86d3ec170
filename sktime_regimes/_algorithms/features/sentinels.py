"""Find the values that a logger writes for a missing one."""

import re

import numpy as np

from ..numerics.arrays import Floats, spread_evenly

# The search looks at this many evenly spread values of a channel, to bound its time.
_MOST_VALUES = 50_000
# A sentinel occurs at least this often among them.
_FEWEST_REPEATS = 5
# It is among this many lowest or highest distinct values, as a logger may have several codes.
_N_EXTREMES = 3
# A customary code lies this many spans outside the range of the other values.
_CODE_DISTANCE = 0.25
# Any other suspect lies this many spans outside it.
_OTHER_DISTANCE = 2.0
# A 0 is a machine at rest if more than this share of the zeros are followed by another.
_RESTING_SHARE = 0.8
# The limits of signed and unsigned integer types.
_INTEGER_LIMITS = {2**bits - less for bits in (15, 16, 31, 32, 63) for less in (0, 1)}
# Fill values of floats, such as 1e20 and netCDF's 9.97e36, are at least this large.
_LEAST_FILL_VALUE = 1e20


def find_sentinels(channel: Floats) -> tuple[list[float], list[float]]:
    """Find values that repeat exactly, far from all others.

    Parameters
    ----------
    channel : ndarray of shape (n_samples,)
        In the user's units.

    Returns
    -------
    codes : list of float
        Those that are customary codes for a missing value, such as -999.
    others : list of float
        The rest, which may be such codes. A lasting 0 is not listed: it is a machine at rest.
    """
    sample = channel[spread_evenly(len(channel), _MOST_VALUES)]
    values, counts = np.unique(sample[np.isfinite(sample)], return_counts=True)
    positions = range(len(values))
    ends = sorted({*positions[:_N_EXTREMES], *positions[-_N_EXTREMES:]})
    repeated = [float(values[k]) for k in ends if counts[k] >= _FEWEST_REPEATS]
    if not repeated:
        return [], []
    codes = _isolated([v for v in repeated if _is_code(v)], values, _CODE_DISTANCE, fewest=2)
    values = values[~np.isin(values, codes)]
    extremes = [v for v in repeated if v in (values[0], values[-1])]
    others = _isolated(extremes, values, _OTHER_DISTANCE, fewest=10)
    if 0 in others and np.mean(channel[1:][channel[:-1] == 0] == 0) > _RESTING_SHARE:
        others.remove(0)
    return codes, others


def _is_code(value: float) -> bool:
    digits = f"{abs(value):.6g}"
    is_round = value < 0 and re.fullmatch(r"1000+|8888+|7777+", digits)
    is_nines = re.fullmatch(r"99+(\.(9+|25))?|9\.99+", digits) or abs(value) in (9999999, 99999999)
    is_limit = abs(value) in _INTEGER_LIMITS or abs(value) >= _LEAST_FILL_VALUE
    return any((is_round, is_nines, is_limit))


def _isolated(suspects: list[float], values: Floats, distance: float, fewest: int) -> list[float]:
    """Return the suspects `distance` spans outside the other values, if there are `fewest`."""
    rest = values[~np.isin(values, suspects)]
    if not suspects or len(rest) < fewest:
        return []
    low, high = np.quantile(rest, [0.005, 0.995])
    return [v for v in suspects if max(low - v, v - high) > distance * (high - low)]


def without_sentinels(values: Floats) -> Floats:
    """Return a copy of `values`, (n_samples, n_channels), with NaN for codes and infinities."""
    missing = np.transpose([np.isin(channel, find_sentinels(channel)[0]) for channel in values.T])
    return np.where(missing | np.isinf(values), np.nan, values)
