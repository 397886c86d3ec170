"""Turn whatever the user holds into float arrays, or say why that cannot be done."""

import re
from decimal import Decimal
from itertools import chain
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from .._algorithms.arrays import Floats
from .stamps import check_stamps
from .tables import as_pandas

# A list of equally long 1-D arrays is read as rows up to this length, and as recordings above.
_LONGEST_ROW = 16


class Recording(NamedTuple):
    """One series. `values` is a private copy; `names` is None unless it came as a frame."""

    values: Floats  # (n_samples, n_channels)
    index: pd.Index
    names: tuple[Any, ...] | None
    key: Any = None  # its instance, in a panel with a MultiIndex


def read_series(X: Any) -> Recording:
    """Read a single series."""
    X = as_pandas(X)
    if isinstance(X, list | tuple) and not any(_is_table(part) for part in X):
        return _read_one(X)
    parts = _split_panel(X)
    if parts is None:
        return _read_one(X)
    if len(parts) != 1:
        raise ValueError(
            f"X holds {len(parts)} recordings, and this method takes one series. "
            "Call it once for each recording."
        )
    recording = _read_one(parts[0])
    return recording._replace(index=X.index) if _is_multiindex(X) else recording


def read_recordings(X: Any) -> list[Recording]:
    """Read a single series, a list of series, or an sktime panel."""
    X = as_pandas(X)
    parts = _split_panel(X)
    return [_read_one(X)] if parts is None else _read_all(parts, X)


def read_indexed(X: Any) -> tuple[pd.Index, list[Recording]]:
    """Read a single series, or a panel with an (instance, time) index. Return that index too."""
    if _is_multiindex(X := as_pandas(X)):
        return X.index, read_recordings(X)
    recording = read_series(X)
    return recording.index, [recording]


def read_panel(X: Any) -> list[Recording]:
    """Read a panel. As in sktime's classifiers, each row of a 2-D table is one series."""
    X = as_pandas(X)
    parts = list(X) if isinstance(X, list | tuple) else _split_panel(X)
    if parts is None:
        if np.ndim(X) != 2:
            raise ValueError(
                "X must be a panel: a list of series, an array of shape (n_series, n_samples) "
                "or (n_series, n_channels, n_samples), or a frame with an (instance, time) index."
            )
        parts = list(_frame_values(X) if isinstance(X, pd.DataFrame) else X)
    return _read_all(parts, X)


def is_panel(X: Any) -> bool:
    """Say whether X holds recordings rather than samples."""
    return _split_panel(as_pandas(X)) is not None


def _read_all(parts: list[Any], X: Any) -> list[Recording]:
    if not parts:
        raise ValueError("X holds no recording; at least 1 sample is needed.")
    recordings = []
    for number, part in enumerate(parts):
        try:
            recordings.append(_read_one(part))
        except (TypeError, ValueError) as error:
            raise type(error)(f"Recording {number}: {error}") from None
    if _is_multiindex(X):
        keys = X.index.droplevel(-1).unique()
        return [recording._replace(key=key) for recording, key in zip(recordings, keys)]
    return recordings


def _is_table(X: Any) -> bool:
    return isinstance(X, pd.Series | pd.DataFrame) or getattr(X, "ndim", 0) >= 2


def _is_multiindex(X: Any) -> bool:
    return isinstance(X, pd.Series | pd.DataFrame) and isinstance(X.index, pd.MultiIndex)


def _split_panel(X: Any) -> list[Any] | None:
    """Return the recordings of a panel, or None for a single series."""
    if isinstance(X, list | tuple):
        return list(X) if _lists_recordings(X) else None
    if isinstance(X, np.ndarray) and X.ndim == 3:
        return [instance.T for instance in X]
    if _is_multiindex(X):
        levels = list(range(X.index.nlevels - 1))
        groups = X.groupby(
            level=levels if len(levels) > 1 else 0, sort=False, observed=True, dropna=False
        )
        if not groups.ngroup().is_monotonic_increasing:
            raise ValueError(
                "The rows of each recording in X must lie together, with time as the last level "
                "of the index. Sort X, and any labels with it, by sort_index()."
            )
        return [part.droplevel(levels) for _, part in groups]
    if isinstance(X, pd.DataFrame) and X.size and isinstance(X.iat[0, 0], pd.Series | np.ndarray):
        return [pd.DataFrame(dict(row.items())) for _, row in X.iterrows()]
    return None


def _lists_recordings(X: list[Any] | tuple[Any, ...]) -> bool:
    if any(_is_table(part) for part in X):
        return True
    if not X or not all(isinstance(p, list | tuple) or getattr(p, "ndim", 0) == 1 for p in X):
        return False
    lengths = {len(part) for part in X}
    if max(lengths) > _LONGEST_ROW and len(lengths) > 1:
        return True
    if max(lengths) <= _LONGEST_ROW or not isinstance(X[0], np.ndarray):
        return False
    if len(X) >= max(lengths):
        raise ValueError(
            f"X is a list of {len(X)} arrays of {max(lengths)} numbers, which may be rows or "
            "recordings. Pass np.array(X) for rows, or [x[:, None] for x in X] for recordings."
        )
    return True


def _read_one(X: Any) -> Recording:
    if isinstance(X, pd.Series | pd.DataFrame):
        check_stamps(X.index)
        names = tuple(X.columns) if isinstance(X, pd.DataFrame) else None
        recording = Recording(_frame_values(pd.DataFrame(X)), X.index, names)
    else:
        values = array_values(X)
        if values.ndim not in (1, 2):
            raise ValueError(
                "X must have the shape (n_samples,) or (n_samples, n_channels), "
                f"and has the shape {values.shape}."
            )
        values = values[:, None] if values.ndim == 1 else values
        recording = Recording(values, pd.RangeIndex(len(values)), None)
    if len(recording.values) and recording.values.size == 0:
        raise ValueError("X has rows but no channel. If it comes from a file, check the separator.")
    if recording.values.size == 0:
        raise ValueError("X is empty; at least 1 sample of 1 channel is needed.")
    return recording


def array_values(X: Any) -> Floats:
    """Return a float copy of an array, a list or a number, with NaN where one is missing."""
    if sparse.issparse(X) or isinstance(X, str | bytes | dict | set) or X is None:
        raise TypeError(
            f"X must be an array, a list, a Series or a DataFrame, not {type(X).__name__}."
        )
    if isinstance(X, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(X), np.nan, array_values(X.data))
    try:
        array = np.asarray(X)
    except ValueError:
        raise ValueError("The rows of X differ in their number of channels.") from None
    if array.dtype.kind in "biuf":
        return np.array(array, dtype=float, order="C")
    if array.dtype.kind in "US" and not isinstance(X, np.ndarray):
        array = np.array(X, dtype=object)  # so that the column with the text is the one named
    if array.ndim > 2:
        raise TypeError(f"X must hold real numbers, and has the type {array.dtype}.")
    if array.dtype.names:
        return _frame_values(pd.DataFrame(np.atleast_1d(array)))
    return _frame_values(pd.DataFrame(np.atleast_1d(array))).reshape(array.shape)


def _frame_values(frame: pd.DataFrame) -> Floats:
    values = np.empty(frame.shape)
    for position, (name, column) in enumerate(frame.items()):
        if column.dtype.kind in "biuf" and not isinstance(column.dtype, pd.CategoricalDtype):
            values[:, position] = column.to_numpy(dtype=float, na_value=np.nan)
            continue
        present = column.notna().to_numpy()
        # Of text that is mostly numbers, name a value that is none.
        odd = present & pd.to_numeric(column.astype(object), errors="coerce").isna().to_numpy()
        for value in chain(column[odd], column[present]):
            if column.dtype != object or not isinstance(value, Real | Decimal | np.bool_):
                raise TypeError(
                    f"Column {name!r} holds {value!r} (dtype {column.dtype}). Channels must be "
                    "real numbers, not text, dates or categorical values. "
                    f"{_advice(column, value)}."
                )
        values[:, position] = np.nan
        values[present, position] = [float(value) for value in column[present]]
    return values


def _advice(column: pd.Series, value: Any) -> str:
    """Say what to do about a column that is not made of numbers."""
    if column.dtype.kind in "mM":
        return "Move it to the index"
    if isinstance(value, str) and re.fullmatch(r"\s*[-+]?[\d. ]*,\d+\s*", value):
        return "If that is a decimal comma, read the file with decimal=','"
    if isinstance(value, str) and re.search(r"\d[;\t]", value):
        return "Check the separator with which the file was read"
    if isinstance(value, str) and re.match(r"\s*\d+([-/.]\w+[-/.]|:)\d", value):
        return (
            "If these are times, make them the index: pd.read_csv takes index_col and parse_dates"
        )
    return "Drop it, move it to the index, or make a channel of each category by pd.get_dummies"
