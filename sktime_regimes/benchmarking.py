"""Run any sktime detectors side by side."""

from collections.abc import Mapping
from copy import deepcopy
from time import perf_counter
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.base import MetaEstimatorMixin, clone
from sklearn.pipeline import Pipeline
from sktime.detection.base import BaseDetector

from ._algorithms.numerics.arrays import runs
from ._base.detector import RegimeDetector
from ._base.parameters import N_JOBS, check_arguments
from ._base.running import progress
from ._input.labels import dense_labels, detector_labels
from ._input.reading import read_series
from ._input.tables import as_pandas
from .metrics import adjusted_mutual_information, change_point_f1, covering

__all__ = ["compare_detectors"]

_COLUMNS = ["detector", "dataset", "covering", "f1", "ami", "n_segments", "seconds", "error"]


def compare_detectors(
    detectors: Mapping[Any, Any],
    datasets: Mapping[Any, tuple[Any, Any]],
    *,
    n_jobs: int | None = None,
    verbose: int = False,
) -> pd.DataFrame:
    """Let a clone of each detector segment each series, and measure it against the labels.

    No detector sees the labels. One that returns only change points gets a new label for each
    segment. The detectors of this package get X as it is. Others get floats, indexed from 0: in a
    Series if they are sktime's and X has one channel, and else in a DataFrame.

    Parameters
    ----------
    detectors : dict of name to detector
        Anything that can be cloned and has ``fit_predict(X)``, or `fit` and `predict`.
    datasets : dict of name to (X, labels)
        The labels come one per sample, or as sktime's segments or change points.
    n_jobs : int, optional
        The number of processes, under joblib's current backend.
    verbose : bool, default=False
        Show a progress bar.

    Returns
    -------
    DataFrame
        A row per pair, with the columns `detector`, `dataset`, `covering`, `f1`, `ami`,
        `n_segments`, `seconds` and `error`. The measures are those of `metrics`. A detector that
        fails has NaN for them and the message in `error`, which is otherwise empty. The seconds
        include any compilation at a first call.

    Examples
    --------
    >>> import numpy as np
    >>> from sktime_regimes import AutoSegmenter
    >>> from sktime_regimes.benchmarking import compare_detectors
    >>> labels = np.repeat([0, 1], 200)
    >>> x = np.random.default_rng(0).normal(size=400) + 8 * labels
    >>> results = compare_detectors({"auto": AutoSegmenter(random_state=0)}, {"step": (x, labels)})
    >>> results[["detector", "dataset", "covering"]]
      detector dataset  covering
    0     auto    step       1.0
    """
    allowed = {"detectors": [Mapping], "datasets": [Mapping], "n_jobs": N_JOBS}
    check_arguments(
        "compare_detectors", allowed, detectors=detectors, datasets=datasets, n_jobs=n_jobs
    )
    cases = {name: _read_case(name, case) for name, case in datasets.items()}
    names = [(detector, dataset) for detector in detectors for dataset in cases]
    results = Parallel(n_jobs, return_as="generator")(
        delayed(_run)(detectors[detector], *cases[dataset]) for detector, dataset in names
    )
    rows = zip(progress(results, verbose, "Comparing", len(names)), names)
    return pd.DataFrame([(*pair, *result) for result, pair in rows], columns=_COLUMNS)


def _read_case(name: Any, case: Any) -> tuple[Any, pd.Series]:
    if not (isinstance(case, tuple | list) and len(case) == 2):
        raise TypeError(f"The data set {name!r} must be a pair (X, labels).")
    X = as_pandas(case[0])
    text = X.select_dtypes(["object", "string"]).columns if isinstance(X, pd.DataFrame) else []
    try:
        recording = read_series(case[0], lambda name, position: name in text)
        labels = dense_labels(case[1], len(recording.values), recording.index)
    except (TypeError, ValueError) as error:
        raise type(error)(f"Data set {name!r}: {error}") from None
    return X, labels


def _run(detector: Any, X: Any, labels: pd.Series) -> tuple[Any, ...]:
    start = perf_counter()
    try:
        answer = _fit_predict(clone(detector), _in_form_for(detector, X))
        seconds = perf_counter() - start
        found = detector_labels(answer, len(labels), _finds_anomalies(detector))
    except Exception as error:  # whatever a detector raises is its result
        return *[np.nan] * 4, perf_counter() - start, f"{type(error).__name__}: {error}"
    measures = (covering, change_point_f1, adjusted_mutual_information)
    return *(measure(labels, found) for measure in measures), len(runs(found)[0]), seconds, ""


def _in_form_for(detector: Any, X: Any) -> Any:
    """Return a copy of X. Few detectors of other packages take every index and dtype."""
    if isinstance(_last_step(detector), RegimeDetector):
        return deepcopy(X) if isinstance(detector, RegimeDetector) else pd.DataFrame(X).copy()
    recording = read_series(X)
    frame = pd.DataFrame(recording.values, columns=recording.names and list(recording.names))
    takes_series = isinstance(detector, BaseDetector) and frame.shape[1] == 1
    return frame.iloc[:, 0] if takes_series else frame


def _fit_predict(detector: Any, X: Any) -> Any:
    answer = (
        detector.fit_predict(X) if hasattr(detector, "fit_predict") else detector.fit(X).predict(X)
    )
    best = getattr(detector, "best_estimator_", detector)
    has_steps = isinstance(best, Pipeline) and len(best) > 1
    if has_steps and len(best[:-1].transform(X)) != len(X):
        raise ValueError("The pipeline drops rows, so its positions are not those of the labels.")
    return answer


def _last_step(detector: Any) -> Any:
    """Return the estimator at the end of any pipelines and searches."""
    if isinstance(detector, Pipeline):
        return _last_step(detector[-1])
    if isinstance(detector, MetaEstimatorMixin):
        return _last_step(getattr(detector, "estimator", None))
    return detector


def _finds_anomalies(detector: Any) -> bool:
    last = _last_step(detector)
    return isinstance(last, BaseDetector) and last.get_tag("task") == "anomaly_detection"
