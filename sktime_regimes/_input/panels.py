"""Give a result the container that its input had."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from .dates import native_index
from .reading import Recording, is_panel, read_recordings, read_series
from .tables import as_pandas


def map_recordings(function: Callable[[Recording], pd.DataFrame], X: Any, as_frame: bool) -> Any:
    """Apply a function to each recording, and return the results in the container of X.

    Parameters
    ----------
    function : callable
        Maps a Recording to a frame.
    X : series, list of series, or panel
    as_frame : bool
        Whether arrays give frames too. A 3-D array then gives an (instance, time) index.

    Returns
    -------
    DataFrame, ndarray, or a list of them
    """
    X = as_pandas(X) if is_panel(X) or as_frame else X
    frames = [function(recording) for recording in read_recordings(X)]

    def like(frame: pd.DataFrame, original: Any) -> Any:
        is_pandas = as_frame or isinstance(original, pd.Series | pd.DataFrame)
        return frame if is_pandas else frame.to_numpy(copy=True)

    if not is_panel(X):
        return like(frames[0], X)
    if isinstance(X, list | tuple):
        return [like(frame, original) for frame, original in zip(frames, X)]
    if isinstance(X, np.ndarray):
        if as_frame:
            return pd.concat(frames, keys=range(len(frames)))
        return np.array([frame.to_numpy().T for frame in frames])
    if isinstance(X.index, pd.MultiIndex):
        return pd.concat(frames, keys=list(X.index.droplevel(-1).unique()), names=X.index.names)
    # sktime's nested frame, with a whole series in each cell.
    cells = {k: [frame.iloc[:, k] for frame in frames] for k in range(frames[0].shape[1])}
    return pd.DataFrame(cells, index=X.index).set_axis(frames[0].columns, axis=1)


def as_floats(X: Any) -> Any:
    """Return a series as floats, with NaN for infinities. A panel passes as it is."""
    X = as_pandas(X)
    if is_panel(X):
        return X
    values = read_series(X).values
    values[np.isinf(values)] = np.nan
    if isinstance(X, pd.DataFrame):
        return pd.DataFrame(values, native_index(X.index), X.columns)
    if isinstance(X, pd.Series):
        return pd.Series(values[:, 0], native_index(X.index), name=X.name)
    return values[:, 0] if np.ndim(X) == 1 else values
