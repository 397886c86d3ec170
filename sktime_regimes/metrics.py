"""Measures of a segmentation against the truth, and scorers for scikit-learn's searches.

Every measure takes the truth first. Labels come as one per sample or as sktime's segments,
and samples whose true label is missing are skipped. One of the two may be change points, as
``pd.DataFrame({"ilocs": points})``. The scorers also take several recordings.
"""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.metrics import adjusted_mutual_info_score

from ._algorithms.evaluation.matching import (
    covered_share,
    matched_columns,
    matched_points,
    matched_share,
)
from ._algorithms.numerics.arrays import Ints, runs
from ._base.parameters import NON_NEGATIVE, check_arguments
from ._input.categories import none_named
from ._input.labels import Labels, dense_labels, encode, is_dense_as_ilocs, read_labels
from ._input.reading import array_values, is_panel, parts_of, read_recordings
from ._input.tables import as_pandas

__all__ = [
    "adjusted_mutual_information",
    "change_point_f1",
    "covering",
    "detection_delay",
    "error_after_detection",
    "false_switches",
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


def adjusted_mutual_information(y_true: Any, y_pred: Any) -> float:
    """Return how far two labelings agree, whatever their names: 1 fully, and near 0 by chance.

    Examples
    --------
    >>> adjusted_mutual_information([0, 0, 1, 1, 0], ["b", "b", "a", "a", "b"])
    1.0
    """
    true, found, _ = _known(y_true, y_pred)
    return float(adjusted_mutual_info_score(true, found))


def covering(y_true: Any, y_pred: Any) -> float:
    """Return the overlap of each true segment with its best match, averaged over the samples.

    The overlap is the intersection over the union. Only the boundaries count, not the labels.

    Examples
    --------
    >>> covering([0, 0, 1, 1], [0, 0, 0, 0])
    0.5
    """
    true, found, _ = _known(y_true, y_pred)
    return covered_share(runs(true), runs(found))


def change_point_f1(y_true: Any, y_pred: Any, *, margin: float | None = None) -> float:
    """Return the F1 score of the change points, of which each can match only one.

    A match is at most `margin` samples away; by default, 1% of the length. The score is 1 if
    neither labeling has a change.

    Examples
    --------
    >>> change_point_f1([0, 0, 0, 1, 1, 1], [0, 0, 1, 1, 2, 3], margin=1)
    0.5
    """
    check_arguments("change_point_f1", {"margin": [NON_NEGATIVE, None]}, margin=margin)
    true, found, times = _known(y_true, y_pred)
    wanted, offered = times[runs(true)[0][1:]], times[runs(found)[0][1:]]
    n_matches = matched_points(wanted, offered, 0.01 * len(times) if margin is None else margin)
    return 2 * n_matches / (len(wanted) + len(offered)) if len(wanted) + len(offered) else 1.0


def detection_delay(y_true: Any, y_pred: Any) -> float:
    """Return the mean number of samples from a change until its new regime is first named.

    Labels are compared as they are. A regime that is never named counts with its whole length.
    Without any change the result is NaN.

    Examples
    --------
    >>> detection_delay(list("aabbbb"), list("aaaabb"))
    2.0
    """
    true, found, _ = _known(y_true, y_pred)
    delays = _delays(true, found)
    return float(delays.mean()) if len(delays) else np.nan


def error_after_detection(y_true: Any, y_pred: Any) -> float:
    """Return the share of wrong labels among the samples that are not in a `detection_delay`.

    Examples
    --------
    >>> error_after_detection(list("aabbbb"), list("aaabab"))
    0.2
    """
    true, found, _ = _known(y_true, y_pred)
    waiting = _delays(true, found).sum()
    return float((np.sum(true != found) - waiting) / (len(true) - waiting))


def false_switches(y_true: Any, y_pred: Any) -> int:
    """Count the samples at which the label changes to one that is wrong.

    Examples
    --------
    >>> false_switches(list("aabbbb"), list("aaabab"))
    1
    """
    true, found, _ = _known(y_true, y_pred)
    switches = runs(found)[0][1:]
    return int(np.sum(found[switches] != true[switches]))


def matched_accuracy_scorer(estimator: Any, X: Any, y: Any) -> float:
    """Score a detector or pipeline by `matched_accuracy`. Pass it as ``scoring=``."""
    if not is_panel(X):
        return matched_accuracy(y, estimator.transform(X))
    true = read_labels(y, read_recordings(X, none_named)).codes
    found = pd.concat([dense_labels(estimator.transform(part)) for part in parts_of(X)])
    return matched_share(true, encode(found).codes)


def proportion_scorer(estimator: Any, X: Any, y: Any) -> float:
    """Score by minus the `proportion_error` from the true weights `y`. Pass it as ``scoring=``."""
    if not is_panel(X):
        return -proportion_error(y, estimator.predict_proba(X))
    found = np.concatenate([estimator.predict_proba(part) for part in parts_of(X)])
    is_listed = isinstance(y, list | tuple) and np.ndim(y[0]) == 2
    true = np.concatenate([array_values(part) for part in y]) if is_listed or np.ndim(y) == 3 else y
    return -proportion_error(true, found)


def _both(y_true: Any, y_pred: Any) -> tuple[Labels, Labels]:
    if _is_bare_points(y_true) and (_is_bare_points(y_pred) or len(y_true) != len(y_pred)):
        raise ValueError(
            "y_true looks like change points, and a plain sequence is read as a label per sample. "
            "Pass labels, such as np.searchsorted(points, np.arange(n_samples), side='right')."
        )
    length = len(dense_labels(y_pred)) if _is_table_of_points(y_true) else None
    true = dense_labels(y_true, length)
    if len(true) == 0:
        raise ValueError("y_true holds no sample. It must have labels, and not change points.")
    return encode(true), encode(dense_labels(y_pred, len(true)))


def _is_bare_points(y: Any) -> bool:
    """Say whether `y` holds distinct whole numbers that are too large to be its own labels."""
    y = as_pandas(y)
    if isinstance(y, pd.DataFrame) and {"ilocs", "labels"} & set(y):
        return False
    values = np.asarray(y)
    if values.dtype.kind not in "iuf" or values.size == 0:
        return False
    is_whole = np.isfinite(values).all() and np.all(values % 1 == 0)
    return bool(
        is_whole and values.max() > 2 * values.size and len(np.unique(values)) == values.size
    )


def _is_table_of_points(y: Any) -> bool:
    has_numbers = isinstance(y, pd.DataFrame) and "ilocs" in y and y["ilocs"].dtype.kind in "iuf"
    return has_numbers and not is_dense_as_ilocs(y, None)


def _known(y_true: Any, y_pred: Any) -> tuple[Ints, Ints, Ints]:
    """Return codes that are equal where the labels are, at the times that have a true label."""
    true, found = _both(y_true, y_pred)
    times = np.flatnonzero(true.codes >= 0)
    if len(times) == 0:
        raise ValueError("y_true holds no label to compare with.")
    places = {label: code for code, label in enumerate(true.classes.tolist())}
    shared = [
        places.get(label, len(places) + code) for code, label in enumerate(found.classes.tolist())
    ]
    return true.codes[times], np.array([*shared, -1])[found.codes[times]], times


def _delays(true: Ints, found: Ints) -> Ints:
    starts, ends = runs(true)
    hits = np.r_[np.flatnonzero(true == found), len(true)]
    return (np.minimum(hits[np.searchsorted(hits, starts)], ends) - starts)[1:]
