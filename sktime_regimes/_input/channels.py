"""The channels that a model was fitted on, and the check that later input has the same."""

from dataclasses import dataclass
from datetime import date, timedelta
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from .._algorithms.arrays import Floats
from .dates import read_times
from .messages import warn
from .reading import Recording, array_values, read_series
from .tables import as_pandas

# Models grow with the square of this, and time with up to its cube.
MAX_CHANNELS = 256


@dataclass(frozen=True)
class Channels:
    """How many channels there are, and their names if they came from a frame."""

    count: int
    names: tuple[Any, ...] | None

    @classmethod
    def of(cls, recordings: list[Recording]) -> "Channels":
        """Take the channels of the first recording, with the first names on offer."""
        names = next((r.names for r in recordings if r.names is not None), None)
        return cls(len(names) if names else recordings[0].values.shape[1], names)

    @classmethod
    def of_chunk(cls, X: Any) -> "Channels":
        """Take the channels of a stream's first chunk. Only names make a flat one a row."""
        X = _as_chunk(X, None)
        if isinstance(X, pd.Series | pd.DataFrame):
            channels = cls.of([read_series(X)]) if len(X) else cls(1, None)
        else:
            channels = cls((*array_values(X).shape, 1, 1)[1], None)
        if not 0 < channels.count <= MAX_CHANNELS:
            raise ValueError(
                f"X has {channels.count} channels, and the limit is {MAX_CHANNELS} channels. Time "
                "runs down the rows."
            )
        return channels

    def align(self, recording: Recording) -> Floats:
        """Return the values with their channels in the order of training."""
        self._check_count(recording.values.shape[1], recording.names)
        ours, theirs = self.names, recording.names
        if ours is None or theirs is None or ours == theirs:
            return recording.values
        if set(ours) == set(theirs) and len(set(ours)) == self.count:
            return np.ascontiguousarray(recording.values[:, [theirs.index(name) for name in ours]])
        if tuple(range(self.count)) in (ours, theirs):  # pandas' numbering names nothing
            return recording.values
        raise ValueError(f"Expected the channels {list(ours)}, and X has {list(theirs)}.")

    def read_chunk(self, X: Any) -> Floats:
        """Read one sample or several, as they arrive in a stream."""
        if isinstance(X, float):
            values = np.empty((1, 1))
            values[0, 0] = X
        elif isinstance(X := _as_chunk(X, self.count), pd.Series | pd.DataFrame):
            return self.align(read_series(X)) if len(X) else np.empty((0, self.count))
        else:
            values = array_values(X)
            if values.ndim > 2:
                raise ValueError(f"A stream takes samples of one series, not shape {values.shape}.")
            if values.ndim < 2:
                width = self.count if self.count == 1 or values.size == 0 else values.size
                values = values.reshape(-1, width)
        self._check_count(values.shape[1], None)
        return values

    def position(self, column: Any, parameter: str) -> int:
        """Return where a column is: by its name, or else by its position."""
        names = list(self.names or ())
        if names.count(column) == 1:
            return names.index(column)
        if isinstance(column, Integral) and -self.count <= int(column) < self.count:
            return int(column) % self.count
        named = f"one of the columns {names} or " if names else ""
        raise ValueError(
            f"{parameter} must be {named}a position from 0 to {self.count - 1}, not {column!r}."
        )

    def require_modest(self, n_samples: int) -> None:
        """Refuse a table that is too wide to model, and probably transposed."""
        if self.count > min(MAX_CHANNELS, max(n_samples, 16)):
            raise ValueError(
                f"X has {n_samples} samples of {self.count} channels. There must be more samples "
                f"than channels, and the limit is {MAX_CHANNELS} channels. Time runs down the "
                "rows: transpose X if it runs across, or else select or combine channels."
            )

    def _check_count(self, count: int, names: tuple[Any, ...] | None) -> None:
        if count != self.count:
            ours, theirs = (f" {list(given)}" if given else "" for given in (self.names, names))
            raise ValueError(f"Expected {self.count} channel(s){ours}, and X has {count}{theirs}.")


def _as_chunk(X: Any, n_channels: int | None) -> Any:
    """Return a row with named fields as a table of one row. All else passes, as pandas if a table.

    `n_channels` is None while a stream has yet to learn it.
    """
    if isinstance(X, tuple) and hasattr(X, "_fields"):  # as from DataFrame.itertuples
        return [[value for name, value in zip(X._fields, X) if name != "Index"]]
    X = as_pandas(X)
    if isinstance(X, dict):
        return pd.DataFrame([X])
    if isinstance(X, pd.Series) and len(X) and _is_row(X, n_channels):
        return pd.DataFrame([X.tolist()], columns=X.index)
    return X


def _is_row(X: pd.Series, n_channels: int | None) -> bool:
    """Say whether a Series is a row of a frame, whose index names channels and not times."""
    labels = X.index.get_level_values(-1)
    if labels.dtype.kind in "mM" or isinstance(labels, pd.PeriodIndex):
        return False
    if n_channels is not None and n_channels > 1:
        return len(X) == n_channels or labels.inferred_type in ("string", "mixed")
    if isinstance(X.name, date | timedelta | pd.Period):
        return True
    are_numbers = pd.to_numeric(labels.to_numpy(dtype=object), errors="coerce")
    if pd.isna(are_numbers).any():
        return read_times(labels) is None
    if n_channels is None and isinstance(X.name, Real) and 1 < len(X) <= MAX_CHANNELS:
        warn(
            f"X is taken for {len(X)} samples of one channel. If it is a row of a frame whose "
            "columns are numbered, start a new stream and push X.to_frame().T."
        )
    return False
