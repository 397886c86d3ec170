"""A simulated oven, whose stages are known but for how long one lasts."""

import numpy as np
import pandas as pd

from sktime_regimes import MarkovSwitchingSegmenter
from sktime_regimes.plotting import plot_alternatives

rng = np.random.default_rng(0)
lengths = np.c_[12 + rng.negative_binomial(12, 0.4, 25), 8 + rng.negative_binomial(8, 0.4, 25)]
stages = np.repeat(["heat", "hold"] * 25, lengths.ravel())
power = pd.Series(rng.normal(np.where(stages == "heat", 5.0, 4.0), 1.2), name="kW")

known = {("heat", "kW", "level"): 5, ("hold", "kW", "level"): 4}
models = [
    MarkovSwitchingSegmenter(fixed=known, durations=durations, random_state=0).fit(power)
    for durations in ("geometric", "negative_binomial")
]
plot_alternatives(power, models, truth=stages).savefig("oven.png", dpi=85)
print([round(model.score(power, stages), 3) for model in models])
