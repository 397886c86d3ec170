import numpy as np
import pytest
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsClassifier

from sktime_regimes import DesignerExpertsClassifier, DesignerExpertsDetector
from sktime_regimes.datasets import make_flow
from sktime_regimes.experts import (
    CorrentropyExpert,
    Expert,
    LMSExpert,
    NearestNeighborExpert,
    SpectralExpert,
)
from sktime_regimes.metrics import detection_delay, error_after_detection, false_switches

DESIGN = [("high", CorrentropyExpert()), ("low", SpectralExpert(32, 30)), ("none", LMSExpert())]
TRAINING = make_flow(np.repeat(["high", "low", "none"], 1000), random_state=0)
X, LABELS = make_flow(
    np.repeat(["none", "high", "low", "none", "low", "high"] * 2, 300), random_state=1
)


class Range(Expert):
    def __init__(self, window=4, unit=1.0):
        self.window = window
        self.unit = unit

    def measure(self, windows):
        return self.unit * np.ptp(windows, axis=(1, 2))


def detector(experts=DESIGN, **settings):
    return DesignerExpertsDetector(experts, random_state=0, **settings).fit(*TRAINING)


@pytest.mark.parametrize("experts", [DESIGN, None])
def test_names_the_flow_soon_and_surely(experts):
    found = detector(experts).transform(X)
    assert detection_delay(LABELS, found) < 16 and error_after_detection(LABELS, found) < 0.02


def test_only_the_papers_rule_depends_on_units():
    def labels(unit, calibration):
        experts = [("high", Range()), ("low", Range(unit=unit)), ("none", Range())]
        return detector(experts, calibration=calibration).transform(X)["labels"]

    assert labels(1, "ratio").equals(labels(1024, "ratio"))
    assert np.mean(labels(1, "density") != labels(1024, "density")) > 0.05


def test_one_parameter_trades_delay_against_false_switches():
    found = [detector(switch_probability=p).transform(X) for p in (1e-6, 0.03, 1)]
    assert np.all(np.diff([detection_delay(LABELS, labels) for labels in found]) < 0)
    assert false_switches(LABELS, found[0]) < false_switches(LABELS, found[2]) / 2


@pytest.mark.parametrize("rate", [0.01, 0.2])
def test_false_alarms_keep_to_their_rate(rate):
    noise = np.random.default_rng(0).normal(size=40_000)
    model = DesignerExpertsDetector(LMSExpert(), false_alarm_rate=rate).fit(
        noise[:5000], [0] * 5000
    )
    assert rate / 10 < model.stream().push(noise[5000:]).unknown.mean() < 1.2 * rate


def test_unknown_samples_can_be_labelled():
    x, labels = (part[1000:] for part in TRAINING)
    model = DesignerExpertsDetector(DESIGN[1:], unknown_label="?").fit(x, labels)
    flagged = model.transform(X)["labels"].to_numpy() == "?"
    assert flagged[LABELS == "high"].mean() > 0.9 > 0.1 > flagged[LABELS != "high"].mean()
    with pytest.raises(ValueError, match="unknown_label"):
        model.add_regime("?", X)


def test_a_filter_adapts_only_while_it_wins():
    model = detector()
    stream = model.stream()
    stream.push(X[320:400])
    taps = stream._state.model[1].copy()
    assert set(stream.push(X[400:600]).labels) == {"high"}
    np.testing.assert_array_equal(stream._state.model[1], taps)
    stream.push(X[900:1200])
    assert np.abs(stream._state.model[1] - taps).max() > 1e-4
    np.testing.assert_array_equal(
        model.stream()._state.model[1][0], model.experts_["none"].coefficients_
    )


def test_nested_parameters_are_searched_by_label():
    model = DesignerExpertsDetector(DESIGN)
    assert model.get_params()["low__period"] == 30
    assert model.clone().set_params(experts__high__delay=2).get_params()["high__delay"] == 2
    assert model.clone().set_params(none=Range(), none__unit=3).experts[2][1].unit == 3
    x, labels = np.r_[TRAINING[0], X], np.r_[TRAINING[1], LABELS]
    folds = [(np.arange(3000), np.arange(3000, len(x)))]
    search = GridSearchCV(model, {"high__sigma": [1e-6, 0.5]}, cv=folds, error_score="raise").fit(
        x, labels
    )
    assert search.best_params_ == {"high__sigma": 0.5} and DESIGN[0][1].delay == 3


def test_neighbours_compete_as_one_nearest_neighbour_does():
    rng = np.random.default_rng(0)
    y = np.repeat(list("abcd"), [200, 60, 2, 1])
    panel = (
        rng.normal(size=(len(y), 8)) + rng.normal(size=(4, 8))[np.unique(y, return_inverse=True)[1]]
    )
    unseen = np.r_[1.5 * rng.normal(size=(300, 8)), panel[-3:] + 0.01]
    model = DesignerExpertsClassifier(NearestNeighborExpert()).fit(panel, y)
    expected = KNeighborsClassifier(1).fit(panel, y).predict(unseen)
    np.testing.assert_array_equal(model.predict(unseen), expected)
    tilted = (
        model.set_params(class_prior={"a": 1, "b": 1e6, "c": 1, "d": 1})
        .fit(panel, y)
        .predict(unseen)
    )
    assert np.mean(tilted == "b") > 0.9


class Broken(Expert):
    def measure(self, windows):
        return np.full(len(windows), np.nan)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"experts": DESIGN[:2]}, "no entry for the label 'none'"),
        ({"experts": [LMSExpert()]}, "list of"),
        ({"experts": LMSExpert}, "instance of Expert"),
        ({"experts": LMSExpert(order=0)}, "'order' parameter"),
        ({"experts": Range(window=5000)}, "at least 5000 samples"),
        ({"experts": Broken()}, "Broken.measure must return"),
        ({"class_prior": {"high": 1}}, "class_prior"),
    ],
)
def test_bad_designs_are_named(settings, message):
    with pytest.raises((TypeError, ValueError), match=message):
        detector(**settings)


def test_a_classifiers_prior_counts_series():
    panel = [X[:600], X[:700], *X[:540].reshape(18, 30)]
    model = DesignerExpertsClassifier(LMSExpert()).fit(panel, ["rare"] * 2 + ["common"] * 18)
    with pytest.warns(UserWarning, match="guesses"):
        np.testing.assert_allclose(model.predict_proba([X[:1]]), [[0.9, 0.1]])
