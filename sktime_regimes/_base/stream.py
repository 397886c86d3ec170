"""Label samples as they arrive."""

import operator
from copy import deepcopy
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._algorithms.numerics.arrays import CHUNK, Flags, Floats, chunks, reweighted
from .._algorithms.streaming.alarm import Alarm
from .._algorithms.streaming.fast_path import FastPath
from .._algorithms.streaming.model import RegimeModel, StreamState
from .._input.clock import Clock
from .._input.labels import label_array
from .._input.preprocessor import Preprocessor
from .._saving import PublicName, Saved


class StreamResult(NamedTuple):
    """What `Stream.push` returns, with one entry per sample.

    Attributes
    ----------
    labels : ndarray of shape (n_samples,)
        The regime with the largest weight, or the detector's `unknown_label`.
    weights : ndarray of shape (n_samples, n_regimes)
        Columns are in the order of the stream's `classes_`, and rows sum to 1.
    unknown : ndarray of bool, of shape (n_samples,)
        True while no regime fits the recent samples.
    """

    labels: NDArray[Any]
    weights: Floats
    unknown: Flags

    def __reduce__(self) -> tuple[Any, ...]:
        return operator.call, (PublicName(StreamResult), *self)


class Stream(Saved):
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

    def __init__(
        self,
        preprocessor: Preprocessor,
        model: RegimeModel,
        alarm: Alarm,
        classes: NDArray[Any],
        unknown_label: Any = None,
        factors: Floats | None = None,
    ) -> None:
        self._factors = factors
        self._preprocessor, self._model, self._alarm = preprocessor, model, alarm
        self.classes_ = classes.copy()
        self._labels = label_array(classes if unknown_label is None else [*classes, unknown_label])
        past = np.full(
            (model.memory, len(preprocessor.scaling.used) + (preprocessor.clock is not None)),
            np.nan,
        )
        self._state = StreamState(past, model.start(), alarm.start())

    def push(self, X: Any) -> StreamResult:
        """Take one sample or a chunk. If X is refused, the stream stays as it was.

        Parameters
        ----------
        X : number, array, list, dict, Series or DataFrame
            With one channel: a number, or any sequence of samples. With several: one row,
            or a table of shape (n_samples, n_channels). NaN marks a gap.
        """
        values = self._preprocessor.channels.read_chunk(X)
        if len(values) == 1 and self._fast_path is not None:
            weights, unknown = np.empty((1, len(self.classes_))), np.empty(1, bool)
            code = self._fast_path(values, self._state, weights, unknown)
            if code >= 0:
                return StreamResult(self._labels[code : code + 1].copy(), weights, unknown)
        scaled, wild = self._preprocessor.apply(values)
        if (clock := self._preprocessor.clock) is not None and len(values):
            scaled = np.c_[scaled, self._times(clock, X, len(values))]
        return self._push(scaled, wild)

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

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self._state = deepcopy(self._state)  # it changes in place, so it must be its own

    def _push(self, scaled: Floats, wild: Flags) -> StreamResult:
        if len(scaled) == 0:
            return StreamResult(
                self._labels[:0].copy(), np.empty((0, len(self.classes_))), np.empty(0, bool)
            )
        if len(scaled) <= CHUNK:
            result, self._state = self._advance(self._state, scaled, wild)
            return result
        state, results = self._state, []
        for rows in chunks(len(scaled)):
            result, state = self._advance(state, scaled[rows], wild[rows])
            results.append(result)
        self._state = state
        return StreamResult(*(np.concatenate(field) for field in zip(*results)))

    def _advance(
        self, state: StreamState, scaled: Floats, wild: Flags
    ) -> tuple[StreamResult, StreamState]:
        window = np.concatenate((state.past, scaled))
        weights, anomalies, model_state = self._model.filter(state.model, window)
        unknown, smoothed = self._alarm.update(state.smoothed, anomalies, wild, scaled)
        weights = reweighted(weights, self._factors)
        codes = weights.argmax(1)
        if len(self._labels) > len(self.classes_):
            codes[unknown] = -1
        result = StreamResult(self._labels[codes], weights, unknown)
        return result, StreamState(window[len(scaled) :].copy(), model_state, smoothed[-1].copy())
