"""Measures of a segmentation against the truth, and scorers for scikit-learn's searches.

Every measure takes the truth first. Labels come as one per sample or as sktime's segments,
and samples whose true label is missing are skipped.
"""

from typing import Any

import numpy as np

from ._algorithms.matching import matched_columns, matched_share
from ._base.labels import Labels, dense_labels, encode
from ._base.reading import array_values

__all__ = [
    "matched_accuracy",
    "matched_accuracy_scorer",
    "proportion_error",
    "proportion_scorer",
]


def matched_accuracy(y_true: Any, y_pred: Any) -> float:
    """Return the share of samples labelled right, under the best one-to-one renaming.

    Examples
    --------
    >>> matched_accuracy(["wake", "wake", "sleep", "sleep"], [1, 1, 1, 0])
    0.75
    """
    true, found = _both(y_true, y_pred)
    return matched_share(true.codes, found.codes)


def proportion_error(true_weights: Any, weights: Any) -> float:
    """Return the mean absolute difference of two tables of weights, with columns best matched.

    Both have the shape (n_samples, n_regimes). The mean runs over the true regimes; one that
    has no partner is compared with zeros.

    Examples
    --------
    >>> proportion_error([[1, 0], [0.5, 0.5]], [[0, 1], [0.25, 0.75]])
    0.125
    """
    true, found = array_values(true_weights), array_values(weights)
    if true.ndim != 2 or found.ndim != 2 or len(true) != len(found) or true.size == 0:
        raise ValueError(
            "Both weights must have the shape (n_samples, n_regimes), for the same samples. "
            f"Their shapes are {true.shape} and {found.shape}."
        )
    if not (np.isfinite(true).all() and np.isfinite(found).all()):
        raise ValueError("Weights must be finite.")
    found = np.pad(found, [(0, 0), (0, max(true.shape[1] - found.shape[1], 0))])
    return float(np.abs(found[:, matched_columns(true, found)] - true).mean())


def matched_accuracy_scorer(estimator: Any, X: Any, y: Any) -> float:
    """Score a detector or pipeline by `matched_accuracy`. Pass it as ``scoring=``."""
    return matched_accuracy(y, estimator.transform(X))


def proportion_scorer(estimator: Any, X: Any, y: Any) -> float:
    """Score by minus the `proportion_error` from the true weights `y`. Pass it as ``scoring=``."""
    return -proportion_error(y, estimator.predict_proba(X))


def _both(y_true: Any, y_pred: Any) -> tuple[Labels, Labels]:
    true = dense_labels(y_true)
    if len(true) == 0:
        raise ValueError("y_true holds no sample.")
    return encode(true), encode(dense_labels(y_pred, len(true)))
