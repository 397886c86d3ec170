"""Recurring regimes in a stream that nobody has trained."""

from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np

from .._algorithms.changes.placement import ORDER
from .._algorithms.numerics.arrays import Floats, Ints
from .._algorithms.sequential.state import OnlineState
from .._algorithms.sequential.whole_series import label_series, one_step_deviances
from .._algorithms.streaming.sensors import Sensors
from .._base.learning_stream import LearningStream
from .._base.parameters import (
    COUNT,
    POSITIVE,
    RANDOM_STATE,
    check_arguments,
    check_parameters,
    draw_seed,
)
from .._base.running import one_thread
from .._input.messages import warn
from .._input.preprocessor import fit_preprocessor
from .._input.reading import Recording, require_samples
from ._segmenter import Segmenter


class OnlineSegmenter(Segmenter):
    """Find changes and recurring regimes in a stream, with no training.

    `stream()` needs no `fit`. It reports a change of level, spread or dynamics within tens of
    samples, and one of shape within hundreds, with an estimate of where it happened. A regime
    that returns gets its old label.

    `fit` streams its data, and a later stream starts with the regimes found there. `transform` and
    `predict` cut a series where such a stream would, and give each whole segment the nearest of
    those regimes, with weight 1. For a recording that is complete, `AutoSegmenter` is faster and
    more accurate.

    Parameters
    ----------
    min_length : int, default=1
        Changes are at least this many samples apart, and never fewer than 10. Each is reported no
        sooner than this after it happened.
    sensitivity : float, default=1.0
        A larger value finds smaller changes, and finds them sooner, with more false alarms. Try
        0.25 to 4.
    random_state : int, RandomState or Generator, optional
        Draws the windows whose shapes are compared.

    Attributes
    ----------
    n_regimes_ : int
        The number of regimes in the model.
    classes_ : ndarray of shape (n_regimes_,)
        0, 1, ..., in order of first appearance. `update` may add to them.

    References
    ----------
    Kohlmorgen and Lemm, "A dynamic HMM for on-line segmentation of sequential data", 2001, gives
    the outline.

    Examples
    --------
    >>> import numpy as np
    >>> from sktime_regimes import OnlineSegmenter
    >>> x = np.random.default_rng(0).normal(size=900) + np.repeat([0, 5, 0], 300)
    >>> stream = OnlineSegmenter(random_state=0).stream()
    >>> result = stream.push(x)
    >>> stream.changes()
       ilocs  detected  from_regime  to_regime
    0    299       309            0          1
    1    600       609            1          0
    """

    _constraints = {"min_length": [COUNT], "sensitivity": [POSITIVE], "random_state": RANDOM_STATE}
    _memory = ORDER

    _trained: OnlineState
    _test_params = [{"random_state": 0}, {"min_length": 5, "sensitivity": 2.0}]

    def __init__(
        self, min_length: int = 1, sensitivity: float = 1.0, random_state: Any = None
    ) -> None:
        self.min_length = min_length
        self.sensitivity = sensitivity
        self.random_state = random_state
        super().__init__()

    def stream(self, sensitivity: float = 1.0) -> LearningStream:  # type: ignore[override]
        """Return a stream that finds regimes as samples arrive, besides any that `fit` found.

        Parameters
        ----------
        sensitivity : float, default=1.0
            Multiplies the estimator's own, for this stream.
        """
        check_arguments("stream", self._constraints, sensitivity=sensitivity)
        if self.is_fitted:
            state, channels = self._trained, self._preprocessor.channels
            sensors = self._preprocessor.sensors or Sensors.blind(channels.count)
        else:
            check_parameters(self)
            state, channels, sensors = self._new_state(1), None, Sensors.blind(1)
        # A new level is a new regime here, and no fault.
        sensors = sensors._replace(margin=sensors.margin + np.inf).at(sensitivity)
        state = replace(state, sensitivity=state.sensitivity * sensitivity)
        return LearningStream(state, channels, sensors)

    def _new_state(self, n_channels: int) -> OnlineState:
        return OnlineState(
            recent=np.empty((0, n_channels)),
            min_length=int(self.min_length),
            sensitivity=float(self.sensitivity),
            seed=draw_seed(self.random_state),
        )

    def _learn(self, recordings: list[Recording], y: Any) -> None:
        self._preprocessor = fit_preprocessor(recordings)
        require_samples([len(recording.values) for recording in recordings])
        if not self._preprocessor.varies:
            warn("X is constant, so it has one regime.")
        self._trained = self._new_state(self._preprocessor.channels.count)
        self._learn_more(recordings, y)

    def _learn_more(self, recordings: list[Recording], y: Any) -> None:
        preprocessor = self._preprocessor.widened(recordings)
        state = deepcopy(self._trained)
        for recording in recordings:
            state.push(preprocessor.channels.align(recording))
            state.finish()
            state = state.restarted()
        self._preprocessor = preprocessor
        self._trained = state
        self.n_regimes_ = state.n_regimes
        self.classes_ = np.arange(state.n_regimes)

    def _weights(self, recording: Recording) -> Floats:
        labels = self._labels(recording)
        return np.eye(self.n_regimes_)[labels]

    def _labels(self, recording: Recording) -> Ints:
        self.check_is_fitted()
        values = self._preprocessor.channels.align(recording)
        _, is_wild = self._preprocessor.scaling.apply(values)
        if is_wild.mean() > 0.5:
            warn(
                "Most of X lies far outside the range of the training data, so its labels are "
                "guesses. A stream would give it new ones."
            )
        with one_thread():
            return label_series(self._trained, values)

    def _predictive_losses(self, scaled: Floats) -> Floats:
        scale = self._preprocessor.scaling.apply
        examples = [scale(regime.example)[0] for regime in self._trained.regimes]
        return one_step_deviances(examples, scaled)
