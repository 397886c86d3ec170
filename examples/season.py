"""Find a loss of yield beneath the seasons of a simulated solar plant."""

import numpy as np
import pandas as pd

from sktime_regimes import AutoSegmenter
from sktime_regimes.plotting import plot_alternatives

days = pd.date_range("2019", "2023-12-31")
sun = 20 - 12 * np.cos(2 * np.pi * (days.day_of_year + 10) / 365.25)
clear = np.random.default_rng(0).beta(8, 1, len(days))
energy = pd.Series(sun * clear * np.where(days < "2021-10-01", 1, 0.75), days, name="kWh")

models = [AutoSegmenter(random_state=0, evidence=e).fit(energy) for e in ("auto", "levels")]
print(f"{models[0].evidence_}\n{models[0].describe_changes(energy)}")
plot_alternatives(energy, models).savefig("season.png", dpi=90)
