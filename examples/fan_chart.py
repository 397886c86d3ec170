"""Forecast US industrial production from the depth of a recession, with switches and without."""

import matplotlib.pyplot as plt
import pandas as pd
from sktime.datasets import load_uschange

from sktime_regimes import MarkovSwitchingSegmenter, RegimeForecaster
from sktime_regimes.plotting import COLORS

growth = load_uschange("Production")[0]
growth.index = pd.period_range("1970Q1", periods=len(growth), freq="Q")
past, shown, fh = growth[:"2009Q1"], growth["2003Q1":"2013Q1"], range(1, 17)

figure, axes = plt.subplots(1, 2, figsize=(10, 3.4), sharey=True, layout="constrained")
for ax, switching, color in zip(axes, (True, False), COLORS):
    segmenter = MarkovSwitchingSegmenter(2, shared=["noise"])
    forecaster = RegimeForecaster(segmenter, random_state=0, switching=switching).fit(past, fh=fh)
    mean = forecaster.predict().to_timestamp()
    for coverage in (0.9, 0.5):
        low, high = forecaster.predict_interval(coverage=coverage).to_numpy().T
        shade = {"color": color, "alpha": 0.65 - coverage / 2, "linewidth": 0}
        ax.fill_between(mean.index, low, high, label=f"{coverage:.0%} interval", **shade)
    ax.plot(mean, color=color, label="mean")
    ax.plot(shown.to_timestamp(), color="0.2", label="what happened")
    ax.set(title=f"switching={switching}", xlabel="year")
    ax.legend(loc="lower left", frameon=False)
axes[0].set_ylabel("growth per quarter, %")
figure.savefig("fan_chart.png", dpi=90)
