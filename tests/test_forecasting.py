import pickle

import numpy as np
import pandas as pd
import pytest
from sktime.forecasting.model_evaluation import evaluate
from sktime.split import ExpandingWindowSplitter

import sktime_regimes as sr
from tests.estimators import SEGMENTERS, SERIES, UNSEEN, each, make

Y = pd.Series(SERIES, pd.period_range("2020-01-01", periods=800, freq="D"), name="cells")


def fit(y, segmenter=None):
    return sr.RegimeForecaster(segmenter, random_state=0).fit(y)


@each([cls for cls in SEGMENTERS if hasattr(cls, "as_published")])
def test_forecasts_are_the_segmenters_simulation(cls):
    forecaster = fit(Y[:780], make(cls))
    forecast = forecaster.predict([1, 2, 5])
    assert forecast.index.equals(Y.index[[780, 781, 784]]) and forecast.name == "cells"
    np.testing.assert_allclose(forecast, forecaster.segmenter_.simulate(Y[:780], 5)[[0, 1, 4]])
    assert np.abs(forecast - Y[forecast.index]).mean() < Y.std() / 4


@pytest.mark.parametrize("learn", [False, True])
def test_update_follows_a_change_of_regime(learn):
    forecaster = fit(Y[:560])
    ensemble = forecaster.segmenter_._model.ensemble
    forecaster.update(Y[500:700], update_params=learn).update(Y[700:701], update_params=learn)
    stale = forecaster.segmenter_.simulate(Y[:701], 8, weights=[1, 0])
    errors = [np.abs(path - Y[701:709]).mean() for path in (forecaster.predict(range(1, 9)), stale)]
    assert errors[0] < errors[1] / 2
    assert (forecaster.segmenter_._model.ensemble is ensemble) != learn


def test_intervals_match_a_known_process():
    noise, y = np.random.default_rng(0).normal(size=4000), [0.0]
    for shock in noise:
        y.append(0.8 * y[-1] + shock)
    forecaster = sr.RegimeForecaster(n_paths=4000, random_state=0).fit(pd.Series(y))
    spread = np.sqrt([1, 1.64, 1 / 0.36])
    bounds = forecaster.predict_interval([1, 2, 30], coverage=0.9).to_numpy()
    np.testing.assert_allclose(bounds[:, 1] - bounds[:, 0], 2 * 1.645 * spread, rtol=0.1)
    np.testing.assert_allclose(
        forecaster.predict_var([1, 2, 30]).to_numpy()[:, 0], spread**2, rtol=0.15
    )


def test_runs_in_evaluate():
    folds = ExpandingWindowSplitter(fh=[1, 2, 3], initial_window=700, step_length=40)
    results = evaluate(
        sr.RegimeForecaster(random_state=0), folds, Y, strategy="update", error_score="raise"
    )
    assert len(results) == 3 and results["test_MeanAbsolutePercentageError"].max() < 0.05


def test_untidy_input():
    gappy = SERIES[:780].copy()
    gappy[[5, 300, 777]] = np.nan, 1e9, np.inf
    frame = pd.DataFrame({"x": pd.array(gappy, dtype="Float64"), "valve": 3})
    forecast = fit(frame).predict([1, 2])
    np.testing.assert_allclose(forecast, np.c_[SERIES[780:782], [3, 3]], atol=0.05)
    np.testing.assert_allclose(np.ravel(fit(gappy.tolist()).predict([1, 2])), forecast["x"])
    with pytest.raises(TypeError, match="'site'"):
        fit(frame.assign(site="north"))
    with pytest.raises(ValueError, match="no regular frequency"):
        fit(Y.to_timestamp().drop("2020-01-06"))
    with pytest.raises(ValueError, match="segmenter must be"):
        fit(Y, sr.AutoSegmenter())


def test_the_saved_history_is_bounded():
    forecaster = fit(pd.Series(np.tile(UNSEEN, 8)), make(sr.CompetingExpertsSegmenter))
    size = len(pickle.dumps(forecaster.update(pd.Series(UNSEEN, range(6400, 7200)))))
    forecaster.update(pd.Series(np.tile(UNSEEN, 20), range(7200, 23_200)))
    assert len(pickle.dumps(forecaster)) < 1.05 * size


def test_an_array_follows_the_last_sample():
    found = fit(SERIES[:700]).update(SERIES[700:750]).update(SERIES[750:751]).predict([1, 2])
    y = pd.Series(SERIES)
    expected = fit(y[:700]).update(y[700:750]).update(y[750:751]).predict([1, 2])
    np.testing.assert_allclose(np.ravel(found), expected)


@pytest.mark.parametrize("y", [Y, Y.to_timestamp(), pd.Series(SERIES)])
def test_time_that_an_update_skips_is_a_gap(y):
    gappy = y.copy()
    gappy.iloc[700:750] = np.nan
    forecasts = (fit(y[:700]).update(part).predict([1]) for part in (y[750:753], gappy[700:753]))
    pd.testing.assert_series_equal(*forecasts)


def test_covariances():
    forecaster = fit(Y)
    table = forecaster.predict_var([1, 2, 3], cov=True)
    np.testing.assert_allclose(np.diag(table), forecaster.predict_var([1, 2, 3]).iloc[:, 0])


def simple():
    segmenter = sr.CompetingExpertsSegmenter(n_regimes=2, random_state=0)
    return sr.RegimeForecaster(segmenter, n_paths=20, random_state=0)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(0, 8000, 10),
        pd.period_range("2020", periods=800, freq="15min"),
        pd.date_range("2020", periods=800, freq="15min"),
        pd.bdate_range("2020", periods=800),
    ],
    ids=["tens", "periods", "dates", "business days"],
)
def test_every_index_counts_rows_through_gaps_and_revisions(index):
    def forecast(y):
        model = simple().fit(y.iloc[:700]).update(y.iloc[400:401] + 0.1, update_params=False)
        return model.update_predict_single(y.iloc[702:705], [1, 2, 3], update_params=False)

    found, whole = forecast(pd.Series(SERIES, index)), pd.Series(SERIES[:705]).copy()
    whole[400], whole[[700, 701]] = SERIES[400] + 0.1, np.nan
    expected = simple().fit(pd.Series(SERIES[:700])).update(whole, update_params=False)
    assert isinstance(found, pd.Series) and found.index.tolist() == index[705:708].tolist()
    np.testing.assert_allclose(found, expected.predict([1, 2, 3]))


def test_the_papers_segmenters_switch_by_their_counted_chain():
    forecaster = sr.RegimeForecaster(make(sr.CompetingExpertsSegmenter), 400, 0, True).fit(Y)
    matrix = forecaster.segmenter_.transition_matrix(Y).to_numpy()
    chances = forecaster.predict_regime_proba([1, 201]).to_numpy()
    np.testing.assert_allclose(chances[1], chances[0] @ np.linalg.matrix_power(matrix, 200))
    staying = fit(Y, make(sr.CompetingExpertsSegmenter))
    assert np.ptp(staying.predict_regime_proba([1, 201]).to_numpy(), axis=0).max() < 1e-12


def test_their_paths_reach_the_other_regime():
    y = pd.Series(np.random.default_rng(0).normal(np.repeat([0, 20] * 10, 60)))
    segmenter = sr.CompetingExpertsSegmenter(2, dimension=1, random_state=0)
    staying, switching = (sr.RegimeForecaster(segmenter, 500, 0, s).fit(y) for s in (False, True))
    assert staying.predict([300]).item() == pytest.approx(20, abs=1)
    assert switching.predict([1, 300]).tolist() == pytest.approx([20, 10], abs=2)
    assert switching.predict_quantiles([300], alpha=0.05).iloc[0, 0] < 0
