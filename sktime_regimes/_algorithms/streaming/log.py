"""What a stream remembers of its alarms and its changes. Chunking changes neither.

Each log has `MAX_ENTRIES` rows from the start, so a stream has a fixed size. Unused rows hold -1.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..numerics.arrays import Flags, Floats, Ints, runs
from .alarm import ALARM_SPAN
from .sensors import Sensors, check_sensors

# The latest alarms, and the latest changes, that are kept. It bounds a stream's memory.
MAX_ENTRIES = 1000
# A new leader is reported once it has this weight, or has led for `ALARM_SPAN` rows.
_SURE = 0.9


class Entry(NamedTuple):
    """An alarm, as a row of a table of floats.

    Attributes
    ----------
    start, end : float
        Rows. The end is exclusive.
    score : float
        The highest.
    sensor_score, reason, channel
        What `check_sensors` found where its score was highest. The channel is -1 if none is known.
    """

    start: float
    end: float
    score: float
    sensor_score: float
    reason: float
    channel: float

    def joined(self, later: "Entry") -> "Entry":
        """Return one alarm for both."""
        worse = later if later.sensor_score > self.sensor_score else self
        score = max(self.score, later.score)
        return worse._replace(start=self.start, end=later.end, score=score)


class Monitor(NamedTuple):
    """Joins the checks of the `sensors`, which have a `state`, with a model's, and logs the alarms.

    Attributes
    ----------
    n_rows : int
        The samples so far.
    alarms : ndarray of shape (MAX_ENTRIES, 6)
        An `Entry` in each row. Alarms that are less than `ALARM_SPAN` rows apart are one.
    times : tuple
        The user's name for the first row of each, or None.
    """

    sensors: Sensors
    state: Floats
    n_rows: int = 0
    alarms: Floats = np.full((MAX_ENTRIES, len(Entry._fields)), -1.0)
    times: tuple[Any, ...] = (None,) * MAX_ENTRIES

    @classmethod
    def of(cls, sensors: Sensors) -> "Monitor":
        """Return a monitor that has seen nothing."""
        return cls(sensors, sensors.start())

    def after(
        self,
        values: Floats,
        scores: Floats,
        time_of: Callable[[int], Any],
        suspects: Ints | None = None,
    ) -> "Monitor":
        """Follow some samples, and return the monitor after them.

        Parameters
        ----------
        values : ndarray of shape (n_samples, n_channels)
            In the user's units.
        scores : ndarray of shape (n_samples,)
            The model's. The checks of the sensors raise them in place. One above 1 is an alarm.
        time_of : callable
            Maps a row of `values` to its entry in `times`.
        suspects : ndarray of int, of shape (n_samples,), optional
            The channel that the model blames, or -1. It stands unless a sensor's check fails.
        """
        state, found, log = self.state.copy(), np.zeros((3, len(values))), (self.alarms, self.times)
        if check_sensors(values, state, scores, found, *self.sensors):
            found[2, found[0] == 0] = -1
            if suspects is not None:
                found[2] = np.where(found[0] > 1, found[2], suspects)
            log = self._logged(scores, found, time_of)
        return Monitor(self.sensors, state, self.n_rows + len(values), *log)

    def _logged(
        self, scores: Floats, found: Floats, time_of: Callable[[int], Any]
    ) -> tuple[Floats, tuple[Any, ...]]:
        entries, times, first = [Entry(*self.alarms[-1])], [], self.n_rows
        for start, end in np.transpose(runs(scores > 1))[int(scores[0] <= 1) :: 2].tolist():
            blame = found[:, start + found[0, start:end].argmax()]
            new = Entry(first + start, first + end, scores[start:end].max(), *blame)
            if entries[-1].end > max(new.start - ALARM_SPAN, 0):
                entries[-1] = entries[-1].joined(new)
            else:
                entries.append(new)
                times.append(time_of(start))
        alarms = np.concatenate((self.alarms[:-1], entries))
        return alarms[-MAX_ENTRIES:], (*self.times, *times)[-MAX_ENTRIES:]


class Changes(NamedTuple):
    """The changes of a stream's leading regime.

    Attributes
    ----------
    regime : int
        The last that was reported, or -1.
    leader, since : int
        The leading regime of the last sample, and the row from which it has led.
    table : ndarray of int, of shape (MAX_ENTRIES, 4)
        The row of each change and of its report, and the regimes before and after it.
    """

    regime: int = -1
    leader: int = -1
    since: int = 0
    table: Ints = np.full((MAX_ENTRIES, 4), -1)

    def after(self, first: int, weights: Floats, has_evidence: Flags) -> "Changes":
        """Return the log after some samples, of which the first is row `first` of the stream.

        `weights` have the shape (n_samples, n_regimes). Only a row that `has_evidence` reports.
        """
        rows, leaders = first + np.arange(len(weights)), weights.argmax(axis=1)
        is_new = leaders != np.concatenate(([self.leader], leaders[:-1]))
        if len(rows) == 0 or (self.leader == self.regime and not is_new.any()):
            return self
        since = np.maximum.accumulate(np.where(is_new, rows, self.since))
        is_sure = (weights.max(axis=1) >= _SURE) | (rows - since + 1 >= ALARM_SPAN)
        at = np.flatnonzero(is_sure & has_evidence)
        regimes = np.r_[self.regime, leaders[at]]
        table = np.c_[since[at], rows[at], regimes[:-1], regimes[1:]]
        table = np.r_[self.table, table[(regimes[:-1] >= 0) & (np.diff(regimes) != 0)]]
        return Changes(int(regimes[-1]), int(leaders[-1]), int(since[-1]), table[-MAX_ENTRIES:])
