"""Find regimes in samples as they arrive."""

from contextlib import nullcontext
from copy import deepcopy
from typing import Any

import numpy as np
import pandas as pd

from .._algorithms.numerics.arrays import Ints
from .._algorithms.sequential.state import OnlineState
from .._algorithms.streaming.log import Monitor
from .._algorithms.streaming.sensors import Sensors
from .._input.channels import Channels
from .running import one_thread
from .stream import Monitored, StreamResult, change_table, stream_result


class LearningStream(Monitored):
    """Finds changes and regimes from the past alone. Get one from `OnlineSegmenter.stream`.

    Its state is bounded, its answers do not depend on how the samples are chunked, and it resumes
    from a pickle.
    """

    def __init__(self, state: OnlineState, channels: Channels | None, sensors: Sensors) -> None:
        self._state, self._channels, self._monitor = deepcopy(state), channels, Monitor.of(sensors)

    @property
    def classes_(self) -> Ints:
        """The labels so far: 0, 1, ..., in order of first appearance. There are at most 32."""
        return np.arange(self._state.n_regimes)

    def push(self, X: Any) -> StreamResult:
        """Take one sample or a chunk. If X is refused, the stream stays as it was.

        Parameters
        ----------
        X : number, array, list, dict, Series or DataFrame
            As for `Stream.push`. Without a fit, the first X sets the channels. A flat list or array
            then counts as samples of one channel: give a first row of several as a dict, or as
            ``[row]``.

        Returns
        -------
        StreamResult
            A sample's label has weight 1. `unknown` is true from when a change is seen until it is
            reported, and in a new regime for which no label is left. After a fit, it is also true
            while a channel is missing or frozen.
        """
        channels = self._channels or Channels.of_chunk(X)
        values = channels.read_chunk(X)
        state = self._state.copied()  # so that an interrupt keeps no part of the chunk
        if self._channels is None:
            state.recent = values[:0].copy()
            self._monitor = Monitor.of(Sensors.blind(channels.count))
        with one_thread() if state.is_due(values) else nullcontext():
            labels, scores, suspects = state.push(values)
        monitor = self._monitored(X, channels, values, scores, suspects)
        if len(values):
            self._channels, self._state, self._monitor = channels, state, monitor
        return stream_result(labels, np.eye(self._state.n_regimes)[labels], scores)

    def changes(self) -> pd.DataFrame:
        """Return the latest 1,000 changes. None is ever moved or withdrawn.

        Returns
        -------
        DataFrame
            `ilocs` is the first sample of the new segment, and `detected` the later sample at
            which that was reported. Both count from the first sample pushed. The change leads
            `from_regime` `to_regime`.
        """
        return change_table(self._state.changes, self.classes_)
