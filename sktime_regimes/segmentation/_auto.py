"""Recurring regimes with nothing to set."""

from typing import Any

from .._algorithms.arrays import Floats, Ints, concatenated
from .._algorithms.auto.discovery import discover, join
from .._algorithms.auto.model import THRESHOLD, AutoModel
from .._algorithms.auto.searches import Controls
from .._algorithms.embedding.gaps import has_value
from .._base.parameters import AUTO, COUNT, POSITIVE, draw_seed, whole
from .._base.running import Runner
from .._input.preprocessor import fit_preprocessor
from .._input.reading import Recording
from ._segmenter import Segmenter, require_samples


class AutoSegmenter(Segmenter):
    """Find the changes in a series, and the regimes that recur, with nothing to set.

    It first measures whether the shapes of the series repeat, and at which time scale. If they do
    not, linear experts compete for its samples, and see changes of level, slope, spread and
    correlation. If they do, a regime is a set of stretches whose windows are each other's nearest
    neighbours, or whose spectra are alike. `evidence_` says which. Time grows in proportion to
    length.

    The weights are probabilities, on a scale that is set from the training series. `transform`
    looks ahead; `stream()` does not. A steady trend or cycle makes no boundary.

    Parameters
    ----------
    n_regimes : int or "auto", default="auto"
        The number of regimes, if it is known.
    random_state : int, RandomState or Generator, optional
        Draws the windows.
    n_jobs : int, optional
        The number of threads. They pay on series of about a million samples or more.
    verbose : bool, default=False
        Show a progress bar.
    n_changes : int or "auto", default="auto"
        The exact number of changes in the training series. Other series get as many as the
        fitted model finds in them.
    min_length : int, default=1
        No segment has fewer samples than this, in any series that has as many. A stream cannot
        look ahead, and is not held to it.
    sensitivity : float, default=1.0
        A larger value finds more changes. Try 0.25 to 4.

    Attributes
    ----------
    n_regimes_ : int
        The number of regimes in the model.
    classes_ : ndarray of shape (n_regimes_,)
        0, 1, ..., in order of first appearance.
    evidence_ : str
        What the model looks at, and over how many samples.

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

    _constraints = {
        **Segmenter._constraints,
        "n_changes": [whole(0), AUTO],
        "min_length": [COUNT],
        "sensitivity": [POSITIVE],
    }

    _model: AutoModel

    def __init__(
        self,
        n_regimes: int | str = "auto",
        random_state: Any = None,
        n_jobs: int | None = None,
        verbose: int = False,
        n_changes: int | str = "auto",
        min_length: int = 1,
        sensitivity: float = 1.0,
    ) -> None:
        self.n_regimes = n_regimes
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.n_changes = n_changes
        self.min_length = min_length
        self.sensitivity = sensitivity
        super().__init__()

    @property
    def evidence_(self) -> str:
        """What the model looks at, and over how many samples."""
        return self._model.describe()

    def _learn(self, recordings: list[Recording], y: Any) -> Ints:
        self._preprocessor = fit_preprocessor(recordings)
        scaled = [self._preprocessor.scale(recording) for recording in recordings]
        controls = self._controls([int(has_value(part).sum()) for part in scaled])
        seed, run = draw_seed(self.random_state), Runner(self.verbose)
        model = discover(scaled, controls if self._preprocessor.varies else Controls(1), seed, run)
        return self._set_model(
            model, concatenated([model.decode(part) for part in scaled]), THRESHOLD
        )

    def _controls(self, lengths: list[int]) -> Controls:
        """Return the parameters, if recordings of these lengths can meet them."""
        require_samples(lengths)
        n_regimes, n_changes = (
            None if n == "auto" else int(n) for n in (self.n_regimes, self.n_changes)
        )
        controls = Controls(n_regimes, n_changes, int(self.min_length), float(self.sensitivity))
        if n_changes is not None and len(lengths) > 1:
            raise ValueError(
                f"n_changes counts the changes of one series, and X has {len(lengths)}."
            )
        if n_changes is not None and n_regimes is not None:
            fewest = min(n_changes + 1, 2)
            if not fewest <= n_regimes <= n_changes + 1:
                raise ValueError(
                    f"n_changes={n_changes} takes {fewest} to {n_changes + 1} regimes, "
                    f"but n_regimes={n_regimes}."
                )
        if controls.n_segments > sum(length // controls.min_length for length in lengths):
            count = f"n_regimes={self.n_regimes}" if n_changes is None else f"{n_changes=}"
            raise ValueError(
                f"{count} and min_length={self.min_length} need at least "
                f"{controls.n_segments * controls.min_length} samples, and X has "
                f"{' and '.join(map(str, lengths))}."
            )
        return controls

    def _learn_more(self, recordings: list[Recording], y: Any) -> None:
        preprocessor = self._preprocessor.widened(recordings)
        series, _ = join([preprocessor.scale(recording) for recording in recordings])
        self._model = self._model.extended(series.values, series.times)
        self._preprocessor = preprocessor

    def _predictive_losses(self, scaled: Floats) -> Floats:
        return self._model.deviances(scaled)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return settings for sktime's estimator checks."""
        return [{"random_state": 0}, {"n_regimes": 2}]
