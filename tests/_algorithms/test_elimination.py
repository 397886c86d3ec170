import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter
from scipy.stats import multivariate_normal, multivariate_t

from sktime_regimes._algorithms.emissions.terms import Terms
from sktime_regimes._algorithms.features.frames import Frames
from sktime_regimes._algorithms.features.noise import Noise
from sktime_regimes._algorithms.neighbors.skill import period
from sktime_regimes._algorithms.papers.shared.ensemble import Ensemble, PredictionExpert
from sktime_regimes._algorithms.switching.fitting.regimes import Estimator, own_terms, student_model
from sktime_regimes._algorithms.switching.fitting.segments import Segments


def terms_for(values):
    return Terms(np.arange(values.shape[1]), 2, (0.0, 1.0), skips_gaps=True)


def estimator_of(values):
    """Return an estimator with no floor and no prior on its variances."""
    terms, none = terms_for(values), np.full(values.shape[1], 1e-12)
    rows, _ = terms.rows(np.c_[values, np.arange(len(values))], terms.no_past(), True)
    return Estimator(rows, terms, (), Noise(none, none, none))


def test_lags_are_the_last_present_values():
    values = np.full((20, 1), np.nan)
    values[[0, 1, 3, 4, 17, 18], 0] = [10, 11, 13, 14, 27, 28]
    table = estimator_of(values).own_table[0].T
    assert table[[0, 3, 4, 17, 18]].tolist() == [
        [1, 0, 10, 10, 10],
        [1, 3, 11, 10, 13],
        [1, 4, 13, 11, 14],
        [1, 17, 14, 13, 27],
        [1, 18, 27, 14, 28],
    ]
    assert not table[2].any()


@given(st.integers(1, 59))
def test_terms_do_not_depend_on_chunks(cut):
    rng = np.random.default_rng(cut)
    values = np.where(rng.random((60, 2)) < 0.6, np.nan, rng.normal(size=(60, 2)))
    terms, timed, whole = terms_for(values), np.c_[values, np.arange(60)], estimator_of(values).rows
    first, past = terms.rows(timed[:cut], terms.no_past(), True)
    table = np.c_[first.table, terms.rows(timed[cut:], past, False)[0].table]
    np.testing.assert_array_equal(
        table[own_terms(2)] * whole.present[:, None], estimator_of(values).own_table
    )


def test_a_regime_keeps_the_terms_that_pay():
    noise, times = np.random.default_rng(0).normal(size=(4, 4000)), np.arange(4000)
    values = np.c_[noise[0] + 2, noise[1] + times / 500, lfilter([1], [1, -1.2, 0.5], noise[2])]
    values = np.c_[values, np.roll(noise[0], 1) + noise[3]]
    estimator = estimator_of(values)
    (linear,) = estimator.fit(np.zeros(4000, int), np.ones(1, bool)).emissions
    terms = estimator.rows.table[:10].T  # 1, time, four first lags, four second lags
    for c, used in enumerate([[0], [0, 1], [0, 4, 8], [0, 2]]):
        expected = np.zeros(10)
        expected[used] = np.linalg.lstsq(terms[:, used], values[:, c], rcond=None)[0]
        np.testing.assert_allclose(linear.coefficients[0, :, c], expected, atol=1e-7)
    np.testing.assert_allclose(linear.covariance[0] * 8 / 6, np.eye(4), atol=0.07)


def test_costs_are_those_of_the_present_channels():
    rng = np.random.default_rng(0)
    roots, levels = rng.normal(size=(2, 3, 3)), rng.normal(size=(2, 1, 3))
    values = np.where(rng.random((30, 3)) < 0.7, rng.normal(size=(30, 3)), np.nan)
    covariance, terms = roots @ roots.swapaxes(1, 2) + np.eye(3), Terms(np.arange(3))
    model = student_model(np.arange(3), levels, covariance, np.zeros((2, 3)))
    costs = model.costs(next(terms.walk(values)))
    for t, used in enumerate(~np.isnan(values)):
        for k, shape in enumerate(covariance[:, used][..., used] * 6 / 8):
            errors = values[t, used] - levels[k, 0, used]
            expected = -multivariate_t(shape=shape, df=8).logpdf(errors) if used.any() else 0
            assert costs[k, t] == pytest.approx(expected)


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
    estimator = estimator_of(np.random.default_rng(0).normal(np.repeat([0, 3], [25, 35]))[:, None])
    table = estimator.own_table[0].T

    def cost(rows):
        squares = np.linalg.lstsq(rows[:, :3], rows[:, -1], rcond=None)[1][0]
        return (len(rows) * np.log(squares / (len(rows) + 2)) + len(rows) + 2) / 2

    expected = {at: cost(table[:at]) + cost(table[at:]) for at in range(8, 53)}
    (place,), (found,) = Segments.of(estimator, 8, True).best_cuts(np.array([0]), np.array([60]))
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
