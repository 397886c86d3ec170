"""The designer experts as a classifier."""

from typing import Any, Self

import numpy as np

from .._algorithms.features.gaps import interpolate_gaps
from .._algorithms.features.windows import joined
from .._algorithms.numerics.arrays import BATCH_NUMBERS, Floats, chunks
from .._algorithms.papers.designer.model import DesignerModel
from ..experts import Expert, NearestNeighborExpert, PredictionErrorExpert
from ._classifier import SupervisedClassifier
from ._designer import DesignerExperts
from ._supervised import Examples

# These constants are our choices.
# No automatic window has more samples than this.
_LONGEST_WINDOW = 2048
# Other things equal, series of this many samples get predictors, which serve a stream better.
_LONG_SERIES = 64


class DesignerExpertsClassifier(DesignerExperts, SupervisedClassifier):
    """Name the regime of each series in a panel, with a different kind of expert for each.

    It is trained as `DesignerExpertsDetector` is, and has its attributes and its parameters but
    `unknown_label`. A series is taken to stay in one regime, so `predict` averages each
    expert's evidence over all its windows, with gaps bridged by straight lines. The weights
    are probabilities. `switch_probability` and `false_alarm_rate` act only in `stream()`.

    By default, held-out series decide between a nearest neighbour on whole series, the other
    kinds of expert, and an own kind for each regime.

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
    _long_blocks = False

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
        standardize: bool = True,
        lms: str = "normalized",
        class_weight: Any = None,
    ) -> None:
        self.experts = experts
        self.calibration = calibration
        self.switch_probability = switch_probability
        self.class_prior = class_prior
        self.false_alarm_rate = false_alarm_rate
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.standardize = standardize
        self.lms = lms
        self.class_weight = class_weight
        super().__init__()

    @classmethod
    def as_published(cls, **overrides: Any) -> Self:
        """Return the paper's classifier of beats: the nearest of 200 examples of each regime."""
        experts = NearestNeighborExpert(max_examples=200)
        return super().as_published(**{"experts": experts} | overrides)

    def _first_templates(self) -> list[Expert | None]:
        if self._defaults.window >= _LONG_SERIES:
            return [PredictionErrorExpert(), NearestNeighborExpert(), None]
        return [NearestNeighborExpert(), PredictionErrorExpert(), None]

    def _automatic_window(self, examples: dict[Any, Examples]) -> int:
        return min(_LONGEST_WINDOW, *(len(x) for series in examples.values() for x in series))

    def _count(self, examples: Examples) -> int:
        return len(examples)

    def _seen(self, examples: Examples) -> Examples:
        return super()._seen([interpolate_gaps(series) for series in examples])

    def _prior(self, model: DesignerModel) -> Floats:
        return model.rule.priors

    def _classify_scaled(self, model: DesignerModel, series: list[Floats]) -> Floats:
        weights = []
        for rows in chunks(len(series), 1 + BATCH_NUMBERS // max(map(len, series))):
            bridged = [interpolate_gaps(x) for x in series[rows]]
            weights.append(model.classify(joined(bridged), np.array([len(x) for x in bridged])))
        return np.concatenate(weights)
