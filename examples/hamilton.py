"""Hamilton's model of the US business cycle, on his series of GNP, which ships with statsmodels."""

import matplotlib.pyplot as plt
import pandas as pd
from statsmodels.tsa.regime_switching.tests.test_markov_autoregression import rgnp

from sktime_regimes import MarkovSwitchingSegmenter
from sktime_regimes.plotting import plot_regimes, plot_residuals

growth = pd.Series(rgnp, pd.period_range("1951Q2", periods=len(rgnp), freq="Q"), name="growth")
levels = {("expansion", "growth", "level"): 1, ("recession", "growth", "level"): 0}
model = MarkovSwitchingSegmenter(
    lags=4, shared=("lags", "noise"), autoregression="mean", initial=levels, random_state=0
).fit(growth)

figure = plt.figure(figsize=(10, 6.5), layout="constrained")
above, below = figure.subfigures(2, height_ratios=[3, 2])
plot_regimes(growth, model, figure=above)
plot_residuals(model.residuals(growth), figure=below)
figure.savefig("hamilton.png", dpi=85)
