"""What the unsupervised estimators share."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components
from sklearn.exceptions import ConvergenceWarning

from .._algorithms.evaluation.matching import matched_share, order_of_appearance
from .._algorithms.numerics.arrays import (
    MAX_REGIMES,
    Floats,
    Ints,
    chunks,
    concatenated,
    map_tasks,
    runs,
)
from .._algorithms.streaming.alarm import Alarm
from .._base.detector import RegimeDetector
from .._base.parameters import AUTO, N_JOBS, RANDOM_STATE, VERBOSE, whole
from .._base.stream import Stream
from .._input.labels import Labels
from .._input.messages import warn
from .._input.reading import Recording


class Segmenter(RegimeDetector):
    """Base of the segmenters, whose regimes are numbered by first appearance."""

    _tags = {
        "learning_type": "unsupervised",
        "capability:random_state": True,
        "property:randomness": "derandomized",
    }
    _constraints = {
        "n_regimes": [whole(1, MAX_REGIMES), AUTO],
        "random_state": RANDOM_STATE,
        "n_jobs": N_JOBS,
        "verbose": VERBOSE,
    }

    n_regimes: int | str
    _has_separated = True

    @property
    def _seeks_regimes(self) -> bool:
        """Whether the training series should show a given number of regimes."""
        return self.n_regimes != "auto"

    def stream(self, sensitivity: float = 1.0) -> Stream:
        """Return a stream that labels samples as they arrive.

        It uses the past alone, so it notices a change later than `transform`, which looks
        ahead.

        Parameters
        ----------
        sensitivity : float, default=1.0
            A larger value raises alarms sooner and more often. Try 0.5 to 2.
        """
        self.check_is_fitted()
        return Stream(self._preprocessor, self._model, self._alarm, self.classes_, sensitivity)

    def _set_model(self, model: Any, weights: Floats, threshold: float, memory: int = 0) -> Ints:
        """Keep a model whose labels for the training series are the largest `weights`."""
        order = order_of_appearance(weights)

        def leaders(rows: slice) -> Ints:  # ties go to the regime that came first
            return order[weights[rows].take(order, 1).argmax(1)]

        labels = concatenated(map_tasks(leaders, chunks(len(weights))))
        return self._keep(model, labels, order, threshold, memory)

    def _keep(
        self, model: Any, labels: Ints, order: Ints, threshold: float, memory: int = 0
    ) -> Ints:
        """Keep a model with its regimes in `order`, and its alarm. Return the renumbered `labels`.

        A segment no longer than the predictors' `memory` has inputs from across a change,
        and is no evidence of a regime.
        """
        self._model, labels = model.reordered(order), np.argsort(order)[labels]
        self.n_regimes_ = len(order)
        self.classes_ = np.arange(self.n_regimes_)
        self._alarm = Alarm(np.array([threshold]))

        starts, ends = runs(labels)
        n_used = len(np.unique(labels[starts[ends - starts > memory]]))
        if not self._preprocessor.varies:
            warn("X is constant, so it has one regime.")
        elif self._seeks_regimes and n_used < int(self.n_regimes):
            self._not_separated(
                f"only {n_used} of {self.n_regimes} regimes last {memory + 1} sample(s) or more "
                "in the training data. It may have fewer regimes than that."
            )
        return labels

    def _fit_recordings(self, recordings: list[Recording], y: Any) -> NDArray[Any] | None:
        labels = super()._fit_recordings(recordings, y)
        lengths = [len(recording.values) for recording in recordings]
        if labels is not None and len(lengths) > 1 and len(labels) == sum(lengths):
            _report_separate_recordings(labels, lengths)
        return labels

    def _not_separated(self, reason: str) -> None:
        self._has_separated = False
        warn(f"The experts did not separate: {reason}", ConvergenceWarning)

    def _score_of(self, mean_loss: float) -> float:
        """One flexible expert may predict all regimes well, and must not win a search by that."""
        return super()._score_of(mean_loss) - (not self._has_separated)

    def _accuracy(self, true: Labels, found: NDArray[Any]) -> float:
        return matched_share(true.codes, found)


def _report_separate_recordings(labels: NDArray[Any], lengths: list[int]) -> None:
    """Warn if recordings of these `lengths` fall into groups that share no regime."""
    shares = np.zeros((len(lengths), labels.max() + 1))
    np.add.at(shares, (np.repeat(np.arange(len(lengths)), lengths), labels), 1)
    visits = shares > 0.01 * np.array(lengths)[:, None]  # a stray visit joins nothing
    _, group_of_regime = connected_components(visits.T @ visits)
    groups = group_of_regime[visits.argmax(axis=1)]
    if np.any(groups != groups[0]):
        warn(
            f"The recordings 0 and {np.argmax(groups != groups[0])} share no regime. If they "
            "differ in scale or offset, as by another sensor or subject, standardise each first: "
            "[(x - x.mean(0)) / x.std(0) for x in recordings]."
        )
