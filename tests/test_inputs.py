"""Every row of docs/input.md, for every estimator that learns regimes."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure

from sktime_regimes.plotting import plot_regimes
from tests.estimators import (
    CLASSIFIERS,
    DETECTORS,
    LABELS,
    SEGMENTERS,
    SERIES,
    STREAMERS,
    TRAINED,
    UNSEEN,
    dense,
    each,
    fit,
    fitted,
    learned,
    make,
)

pytestmark = pytest.mark.filterwarnings("ignore:.*(did not|is constant)")


def damaged(x, places, value):
    x = x.copy()
    x[places] = value
    return x


GAPS = np.r_[0, 150, 300:320, 700, 799]
SAME = {
    "list": SERIES.tolist(),
    "rows": [[value] for value in SERIES],
    "strided": np.repeat(SERIES, 2)[::2],
    "nullable": pd.DataFrame({"flow": pd.array(SERIES, dtype="Float64")}),
    "objects": pd.Series(SERIES, dtype=object),
}
ALIKE = {
    "float32": lambda x: x.astype(np.float32),
    "int16": lambda x: (20_000 * x).astype(np.int16),
    "tiny units": lambda x: 1e-9 * x + 1e-3,
    "huge units": lambda x: -1e200 * x,
    "constant and empty channels": lambda x: np.c_[np.full(800, 7.0), x, np.full(800, np.nan)],
    "a copy": lambda x: np.c_[x, 3 * x + 1],
    "gaps": lambda x: damaged(x, GAPS, np.nan),
    "infinities": lambda x: damaged(x, GAPS, -np.inf),
    "masked": lambda x: np.ma.masked_greater(damaged(x, GAPS, 9.0), 5),
    "a wild value": lambda x: damaged(x, 450, 1e6),
}
DEGENERATE = ["on or off", "setpoint", "stuck in one segment", "dead in one segment", "one pulse"]
INDEXES = {
    "zone": pd.date_range("2024-03-30", periods=800, freq="5min", tz="Europe/Berlin"),
    "periods": pd.period_range("1950-01", periods=800, freq="M"),
    "seconds": pd.Index(np.arange(800) / 100),
    "business days": pd.bdate_range("2020-01-01", periods=810).delete(range(50, 60)),
}


@each(STREAMERS)
@pytest.mark.parametrize("form", SAME)
def test_containers_give_the_same_answer(cls, form):
    X = SAME[form]
    np.testing.assert_array_equal(dense(fit(cls, X), X), dense(fitted(cls), SERIES))


@each(STREAMERS)
@pytest.mark.parametrize("form", ALIKE)
def test_untidy_input_gives_about_the_same_answer(cls, form):
    shared, seen, _ = learned(cls)
    X = ALIKE[form](seen)
    before = X.copy()
    assert np.mean(dense(fit(cls, X), X) == dense(shared, seen)) > 0.95
    np.testing.assert_array_equal(X, before)


@each(DETECTORS)
@pytest.mark.parametrize("name", INDEXES)
def test_the_index_is_kept(cls, name):
    X = pd.Series(SERIES, INDEXES[name])
    expected = fitted(cls).transform(SERIES).set_axis(X.index)
    pd.testing.assert_frame_equal(fitted(cls).transform(X), expected)


@each(STREAMERS)
def test_channels_count_whatever_their_units_and_order(cls):
    _, seen, _ = learned(cls)
    noise = np.random.default_rng(0).normal(size=800)
    X = pd.DataFrame({"noise": 1e6 * noise, "signal": 1e-3 * seen})
    model = fit(cls, X, **{"dimension": 6} if "dimension" in cls.get_param_names() else {})
    labels = dense(model, X)
    assert np.mean(labels == LABELS) > 0.85
    np.testing.assert_array_equal(dense(model, X[["signal", "noise"]]), labels)
    with pytest.raises(ValueError, match=r"Expected the channels \['noise', 'signal'\]"):
        dense(model, X.rename(columns={"noise": "other"}))


@each(DETECTORS)
def test_recordings_of_unequal_length(cls):
    _, seen, unseen = learned(cls)
    parts, labels = [seen[:530], seen[530:]], [LABELS[:530], LABELS[530:]]
    listed = make(cls).fit(parts, labels)
    panel = pd.concat([pd.DataFrame(part) for part in parts], keys=["a", "b"])
    assert np.mean(dense(listed, unseen) == 1 - LABELS) > 0.9
    np.testing.assert_array_equal(
        dense(make(cls).fit(panel, LABELS), unseen), dense(listed, unseen)
    )
    with pytest.raises(ValueError, match="2 recordings"):
        listed.predict(panel)
    found = listed.transform_scores(panel)
    assert found.index.equals(panel.index) and listed.transform(panel).index.equals(panel.index)
    np.testing.assert_array_equal(found.loc["b"], listed.predict_proba(parts[1]))


@each(SEGMENTERS)
def test_a_constant_series_has_no_change(cls):
    with pytest.warns(UserWarning, match="constant"):
        assert len(make(cls).fit_predict(np.full(300, 2.5))) == 1


@each(SEGMENTERS)
@pytest.mark.parametrize("damage", [0.0, np.nan, 1e9])
def test_a_stationary_series_has_no_change(cls, damage):
    x = np.random.default_rng(1).normal(size=700)
    x[[100, 400]] += damage
    x[500:560] += 0 * damage
    model = make(cls, n_regimes="auto").fit(x)
    assert model.n_regimes_ == 1 and len(model.predict_points(x)) == 0


@each(STREAMERS)
def test_bad_input_is_refused_by_its_cause(cls):
    with pytest.raises(TypeError, match="'site'"):
        fit(cls, pd.DataFrame({"x": SERIES, "site": "north"}))
    with pytest.raises(ValueError, match="not sorted"):
        fit(cls, pd.Series(SERIES, INDEXES["zone"][::-1]))
    with pytest.raises(ValueError, match="no finite sample"):
        fit(cls, np.full(800, np.nan))
    with pytest.raises(TypeError, match="real numbers"):
        fit(cls, SERIES + 1j)
    with pytest.raises(ValueError, match="Expected 1 channel"):
        dense(fitted(cls), np.c_[SERIES, UNSEEN])
    count = "n_jobs" if cls in TRAINED else "min_length"
    with pytest.raises(ValueError, match=f"'{count}' parameter"):
        fit(cls, SERIES, **{count: 0})
    with pytest.raises(ValueError, match="limit is 256 channels"):
        fit(cls, np.ones((800, 300)))


@each(SEGMENTERS)
def test_too_few_samples(cls):
    with pytest.raises(ValueError, match=r"at least \d+ samples"):
        make(cls).fit(SERIES[:3])


@each(STREAMERS)
def test_other_units_than_in_training_give_a_warning(cls):
    with pytest.warns(UserWarning, match="range of the training data"):
        dense(fitted(cls), UNSEEN + 1000)


def degenerate_channel(kind, labels, rng):
    return {
        "on or off": labels == 1,
        "setpoint": 20.0 + 0.1 * labels,
        "stuck in one segment": np.where(labels == 1, 0.3, rng.normal(size=len(labels))),
        "dead in one segment": np.where(labels == 1, np.nan, rng.normal(size=len(labels))),
        "one pulse": np.arange(len(labels)) == len(labels) // 2,
    }[kind]


def ask_everything(model, X):
    """Call each answer, summary and plot of a detector, and check that they agree."""
    labels, changes = dense(model, X), model.describe_changes(X)
    points = 1 + np.flatnonzero(np.diff(labels))
    assert changes["ilocs"].tolist() == model.predict_points(X)["ilocs"].tolist() == list(points)
    assert changes["confidence"].between(0, 1).all()
    assert changes["ilocs"].between(changes["earliest"], changes["latest"]).all()
    assert len(model.predict(X)) == len(model.predict_scores(X)) == len(points) + 1
    assert model.describe_regimes(X)["share"].sum() == pytest.approx(1)
    assert model.transition_matrix(X).shape == (len(model.classes_),) * 2
    assert model.score(X, labels) == 1 and not np.isnan(model.score(X))
    assert plot_regimes(X, model, labels, ranges=True, figure=Figure()).axes
    if hasattr(model, "simulate"):
        assert len(model.one_step_predictions(X)) == len(X) and len(model.simulate(X, 3)) == 3


@each(STREAMERS)
@given(
    kinds=st.lists(st.sampled_from(DEGENERATE), max_size=2),
    length=st.integers(1, 260),
    n_channels=st.integers(1, 3),
    dtype=st.sampled_from(["f8", "f4", "i2", "u1", "?"]),
    scale=st.sampled_from([1e-30, 1.0, 30.0]),
    gaps=st.sampled_from([0, 0.03, 0.5, 0.95]),
    n_regimes=st.sampled_from(["auto", 1, 3]),
    seed=st.integers(0, 99),
)
def test_any_series_is_labelled_or_refused(
    cls, kinds, length, n_channels, dtype, scale, gaps, n_regimes, seed
):
    rng = np.random.default_rng(seed)
    labels = np.arange(length) * 3 // length
    X = np.abs(scale * (rng.normal(size=(length, n_channels)) + labels[:, None])).astype(dtype)
    if gaps:
        X = np.where(rng.random(X.shape) < gaps, np.nan, X)
    X = np.column_stack([X, *(degenerate_channel(kind, labels, rng) for kind in kinds)])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        warnings.simplefilter("error", RuntimeWarning)
        try:
            model = fit(cls, X, labels, **{"n_regimes": n_regimes} if cls in SEGMENTERS else {})
        except ValueError as error:
            assert "sample" in str(error)
            # Each of the three regimes has 40 rows or more, and few gaps: that is enough.
            assert length < 120 or gaps > 0.03
            return
        whole = model.predict_proba([pd.DataFrame(X)] if cls in CLASSIFIERS else X)
        for weights in (whole, model.stream().push(X).weights):
            assert weights.shape[1] == len(model.classes_) and weights.min() >= 0
            np.testing.assert_allclose(weights.sum(axis=1), 1)
        assert len(dense(model, X[:1])) == 1
        if cls in DETECTORS:
            ask_everything(model, X)


@each(DETECTORS)
@pytest.mark.parametrize("kind", DEGENERATE)
def test_a_degenerate_channel_hides_no_change_without_a_word(cls, kind):
    """One nonlinear expert may predict both levels, given a column that tells them apart."""
    rng = np.random.default_rng(0)
    X = np.c_[degenerate_channel(kind, LABELS, rng), rng.normal(size=800) + 5 * LABELS]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = fit(cls, X)
    assert model.score(X, LABELS) > 0.95 or "did not separate" in str(caught[-1].message)
    ask_everything(model, X)


def test_a_late_copy_does_not_set_the_embedding():
    model = fit(SEGMENTERS[1], np.c_[SERIES, np.r_[np.full(100, np.nan), SERIES[:-100]]])
    assert (model.dimension_, model.delay_) == (6, 1)
