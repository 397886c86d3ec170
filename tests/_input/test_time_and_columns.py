"""Untidy time and columns get the right answer, or a message with the cause and the remedy."""

import copy
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest

import sktime_regimes as sr
from sktime_regimes._input.clock import Clock
from tests.estimators import ALL, each

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
RNG, ROWS, LABELS = np.random.default_rng(0), np.arange(600), np.repeat([0, 1, 0, 1], 150)
PLANT = pd.DataFrame(RNG.normal(np.outer(LABELS, [4, 0, 0])), columns=list("abc"))
SEASONAL = RNG.normal(3 * np.sin(2 * np.pi * ROWS / 12) + 2 * LABELS, 0.3)


def markov(**settings):
    return sr.MarkovSwitchingSegmenter(2, n_init=2, random_state=0, **settings)


def auto(**settings):
    return sr.AutoSegmenter(random_state=0, **settings)


both = pytest.mark.parametrize("make", [markov, auto])
rounded = pytest.mark.parametrize(
    "index",
    [pd.Index(np.round(1950 + ROWS / 12, 2)), pd.to_datetime(np.round(ROWS / 0.128), unit="ms")],
    ids=["years", "milliseconds"],
)


@rounded
def test_rounded_stamps_stand_for_regular_times(index):
    kept = np.r_[:200, 230:500]
    np.testing.assert_array_equal(Clock.of([index[kept]]).times(index), ROWS)


@both
@rounded
def test_a_season_holds_under_rounded_stamps(make, index):
    x = pd.Series(SEASONAL, index)
    assert make(season=12).fit(x).score(x, LABELS) > 0.98


@pytest.mark.parametrize("zone", ["Asia/Tokyo", "America/New_York", "+05:30"])
def test_a_lost_time_zone_is_named(zone):
    x = pd.Series(SEASONAL, pd.date_range("2021-01-04", periods=600, freq="h", tz=zone))
    for seen, asked in ((x, x.tz_localize(None)), (x.tz_localize(None), x)):
        model = pickle.loads(pickle.dumps(markov(season=12).fit(seen)))
        with pytest.warns(UserWarning, match="time zone"):
            assert model.score(asked, LABELS) > 0.98


@both
def test_a_season_longer_than_the_series_is_named(make):
    with pytest.warns(UserWarning, match="0.82 cycles of season=365"):
        make(season=365).fit(PLANT[:300])


@both
@pytest.mark.parametrize(
    "when", [pd.Categorical(ROWS % 7), pd.Categorical(ROWS // 5 % 24), ROWS % 7]
)
def test_a_calendar_hides_no_step(make, when):
    with pytest.warns(UserWarning, match="'when' goes round like a calendar"):
        model = make().fit(X := PLANT.assign(when=when))
    assert model.score(X, LABELS) > 0.98


def test_random_categories_hide_no_step_and_telling_ones_stay():
    with pytest.warns(UserWarning, match="'who' has categories whose shares do not change"):
        model = auto().fit(X := PLANT.assign(who=pd.Categorical(RNG.integers(50, size=600))))
    assert model.score(X, LABELS) > 0.98
    X = PLANT[["b"]].assign(who=pd.Categorical(RNG.integers(3, size=600) + 2 * LABELS))
    assert auto().fit(X).score(X, LABELS) > 0.97


def test_too_many_categories_are_refused_before_they_take_memory():
    codes = np.sort(RNG.integers(250, size=(2000, 100)), axis=0)
    with pytest.raises(ValueError, match=r"categories would take .* GB"):
        auto().fit(pd.DataFrame(codes).astype("category"))


def test_a_numbered_factor_gets_a_coefficient_for_each_level():
    effects = np.array([0, 6, -4, 2, 9])
    X = pd.DataFrame({"sold": PLANT["a"] + effects[ROWS % 5], "day": pd.Categorical(ROWS % 5)})
    model = markov(covariates=["day"], shared=["covariates"]).fit(X)
    table = model.describe_parameters().query("regime == 0").set_index("term")["estimate"]
    np.testing.assert_allclose(table[[f"day={k}" for k in range(1, 5)]], effects[1:], atol=0.4)
    assert np.mean(model.stream().push(X).labels == LABELS) > 0.97


def test_a_mask_of_covariates():
    model = markov(covariates=[False, True, True]).fit(PLANT)
    assert set(model.describe_parameters()["channel"]) == {"a"}
    with pytest.raises(ValueError, match="mask of 2 entries"):
        markov(covariates=[False, True]).fit(PLANT)


@pytest.mark.parametrize("form", [pd.Series, np.array, list, lambda x: pl.DataFrame({"open": x})])
def test_booleans_with_gaps_are_categories(form):
    flags = [
        None if t % 50 == 0 else bool(RNG.random() < 0.1 + 0.8 * k) for t, k in enumerate(LABELS)
    ]
    assert markov().fit(form(flags)).describe_parameters()["term"][1] == "P(True)"


def test_named_tuples_are_matched_by_name():
    model, rows = markov().fit(PLANT), list(PLANT[["c", "b", "a"]].itertuples())
    stream = model.stream()
    found = np.concatenate([stream.push(row).weights for row in rows])
    np.testing.assert_allclose(found, model.stream().push(PLANT).weights, atol=1e-9)
    np.testing.assert_array_equal(model.predict_proba(rows), model.predict_proba(PLANT))


def test_the_lengths_of_hmmlearn_are_named():
    with pytest.warns(UserWarning, match="lengths of several recordings.*np.split"):
        markov().fit(PLANT, [250, 350])


@both
def test_recordings_on_two_scales_are_named(make):
    with pytest.warns(UserWarning, match="recordings 0 and 2 share no regime"):
        make().fit([PLANT + 20, PLANT + 20, 3 * PLANT + 60])


def test_a_slope_goes_on_in_later_rows_and_in_an_update():
    x = RNG.normal(0.05 * np.maximum(np.arange(3000) - 400, 0), 0.5)
    x = pd.Series(x, pd.date_range("2020", periods=3000))
    model = auto().fit(x[:800])
    assert model.transform(x[600:900])["labels"].all()
    model.update(x[800:1200])
    with pytest.warns(UserWarning, match="labelled by the nearest regime"):
        assert model.predict_points(x)["ilocs"].tolist() == pytest.approx([400], abs=20)


@each(ALL)
def test_an_estimator_can_be_copied(cls):
    assert copy.copy(cls()).get_params() == cls().get_params()


def test_a_copied_stream_goes_its_own_way():
    stream = markov().fit(PLANT).stream()
    stream.push(PLANT[:10])
    twin = copy.copy(stream)
    first = stream.push(np.array([2.0, 0, 0])).weights
    np.testing.assert_array_equal(twin.push(np.array([2.0, 0, 0])).weights, first)


def test_a_few_rows_with_gaps():
    X = PLANT.mask(RNG.random((600, 3)) < 0.25)
    model = sr.OnlineSegmenter(random_state=0).fit(X)
    assert all(len(model.transform(X[at : at + n])) == n for at in range(0, 90, 9) for n in (4, 13))


def test_a_class_weight_may_name_a_label_that_a_fold_lacks():
    model = sr.PredictorBankDetector(class_weight={0: 1, 1: 1, 2: 5}).fit(PLANT, LABELS)
    assert model.classes_.tolist() == [0, 1]


@pytest.mark.parametrize("unit", [1e-300, 1e160])
def test_extreme_units(unit):
    X = unit * PLANT
    table = markov().fit(X).update(X).describe_segments(X)
    np.testing.assert_allclose(table["a std"] / unit, 1, atol=0.2)


def test_a_column_named_nan_matches_itself():
    X = PLANT.set_axis([1.0, np.nan, 2.0], axis=1)
    assert markov().fit(X).score(X.copy(), LABELS) > 0.98


@pytest.mark.parametrize(
    ("X", "settings", "message"),
    [
        (PLANT.set_axis([*range(599), np.inf]), {}, "no time stamp in row 599"),
        (np.r_[ROWS % 9, 2.0000000001], {"family": "poisson"}, "holds 2.0000000001 in row 600"),
    ],
)
def test_the_cause_is_named(X, settings, message):
    with pytest.raises(ValueError, match=message):
        markov(**settings).fit(X)


def test_an_index_of_zeros_is_no_long_format():
    with pytest.warns(UserWarning, match="repeats 599 time stamps"):
        markov().fit(PLANT.set_axis(np.zeros(600, int)))


def test_arrow_batches_keep_periods_and_booleans():
    pa = pytest.importorskip("pyarrow")
    X = PLANT.assign(on=pd.array(np.where(ROWS % 9, LABELS > 0, None), "boolean"))
    X = X.set_axis(pd.period_range("2000", periods=600, freq="M"))
    model = markov().fit(batch := pa.RecordBatch.from_pandas(X))
    assert model.transform(batch).index.equals(X.index)
    assert "P(True)" in model.describe_parameters()["term"].tolist()


def test_polars_cannot_hold_twin_names():
    embedding = sr.DelayEmbedding(2, 1).set_output(transform="polars")
    with pytest.raises(ValueError, match="unique names"):
        embedding.fit_transform(PLANT.set_axis(list("aab"), axis=1))
