"""The designer experts as a classifier."""

from typing import Any

import numpy as np

from .._algorithms.arrays import Floats, chunks, spread_evenly
from .._algorithms.gaps import bridged
from .._algorithms.windows import joined
from ..experts import NearestNeighborExpert
from ._classifier import SupervisedClassifier
from ._designer import DesignerExperts
from ._supervised import Examples

# No automatic window is longer than this.
_LONGEST_WINDOW = 2048
# The two designs that are on offer by default are tried on this many series of each regime.
_TRIED_SERIES = 60


class DesignerExpertsClassifier(DesignerExperts, SupervisedClassifier):
    """Name the regime of each series in a panel, with a different kind of expert for each.

    It is trained as `DesignerExpertsDetector` is, and has its attributes and its parameters but
    `unknown_label`. A series is taken to stay in one regime, so `predict` averages each
    expert's evidence over all its windows, with gaps bridged by straight lines. The weights
    are probabilities. `switch_probability` and `false_alarm_rate` act only in `stream()`.

    By default, all regimes get a nearest neighbour on whole series, unless the detector's choice
    of experts does better on series that are held out.

    Examples
    --------
    >>> import numpy as np
    >>> from sktime_regimes import DesignerExpertsClassifier
    >>> rising, falling = np.arange(10.0), np.arange(10.0)[::-1]
    >>> panel = np.array([rising, rising + 1, falling, falling + 1])
    >>> model = DesignerExpertsClassifier().fit(panel, ["up", "up", "down", "down"])
    >>> model.predict(np.array([falling + 0.3])).tolist()
    ['down']
    """

    _usual_prior = "empirical"

    def __init__(
        self,
        experts: Any = None,
        calibration: str = "ratio",
        switch_probability: float | str = "auto",
        class_prior: Any = "auto",
        false_alarm_rate: float = 0.01,
        random_state: Any = None,
        n_jobs: int | None = None,
        verbose: int = False,
    ) -> None:
        self.experts = experts
        self.calibration = calibration
        self.switch_probability = switch_probability
        self.class_prior = class_prior
        self.false_alarm_rate = false_alarm_rate
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose
        super().__init__()

    def _prepare(self, examples: dict[Any, Examples]) -> None:
        super()._prepare(examples)
        if self.experts is None:
            whole = NearestNeighborExpert()
            is_testable = len(examples) > 1 and min(map(len, examples.values())) >= 3
            if not is_testable or self._trial(examples, whole) >= self._trial(examples, None):
                self._common_design = whole

    def _trial(self, examples: dict[Any, Examples], design: Any) -> float:
        """Return how many series a design gets right, over three folds."""
        tried = {k: [xs[i] for i in spread_evenly(len(xs), _TRIED_SERIES)] for k, xs in examples.items()}
        n_right = 0
        for fold in range(3):
            seen = {k: [x for i, x in enumerate(xs) if i % 3 != fold] for k, xs in tried.items()}
            try:
                model = self._assemble(self._train_all(seen, {}, design))[0]
            except ValueError:  # a regime has no whole window in this fold
                continue
            for position, series in enumerate(tried.values()):
                n_right += np.sum(_judge(model, series[fold::3]).argmax(axis=1) == position)
        return float(n_right)

    def _automatic_window(self, examples: dict[Any, Examples]) -> int:
        return min(_LONGEST_WINDOW, *(len(x) for series in examples.values() for x in series))

    def _seen(self, examples: Examples) -> Examples:
        return super()._seen([bridged(series) for series in examples])

    def _guess(self) -> Floats:
        return self._model.priors

    def _verdicts(self, series: list[Floats]) -> Floats:
        return _judge(self._model, series)


def _judge(model: Any, series: list[Floats]) -> Floats:
    batches = (series[rows] for rows in chunks(len(series), 1 + 10**5 // max(map(len, series))))
    return np.concatenate(
        [model.judge(joined([bridged(x) for x in xs]), np.array([len(x) for x in xs])) for xs in batches]
    )
