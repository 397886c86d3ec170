"""Tables of other libraries as pandas frames."""

from typing import Any

import narwhals.stable.v1 as nw
import numpy as np
import pandas as pd


def as_pandas(X: Any) -> Any:
    """Return a polars, Arrow or xarray table, or a list of them, in pandas. All else passes."""
    if isinstance(X, list | tuple):
        row_types = int | float | list | tuple | np.generic
        has_tables = len(X) > 0 and not isinstance(X[0], row_types)
        return [as_pandas(part) for part in X] if has_tables else X
    if isinstance(X, np.ndarray | pd.Series):
        return X
    if isinstance(X, pd.DataFrame):
        return _with_index(X, [])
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
    times = [name for name, column in frame.items() if column.dtype.kind in "mM"]
    names = [name for name in stored if isinstance(name, str) and name in frame]
    if not names and len(times) == 1:
        names = times
    return _with_index(frame, names)


def _column(series: Any) -> pd.Series:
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
