"""Several recordings: their summaries, their picture, and scikit-learn's validation."""

import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import GridSearchCV, LeaveOneGroupOut, cross_val_predict

import sktime_regimes as sr
from sktime_regimes.plotting import plot_recordings

STAGES = {"ann": np.repeat([0, 1, 0], [100, 60, 40]), "bo": np.repeat([1, 0], [90, 150])}
NIGHTS = {
    name: pd.DataFrame(
        {"depth": np.random.default_rng(0).normal(9.0 * stages)},
        pd.date_range("2024-03-30 23:00", periods=len(stages), freq="min", tz="Europe/Oslo"),
    )
    for name, stages in STAGES.items()
}
PANEL = pd.concat(NIGHTS, names=["night", "time"])
TRUTH = np.array(["wake", "sleep"])[np.concatenate([*STAGES.values()])]
MINUTE = pd.Timedelta(minutes=1)


@pytest.fixture(scope="module")
def model():
    return sr.MarkovSwitchingSegmenter(2, n_init=1, random_state=0).fit(PANEL)


@pytest.mark.parametrize("method", ["describe_changes", "describe_regimes", "describe_segments"])
def test_tables_are_those_of_each_recording(model, method):
    describe = getattr(model, method)
    for position, (name, night) in enumerate(NIGHTS.items()):
        pd.testing.assert_frame_equal(describe(PANEL).loc[name], describe(night))
        pd.testing.assert_frame_equal(describe([*NIGHTS.values()]).loc[position], describe(night))
    assert describe(PANEL).index.names[0] == "night"


def test_durations(model):
    assert (model.describe_segments(PANEL)["duration"] / MINUTE).tolist() == [100, 60, 40, 90, 150]
    regimes = model.describe_regimes(NIGHTS["ann"][:150])[["duration", "mean_duration"]]
    assert (regimes / MINUTE).to_numpy().tolist() == [[100, 100], [50, 50]]
    assert model.describe_regimes(NIGHTS["ann"][:90])["duration"][1] == pd.Timedelta(0)
    x = NIGHTS["bo"]["depth"]
    days = pd.period_range("2020", periods=240, freq="D")
    for index, unit in (
        (days, 1440 * MINUTE),
        (days.astype(str), 1440 * MINUTE),
        (np.r_[:60:0.25], 0.25),
    ):
        assert (model.describe_segments(x.set_axis(index))["duration"] / unit).tolist() == [90, 150]
    assert "duration" not in model.describe_segments(x.to_numpy())


def test_no_step_is_counted_between_recordings(model):
    expected = [[287 / 288, 1 / 288], [2 / 150, 148 / 150]]
    np.testing.assert_allclose(model.transition_matrix(PANEL), expected)


def test_transform_takes_a_list(model):
    for parts in [*NIGHTS.values()], [night["depth"].to_numpy() for night in NIGHTS.values()]:
        assert model.transform(parts).loc[1, "labels"].tolist() == STAGES["bo"].tolist()
    assert len(model.transform([np.zeros(1), np.ones(1)])) == 2  # rows of one channel


def test_folds_by_recording():
    classifier = sr.RowClassifier(sr.PredictorBankDetector(random_state=0))
    folds = [*LeaveOneGroupOut().split(PANEL, groups=PANEL.index.get_level_values("night"))]
    found = cross_val_predict(classifier, PANEL, TRUTH, cv=folds)
    alone = classifier.detector.clone().fit(NIGHTS["bo"], TRUTH[200:]).transform(NIGHTS["ann"])
    assert found[:200].tolist() == alone["labels"].tolist() and np.mean(found == TRUTH) > 0.95
    grid = {"detector__dimension": [1, 2]}
    search = GridSearchCV(classifier, grid, scoring="roc_auc", cv=folds, error_score="raise")
    assert search.fit(PANEL, TRUTH).best_score_ > 0.95


def test_a_classifier_needs_a_detector_that_reads_labels():
    with pytest.raises(ValueError, match="ignores y"):
        sr.RowClassifier(sr.AutoSegmenter()).fit(PANEL, TRUTH)


def test_a_band_for_each_recording(model):
    (ax,) = plot_recordings(PANEL, model, TRUTH).axes
    assert [label.get_text() for label in ax.get_yticklabels()] == ["ann", "bo"]
    found, true = (band.get_facecolor() for band in ax.collections[:2])
    assert len(found) == 3 and np.array_equal(found, true)
    assert ax.get_xlim() == pytest.approx((0, 4)) and ax.get_xlabel() == "hours from the start"
