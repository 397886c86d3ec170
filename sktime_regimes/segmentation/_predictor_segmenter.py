"""What the segmenters of the papers share: the way from recordings to training pairs."""

from numbers import Integral
from typing import Any

import numpy as np

from .._algorithms.arrays import Floats, Ints
from .._algorithms.decoding.alarm import usual_threshold
from .._algorithms.decoding.predictive import PredictiveModel
from .._algorithms.embedding.choices import (
    FEWEST_PAIRS,
    MOST_PAIRS,
    choose_embedding,
    make_lags,
    make_pairs,
)
from .._algorithms.embedding.pairs import RECORDING_GAP, Lags, Pairs, row_lags, training_pairs
from .._algorithms.embedding.windows import thinned
from .._base.parameters import AUTO, COUNT, draw_seed
from .._base.predictive import Predictive
from .._base.running import Runner, one_thread, progress
from .._input.preprocessor import fit_preprocessor
from .._input.reading import Recording
from ._segmenter import Segmenter

# The alarm's threshold is set on at most this many samples, in stretches of this many.
_ALARM_SAMPLES, _ALARM_STRETCH = 40_000, 2000


class PredictorSegmenter(Predictive, Segmenter):
    """Base of the segmenters whose experts are predictors. Subclasses see only pairs."""

    _constraints = {
        **Segmenter._constraints,
        "dimension": [COUNT, AUTO],
        "delay": [COUNT, AUTO],
        "stride": [COUNT],
        "target": [str, Integral, float, tuple, None],
    }

    _model: PredictiveModel
    dimension: int | str
    delay: int | str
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
        model = self._fit_model(lags, pairs, n_regimes, draw_seed(self.random_state), run)
        parts = progress(scaled, self.verbose, "Labelling")
        weights = np.concatenate([model.decode(part) for part in parts])
        self._note_pairs(_rows(pairs, scaled), weights)
        stretches = thinned(scaled, _ALARM_SAMPLES, _ALARM_STRETCH)
        anomalies = np.concatenate(
            [step.anomalies for part in stretches for step in model.filter_series(part)]
        )
        return self._set_model(model, weights, usual_threshold(anomalies), lags.memory)

    def _learn_more(self, recordings: list[Recording], y: Any) -> None:
        preprocessor = self._preprocessor.widened(recordings)
        scaled = [preprocessor.scale(recording) for recording in recordings]
        pairs = make_pairs(scaled, self._model.lags, self.stride, 1)
        weights = np.concatenate([self._model.decode(part) for part in scaled])
        self._model = self._extend_model(pairs, weights[_rows(pairs, scaled)])
        self._preprocessor = preprocessor

    def _learn_on(self, recording: Recording, n_new: int) -> None:
        """Learn from the last `n_new` samples of a series, whose others tell their regime."""
        preprocessor, memory = self._preprocessor.widened([recording]), self._model.memory
        scaled = preprocessor.scale(recording)
        first = max(len(scaled) - n_new - memory, 0)
        with one_thread():
            pairs = training_pairs([scaled[first:]], self._model.lags, self.stride, MOST_PAIRS)
            if len(pairs.times):
                weights = self._model.decode(scaled)[first + pairs.times]
                self._model = self._extend_model(pairs, weights)
        self._preprocessor = preprocessor

    def _lay_out(self, scaled: list[Floats]) -> Lags:
        """Say which values predict which, and record the embedding if there is one."""
        if self.target is None:
            embedding = choose_embedding(
                scaled, self._preprocessor.copy_lags, self.dimension, self.delay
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
        self, lags: Lags, pairs: Pairs, n_regimes: int | None, seed: int, run: Runner
    ) -> PredictiveModel:
        """Fit `n_regimes` experts, or choose how many if it is None."""
        raise NotImplementedError

    def _note_pairs(self, rows: Ints, weights: Floats) -> None:
        """Take note of the row of each training pair, and of the weights of all rows."""

    def _extend_model(self, pairs: Pairs, weights: Floats) -> PredictiveModel:
        """Return the model after learning from `pairs`, which have these weights."""
        raise NotImplementedError


def _rows(pairs: Pairs, scaled: list[Floats]) -> Ints:
    """Return the row of each pair, if the recordings follow each other."""
    number, position = np.divmod(pairs.times, RECORDING_GAP)
    return np.cumsum([0, *map(len, scaled)])[number] + position
