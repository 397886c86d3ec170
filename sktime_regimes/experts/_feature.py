"""The density of a window's levels and band levels. This expert is not in the paper.

The features and their density are in `_algorithms.papers.designer.features`. Their covariance is
pooled and shrunk, as in Friedman, "Regularized discriminant analysis".
"""

from typing import Self

import numpy as np

from .._algorithms.features.octaves import (
    N_LEVEL_FEATURES,
    feature_costs,
    n_features,
    whitening,
    window_features,
)
from .._algorithms.features.windows import ExpertDefaults
from .._algorithms.numerics.arrays import Floats, require_memory
from .._algorithms.numerics.covariance import covariance_of, regularized
from .._base.parameters import real
from ._expert import Expert

# The memory that is allowed for, in floats per entry of the covariance. Our choice.
_FLOATS_PER_ENTRY = 50


class FeatureExpert(Expert):
    """Minus the log-density of the level, the spread and the band levels of a window.

    The features of each channel are its newest value, its mean, and its log amplitude in each
    octave that fits into the window. They have a full covariance, and slightly heavy tails. It
    suits most recordings of sensors, and tables that hold features already.

    Parameters
    ----------
    window : int or "auto", default="auto"
        The number of samples. With 1, the features are the channels themselves. "auto" is 16 in
        a detector, and the whole series in a classifier.
    pooling : float, default=0.1
        The share that the covariance takes from that within all regimes, if the estimator
        clones this expert for each. With 1 it is a linear discriminant.
    shrinkage : float, default=0.0
        The share of the correlations that is ignored. More is safer if channels drift together.

    Attributes
    ----------
    mean_ : ndarray of shape (n_features,)
    whitening_ : ndarray of shape (n_features, n_features)
        ``(features - mean_) @ whitening_`` has unit covariance.

    Examples
    --------
    >>> import numpy as np
    >>> from sktime_regimes.experts import FeatureExpert
    >>> noise = np.random.default_rng(0).normal(size=(200, 16, 1))
    >>> usual, louder = FeatureExpert().fit(noise).measure(noise[0] * [[[1.0]], [[4.0]]])
    >>> bool(louder > usual + 10)
    True
    """

    _constraints = {"pooling": [real(0, 1)], "shrinkage": [real(0, 1)]}

    is_distance = True
    _pooled: Floats | None = None
    _wander: Floats | None = None

    def __init__(
        self, window: int | str = "auto", pooling: float = 0.1, shrinkage: float = 0.0
    ) -> None:
        self.window = window
        self.pooling = pooling
        self.shrinkage = shrinkage

    def fit(self, windows: Floats) -> Self:
        """Estimate the mean and the covariance of the features."""
        features = window_features(windows)
        covariance = regularized(
            covariance_of(features), self._pooled, self.pooling, self.shrinkage
        )
        if self._wander is not None:
            # A shift of a channel moves its newest value and its mean alike, and no band.
            is_level = np.arange(n_features(windows.shape[1])) < N_LEVEL_FEATURES
            covariance += np.kron(np.diag(self._wander), np.outer(is_level, is_level))
        self.mean_ = features.mean(axis=0)
        self.whitening_ = whitening(covariance)
        self._offset = -np.linalg.slogdet(self.whitening_)[1]  # log det(covariance) / 2
        return self

    def measure(self, windows: Floats) -> Floats:
        """Return costs in nats, up to a constant that depends on the number of features."""
        white = (window_features(windows) - self.mean_) @ self.whitening_
        return self._offset + feature_costs(white)

    def _choose_window(self, examples: list[Floats], defaults: ExpertDefaults) -> int:
        window = super()._choose_window(examples, defaults)
        size = examples[0].shape[1] * n_features(window)
        require_memory(
            _FLOATS_PER_ENTRY * size**2, "These features", "Use fewer channels or a shorter window."
        )
        fits = defaults.pooled is not None and len(defaults.pooled) == size
        self._pooled = defaults.pooled if fits else None
        self._wander = defaults.wander
        return window
