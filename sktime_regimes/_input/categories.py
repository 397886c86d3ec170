"""Columns of categories travel as the codes 0, 1, ..., with NaN at gaps."""

from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from .._algorithms.numerics.arrays import Floats
from .messages import warn

# The position of each column of categories, and what its codes stand for.
Categories = tuple[tuple[int, tuple[Any, ...]], ...]
# Says, from its name and position, whether a column holds categories whatever its dtype.
IsNamed = Callable[[Any, int], bool]

# The most categories of a column. One with more probably holds identifiers.
MAX_CATEGORIES = 256


def none_named(name: Any, position: int) -> bool:
    """Take only the bool and the category dtype for categories."""
    return False


def category_columns(frame: pd.DataFrame, is_named: IsNamed) -> list[int]:
    """Return the positions of the columns that hold categories, by their dtype or by `is_named`."""
    return [
        position
        for position, (name, dtype) in enumerate(frame.dtypes.items())
        if _is_category(dtype)
        or is_named(name, position)
        or (dtype.kind == "O" and infer_dtype(frame.iloc[:, position]) == "boolean")  # with gaps
    ]


def are_flags(categories: tuple[Any, ...]) -> bool:
    """Say whether these are the categories of a bool column."""
    return all(isinstance(each, bool) for each in categories)


def encode_columns(
    frame: pd.DataFrame, positions: list[int]
) -> tuple[pd.DataFrame, Categories, Categories]:
    """Replace columns by codes for the categories that occur in them.

    Parameters
    ----------
    frame : DataFrame
        It is not changed.
    positions : list of int
        Of the columns to encode.

    Returns
    -------
    frame : DataFrame
    categories, declared : Categories
        Those that occur, and all that the dtype allows.
    """
    frame = frame.copy(deep=False)
    found, declared = [], []
    for position in positions:
        column = frame.iloc[:, position]
        if column.dtype.kind == "f":
            column = column.where(np.isfinite(column))
        coded = pd.Categorical(column, [False, True] if column.dtype.kind == "b" else None)
        declared.append((position, tuple(coded.categories.tolist())))
        coded = coded.remove_unused_categories()
        frame.isetitem(position, np.where(coded.codes < 0, np.nan, coded.codes))
        found.append((position, tuple(coded.categories.tolist())))
    return frame, tuple(found), tuple(declared)


def recode(column: Floats, theirs: Any, ours: Any, name: Any) -> Floats:
    """Translate a column from the categories of X to those of a model.

    Parameters
    ----------
    column : ndarray of shape (n_rows,)
    theirs, ours : tuple or None
        What the codes stand for, before and after. None means plain numbers.
    name : object
        Of the column, for messages.

    Returns
    -------
    ndarray of shape (n_rows,)
        NaN at gaps, and for categories that the model lacks.
    """
    is_present = np.isfinite(column)
    if theirs is None:
        distinct, codes = np.unique(column[is_present], return_inverse=True)
        theirs = distinct.tolist()
    else:
        codes = column[is_present].astype(np.intp)
    if ours is not None:
        code_of = {category: code for code, category in enumerate(ours)}
        table = [code_of.get(category, np.nan) for category in theirs]
        if unseen := [category for category in theirs if category not in code_of]:
            warn(f"Column {name!r} holds {unseen[:5]}, which fit never saw. They tell no regime.")
    elif all(isinstance(category, Real) for category in theirs):
        table = list(theirs)
    else:
        raise TypeError(
            f"Column {name!r} holds categories such as {theirs[0]!r}, where the model takes real "
            "numbers. Make a column of each category by pd.get_dummies."
        )
    recoded = np.full(len(column), np.nan)
    recoded[is_present] = np.array(table, float)[codes]
    return recoded


def decode(codes: Floats, categories: tuple[Any, ...]) -> pd.Categorical:
    """Return the `categories` that `codes`, of shape (n_rows,), stand for. NaN stays missing."""
    return pd.Categorical.from_codes(np.nan_to_num(codes, nan=-1).astype(np.intp), list(categories))


def _is_category(dtype: Any) -> bool:
    is_arrow = isinstance(dtype, pd.ArrowDtype) and str(dtype).startswith("dictionary")
    is_categorical = is_arrow or isinstance(dtype, pd.CategoricalDtype)
    return is_categorical or dtype.kind == "b"
