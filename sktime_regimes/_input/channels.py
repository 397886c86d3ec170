"""The channels that a model was fitted on, and the check that later input has the same."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from .._algorithms.arrays import Floats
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
        X = as_pandas(X)
        if isinstance(X, dict) or (isinstance(X, pd.Series) and cls(1, None)._is_row(X)):
            X = pd.DataFrame([dict(X.items())])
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
        elif isinstance(X := as_pandas(X), dict) or (isinstance(X, pd.Series) and self._is_row(X)):
            return self.align(read_series(pd.DataFrame([dict(X.items())])))
        elif isinstance(X, pd.Series | pd.DataFrame):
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

    def _is_row(self, X: pd.Series) -> bool:
        if self.count > 1:
            return X.index.inferred_type in ("string", "mixed") or (
                len(X) == self.count and X.index.dtype.kind not in "mM"
            )
        # Text that starts with a letter labels columns, not times.
        return len(X) > 0 and all(isinstance(key, str) and key[:1].isalpha() for key in X.index)

    def _check_count(self, count: int, names: tuple[Any, ...] | None) -> None:
        if count != self.count:
            ours, theirs = (f" {list(given)}" if given else "" for given in (self.names, names))
            raise ValueError(f"Expected {self.count} channel(s){ours}, and X has {count}{theirs}.")
