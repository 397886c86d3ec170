"""Tables 1 and 2 of Kriminger et al., on a stand-in for their oil flow."""

import numpy as np
import pandas as pd
from _shared import show

from sktime_regimes import DesignerExpertsDetector
from sktime_regimes.datasets import make_flow
from sktime_regimes.experts import CorrentropyExpert, LMSExpert, SpectralExpert
from sktime_regimes.metrics import detection_delay, error_after_detection

SPECTRAL = SpectralExpert(window=32, period=30)
DESIGNS = {
    "designer mixture": [("high", CorrentropyExpert()), ("low", SPECTRAL), ("none", LMSExpert())],
    "spectral alone": SPECTRAL,
    "correntropy alone": CorrentropyExpert(),
    "experts=None": None,
}

METHODS = {"as published": DesignerExpertsDetector.as_published, "default": DesignerExpertsDetector}

rows, delays = [], []
for seed in range(5):
    training = make_flow(np.repeat(["high", "low", "none"], 1000), random_state=seed)
    visits = np.repeat(["none", "high", "low", "none", "low", "high"] * 10, 400)
    x, labels = make_flow(visits, random_state=100 + seed)
    for name, experts in DESIGNS.items():
        for method, make in METHODS.items():
            found = make(experts=experts, random_state=0).fit(*training).transform(x)
            error, delay = error_after_detection(labels, found), detection_delay(labels, found)
            rows.append((name, method, 100 * error, delay))
            if name == "designer mixture":  # table 2
                named = (found["labels"].to_numpy() == labels).reshape(-1, 400)[1:]
                waits = np.where(named.any(axis=1), named.argmax(axis=1), 400)
                delays += [(method, *pair) for pair in zip(labels[400::400], waits)]
results = pd.DataFrame(rows, columns=["experts", "method", "error %", "delay"])
show(
    "Means of 5 series with 59 changes",
    results.groupby(["experts", "method"], sort=False).mean(),
    2,
)
delays = pd.DataFrame(delays, columns=["method", "to", "delay"]).groupby(["method", "to"])["delay"]
show("Delays of the designer mixture", delays.agg(["mean", "min", "max", "std"]), 1)

errors, published = {}, METHODS["as published"](experts=DESIGNS["designer mixture"], random_state=0)
for seed in range(5):
    seen, known = make_flow(np.repeat(["high", "low", "none"], 1000), random_state=seed)
    x, labels = make_flow(visits, random_state=100 + seed)
    for scale in (0.3, 1, 3):
        found = published.fit(scale * seen, known).transform(scale * x)
        errors[scale, seed] = 100 * error_after_detection(labels, found)
show("Error % of the published mixture, by the unit", pd.Series(errors).groupby(level=0).mean(), 1)
