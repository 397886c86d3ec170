"""Tables of other libraries as pandas frames."""

from importlib import import_module
from typing import Any

import narwhals.stable.v1 as nw
import numpy as np
import pandas as pd


def as_pandas(X: Any) -> Any:
    """Return a polars, Arrow or xarray table, or a list of them, in pandas. All else passes."""
    if isinstance(X, list | tuple):
        if len(X) > 0 and (names := fields_of(X[0])):
            return _of_named_rows(X, names)
        row_types = int | float | list | tuple | np.generic
        has_tables = len(X) > 0 and not isinstance(X[0], row_types)
        return [as_pandas(part) for part in X] if has_tables else X
    if isinstance(X, np.ndarray | pd.Series):
        return X
    if isinstance(X, pd.DataFrame):
        return _with_index(X, [])
    if type(X).__name__ == "RecordBatch":  # narwhals reads only Arrow's whole tables
        X = import_module("pyarrow").Table.from_batches([X])
    table = nw.from_native(X, pass_through=True, allow_series=True)
    if isinstance(table, nw.LazyFrame):
        raise TypeError("X is a lazy table. Call its collect() first.")
    if isinstance(table, nw.Series):
        return _column(table)
    if not isinstance(table, nw.DataFrame):
        return X.to_pandas() if hasattr(X, "to_pandas") else X
    frame = pd.DataFrame({name: _column(table[name]) for name in table.columns})
    # These tables have no index. Arrow may remember pandas', or else a lone column of times serves.
    stored = (getattr(X.schema, "pandas_metadata", None) or {}).get("index_columns", [])
    times = [name for name, column in frame.items() if _holds_times(column.dtype)]
    names = [name for name in stored if isinstance(name, str) and name in frame]
    if not names and len(times) == 1:
        names = times
    return _with_index(frame, names)


def fields_of(row: Any) -> list[str] | None:
    """Return the names in a named tuple, unless it has none, or some that Python made up."""
    names = list(getattr(row, "_fields", ())) if isinstance(row, tuple) else []
    return names if names and not any(name.startswith("_") for name in names) else None


def _of_named_rows(rows: Any, names: list[str]) -> pd.DataFrame:
    frame = pd.DataFrame(list(rows), columns=names)
    return frame.set_index("Index").rename_axis(None) if "Index" in names else frame


def _holds_times(dtype: Any) -> bool:
    return dtype.kind in "mM" or isinstance(dtype, pd.PeriodDtype)


def _column(series: Any) -> pd.Series:
    native = series.to_native()
    if getattr(getattr(native, "type", None), "extension_name", None) == "pandas.period":
        return native.to_pandas().rename(series.name or None)
    if series.dtype == nw.Boolean and series.null_count():
        return pd.Series(series.to_list(), dtype="boolean", name=series.name or None)
    if zone := getattr(series.dtype, "time_zone", None):
        times = series.dt.convert_time_zone("UTC").dt.replace_time_zone(None).to_numpy()
        return pd.Series(times).dt.tz_localize("UTC").dt.tz_convert(zone)
    is_category = series.dtype in (nw.Categorical, nw.Enum)
    values = pd.Categorical(series.to_list()) if is_category else series.to_numpy()
    return pd.Series(values, name=series.name or None)


def _with_index(frame: pd.DataFrame, otherwise: list[Any]) -> pd.DataFrame:
    """Move the columns that sktime or Arrow mark as an index there, or `otherwise` these."""
    marked = [name for name in frame if isinstance(name, str) and name.startswith("__index_")]
    names = otherwise if set(marked) <= set(otherwise) else marked
    if not names:
        return frame
    plain = [None if n.startswith("__index_level") else n.removeprefix("__index__") for n in names]
    return frame.set_index(names).rename_axis(index=plain)
