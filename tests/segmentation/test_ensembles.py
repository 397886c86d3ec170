"""CompetingExpertsSegmenter and DriftHMMSegmenter."""

import numpy as np
import pytest
from scipy.signal import lfilter
from sklearn.exceptions import ConvergenceWarning
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVR

from sktime_regimes import CompetingExpertsSegmenter, DriftHMMSegmenter
from sktime_regimes.datasets import make_drift_loop, make_mackey_glass
from sktime_regimes.metrics import proportion_error
from tests.estimators import LABELS, SERIES, UNSEEN, each

BOTH = [CompetingExpertsSegmenter, DriftHMMSegmenter]


@pytest.mark.parametrize("seed", range(4))
def test_three_modes_whatever_the_seed(seed):
    labels = np.repeat([0, 1, 2, 0, 2, 1, 0, 1, 2], 130)
    x, _ = make_mackey_glass(labels, random_state=0)
    model = CompetingExpertsSegmenter(random_state=seed).fit(x)
    assert model.n_regimes_ == 3 and np.mean(model.transform(x)["labels"] == labels) > 0.98


@each(BOTH)
@pytest.mark.parametrize(
    "predictor", [KNeighborsRegressor(3), make_pipeline(StandardScaler(), SVR())]
)
def test_regressors_without_sample_weights(cls, predictor):
    model = cls(2, predictor=predictor, random_state=0).fit(SERIES)
    assert model.update(SERIES).score(UNSEEN, LABELS) > 0.97


@pytest.mark.parametrize("seed", range(2))
def test_spare_experts_do_no_harm(seed):
    with pytest.warns(ConvergenceWarning, match="did not separate"):
        model = CompetingExpertsSegmenter(6, window=30, random_state=seed).fit(SERIES)
    assert model.n_regimes_ == 6 and model.score(UNSEEN, LABELS) > 0.9


@pytest.mark.parametrize("seed", [1, 3])
def test_an_expert_with_a_few_pairs_does_not_take_over(seed):
    labels, wave = np.repeat([0, 1, 0], [1500, 1000, 1500]), np.sin(np.arange(4000) / 20)
    x = np.random.default_rng(seed).normal(np.where(labels, np.abs(wave), wave), 0.03)
    assert DriftHMMSegmenter(2, random_state=0).fit(x).score(x, labels) > 0.97


def test_drifts_and_switches():
    x, truth = make_drift_loop(random_state=0)
    model = DriftHMMSegmenter(random_state=0).fit(x)
    weights, table = model.predict_proba(x), model.predict_transitions(x)
    assert proportion_error(truth, weights) < 0.03
    np.testing.assert_allclose(33 * weights, np.round(33 * weights), atol=1e-9)

    drifts, switches = table[::2], table[1::2]
    assert set(map(tuple, drifts[["from_regime", "to_regime", "kind"]].values)) == {(0, 1, "drift")}
    assert set(map(tuple, switches[["from_regime", "to_regime", "kind"]].values)) == {
        (1, 0, "switch")
    }
    np.testing.assert_allclose(drifts["start"], np.arange(100, 1500, 300), atol=10)
    np.testing.assert_allclose(drifts["end"], np.arange(170, 1500, 300), atol=30)
    np.testing.assert_allclose(switches["start"], [300, 600, 900, 1200], atol=5)
    np.testing.assert_array_equal(table["ilocs"], model.predict_points(x)["ilocs"])
    assert model.predict_transitions(x[:90]).shape == (0, 6)

    errors = model.pruning_errors_
    assert list(errors) == [1, 2, 3, 4, 5, 6]
    assert errors[1] - errors[2] > 5 * abs(errors[2] - errors[6])  # an elbow at two


def test_bursts_are_noise_unless_nothing_else_changes():
    rng, labels = np.random.default_rng(0), np.repeat([0, 1, 0, 1], 1500)
    shocks = rng.normal(size=6000) * np.exp(lfilter([0.13], [1, -0.98], rng.normal(size=6000)))
    coloured = np.where(labels, lfilter([1], [1, -0.6], shocks), shocks)
    for x, noise in ((coloured, "local"), (shocks * (1 + 9 * labels), "regime")):
        model = CompetingExpertsSegmenter(2, random_state=0).fit(x)
        assert model.noise_ == noise and model.score(x, labels) > 0.9


def test_a_larger_switch_cost_gives_fewer_segments():
    model = DriftHMMSegmenter(2, switch_cost=1e5, random_state=0)
    with pytest.warns(ConvergenceWarning):
        assert len(model.fit_predict(SERIES)) == 1


def test_impossible_sizes():
    with pytest.raises(ValueError, match="n_experts must be at least"):
        DriftHMMSegmenter(n_regimes=4, n_experts=3).fit(SERIES)
    with pytest.raises(ValueError, match="254"):
        DriftHMMSegmenter(resolution=300).fit(SERIES)


def test_independent_channels_each_get_enough_lags():
    labels = np.repeat([0, 1, 2, 1, 0, 2], 400)
    X = np.transpose([make_mackey_glass(labels, random_state=seed)[0] for seed in range(3)])
    assert CompetingExpertsSegmenter(3, random_state=0).fit(X).score(X, labels) > 0.98


@pytest.mark.parametrize("cls", [CompetingExpertsSegmenter, DriftHMMSegmenter])
def test_a_change_of_correlation_alone(cls):
    labels = np.repeat([0, 1, 0, 1], 150)

    def draw(seed):
        first, second = np.random.default_rng(seed).normal(size=(2, 600))
        return np.c_[first, np.where(labels, 0.9, -0.9) * first + 0.44 * second]

    model = cls(2, random_state=0).fit(draw(0)).update(draw(1))
    assert np.mean(model.transform(draw(2))["labels"] == labels) > 0.97
    assert np.mean(model.stream().push(draw(2)).labels == labels) > 0.9


def test_independent_channels_get_a_network_each():
    labels = np.repeat([0, 1, 2, 1, 0, 2], 200)
    X = np.transpose([make_mackey_glass(labels, random_state=seed)[0] for seed in range(6)])
    model = CompetingExpertsSegmenter(3, random_state=0).fit(X)
    assert model.score(X, labels) > 0.97 and model.update(X[:300]).score(X, labels) > 0.97


def test_the_phases_of_a_beat_are_no_regimes():
    """Each beat has a noisy pulse and a calm rest. The regimes differ in the shape of the pulse."""
    rng, labels = np.random.default_rng(0), np.repeat([0, 1], 2000)
    phase = np.arange(4000) % 80 / 30
    pulse = (phase < 1) * np.sin(np.pi * phase * (2 + labels))
    x = pulse + rng.normal(0, 0.02 + 0.1 * (phase < 1))
    assert CompetingExpertsSegmenter(2, random_state=0).fit(x).score(x, labels) > 0.95


def test_the_phases_of_a_cycle_that_seldom_recurs_are_regimes():
    """A dance of ten rounds, each with a lively half and a calm one."""
    rng, time = np.random.default_rng(0), np.arange(1000)
    labels = time // 50 % 2
    x = np.sin(2 * np.pi * time / 100) + rng.normal(0, 0.02 + 0.06 * labels)
    assert CompetingExpertsSegmenter(2, random_state=0).fit(x).score(x, labels) > 0.85


def test_steps_of_level_are_no_slow_cycle():
    rng = np.random.default_rng(500)
    labels = np.repeat(np.arange(60) % 2, 20 + rng.geometric(0.01, 60))
    x = rng.normal(4 * labels)
    model = CompetingExpertsSegmenter(2, random_state=0).fit(x)
    assert model.delay_ == 1 and model.score(x, labels) > 0.98
