"""Table 1 of Kriminger et al., on a stand-in for their oil flow."""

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

rows = []
for seed in range(5):
    training = make_flow(np.repeat(["high", "low", "none"], 1000), random_state=seed)
    visits = np.repeat(["none", "high", "low", "none", "low", "high"] * 10, 400)
    x, labels = make_flow(visits, random_state=100 + seed)
    for name, experts in DESIGNS.items():
        for calibration in ("density", "ratio"):
            found = (
                DesignerExpertsDetector(experts, calibration, random_state=0)
                .fit(*training)
                .transform(x)
            )
            rows.append(
                (
                    name,
                    calibration,
                    100 * error_after_detection(labels, found),
                    detection_delay(labels, found),
                )
            )
results = pd.DataFrame(rows, columns=["experts", "calibration", "error %", "delay"])
show(
    "Means of 5 series with 59 changes",
    results.groupby(["experts", "calibration"], sort=False).mean(),
    2,
)
