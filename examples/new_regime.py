"""Flag a regime that no expert knows, and then add an expert for it."""

import matplotlib.pyplot as plt
import numpy as np

from sktime_regimes import DesignerExpertsDetector
from sktime_regimes.datasets import make_flow
from sktime_regimes.experts import CorrentropyExpert, LMSExpert, SpectralExpert
from sktime_regimes.plotting import plot_regimes

model = DesignerExpertsDetector(
    [("low", SpectralExpert()), ("none", LMSExpert())], unknown_label="unknown"
)
model.fit(*make_flow(np.repeat(["low", "none"], 1000), random_state=0))
x, _ = make_flow(np.repeat(["none", "low", "high", "low", "none"], 250), random_state=1)

top, bottom = plt.figure(figsize=(10, 6), layout="constrained").subfigures(2)
plot_regimes(x, model, title="Two known regimes of a simulated flow", figure=top)
model.add_regime("high", make_flow(["high"] * 1000, random_state=2)[0], CorrentropyExpert())
plot_regimes(x, model, title="After add_regime", figure=bottom)
plt.savefig("new_regime.png", dpi=90)
