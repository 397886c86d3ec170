"""Check that the index of a series runs forwards, without repeats or long holes.

Each of these faults has several causes. A message names the one that explains the stamps, and
its remedy.
"""

import calendar

import numpy as np
import pandas as pd

from ..._algorithms.numerics.arrays import Flags, Floats, Ints
from ..dates import Times, elapsed, read_times
from ..messages import is_in_cross_validation, warn

# Stamps are regular if this share of their steps are within a quarter of the usual one.
_REGULAR_SHARE = 0.7
# A hole is longer than this many usual steps.
HOLE_STEPS = 12
# A holiday lasts at most this many days.
_HOLIDAY_DAYS = 12
# To see whether their rate changes, the stamps are cut into this many parts.
_N_PARTS = 5
# They are uneven if the median steps of the parts differ by more than this factor.
_UNEVEN = 3
# In seconds.
_HOUR = 3600
_DAY = 24 * _HOUR
# When clocks change for summer time, in either hemisphere.
_CLOCK_CHANGE_MONTHS = (3, 4, 9, 10, 11)
_CLOCK_CHANGE_HOURS = (23, 0, 1, 2, 3, 4)

_DAY_FIRST = (
    "Day and month seem to be swapped. Read the dates again with dayfirst=True, in pd.read_csv "
    "or pd.to_datetime."
)
_SUMMER_TIME = (
    "That is where clocks change for summer time (daylight saving). Keep the rows in their "
    "recorded order, and name the zone: X.tz_localize('Europe/Berlin', ambiguous='infer')."
)


def check_stamps(index: pd.Index) -> None:
    """Refuse stamps that go back, and warn of repeats and holes. An index of names passes."""
    if isinstance(index, pd.RangeIndex) and index.step > 0:
        return
    times = read_times(index)
    if times is None:
        return
    is_missing = times.values.isna()
    if times.values.dtype.kind == "f":
        is_missing |= np.isinf(times.values.to_numpy(float, na_value=np.nan))
    if is_missing.any():
        row = int(np.argmax(is_missing))
        raise ValueError(
            f"The index of X has no time stamp in row {row}, but {index[row]!r}. Drop or fill such "
            "rows. For a footer, read the file with skipfooter."
        )
    if not times.values.is_monotonic_increasing:
        _report_order(index, times)
    elif times.is_complete and len(index) > 2:
        report = _report_holes if times.values.is_unique else _report_repeats
        report(index, times)


def report_uneven(index: pd.Index) -> None:
    """Warn if the rate of the stamps changes, which would pass for a change of slope or of lags."""
    times = None if isinstance(index, pd.RangeIndex) else read_times(index)
    if times is None or not times.is_complete:
        return
    if len(index) < 5 * _N_PARTS:
        return
    steps = np.diff(elapsed(times.values))
    usual = [np.median(part) for part in np.array_split(steps, _N_PARTS)]
    if max(usual) > _UNEVEN * min(usual) > 0 and not is_in_cross_validation():
        warn(
            f"The time stamps of X are uneven: in one part they lie {max(usual) / min(usual):.0f} "
            "times as far apart as in another. Rows count as evenly spaced, so give X one rate, as "
            "X.resample(...).mean() or X.asfreq do."
        )


def _report_order(index: pd.Index, times: Times) -> None:
    steps = np.diff(elapsed(times.values))
    rows = 1 + np.flatnonzero(steps < 0)
    if steps.min() >= -_HOUR and _are_clock_changes(times.values[rows]):
        advice = _SUMMER_TIME
    elif _is_day_first(times):
        advice = _DAY_FIRST
    else:
        advice = (
            "Use X.sort_index(), or pass separate recordings as a list. If the index is not time, "
            "use X.reset_index(drop=True)." + _comma_hint(index)
        )
    message = (
        f"The time index of X is not sorted: {index[rows[0]]} follows {index[rows[0] - 1]} in row "
        f"{rows[0]}. {advice}{_text_hint(times)}"
    )
    # Text that mostly runs forwards may only lack its day or its century.
    if times.is_complete or len(rows) > np.sum(steps > 0):
        raise ValueError(message)
    warn(message)


def _report_repeats(index: pd.Index, times: Times) -> None:
    rows = np.flatnonzero(times.values.duplicated())
    if _are_clock_changes(times.values[rows]):
        advice = _SUMMER_TIME + _text_hint(times)
    else:
        advice = "If exports overlap, drop the duplicates with X[~X.index.duplicated()]."
    warn(
        f"The index of X repeats {len(rows)} time stamps, first {index[rows[0]]} in row {rows[0]}, "
        f"and every row counts as a sample. {advice}{_comma_hint(index)}"
    )


def _report_holes(index: pd.Index, times: Times) -> None:
    steps = np.diff(elapsed(times.values))
    usual = np.median(steps)
    holes = _find_holes(steps)
    if len(holes) == 0:
        return
    is_day_first = _is_day_first(times)
    is_intraday = times.values.dtype.kind == "M" and usual < _DAY / 2
    if is_intraday and not is_day_first:
        holes = holes[~_are_closing_hours(times.values, holes, steps[holes])]
    # A fold leaves a hole on purpose. The user hears of any other when fitting all of X.
    if len(holes) == 0 or is_in_cross_validation():
        return
    if is_day_first:
        advice = _DAY_FIRST
    elif np.all(steps[holes] == usual + _HOUR) and _are_clock_changes(times.values[holes + 1]):
        advice = _SUMMER_TIME
    else:
        advice = (
            "Rows count as evenly spaced, so fill gaps with NaN, as X.asfreq or X.reindex do, or "
            "pass the parts as a list."
        )
    row = holes[steps[holes].argmax()] + 1
    warn(
        f"About {steps[row - 1] / usual - 1:.0f} samples are missing from X between "
        f"{index[row - 1]} and {index[row]} (row {row}), the longest of {len(holes)} gap(s). "
        f"{advice}{_text_hint(times)}"
    )


def _find_holes(steps: Floats) -> Ints:
    """Return the positions of the long steps, if the others are regular."""
    usual = np.median(steps)
    is_regular = np.mean(np.abs(steps - usual) <= usual / 4) >= _REGULAR_SHARE
    return np.flatnonzero((steps > HOLE_STEPS * usual) & is_regular)


def _is_day_first(times: Times) -> bool:
    """Say whether swapping day and month, where that gives a date, would mend the stamps."""
    dates = times.values
    if not isinstance(dates, pd.DatetimeIndex) or times.form not in (None, "ISO8601"):
        return False
    dates = dates.tz_localize(None)
    can_swap = dates.day <= 12
    fields = {
        "year": dates.year,
        "month": np.where(can_swap, dates.day, dates.month),
        "day": np.where(can_swap, dates.month, dates.day),
    }
    swapped = pd.DatetimeIndex(pd.to_datetime(fields)) + (dates - dates.normalize())
    if not swapped.is_monotonic_increasing:
        return False
    longest_before, longest_after = (np.abs(np.diff(elapsed(d))).max() for d in (dates, swapped))
    return not dates.is_monotonic_increasing or longest_after < longest_before / 2


def _are_clock_changes(stamps: pd.Index) -> bool:
    """Say whether these stamps lie within one hour per month, on nights when clocks may change."""
    if not isinstance(stamps, pd.DatetimeIndex):
        return False
    if not (stamps.month.isin(_CLOCK_CHANGE_MONTHS) & stamps.hour.isin(_CLOCK_CHANGE_HOURS)).all():
        return False
    n_hours = len(set(zip(stamps.date, stamps.hour)))
    n_months = len(set(stamps.strftime("%Y%m")))
    return n_hours == n_months and bool(np.all(stamps.day_of_week >= calendar.FRIDAY))


def _are_closing_hours(times: pd.Index, holes: Ints, lengths: Floats) -> Flags:
    """Flag nights, weekends and holidays: holes after which samples resume at a usual hour."""
    starts = times[np.r_[0, holes + 1]]
    hours = np.asarray(starts.hour + starts.minute / 60)
    opens, resumes = hours[0], hours[1:]  # the hour of the first sample, and of each after a hole
    ordered = np.sort(resumes)
    n_alike = np.searchsorted(ordered, resumes + 1, "right") - np.searchsorted(ordered, resumes - 1)
    is_night = lengths < 20 * _HOUR
    is_weekend = (lengths < 4 * _DAY) & (starts.day_of_week[1:] == calendar.MONDAY)
    resumes_as_it_opened = (is_night | is_weekend) & (np.abs(resumes - opens) <= 1)
    recurs = (n_alike > 1) | resumes_as_it_opened
    has_usual_length = (lengths >= _HOUR / 2) & (lengths <= _HOLIDAY_DAYS * _DAY)
    return np.asarray(recurs & has_usual_length)


def _text_hint(times: Times) -> str:
    if times.form is None:
        return ""
    conversion = f"X.index = pd.to_datetime(X.index, format={times.form!r})"
    return f" The index is text, so first set {conversion}."


def _comma_hint(index: pd.Index) -> str:
    """Of a lone column with decimal commas, pandas takes the whole parts for an index."""
    is_suspect = index.dtype.kind == "i" and index.name is None
    hint = " If its file has decimal commas, read it with sep=';', decimal=','."
    return hint if is_suspect else ""
