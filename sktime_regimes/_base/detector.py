"""The answers that every detector gives, all derived from its weights."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sktime.detection.base import BaseDetector

from .._algorithms.evaluation.scoring import r_squared
from .._algorithms.features.scaling import LONGEST_BURST
from .._algorithms.numerics.arrays import Flags, Floats, concatenated, first_of_run, runs
from .._algorithms.streaming.alarm import Alarm
from .._algorithms.streaming.model import RegimeModel
from .._input.labels import Labels, are_lengths, read_labels, segment_table
from .._input.messages import warn
from .._input.preprocessor import Preprocessor
from .._input.reading import Recording, read_indexed, read_recordings, read_series
from .compat import Compatible
from .running import all_or_nothing, one_thread
from .summaries import Summaries


class RegimeDetector(Compatible, Summaries, BaseDetector):
    """Base of all detectors.

    The public methods replace sktime's, which lose the index, keep all of X, and reject
    gaps and float indexes. A subclass fills in the attributes below in `_learn`.
    """

    _tags = {
        "authors": "sktime-regimes developers",
        "maintainers": "sktime-regimes developers",
        "task": "segmentation",
        "capability:multivariate": True,
        "capability:missing_values": True,
        "capability:update": True,
    }

    classes_: NDArray[Any]
    _preprocessor: Preprocessor
    _model: RegimeModel
    _alarm: Alarm

    def fit(self, X: Any, y: Any = None) -> Self:
        """Learn the regimes, forgetting any earlier fit.

        Parameters
        ----------
        X : array, list, Series or DataFrame of shape (n_samples,) or (n_samples, n_channels)
            The series. Several recordings may come as a list or as an sktime panel.
        y : labels, optional
            For supervised detectors: a label per sample, or sktime's segments. For several
            recordings, a list of those or of one label each. Segmenters ignore it.
        """
        self._fit_recordings(self._read_training(X, y), y)
        return self

    def update(self, X: Any, y: Any = None) -> Self:
        """Learn from more data, given as to `fit`, in bounded memory. Regimes keep their labels.

        X should hold new samples only. No window spans the old data and the new.
        """
        self.check_is_fitted()
        with self._threads(), all_or_nothing(self):
            self._learn_more(self._read_training(X, y), y)
        return self

    def predict(self, X: Any) -> pd.DataFrame:
        """Return a row per segment: left-closed `ilocs`, which cover X, and `labels`."""
        return segment_table(self._labels(read_series(X, self._is_named)))

    def predict_segments(self, X: Any) -> pd.DataFrame:
        """Return the same as `predict`."""
        return self.predict(X)

    def predict_points(self, X: Any) -> pd.DataFrame:
        """Return, as `ilocs`, the first sample of each segment but the first."""
        return pd.DataFrame({"ilocs": runs(self._labels(read_series(X, self._is_named)))[0][1:]})

    def predict_scores(self, X: Any) -> pd.DataFrame:
        """Return, as `scores`, the mean weight of each segment's regime."""
        recording = read_series(X, self._is_named)
        labels, weights = self._labels(recording), self._weights(recording)
        codes = pd.Index(self.classes_).get_indexer(labels)  # -1 for the label of unknown samples
        own = np.where(codes < 0, weights.max(axis=1), weights[np.arange(len(codes)), codes])
        starts, ends = runs(labels)
        totals = np.add.reduceat(own, starts)
        return pd.DataFrame({"scores": totals / (ends - starts)})

    def transform(self, X: Any) -> pd.DataFrame:
        """Return a column `labels` with the index of X: (recording, time) for a panel or a list."""
        index, labels = self._for_each_row(X, self._labels)
        return pd.DataFrame({"labels": labels}, index=index)

    def transform_scores(self, X: Any) -> pd.DataFrame:
        """Return a weight per sample and regime, with the index of X. Rows sum to 1."""
        index, weights = self._for_each_row(X, self._weights)
        return pd.DataFrame(weights, index, self.classes_.copy())

    def predict_proba(self, X: Any) -> Floats:
        """Return `transform_scores` as an array of shape (n_samples, n_regimes)."""
        return self._for_each_row(X, self._weights)[1]

    def fit_predict(self, X: Any, y: Any = None) -> pd.DataFrame:
        """Fit to one series and return its segments."""
        return segment_table(self._fit_labels([read_series(X, self._is_named)], y))

    def fit_transform(self, X: Any, y: Any = None) -> pd.DataFrame:
        """Fit to a series, a panel or a list of recordings, and return its labels."""
        index, recordings = read_indexed(X, self._is_named)
        return pd.DataFrame({"labels": self._fit_labels(recordings, y)}, index=index)

    def update_predict(self, X: Any, y: Any = None) -> pd.DataFrame:
        """Learn from one more series and return its segments."""
        read_series(X, self._is_named)
        return self.update(X, y).predict(X)

    def score(self, X: Any, y: Any = None) -> float:
        """Return a score of the model on X. Higher is better.

        With `y` it is the accuracy, after the best matching of labels for a segmenter. Rows
        whose label is missing are skipped, and a y without any label scores 0, with a warning.
        Without `y`, it says how well the regimes explain each sample from earlier ones, so that a
        grid search needs no labels. It is then a generalised R squared, from the likelihood: at
        most 1, and 0 for a model that knows only the mean and the variance of the training
        data. A model whose experts did not separate scores 1 less.
        """
        self.check_is_fitted()
        recordings = read_recordings(X, self._is_named)
        if y is not None:
            true = read_labels(y, recordings)
            if np.all(true.codes < 0):  # as in some folds, where an error would end the search
                warn("y holds no label to compare with, so the score is 0.")
                return 0.0
            found = np.concatenate([self._labels(recording) for recording in recordings])
            return self._accuracy(true, found)
        with one_thread():
            losses = np.concatenate(
                [self._predictive_losses(self._preprocessor.scale(r)) for r in recordings]
            )
        if np.isnan(losses).all():
            raise ValueError(
                f"X has no {self._memory + 1} samples in a row to score, without gaps "
                "and within the range of the training data."
            )
        return self._score_of(float(np.nanmean(losses)))

    def set_output(self, *, transform: str | None = None) -> Self:
        """Accept scikit-learn's setting. `transform` returns a pandas frame in any case."""
        return self

    def get_feature_names_out(self, input_features: Any = None) -> NDArray[Any]:
        """Return the name of the one column of `transform`."""
        return np.array(["labels"], dtype=object)

    @property
    def _memory(self) -> int:
        return self._model.memory

    def _read_training(self, X: Any, y: Any) -> list[Recording]:
        recordings = read_recordings(X, self._is_named)
        if len(recordings) == 1 and are_lengths(y, len(recordings[0].values)):
            warn(
                "y seems to hold the lengths of several recordings, as in hmmlearn, but X counts "
                "as one. Pass a list of recordings: np.split(X, np.cumsum(lengths)[:-1])."
            )
        return recordings

    def _fit_recordings(self, recordings: list[Recording], y: Any) -> NDArray[Any] | None:
        with self._fitting():
            return self._learn(recordings, y)

    def _fit_labels(self, recordings: list[Recording], y: Any) -> NDArray[Any]:
        labels = self._fit_recordings(recordings, y)
        if labels is None or len(recordings) > 1:
            return np.concatenate([self._labels(recording) for recording in recordings])
        return labels

    def _for_each_row(
        self, X: Any, answer: Callable[[Recording], NDArray[Any]]
    ) -> tuple[pd.Index, NDArray[Any]]:
        index, recordings = self._read_indexed(X)
        return index, concatenated([answer(recording) for recording in recordings])

    def _labels(self, recording: Recording) -> NDArray[Any]:
        """Return the label of each sample."""
        codes = self._weights(recording).argmax(axis=1)
        return self.classes_[codes]

    def _weights(self, recording: Recording) -> Floats:
        """Return the weight of each regime in each sample."""
        scaled = self._scale(recording)
        with self._threads():
            return self._model.decode(scaled)

    def _scale(self, recording: Recording) -> Floats:
        """Return the scaled series, with a warning if its labels will be guesses."""
        self.check_is_fitted()
        return self._scale_and_flag(recording)[0]

    def _scale_and_flag(self, recording: Recording, are_kept: bool = False) -> tuple[Floats, Flags]:
        """Return the same, and a flag for each row that holds a wild value.

        The warnings say that those values are ignored, unless they `are_kept` where they last.
        """
        fate = "labelled by the nearest regime" if are_kept else "ignored"
        scaling, values = self._preprocessor.scaling, self._preprocessor.channels.align(recording)
        scaled, wild = self._preprocessor.apply(values)
        n_present = np.isfinite(values)[:, scaling.used].sum(axis=0)
        is_mostly_wild = np.any(np.sum(~np.isnan(scaled), axis=0) < n_present / 2)
        scaled = self._preprocessor.with_times(scaled, recording)
        if is_mostly_wild:
            warn(
                "Most values of a channel of X lie far outside the range of the training data, "
                f"and are {fate}. Does X have other units?"
            )
        elif (row := first_of_run(wild, LONGEST_BURST + 1)) is not None:
            warn(
                f"From row {row}, X lies far outside the range of the training data for "
                f"{LONGEST_BURST + 1} rows or more. No regime fits there, and those values "
                f"are {fate}."
            )
        elif len(self.classes_) > 1 and not self._model.has_evidence(scaled):
            warn(
                "X is too short or has too many gaps to tell its regimes apart: its labels are "
                "guesses."
            )
        return scaled, wild

    def _learn(self, recordings: list[Recording], y: Any) -> NDArray[Any] | None:
        """Fit, and return the labels of the recordings if they are at hand."""
        raise NotImplementedError

    def _learn_more(self, recordings: list[Recording], y: Any) -> None:
        raise NotImplementedError

    def _accuracy(self, true: Labels, found: NDArray[Any]) -> float:
        raise NotImplementedError

    def _predictive_losses(self, scaled: Floats) -> Floats:
        """Return a loss for each value, from earlier samples alone; NaN where there is none."""
        raise NotImplementedError

    def _score_of(self, mean_loss: float) -> float:
        return r_squared(mean_loss)
