import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from scipy.spatial.distance import cdist
from sklearn.linear_model import LinearRegression

from sktime_regimes import experts

RNG = np.random.default_rng(0)


def windows(x, length):
    return sliding_window_view(x.reshape(len(x), -1), length, axis=0).transpose(0, 2, 1)


def test_correntropy_is_the_best_match_of_trajectories():
    known, new = RNG.normal(size=(2, 40, 2))
    expert = experts.CorrentropyExpert(dimension=3, delay=2, length=4, sigma=1.5).fit(
        windows(known, 8)
    )

    def correntropy(n, m):
        gaps = [
            new[[n - i, n - i - 2, n - i - 4]] - known[[m - i, m - i - 2, m - i - 4]]
            for i in range(4)
        ]
        return np.mean([np.exp(-np.sum(gap**2) / (2 * 1.5**2)) for gap in gaps])

    expected = [1 - max(correntropy(n, m) for m in range(7, 40)) for n in range(7, 40)]
    np.testing.assert_allclose(expert.measure(windows(new, 8)), expected)


def test_nearest_neighbour_weighs_features_and_caps_examples():
    known, new, weights = RNG.normal(size=(50, 4, 1)), RNG.normal(size=(9, 4, 1)), [1, 0, 4, 2]
    expected = cdist(new[:, :, 0], known[:, :, 0], "minkowski", w=weights).min(axis=1)
    np.testing.assert_allclose(
        experts.NearestNeighborExpert(weights=weights).fit(known).measure(new), expected
    )
    assert len(experts.NearestNeighborExpert(max_examples=7).fit(known).examples_) == 7
    with pytest.raises(ValueError, match=r"shape \(4,\)"):
        experts.NearestNeighborExpert(weights=[1, 2]).fit(known)


@pytest.mark.parametrize(
    "expert", [experts.LMSExpert(3), experts.PredictionErrorExpert(LinearRegression(), 3)]
)
def test_errors_are_those_of_least_squares(expert):
    known = windows(RNG.normal(size=300).cumsum(), 4)
    inputs, targets = known[:, :3, 0], known[:, 3, 0]
    errors = np.abs(LinearRegression().fit(inputs, targets).predict(inputs) - targets)
    measures = expert.fit(known).measure(known)
    np.testing.assert_allclose(measures * np.sqrt(getattr(expert, "noise_", 1)), errors, atol=1e-4)


def test_spectral_power_ignores_trends_and_other_periods():
    t = np.arange(400)
    wave, trend, ripple = 3 * np.sin(2 * np.pi * t / 20), 5 + 0.3 * t, np.sin(2 * np.pi * t / 4)
    expert = experts.SpectralExpert(period=20).fit(windows(wave, 70))
    np.testing.assert_allclose(expert.measure(windows(wave + trend + ripple, 70)), 4.5, rtol=0.03)


@pytest.mark.parametrize("period", [5, 12.5, 30, 90])
def test_spectral_expert_finds_a_period_on_a_wandering_level(period):
    x = np.sin(2 * np.pi * np.arange(3000) / period) + RNG.normal(size=3000).cumsum() / 10
    expert = experts.SpectralExpert().fit(windows(x + RNG.normal(0, 0.2, 3000), 1000)[::500])
    assert expert.period_ == pytest.approx(period, rel=0.05)
