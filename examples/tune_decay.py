"""Tune the decay of the nearest neighbour rule with GridSearchCV."""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.model_selection import GridSearchCV, KFold

from sktime_regimes import PredictorBankDetector
from sktime_regimes.datasets import make_logistic_map

x, rates = make_logistic_map(np.repeat([3.5, 4.0, 3.75] * 9, 300), random_state=0)
decays = [0.5, 0.8, 0.9, 0.95, 0.97, 0.99, 0.997]
detector = PredictorBankDetector(dimension=2, rule="nearest", random_state=0)
search = GridSearchCV(detector, {"decay": decays}, cv=KFold(3)).fit(x, rates)
print(search.best_params_)

figure, ax = plt.subplots(figsize=(6, 3.2), layout="constrained")
ax.plot([str(decay) for decay in decays], search.cv_results_["mean_test_score"], "o-", color="0.3")
ax.set(xlabel="decay", ylabel="held-out accuracy", title="Regimes that last 300 samples")
figure.savefig("tune_decay.png", dpi=90)
