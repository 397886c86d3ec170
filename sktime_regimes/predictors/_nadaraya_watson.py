"""Kernel regression, with a Gaussian kernel K and the sample weights w:

    f(x) = sum over t of w[t] K(x, x[t]) y[t] / sum over t of w[t] K(x, x[t])

Nadaraya, "On Estimating Regression", 1964. Watson, "Smooth Regression Analysis", 1964.
"""

import numpy as np

from .._algorithms.numerics.arrays import BATCH_NUMBERS, Floats, chunks
from .._algorithms.papers.shared.kernels import (
    NEIGHBORS,
    kernel_shares,
    neighbor_distance,
    squared_distances,
)
from .._base.parameters import AUTO, POSITIVE
from ._regressor import Regressor


class NadarayaWatson(Regressor):
    """Predict the mean of the training targets, weighted by a Gaussian kernel on the inputs.

    This is equation (5) of Kohlmorgen et al., "Analysis of Nonstationary Time Series by
    Mixtures of Self-Organizing Predictors", with `sample_weight` for the proportions. Far from
    all training inputs it predicts the target of the nearest. It keeps all of them.

    Parameters
    ----------
    sigma : float or "auto", default="auto"
        The width of the kernel, in the units of X. "auto" is half the usual distance from an
        input to its fifth nearest neighbour.

    Attributes
    ----------
    sigma_ : float

    Examples
    --------
    >>> from sktime_regimes.predictors import NadarayaWatson
    >>> NadarayaWatson(sigma=1.0).fit([[0], [2]], [10, 20]).predict([[1]])
    array([15.])
    """

    _constraints = {"sigma": [POSITIVE, AUTO]}

    def __init__(self, sigma: float | str = "auto") -> None:
        self.sigma = sigma

    def _learn(self, inputs: Floats, targets: Floats, weights: Floats) -> None:
        self._inputs = inputs
        # The column of ones makes one product give the numerators and the denominator.
        self._weighted = weights[:, None] * np.c_[targets, np.ones(len(targets))]
        if self.sigma == "auto":
            self.sigma_ = neighbor_distance(np.unique(inputs, axis=0), NEIGHBORS) / 2
        else:
            self.sigma_ = float(self.sigma)

    def _predict(self, inputs: Floats) -> Floats:
        sums = np.empty((len(inputs), self._weighted.shape[1]))
        for rows in chunks(len(inputs), 1 + BATCH_NUMBERS // len(self._inputs)):
            distances = squared_distances(inputs[rows], self._inputs)
            sums[rows] = kernel_shares(distances, self.sigma_) @ self._weighted
        numerators, denominator = sums[:, :-1], sums[:, -1:]
        return numerators / denominator
