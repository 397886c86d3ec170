import numpy as np
import pytest

from sktime_regimes import datasets
from sktime_regimes._algorithms.papers.shared.mackey_glass import integrate


def test_mackey_glass_against_small_euler_steps():
    x, step = [0.9] * 4601, 0.005
    for _ in range(12 * 1200):
        feedback = sum(
            w * 0.2 * x[-1 - lag] / (1 + x[-1 - lag] ** 10) for w, lag in ((0.3, 3400), (0.7, 4600))
        )
        x.append(x[-1] + step * (feedback - 0.1 * x[-1]))
    found = integrate(np.tile([0.3, 0.7], (12, 1)), np.array([17.0, 23.0]), 0.9)
    np.testing.assert_allclose(found, x[4600 + 1200 :: 1200], atol=2e-3)


def test_logistic_noise_does_not_feed_back():
    rates = np.repeat([3.6, 4.0], 500)
    clean, noisy = (
        datasets.make_logistic_map(rates, noise=n, random_state=0)[0] for n in (0, 0.25)
    )
    np.testing.assert_allclose(clean[1:], rates[1:] * clean[:-1] * (1 - clean[:-1]))
    assert 0.24 < np.abs(noisy - clean).max() <= 0.25


@pytest.mark.parametrize("label", ["high", "low"])
def test_flow_has_its_period(label):
    x, _ = datasets.make_flow([label] * 3000, random_state=0)
    assert 3000 / np.abs(np.fft.rfft(x - x.mean())).argmax() == pytest.approx(30, abs=1)


def test_beats_at_the_edges_keep_their_rows():
    features = datasets.beat_features(np.arange(100.0), [2, 50, 95], 180)
    np.testing.assert_allclose(features[1], [*range(19), 48 / 180])
    assert np.isnan(features).any(axis=1).tolist() == [True, False, True]


@pytest.mark.parametrize(
    "call",
    [
        lambda: datasets.make_mackey_glass([[0.5, 0.6]]),
        lambda: datasets.make_mackey_glass([3]),
        lambda: datasets.make_logistic_map([4.5]),
        lambda: datasets.make_flow(["medium"]),
        lambda: datasets.make_drift_loop(0),
        lambda: datasets.beat_features(np.zeros(9), [5, 2], 180),
    ],
)
def test_bad_arguments(call):
    with pytest.raises(ValueError, match="must be"):
        call()
