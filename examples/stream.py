"""Feed a predictor bank one sample at a time."""

import numpy as np
import pandas as pd

from sktime_regimes import PredictorBankDetector
from sktime_regimes.datasets import make_logistic_map
from sktime_regimes.plotting import plot_regimes

x, rates = make_logistic_map(np.repeat([3.5, 3.75, 4.0], 2000), random_state=0)
stream = PredictorBankDetector(dimension=2, random_state=0).fit(x, rates).stream()

x, rates = make_logistic_map(np.repeat([4.0, 3.5, 3.75, 4.0], 250), random_state=1)
weights = pd.DataFrame([stream.push(value).weights[0] for value in x], columns=stream.classes_)
plot_regimes(
    x, weights, rates, title="The rate of a noisy logistic map, from the past alone"
).savefig("stream.png", dpi=90)
