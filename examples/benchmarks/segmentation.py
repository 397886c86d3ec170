"""Compare the segmenters with sktime's, claspy and ruptures.

The folder has the subfolders tssb, utsa, skab and mocap. Each holds a CSV file per series, with a
column per channel and no header, and an index.json with each one's "change_points" and "labels".
Needs claspy, hmmlearn and ruptures. A detector marked * is told the true number of changes or
of regimes, and every detector gets standardised channels.
"""

import warnings

import numpy as np
import pandas as pd
import ruptures
from _shared import data_folder, segmentation_sets, show
from claspy.segmentation import BinaryClaSPSegmentation
from sklearn.base import BaseEstimator
from sktime.detection.clasp import ClaSPSegmentation, find_dominant_window_sizes
from sktime.detection.ggs import GreedyGaussianSegmentation
from sktime.detection.hmm_learn import GaussianHMM
from sktime.detection.pelt import PELT

import sktime_regimes as sr
from sktime_regimes.benchmarking import compare_detectors
from sktime_regimes.datasets import make_drift_loop, make_five_parts, make_sine_drift


class Claspy(BaseEstimator):
    def fit_predict(self, X):
        return pd.Series(BinaryClaSPSegmentation(n_jobs=1).fit_predict(X.to_numpy()), dtype=int)


class Ruptures(BaseEstimator):
    """Kernel change points on delay vectors, so that it sees dynamics as well as levels."""

    def __init__(self, n_changes):
        self.n_changes = n_changes

    def fit_predict(self, X):
        if not self.n_changes:
            return pd.Series([], dtype=int)
        vectors = sr.DelayEmbedding(6 if X.ndim == 1 else 2, 1).fit_transform(X.to_numpy())
        gamma = 0.5 / vectors.shape[1]
        search = ruptures.KernelCPD("rbf", min_size=20, params={"gamma": gamma}).fit(vectors)
        return pd.Series(search.predict(self.n_changes)[:-1])


def detectors(X, labels):
    n_changes, n_regimes = int(np.sum(np.diff(labels) != 0)), len(set(labels))
    period = int(find_dominant_window_sizes(X.iloc[:, 0].to_numpy()) or 20)
    return {
        "AutoSegmenter": sr.AutoSegmenter(random_state=0),
        "CompetingExperts*": sr.CompetingExpertsSegmenter(n_regimes, random_state=0),
        "DriftHMM*": sr.DriftHMMSegmenter(n_regimes, random_state=0),
        "KernelMixture*": sr.KernelMixtureSegmenter(n_regimes, n_init=1, random_state=0),
        "claspy": Claspy(),
        "ruptures*": Ruptures(n_changes),
        "sktime ClaSP*": ClaSPSegmentation(period, n_cps=n_changes),
        "sktime PELT": PELT(),
        "sktime GGS*": GreedyGaussianSegmentation(k_max=n_changes, lamb=0.01, random_state=0),
        "sktime HMM*": GaussianHMM(n_regimes, n_iter=50, random_state=0),
    }


def mackey_glass():
    makers = make_five_parts, make_sine_drift, make_drift_loop
    series = {
        (make.__name__, seed): make(random_state=seed) for make in makers for seed in range(2)
    }
    return {
        name: (pd.DataFrame(x), truth.argmax(axis=1), {}) for name, (x, truth) in series.items()
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    real = segmentation_sets(data_folder(__doc__), ("tssb", "utsa", "skab", "mocap"))
    sets = {"mackey-glass": mackey_glass(), **dict(real)}
    X, labels, _ = next(iter(sets["mackey-glass"].values()))
    compare_detectors(detectors(X, labels), {"compilation": (X, labels)})
    for title, cases in sets.items():
        parts = []
        for name, (X, labels, _) in cases.items():
            X = (X - X.mean()) / X.std().replace(0, 1)
            parts.append(compare_detectors(detectors(X, labels), {str(name): (X, labels)}))
        results = pd.concat(parts).assign(failed=lambda table: table["error"] != "")
        measures = results.groupby("detector", sort=False)[
            ["covering", "ami", "f1", "seconds", "failed"]
        ]
        show(f"{title}: means over {len(cases)} series", measures.mean())
        print(*results["error"][results["failed"]].str[:100].unique(), sep="\n")
        if any(entry for *_, entry in cases.values()):
            show(
                "scores in index.json",
                pd.DataFrame([e for *_, e in cases.values()]).mean(numeric_only=True),
            )
