"""Read a table of marks: named stretches, by rows or by times, also as a spreadsheet saves them."""

from typing import Any, NamedTuple, NoReturn
from unicodedata import normalize

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._algorithms.numerics.arrays import Floats, Ints
from .dates import has_offset, native_index, read_times, readings_of
from .messages import warn

_COLUMNS = "start", "end", "first", "last"
# A time may be off by this share of the mean step, as after a trip through a file.
_ROUNDING = 1e-3


class Marks(NamedTuple):
    """The first row of each mark, the row after its last, and its label, which may be None."""

    starts: Ints
    ends: Ints
    labels: list[Any]


def is_table_of_marks(y: Any) -> bool:
    """Say whether `y` is meant as such a table, even if it is not a valid one."""
    if not isinstance(y, pd.DataFrame) or "ilocs" in y:
        return False
    words = {word for name in y for word in _header(name).replace(";", " ").split()}
    return bool(words & {*_COLUMNS})


def read_marks(table: pd.DataFrame, length: int | None, index: pd.Index | None) -> Marks:
    """Read a table with a row per mark.

    Parameters
    ----------
    table : DataFrame
        With `regime` or `label`, and with `start` and the exclusive `end`, as rows or as times, or
        `first` and `last`, as entries of the index. Where a mark has both, they must agree.
    length : int, optional
        The number of samples.
    index : Index, optional
        That of X, which marks by time need.
    """
    table = _tidy(table)
    bounds = np.full((2, len(table)), np.nan)
    for pair in (["first", "last"], ["start", "end"]):
        if not set(pair) <= set(table) or table[pair].isna().all(axis=None):
            continue
        has_any, has_both = table[pair].notna().any(axis=1), table[pair].notna().all(axis=1)
        _refuse(table, has_any & ~has_both, f"needs both {pair[0]} and {pair[1]}")
        found = np.full_like(bounds, np.nan)
        found[:, has_both] = _bounds(table[has_both], pair, index)
        if index is not None and (has_two := ~np.isnan(found + bounds)[0]).any():
            rows = np.nan_to_num([found, bounds]).astype(np.intp) - [[0], [1]]
            by_rows, by_times = (index.take(each.clip(0, len(index) - 1).ravel()) for each in rows)
            differs = (by_rows != by_times).reshape(2, -1).any(axis=0) & has_two  # times may repeat
            _refuse(table, differs, "has other rows than its times. Drop one pair of columns")
        bounds = np.where(np.isnan(found), bounds, found)
    starts, ends = bounds
    _refuse(table, np.isnan(starts), "says neither start and end nor first and last")
    _refuse(
        table, (starts < 0) | (ends > (length or np.inf)), f"lies outside the {length} rows of X"
    )
    _refuse(table, starts >= ends, "covers no row. Its end is exclusive, and must follow its start")
    marks = Marks(starts.astype(np.intp), ends.astype(np.intp), _labels(table["regime"]))
    _check_overlaps(table, marks)
    _report_spellings(marks.labels)
    return marks


def _header(name: Any) -> str:
    name = str(name).strip("\ufeff\xa0 \t\"'").lower()
    return {"label": "regime", "labels": "regime"}.get(name, name)


def _tidy(table: pd.DataFrame) -> pd.DataFrame:
    """Return the columns that count under their plain names, without padding or empty rows."""
    if _header(table.index.name) in (*_COLUMNS, "regime"):
        table = table.reset_index()
    names = pd.Index(map(_header, table))
    has_pair = {"start", "end"} <= {*names} or {"first", "last"} <= {*names}
    is_used = names.isin([*_COLUMNS, "regime"])
    if not (has_pair and "regime" in names and names[is_used].is_unique):
        raise ValueError(
            "A table of marks needs one column 'regime', with 'start' and 'end' or with 'first' "
            f"and 'last'. It has {list(table)}. If it comes from a file, check sep and skiprows."
        )
    table = table.set_axis(names, axis=1).loc[:, is_used].astype(object)
    table = table.map(lambda cell: (cell.strip() or None) if isinstance(cell, str) else cell)
    return table.dropna(how="all")


def _refuse(table: pd.DataFrame, is_wrong: Any, reason: str) -> None:
    if np.any(is_wrong):
        _fail(table, int(np.argmax(np.asarray(is_wrong))), reason)


def _fail(table: pd.DataFrame, row: int, reason: str) -> NoReturn:
    cells = ", ".join(f"{name}={cell}" for name, cell in table.iloc[row].dropna().items())
    raise ValueError(f"Row {table.index[row]} of the marks ({cells}) {reason}.")


def _labels(column: pd.Series) -> list[Any]:
    """Whole numbers become floats in a column that has a gap, and are made whole again."""
    is_whole = column.hasnans and all(isinstance(k, float) and k % 1 == 0 for k in column.dropna())
    return [None if pd.isna(k) else int(k) if is_whole else k for k in column]


def _report_spellings(labels: list[Any]) -> None:
    first_of: dict[str, str] = {}
    for label in dict.fromkeys(each for each in labels if isinstance(each, str)):
        first = first_of.setdefault(normalize("NFKC", label).casefold().rstrip(".\0"), label)
        if first != label:
            warn(f"The marks have the labels {first!r} and {label!r}, which count as two regimes.")


def _check_overlaps(table: pd.DataFrame, marks: Marks) -> None:
    named = (row for row in np.argsort(marks.starts) if marks.labels[row] is not None)
    furthest = next(named, 0)  # the mark that reaches furthest so far
    for row in named:
        if marks.starts[row] < marks.ends[furthest] and marks.labels[row] != marks.labels[furthest]:
            other = f"row {table.index[furthest]}, which says {marks.labels[furthest]!r}"
            _fail(table, row, f"contradicts {other}, from row {marks.starts[row]} of X")
        furthest = max(furthest, row, key=marks.ends.__getitem__)


def _bounds(table: pd.DataFrame, pair: list[str], index: pd.Index | None) -> NDArray[Any]:
    """Return the first row of each mark and the row after its last, of shape (2, n_marks)."""
    cells, is_inclusive = pd.Index(table[pair].to_numpy().T.ravel(), object), pair[1] == "last"
    is_number = cells.map(lambda cell: isinstance(cell, str | int | float | np.number))
    numbers = pd.to_numeric(cells.where(is_number), errors="coerce").to_numpy(float).reshape(2, -1)
    if not is_inclusive and not np.isnan(numbers).all():
        reason = "has no whole row numbers. Entries of the index go under first and last"
        _refuse(table, np.any(numbers != numbers.round(), axis=0), reason)
        return numbers
    if index is None:
        raise ValueError("Marks by time need the index of one series. Give start and end as rows.")
    axis, readings = _on_axis(table, cells, numbers, index)
    slack = _ROUNDING * (step := np.ptp(axis) / max(len(axis) - 1, 1))
    options, failures = [], []
    for opening, closing in readings:
        is_outside = (opening < axis[0] - slack) | (
            closing > axis[-1] + slack + step * (not is_inclusive)
        )
        failures.append(np.isnan(opening + closing) * 2 + is_outside)
        if not failures[-1].any():
            closing = closing + (slack if is_inclusive else -slack)
            options.append(
                np.array([axis.searchsorted(opening - slack), axis.searchsorted(closing, "right")])
            )
    if not options:
        failed = min(failures, key=np.sum)
        _refuse(table, failed > 1, f"cannot be read as entries of X's index, such as {index[0]}")
        _refuse(table, failed, f"lies outside X, which runs from {index[0]} to {index[-1]}")
    reason = "is ambiguous: the day or the month may come first. Write dates as 2024-03-30"
    _refuse(table, np.any(options[0] != options[-1], axis=0), reason)
    return options[0]


def _on_axis(
    table: pd.DataFrame, cells: pd.Index, numbers: Floats, index: pd.Index
) -> tuple[Floats, list[Floats]]:
    """Return the index as rising numbers, and each reading of the `cells` as (2, n_marks) such."""
    index, text = native_index(index), cells.map(str)
    if index.dtype.kind in "iuf":
        return index.to_numpy(float), [numbers]
    if isinstance(index, pd.TimedeltaIndex):
        spans = pd.to_timedelta(text.where(np.isnan(numbers).ravel()), errors="coerce")
        return index.total_seconds().to_numpy(), [spans.total_seconds().to_numpy().reshape(2, -1)]
    if not isinstance(index, pd.DatetimeIndex):  # periods, or text
        names = index.to_flat_index().map(str)
        rows = pd.Series(np.arange(len(index)), names)[~names.duplicated()].reindex(text)
        times = read_times(index)
        if not rows.hasnans or times is None or times.values.dtype.kind in "iuf":
            return np.arange(float(len(index))), [rows.to_numpy(float).reshape(2, -1)]
        index = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else times.values
    is_utc = text.map(has_offset).to_numpy(bool)
    if index.tz is None:
        reason = "has a time zone, and X has none. Give both one, or neither"
        _refuse(table, is_utc.reshape(2, -1).any(axis=0), reason)
    readings = []
    for times in readings_of(text):
        local = times.tz_localize(None).tz_localize(index.tz, ambiguous="NaT", nonexistent="NaT")
        reason = f"has a time that occurs twice or never in {index.tz}. Add its offset, as +01:00"
        is_doubtful = local.isna() & times.notna() & ~is_utc
        if index.tz is not None:
            local = local.where(~is_utc, times.tz_convert(index.tz))
        _refuse(table, is_doubtful.reshape(2, -1).any(axis=0), reason)
        readings.append((local - index[0]).total_seconds().to_numpy().reshape(2, -1))
    return (index - index[0]).total_seconds().to_numpy(), readings
