"""What the segmenters of the papers share: the way from recordings to training pairs."""

from numbers import Integral
from typing import Any

import numpy as np

from .._algorithms.arrays import Floats, Ints
from .._algorithms.ensemble import Ensemble
from .._algorithms.pairs import RECORDING_GAP, Lags, Pairs, row_lags, training_pairs
from .._algorithms.tracking import usual_threshold
from .._algorithms.windows import thinned
from .._base.choices import FEWEST_PAIRS, MOST_PAIRS, choose_embedding, make_lags, make_pairs
from .._base.compat import AUTO, COUNT, draw_seed
from .._base.frontend import fit_frontend
from .._base.predictive import Predictive
from .._base.reading import Recording
from .._base.running import Runner, one_thread, progress
from ._segmenter import Segmenter

# The alarm's threshold is set on at most this many samples, in stretches of this many.
_ALARM_SAMPLES, _ALARM_STRETCH = 40_000, 2000


class PredictorSegmenter(Predictive, Segmenter):
    """Base of the segmenters whose experts are predictors. Subclasses see only pairs."""

    _parameter_constraints = {
        **Segmenter._parameter_constraints,
        "dimension": [COUNT, AUTO],
        "delay": [COUNT, AUTO],
        "stride": [COUNT],
        "target": [str, Integral, float, tuple, None],
    }

    _model: Ensemble
    dimension: int | str
    delay: int | str
    stride: int
    target: Any
    random_state: Any
    n_jobs: int | None
    verbose: int

    def _learn(self, recordings: list[Recording], y: Any) -> Ints:
        standardize = getattr(self, "standardize", True)
        self._frontend = fit_frontend(recordings, 0 if self.target is None else None, standardize)
        scaled = [self._frontend.scale(recording) for recording in recordings]
        lags = self._lay_out(scaled)
        n_regimes = None if self.n_regimes == "auto" else int(self.n_regimes)
        pairs = make_pairs(scaled, lags, self.stride, FEWEST_PAIRS * (n_regimes or 1))
        if not standardize:
            spreads = np.nanstd(np.concatenate(scaled)[:, lags.targets], axis=0)
            self._target_variance = np.where(spreads > 0, spreads**2, 1)
        if not self._frontend.varies:
            n_regimes = 1
        run = Runner(self.n_jobs, self.verbose)
        model = self._fit_model(lags, pairs, n_regimes, draw_seed(self.random_state), run)
        weights = [model.weigh(part) for part in progress(scaled, self.verbose, "Labelling")]
        stretches = thinned(scaled, _ALARM_SAMPLES, _ALARM_STRETCH)
        misfit = np.concatenate([step.misfit for part in stretches for step in model.steps(part)])
        return self._adopt(model, np.concatenate(weights), usual_threshold(misfit))

    def _learn_more(self, recordings: list[Recording], y: Any) -> None:
        frontend = self._frontend.widened(recordings)
        scaled = [frontend.scale(recording) for recording in recordings]
        pairs = make_pairs(scaled, self._model.lags, self.stride, 1)
        weights = np.concatenate([self._model.weigh(part) for part in scaled])
        number, position = np.divmod(pairs.times, RECORDING_GAP)
        rows = np.cumsum([0, *map(len, scaled)])[number] + position
        self._model, self._frontend = self._extend_model(pairs, weights[rows]), frontend

    def _learn_on(self, recording: Recording, n_new: int) -> None:
        """Learn from the last `n_new` samples of a series, whose others tell their regime."""
        frontend, memory = self._frontend.widened([recording]), self._model.memory
        scaled = frontend.scale(recording)
        first = max(len(scaled) - n_new - memory, 0)
        with one_thread():
            pairs = training_pairs([scaled[first:]], self._model.lags, self.stride, MOST_PAIRS)
            if len(pairs.times):
                weights = self._model.weigh(scaled)[first + pairs.times]
                self._model = self._extend_model(pairs, weights)
        self._frontend = frontend

    def _lay_out(self, scaled: list[Floats]) -> Lags:
        """Say which values predict which, and record the embedding if there is one."""
        if self.target is None:
            embedding = choose_embedding(scaled, self._frontend, self.dimension, self.delay)
            self.dimension_, self.delay_ = embedding
            return make_lags(scaled, *embedding)
        used = self._frontend.scaling.used.tolist()
        target = self._frontend.channels.position(self.target, "target")
        if target not in used or len(used) < 2:
            raise ValueError(
                f"With target={self.target!r}, that column and at least one other channel must "
                "vary. To predict a series from its own past, use target=None."
            )
        return row_lags(len(used), used.index(target))

    def _fit_model(
        self, lags: Lags, pairs: Pairs, n_regimes: int | None, seed: int, run: Runner
    ) -> Ensemble:
        """Fit `n_regimes` experts, or choose how many if it is None."""
        raise NotImplementedError

    def _extend_model(self, pairs: Pairs, weights: Floats) -> Ensemble:
        """Return the model after learning from `pairs`, which have these weights."""
        raise NotImplementedError
