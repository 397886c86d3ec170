"""Read the times in an index, however they are stored: natively, by Arrow, or as text."""

import calendar
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._algorithms.numerics.arrays import Floats, Ints, spread_evenly

# Text counts as dates if this share of it reads as such.
_MOSTLY = 0.8
# Rows on which a format is tried before it is applied to all.
_TRIED_ROWS = 200

# A time of day, such as "9:30", "09:30:15.25 PM" or "09:30+01:00".
_CLOCK = re.compile(
    r"\d\d?:\d\d(?P<second>:\d\d)?(?P<fraction>[.,]\d+)?"
    r"(?P<half_day> ?[AP]M)?(?P<offset> ?(?:Z|[+-]\d\d:?\d\d))?",
    re.IGNORECASE,
)
# The directive of strptime for each name of a month or a weekday.
_DIRECTIVE_OF_NAME = {
    name.lower(): directive
    for directive, names in (
        ("%B", calendar.month_name),
        ("%b", calendar.month_abbr),
        ("%A", calendar.day_name),
        ("%a", calendar.day_abbr),
    )
    for name in names
}
# The directives for a run of digits whose length alone tells its meaning.
_DIRECTIVE_OF_DIGITS = {4: "%Y", 8: "%Y%m%d", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
# The directives that settle which field of a date they are: the year, or the month.
_FIELD_OF_DIRECTIVE = {"%Y": "y", "%b": "m", "%B": "m"}
# The orders in which people write month, day and year.
_FIELD_ORDERS = ("mdy", "dmy", "ymd", "my", "ym")


class Times(NamedTuple):
    """The times that an index tells.

    Attributes
    ----------
    values : Index
        Dates, periods, durations or numbers, with NaT where text could not be read.
    is_complete : bool
        False for text that lacks the day or the century, so that it may wrap around.
    form : str or None
        The format for `pd.to_datetime`, if the index holds text.
    """

    values: pd.Index
    is_complete: bool = True
    form: str | None = None


def native_index(index: pd.Index) -> pd.Index:
    """Return an index of categories or of Arrow's times in pandas' own types. Others pass."""
    if isinstance(index.dtype, pd.CategoricalDtype):
        index = index.astype(index.categories.dtype)
    if isinstance(index.dtype, pd.ArrowDtype) and index.dtype.kind in "mM":
        native = pd.DatetimeIndex if index.dtype.kind == "M" else pd.TimedeltaIndex
        return native(index.to_numpy(dtype=object, na_value=None), freq="infer", name=index.name)
    return index


def read_times(index: pd.Index) -> Times | None:
    """Return the times in `index`, or None if it holds something else, such as names."""
    if isinstance(index, pd.MultiIndex):
        return None
    index = native_index(index)
    if index.dtype.kind in "iufmM" or isinstance(index, pd.PeriodIndex):
        return Times(index)
    if index.inferred_type in ("string", "date", "datetime", "mixed", "mixed-integer"):
        return _read_text(index)
    return None


def elapsed(times: pd.Index) -> Floats:
    """Return the time since the first entry: in seconds, in periods, or in the index's numbers."""
    if isinstance(times, pd.PeriodIndex):
        return np.asarray(times.asi8 - times.asi8[0], dtype=float)
    if times.dtype.kind in "mM":
        return np.asarray((times - times[0]) / pd.Timedelta(seconds=1))
    return np.asarray(times, dtype=float) - float(times[0])


def _read_text(text: pd.Index) -> Times | None:
    """Take the format with the fewest failures, then the fewest turns, then the shortest span."""
    sample = text[spread_evenly(len(text), _TRIED_ROWS)].dropna()
    if not len(sample):
        return None
    examples = [str(value).strip() for value in sample[spread_evenly(len(sample), 5)]]
    forms = dict.fromkeys(["ISO8601", *(form for each in examples for form in _formats(each))])
    readings = []
    for form in forms:
        if _parse(sample, form).notna().mean() < _MOSTLY:
            continue
        times = _parse(text, form)
        n_failed = times.isna().sum()
        n_back = np.sum(times[1:] < times[:-1])
        n_turns = min(n_back, len(times) - 1 - n_back)  # steps against the main direction
        has_rising_days = n_back == 0 and "%d" in form
        is_complete = form == "ISO8601" or has_rising_days
        doubt = n_failed, n_turns, np.ptp(elapsed(times.dropna()))
        readings.append((doubt, Times(times, is_complete, form)))
        if form == "ISO8601" and n_failed == n_back == 0:
            break
    if readings:
        _, best = min(readings, key=lambda reading: reading[0])
        return best
    # In another language, the years still tell the direction.
    found = [re.search(r"\b[12]\d{3}\b", str(value)) for value in text]
    years = pd.Index([int(match[0]) if match else np.nan for match in found])
    runs_backwards = years.is_monotonic_decreasing and years[0] > years[-1]
    return Times(years, is_complete=False) if runs_backwards else None


def _formats(example: str) -> Iterator[str]:
    """Yield each format that one date may have.

    pandas' own guess warns about the order of day and month, and a warning cannot be silenced
    for one thread alone.
    """
    with_clock = _CLOCK.sub(_clock_format, example.replace("%", "%%"))
    pieces = re.findall(r"%.|\d+|[^\W\d]+|.", with_clock)  # directives, numbers, words, the rest
    for place, piece in enumerate(pieces):
        by_digits = _DIRECTIVE_OF_DIGITS.get(len(piece)) if piece.isdigit() else None
        pieces[place] = by_digits or _DIRECTIVE_OF_NAME.get(piece.lower(), piece)
    places = [i for i, p in enumerate(pieces) if p.isdigit() or p in _FIELD_OF_DIRECTIVE]
    tells_time = "%M" in pieces or any(piece.startswith("%Y") for piece in pieces)
    if tells_time and not places:
        yield "".join(pieces)
    for order in _FIELD_ORDERS:
        fields = dict(zip(places, order))
        agrees = all(_FIELD_OF_DIRECTIVE.get(pieces[i], f) == f for i, f in fields.items())
        if len(order) == len(places) and agrees:
            yield "".join(f"%{fields[i]}" if p.isdigit() else p for i, p in enumerate(pieces))


def _clock_format(clock: re.Match[str]) -> str:
    form = "%I:%M" if clock["half_day"] else "%H:%M"
    if clock["second"]:
        form += ":%S"
    if clock["fraction"]:
        form += clock["fraction"][0] + "%f"
    for part, directive in ((clock["half_day"], "%p"), (clock["offset"], "%z")):
        if part:
            form += " " * part.startswith(" ") + directive
    return form


def _parse(text: pd.Index, form: str) -> pd.Index:
    values = text.to_numpy(dtype=object)
    if form != "ISO8601":
        values = np.array([str(value).strip() for value in values], dtype=object)
    try:
        return pd.to_datetime(values, format=form, errors="coerce", utc=True)
    except (re.error, ValueError):  # a format that names a field twice
        return pd.DatetimeIndex([pd.NaT] * len(text))


def readings_of(cells: pd.Index) -> list[pd.DatetimeIndex]:
    """Return the dates that some text may stand for: one reading for each order of day and month.

    Cells may differ in their formats, as when a spreadsheet leaves out midnight. The times are in
    UTC, which a cell without an offset is taken to be. One that an order cannot read is NaT.
    """
    iso = _parse(cells, "ISO8601")
    shapes = {re.sub(r"\d", "0", cell): cell for cell in cells[iso.isna()]}
    forms = dict.fromkeys(form for cell in shapes.values() for form in _formats(cell))
    readings = []
    for others in ("%d.*%m", "%m.*%d"):
        times = pd.Series(iso.as_unit("us"))
        for form in (each for each in forms if not re.search(others, each) or each[:2] == "%Y"):
            times = times.fillna(pd.Series(_parse(cells, form)))
        readings.append(pd.DatetimeIndex(times))
    return readings


def has_offset(text: str) -> bool:
    """Say whether a time states its offset from UTC."""
    return bool((clock := _CLOCK.search(text)) and clock["offset"])


def durations(index: pd.Index, starts: Ints) -> pd.Index | None:
    """Return how long each segment lasts, or None if `index` holds neither times nor floats.

    A segment runs from its row in `starts` to the next one's, and the last for one more usual step.
    """
    times = read_times(index.get_level_values(-1))
    if times is None or not times.is_complete or times.values.dtype.kind in "iu":
        return None
    stamps = times.values
    if isinstance(stamps, pd.PeriodIndex):
        edges = stamps[starts].append(stamps[-1:] + 1).to_timestamp()
    else:
        edges = stamps[starts].append(stamps[-1:] + stamps.to_series().diff().median())
    return edges[1:] - edges[:-1]
