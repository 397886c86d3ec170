"""The calibration of `describe_changes`: one cut is forced into each of 200 series."""

import warnings

import numpy as np
import pandas as pd
from _shared import show
from scipy.signal import lfilter

from sktime_regimes import AutoSegmenter

LATE = np.arange(600) >= 250
SIGNALS = {
    "white noise": lambda rng: rng.normal(size=600),
    "60 samples of it": lambda rng: rng.normal(size=60),
    "five channels of it": lambda rng: rng.normal(size=(600, 5)),
    "heavy tails": lambda rng: rng.standard_t(3, 600),
    "coin flips": lambda rng: rng.random(600) < 0.3,
    "autocorrelation 0.9": lambda rng: lfilter([1], [1, -0.9], rng.normal(size=600)),
    "random walk": lambda rng: rng.normal(size=600).cumsum(),
    "a wave in noise": lambda rng: np.sin(np.arange(600) / 8) + rng.normal(0, 0.5, 600),
    "step of 0.5": lambda rng: rng.normal(LATE / 2),
    "step of 1": lambda rng: rng.normal(LATE * 1.0),
    "twice the spread": lambda rng: rng.normal(0, 1 + LATE),
    "step of 2, autocorrelation 0.5": lambda rng: (
        lfilter([1], [1, -0.5], rng.normal(size=600)) + 2 * LATE
    ),
}


def cut(x):
    return AutoSegmenter(n_changes=1, random_state=0).fit(x).describe_changes(x)


warnings.simplefilter("ignore")
rows = {}
for name, make in SIGNALS.items():
    changes = pd.concat(cut(make(np.random.default_rng(seed))) for seed in range(200))
    rows[name] = {f"over {p}": np.mean(changes["confidence"] > p) for p in (0.5, 0.9, 0.99)}
    rows[name]["range holds 250"] = np.mean(
        (changes["earliest"] <= 250) & (changes["latest"] >= 250)
    )
    rows[name]["median width"] = np.median(changes["latest"] - changes["earliest"])
show("Share of the cuts with a confidence over ...", pd.DataFrame(rows).T, 2)
