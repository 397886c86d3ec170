"""Mixing proportions on the Mackey-Glass scenarios of both papers, beside hmmlearn."""

import warnings

import pandas as pd
from _shared import show
from hmmlearn.hmm import GaussianHMM

import sktime_regimes as sr
from sktime_regimes.datasets import make_drift_loop, make_five_parts, make_sine_drift
from sktime_regimes.metrics import proportion_error

PUBLISHED = {
    "solver": "barrier",
    "standardize": False,
    "baseline": None,
    "sigma": 0.25,
    "C": 0.75,
    "alpha": 2,
}

warnings.simplefilter("ignore")
rows = []
for make in (make_five_parts, make_sine_drift, make_drift_loop):
    for seed in range(5):
        x, truth = make(random_state=seed)
        common = {"n_regimes": truth.shape[1], "dimension": 6, "random_state": 0}
        vectors = sr.DelayEmbedding(7, 1).fit_transform(x)
        runs = {
            "KernelMixture": (sr.KernelMixtureSegmenter(**common), x),
            "DriftHMM": (sr.DriftHMMSegmenter(**common), x),
            "CompetingExperts": (sr.CompetingExpertsSegmenter(**common), x),
            "hmmlearn": (GaussianHMM(truth.shape[1], "full", n_iter=100, random_state=0), vectors),
        }
        if make is not make_drift_loop:
            runs["KernelMixture as published"] = sr.KernelMixtureSegmenter(**common, **PUBLISHED), x
        for name, (model, X) in runs.items():
            rows.append(
                (name, make.__name__, proportion_error(truth, model.fit(X).predict_proba(X)))
            )
errors = pd.DataFrame(rows, columns=["model", "series", "error"])
show(
    "Median proportion error of 5 series", errors.pivot_table("error", "model", "series", "median")
)
