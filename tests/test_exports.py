"""Tables as loggers and exports leave them give the right answer, or name their fault."""

import io

import numpy as np
import pandas as pd
import polars as pl
import pytest

import sktime_regimes as sr
from sktime_regimes._input.preprocessor import fit_preprocessor
from sktime_regimes._input.reading import read_recordings, read_series
from tests.estimators import LABELS, SERIES, STREAMERS, UNSEEN, dense, each, fit, fitted

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
DAYS = pd.date_range("2020-01-01", periods=800)
RNG = np.random.default_rng(0)
SCATTERED = RNG.random(800) < 0.03


def preprocess(X):
    return fit_preprocessor(read_recordings(X))


@pytest.mark.parametrize("code", [-999, 9999, -999.25, 65535, -32768, 9.96921e36])
@pytest.mark.parametrize("rows", [SCATTERED, np.arange(800) // 100 == 3], ids=["scattered", "run"])
def test_sentinels_are_gaps(code, rows):
    x = 200 * SERIES
    with pytest.warns(UserWarning, match="taken for a missing value"):
        found = preprocess(np.where(rows, code, x))
    recording = read_series(np.where(rows, code, x))
    expected = preprocess(np.where(rows, np.nan, x)).scale(read_series(np.where(rows, np.nan, x)))
    np.testing.assert_allclose(found.scale(recording), expected)
    np.testing.assert_allclose(found.widened([recording]).scale(recording), expected)


def test_other_repeated_values_are_named_but_a_rest_is_not():
    with pytest.warns(UserWarning, match="'flow' holds -200 in"):
        preprocess(pd.DataFrame({"flow": np.where(SCATTERED, -200, SERIES)}))
    with pytest.warns(UserWarning, match="holds 0 in"):
        preprocess(np.where(SCATTERED, 0, 70 + SERIES))
    assert preprocess(np.where(LABELS, 0, 70 + SERIES)).scaling.low[0] < 0


@each(STREAMERS)
def test_a_sentinel_and_a_counter_change_no_answer(cls):
    X = pd.DataFrame({"v": np.where(np.arange(800) // 10 == 30, -999, SERIES)})
    with pytest.warns(UserWarning, match="-999|Unnamed: 0"):
        model = fit(cls, pd.read_csv(io.StringIO(X.to_csv())))
    found = dense(model, pd.DataFrame({"Unnamed: 0": 800 + np.arange(800), "v": UNSEEN}))
    assert np.mean(found == dense(fitted(cls), UNSEEN)) > 0.9


@pytest.mark.parametrize(
    ("name", "column", "used"),
    [
        ("n", -np.arange(800.0), [1]),
        ("Time (s)", 1.7e9 + RNG.exponential(size=800).cumsum(), [1]),
        ("hour", np.arange(800) % 24, [1]),
        ("energy", RNG.exponential(size=800).cumsum(), [0, 1]),
    ],
)
def test_counters_and_clocks(name, column, used):
    with pytest.warns(UserWarning, match="counter or a clock"):
        assert preprocess(pd.DataFrame({name: column, "v": SERIES})).scaling.used.tolist() == used


@pytest.mark.parametrize(
    "form",
    ["%m/%d/%Y", "%d.%m.%Y", "%d/%m/%y", "%b %d, %Y", "%d-%b-%y", "%Y%m%d", "%d/%m/%Y %I:%M %p"],
)
def test_dates_as_text(form):
    X = pd.Series(SERIES, DAYS.strftime(form))
    assert read_series(X).index.equals(X.index)
    with pytest.raises(ValueError, match="not sorted"):
        read_series(X[::-1])
    with pytest.raises(ValueError, match="row 800, but 'Total'"):
        read_series(pd.concat([X[::-1], pd.Series({"Total": SERIES.sum()})]))
    with pytest.warns(UserWarning, match="About 40 samples are missing"):
        read_series(X.drop(X.index[100:140]))


def test_repeats_and_holes():
    X = pd.Series(SERIES, pd.date_range("2020", periods=800, freq="h"))
    with pytest.warns(UserWarning, match="repeats 50 time stamps, first 2020-01-02"):
        read_series(pd.concat([X, X[24:74]]).sort_index())
    with pytest.warns(UserWarning, match="About 72 samples are missing"):
        read_series(X.drop(X.index[148:220]))


MINUTES = pd.date_range("2024-03-20 09:30", periods=30_000, freq="min", tz="Europe/Berlin")
OPEN = MINUTES[MINUTES.indexer_between_time("09:30", "16:00")]


@pytest.mark.parametrize(
    "index",
    [
        pd.bdate_range("2020", periods=800).delete(range(100, 106)),
        OPEN[OPEN.day_of_week < 5],
        OPEN[:782],
        MINUTES[MINUTES.day_of_week < 5],
        MINUTES[:800] + pd.to_timedelta(RNG.uniform(0, 20, 800), "s"),
        MINUTES[:2000].strftime("%H:%M")[:800],
        pd.date_range("1900", periods=800, freq="ME"),
        pd.Index(RNG.exponential(size=800).cumsum()),
        pd.Index([f"unit {k}" for k in RNG.permutation(800)]),
    ],
    ids=range(9),
)
def test_usual_stamps_draw_no_warning(index):
    assert len(read_series(pd.Series(1.0, index)).values) == len(index)


@pytest.mark.parametrize("n_channels", [1, 3])
@pytest.mark.parametrize("index", [True, False])
def test_semicolons_with_decimal_commas(n_channels, index):
    frame = pd.DataFrame(20 + RNG.random((800, n_channels)), DAYS).add_prefix("v")
    text = frame.to_csv(sep=";", decimal=",", index=index)
    with pytest.raises((ValueError, UserWarning), match=r"separator|decimal"):
        read_recordings(pd.read_csv(io.StringIO(text)))


def test_polars_tables():
    times = pl.Series(DAYS.to_numpy()).dt.replace_time_zone("Asia/Tokyo")
    X = pl.DataFrame({"when": times, "a": SERIES, "b": [None, *range(799)]})
    recording = read_series(X)
    assert recording.names == ("a", "b") and recording.index[1] == DAYS[1].tz_localize("Asia/Tokyo")
    np.testing.assert_array_equal(recording.values, np.c_[SERIES, [np.nan, *range(799)]])
    assert len(read_recordings([X[:300], X[300:]])) == 2
    marked = pl.DataFrame({"__index__id": LABELS * 0, "__index__time": range(800), "a": SERIES})
    assert read_series(marked).names == ("a",)
    with pytest.raises(TypeError, match="collect"):
        read_series(X.lazy())
    with pytest.raises(TypeError, match=r"pd\.get_dummies"):
        read_series(X.with_columns(site=pl.lit("north")))


def test_a_stream_matches_polars_columns_by_name():
    X = pl.DataFrame({"a": SERIES, "b": UNSEEN})
    model = sr.PredictorBankDetector(dimension=3, random_state=0).fit(X, pl.Series(LABELS))
    np.testing.assert_array_equal(model.stream().push(X["b", "a"]).weights, model.predict_proba(X))
    embedding = sr.DelayEmbedding(2, 1).set_output(transform="polars")
    np.testing.assert_array_equal(embedding.fit_transform(X)["b_lag1"][1:], UNSEEN[:-1])
