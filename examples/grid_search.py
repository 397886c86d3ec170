"""Tune sigma, C and alpha in a pipeline, without labels."""

from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler

from sktime_regimes import KernelMixtureSegmenter
from sktime_regimes.datasets import make_sine_drift
from sktime_regimes.plotting import plot_regimes

x, truth = make_sine_drift(600, random_state=0)
X = x[:, None]
segmenter = KernelMixtureSegmenter(n_regimes=2, dimension=6, n_init=1, random_state=0)
pipeline = Pipeline([("scale", StandardScaler()), ("regimes", segmenter)])
grid = {"regimes__sigma": [0.4, 2.0], "regimes__C": [0.1, 12, 2000], "regimes__alpha": [1, 4]}
search = GridSearchCV(pipeline, grid, cv=TimeSeriesSplit(2, test_size=100), n_jobs=2).fit(X)

title = "Chosen: " + ", ".join(
    f"{name[9:]} = {value}" for name, value in search.best_params_.items()
)
print(title)
plot_regimes(X, search, truth, title=title).savefig("grid_search.png", dpi=90)
