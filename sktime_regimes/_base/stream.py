"""Label samples as they arrive."""

import operator
from copy import deepcopy
from functools import cached_property
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._algorithms.features.gaps import has_value
from .._algorithms.numerics.arrays import Flags, Floats, Ints, chunks, reweighted
from .._algorithms.streaming.alarm import Alarm
from .._algorithms.streaming.fast_path import FastPath
from .._algorithms.streaming.log import Changes, Entry, Monitor
from .._algorithms.streaming.model import RegimeModel, StreamState
from .._algorithms.streaming.sensors import REASONS, Sensors
from .._input.channels import Channels
from .._input.clock import Clock
from .._input.labels import label_array
from .._input.preprocessor import Preprocessor
from .._saving import PublicName, Saved
from .parameters import POSITIVE, check_arguments


class _Fields(NamedTuple):
    labels: NDArray[Any]
    weights: Floats
    unknown: Flags


class StreamResult(_Fields):
    """What `Stream.push` returns, with one entry per sample. It unpacks into the first three.

    Attributes
    ----------
    labels : ndarray of shape (n_samples,)
        The regime with the largest weight, or the detector's `unknown_label`.
    weights : ndarray of shape (n_samples, n_regimes)
        Columns are in the order of the stream's `classes_`, and rows sum to 1.
    unknown : ndarray of bool, of shape (n_samples,)
        True while no regime fits the recent samples, or a channel is at fault.
    score : ndarray of shape (n_samples,)
        How near each sample is to an alarm: `unknown` is ``score > 1``. It is no measure of a
        fault's size.
    """

    score: Floats

    def __reduce__(self) -> tuple[Any, ...]:
        return operator.call, (PublicName(StreamResult), *self), vars(self)


class Monitored(Saved):
    """What both kinds of stream report."""

    _monitor: Monitor
    _channels: Any

    def alarms(self) -> pd.DataFrame:
        """Return the latest 1,000 stretches of `unknown`. Those under 20 rows apart are one.

        Returns
        -------
        DataFrame
            `start` and the exclusive `end` count from the first sample pushed. `time` is the index
            at the start, if that push had one. `channel` is the one most at fault, `reason` says
            how, and `score` is the highest. The last row changes while its alarm goes on.
        """
        is_used = self._monitor.alarms[:, 0] >= 0
        log = pd.DataFrame(self._monitor.alarms[is_used], columns=Entry._fields)
        table = log[["start", "end", "channel", "reason"]].astype(np.intp)
        names = [None if c < 0 else self._channels.name(c) for c in table.pop("channel")]
        reasons = np.take(REASONS, table.pop("reason"))
        reasons = np.where(log["sensor_score"] > 1, reasons, "no regime fits")
        table["time"] = pd.Series(list(compress(self._monitor.times, is_used)))
        return table.assign(
            channel=pd.Series(names, dtype=object), reason=reasons, score=log["score"]
        )

    def _monitored(
        self, X: Any, channels: Channels, values: Floats, scores: Floats, suspects: Any = None
    ) -> Monitor:
        """Return `Monitor.after` for the `values` that were read from a chunk X."""

        def time_of(row: int) -> Any:
            index = channels.chunk_index(X)
            return None if index is None else index[row]

        return self._monitor.after(values, scores, time_of, suspects)

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        vars(self)["_state"] = deepcopy(vars(self)["_state"])  # it changes in place
        if "_monitor" not in vars(self):  # saved before release 0.4
            count = self._channels.count if self._channels else 1
            n_rows = getattr(vars(self)["_state"], "clock", 0)
            self._monitor = Monitor.of(Sensors.blind(count))._replace(n_rows=n_rows)


def stream_result(labels: NDArray[Any], weights: Floats, scores: Floats) -> StreamResult:
    """Return the result of samples with these alarm `scores`."""
    result = StreamResult(labels, weights, scores > 1)
    result.score = scores
    return result


def change_table(changes: Ints, labels: NDArray[Any]) -> pd.DataFrame:
    """Return the `table` of `Changes` as a frame, with the regimes' `labels`."""
    ilocs, detected, old, new = changes[changes[:, 0] >= 0].T
    return pd.DataFrame(
        {"ilocs": ilocs, "detected": detected, "from_regime": labels[old], "to_regime": labels[new]}
    )


class Stream(Monitored):
    """Labels each sample from the past alone. Get one from the `stream()` of a fitted estimator.

    Its state is bounded, its answers do not depend on how the samples are chunked, and it
    resumes from a pickle. It keeps the model as it was when the stream began.

    Attributes
    ----------
    classes_ : ndarray of shape (n_regimes,)
        The label of each column of weights.
    """

    # Multiply the weights, where some regimes count for more than others.
    _factors: Floats | None = None
    _changes = Changes()

    def __init__(
        self,
        preprocessor: Preprocessor,
        model: RegimeModel,
        alarm: Alarm,
        classes: NDArray[Any],
        sensitivity: float,
        unknown_label: Any = None,
        factors: Floats | None = None,
    ) -> None:
        check_arguments("stream", {"sensitivity": [POSITIVE]}, sensitivity=sensitivity)
        self._factors = factors
        self._preprocessor, self._model, self._alarm = preprocessor, model, alarm.at(sensitivity)
        sensors = preprocessor.sensors or Sensors.blind(self._channels.count)
        self._monitor = Monitor.of(sensors.at(sensitivity))
        self.classes_ = classes.copy()
        self._labels = label_array(classes if unknown_label is None else [*classes, unknown_label])
        past = np.full(
            (model.memory, len(preprocessor.scaling.used) + (preprocessor.clock is not None)),
            np.nan,
        )
        self._state = StreamState(past, model.start(), self._alarm.start())

    def push(self, X: Any) -> StreamResult:
        """Take one sample or a chunk. If X is refused, the stream stays as it was.

        Parameters
        ----------
        X : number, array, list, dict, Series or DataFrame
            With one channel: a number, or any sequence of samples. With several: one row,
            or a table of shape (n_samples, n_channels). NaN marks a gap.
        """
        channels = self._channels
        values = channels.read_chunk(X)
        weights: Floats
        scores: Floats
        if len(values) == 1 and self._fast_path is not None:
            weights, scores = np.empty((1, len(self.classes_))), np.empty(1)
            code = self._fast_path(values, self._state, weights, scores)
            if code >= 0:
                if not code == self._changes.leader == self._changes.regime:
                    self._changes = self._changes.after(self._monitor.n_rows, weights, scores >= 0)
                self._monitor = self._monitored(X, channels, values, scores)
                return self._result(weights, scores)
        scaled, wild = self._preprocessor.apply(values)
        if (clock := self._preprocessor.clock) is not None and len(values):
            scaled = np.c_[scaled, self._times(clock, X, len(values))]
        weights, scores, has_evidence, state = self._follow(scaled, wild)
        changes = self._changes.after(self._monitor.n_rows, weights, has_evidence)
        monitor = self._monitored(X, channels, values, scores)
        self._state, self._changes, self._monitor = state, changes, monitor
        return self._result(weights, scores)

    def changes(self) -> pd.DataFrame:
        """Return the latest 1,000 changes of the leading regime. None is moved or withdrawn.

        Returns
        -------
        DataFrame
            `ilocs` is the first sample with the new label. `detected` is that at which the label
            had a weight of 0.9, or had led for 20 samples. Both count from the first sample pushed.
            The change leads `from_regime` `to_regime`.
        """
        return change_table(self._changes.table, self.classes_)

    @property
    def _channels(self) -> Channels:
        return self._preprocessor.channels

    def _result(self, weights: Floats, scores: Floats) -> StreamResult:
        codes = weights.argmax(1)
        if len(self._labels) > len(self.classes_):
            codes[scores > 1] = -1
        return stream_result(self._labels[codes], weights, scores)

    def _times(self, clock: Clock, X: Any, n_rows: int) -> Floats:
        """Return the times of a chunk, or NaN if it has none: its rows then follow the last."""
        index = self._preprocessor.channels.chunk_index(X)
        times = None if index is None else clock.read(index)
        lacks_times = times is None and not clock.counts_rows
        if lacks_times and np.isnan(self._state.model.time[0]):  # at the first push only
            clock.warn_of_other_index()
        return np.full(n_rows, np.nan) if times is None else times

    @cached_property
    def _fast_path(self) -> FastPath | None:
        is_plain = self._factors is None and self._preprocessor.clock is None
        scorer = self._model.row_scorer() if is_plain else None
        return FastPath(scorer, self._preprocessor.scaling, self._alarm) if scorer else None

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        state["attributes"].pop("_fast_path", None)
        return state

    def _follow(self, scaled: Floats, wild: Flags) -> tuple[Floats, Floats, Flags, StreamState]:
        """Return the weights, the model's scores, the rows with evidence, and the state after."""
        weights, scores = np.empty((len(scaled), len(self.classes_))), np.empty(len(scaled))
        has_evidence, (past, state, smoothed) = np.empty(len(scaled), bool), self._state
        for rows in chunks(len(scaled)):
            new = scaled[rows]
            window = np.concatenate((past, new))
            weights[rows], anomalies, state = self._model.filter(state, window)
            scores[rows], averages = self._alarm.update(smoothed, anomalies, wild[rows], new)
            has_evidence[rows] = has_value(anomalies)
            past, smoothed = window[len(new) :].copy(), averages[-1].copy()
        after = StreamState(past, state, smoothed)
        return reweighted(weights, self._factors), scores, has_evidence, after
