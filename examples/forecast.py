"""Forecast from the regime that is running, with an interval."""

import numpy as np
import pandas as pd

from sktime_regimes import RegimeForecaster
from sktime_regimes.datasets import make_mackey_glass
from sktime_regimes.plotting import plot_forecast

y = pd.Series(make_mackey_glass(np.repeat([0, 1, 0, 1], 500), random_state=0)[0])
forecaster = RegimeForecaster(random_state=0).fit(y[:1940])
plot_forecast(y[1880:], forecaster, range(1, 61)).savefig("forecast.png", dpi=90)
