"""Mixing proportions on the Mackey-Glass scenarios of both papers, beside hmmlearn."""

import warnings

import pandas as pd
from _shared import show
from hmmlearn.hmm import GaussianHMM

import sktime_regimes as sr
from sktime_regimes.datasets import make_drift_loop, make_five_parts, make_sine_drift
from sktime_regimes.metrics import proportion_error

warnings.simplefilter("ignore")
rows = []
for make in (make_five_parts, make_sine_drift, make_drift_loop):
    for seed in range(5):
        x, truth = make(random_state=seed)
        common = {"n_regimes": truth.shape[1], "dimension": 6, "random_state": 0}
        vectors = sr.DelayEmbedding(7, 1).fit_transform(x)
        runs = {
            "hmmlearn": (GaussianHMM(truth.shape[1], "full", n_iter=100, random_state=0), vectors)
        }
        for cls in (sr.KernelMixtureSegmenter, sr.DriftHMMSegmenter, sr.CompetingExpertsSegmenter):
            runs[cls.__name__] = cls(**common), x
            runs[f"{cls.__name__} as published"] = cls.as_published(**common), x
        for name, (model, X) in runs.items():
            found = {name: model.fit(X).predict_proba(X)}
            if hasattr(model, "proportions_"):
                found[f"{name}, proportions_"] = model.proportions_
            rows += [(k, make.__name__, proportion_error(truth, p)) for k, p in found.items()]
errors = pd.DataFrame(rows, columns=["model", "series", "error"])
show(
    "Median proportion error of 5 series", errors.pivot_table("error", "model", "series", "median")
)
