"""Find the values that a logger writes for a missing one."""

import re

import numpy as np

from .arrays import Floats, spread_evenly

# A sentinel occurs this often, among at most this many values.
_FEWEST_REPEATS, _MOST_VALUES = 5, 50_000
# A usual code lies this many spans outside the other values, and any other suspect this many.
_CODE_DISTANCE, _OTHER_DISTANCE = 0.25, 2.0
_INTEGER_LIMITS = {2**bits - less for bits in (15, 16, 31, 32, 63) for less in (0, 1)}


def find_sentinels(channel: Floats) -> tuple[list[float], list[float]]:
    """Return codes for a missing value, such as -999, and other values that may be such codes.

    Both repeat exactly, far from all others. A lasting 0 is a machine at rest.
    """
    sample = channel[spread_evenly(len(channel), _MOST_VALUES)]
    values, counts = np.unique(sample[np.isfinite(sample)], return_counts=True)
    ends = sorted({*range(len(values))[:3], *range(len(values))[-3:]})
    repeated = [float(values[k]) for k in ends if counts[k] >= _FEWEST_REPEATS]
    if not repeated:
        return [], []
    codes = _isolated([v for v in repeated if _is_code(v)], values, _CODE_DISTANCE, 2)
    values = values[~np.isin(values, codes)]
    extremes = [v for v in repeated if v in (values[0], values[-1])]
    others = _isolated(extremes, values, _OTHER_DISTANCE, 10)
    if 0 in others and np.mean(channel[1:][channel[:-1] == 0] == 0) > 0.8:
        others.remove(0)
    return codes, others


def _is_code(value: float) -> bool:
    digits = f"{abs(value):.6g}"
    is_round = value < 0 and re.fullmatch(r"1000+|8888+|7777+", digits)
    is_nines = re.fullmatch(r"99+(\.(9+|25))?|9\.99+", digits) or abs(value) in (9999999, 99999999)
    return bool(is_round or is_nines or abs(value) in _INTEGER_LIMITS or abs(value) >= 1e20)


def _isolated(suspects: list[float], values: Floats, distance: float, fewest: int) -> list[float]:
    rest = values[~np.isin(values, suspects)]
    if not suspects or len(rest) < fewest:
        return []
    low, high = np.quantile(rest, [0.005, 0.995])
    return [v for v in suspects if max(low - v, v - high) > distance * (high - low)]


def without_sentinels(values: Floats) -> Floats:
    """Return a copy with NaN for each channel's codes, and for infinities."""
    missing = np.transpose([np.isin(channel, find_sentinels(channel)[0]) for channel in values.T])
    return np.where(missing | np.isinf(values), np.nan, values)
