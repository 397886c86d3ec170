import joblib
import numpy as np
import pandas as pd
import pytest
from dask.distributed import Client, LocalCluster
from hmmlearn.hmm import GaussianHMM
from sklearn.mixture import GaussianMixture
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sktime.detection.bs import BinarySegmentation
from sktime.detection.ggs import GreedyGaussianSegmentation
from sktime.detection.naive import ThresholdDetector

from sktime_regimes import AutoSegmenter, DriftHMMSegmenter, MarkovSwitchingSegmenter
from sktime_regimes.benchmarking import compare_detectors
from tests.estimators import SERIES

LABELS = np.repeat([0, 1, 0], 100)
DATASETS = {k: (np.random.default_rng(k).normal(size=300) + 9 * LABELS, LABELS) for k in range(2)}
DETECTORS = {
    "segments": AutoSegmenter(random_state=0),
    "broken": AutoSegmenter(n_regimes=0),
    "points": BinarySegmentation(threshold=10),
    "dense": GreedyGaussianSegmentation(k_max=2),
}


def test_every_form_of_answer_and_a_failure(capsys):
    results = compare_detectors(DETECTORS, DATASETS, verbose=True).set_index("detector")
    assert "8/8" in capsys.readouterr().err
    working = results.drop("broken")
    assert working["covering"].min() > 0.97 and set(working["n_segments"]) == {3}
    assert set(working["f1"]) == {1} and set(working["error"]) == {""}
    assert results.loc["segments", "ami"].min() > 0.99 > results.loc["points", "ami"].max()
    assert results.loc["broken", "covering"].isna().all()
    assert results.loc["broken", "error"].str.contains("n_regimes").all()


def test_pipelines_searches_and_exact_intervals():
    detectors = {
        "pipeline": make_pipeline(StandardScaler(), AutoSegmenter(random_state=0)),
        "search": GridSearchCV(AutoSegmenter(random_state=0), {"sensitivity": [1]}, cv=2),
        "intervals": ThresholdDetector(upper=4.5),
    }
    assert compare_detectors(detectors, DATASETS)["covering"].tolist() == [1] * 6


def test_a_bad_data_set_is_named():
    with pytest.raises(ValueError, match="'short': y has 3 labels"):
        compare_detectors(DETECTORS, {"short": (SERIES, [0, 1, 2])})


def test_processes_and_a_dask_cluster_give_the_serial_results():
    def work(n_jobs):
        grid = {"dimension": [1, 6]}
        search = GridSearchCV(
            DriftHMMSegmenter(2, random_state=0), grid, cv=KFold(2), n_jobs=n_jobs
        )
        table = compare_detectors(DETECTORS, DATASETS, n_jobs=n_jobs).drop(columns="seconds")
        return search.fit(SERIES).cv_results_["mean_test_score"], table

    serial, parallel = work(None), [work(2)]
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, scheduler_kwargs={"dashboard": False}, **local
    )
    with cluster, Client(cluster), joblib.parallel_config(backend="dask"):
        parallel.append(work(2))
    for scores, table in parallel:
        np.testing.assert_array_equal(scores, serial[0])
        pd.testing.assert_frame_equal(table, serial[1])


def test_a_comparison_keeps_the_index_and_the_dtypes():
    rng, labels = np.random.default_rng(0), np.repeat([0, 1, 0], 150)
    days = pd.bdate_range("2020", periods=450)
    weekly = pd.Series(
        rng.normal(3 * np.sin(2 * np.pi * days.dayofweek / 7) + 2 * labels, 0.3), days
    )
    valve = pd.DataFrame({"state": pd.Categorical(np.where(labels, "open", "shut"))})
    for X, settings in ((weekly, {"season": 7}), (valve, {})):
        model = MarkovSwitchingSegmenter(2, random_state=0, **settings)
        assert compare_detectors({"ours": model}, {"set": (X, labels)})["covering"].item() > 0.98


def test_a_peer_that_needs_a_table_gets_one_for_a_single_channel():
    labels = np.repeat([0, 1, 0], 150)
    case = np.random.default_rng(0).normal(12 * labels), labels
    peers = {"mixture": GaussianMixture(2, random_state=0), "hmm": GaussianHMM(2, random_state=0)}
    assert compare_detectors(peers, {"set": case})["covering"].min() > 0.98
