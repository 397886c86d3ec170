"""Alarms on a water pump: the first 400 rows of each run of SKAB teach, and the rest has a fault.

The folder is that of segmentation.py.
"""

import warnings

import numpy as np
import pandas as pd
from _shared import data_folder, segmentation_sets, show

import sktime_regimes as sr

N_NORMAL = 400


def moving_average(normal, later):
    """Flag a z-score above 3 in the mean of ten rows, with slow channels' limits widened."""
    rho = normal.apply(pd.Series.autocorr).clip(0, 0.999)
    z = (
        (later.rolling(10, 1).mean() - normal.mean())
        / normal.std()
        / np.sqrt((1 + rho) / (1 - rho))
    )
    return (z.abs().max(axis=1) > 3).to_numpy()


def ours(model, sensitivity=1.0):
    def flags(normal, later):
        model.fit(normal, ["normal"] * len(normal))
        return model.stream(sensitivity).push(later).unknown

    return flags


warnings.simplefilter("ignore")
cases = dict(segmentation_sets(data_folder(__doc__)))["skab"].values()
runs = [(pd.DataFrame(X), y != y[0]) for X, y, _ in cases if len(set(y[:N_NORMAL])) == 1]
is_fault = np.concatenate([y[N_NORMAL:] for _, y in runs])
designer = sr.DesignerExpertsDetector(random_state=0)
methods = {
    **{f"designer, sensitivity {s}": ours(designer, s) for s in (0.5, 1, 2)},
    **{
        f"designer, false_alarm_rate {rate}": ours(
            designer.clone().set_params(false_alarm_rate=rate)
        )
        for rate in (0.1, 1e-6)
    },
    "bank": ours(sr.PredictorBankDetector(random_state=0)),
    "Markov, one regime": ours(sr.MarkovSwitchingSegmenter(1)),
    "moving average": moving_average,
}
rows = {}
for name, method in methods.items():
    flags = np.concatenate([method(X[:N_NORMAL], X[N_NORMAL:]) for X, _ in runs])
    f1 = 2 * np.sum(flags & is_fault) / (flags.sum() + is_fault.sum())
    rows[name] = {"F1": f1, "normal rows flagged": flags[~is_fault].mean()}
show(f"{len(runs)} runs", pd.DataFrame(rows).T)
