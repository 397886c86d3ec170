"""What the regressors share."""

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from .._algorithms.numerics.arrays import Floats
from .._base.parameters import check_parameters, read_sample_weight
from .._saving import Saved


class Regressor(Saved, MultiOutputMixin, RegressorMixin, BaseEstimator):
    """Checks the input. Subclasses see tables of floats, and positive weights."""

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Learn to predict `y`, of shape (n_samples,) or (n_samples, n_targets), from `X`.

        A `sample_weight` of 2 is the same as a sample that occurs twice.
        """
        check_parameters(self)
        X, y = validate_data(self, X, y, dtype=float, order="C", multi_output=True, y_numeric=True)
        weights = read_sample_weight(sample_weight, len(X))
        kept = weights > 0
        self._target_shape = y.shape[1:]
        self._learn(X[kept], y[kept].reshape(kept.sum(), -1).astype(float), weights[kept])
        return self

    def predict(self, X: Any) -> Floats:
        """Return a prediction for each row of `X`, shaped like the `y` of `fit`."""
        check_is_fitted(self)
        X = validate_data(self, X, dtype=float, order="C", reset=False)
        return np.reshape(self._predict(X), (len(X), *self._target_shape))

    def _learn(self, inputs: Floats, targets: Floats, weights: Floats) -> None:
        """Fit to inputs, (n_samples, n_features), targets, (n_samples, n_targets), and weights."""
        raise NotImplementedError

    def _predict(self, inputs: Floats) -> Floats:
        """Return predictions of shape (n_samples, n_targets)."""
        raise NotImplementedError
