"""A supervised engine as an sktime detector."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._algorithms.evaluation.validation import Fold, time_folds
from .._algorithms.features.wander import wander_variances
from .._algorithms.numerics.arrays import Floats, Ints, reweighted
from .._base.detector import RegimeDetector
from .._base.running import one_thread
from .._base.stream import StreamResult
from .._input.labels import Labels, accuracy, label_array, read_labels
from .._input.messages import warn
from .._input.reading import Recording, read_recordings
from ._supervised import Examples, Supervised

# In cross-validation, each change beyond the true number counts as this many wrong samples, or
# flicker would cost next to nothing. Our choice.
_SWITCH_ERRORS = 5


class LabelledDetector(RegimeDetector):
    """Base of the detectors whose regimes are the user's labels."""

    _tags = {
        "learning_type": "supervised",
        "capability:random_state": True,
        "property:randomness": "derandomized",
    }

    def _labels_to_fit(self, y: Any, recordings: list[Recording]) -> Labels:
        if y is None:
            warn("There are no labels y, so all of X is taken for one regime, 0.")
        return _labels_or_only(y, recordings, label_array([0]))

    def _labels_to_add(self, y: Any, recordings: list[Recording]) -> Labels:
        if y is None and len(self.classes_) > 1:
            raise ValueError(f"update needs labels y, from {self.classes_.tolist()} or new ones.")
        return _labels_or_only(y, recordings, self.classes_)

    def _accuracy(self, true: Labels, found: NDArray[Any]) -> float:
        return accuracy(true, found)


class SupervisedDetector(Supervised, LabelledDetector):
    """Learns from labelled series, and labels others as a fresh stream would."""

    _read_examples = staticmethod(read_recordings)
    _temperatures = (1.0, 2.0, 4.0, 8.0, 16.0)

    def _folds(
        self, recordings: list[Recording], labels: Labels, examples: dict[Any, Examples]
    ) -> Iterator[Fold]:
        yield from time_folds([self._preprocessor.scale(r) for r in recordings], labels.codes)

    def _count_errors(
        self, model: Any, fold: Fold, temperatures: Sequence[float], labels: list[Any]
    ) -> list[float]:
        known = fold.codes >= 0
        true = fold.codes[known]
        factors = self._class_factors(labels, model.priors)
        # The more a rare regime counts, the less does the flicker that naming it brings.
        switch_errors = _SWITCH_ERRORS * (1 if factors is None else factors.min() / factors.max())
        counts = []
        for weights in model.tempered(fold.unseen, temperatures):
            found = reweighted(weights, factors).argmax(axis=1)[known]
            surplus = max(_n_changes(found) - _n_changes(true), 0)
            counts.append(self._weighted_errors(found, true, labels) + switch_errors * surplus)
        return counts

    def _measure_wander(self, recordings: list[Recording], labels: Labels) -> Floats | None:
        scaled = np.concatenate([self._preprocessor.scale(each) for each in recordings])
        return wander_variances(scaled, labels.codes) if scaled.shape[1] > 1 else None

    def _learn(self, recordings: list[Recording], y: Any) -> None:
        self._fit_regimes(recordings, self._labels_to_fit(y, recordings))

    def _learn_more(self, recordings: list[Recording], y: Any) -> None:
        self._update_regimes(recordings, self._labels_to_add(y, recordings))

    def _labels(self, recording: Recording) -> NDArray[Any]:
        return self._streamed(recording).labels

    def _weights(self, recording: Recording) -> Floats:
        return self._streamed(recording).weights

    def _streamed(self, recording: Recording) -> StreamResult:
        stream = self.stream()
        with one_thread():
            weights, scores, _, _ = stream._follow(*self._scale_and_flag(recording))
            if getattr(self, "unknown_label", None) is not None:
                values = self._preprocessor.channels.align(recording)
                stream._monitor.after(values, scores, lambda row: None)
        return stream._result(weights, scores)


def _n_changes(codes: Ints) -> int:
    return int(np.count_nonzero(np.diff(codes)))


def _labels_or_only(y: Any, recordings: list[Recording], only: NDArray[Any]) -> Labels:
    """Read y. Without it, all samples get the one label in `only`."""
    if y is not None:
        return read_labels(y, recordings)
    return Labels(np.zeros(sum(len(r.values) for r in recordings), np.intp), only)
