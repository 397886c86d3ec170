"""Tune sigma and C without labels, and compare the scores with the true error."""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit

from sktime_regimes import KernelMixtureSegmenter
from sktime_regimes.datasets import make_sine_drift
from sktime_regimes.metrics import proportion_scorer

x, truth = make_sine_drift(900, random_state=0)
grid = {"C": [0.1, 12, 2000], "sigma": [0.1, 0.5, 3.0]}
model = KernelMixtureSegmenter(n_regimes=2, dimension=6, n_init=1, random_state=0)
# The truth only judges the search, which picks by the score without labels.
scoring = {"score": lambda model, X, y: model.score(X), "error": proportion_scorer}
folds = TimeSeriesSplit(2, test_size=200)
search = GridSearchCV(model, grid, scoring=scoring, refit="score", cv=folds, n_jobs=2).fit(x, truth)
print(search.best_params_)

figure, axes = plt.subplots(1, 2, figsize=(8, 3.4), layout="constrained")
panels = ("score", 1, "Score without labels"), ("error", -1, "True error of the proportions")
for ax, (name, sign, title) in zip(axes, panels):
    table = search.cv_results_[f"mean_test_{name}"].reshape(3, 3)
    ranks = table.argsort(axis=None).argsort().reshape(3, 3)
    ax.imshow(ranks, cmap="Blues", vmax=14, aspect="auto")
    for (row, column), value in np.ndenumerate(sign * table):
        weight = "bold" if 3 * row + column == search.best_index_ else "normal"
        ax.text(column, row, f"{value:.3f}", ha="center", va="center", weight=weight)
    ax.set(title=title, xlabel="sigma", ylabel="C")
    ax.set_xticks(range(3), grid["sigma"])
    ax.set_yticks(range(3), grid["C"])
figure.suptitle("Darker is better. The search picks the bold cell")
figure.savefig("grid_search.png", dpi=90)
