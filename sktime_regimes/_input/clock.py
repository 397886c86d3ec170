"""Turn an index into the time of a trend and of seasons: steps since the start of training."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._algorithms.numerics.arrays import Floats
from .checks.stamps import HOLE_STEPS
from .dates import native_index, read_times
from .messages import warn

# The length of each of pandas' units of time.
_NANOSECONDS = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}
# The mean month of the calendar, in nanoseconds. The median one has 31 days, and twelve of those
# would outrun the year by a week.
_MONTH = 365.2425 / 12 * 86400e9
# A step within this many months of a whole number of them is that number. A month of 31 days is
# 0.02 too long.
_MONTH_TOLERANCE = 0.04
# Rounding moves one stamp against another by less than this many steps.
_ROUNDING = 0.45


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
        Its usual step. For dates and durations, this and `origin` are in nanoseconds.
    is_rounded : bool
        Whether its stamps stand for whole steps, from which they were rounded.
    zone : str or None
        The name of the dates' time zone: "naive" if they have none, and None if it is not known.
    """

    kind: str
    origin: int | float
    step: float
    is_rounded: bool = False
    zone: str | None = None

    @classmethod
    def of(cls, indexes: list[pd.Index]) -> "Clock":
        """Measure the index of each recording. Unless all are of one kind, rows are counted."""
        if all(map(is_plain, indexes)):
            return cls("numbers", 0, 1.0)
        kinds, stamps, units = zip(*map(_stamps, indexes))
        if len(set(kinds)) > 1:
            return cls("rows", 0, 1.0)
        steps = np.concatenate([np.diff(each) * float(unit) for each, unit in zip(stamps, units)])
        step = float(np.median(steps[steps > 0])) if np.any(steps > 0) else 1.0
        origin = min(each[0].item() * unit for each, unit in zip(stamps, units))
        clock = cls(kinds[0], origin, step, zone=_zone(indexes[0]))
        n_months = round(step / _MONTH)
        is_whole_months = n_months > 0 and abs(step / _MONTH - n_months) < _MONTH_TOLERANCE
        if kinds[0] == "dates" and is_whole_months:
            return replace(clock, step=n_months * _MONTH)
        longest, unit = max(zip(stamps, units), key=lambda both: len(both[0]))
        factor = _unrounded_step((longest - longest[0]) * (unit / step))
        return clock if factor is None else replace(clock, step=factor * step, is_rounded=True)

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
        kind, stamps, unit = _stamps(self._in_own_zone(index))
        if kind != self.kind:
            return None
        origin = self.origin // unit if unit > 1 else self.origin
        times = np.asarray((stamps - origin) * (unit / self.step))
        if self.is_rounded:
            times = np.where(np.abs(times - np.rint(times)) < _ROUNDING, np.rint(times), times)
        return times

    def _in_own_zone(self, index: pd.Index) -> pd.Index:
        """Read dates by the clock on the wall, if they or the training ones lack a time zone."""
        zones = [self.zone, _zone(index)]
        if None in zones or zones.count("naive") != 1:
            return index
        warn(
            f"The time zone of X is {zones[1]}, and that of the training series was {zones[0]}. "
            "Both are taken for local times. If they are not, use X.tz_localize and X.tz_convert."
        )
        dates = native_index(index.get_level_values(-1)).tz_localize(None)
        if self.zone == "naive":
            return dates
        return dates.tz_localize(self.zone, np.ones(len(dates), bool), "shift_forward")

    def warn_of_other_index(self) -> None:
        """Say that the phase of a series is a guess."""
        warn(
            f"The model's trend and seasons follow an index of {self.kind}, which X lacks. X is "
            "taken to begin when the training series did. Give it an index of that kind."
        )


class Span(NamedTuple):
    """The stretch of a `clock` that a model has learned from: up to the time `end`, in `n_rows`."""

    clock: Clock
    end: float
    n_rows: int

    @classmethod
    def of(cls, indexes: list[pd.Index]) -> "Span":
        """Take the clock of some recordings, and the end of the last."""
        clock, last = Clock.of(indexes), indexes[-1]
        times = None if is_plain(last) else clock.read(last)
        return cls(clock, len(last) - 1.0 if times is None else float(times[-1]), len(last))

    def times(self, index: pd.Index) -> Floats | None:
        """Return the times of an index, or None if it merely counts rows or is of another kind."""
        return None if is_plain(index) else replace(self.clock, zone=None).read(index)

    def is_followed_by(self, index: pd.Index) -> bool:
        """Say whether `index` goes on from the end, after at most a weekend or a holiday."""
        times = self.times(index)
        return times is not None and bool(0 < times[0] - self.end <= HOLE_STEPS)

    def extended(self, index: pd.Index) -> "Span":
        """Return the span with the rows of an `index` that follows it."""
        times = self.times(index)
        end = self.end + len(index) if times is None else float(times[-1])
        return Span(self.clock, end, self.n_rows + len(index))


def is_plain(index: pd.Index) -> bool:
    """Say whether an index is that of an array, which counts its own rows from 0."""
    return isinstance(index, pd.RangeIndex) and (index.start, index.step) == (0, 1)


def _zone(index: pd.Index) -> str | None:
    dates = native_index(index.get_level_values(-1))
    if not isinstance(dates, pd.DatetimeIndex):
        return None
    name = getattr(dates.tz, "key", getattr(dates.tz, "zone", None))  # by zoneinfo or by pytz
    return "naive" if dates.tz is None else name or dates[0].strftime("%z")


def _unrounded_step(times: Floats) -> float | None:
    """Return the step of the regular grid from which `times` were rounded, if there is one.

    The times are in median steps, which rounding has biased. Some places of the grid may be empty.
    """
    steps = np.diff(times)
    if len(steps) < 2 or np.allclose(steps, np.rint(steps), rtol=0, atol=1e-9):
        return None
    step = float(np.mean(steps[np.abs(steps - 1) <= 0.5 + 1e-9]))
    places = np.r_[0, np.cumsum(np.rint(steps / step))]
    centered = places - places.mean()
    step = float(centered @ times / (centered @ centered))
    return step if np.ptp(times / step - places) < _ROUNDING else None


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
