"""Read the covariates of a forecast from sktime's exogenous X."""

from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_string_dtype

from .._algorithms.numerics.arrays import Flags
from .panels import as_floats


def covariates_at(
    X: pd.DataFrame | None, names: list[Any], index: pd.Index, is_needed: Flags | None = None
) -> pd.DataFrame:
    """Return some columns of X as floats or as categories, with NaN where it lacks a row.

    Parameters
    ----------
    X : DataFrame or None
    names : list
        Of the columns.
    index : Index
        Of the rows.
    is_needed : ndarray of bool, of shape (n_rows, n_columns), optional
        The values that must be there. By default every column must, but may have gaps.

    Returns
    -------
    DataFrame of shape (n_rows, n_columns)
    """
    wanted = names if is_needed is None else [n for n, own in zip(names, is_needed.T) if own.any()]
    offered = [] if X is None else list(X)
    if missing := [name for name in wanted if name not in offered]:
        raise ValueError(
            f"The segmenter's covariates {missing} must be columns of the exogenous X, which "
            + ("is missing." if X is None else f"has {offered}.")
        )
    found = pd.DataFrame(np.nan, index, names)
    for name in wanted if X is not None else ():
        column = pd.DataFrame(X)[name]
        is_category = isinstance(column.dtype, pd.CategoricalDtype) or is_string_dtype(
            column.dropna()
        )
        found[name] = (column.astype("category") if is_category else as_floats(column)).reindex(
            index
        )
    if is_needed is None:
        return found
    lacks = is_needed & found.isna().to_numpy()
    if lacks.any():
        row, column = np.argwhere(lacks)[0]
        raise ValueError(
            f"The forecast needs the covariate {names[column]!r} at {index[row]}, and X lacks it. "
            "With lags or transition covariates, X must hold every step up to the last of fh."
        )
    return found


def joined(y: pd.DataFrame, covariates: pd.DataFrame | None) -> pd.DataFrame:
    """Return the columns of `y` and then any `covariates`, on the index of `y`.

    Where names clash, the column of `y` gets the prefix "y ".
    """
    if covariates is None:
        return y
    names = [f"y {name}" if name in covariates else name for name in y]
    return pd.concat([y.set_axis(names, axis=1), covariates.reindex(y.index)], axis=1)
