"""Find what a logger or an export adds to measurements: sentinels, bursts, counters and clocks."""

import re
from typing import Any

import numpy as np

from ..._algorithms.features.scaling import LONGEST_BURST, Scaling
from ..._algorithms.features.sentinels import find_sentinels
from ..._algorithms.numerics.arrays import Floats, first_of_run
from ..._algorithms.numerics.conventions import FEWEST_CASES
from ..messages import warn

# This share of its changes go in one direction. If it is even, this share of its steps are equal.
_STEADY = 0.95
# Steps are equal if they differ from the median by at most this share of it.
_STEP_TOLERANCE = 1e-3
# Words in a channel's name that suggest a counter.
_CLOCK_WORDS = re.compile(
    r"(?<![a-z])(unnamed|index|idx|id|row|sample|step|seq|counter|frame|tick|t|ts|time|timestamp|"
    r"date|datetime|epoch|clock|year|day|hour|minute|second)s?(?![a-z])"
)


def report_sentinels(values: Floats, names: list[Any]) -> tuple[tuple[int, float], ...]:
    """Warn of values that may be codes for a missing one.

    Parameters
    ----------
    values : ndarray of shape (n_samples, n_channels)
        In the user's units.
    names : list
        Of the channels, for messages.

    Returns
    -------
    tuple of (int, float)
        The channel and the value of each code that is to be ignored.
    """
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


def report_wild_runs(values: Floats, names: list[Any], scaling: Scaling, are_kept: bool) -> None:
    """Warn of a brief and far excursion, which may be a regime or a fault.

    Parameters
    ----------
    values : ndarray of shape (n_samples, n_channels)
        In the user's units.
    names : list
        Of the channels, for messages.
    scaling : Scaling
    are_kept : bool
        Whether such values count as data, and not as a gap.
    """
    length, fate = 3, "counts as a gap. To make it a regime, clip the channel to within that range"
    if are_kept:
        length, fate = LONGEST_BURST + 1, "may take a regime. If it is a fault, replace it by NaN"
    for c in scaling.used.tolist():
        channel, low, high = values[:, c], scaling.low[c], scaling.high[c]
        is_wild = (channel < low) | (channel > high)
        codes = [code for position, code in scaling.sentinels if position == c]
        is_wild[is_wild] = ~np.isin(channel[is_wild], [*codes, -np.inf, np.inf])
        if (row := first_of_run(is_wild, length)) is not None:
            warn(
                f"Channel {names[c]!r} is outside {low:.6g} to {high:.6g} for {length} rows or "
                f"more from row {row}. So brief and far an excursion {fate}."
            )


def report_counters(recordings: list[Floats], names: list[Any], used: list[int]) -> tuple[int, ...]:
    """Warn of channels that count rows or time, unless no other channel would remain.

    Parameters
    ----------
    recordings : list of ndarray of shape (n_samples, n_channels)
    names : list
        Of all channels.
    used : list of int
        The positions of the channels to examine.

    Returns
    -------
    tuple of int
        The positions of the sure counters, which are to be left out.
    """
    if len(used) < 2:
        return ()
    findings = {c: _is_counter(recordings, c, str(names[c])) for c in used}
    has_measurement = None in findings.values()
    if not has_measurement:
        return ()
    for position, is_sure in findings.items():
        if is_sure is not None:
            warn(
                f"Channel {names[position]!r} runs like a counter or a clock, "
                + ("and is left out." if is_sure else "but is kept, since it may be a measurement.")
                + " Drop it, or make it the index, as index_col does in pd.read_csv."
            )
    return tuple(position for position, is_sure in findings.items() if is_sure)


def _is_counter(recordings: list[Floats], position: int, name: str) -> bool | None:
    """Return True for a counter, False for what may be one, and None for a measurement."""
    steps = np.concatenate([np.diff(values[:, position]) for values in recordings])
    steps = steps[np.isfinite(steps)]
    moves = steps[steps != 0]
    if len(moves) < FEWEST_CASES:
        return None
    usual = np.median(moves)
    if np.mean(moves * np.sign(usual) > 0) < _STEADY:
        return None
    is_even = np.mean(np.abs(steps - usual) <= _STEP_TOLERANCE * abs(usual)) >= _STEADY
    never_turns = bool(np.all(steps * np.sign(usual) > 0))
    is_regular = is_even and never_turns
    if is_regular or _CLOCK_WORDS.search(name.lower()):
        return True
    return False if is_even or never_turns else None
