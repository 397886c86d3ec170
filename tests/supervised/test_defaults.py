"""What the supervised estimators choose and learn with nothing set."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from scipy.stats import t as student

import sktime_regimes as sr
from sktime_regimes._algorithms.evaluation.validation import time_folds
from sktime_regimes._algorithms.features.octaves import window_features
from sktime_regimes._algorithms.hmm.counted_chain import transition_matrix
from sktime_regimes._algorithms.hmm.forward_backward import forward
from sktime_regimes.experts import FeatureExpert
from sktime_regimes.plotting import plot_regimes
from tests.estimators import CLASSIFIERS, LABELS, SERIES, each, make, pieces

DETECTORS = [sr.PredictorBankDetector, sr.DesignerExpertsDetector]


def smooth_levels(seed):
    """Regimes that differ in a level alone, under noise so smooth that a predictor ignores it."""
    rng = np.random.default_rng(seed)
    labels = np.repeat(rng.permutation(np.arange(18) % 3), 100)
    noise = lfilter([0.1], [1, -0.95], rng.normal(size=(len(labels), 3)), axis=0)
    return noise + np.eye(3)[labels] * 1.5, labels


@each(DETECTORS)
def test_levels_name_the_regime_in_another_recording(cls):
    model = make(cls).fit(*map(list, zip(*map(smooth_levels, range(3)))))
    assert model.score(*smooth_levels(9)) > 0.97


def test_a_bank_without_lags_sees_a_correlation():
    first, second = np.random.default_rng(0).normal(size=(2, 800))
    X = np.c_[first, first * (2 * LABELS - 1) + second / 2]
    model = sr.PredictorBankDetector(dimension=0).fit(X[:400], LABELS[:400])
    assert model.update(X, LABELS).score(X[400:], LABELS[400:]) > 0.97
    np.testing.assert_allclose(model.simulate(X, 2, [1, 0]), 0, atol=0.2)
    with pytest.raises(ValueError, match="needs inputs"):
        model.add_regime(2, X, sr.predictors.RBFNetwork())


@each(DETECTORS)
def test_the_order_of_regimes_tells_twins_apart(cls):
    """b and d look alike, but b follows a, and d follows c."""
    labels = np.tile(np.repeat(list("abcd"), 20), 40)
    levels = pd.Series(labels).map({"a": -5, "b": 0, "c": 5, "d": 0}).to_numpy()
    seen, unseen = np.random.default_rng(0).normal(levels, 1, (2, len(labels)))
    assert make(cls).fit(seen, labels).score(unseen, labels) > 0.95
    assert make(cls, switch_probability=0.05).fit(seen, labels).score(unseen, labels) < 0.85


def test_the_chain_moves_from_the_usual_one_to_the_counts():
    priors, counts = np.array([0.5, 0.3, 0.2]), np.array([[90, 10, 0], [5, 80, 15], [1, 1, 98]])
    usual = 0.9 * np.eye(3) + 0.1 * priors
    np.testing.assert_allclose(transition_matrix(0.0 * counts, 0.1, priors), usual)
    np.testing.assert_allclose(
        transition_matrix(1e5 * counts, 0.1, priors), counts / 100, atol=1e-5
    )
    belief, costs = priors, np.random.default_rng(0).exponential(size=(5, 3))
    for row in costs:
        belief = belief @ (counts / 100) * np.exp(-row)
    np.testing.assert_allclose(forward(costs, counts / 100, priors)[-1], belief / belief.sum())


def test_folds_leave_out_recordings_or_else_blocks():
    recordings = [np.full((40, 1), float(k)) for k in range(3)]
    for k, fold in enumerate(time_folds(recordings, np.tile(np.repeat([0, 1], 20), 3))):
        assert set(fold.unseen.ravel()) == {k} and k not in np.concatenate(fold.seen[0])
    time = np.arange(120.0)[:, None]
    for codes in (np.arange(120) // 10 % 4, np.arange(120) // 30):
        folds = list(time_folds([time], codes))
        assert sorted(np.concatenate([fold.unseen.ravel() for fold in folds])) == list(range(120))
        for fold in folds:
            seen = [np.concatenate(stretches).ravel() for stretches in fold.seen]
            assert list(map(len, seen)) == [20] * 4 and not np.isin(fold.unseen, seen).any()


def test_features_against_their_definition():
    windows = np.random.default_rng(0).normal(size=(300, 8, 1))
    x = windows[..., 0]
    means = (x.reshape(300, -1, size).mean(axis=2) for size in (1, 2, 4))
    bands = [np.log(np.mean(np.diff(m) ** 2, axis=1) + 1e-4) / 2 for m in means]
    features = np.column_stack([x[:, -1], x.mean(axis=1), *bands])
    np.testing.assert_allclose(window_features(windows), features)
    logs = student.logpdf(features, 16, features.mean(axis=0), features.std(axis=0)).sum(axis=1)
    assert np.ptp(FeatureExpert(shrinkage=1).fit(windows).measure(windows) + logs) < 0.05


@each(DETECTORS)
@pytest.mark.parametrize(("size", "level"), [(1, 0), (2.5, 0), (0.3, 0), (1, 1.5)])
def test_the_alarm_sees_a_familiar_wave_at_another_size_or_level(cls, size, level):
    time, noise = np.arange(2000), 0.01 * np.random.default_rng(0).normal(size=2000)
    model = make(cls).fit(np.sin(np.where(time < 1000, 0.3, 0.7) * time) + noise, time // 1000)
    stream, x = model.stream(), level + size * np.sin(0.3 * time[:400]) + noise[:400]
    flagged = np.concatenate([stream.push(value).unknown for value in x])
    assert not flagged.any() if (size, level) == (1, 0) else flagged[50:].mean() > 0.8
    np.testing.assert_array_equal(model.stream().push(x).unknown, flagged)


def test_an_update_makes_a_larger_wave_familiar():
    x = np.sin(0.3 * np.arange(1000)) + 0.01 * np.random.default_rng(0).normal(size=1000)
    model = sr.PredictorBankDetector().fit(x, [0] * 1000).update(2.5 * x, [0] * 1000)
    assert not model.stream().push(np.r_[2.5 * x, [np.nan], x]).unknown.any()


def test_a_plot_shows_unknown_samples():
    model = make(sr.DesignerExpertsDetector, unknown_label="new").fit(SERIES, LABELS)
    weights = plot_regimes(np.r_[SERIES, SERIES + 1], model).axes[1]
    assert weights.get_legend().get_texts()[-1].get_text() == "new"
    bands = weights.collections[:3]  # of two regimes, and of the unknown
    assert [b.get_paths()[0].contains_point((1200, 0.5)) for b in bands] == [False, False, True]


@each(CLASSIFIERS)
def test_several_columns_of_labels_say_where_their_streams_are(cls):
    model = make(cls).fit(pieces(SERIES), np.c_[LABELS, 1 - LABELS][::100])
    with pytest.raises(ValueError, match="classifiers_"):
        model.stream()
    assert model.classifiers_.iloc[0, 1].stream().push(SERIES[:150]).labels[-1] == 1


BOTH = pytest.mark.parametrize("cls", [sr.DesignerExpertsDetector, sr.PredictorBankDetector])


@BOTH
def test_sensors_that_wander_get_no_say(cls):
    rng, y = np.random.default_rng(0), np.repeat([0, 1] * 5, 180)

    def recording(shift):
        slow = rng.normal(0, 0.02, (len(y), 3)).cumsum(axis=0) + shift
        return np.c_[rng.normal(4 * y), slow + lfilter([0.03], [1, -0.97], y)[:, None]]

    assert cls(random_state=0).fit(recording(0), y).score(recording([3, -2, 3]), y) > 0.97


@BOTH
def test_class_weight_names_a_rare_regime(cls):
    rng, y = np.random.default_rng(0), (np.arange(4000) % 200 < 5).astype(int)
    seen, unseen = rng.normal(y, size=(2, len(y)))
    recalls = []
    for class_weight in (None, {1: 5}, "balanced"):
        model = cls(random_state=0, class_weight=class_weight).fit(seen, y)
        found = model.transform(unseen)["labels"].to_numpy()
        stream = model.stream()
        assert [stream.push(x).labels[0] for x in unseen[:300]] == found[:300].tolist()
        recalls.append(found[y == 1].mean())
    assert recalls[0] < recalls[1] < recalls[2] and recalls[2] - found[y == 0].mean() > 0.3
    with pytest.raises(ValueError, match=r"labels of \[0, 1\]"):
        cls(class_weight={"rare": 5}).fit(seen, y)
