"""How time and memory grow with the length, the channels and the regimes, and what threads save."""

import pickle
import tracemalloc
import warnings

import numpy as np
import pandas as pd
from _shared import seconds, show

import sktime_regimes as sr
from sktime_regimes.datasets import make_mackey_glass
from sktime_regimes.metrics import matched_accuracy

SEGMENTERS = (
    sr.AutoSegmenter,
    sr.CompetingExpertsSegmenter,
    sr.DriftHMMSegmenter,
    sr.KernelMixtureSegmenter,
)


def switching(n_samples, n_regimes=3, n_channels=1):
    rng = np.random.default_rng(0)
    order = np.cumsum(rng.integers(1, n_regimes, 1000)) % n_regimes
    labels = np.repeat(order, rng.integers(2000, 3000, 1000) if n_samples > 50_000 else 250)[
        :n_samples
    ]
    delays = 17 + 6.5 * np.arange(n_regimes)
    return np.transpose(
        [make_mackey_glass(labels, delays=delays, random_state=c)[0] for c in range(n_channels)]
    ), labels


def run(cls, X, labels):
    model = cls(n_regimes=labels.max() + 1, random_state=0)
    time = seconds(lambda: model.fit(X).transform(X), 2)
    # Tracing slows a fit, so it has a run of its own.
    tracemalloc.start()
    found = model.fit(X).transform(X)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    sizes = {"peak MB": peak / 1e6, "saved MB": len(pickle.dumps(model)) / 1e6}
    return {"seconds": time, **sizes, "accuracy": matched_accuracy(labels, found)}


def two_threads(cls, X, labels):
    models = (cls(n_regimes=labels.max() + 1, random_state=0, n_jobs=n) for n in (1, 2))
    one, two = (seconds(lambda model=model: model.fit_transform(X), 3) for model in models)
    return one / two


def ten_million():
    labels = np.repeat([0, 1, 2, 1] * 10, 250_000)
    wave = np.sin(np.cumsum(np.array([0.2, 0.3, 0.45])[labels]))
    return np.random.default_rng(0).normal(wave, 0.3), labels


warnings.simplefilter("ignore")
cases = {
    "4,000": switching(4000),
    "10,000": switching(10_000),
    "100,000": switching(100_000),
    "1,000,000": switching(1_000_000),
    "10,000 x 8 channels": switching(10_000, n_channels=8),
    "10,000 x 8 regimes": switching(10_000, n_regimes=8),
}
for cls in SEGMENTERS:
    show(cls.__name__, pd.DataFrame({name: run(cls, *case) for name, case in cases.items()}).T)
show("AutoSegmenter on 10,000,000 samples", pd.Series(run(sr.AutoSegmenter, *ten_million())))
gains = {
    cls.__name__: {
        size: two_threads(cls, *cases[size]) for size in ("10,000", "100,000", "1,000,000")
    }
    for cls in SEGMENTERS
}
show("Times faster on two threads", pd.DataFrame(gains), 2)
