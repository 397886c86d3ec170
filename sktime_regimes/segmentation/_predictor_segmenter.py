"""What the segmenters of the papers share: the way from recordings to training pairs."""

from numbers import Integral
from typing import Any

import numpy as np

from .._algorithms.features.choices import (
    FEWEST_PAIRS,
    choose_embedding,
    make_lags,
    make_pairs,
)
from .._algorithms.features.pairs import RECORDING_GAP, Lags, Pairs, row_lags, training_pairs
from .._algorithms.features.windows import PIECE_ROWS, thinned
from .._algorithms.numerics.arrays import ENOUGH_ROWS, Floats, Ints
from .._algorithms.papers.shared.predictive import PredictiveModel
from .._algorithms.streaming.alarm import ALARM_SAMPLES, usual_threshold
from .._base.parameters import AUTO, COUNT, draw_seed
from .._base.predictive import Predictive
from .._base.running import Runner, one_thread, progress
from .._input.preprocessor import fit_preprocessor
from .._input.reading import Recording
from ._segmenter import Segmenter


class PredictorSegmenter(Predictive, Segmenter):
    """Base of the segmenters whose experts are predictors.

    It scales the recordings, cuts them into pairs of an input and a target, labels them with the
    fitted model, and sets the alarm's threshold. A subclass fits them in `_fit_model` and
    `_extend_model`.
    """

    _constraints = {
        **Segmenter._constraints,
        "dimension": [COUNT, AUTO],
        "delay": [COUNT, AUTO],
        "stride": [COUNT],
        "target": [str, Integral, float, tuple, None],
    }

    _model: PredictiveModel
    dimension: int | str
    delay: int | str | None
    stride: int
    target: Any
    random_state: Any
    n_jobs: int | None
    verbose: int

    def _learn(self, recordings: list[Recording], y: Any) -> Ints | None:
        standardize = getattr(self, "standardize", True)
        self._preprocessor = fit_preprocessor(
            recordings, 0 if self.target is None else None, standardize
        )
        scaled = [self._preprocessor.scale(recording) for recording in recordings]
        lags = self._lay_out(scaled)
        n_regimes = None if self.n_regimes == "auto" else int(self.n_regimes)
        pairs = make_pairs(scaled, lags, self.stride, FEWEST_PAIRS * (n_regimes or 1))
        if not standardize:
            spreads = np.nanstd(np.concatenate(scaled)[:, lags.targets], axis=0)
            self._target_variance = np.where(spreads > 0, spreads**2, 1)
        if not self._preprocessor.varies:
            n_regimes = 1
        run = Runner(self.verbose)
        model = self._fit_model(scaled, lags, pairs, n_regimes, draw_seed(self.random_state), run)
        parts = progress(scaled, self.verbose, "Labelling")
        weights = np.concatenate([model.decode(part) for part in parts])
        self._note_pairs(_rows(pairs, scaled), weights)
        return self._set_model(model, weights, _alarm_threshold(model, scaled), model.lags.memory)

    def _learn_more(self, recordings: list[Recording], y: Any) -> None:
        preprocessor = self._preprocessor.widened(recordings)
        scaled = [preprocessor.scale(recording) for recording in recordings]
        pairs = make_pairs(scaled, self._model.lags, self.stride, 1)
        weights = np.concatenate([self._model.decode(part) for part in scaled])
        self._model = self._extend_model(pairs, weights[_rows(pairs, scaled)])
        self._preprocessor = preprocessor

    def _learn_on(self, recording: Recording, n_new: int) -> None:
        """Learn from the end of a series, as a forecaster's `update` does.

        Parameters
        ----------
        recording : Recording
            All of it is decoded, so that the earlier samples tell the regime of the new ones.
        n_new : int
            The number of samples at its end that the experts have not yet learned from.
        """
        preprocessor = self._preprocessor.widened([recording])
        scaled = preprocessor.scale(recording)
        first = max(len(scaled) - n_new - self._model.memory, 0)
        with one_thread():
            pairs = training_pairs([scaled[first:]], self._model.lags, self.stride, ENOUGH_ROWS)
            if len(pairs.times):
                weights = self._model.decode(scaled)[first + pairs.times]
                self._model = self._extend_model(pairs, weights)
        self._preprocessor = preprocessor

    def _lay_out(self, scaled: list[Floats]) -> Lags:
        """Say which values predict which, and record the embedding if there is one."""
        if self.target is None:
            embedding = choose_embedding(
                scaled, self._preprocessor.copy_lags, self.dimension, self.delay or 1
            )
            self.dimension_, self.delay_ = embedding
            return make_lags(scaled, *embedding)
        used = self._preprocessor.scaling.used.tolist()
        target = self._preprocessor.channels.position(self.target, "target")
        if target not in used or len(used) < 2:
            raise ValueError(
                f"With target={self.target!r}, that column and at least one other channel must "
                "vary. To predict a series from its own past, use target=None."
            )
        return row_lags(len(used), used.index(target))

    def _fit_model(
        self,
        scaled: list[Floats],
        lags: Lags,
        pairs: Pairs,
        n_regimes: int | None,
        seed: int,
        run: Runner,
    ) -> PredictiveModel:
        """Fit the experts, in any order.

        Parameters
        ----------
        scaled : list of ndarray of shape (n_samples, n_channels)
            The recordings.
        lags : Lags
            Which values predict which.
        pairs : Pairs
        n_regimes : int or None
            None chooses the number.
        seed : int
        run : Runner
            Maps a function over tasks, with the estimator's threads and progress bars.

        Returns
        -------
        PredictiveModel
        """
        raise NotImplementedError

    def _note_pairs(self, rows: Ints, weights: Floats) -> None:
        """Let a subclass keep something of the training data, before the regimes are reordered.

        Parameters
        ----------
        rows : ndarray of int, of shape (n_pairs,)
            The row of each training pair, if the recordings follow each other.
        weights : ndarray of shape (n_samples, n_regimes)
            The decoded weights of all rows.
        """

    def _extend_model(self, pairs: Pairs, weights: Floats) -> PredictiveModel:
        """Return the model after learning from `pairs`, with `weights` (n_pairs, n_regimes)."""
        raise NotImplementedError


def _alarm_threshold(model: PredictiveModel, scaled: list[Floats]) -> float:
    """Return the threshold for the anomaly scores that the filter gives on the training data."""
    stretches = thinned(scaled, ALARM_SAMPLES, PIECE_ROWS)
    anomalies = [step.anomalies for part in stretches for step in model.filter_series(part)]
    return usual_threshold(np.concatenate(anomalies))


def _rows(pairs: Pairs, scaled: list[Floats]) -> Ints:
    """Return the row of each pair, if the recordings follow each other."""
    number, position = np.divmod(pairs.times, RECORDING_GAP)
    return np.cumsum([0, *map(len, scaled)])[number] + position
