"""An alarm that names the sensor: one drifts from its twin, and later another freezes."""

import numpy as np
import pandas as pd

from sktime_regimes import DesignerExpertsDetector
from sktime_regimes.plotting import plot_regimes

rng = np.random.default_rng(0)
load = pd.Series(rng.normal(size=4000)).ewm(span=8).mean()
X = pd.DataFrame({"inlet": 6 + load, "outlet": 4 + load, "heat": 60.0})
X += rng.normal(0, [0.03, 0.03, 0.5], X.shape)
X.loc[2500:2699, "outlet"] -= 0.5
X.loc[3300:3499, "heat"] = 60.2
X.index = pd.date_range("2024-05-01", periods=4000, freq="min")

model = DesignerExpertsDetector(false_alarm_rate=1e-4, unknown_label="alarm", random_state=0)
model.fit(X[:2000], ["normal"] * 2000)
stream = model.stream()
stream.push(X[2000:])
print(stream.alarms().to_string())
plot_regimes(X[2000:], model).savefig("alarm.png", dpi=90)
