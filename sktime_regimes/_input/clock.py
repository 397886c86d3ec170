"""Turn an index into the time of a trend and of seasons: steps since the start of training."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._algorithms.arrays import Floats
from .dates import read_times
from .messages import warn

# The length of each of pandas' units of time.
_NANOSECONDS = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}
# The mean month of the calendar, in nanoseconds. The median one has 31 days, and twelve of those
# would outrun the year by a week.
_MONTH = 365.2425 / 12 * 86400e9
# A step within this many months of a whole number of them is that number. A month of 31 days is
# 0.02 too long.
_MONTH_TOLERANCE = 0.04


@dataclass(frozen=True)
class Clock:
    """The time scale of a training index.

    Attributes
    ----------
    kind : str
        "dates", "durations", "periods of <frequency>", "numbers", or "rows" if it tells no time.
    origin : int or float
        Its first stamp.
    step : float
        Its median step. For dates and durations, this and `origin` are in nanoseconds.
    """

    kind: str
    origin: int | float
    step: float

    @classmethod
    def of(cls, indexes: list[pd.Index]) -> "Clock":
        """Measure the index of each recording. Unless all are of one kind, rows are counted."""
        kinds, stamps, units = zip(*map(_stamps, indexes))
        if len(set(kinds)) > 1:
            return cls("rows", 0, 1.0)
        steps = np.concatenate([np.diff(each) * float(unit) for each, unit in zip(stamps, units)])
        step = float(np.median(steps[steps > 0])) if np.any(steps > 0) else 1.0
        n_months = round(step / _MONTH)
        is_whole_months = n_months > 0 and abs(step / _MONTH - n_months) < _MONTH_TOLERANCE
        if kinds[0] == "dates" and is_whole_months:
            step = n_months * _MONTH
        origin = min(each[0].item() * unit for each, unit in zip(stamps, units))
        return cls(kinds[0], origin, step)

    @property
    def counts_rows(self) -> bool:
        """Whether its times are the row numbers of the training series."""
        return self.kind in ("rows", "numbers") and (self.origin, self.step) == (0, 1)

    def times(self, index: pd.Index) -> Floats:
        """Return each row's time in steps since `origin`. Another kind of index counts from 0."""
        if (times := self.read(index)) is not None:
            return times
        if self.kind != "rows":
            self.warn_of_other_index()
        return np.arange(len(index), dtype=float)

    def read(self, index: pd.Index) -> Floats | None:
        """As `times`, but return None if `index` is not of the training index's kind."""
        kind, stamps, unit = _stamps(index)
        if kind != self.kind:
            return None
        origin = self.origin // unit if unit > 1 else self.origin
        return np.asarray((stamps - origin) * (unit / self.step))

    def warn_of_other_index(self) -> None:
        """Say that the phase of a series is a guess."""
        warn(
            f"The model's trend and seasons follow an index of {self.kind}, which X lacks. X is "
            "taken to begin when the training series did. Give it an index of that kind."
        )


def _stamps(index: pd.Index) -> tuple[str, NDArray[np.int64] | Floats, int]:
    """Return the kind of an index, its stamps, and for dates and durations their unit in ns."""
    times = read_times(index.get_level_values(-1))
    if times is None or not times.is_complete:
        return "rows", np.arange(len(index)), 1
    values = times.values
    if isinstance(values, pd.PeriodIndex):
        return f"periods of {values.freqstr}", values.asi8, 1
    if values.dtype.kind in "mM":
        kind = "dates" if values.dtype.kind == "M" else "durations"
        return kind, values.asi8, _NANOSECONDS[values.unit]
    return "numbers", np.asarray(values, float if values.dtype.kind == "f" else np.int64), 1
