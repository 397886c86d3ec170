"""`MarkovSwitchingSegmenter` against its peers, and against the laws that made its samples."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hmmlearn.hmm import GaussianHMM
from scipy import stats
from sklearn.exceptions import ConvergenceWarning
from statsmodels.tsa.regime_switching.markov_regression import MarkovRegression

from sktime_regimes import MarkovSwitchingSegmenter
from sktime_regimes.metrics import matched_accuracy

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
LABELS = np.repeat([0, 1] * 15, 100)


def fit(X, n_regimes=2, **settings):
    return MarkovSwitchingSegmenter(n_regimes, random_state=0, **settings).fit(X)


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def assert_recovers(model, expected):
    """Each term's true value in each regime lies within 3.5 standard errors, which are small."""
    table = model.describe_parameters()
    for term, values in expected.items():
        found = table[table["term"] == term].dropna()
        assert np.all(np.abs(found["estimate"] - values) < 3.5 * found["std_error"]), term
        assert found["std_error"].max() < 0.3 * np.abs(values).max(), term


def test_it_is_hmmlearns_model():
    X = (noise(3000, 2) @ [[1, 0.5], [0, 1]] + np.outer(LABELS, [1.5, -1])) * [100, 0.1] + 7
    model, peer = fit([X[:1234], X[1234:]]), GaussianHMM(2, "full", init_params="")
    for name in ("startprob_", "transmat_", "means_", "covars_"):
        setattr(peer, name, getattr(model, name))
    assert model.log_likelihood(X) == pytest.approx(peer.score(X))
    assert (model.aic(X), model.bic(X)) == pytest.approx((peer.aic(X), peer.bic(X)))
    np.testing.assert_allclose(model.predict_proba(X), peer.predict_proba(X), atol=1e-8)
    np.testing.assert_array_equal(model.transform(X)["labels"], peer.predict(X))
    best = peer.fit(X, [1234, 1766]).score(X, [1234, 1766])
    assert best - model.log_likelihood([X[:1234], X[1234:]]) < 1


@pytest.mark.parametrize("shared", ["noise", "covariates"])
def test_it_is_statsmodels_regression(shared):
    z = 5 + 2 * noise(1000, seed=1)
    y = 3 * LABELS[:1000] + (1 + 0.3 * LABELS[:1000]) * z + (1 + LABELS[:1000]) * noise(1000)
    model = fit(X := pd.DataFrame({"y": y, "z": z}), covariates=["z"], shared=(shared,))
    switches = {"switching_variance": shared != "noise", "switching_exog": shared == "noise"}
    peer = MarkovRegression(pd.Series(y), 2, exog=pd.DataFrame({"z": z}), **switches).fit()
    assert model.log_likelihood(X) == pytest.approx(peer.llf, abs=1)
    ours = model.describe_parameters().query("term == 'level'").sort_values("estimate")
    names = peer.params.filter(like="const").sort_values().index
    np.testing.assert_allclose(ours["estimate"], peer.params[names], atol=0.02)
    np.testing.assert_allclose(ours["std_error"], peer.bse[names], rtol=0.03)


FAMILIES = {
    "poisson": (stats.poisson([0.5, 4]), {"rate": [0.5, 4]}),
    "negative_binomial": (stats.nbinom(2, [0.5, 0.1]), {"mean": [2, 18], "dispersion": [0.5, 0.5]}),
    "gamma": (stats.gamma([2, 5], scale=300), {"mean": [600, 1500], "shape": [2, 5]}),
    "student": (
        stats.t(3, [10, 20], 2),
        {"level": [10, 20], "std": [2, 2], "degrees of freedom": [3, 3]},
    ),
    "radians": (stats.vonmises([2, 6], [-2, 1]), {"direction": [-2, 1], "concentration": [2, 6]}),
}


@pytest.mark.parametrize("family", FAMILIES)
def test_each_family_recovers_its_law_and_draws_from_it(family):
    law, expected = FAMILIES[family]
    x = law.rvs((3000, 2), random_state=0)[np.arange(3000), LABELS]
    assert_recovers(model := fit(x, family=family), expected)
    drawn, labels = model.sample(20_000, random_state=0)
    for k in (0, 1):
        assert stats.ks_2samp(drawn[0][labels == k], x[k == LABELS]).statistic < 0.05

    single = fit(x[LABELS == 0], 1, family=family)
    true = (law.logpmf if hasattr(law, "pmf") else law.logpdf)(x[LABELS == 0, None])[:, 0].sum()
    assert 0 <= single.log_likelihood(x[LABELS == 0]) - true < 6


def test_degrees_are_radians_in_other_units():
    radians = np.random.default_rng(0).vonmises(3.1 * LABELS, 4)
    ours, theirs = (
        fit(x := np.degrees(radians) % 360, family="degrees"),
        fit(radians, family="radians"),
    )
    expected = theirs.log_likelihood(radians) + 3000 * np.log(np.pi / 180)
    assert ours.log_likelihood(x) == pytest.approx(expected)
    assert ours.sample(500, 0)[0][0].between(0, 360).all()
    means = ours.describe_regimes(x)["0 mean"]
    assert abs((means[0] + 180) % 360 - 180) < 3 and abs(means[1] - 178) < 3


def test_categories_in_every_form():
    codes = np.where(np.random.default_rng(0).random(3000) < 0.2 + 0.6 * LABELS, 2, noise(3000) > 0)
    X = pd.DataFrame({"status": pd.Categorical.from_codes(codes, ["ok", "slow", "failed"])})
    assert_recovers(model := fit(X), {"P(failed)": [0.2, 0.8], "P(ok)": [0.4, 0.1]})
    expected = model.predict_proba(X)
    np.testing.assert_array_equal(model.predict_proba(X.astype(str).astype("category")), expected)
    for form in X.astype(str), X["status"].to_numpy(str), codes:
        np.testing.assert_allclose(
            fit(form, family="categorical").predict_proba(form), expected, atol=0.02
        )
    stream = model.stream()
    rows = [stream.push(row).weights for row in (X["status"][0], {"status": X["status"][1]}, X[2:])]
    np.testing.assert_allclose(np.concatenate(rows)[-1], expected[-1])
    assert set(model.sample(99, 0)[0]["status"]) == set(model.one_step_predictions(X)["status"]) | {
        "ok",
        "slow",
    }
    assert model.describe_regimes(X)["status=failed mean"].tolist() == pytest.approx(
        [0.2, 0.8], abs=0.05
    )
    assert model.describe_changes(X)["confidence"].median() > 0.99
    with pytest.warns(UserWarning, match=r"'status' holds \['lost'\]"):
        found = model.log_likelihood(pd.DataFrame({"status": pd.Categorical(["lost", "ok"])}))
    with_gap = model.log_likelihood(pd.DataFrame({"status": pd.Categorical([None, "ok"])}))
    assert found - with_gap == pytest.approx(np.log(0.01 / 3000))


def test_a_vector_autoregression_with_gaps():
    X = noise(3000, 2)
    for t in range(1, 3000):
        X[t, 1 - LABELS[t]] += 0.8 * X[t - 1, LABELS[t]]
    X = pd.DataFrame(X * [1, 10] + [5, 0], columns=["a", "b"])
    model = fit(X.mask(np.random.default_rng(1).random(X.shape) < 0.01), lags=1)
    assert_recovers(model, {"a lag 1": [0, 8, 0, 0], "std": [1, 10, 1, 10]})
    assert_recovers(
        fit(model.sample(3000, 1)[0][model.sample(3000, 1)[1].argmin() :], lags=1),
        {"a lag 1": [0, 8, 0, 0]},
    )
    b = (
        model.describe_parameters()
        .query("regime == 0 and channel == 'b'")
        .set_index("term")["estimate"]
    )
    expected = b["level"] + b["a lag 1"] * X["a"][49] + b["b lag 1"] * X["b"][49]
    assert model.simulate(X[:50], 1, [1, 0])[0, 1] == pytest.approx(expected)
    assert model.one_step_predictions(X)["b"][50] == pytest.approx(expected, abs=1)


def test_a_shared_level_is_one_in_the_users_units():
    z = 5 + noise(3000, seed=1)
    X = pd.DataFrame({"y": 7 + (1 + LABELS) * z + noise(3000), "z": z})
    model = fit(X, covariates="z", shared=("level",))
    assert_recovers(model, {"level": [7, 7], "z": [1, 2]})
    assert np.ptp(model.means_) < 1e-9


@pytest.mark.parametrize("step", ["D", "MS", "M"])
def test_time_follows_the_index(step):
    index = (
        pd.period_range("1900", periods=3000, freq="M")
        if step == "M"
        else pd.date_range("1900", periods=3000, freq=step)
    )
    t, kept = np.arange(3000), np.random.default_rng(0).random(3000) < 0.8
    x = pd.Series(0.002 * t + 4 * np.cos(2 * np.pi * t / 12) + 4 * LABELS + noise(3000), index)
    model = fit(x[:2000][kept[:2000]], trend=True, season=12, shared=("season", "trend"))
    assert_recovers(model, {"trend": [0.002] * 2, "level": [0, 4], "season 12 cos 1": [4, 4]})
    assert "season 12 cos 3" not in model.describe_parameters()["term"].tolist()
    assert model.score(x[2106:], LABELS[2106:]) > 0.99
    stream = model.stream()
    found = [stream.push(part).labels for part in (x[2106:2200], x[2200:2300].to_numpy(), x[2300:])]
    assert np.mean(np.concatenate(found) == LABELS[2106:]) > 0.97
    with pytest.warns(UserWarning, match="follow an index of"):
        model.transform(x.to_numpy())


def test_transition_covariates():
    rng, labels = np.random.default_rng(0), [0]
    for z, draw in zip(driver := 10 + 2 * rng.normal(size=6000), rng.logistic(size=6000)):
        labels.append(labels[-1] ^ (draw < -2.5 + (0.5, -0.3)[labels[-1]] * (z - 10)))
    X = pd.DataFrame({"x": 3 * np.array(labels[1:]) + noise(6000, seed=1), "z": driver})
    model = fit(X, transition_covariates=["z"])
    slopes = model.describe_parameters().query("term == 'z'").iloc[1:3]
    assert slopes["channel"].tolist() == ["to regime 1", "to regime 0"]
    assert np.all(np.abs(slopes["estimate"] - [0.5, -0.3]) < 3.5 * slopes["std_error"])
    np.testing.assert_allclose(model.transmat_.diagonal(), 0.924, atol=0.02)
    with pytest.raises(ValueError, match="covariates cannot sample"):
        model.sample(5)


def test_forbidden_transitions_keep_the_users_numbers():
    labels, allowed = (
        np.repeat([2, 0, 1] * 10, 50),
        np.eye(3, dtype=bool) | np.roll(np.eye(3, dtype=bool), 1, 1),
    )
    model = fit(x := 3 * labels + noise(1500), "auto", transitions=allowed)
    np.testing.assert_array_equal(model.transmat_ > 0, allowed)
    assert model.score(x, labels) > 0.99
    path = model.transform(x[::-1])["labels"].to_numpy()
    assert allowed[path[:-1], path[1:]].all()


def test_bic_counts_the_regimes_and_min_length_holds():
    labels = np.repeat([0, 1, 2, 1, 0, 2], [200, 200, 200, 10, 200, 190])
    x = 1000.0 * labels + noise(1000)
    model = fit(x, "auto", min_length=20)
    np.testing.assert_allclose(model.covars_.ravel(), 1, atol=0.2)
    assert pd.IntervalIndex(model.predict(x)["ilocs"]).length.min() == 20


def test_a_long_series_is_learned_from_all_its_rows():
    labels = np.repeat([0, 1] * 50, 1000)
    model = fit(x := 2 * labels + noise(100_000))
    assert_recovers(model, {"level": [0, 2]})
    errors = model.describe_parameters().query("term == 'level'")["std_error"]
    np.testing.assert_allclose(errors, 50_000**-0.5, rtol=0.1)
    np.testing.assert_allclose(
        model.means_[:, 0], [x[labels == k].mean() for k in (0, 1)], atol=0.002
    )


def test_update_is_nearly_a_fit_to_all():
    x = 3 * LABELS + noise(3000)
    found, expected = fit(x[:300]).update(x[300:1500]).update(x[1500:]), fit(x)
    pd.testing.assert_frame_equal(
        found.describe_parameters(), expected.describe_parameters(), atol=0.003
    )


@pytest.mark.parametrize(
    "X",
    [
        np.c_[LABELS, LABELS],
        np.c_[(x := 4 * LABELS + noise(3000)), 2 * x, x + 1],
        noise(3000, 40) + LABELS[:, None],
    ],
    ids=["constant within regimes", "copies", "many channels"],
)
def test_singular_covariances_and_empty_regimes_kill_no_fit(X):
    assert matched_accuracy(LABELS, fit(X).transform(X)) > 0.99
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        assert np.isfinite(fit(X[80:120], 12).log_likelihood(X))


def test_it_warns_if_it_did_not_converge(monkeypatch):
    monkeypatch.setattr("sktime_regimes._algorithms.switching.fitting.training.MAX_ITERATIONS", 2)
    with pytest.warns(ConvergenceWarning, match="did not converge"):
        fit(LABELS + noise(3000), 3, n_init=1)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"n_regimes": 65}, r"\[1, 64\]"),
        ({"family": "normal"}, "'family' parameter"),
        ({"family": {"c": "poisson"}}, "one of the columns"),
        ({"family": "poisson"}, "'a' holds -0.5 in row 1"),
        ({"family": {"a": "gamma"}}, "'a' holds -0.5 in row 1"),
        ({"family": "categorical", "lags": 1}, "Gaussian and Student"),
        ({"family": {"b": "poisson"}, "covariates": "b"}, "take no family"),
        ({"covariates": ["a", "b"]}, "none is left"),
        ({"shared": ("mean",)}, "'shared' parameter"),
        ({"shared": ("level", "noise")}, "nothing that could differ"),
        ({"season": 1}, "'season' parameter"),
        ({"transitions": np.ones((3, 3))}, "has 3 rows"),
        ({"transitions": [[0.9, 0.1], [0.1, 0.9]]}, "boolean matrix"),
        ({"transitions": [[1, 1], [0, 0]]}, "nothing after regime 1"),
        ({"transitions": [[0, 1], [1, 1]], "min_length": 2}, "diagonal"),
        ({"min_length": 60}, "at least 120 samples"),
        ({"lags": 70}, "samples"),
        ({"lags": 10**6}, "limit is 1024"),
    ],
)
def test_impossible_settings_are_named(settings, message):
    with pytest.raises(ValueError, match=message):
        fit(pd.DataFrame({"a": [1, -0.5, 2, 7] * 25, "b": [0, 1, 2, 4, 1] * 20}), **settings)


def test_a_column_with_three_readings_is_modelled():
    X = pd.DataFrame({"dense": np.random.default_rng(0).normal(size=400), "sparse": np.nan})
    X.loc[[5, 100, 300], "sparse"] = 0.2, 0.4, 0.5
    assert set(fit(X, 1).describe_parameters()["channel"]) == {"dense", "sparse"}


def test_a_stopped_channel_spoils_no_other_standard_error():
    rng, is_on = np.random.default_rng(0), np.repeat([1, 0, 1], [600, 200, 600])
    X = pd.DataFrame({"flow": is_on * rng.normal(50, 2, 1400), "heat": rng.normal(10 * is_on, 3)})
    table = MarkovSwitchingSegmenter(2, random_state=0).fit(X).describe_parameters()
    row = table.set_index(["regime", "channel", "term"]).loc[1, "heat", "std"]
    assert row["std_error"] == pytest.approx(row["estimate"] / np.sqrt(2 * 200), rel=0.02)


def test_the_standard_error_of_a_huge_shape_is_not_lost_to_rounding():
    x = np.random.default_rng(0).gamma(1e4, size=1000)
    shape = fit(x, 1, family="gamma").describe_parameters().query("term == 'shape'").iloc[0]
    assert shape["std_error"] == pytest.approx(shape["estimate"] * (2 / 1000) ** 0.5, rel=0.02)
