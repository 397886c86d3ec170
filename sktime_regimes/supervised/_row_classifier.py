"""A supervised detector as a scikit-learn classifier."""

from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, ClassifierMixin, clone
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._algorithms.numerics.arrays import Floats
from .._base.parameters import check_parameters, has_methods
from .._saving import Saved
from ._guided import GuidedSegmenter


class RowClassifier(Saved, ClassifierMixin, BaseEstimator):
    """Let a supervised detector `predict` a label per row, as scikit-learn expects.

    A detector's own `predict` returns segments, as in sktime. This wrapper opens
    `cross_val_predict` and named scorers such as "f1_macro".

    The rows stay a time series, so never shuffle them. For folds by recording, give X an index of
    (recording, time) and split on its first level: no window then spans two recordings.

    Parameters
    ----------
    detector : estimator, optional
        One that learns from labels. The default is ``GuidedSegmenter()``.

    Attributes
    ----------
    detector_ : estimator
        The fitted clone.
    classes_ : ndarray of shape (n_regimes,)

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn.model_selection import KFold, cross_val_score
    >>> from sktime_regimes import PredictorBankDetector, RowClassifier
    >>> y = np.repeat([0, 1, 0, 1], 200)
    >>> x = np.random.default_rng(0).normal(4 * y)
    >>> model = RowClassifier(PredictorBankDetector(random_state=0))
    >>> bool(cross_val_score(model, x, y, cv=KFold(2), scoring="f1_macro").min() > 0.95)
    True
    """

    _constraints = {"detector": [has_methods("fit", "transform", "predict_proba"), None]}

    def __init__(self, detector: Any = None) -> None:
        self.detector = detector

    def fit(self, X: Any, y: Any) -> Self:
        """Fit a clone of the detector. X and y may have any form that it takes."""
        check_parameters(self)
        detector = GuidedSegmenter() if self.detector is None else clone(self.detector)
        is_segmenter = hasattr(detector, "get_tag") and (
            detector.get_tag("learning_type", raise_error=False) == "unsupervised"
        )
        if is_segmenter and not getattr(detector, "use_labels", False):
            raise ValueError(
                f"{detector!r} ignores y, so its numbers are not your labels. Use GuidedSegmenter, "
                "a supervised detector, or MarkovSwitchingSegmenter(use_labels=True)."
            )
        self.detector_ = detector.fit(X, y)
        self.classes_ = self.detector_.classes_
        return self

    def predict(self, X: Any) -> NDArray[Any]:
        """Return the label of each row."""
        check_is_fitted(self)
        return np.ravel(self.detector_.transform(X))

    def predict_proba(self, X: Any) -> Floats:
        """Return the weights, of shape (n_samples, n_regimes), in the order of `classes_`."""
        check_is_fitted(self)
        return np.asarray(self.detector_.predict_proba(X))

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return the accuracy. Without weights, y may have any form that `fit` takes."""
        check_is_fitted(self)
        if sample_weight is None:
            return float(self.detector_.score(X, y))
        return float(super().score(X, y, sample_weight))

    @property
    def n_features_in_(self) -> int:
        """The number of channels in `fit`."""
        return int(self.detector_.n_features_in_)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.one_d_array = True
        return tags
