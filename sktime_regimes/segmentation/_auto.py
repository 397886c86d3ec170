"""Recurring regimes with nothing to set."""

from typing import Any

import numpy as np

from .._algorithms.arrays import Floats, Ints
from .._algorithms.auto.discovery import discover
from .._algorithms.auto.model import THRESHOLD, NeighborModel
from .._algorithms.auto.training import extend, train
from .._algorithms.embedding.gaps import end_to_end
from .._base.parameters import draw_seed
from .._base.predictive import explained_variance
from .._base.running import Runner
from .._input.preprocessor import fit_preprocessor
from .._input.reading import Recording
from ._segmenter import Segmenter

_FEWEST_SAMPLES = 8
# No window bridges a gap of this many samples, so it keeps recordings apart.
_GAP = 16


class AutoSegmenter(Segmenter):
    """Find the changes in a series, and the regimes that recur, with nothing to set.

    Short windows are compared by shape, slopes, values and roughness, at four lengths. A regime
    is a set of stretches whose windows find their nearest neighbours among each other, or whose
    level or spread steps away from the rest. Its windows then serve as its expert: they vote
    on the windows of any series. Time grows in proportion to length.

    The weights are probabilities, on a scale that is set from the training series. `transform`
    looks ahead; `stream()` does not. Slow change, such as a trend, makes no boundary.

    Parameters
    ----------
    n_regimes : int or "auto", default="auto"
        The number of regimes, if it is known.
    random_state : int, RandomState or Generator, optional
        Draws the windows.
    n_jobs : int, optional
        The number of threads that share the search for neighbours.
    verbose : bool, default=False
        Show a progress bar.

    Attributes
    ----------
    n_regimes_ : int
    classes_ : ndarray of shape (n_regimes_,)
        0, 1, ..., in order of first appearance.

    Examples
    --------
    >>> import numpy as np
    >>> from sktime_regimes import AutoSegmenter
    >>> x = np.random.default_rng(0).normal(size=900) + np.repeat([0, 5, 0], 300)
    >>> AutoSegmenter(random_state=0).fit_predict(x)
            ilocs  labels
    0    [0, 300)       0
    1  [300, 600)       1
    2  [600, 900)       0
    """

    _model: NeighborModel

    def __init__(
        self,
        n_regimes: int | str = "auto",
        random_state: Any = None,
        n_jobs: int | None = None,
        verbose: int = False,
    ) -> None:
        self.n_regimes = n_regimes
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose
        super().__init__()

    def _learn(self, recordings: list[Recording], y: Any) -> Ints:
        self._preprocessor = fit_preprocessor(recordings)
        scaled = [self._preprocessor.scale(recording) for recording in recordings]
        n_regimes = None if self.n_regimes == "auto" else int(self.n_regimes)
        longest = max(int(np.sum(~np.isnan(part).all(axis=1))) for part in scaled)
        if longest < _FEWEST_SAMPLES:
            raise ValueError(f"X needs at least {_FEWEST_SAMPLES} samples, and has {longest}.")

        values = end_to_end(scaled, min(_GAP, longest // 4))
        seed, run = draw_seed(self.random_state), Runner(self.n_jobs, self.verbose)
        finding = discover(
            values, longest, n_regimes if self._preprocessor.varies else 1, seed, run
        )
        model = train(values, finding)
        return self._set_model(
            model, np.concatenate([model.decode(part) for part in scaled]), THRESHOLD
        )

    def _learn_more(self, recordings: list[Recording], y: Any) -> None:
        preprocessor = self._preprocessor.widened(recordings)
        values = end_to_end([preprocessor.scale(recording) for recording in recordings], _GAP)
        self._model, self._preprocessor = extend(self._model, values), preprocessor

    def _predictive_scores(self, scaled: Floats) -> Floats:
        return explained_variance(self._model.one_step_errors(scaled), 1.0)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return settings for sktime's estimator checks."""
        return [{"random_state": 0}, {"n_regimes": 2}]
