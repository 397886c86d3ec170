"""Work out why a table does not hold plain channels of numbers, and say how to mend it."""

import re
from typing import Any

import numpy as np
import pandas as pd

from ..._algorithms.numerics.arrays import Flags

# Each separator, and how to write it as the `sep` of `pd.read_csv`.
_SEPARATORS = {";": "';'", "\t": r"'\t'", "|": "'|'", ",": "','", " ": r"r'\s+'"}
# Titles and units take no more than this many lines of a file.
_MOST_HEADER_ROWS = 30
# For each way to write numbers: the arguments of `pd.read_csv`, and what such a number looks like.
_NUMBER_FORMATS = {
    "decimal=','": r"\d*(,\d+)?([eE][-+]?\d+)?",
    "thousands=','": r"\d{1,3}(,\d{3})*(\.\d+)?",
    "thousands='.', decimal=','": r"\d{1,3}(\.\d{3})*(,\d+)?",
    **{
        f"thousands={mark!r}, decimal={point!r}": rf"\d{{1,3}}({mark}\d{{3}})*([{point}]\d+)?"
        for mark in " '\xa0\u202f"
        for point in ".,"
    },
}
# Such as "$12.50" or "12,5 kg".
_NUMBER_WITH_UNIT = re.compile(r"[-+]?[$€£¥]\s*[-+]?[\d.,]+|[-+]?[\d.,]+\s*[^\d\s.,:/-][^\d]*")
# The start of a date or a time of day.
_DATE = re.compile(r"\d+([-/.]\w+[-/.]|:)\d")


class TableError(ValueError, TypeError):
    """A table has the wrong layout, which may also show as values of the wrong type."""


def check_file_layout(frame: pd.DataFrame) -> None:
    """Refuse a frame that was read with the wrong separator, or with titles or units as data."""
    if len(frame) == 0:
        return
    _check_separator(frame)
    if frame.shape[1] and not any(dtype.kind in "biuf" for dtype in frame.dtypes):
        _check_header_rows(frame)


def long_format_advice(frame: pd.DataFrame) -> str | None:
    """Return advice if `frame` is in long format, with a row per time and series, or else None."""
    has_distinct_columns = frame.shape[1] >= 2 and frame.columns.is_unique
    if frame.index.is_unique or not has_distinct_columns:
        return None
    stamps = pd.factorize(frame.index, use_na_sentinel=False)[0]
    repeats = np.bincount(stamps)
    if np.mean(repeats[stamps] > 1) < 0.5:
        return None
    counts = frame.astype(str).nunique()
    # A key names each series at several times. One that differs in every row is itself the time.
    is_key = (counts > 1) & (counts <= min(repeats.max(), len(frame) / 2))
    candidates = counts.index[is_key].tolist()
    for keys in [*([name] for name in candidates), candidates]:
        if keys and pd.MultiIndex.from_arrays([stamps, *(frame[key] for key in keys)]).is_unique:
            return (
                f"X is in long format: its time stamps repeat for each value of {keys}. For "
                f"channels of one series, use X.pivot(columns={keys}). For separate recordings, "
                f"use [part.drop(columns={keys}) for _, part in X.groupby({keys})]."
            )
    return None


def column_advice(column: pd.Series) -> tuple[int, str]:
    """Work out why a column is not made of numbers.

    Returns
    -------
    row : int
        The position of the cell to quote.
    advice : str
        What to do, without a full stop.
    """
    rows = np.flatnonzero(column.notna())
    if column.dtype.kind in "mM":
        return rows[0], "Move it to the index, by X.set_index"
    categories = (
        "Drop it, move it to the index, or make a channel of each category by pd.get_dummies"
    )
    if isinstance(column.dtype, pd.CategoricalDtype):
        return rows[0], categories
    cells = pd.Series([str(value).strip() for value in column.iloc[rows]], rows, dtype=object)
    odd = cells[pd.to_numeric(cells, errors="coerce").isna()]
    if odd.empty:
        return rows[0], "Its numbers are stored as text: convert them by pd.to_numeric"
    row = odd.index[0]
    has_digits = odd.str.contains(r"\d")
    formats = _number_formats(cells.drop(odd.index[~has_digits])) if has_digits.any() else []
    if formats:
        options = ", or else with ".join(formats)
        return odd.index[has_digits][0], f"For numbers written so, read the file with {options}"
    if len(odd) < len(cells) / 2:
        words = column.iloc[odd.index].unique().tolist()
        listed = f"read the file with na_values={words}, or " if len(words) <= 5 else ""
        return row, (
            f"{len(odd)} of its cells are no numbers. To make them gaps, {listed}convert the "
            "column by pd.to_numeric(..., errors='coerce')"
        )
    if _DATE.match(odd[row]):
        return row, (
            "If these are times, make them the index: pd.read_csv takes index_col and parse_dates"
        )
    if odd.str.fullmatch(_NUMBER_WITH_UNIT.pattern).all():
        return row, (
            "Replace any decimal comma by a point, and remove the unit from its cells by "
            ".str.replace(r'[^0-9.-]', '', regex=True).astype(float)"
        )
    return row, (
        f"{categories}. AutoSegmenter and MarkovSwitchingSegmenter take it as .astype('category')"
    )


def _number_formats(cells: pd.Series) -> list[str]:
    """Return the arguments under which all `cells` are numbers: two, if 1,234 is ambiguous."""
    fitting = [
        arguments
        for arguments, pattern in _NUMBER_FORMATS.items()
        if cells.str.fullmatch(f"[-+]?{pattern}").all()
    ]
    is_ambiguous = fitting[:2] == ["decimal=','", "thousands=','"]
    return fitting[:2] if is_ambiguous else fitting[:1]


def _cells(frame: pd.DataFrame, row: int) -> list[Any]:
    """Return a row's index labels and its first cell."""
    stamp = frame.index[row]
    return [*(stamp if isinstance(stamp, tuple) else [stamp]), *frame.iloc[row, :1]]


def _check_separator(frame: pd.DataFrame) -> None:
    """With decimal commas, the default separator leaves numbers that look like a channel."""
    names = [name for name in (frame.index.names[0], *frame.columns[:1]) if isinstance(name, str)]
    if not names:
        return
    texts = [cell for cell in _cells(frame, len(frame) // 2) if isinstance(cell, str)]
    has_no_column = frame.shape[1] == 0
    is_lone_column = frame.shape[1] == 1 and frame.index.dtype.kind == "i"
    is_one_field = has_no_column or is_lone_column
    for mark, argument in _SEPARATORS.items():
        is_in_cells = any(mark in text.strip() for text in texts)
        is_in_header = any(mark in name for name in names)
        if mark in ", ":  # these also occur within names, dates and numbers
            n_numbers = sum(_are_numbers(text.split(mark)).sum() for text in texts)
            splits_numbers = is_one_field and n_numbers > (0 if has_no_column else 1)
            is_in_cells = is_in_cells and splits_numbers
            # A mark for decimals or thousands is no separator.
            is_in_cells = is_in_cells and not _number_formats(pd.Series(texts, dtype=object))
        header_agrees = is_in_header or has_no_column
        if is_in_cells and header_agrees:
            raise TableError(
                f"X seems to be read with the wrong separator: its header is {names[0]!r}. Read "
                f"the file with sep={argument}, and with decimal=',' if its numbers have commas."
            )


def _check_header_rows(frame: pd.DataFrame) -> None:
    """Text above the numbers turns every column into text."""
    top = frame.iloc[: 2 * _MOST_HEADER_ROWS]
    is_number = np.array([_are_numbers(column) for _, column in top.items()]).T
    n_above = int(is_number.any(axis=1).argmax())
    is_text = top.notna().to_numpy() & ~is_number
    if not 0 < n_above <= _MOST_HEADER_ROWS or not is_text[:n_above].any():
        return
    # A title is narrower than the table: pandas leaves columns unnamed, or makes them an index.
    is_unnamed = str(frame.columns[-1]).startswith("Unnamed: ")
    has_unnamed_levels = frame.index.nlevels > 1 and not any(frame.index.names)
    if is_unnamed or has_unnamed_levels:
        header = int(is_text[:n_above].sum(axis=1).argmax())
        raise TableError(
            f"X seems to have a title for its header, and its columns' names in row {header}. "
            f"Read the file with header={header + 1}."
        )
    if frame.shape[1] > 1 or n_above == 1:
        raise TableError(
            f"X begins with {n_above} row(s) of text, such as units or a second header: "
            f"{top.iloc[n_above - 1].tolist()}. Skip those lines of the file. If the header is its "
            f"first line, that is skiprows={list(range(1, n_above + 1))}."
        )


def _are_numbers(cells: Any) -> Flags:
    """Flag the cells that are numbers, or text for one in any notation."""
    pattern = re.compile(
        r"\s*[-+]?(\d{1,3}([ '\xa0\u202f]\d{3})+)?[\d.,]*(?<=\d)([eE][-+]?\d+)?\s*"
    )
    return np.array([bool(pattern.fullmatch(str(cell))) for cell in cells], dtype=bool)
