"""The forecaster in sktime's searches, on untidy clocks, and when an update fails."""

import pickle

import numpy as np
import pandas as pd
import pytest
from sktime.forecasting.model_evaluation import evaluate
from sktime.forecasting.model_selection import ForecastingGridSearchCV
from sktime.split import ExpandingWindowSplitter

import sktime_regimes as sr

RNG, LABELS = np.random.default_rng(0), np.repeat([0, 1, 0, 1], 60)
X = pd.DataFrame({"price": RNG.normal(size=240), "day": np.resize(["work", "work", "rest"], 240)})
NOISE = RNG.normal(0, 0.3, 240)
SALES = 20 + 3 * LABELS + 2 * X["price"].rename(None) + NOISE
DAILY = pd.Series(4 * LABELS + NOISE, pd.date_range("2021", periods=240))


def forecaster(n_regimes=2, **settings):
    segmenter = sr.MarkovSwitchingSegmenter(n_regimes, n_init=2, **settings)
    return sr.RegimeForecaster(segmenter, 50, random_state=0)


def test_a_search_over_covariates_sees_them():
    grid, folds = {"segmenter__covariates": [None, ["price"]]}, ExpandingWindowSplitter(1, 220, 8)
    search = ForecastingGridSearchCV(forecaster(), folds, grid, backend=None, error_score="raise")
    assert search.fit(SALES, X[["price"]]).best_params_ == {"segmenter__covariates": ["price"]}


def test_an_evaluation_with_a_hole_in_its_horizon():
    assert not forecaster(lags=1, covariates=["price"]).get_tag("capability:non_contiguous_X")
    model, folds = forecaster(covariates=["price"]), ExpandingWindowSplitter([3], 220, 8)
    assert evaluate(model, folds, SALES, X[["price"]], error_score="raise").iloc[:, 0].max() < 0.1


@pytest.mark.parametrize("dtype", [object, "category"])
def test_a_category_among_the_covariates(dtype):
    table, y = X.astype({"day": dtype}), SALES + 9 * (X["day"] == "rest")
    model = forecaster(covariates=["price", "day"]).fit(y[:200], table[:200])
    model.update(y[200:202], table[200:202])
    for ahead in (table, table[202:205]):  # with the past, or without
        np.testing.assert_allclose(model.predict([1, 2, 3], ahead), y[202:205], atol=1.2)


def test_a_horizon_of_durations():
    model = forecaster(1, trend=True).fit(DAILY + np.arange(240))
    found = model.predict(pd.to_timedelta([1, 3], "D").as_unit("s"))
    pd.testing.assert_series_equal(
        found, model.predict([1, 3]), check_freq=False, check_index_type=False
    )
    with pytest.raises(ValueError, match="whole steps"):
        model.predict(pd.to_timedelta([36], "h"))


@pytest.mark.parametrize("rows", [[239], [236, 239]])
def test_dates_that_have_lost_their_frequency(rows):
    y = DAILY.set_axis(pd.DatetimeIndex(DAILY.index.to_numpy()))
    found = forecaster().fit(y[:235]).update(y.iloc[rows]).predict([1])
    assert found.index[0] == y.index[-1] + pd.Timedelta(days=1)


@pytest.mark.parametrize("learn", [False, True])
@pytest.mark.parametrize(
    ("y", "message"),
    [
        (pd.Series(1, pd.date_range("2021-08-28 01:00", periods=9, freq="h")), "frequency"),
        (pd.Series(1, range(240, 249)), "index of y"),
        (pd.Series(-1, pd.date_range("2021-08-29", periods=9)), "a count"),
    ],
)
def test_a_refused_update_changes_nothing(y, message, learn):
    model = forecaster(family="poisson").fit(DAILY.abs().round())
    before = model.predict([1])
    with pytest.raises(ValueError, match=message):
        model.update(y, update_params=learn)
    pd.testing.assert_series_equal(model.predict([1]), before)


def interrupt(*arguments):
    raise KeyboardInterrupt


def test_an_interrupted_update_changes_nothing(monkeypatch):
    model = forecaster().fit(DAILY[:200])
    before = model.predict([1])
    monkeypatch.setattr(sr.RegimeForecaster, "_remember", interrupt)  # after it has learned
    with pytest.raises(KeyboardInterrupt):
        model.update(DAILY[200:] + 1)
    pd.testing.assert_series_equal(model.predict([1]), before)


def test_an_interrupted_push_changes_nothing(monkeypatch):
    stream = sr.OnlineSegmenter(random_state=0).stream()
    stream.push(NOISE[:100])
    before = pickle.dumps(stream)
    monkeypatch.setattr("sktime_regimes._algorithms.sequential.state.search_offline", interrupt)
    with pytest.raises(KeyboardInterrupt):
        stream.push(NOISE[100:])
    assert pickle.dumps(stream) == before


def test_a_forecast_follows_a_growing_series():
    y = pd.Series(RNG.normal(1, 0.1, 1500).cumsum())
    model = forecaster(1, lags=1).fit(y[:200]).update(y[200:], update_params=False)
    assert model.predict([1]).item() == pytest.approx(y.iloc[-1] + 1, abs=1)


@pytest.mark.parametrize("make", [forecaster, lambda: sr.RegimeForecaster(random_state=0)])
def test_a_forecast_says_when_no_regime_fits(make):
    model = make().fit(DAILY[:200]).update(DAILY[200:] + 50, update_params=False)
    with pytest.warns(UserWarning, match="No regime fits the latest samples"):
        model.predict([1])


def test_a_forecast_leaves_out_a_last_spike_and_says_so():
    model = forecaster(lags=1).fit(DAILY[:-1])
    expected = model.predict([2]).item()
    with pytest.warns(UserWarning, match="last value of y"):
        assert model.update(DAILY[-1:] + 9999).predict([1]).item() == pytest.approx(expected, 0.01)


def test_residuals_in_the_sample_and_beyond():
    model = forecaster(covariates=["price"]).fit(SALES[:230], X[:230])
    expected = (
        SALES[:230]
        - model.segmenter_.one_step_predictions(
            pd.DataFrame({0: SALES, "price": X["price"]})[:230]
        )[0]
    )
    for found in (model.predict_residuals(), model.predict_residuals(SALES[:230], X[:230])):
        np.testing.assert_allclose(found, expected)
    assert model.predict_residuals(SALES[230:], X[230:]).abs().max() < 1.5


def test_sktime_can_derive_the_seeds():
    model = forecaster()
    model.set_random_state(7)
    assert model.fit(DAILY).predict([1]).item() == pytest.approx(4, abs=0.3)


def test_requests_out_of_all_proportion_are_refused():
    model = forecaster().fit(DAILY.reset_index(drop=True))
    with pytest.raises(ValueError, match="GB of memory"):
        model.predict([10**9])
    with pytest.raises(ValueError, match="GB of memory"):
        model.predict_var(np.arange(1, 30_001), cov=True)
