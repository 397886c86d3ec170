"""The one list of estimators behind every contract test, and a series that each can learn."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import sktime_regimes as sr
from sktime_regimes.datasets import make_mackey_glass

ALL = [getattr(sr, name) for name in sr.__all__ if name != "RowClassifier"]  # the sktime ones
DETECTORS = [cls for cls in ALL if cls.get_class_tag("object_type") == "detector"]
CLASSIFIERS = [cls for cls in ALL if cls.get_class_tag("object_type") == "classifier"]
SEGMENTERS = [cls for cls in DETECTORS if cls.get_class_tag("learning_type") == "unsupervised"]
SUPERVISED = [cls for cls in DETECTORS + CLASSIFIERS if cls not in SEGMENTERS]
STREAMERS = DETECTORS + CLASSIFIERS
# These have `n_jobs`, and a stream that keeps to the regimes of `fit`.
TRAINED = [cls for cls in STREAMERS if cls is not sr.OnlineSegmenter]
PREDICTIVE = [cls for cls in DETECTORS if hasattr(cls, "simulate")]

LABELS = np.repeat([0, 1, 0, 1], 200)
SERIES = make_mackey_glass(LABELS, random_state=0)[0]
UNSEEN = make_mackey_glass(1 - LABELS, random_state=1)[0]
SERIES.flags.writeable = UNSEEN.flags.writeable = False


def each(classes):
    return pytest.mark.parametrize("cls", classes, ids=lambda cls: cls.__name__)


def make(cls, n_regimes=2, **settings):
    """Return a seeded estimator that expects two regimes, if it can be told."""
    usual = {"n_regimes": n_regimes, "random_state": 0, "n_init": 1, "lags": 2}
    return cls(**{name: usual[name] for name in cls.get_param_names() if name in usual} | settings)


def pieces(X, size=100):
    rows = X.iloc if hasattr(X, "iloc") else X
    return [pd.DataFrame(rows[start : start + size]) for start in range(0, len(X), size)]


def fit(cls, X, labels=LABELS, **settings):
    """Fit any estimator with a stream to one labelled series. A classifier gets it in pieces."""
    if cls in CLASSIFIERS:
        return make(cls, **settings).fit(pieces(X), labels[::100])
    return make(cls, **settings).fit(X, labels)


def dense(model, X):
    """Return a label per sample."""
    if type(model) in CLASSIFIERS:
        return np.repeat(model.predict(pieces(X)), 100)[: len(X)]
    return model.transform(X)["labels"].to_numpy()


@cache
def fitted(cls):
    """Return a model of SERIES that tests share, and must not change."""
    return fit(cls, SERIES)


def signal(cls, labels, seed):
    """Return a series whose regimes `cls` can learn. No linear model parts Mackey-Glass modes."""
    if cls is not sr.MarkovSwitchingSegmenter:
        return make_mackey_glass(labels, random_state=seed)[0]
    wave = np.sin(np.cumsum(np.array([0.45, 1.4])[labels])) / 3
    return 0.9 + wave + np.random.default_rng(seed).normal(0, 0.003, len(labels))


@cache
def learned(cls):
    """Return a shared model, the `signal` of LABELS that it has seen, and one of 1 - LABELS."""
    seen, unseen = signal(cls, LABELS, 0), signal(cls, 1 - LABELS, 1)
    return fitted(cls) if np.array_equal(seen, SERIES) else fit(cls, seen), seen, unseen
