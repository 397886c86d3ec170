import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter
from scipy.stats import multivariate_normal, multivariate_t

from sktime_regimes._algorithms.auto.frames import Frames
from sktime_regimes._algorithms.auto.scale import period
from sktime_regimes._algorithms.linear.experts import LinearExperts, student_costs, terms
from sktime_regimes._algorithms.linear.prior import Prior
from sktime_regimes._algorithms.linear.segments import Sums
from sktime_regimes._algorithms.regression.ensemble import Ensemble, PredictionExpert

NO_PRIOR = Prior(np.full(1, 1e-12), np.zeros(1), 0.0)


def table_of(values):
    return terms(values, np.arange(len(values)))[0]


def test_lags_skip_short_gaps_and_begin_anew_after_long_ones():
    values = np.full((20, 1), np.nan)
    values[[0, 1, 3, 4, 17, 18], 0] = [10, 11, 13, 14, 27, 28]
    table = table_of(values)[0]
    assert table[[0, 3, 4, 17, 18]].tolist() == [
        [1, 0, 10, 10, 10],
        [1, 3, 11, 10, 13],
        [1, 4, 13, 11, 14],
        [1, 17, 27, 27, 27],
        [1, 18, 27, 27, 28],
    ]
    assert not table[2].any()


@given(st.integers(0, 60))
def test_terms_do_not_depend_on_chunks(cut):
    rng = np.random.default_rng(cut)
    values, times = (
        np.where(rng.random((60, 2)) < 0.6, np.nan, rng.normal(size=(60, 2))),
        np.arange(60),
    )
    first, past = terms(values[:cut], times[:cut])
    rest = terms(values[cut:], times[cut:], past)[0]
    np.testing.assert_array_equal(np.concatenate([first, rest], axis=1), table_of(values))


def test_an_expert_keeps_the_terms_that_pay():
    noise, times = np.random.default_rng(0).normal(size=(3, 4000)), np.arange(4000)
    values = np.c_[noise[0] + 2, noise[1] + times / 500, lfilter([1], [1, -1.2, 0.5], noise[2])]
    table = table_of(values)
    experts = LinearExperts.fit(table, np.zeros(4000, int), np.ones(1, bool), Prior.of(values))
    for rows, found, used in zip(table, experts.given_past.filters[0], ([0], [0, 1], [0, 2, 3])):
        expected = np.zeros(4)
        expected[used] = np.linalg.lstsq(rows[:, used], rows[:, -1], rcond=None)[0]
        np.testing.assert_allclose(-found[:-1], expected, atol=1e-7)
    np.testing.assert_allclose(experts.given_past.covariance[0], np.eye(3), atol=0.07)


def test_costs_are_those_of_the_present_channels():
    rng = np.random.default_rng(0)
    errors, roots = rng.normal(size=(2, 30, 3)), rng.normal(size=(2, 3, 3))
    present, covariance = rng.random((30, 3)) < 0.7, roots @ roots.swapaxes(1, 2) + np.eye(3)
    costs = student_costs(errors, present, covariance)[0]
    for t, used in enumerate(present):
        shapes = covariance[:, used][..., used] * 6 / 8
        logs = [
            multivariate_t(shape=shape, df=8).logpdf(e[t, used]) if used.any() else 0
            for shape, e in zip(shapes, errors)
        ]
        assert costs[t, 0] - costs[t, 1] == pytest.approx(logs[1] - logs[0])


def test_conditional_errors_give_the_joint_density():
    rng = np.random.default_rng(0)
    covariance = np.cov(rng.normal(size=(3, 5)))
    noise = covariance.diagonal()
    correlations = covariance / np.sqrt(np.outer(noise, noise))
    ensemble = Ensemble((PredictionExpert(None, noise, 1.0),), correlations[None])
    targets, predictions = rng.normal(size=(9, 3)), rng.normal(size=(9, 1, 3))
    errors, variance = (
        targets - ensemble.conditional(targets, predictions)[:, 0],
        ensemble.conditional_noise,
    )
    logs = -np.sum(errors**2 / variance + np.log(2 * np.pi * variance), axis=1) / 2
    np.testing.assert_allclose(
        logs, multivariate_normal(cov=covariance).logpdf(targets - predictions[:, 0])
    )


def test_the_best_cut_against_a_regression_for_each():
    table = table_of(np.random.default_rng(0).normal(np.repeat([0, 3], [25, 35]))[:, None])

    def cost(rows):
        squares = np.linalg.lstsq(rows[:, :3], rows[:, -1], rcond=None)[1][0]
        return (len(rows) * np.log(squares / (len(rows) + 2)) + len(rows) + 2) / 2

    expected = {at: cost(table[0, :at]) + cost(table[0, at:]) for at in range(8, 53)}
    (place,), (found,) = Sums(table, NO_PRIOR, 8).best_cuts(np.array([0]), np.array([60]))
    assert (place, found) == pytest.approx(min(expected.items(), key=lambda item: item[1]))


def test_band_levels_hold_the_mean_and_the_amplitude_of_a_tone():
    x = 2 + 3 * np.sin(np.arange(640) * 2 * np.pi * 13 / 64)[:, None]
    mean, *levels = Frames(32, np.eye(10)).describe(x)[5]
    assert mean == pytest.approx(2, abs=0.15) and np.argmax(levels) == 6  # bins 11 to 15
    assert np.exp(2 * max(levels)) == pytest.approx(3**2 / 4 * 1.5, rel=0.01)  # Hann's bandwidth


@pytest.mark.parametrize("length", [4, 12, 365])
def test_the_period_of_a_season_on_a_trend(length):
    rng = np.random.default_rng(0)
    x = np.tile(rng.normal(size=length), 20) + rng.normal(np.arange(20 * length) / 10, 0.3)
    assert period(x[:, None], 2, 3 * length) == length
