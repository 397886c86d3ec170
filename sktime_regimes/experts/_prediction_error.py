"""The error of any regressor: the standard mixture's measure, in section 2 of Kriminger et al.

With the one-step error e[c] of each channel, a = sqrt(mean over c of e[c] ** 2 / noise[c]).
"""

import math
from typing import Any, Self

import numpy as np

from .._algorithms.features.choices import FEWEST_INPUTS
from .._algorithms.features.windows import ExpertDefaults
from .._algorithms.numerics.arrays import Floats
from .._algorithms.papers.shared.ensemble import train_expert
from .._algorithms.papers.shared.regressors import make_learner
from .._base.parameters import AUTO, COUNT, REGRESSOR
from ._expert import Expert


class PredictionErrorExpert(Expert):
    """The size of the one-step error of a regressor, in units of its usual error.

    Parameters
    ----------
    predictor : scikit-learn regressor, optional
        Cloned for each channel. The default is a network of radial basis functions.
    dimension : int or "auto", default="auto"
        The number of past values of each channel. "auto" makes at least 6 inputs.
    delay : int, default=1
        The samples between those values, and from the newest of them to the target.

    Attributes
    ----------
    noise_ : ndarray of shape (n_channels,)
        The variance of the regressor's held-out errors.

    Examples
    --------
    >>> import numpy as np
    >>> from sktime_regimes.experts import PredictionErrorExpert
    >>> x = np.random.default_rng(0).normal(size=(200, 1, 1))
    >>> expert = PredictionErrorExpert(dimension=1).fit(np.concatenate([x, x**2], axis=1))
    >>> right, wrong = expert.measure(np.array([[[1.0], [1.0]], [[1.0], [-1.0]]]))
    >>> bool(wrong > 10 * right)
    True
    """

    _constraints = {
        "predictor": [REGRESSOR, None],
        "dimension": [COUNT, AUTO],
        "delay": [COUNT],
    }

    is_distance = True
    _seed = 0

    def __init__(
        self, predictor: Any = None, dimension: int | str = "auto", delay: int = 1
    ) -> None:
        self.predictor = predictor
        self.dimension = dimension
        self.delay = delay

    def fit(self, windows: Floats) -> Self:
        """Train the regressor to predict the newest sample of each window."""
        targets = np.array(windows[:, -1], order="C")
        learner = make_learner(self.predictor, self._inputs(windows), targets, self._seed)
        expert, _ = train_expert(learner, np.ones(len(windows)))
        self._predictor = expert.predictor
        self.noise_ = expert.noise
        return self

    def measure(self, windows: Floats) -> Floats:
        """Return the root mean square of the errors over the channels."""
        errors = windows[:, -1] - self._predictor.predict(self._inputs(windows))
        return np.sqrt(np.mean(errors**2 / self.noise_, axis=1))

    def _inputs(self, windows: Floats) -> Floats:
        return np.array(windows[:, : -1 : self.delay], order="C").reshape(len(windows), -1)

    def _choose_window(self, examples: list[Floats], defaults: ExpertDefaults) -> int:
        self._seed = defaults.seed
        if self.dimension != "auto":
            return int(self.dimension) * self.delay + 1
        n_channels = examples[0].shape[1]
        wanted = math.ceil(FEWEST_INPUTS / n_channels)
        room = max(map(len, examples)) // (2 * self.delay)  # lags that span half a stretch
        dimension = max(min(wanted, room), 1)
        return dimension * self.delay + 1
