"""A supervised engine as an sktime classifier."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from .._algorithms.evaluation.validation import Fold, series_folds
from .._algorithms.numerics.arrays import Floats, reweighted
from .._base.classifier import RegimeClassifier
from .._input.labels import Labels
from .._input.messages import warn
from .._input.reading import Recording, is_panel, read_panel, read_recordings
from ._supervised import Examples, Supervised


class SupervisedClassifier(Supervised, RegimeClassifier):
    """Learns from a panel, and takes each series to stay in one regime."""

    @staticmethod
    def _read_examples(X: Any) -> list[Recording]:
        """Read a panel as `fit` does, or one series: a frame, or a flat sequence of numbers."""
        if isinstance(X, list | tuple):
            is_one = len(X) > 0 and np.ndim(X[0]) == 0
        elif is_panel(X):
            is_one = False
        else:
            is_one = hasattr(X, "columns") or np.ndim(X) == 1
        return read_recordings(X) if is_one else read_panel(X)

    def _learn(self, recordings: list[Recording], labels: Labels) -> None:
        self._fit_regimes(recordings, labels)

    def _learn_more(self, recordings: list[Recording], labels: Labels) -> None:
        self._update_regimes(recordings, labels)

    def _folds(
        self, recordings: list[Recording], labels: Labels, examples: dict[Any, Examples]
    ) -> Iterator[Fold]:
        return series_folds(list(examples.values()))

    def _count_errors(
        self, model: Any, fold: Fold, temperatures: Sequence[float], labels: list[Any]
    ) -> list[float]:
        factors = self._class_factors(labels, self._prior(model))
        found = reweighted(self._classify_scaled(model, fold.unseen), factors).argmax(axis=1)
        return [self._weighted_errors(found, fold.codes, labels)]

    def _in_order(self, labels: list[Any]) -> list[Any]:
        """scikit-learn's scorers take the columns of `predict_proba` to be sorted."""
        try:
            return sorted(labels)
        except TypeError:  # numbers beside text
            return labels

    def _note_regimes(self) -> None:
        super()._note_regimes()
        self._note_classes()

    def _classify(self, recordings: list[Recording]) -> Floats:
        scaled = [self._preprocessor.scale(recording) for recording in recordings]
        weights = self._classify_scaled(self._model, scaled)
        guessed = np.flatnonzero(np.isnan(weights[:, 0]))
        if len(guessed):
            warn(
                f"{len(guessed)} series, the first at position {guessed[0]}, lack "
                f"{self._model.memory + 1} samples in a row without gaps and within the range of "
                "the training data. Their labels are guesses."
            )
        prior = self._prior(self._model)
        weights[guessed] = prior
        return reweighted(weights, self._class_factors(self.classes_.tolist(), prior))

    def _prior(self, model: Any) -> Floats:
        """Return the weights of a series that holds no evidence, of shape (n_regimes,)."""
        return np.full(len(model.priors), 1 / len(model.priors))

    def _classify_scaled(self, model: Any, series: list[Floats]) -> Floats:
        """Weigh the regimes for each series, before `class_weight` acts.

        Parameters
        ----------
        model : RegimeModel
            The fitted one, or a candidate's.
        series : list of ndarray of shape (n_samples, n_channels)
            Scaled.

        Returns
        -------
        ndarray of shape (n_series, n_regimes)
            NaN for a series that holds no evidence.
        """
        raise NotImplementedError
