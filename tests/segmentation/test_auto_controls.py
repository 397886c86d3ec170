"""Each kind of evidence takes the controls, and gives a model that does all that it should."""

import pickle
import re

import numpy as np
import pytest
from scipy.signal import lfilter

from sktime_regimes import AutoSegmenter
from sktime_regimes.datasets import make_mackey_glass

FEW, MANY = np.repeat([0, 1, 2, 0, 1], 500), np.repeat(np.arange(45) % 3, 300)


def smooth(seed):
    """Slow levels under a noise that hardly moves from one sample to the next."""
    noise = lfilter([1], np.poly([0.98, 0.98]), np.random.default_rng(seed).normal(size=25_000))
    return noise / noise.std() + 8 * lfilter([0.05], [1, -0.95], FEW.repeat(10))


def tones(seed):
    wave = np.sin(np.cumsum(np.array([0.4, 0.8, 1.6])[MANY]))
    return np.random.default_rng(seed).normal(wave, 0.3)


KINDS = {
    "single samples": (lambda seed: np.random.default_rng(seed).normal(4 * FEW), FEW),
    "medians": (smooth, FEW.repeat(10)),
    "shapes": (lambda seed: make_mackey_glass(FEW, random_state=seed)[0], FEW),
    "shapes of windows": (lambda seed: make_mackey_glass(MANY, random_state=seed)[0], MANY),
    "band levels": (tones, MANY),
}
each_kind = pytest.mark.parametrize("kind", KINDS)


def fit(kind, **settings):
    x = KINDS[kind][0](0)
    evidence = "spectra" if kind == "band levels" else "auto"  # shapes would do as well there
    return AutoSegmenter(random_state=0, evidence=evidence, **settings).fit(x), x


def sizes(model, x):
    return np.diff([0, *model.predict_points(x)["ilocs"], len(x)])


@each_kind
def test_the_model_labels_streams_updates_and_saves(kind):
    # A stream of spectra is a window late, and the automatic one is long: see the next test.
    window = 48 if kind == "band levels" else "auto"
    (model, _), (make, labels) = fit(kind, window=window), KINDS[kind]
    x = make(1)
    assert kind in model.evidence_
    assert np.mean(model.transform(x)["labels"] == labels) > 0.95

    whole, stream = model.stream().push(x), model.stream()
    assert np.mean(whole.labels == labels) > 0.75 and whole.unknown.mean() < 0.1
    first = [stream.push(part).weights for part in np.split(x[:700], [1, 2, 50, 333])]
    rest = pickle.loads(pickle.dumps(stream)).push(x[700:]).weights
    np.testing.assert_allclose(np.concatenate([*first, rest]), whole.weights, atol=1e-8)

    model = pickle.loads(pickle.dumps(model.update(x)))
    assert np.mean(model.transform(make(2))["labels"] == labels) > 0.95


def test_spectra_of_the_automatic_window_are_right_and_stream_a_window_late():
    (model, _), x = fit("band levels"), tones(1)
    window = int(re.search(r"window=(\d+)", model.evidence_)[1])
    assert window < 150 and np.mean(model.transform(x)["labels"] == MANY) > 0.95
    assert np.mean(model.stream().push(x).labels[window:] == MANY[:-window]) > 0.75


@each_kind
@pytest.mark.parametrize("n_changes", [0, 1, 4, 11, 60])
def test_n_changes_is_exact(kind, n_changes):
    assert len(sizes(*fit(kind, n_changes=n_changes))) == n_changes + 1


@pytest.mark.parametrize("kind", ["single samples", "shapes"])
def test_the_right_n_changes_finds_the_true_ones_and_binds_no_other_series(kind):
    model, x = fit(kind, n_changes=4)
    assert sizes(model, x) == pytest.approx([500] * 5, abs=25)
    assert sizes(model, x[:900]) == pytest.approx([500, 400], abs=25)


@each_kind
def test_all_controls_together(kind):
    model, x = fit(kind, n_changes=3, n_regimes=2, min_length=550)
    assert model.predict(x)["labels"].tolist() == [0, 1, 0, 1] and sizes(model, x).min() >= 550


@each_kind
def test_min_length_holds_in_any_series(kind):
    shortest = len(KINDS[kind][1]) // 4
    model, x = fit(kind, min_length=shortest)
    assert min(sizes(model, x).min(), sizes(model, KINDS[kind][0](1)[99:]).min()) >= shortest


@each_kind
def test_the_right_n_regimes_changes_nothing(kind):
    (free, x), (told, _) = fit(kind), fit(kind, n_regimes=3)
    np.testing.assert_array_equal(told.predict_proba(x), free.predict_proba(x))


def test_sensitivity_finds_more():
    x = np.random.default_rng(0).normal(np.repeat([0, 5, 5.35, 0, 1], 150))
    counts = [len(AutoSegmenter(sensitivity=s).fit_predict(x)) for s in (0.02, 1, 6)]
    assert counts[0] < counts[1] == 4 < counts[2]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"n_changes": 2, "n_regimes": 4}, "2 to 3 regimes"),
        ({"n_changes": 2, "n_regimes": 1}, "2 to 3 regimes"),
        ({"n_changes": 100}, "101 samples"),
        ({"n_changes": 3, "min_length": 30}, "n_changes=3 and min_length=30 need at least 120"),
        ({"n_regimes": 3, "min_length": 40}, "n_regimes=3 and min_length=40"),
        ({"min_length": 101}, "min_length=101"),
        ({"sensitivity": 0}, "sensitivity"),
        ({"evidence": "colours"}, "levels"),
        ({"evidence": "shapes", "window": 4}, "at least 8"),
        ({"evidence": "spectra", "window": 50}, "at least 300 samples"),
        ({"evidence": "levels", "season": 7}, "part of evidence='dynamics'"),
        ({"evidence": "levels", "window": 10, "n_changes": 20}, "no room for 21"),
    ],
)
def test_impossible_controls(settings, message):
    with pytest.raises(ValueError, match=message):
        AutoSegmenter(**settings).fit(np.arange(100.0))


def test_n_changes_needs_one_series():
    with pytest.raises(ValueError, match="one series"):
        AutoSegmenter(n_changes=1).fit([np.arange(50.0), np.arange(60.0)])


@pytest.mark.parametrize("n_changes", [40, 99])
def test_as_many_changes_as_fit(n_changes):
    x = np.random.default_rng(0).normal(size=100)
    assert len(AutoSegmenter(n_changes=n_changes).fit_predict(x)) == n_changes + 1


def test_n_changes_binds_rounded_copies():
    x = np.random.default_rng(0).normal(np.repeat([0, 5, 0], 300))
    model = AutoSegmenter(random_state=0, n_changes=1).fit(x)
    for copy in (x, x.astype(np.float32), x.round(3)):
        assert len(sizes(model, copy)) == 2
    assert len(sizes(model, np.random.default_rng(1).normal(np.repeat([0, 5, 0], 300)))) == 3


def test_a_count_of_changes_is_a_rule_and_no_memory():
    x = np.random.default_rng(0).normal(np.repeat([0, 6, 0], 4000))
    pulse = 6 * (np.abs(np.arange(len(x)) - 1234) < 5)
    for n_changes, others in ((2, 4), (1, 1)):  # a forced count yields only to more than it forwent
        model = AutoSegmenter(n_changes=n_changes, evidence="levels", random_state=0).fit(x)
        assert len(model.predict_points(x[5:-7])) == n_changes
        assert len(model.predict_points(x + pulse)) == others
    assert len(model.predict_points(np.tile(x, 3))) == 6


def test_neither_the_path_nor_a_least_length_bends_the_weights():
    rng = np.random.default_rng(0)
    x = rng.normal(2.5 * np.repeat(np.arange(200) % 2, rng.geometric(0.1, 200)))
    free, held = (AutoSegmenter(2, 0, min_length=length).fit(x) for length in (1, 30))
    weights = free.predict_proba(x)
    assert np.any(weights.argmax(axis=1) != free.transform(x)["labels"])
    np.testing.assert_allclose(np.sort(held.predict_proba(x)), np.sort(weights))
