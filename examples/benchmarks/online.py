"""OnlineSegmenter with no training: its delays, its false alarms, and its covering of real series.

The folder is that of segmentation.py.
"""

import numpy as np
import pandas as pd
from _shared import data_folder, segmentation_sets, show
from joblib import Parallel, delayed
from scipy.signal import lfilter

from sktime_regimes import OnlineSegmenter
from sktime_regimes.datasets import make_mackey_glass
from sktime_regimes.metrics import covering

LATE, N = np.arange(2000) >= 1000, 100_000
CHANGES = {
    "step of 3": lambda rng: rng.normal(3.0 * LATE),
    "step of 1": lambda rng: rng.normal(1.0 * LATE),
    "three times the spread": lambda rng: rng.normal(0, 1 + 2 * LATE),
    "another frequency": lambda rng: rng.normal(np.sin(np.cumsum(0.25 + 0.3 * LATE)), 0.2),
    "errors, from 2% to 30%": lambda rng: rng.random(len(LATE)) < 0.02 + 0.28 * LATE,
    "counts, from 0.1 to 1": lambda rng: rng.poisson(0.1 + 0.9 * LATE),
    "another chaotic mode": lambda rng: make_mackey_glass(1 * LATE, random_state=rng)[0],
}
STEADY = {
    "white noise": lambda rng: rng.normal(size=N),
    "heavy tails": lambda rng: rng.standard_t(3, N),
    "autocorrelation 0.9": lambda rng: lfilter([1], [1, -0.9], rng.normal(size=N)),
    "a wave in noise": lambda rng: rng.normal(np.sin(np.arange(N) / 6), 0.3),
    "errors, 2%": lambda rng: rng.random(N) < 0.02,
    "chaos": lambda rng: make_mackey_glass(np.zeros(N, int), random_state=rng)[0],
}


def changes(x, sensitivity=1.0):
    stream = OnlineSegmenter(sensitivity=sensitivity, random_state=0).stream()
    stream.push(x)
    return stream.changes()


def simulated(sensitivity):
    found = {}
    for name, make in CHANGES.items():
        tables = [changes(make(np.random.default_rng(seed)), sensitivity) for seed in range(20)]
        first = [table["detected"][table["detected"] >= 1000].min() for table in tables]
        found["median delay", name] = np.median(np.nan_to_num(first, nan=np.inf)) - 1000
    for name, make in STEADY.items():
        found["false alarms", name] = len(changes(make(np.random.default_rng(0)), sensitivity))
    return pd.Series(found, name=sensitivity)


def real(X, labels):
    return covering(labels, np.searchsorted(changes(X)["ilocs"], np.arange(len(X)), "right"))


if __name__ == "__main__":
    folder = data_folder(__doc__)
    columns = Parallel(-1)(delayed(simulated)(value) for value in (0.25, 1, 2, 4))
    show("Simulated series, by sensitivity", pd.concat(columns, axis=1))
    scores = {
        title: np.mean(Parallel(-1)(delayed(real)(X, labels) for X, labels, _ in cases.values()))
        for title, cases in segmentation_sets(folder, ["tssb", "utsa", "spliced"])
    }
    show("Covering", pd.Series(scores))
