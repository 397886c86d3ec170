"""Find what a logger or an export adds to measurements: sentinels, counters and clocks."""

import re
from typing import Any

import numpy as np

from .._algorithms.arrays import Floats, spread_evenly
from .messages import warn

# A sentinel occurs this often, among at most this many values.
_FEWEST_REPEATS, _MOST_VALUES = 5, 50_000
# A usual code lies this many spans outside the other values, and any other suspect this many.
_CODE_DISTANCE, _OTHER_DISTANCE = 0.25, 2.0
_INTEGER_LIMITS = {2**bits - less for bits in (15, 16, 31, 32, 63) for less in (0, 1)}
# A counter takes this many steps, and this share of them in one direction.
_FEWEST_STEPS, _STEADY = 20, 0.95
_CLOCK_WORDS = re.compile(
    r"(?<![a-z])(unnamed|index|idx|id|row|sample|step|seq|counter|frame|tick|t|ts|time|timestamp|"
    r"date|datetime|epoch|clock|year|day|hour|minute|second)s?(?![a-z])"
)


def find_sentinels(channel: Floats) -> tuple[list[float], list[float]]:
    """Return codes for a missing value, such as -999, and other values that may be such codes.

    Both repeat exactly, far from all others. A lasting 0 is a machine at rest.
    """
    sample = channel[spread_evenly(len(channel), _MOST_VALUES)]
    values, counts = np.unique(sample[np.isfinite(sample)], return_counts=True)
    ends = np.unique(np.r_[0:3, -3:0] % max(len(values), 1))[: len(values)]
    repeated = [float(values[k]) for k in ends if counts[k] >= _FEWEST_REPEATS]
    codes = _isolated([v for v in repeated if _is_code(v)], values, _CODE_DISTANCE, 2)
    values = np.setdiff1d(values, codes)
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
    rest = np.setdiff1d(values, suspects)
    if len(rest) < fewest:
        return []
    low, high = np.quantile(rest, [0.005, 0.995])
    return [v for v in suspects if max(low - v, v - high) > distance * (high - low)]


def report_sentinels(values: Floats, names: list[Any]) -> tuple[tuple[int, float], ...]:
    """Warn of suspect values, and return the channel and the value of those to ignore."""
    found = []
    for position, (name, channel) in enumerate(zip(names, values.T)):
        codes, others = find_sentinels(channel)
        for value in codes + others:
            fate = "It is taken for a missing value." if value in codes else "It counts as data."
            warn(
                f"Channel {name!r} holds {value:.10g} in {np.sum(channel == value)} rows, far from "
                f"its other values. {fate} If it is a code for missing data, replace it by NaN."
            )
        found += [(position, code) for code in codes]
    return tuple(found)


def report_counters(recordings: list[Floats], names: list[Any], used: list[int]) -> tuple[int, ...]:
    """Warn of channels that count rows or time, and return those to leave out. One always stays."""
    verdicts = {c: _counts(recordings, c, str(names[c])) for c in used} if len(used) > 1 else {}
    if None not in verdicts.values():
        return ()
    for position, is_sure in verdicts.items():
        if is_sure is not None:
            warn(
                f"Channel {names[position]!r} runs like a counter or a clock, "
                + ("and is left out." if is_sure else "but is kept, since it may be a measurement.")
                + " Drop it, or make it the index, as index_col does in pd.read_csv."
            )
    return tuple(position for position, is_sure in verdicts.items() if is_sure)


def _counts(recordings: list[Floats], position: int, name: str) -> bool | None:
    """Return True for a counter, False for what may be one, and None for a measurement."""
    steps = np.concatenate([np.diff(values[:_MOST_VALUES, position]) for values in recordings])
    steps = steps[np.isfinite(steps)]
    moves = steps[steps != 0]
    if len(moves) < _FEWEST_STEPS:
        return None
    usual = np.median(moves)
    if np.mean(moves * np.sign(usual) > 0) < _STEADY:
        return None
    is_even = np.mean(np.abs(steps - usual) <= 1e-3 * abs(usual)) >= _STEADY
    never_turns = bool(np.all(steps * np.sign(usual) > 0))
    if _CLOCK_WORDS.search(name.lower()) or (is_even and never_turns):
        return True
    return False if is_even or never_turns else None
