"""Forecast from the regime that is running, with an interval."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from sktime_regimes import RegimeForecaster
from sktime_regimes.datasets import make_mackey_glass
from sktime_regimes.plotting import COLORS

y = pd.Series(make_mackey_glass(np.repeat([0, 1, 0, 1], 500), random_state=0)[0])
forecaster = RegimeForecaster(random_state=0).fit(y[:1940], fh=range(1, 61))
interval = forecaster.predict_interval(coverage=0.9)

figure, ax = plt.subplots(figsize=(10, 3.2), layout="constrained")
ax.plot(y[1880:], color="0.3", label="series")
ax.plot(forecaster.predict(), color=COLORS[1], label="forecast")
ax.fill_between(
    interval.index,
    *interval.to_numpy().T,
    color=COLORS[1],
    alpha=0.25,
    linewidth=0,
    label="90% interval",
)
ax.set(xlabel="sample", ylabel="value")
ax.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
figure.savefig("forecast.png", dpi=90)
