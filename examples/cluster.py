"""Run a grid search and a comparison of detectors on a Dask cluster. Needs the extra "dask"."""

import joblib
import numpy as np
from dask.distributed import Client, LocalCluster
from sklearn.model_selection import GridSearchCV, KFold

from sktime_regimes import AutoSegmenter, CompetingExpertsSegmenter
from sktime_regimes.benchmarking import compare_detectors
from sktime_regimes.datasets import make_mackey_glass
from sktime_regimes.plotting import plot_comparison

if __name__ == "__main__":
    labels = np.repeat([0, 1, 0, 1], 250)
    datasets = {
        seed: (make_mackey_glass(labels, random_state=seed)[0], labels) for seed in range(4)
    }
    search = GridSearchCV(
        CompetingExpertsSegmenter(2, random_state=0),
        {"dimension": [1, 3, 6]},
        cv=KFold(2),
        n_jobs=-1,
    )
    cluster = LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",  # the scheduler serves its status here even without one
        scheduler_kwargs={"dashboard": False},
    )
    with cluster, Client(cluster), joblib.parallel_config(backend="dask"):
        print(search.fit(datasets[0][0]).best_params_)
        detectors = {
            "AutoSegmenter": AutoSegmenter(random_state=0),
            "CompetingExpertsSegmenter": search.best_estimator_,
            "AutoSegmenter on levels": AutoSegmenter(2, random_state=0, evidence="levels"),
        }
        results = compare_detectors(detectors, datasets, n_jobs=-1)
    print(results)
    plot_comparison(results).savefig("cluster.png", dpi=90)
