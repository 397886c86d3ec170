"""What sktime and scikit-learn expect of a classifier."""

from time import perf_counter
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.utils import ClassifierTags, Tags
from sktime.classification.base import BaseClassifier

from .._algorithms.numerics.arrays import Floats
from .._input.labels import Labels, accuracy, read_panel_labels
from .._input.messages import warn
from .._input.reading import Recording, read_panel
from .compat import Compatible
from .running import one_thread


class RegimeClassifier(Compatible, BaseClassifier):
    """Base of the classifiers.

    The public methods replace sktime's, which are slow on many short series, lose column
    names, and skip training if there is one class. A `y` of several columns is left to sktime.
    """

    _tags = {
        "authors": "sktime-regimes developers",
        "maintainers": "sktime-regimes developers",
        "X_inner_mtype": ["df-list", "numpy3D"],
        "capability:multivariate": True,
        "capability:unequal_length": True,
        "capability:missing_values": True,
        "capability:predict_proba": True,
        "capability:categorical_in_X": False,
        "capability:random_state": True,
        "property:randomness": "derandomized",
    }

    classes_: NDArray[Any]

    def fit(self, X: Any, y: Any) -> Self:
        """Learn a regime for each label, forgetting any earlier fit.

        Parameters
        ----------
        X : panel
            A list of series, an array of shape (n_series, n_samples) or (n_series, n_channels,
            n_samples), or a frame with an (instance, time) index. Lengths may differ.
        y : array of shape (n_series,)
        """
        if np.ndim(y) == 2 and np.shape(y)[1] > 1:
            return super().fit(X, y)
        start = perf_counter()
        with self._fitting():
            recordings = read_panel(X)
            labels = read_panel_labels(y, recordings)
            if len(labels.classes) == 1:
                warn("There is only a single label in y, so every series will get it.")
            self._learn(recordings, labels)
        self._y_frame = pd.DataFrame(columns=y.columns) if isinstance(y, pd.DataFrame) else None
        self.fit_time_ = round(1000 * (perf_counter() - start))
        return self

    def update(self, X: Any, y: Any) -> Self:
        """Learn from more labelled series, in bounded memory. A new label adds a regime."""
        self._require_model("update")
        recordings = read_panel(X)
        with self._threads():
            self._learn_more(recordings, read_panel_labels(y, recordings))
        return self

    def predict(self, X: Any) -> Any:
        """Return the label of each series of a panel."""
        if self._is_split:
            return super().predict(X)
        best = self.predict_proba(X).argmax(axis=1)
        labels = self.classes_[best]
        return (
            labels if self._y_frame is None else pd.DataFrame(labels, columns=self._y_frame.columns)
        )

    def predict_proba(self, X: Any) -> Floats:
        """Return weights of shape (n_series, n_regimes), in the order of `classes_`."""
        self.check_is_fitted()
        if self._is_split:
            return super().predict_proba(X)
        with one_thread():
            return self._classify(read_panel(X))

    def score(self, X: Any, y: Any) -> float:
        """Return the share of series that get their label. Those without one are skipped."""
        if self._is_split:
            return super().score(X, y)
        self.check_is_fitted()
        recordings = read_panel(X)
        codes, classes = read_panel_labels(y, recordings)
        firsts = np.cumsum([0, *(len(recording.values) for recording in recordings[:-1])])
        with one_thread():
            found = self.classes_[self._classify(recordings).argmax(axis=1)]
        return accuracy(Labels(codes[firsts], classes), found)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.estimator_type, tags.classifier_tags = "classifier", ClassifierTags()
        tags.target_tags.required = tags.input_tags.three_d_array = True
        return tags

    def _note_classes(self) -> None:
        self.n_classes_ = len(self.classes_)
        self._class_dictionary = {label: k for k, label in enumerate(self.classes_.tolist())}

    def _learn(self, recordings: list[Recording], labels: Labels) -> None:
        raise NotImplementedError

    def _learn_more(self, recordings: list[Recording], labels: Labels) -> None:
        raise NotImplementedError

    def _classify(self, recordings: list[Recording]) -> Floats:
        raise NotImplementedError
