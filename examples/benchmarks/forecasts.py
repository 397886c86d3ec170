"""Forecasts of switching Mackey-Glass series: by the regime's expert, and by one for all."""

import numpy as np
import pandas as pd
from _shared import show

import sktime_regimes as sr
from sktime_regimes.datasets import make_mackey_glass

LABELS, STEPS = np.repeat([0, 1, 2] * 4, 400), np.arange(1, 11)

rows = []
for seed in range(3):
    y = pd.Series(make_mackey_glass(LABELS, random_state=seed)[0])
    for name, n_regimes in (("regimes", "auto"), ("one predictor", 1)):
        segmenter = sr.DriftHMMSegmenter(n_regimes, dimension=6)
        forecaster = sr.RegimeForecaster(segmenter, random_state=0).fit(y[:2400])
        for end in range(2423, len(y) - 10, 23):
            forecaster.update(y[end - 23 : end])
            future = y[end : end + 10].to_numpy()
            low, high = forecaster.predict_interval(STEPS, coverage=0.9).to_numpy().T
            error = np.abs(forecaster.predict(STEPS).to_numpy() - future).mean() / y.std()
            is_steady = LABELS[end - 30] == LABELS[end + 9]
            where = "within a regime" if is_steady else "near a switch"
            rows.append((name, where, error, np.mean((low <= future) & (future <= high))))
results = pd.DataFrame(rows, columns=["model", "where", "error / std", "coverage of 90%"])
show("Ten steps ahead", results.groupby(["where", "model"]).mean())
show("All origins", results.groupby("model").mean(numeric_only=True))
