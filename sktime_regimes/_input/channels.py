"""The channels that a model was fitted on, and the check that later input has the same."""

from dataclasses import dataclass, replace
from datetime import date, timedelta
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._algorithms.numerics.arrays import Floats
from .categories import Categories, decode, recode
from .clock import is_plain
from .dates import read_times
from .messages import warn
from .reading import Recording, array_values, read_series
from .tables import as_pandas, fields_of

# The most channels of a model. Its size grows with their square, and its time up to their cube.
MAX_CHANNELS = 256


@dataclass(frozen=True)
class Channels:
    """The columns of a model's input.

    Attributes
    ----------
    count : int
    names : tuple or None
        None unless they came from a frame.
    categories : Categories
        The position of each column of categories, and what its codes stand for.
    """

    count: int
    names: tuple[Any, ...] | None
    categories: Categories = ()

    @classmethod
    def of(cls, recordings: list[Recording]) -> "Channels":
        """Take the channels of the first recording, with the first names on offer."""
        names = next((r.names for r in recordings if r.names is not None), None)
        channels = cls(len(names) if names else recordings[0].values.shape[1], names)
        found: dict[int, dict[Any, None]] = {}
        for recording in (each for each in recordings if each.categories):
            order = channels._order(recording) or range(channels.count)
            for position, categories in recording.categories:
                found.setdefault(order.index(position), {}).update(dict.fromkeys(categories))
        return replace(channels, categories=tuple((c, tuple(found[c])) for c in sorted(found)))

    @classmethod
    def of_chunk(cls, X: Any) -> "Channels":
        """Take the channels of a stream's first chunk. Only names make a flat one a row."""
        X = _as_chunk(X, None, None)
        if isinstance(X, pd.Series | pd.DataFrame):
            channels = cls.of([read_series(X)]) if len(X) else cls(1, None)
        else:
            values = array_values(X)
            channels = cls(values.shape[1] if values.ndim > 1 else 1, None)
        if not 0 < channels.count <= MAX_CHANNELS:
            raise ValueError(
                f"X has {channels.count} channels, and the limit is {MAX_CHANNELS} channels. Time "
                "runs down the rows."
            )
        return channels

    def name(self, position: int) -> Any:
        """Return the name of a channel, or else its position."""
        return self.names[position] if self.names else int(position)

    def align(self, recording: Recording) -> Floats:
        """Return the values, (n_samples, count), in the training order and with its category codes.

        It refuses other channels. The result may be the recording's own array.
        """
        values = self.in_order(recording)
        if not (self.categories or recording.categories):
            return values
        ours, theirs = dict(self.categories), dict(recording.categories)
        values = values.copy()
        for c, source in enumerate(self._order(recording) or range(self.count)):
            if c in ours or source in theirs:
                values[:, c] = recode(values[:, c], theirs.get(source), ours.get(c), self.name(c))
        return values

    def in_order(self, recording: Recording) -> Floats:
        """Return the values in the training order, with the recording's own category codes."""
        order = self._order(recording)
        return np.ascontiguousarray(recording.values[:, order]) if order else recording.values

    def frame(self, values: Floats, names: Any) -> pd.DataFrame:
        """Return `values`, (n_rows, count), as a frame of these `names`, with codes decoded."""
        frame = pd.DataFrame(values, columns=names)
        for position, categories in self.categories:
            frame.isetitem(position, decode(values[:, position], categories))
        return frame

    def read_chunk(self, X: Any) -> Floats:
        """Read one sample or several, as they arrive in a stream, into shape (n_rows, count)."""
        if self.categories:
            return self._read_chunk_with_categories(_as_chunk(X, self.count, self.names))
        if isinstance(X, float):
            values = np.empty((1, 1))
            values[0, 0] = X
        else:
            X = _as_chunk(X, self.count, self.names)
            if isinstance(X, pd.Series | pd.DataFrame):
                return self.align(read_series(X)) if len(X) else np.empty((0, self.count))
            values = self._as_rows(array_values(X))
        self._check_count(values.shape[1], None)
        return values

    def chunk_index(self, X: Any) -> pd.Index | None:
        """Return the index of a chunk, unless it has none or just numbers its own rows."""
        if isinstance(X, tuple) and hasattr(X, "Index"):
            return pd.Index([X.Index])
        if isinstance(X, pd.Series) and _is_row(X, self.count):
            return None if X.name is None else pd.Index([X.name])
        X = as_pandas(X)
        if not isinstance(X, pd.Series | pd.DataFrame):
            return None
        return None if is_plain(X.index) else X.index

    def _as_rows(self, values: NDArray[Any]) -> NDArray[Any]:
        if values.ndim > 2:
            raise ValueError(f"A stream takes samples of one series, not shape {values.shape}.")
        width = self.count if self.count == 1 or values.size == 0 else values.size
        return values if values.ndim == 2 else values.reshape(-1, width)

    def _read_chunk_with_categories(self, X: Any) -> Floats:
        if not isinstance(X, pd.Series | pd.DataFrame):
            X = pd.DataFrame(self._as_rows(np.array(X, dtype=object)))
        if len(X) == 0:
            return np.empty((0, self.count))
        positions = dict(self.categories)
        names = self.names or ()

        def is_named(name: Any, position: int) -> bool:
            return (names.index(name) if names.count(name) == 1 else position) in positions

        return self.align(read_series(X, is_named))

    def _order(self, recording: Recording) -> list[int] | None:
        """Return where each channel is in `recording`, or None if they are in order."""
        self._check_count(recording.values.shape[1], recording.names)
        ours, theirs = self.names, recording.names
        if ours is None or theirs is None:
            return None
        if ours == theirs or pd.Index(ours, object).equals(pd.Index(theirs, object)):  # NaN too
            return None
        if set(ours) == set(theirs) and len(set(ours)) == self.count:
            return [theirs.index(name) for name in ours]
        if tuple(range(self.count)) in (ours, theirs):  # pandas' numbering names nothing
            return None
        raise ValueError(f"Expected the channels {list(ours)}, and X has {list(theirs)}.")

    def position(self, column: Any, parameter: str) -> int:
        """Return the position of a column that a user has named.

        Parameters
        ----------
        column : object
            A name, or else a position, which may count from the end.
        parameter : str
            The parameter that gave it, for the error message.

        Returns
        -------
        int
            From 0 to ``count - 1``.
        """
        names = list(self.names or ())
        if names.count(column) == 1:
            return names.index(column)
        if isinstance(column, Integral) and -self.count <= int(column) < self.count:
            return int(column) % self.count
        named = f"one of the columns {names} or " if names else ""
        raise ValueError(
            f"{parameter} must be {named}a position from 0 to {self.count - 1}, not {column!r}."
        )

    def positions(self, columns: list[Any], parameter: str) -> list[int]:
        """Return the `position` of each of some `columns`, which may also come as a mask."""
        if not columns or not all(isinstance(each, bool | np.bool_) for each in columns):
            return [self.position(column, f"Each of {parameter}") for column in columns]
        if len(columns) != self.count:
            raise ValueError(
                f"{parameter} is a mask of {len(columns)} entries, and X has {self.count} columns."
            )
        return np.flatnonzero(columns).tolist()

    def require_modest(self, n_samples: int) -> None:
        """Refuse a table that is too wide to model, or for its `n_samples`: probably transposed."""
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


def _as_chunk(X: Any, n_channels: int | None, names: tuple[Any, ...] | None) -> Any:
    """Return a row with named fields as a table of one row. All else passes, as pandas if a table.

    `n_channels` is None while a stream has yet to learn it, and `names` are those of the channels.
    """
    if isinstance(X, tuple) and hasattr(X, "_fields"):  # as from DataFrame.itertuples
        row = {name: value for name, value in zip(X._fields, X) if name != "Index"}
        # Fields that name no channel, or that pandas has renamed, go by position.
        is_named = fields_of(X) and (n_channels is None or set(row) & set(names or ()))
        X = row if is_named else [list(row.values())]
    X = as_pandas(X)
    if isinstance(X, dict):
        return pd.DataFrame([X])
    is_filled_series = isinstance(X, pd.Series) and len(X) > 0
    if is_filled_series and _is_row(X, n_channels):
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
    as_numbers = pd.to_numeric(labels.to_numpy(dtype=object), errors="coerce")
    if pd.isna(as_numbers).any():
        return read_times(labels) is None
    may_be_row = isinstance(X.name, Real) and 1 < len(X) <= MAX_CHANNELS
    if n_channels is None and may_be_row:
        warn(
            f"X is taken for {len(X)} samples of one channel. If it is a row of a frame whose "
            "columns are numbered, start a new stream and push X.to_frame().T."
        )
    return False
