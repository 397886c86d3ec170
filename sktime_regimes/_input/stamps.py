"""Check that the index of a series runs forwards, without repeats or long holes."""

import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format

from .._algorithms.arrays import Floats, spread_evenly
from .messages import warn

# Text counts as dates if this share of it reads as such. A format is tried on this many rows.
_MOSTLY, _TRIED_ROWS = 0.8, 200
# Stamps are regular if this share of their steps are within a quarter of the usual one.
_REGULAR_SHARE = 0.7
# A hole is longer than this many steps, and a holiday lasts at most as many days.
_HOLE = 12
_HOUR, _DAY = 3600, 86400


def check_stamps(index: pd.Index) -> None:
    """Refuse stamps that go back, and warn of others. An index that tells no time passes."""
    if isinstance(index, pd.RangeIndex) and index.step > 0:
        return
    times = index.astype(index.categories.dtype) if index.dtype == "category" else index
    is_sure = True
    if times.inferred_type in ("string", "date", "datetime", "mixed", "mixed-integer"):
        if (found := _read_dates(times)) is None:
            return
        times, is_sure = found
    elif times.dtype.kind not in "iufmM" and not isinstance(times, pd.PeriodIndex):
        return
    if times.hasnans:
        row = int(np.argmax(times.isna()))
        raise ValueError(
            f"The index of X has no time stamp in row {row}, but {index[row]!r}. Drop or fill such "
            "rows. For a footer, read the file with skipfooter."
        )
    if not times.is_monotonic_increasing:
        _report_order(index, times, is_sure)
    elif is_sure and len(times) > 2:
        _warn_of_repeats_and_holes(index, times)


def _report_order(index: pd.Index, times: pd.Index, is_sure: bool) -> None:
    """Text that mostly runs forwards may only lack its day or its century."""
    back = times[1:] < times[:-1]
    row = int(np.argmax(back)) + 1
    message = (
        f"The time index of X is not sorted: {index[row]} follows {index[row - 1]} in row {row}. "
        "Use X.sort_index(), after pd.to_datetime if the index is text, or pass separate "
        "recordings as a list. If the index is not time, use X.reset_index(drop=True)."
        + _comma_hint(index)
    )
    if is_sure or back.sum() > np.sum(times[1:] > times[:-1]):
        raise ValueError(message)
    warn(message)


def _comma_hint(index: pd.Index) -> str:
    """Of a lone column with decimal commas, pandas takes the whole parts for an index."""
    is_suspect = index.dtype.kind == "i" and index.name is None
    return " If its file has decimal commas, read it with sep=';', decimal=','." * is_suspect


def _read_dates(text: pd.Index) -> tuple[pd.Index, bool] | None:
    """Return the reading with the fewest failures and steps back, and whether it has full dates."""
    sample = text[spread_evenly(len(text), _TRIED_ROWS)].dropna()
    if not len(sample) or sample.astype(str).str.contains(r"\d").mean() < _MOSTLY:
        return None
    readings = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for form in dict.fromkeys(_formats(sample)):
            if _parse(sample, form).notna().mean() >= _MOSTLY:
                times = _parse(text, form)
                faults = times.isna().sum(), np.sum(times[1:] < times[:-1])
                readings.append((faults, times, form))
                if not any(faults) and form == "ISO8601":
                    break
    if not readings:  # in another language, the years still tell the direction
        years = pd.to_numeric(text.astype(str).str.extract(r"\b([12]\d{3})\b", expand=False))
        return (years, False) if years.is_monotonic_decreasing else None

    def doubt(reading: tuple[tuple[int, int], pd.Index, str]) -> tuple[int, int, float]:
        (n_failed, n_back), times, _ = reading
        return n_failed, min(n_back, len(times) - 1 - n_back), np.ptp(_seconds(times.dropna()))

    (_, n_back), times, form = min(readings, key=doubt)
    return times, form == "ISO8601" or (n_back == 0 and "%d" in form)


def _formats(sample: pd.Index) -> Iterator[str]:
    yield "ISO8601"
    for value in sample[spread_evenly(len(sample), 5)].astype(str):
        guesses = (guess_datetime_format(value.strip(), dayfirst) for dayfirst in (False, True))
        yield from filter(None, guesses)
    # pandas guesses neither years of two digits nor times alone.
    dates = [f"%{a}{s}%{b}{s}%y" for a, b in ("md", "dm", "db") for s in "/.- "]
    clocks = ["%H:%M", "%H:%M:%S", "%H:%M:%S.%f", "%I:%M %p", "%I:%M:%S %p"]
    usual = [*dates, "%b-%y", "%b %y", "%b %Y", "%m/%Y", *clocks]
    usual += [f"{date} {clock}" for date in (*dates, "%m/%d/%Y", "%d/%m/%Y") for clock in clocks]
    if ":" in (middle := str(sample[len(sample) // 2])) or any(s in middle for s in "/.- "):
        yield from (form for form in usual if (":" in form) == (":" in middle))


def _parse(text: pd.Index, form: str) -> pd.Index:
    text = text if form == "ISO8601" else text.astype(str).str.strip()
    return pd.to_datetime(text, format=form, errors="coerce", utc=True)


def _seconds(times: pd.Index) -> Floats:
    """Return times as numbers, in seconds if they are dates or durations."""
    if isinstance(times, pd.PeriodIndex):
        return np.asarray(times.asi8, dtype=float)
    if times.dtype.kind in "mM":
        return np.asarray((times - times[0]) / pd.Timedelta(seconds=1))
    return np.asarray(times - times[0], dtype=float)


def _warn_of_repeats_and_holes(index: pd.Index, times: pd.Index) -> None:
    steps = np.diff(_seconds(times))
    if not times.is_unique:
        row = int(np.argmax(times.duplicated()))
        warn(
            f"The index of X repeats {times.duplicated().sum()} time stamps, first {index[row]} in "
            f"row {row}, and every row counts as a sample. If exports overlap, drop the duplicates "
            "with X[~X.index.duplicated()]." + _comma_hint(index)
        )
        return
    usual = np.median(steps)
    holes = np.flatnonzero(steps > _HOLE * usual)
    if len(holes) and np.mean(np.abs(steps - usual) <= usual / 4) >= _REGULAR_SHARE:
        if times.dtype.kind == "M" and usual < _DAY / 2:
            holes = holes[~_are_closing_hours(times, holes, steps[holes])]
        if len(holes):
            row = holes[steps[holes].argmax()] + 1
            warn(
                f"About {steps[row - 1] / usual - 1:.0f} samples are missing from X between "
                f"{index[row - 1]} and {index[row]} (row {row}), the longest of {len(holes)} "
                "gap(s). Rows count as evenly spaced, so fill gaps with NaN, as X.asfreq or "
                "X.reindex do, or pass the parts as a list."
            )


def _are_closing_hours(times: pd.Index, holes: np.ndarray, lengths: Floats) -> np.ndarray:
    """Flag nights, weekends and holidays: holes after which samples resume at a usual hour."""
    starts = times[np.r_[0, holes + 1]]
    hours = np.asarray(starts.hour + starts.minute / 60)
    ordered = np.sort(hours[1:])
    n_alike = np.searchsorted(ordered, hours[1:] + 1, "right") - np.searchsorted(
        ordered, hours[1:] - 1
    )
    is_brief = (lengths < 20 * _HOUR) | ((lengths < 4 * _DAY) & (starts.day_of_week[1:] == 0))
    recurs = (n_alike > 1) | (is_brief & (np.abs(hours[1:] - hours[0]) <= 1))
    return np.asarray(recurs & (lengths >= _HOUR / 2) & (lengths <= _HOLE * _DAY))
