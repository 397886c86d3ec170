"""Find what a logger or an export adds to measurements: sentinels, counters and clocks."""

import re
from typing import Any

import numpy as np

from .._algorithms.arrays import Floats
from .._algorithms.sentinels import find_sentinels
from .messages import warn

# A counter takes this many steps, and this share of them in one direction.
_FEWEST_STEPS, _STEADY = 20, 0.95
_CLOCK_WORDS = re.compile(
    r"(?<![a-z])(unnamed|index|idx|id|row|sample|step|seq|counter|frame|tick|t|ts|time|timestamp|"
    r"date|datetime|epoch|clock|year|day|hour|minute|second)s?(?![a-z])"
)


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
    findings = {c: _counts(recordings, c, str(names[c])) for c in used} if len(used) > 1 else {}
    if None not in findings.values():
        return ()
    for position, is_sure in findings.items():
        if is_sure is not None:
            warn(
                f"Channel {names[position]!r} runs like a counter or a clock, "
                + ("and is left out." if is_sure else "but is kept, since it may be a measurement.")
                + " Drop it, or make it the index, as index_col does in pd.read_csv."
            )
    return tuple(position for position, is_sure in findings.items() if is_sure)


def _counts(recordings: list[Floats], position: int, name: str) -> bool | None:
    """Return True for a counter, False for what may be one, and None for a measurement."""
    steps = np.concatenate([np.diff(values[:, position]) for values in recordings])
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
