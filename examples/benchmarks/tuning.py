"""What a grid search without labels picks, beside the best and the worst of its grid."""

import warnings

import numpy as np
import pandas as pd
from _shared import show
from scipy.signal import lfilter
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit

import sktime_regimes as sr
from sktime_regimes.datasets import make_flow, make_logistic_map

LABELS = np.repeat([0, 1] * 3, 400)
SEARCHES = {
    "sensitivity": (sr.AutoSegmenter(), [0.02, 0.25, 1, 4, 50]),
    "n_regimes": (sr.CompetingExpertsSegmenter(), [1, 2, 4]),
    "switch_cost": (sr.DriftHMMSegmenter(2), [0.1, 15, 3000]),
    "sigma": (sr.KernelMixtureSegmenter(2, n_init=1), [0.05, 0.5, 3]),
}


def signals(seed):
    noise = np.random.default_rng(seed).normal(size=len(LABELS))
    slow, fast = (lfilter([1], [1, -a], noise) for a in (0.8, 0.2))
    return {
        "level": noise + LABELS,
        "autocorrelation": np.where(LABELS, slow, fast),
        "frequency": np.sin(np.cumsum(0.3 + 0.15 * LABELS)) + 0.2 * noise,
        "logistic map": make_logistic_map(3.5 + LABELS / 2, random_state=seed)[0],
        "flow": make_flow(np.where(LABELS, "low", "none"), random_state=seed)[0],
    }


warnings.simplefilter("ignore")
rows = []
for seed in range(2):
    for signal, x in signals(seed).items():
        for name, (model, values) in SEARCHES.items():
            model.set_params(random_state=0)
            search = GridSearchCV(model, {name: values}, cv=TimeSeriesSplit(2), refit=False).fit(x)
            found = [clone(model).set_params(**{name: v}).fit(x).score(x, LABELS) for v in values]
            rows.append((name, signal, found[search.best_index_], max(found), min(found)))
table = pd.DataFrame(rows, columns=["parameter", "signal", "chosen", "best", "worst"])
show("Accuracy, mean of 2 series", table.groupby(["parameter", "signal"], sort=False).mean(), 2)
