"""Turn whatever the user holds into float arrays, or say why that cannot be done."""

from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype
from scipy import sparse

from .._algorithms.numerics.arrays import Floats
from .categories import Categories, IsNamed, category_columns, encode_columns
from .checks.advice import TableError, check_file_layout, column_advice, long_format_advice
from .checks.stamps import check_stamps
from .messages import warn
from .tables import as_pandas

# A list of equally long 1-D arrays is read as rows up to this length, and as recordings above.
_LONGEST_ROW = 16

FEWEST_SAMPLES = 8


class Recording(NamedTuple):
    """One series.

    Attributes
    ----------
    values : ndarray of shape (n_samples, n_channels)
        A private copy, in the user's units, with NaN where a value is missing.
    index : Index
        Of the rows. An array's is a RangeIndex.
    names : tuple or None
        Of the channels. None unless it came as a frame.
    key : object
        Its instance, in a panel with a MultiIndex. Otherwise None.
    categories : Categories
        The columns of `values` that hold codes, and what those stand for.
    series_name : object
        Its name, if it came as a Series.
    declared : Categories
        All that the dtypes of those columns allow, whether they occur or not.
    """

    values: Floats
    index: pd.Index
    names: tuple[Any, ...] | None
    key: Any = None
    categories: Categories = ()
    series_name: Any = None
    declared: Categories = ()


def read_series(X: Any, is_named: IsNamed | None = None) -> Recording:
    """Read a single series. A panel must hold exactly one.

    Parameters
    ----------
    X : array, list, Series or table
        Of shape (n_samples,) or (n_samples, n_channels).
    is_named : callable, optional
        Allows columns of categories: those of a bool or category dtype, and those for which
        ``is_named(name, position)`` holds. Without it, all columns must be numbers.

    Returns
    -------
    Recording
    """
    X = _as_table(X, is_named)
    if isinstance(X, list | tuple) and not any(_is_table(part) for part in X):
        return _read_one(X, is_named)
    parts = _split_panel(X)
    if parts is None:
        return _read_one(X, is_named)
    if len(parts) != 1:
        raise ValueError(
            f"X holds {len(parts)} recordings, and this method takes one series. "
            "Call it once for each recording."
        )
    recording = _read_one(parts[0], is_named)
    return recording._replace(index=X.index) if _is_multiindex(X) else recording


def read_recordings(X: Any, is_named: IsNamed | None = None) -> list[Recording]:
    """Read a single series, a list of series, or an sktime panel.

    Parameters
    ----------
    X : series, list of series, or panel
        A 3-D array has the shape (n_series, n_channels, n_samples).
    is_named : callable, optional
        As for `read_series`.

    Returns
    -------
    list of Recording
        At least one. Their channels are not yet compared.
    """
    X = _as_table(X, is_named)
    parts = _split_panel(X)
    return [_read_one(X, is_named)] if parts is None else _read_all(parts, X, is_named)


def read_indexed(
    X: Any, is_named: IsNamed | None = None, n_channels: int | None = None
) -> tuple[pd.Index, list[Recording]]:
    """Read a single series or several, with an index for the answers.

    Parameters
    ----------
    X, is_named
        As for `read_recordings`.
    n_channels : int, optional
        Those of a fitted model. A list of 1-D arrays of this length holds rows.

    Returns
    -------
    index : Index
        Of the rows of all recordings, end to end. Several in a list get their position as a level.
    recordings : list of Recording
    """
    X = _as_table(X, is_named)
    if _is_multiindex(X):
        return X.index, read_recordings(X, is_named)
    is_list = isinstance(X, list | tuple) and len(X) > 0 and not _is_table(X[0])
    may_hold_rows = is_list and (np.size(X[0]) <= len(X) or np.size(X[0]) == n_channels)
    recordings = [read_series(X, is_named)] if may_hold_rows else read_recordings(X, is_named)
    if len(recordings) == 1:
        return recordings[0].index, recordings
    parts = {k: pd.Series(0, each.index) for k, each in enumerate(recordings)}
    return pd.concat(parts, names=["recording"]).index, recordings


def read_panel(X: Any) -> list[Recording]:
    """Read a panel. As in sktime's classifiers, each row of a 2-D table is one series."""
    X = _as_table(X)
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


def parts_of(panel: Any) -> list[Any]:
    """Return the recordings of a panel as they are, each with its own index and dtypes."""
    return _split_panel(as_pandas(panel)) or []


def _as_table(X: Any, is_named: IsNamed | None = None) -> Any:
    """Return any table as a pandas frame, unless it was read from its file wrongly."""
    X = as_pandas(X)
    is_filled_list = isinstance(X, list | tuple) and len(X) > 0
    parts = X if is_filled_list and _is_table(X[0]) else [X]
    for part in parts:
        if not isinstance(part, pd.DataFrame) or _is_nested(part):
            continue
        has_categories = is_named and category_columns(part, is_named)
        if not has_categories:
            check_file_layout(part)
    return X


def _is_nested(X: Any) -> bool:
    """Say whether X is sktime's frame with a whole series in each cell."""
    if not isinstance(X, pd.DataFrame) or X.size == 0:
        return False
    return isinstance(X.iat[0, 0], pd.Series | np.ndarray)


def _read_all(parts: list[Any], X: Any, is_named: IsNamed | None = None) -> list[Recording]:
    if not parts:
        raise ValueError("X holds no recording; at least 1 sample is needed.")
    recordings = []
    for number, part in enumerate(parts):
        try:
            recordings.append(_read_one(part, is_named))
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
    if _is_nested(X):
        frames = (pd.DataFrame(dict(enumerate(row))) for row in X.to_numpy())
        return [frame.set_axis(X.columns, axis=1) for frame in frames]
    return None


def _lists_recordings(X: list[Any] | tuple[Any, ...]) -> bool:
    if any(_is_table(part) for part in X):
        return True
    is_flat = (isinstance(part, list | tuple) or getattr(part, "ndim", 0) == 1 for part in X)
    if not X or not all(is_flat):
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


def _read_one(X: Any, is_named: IsNamed | None) -> Recording:
    is_pandas = isinstance(X, pd.Series | pd.DataFrame)
    if is_pandas or _holds_categories(X, is_named):
        frame = pd.DataFrame(X)
        categories = declared = Categories()
        if is_pandas:
            _check_rows(X)
        if is_named:
            frame, categories, declared = encode_columns(frame, category_columns(frame, is_named))
        names = tuple(X.columns) if isinstance(X, pd.DataFrame) else None
        name = X.name if isinstance(X, pd.Series) else None
        recording = Recording(
            _frame_values(frame), frame.index, names, None, categories, name, declared
        )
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


def _holds_categories(X: Any, is_named: IsNamed | None) -> bool:
    """Say whether an array or a list has a column of categories, if those are allowed."""
    if is_named is None:
        return False
    if isinstance(X, pd.Categorical):
        return True
    if not isinstance(X, np.ndarray | list | tuple) or getattr(X, "ndim", 1) not in (1, 2):
        return False
    first = np.ravel(X[0]) if len(X) else np.empty(0)
    may_have_gaps = first.dtype == object and len(first) == 1
    is_boolean = first.dtype.kind == "b" or (may_have_gaps and infer_dtype(X) == "boolean")
    return is_boolean or any(is_named(c, c) for c in range(len(first)))


def _check_rows(X: pd.Series | pd.DataFrame) -> None:
    """Check that the rows are the samples of one series, in order."""
    advice = long_format_advice(X) if isinstance(X, pd.DataFrame) else None
    if advice is None:
        check_stamps(X.index)
    elif X.index.is_monotonic_increasing and all(dtype.kind in "biuf" for dtype in X.dtypes):
        warn(f"{advice} As it is, every row counts as a sample.")
    else:
        raise TableError(advice)


def array_values(X: Any) -> Floats:
    """Return a float copy of an array, a list or a number, with NaN where one is missing."""
    if sparse.issparse(X) or isinstance(X, str | bytes | dict | set | None):
        raise TypeError(
            f"X must be an array, a list, a Series or a DataFrame, not {type(X).__name__}."
        )
    if isinstance(X, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(X), np.nan, array_values(X.data))
    if isinstance(X, list | tuple) and any(isinstance(row, np.ma.MaskedArray) for row in X):
        X = [array_values(row) if isinstance(row, np.ma.MaskedArray) else row for row in X]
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
    values = _frame_values(pd.DataFrame(np.atleast_1d(array)))
    has_fields = bool(array.dtype.names)  # each of which has become a column
    return values if has_fields else values.reshape(array.shape)


def _frame_values(frame: pd.DataFrame) -> Floats:
    values = np.empty(frame.shape)
    for position, (name, column) in enumerate(frame.items()):
        is_categorical = isinstance(column.dtype, pd.CategoricalDtype)
        if column.dtype.kind in "biuf" and not is_categorical:
            values[:, position] = column.to_numpy(dtype=float, na_value=np.nan)
            continue
        present = column.notna().to_numpy()
        cells = column[present].tolist()
        is_real = all(isinstance(cell, Real | Decimal | np.bool_) for cell in cells)
        if cells and (is_categorical or not is_real):
            row, advice = column_advice(column)
            raise TypeError(
                f"Column {name!r} holds {column.iloc[row]!r} in row {row} (dtype {column.dtype}). "
                f"This channel must hold real numbers, not categorical values. {advice}."
            )
        values[:, position] = np.nan
        values[present, position] = [float(cell) for cell in cells]
    return values


def require_samples(lengths: list[int]) -> None:
    """Refuse recordings of which even the longest is too short to show a change."""
    if max(lengths) < FEWEST_SAMPLES:
        raise ValueError(f"X needs at least {FEWEST_SAMPLES} samples, and has {max(lengths)}.")
