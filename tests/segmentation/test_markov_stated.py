"""What users state of a switching model: against all paths, optimisers and published figures."""

import io
import pickle
from copy import deepcopy
from functools import cache
from itertools import groupby, product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from statsmodels.api import GLM, MNLogit, families
from statsmodels.tsa.regime_switching.tests import test_markov_autoregression as published

from sktime_regimes import MarkovSwitchingSegmenter, RegimeForecaster
from sktime_regimes._algorithms.switching import standard_errors
from sktime_regimes.plotting import plot_residuals

RNG = np.random.default_rng(0)
LABELS = np.repeat(np.arange(24) % 2, 15 + RNG.poisson(5, 24))[:400]
Z = RNG.normal(size=400)
TABLE = pd.DataFrame(
    {
        "a": (a := RNG.normal(3 * LABELS)) + 10,
        "b": RNG.normal(a / 2 + Z),
        "modes": RNG.normal(2 * LABELS + 5 * RNG.integers(2, size=400), 0.4),
        "count": RNG.negative_binomial(5, 5 / (5 + np.exp(1 + 1.5 * LABELS + 0.4 * Z))),
        "size": RNG.gamma(3, np.exp(2 * LABELS - 0.3 * Z)) * (RNG.random(400) > 0.15),
        "kind": pd.Categorical(np.digitize(RNG.logistic(Z + 3 * LABELS), [1, 2])),
        "angle": RNG.vonmises(2 * LABELS, 3),
        "z": Z + 3,
    }
).mask(RNG.random((400, 8)) < [0.03] * 7 + [0])
NEGATIVE_BINOMIAL = {"durations": "negative_binomial"}
MODELS = {
    "diagonal": ("a b", {"covariance": "diagonal", "family": "student"}),
    "terms": ("a b z", {"lags": 1, "trend": True, "season": 7, "covariates": {"b": "z"}}),
    "mean form": ("a b", {"lags": 1, "autoregression": "mean"}),
    "filardo": ("a z", {"lags": 2, "autoregression": "mean", "transition_covariates": "z"}),
    "durations": ("a", NEGATIVE_BINOMIAL),
    "mean form with durations": ("a", {"lags": 1, "autoregression": "mean", **NEGATIVE_BINOMIAL}),
    "mixture": ("modes count", {"n_components": 2, "family": {"count": "poisson"}}),
    "mixture with durations": (
        "modes",
        {"n_components": 2, "shared": "noise", **NEGATIVE_BINOMIAL},
    ),
    "counts": ("count z", {"family": "negative_binomial", "covariates": "z"}),
    "sites": ("a kind", {"covariates": "kind", "transition_covariates": "kind"}),
    "zeros": ("size z", {"family": "gamma", "covariates": "z"}),
    "choices": ("kind angle z", {"family": {"angle": "radians"}, "covariates": {"kind": ["z"]}}),
}
each_model = pytest.mark.parametrize("name", MODELS)
KEYS = ["regime", "channel", "term"]


def fit(X, n_regimes=2, y=None, **settings):
    return MarkovSwitchingSegmenter(n_regimes, **{"random_state": 0} | settings).fit(X, y)


def estimates(model, column="estimate"):
    return model.describe_parameters(chain=True).set_index(KEYS)[column]


@cache
def case(name):
    columns, settings = MODELS[name]
    settings = settings | {"outliers": "keep"}  # the fences come from training
    model = fit(X := TABLE[columns.split()], n_init=3, **settings)
    return model, X, settings, model.describe_parameters(chain=True)


@each_model
def test_a_table_makes_the_same_model_from_a_few_rows(name):
    model, X, settings, table = case(name)
    assert model.score(X, LABELS) > 0.93
    table = pd.read_csv(io.StringIO(table.to_csv()), float_precision="round_trip")
    copy = fit(X[:3], "auto", fixed=table, **settings)
    assert copy.n_parameters_ == 0 and estimates(copy, "std_error").max() == 0
    complete = X[~X.isna().any(axis=1)].reset_index(drop=True)  # a missing lag draws on training
    np.testing.assert_allclose(
        copy.predict_proba(complete), model.predict_proba(complete), atol=1e-7
    )
    assert copy.log_likelihood(complete) == pytest.approx(model.log_likelihood(complete))


@each_model
def test_the_gradient_against_finite_differences(name):
    model, rows = case(name)[0]._model, case(name)[0]._sample
    center = np.concatenate(model.vectors)
    center = center + np.random.default_rng(0).normal(0, 0.02, len(center))

    def likelihood(vector):
        return model.with_vector(vector).log_likelihood([rows])

    slopes = optimize.approx_fprime(center, likelihood, 1e-7)
    found = standard_errors._gradient(model.with_vector(center), rows)
    np.testing.assert_allclose(found, slopes, rtol=1e-3, atol=5e-3)


@each_model
def test_streams_updates_draws_and_saving(name):
    model, X, *_ = case(name)
    whole, stream = model.stream().push(X).weights, pickle.loads(pickle.dumps(model)).stream()
    parts = [stream.push(X[:1]).weights, stream.push(X[1:77]).weights]
    parts.append(pickle.loads(pickle.dumps(stream)).push(X[77:]).weights)
    np.testing.assert_allclose(np.vstack(parts), whole, atol=1e-9)
    np.testing.assert_allclose(whole[-1], model.predict_proba(X)[-1], atol=1e-9)
    assert model.log_likelihood([X, X]) == pytest.approx(2 * model.log_likelihood(X))
    again = deepcopy(model).update([X, X]).update(X[:1])
    assert again.log_likelihood(X) == pytest.approx(model.log_likelihood(X), abs=2)

    drawn, labels = model.sample(1500, 0, TABLE.dropna().sample(1500, replace=True, random_state=0))
    assert model.score(drawn, labels) > 0.9
    for _, residuals in model.residuals(drawn).items():
        assert stats.kstest(residuals.dropna(), "norm").pvalue > 1e-3
        assert abs(residuals.autocorr()) < 0.09


@pytest.mark.parametrize(
    "name", [name for name in MODELS if name not in ("choices", "diagonal", "sites")]
)
def test_forecasts_agree_with_their_paths(name):
    _, X, settings, table = case(name)
    segmenter = MarkovSwitchingSegmenter(2, fixed=table, **settings)
    y, exogenous = X.drop(columns="z", errors="ignore").ffill()[:380], TABLE[["z"]]
    forecaster = RegimeForecaster(segmenter, 20_000, 0).fit(y, exogenous[:380], fh=[1, 5, 15])
    paths = forecaster._future(np.array([15]), exogenous).paths()[:, [0, 4, 14], : y.shape[1]]
    spread = paths.std(axis=0)
    assert np.all(np.abs(forecaster.predict(X=exogenous) - paths.mean(axis=0)) < 0.04 * spread)
    np.testing.assert_allclose(np.sqrt(forecaster.predict_var(X=exogenous)), spread, rtol=0.06)
    high = forecaster.predict_quantiles(X=exogenous, alpha=[0.9]).to_numpy()
    assert np.all(np.mean(paths <= high, axis=0) > 0.89) and np.all(np.mean(paths < high, 0) < 0.91)
    one_step = forecaster.segmenter_.one_step_predictions(
        pd.concat([y, X[y.columns][380:381]]).join(exogenous[list(set(X) & {"z"})])
    )
    np.testing.assert_allclose(
        one_step.iloc[-1, : y.shape[1]], forecaster.predict(X=exogenous).iloc[0]
    )
    np.testing.assert_allclose(forecaster.predict_regime_proba(X=exogenous).sum(axis=1), 1)


X_TINY = np.array([0.3, 2.2, np.nan, 1.7, -0.4, 0.1, 2.9])
CHAIN = np.array([[0.8, 0.2], [0.25, 0.75]])
BY_HAND = {(k, "to regime 0", "probability"): CHAIN[k, 0] for k in (0, 1)}
BY_HAND[0, "start", "probability"] = 0.4


def plain_chance(path):
    return [0.4, 0.6][path[0]] * CHAIN[path[:-1], path[1:]].prod()


def compare_with_all_paths(x, joint, values, **settings):
    model = fit(x, fixed=BY_HAND | values, **settings)
    paths = np.array(list(product((0, 1), repeat=len(x))))
    chances = np.array([joint(path) for path in paths])
    assert model.log_likelihood(x) == pytest.approx(np.log(chances.sum()))
    np.testing.assert_allclose(model.predict_proba(x)[:, 1], chances @ paths / chances.sum())


def test_a_mixture_against_all_paths():
    levels, weights = np.array([[0, 3], [2, -1]]), np.array([[0.7, 0.3], [0.4, 0.6]])
    values = {(k, "component 0", "probability"): weights[k, 0] for k in (0, 1)}
    for k, m in np.ndindex(2, 2):
        values |= {
            (k, 0, f"component {m} level"): levels[k, m],
            (k, 0, f"component {m} std"): 1 + m,
        }

    def joint(path):
        densities = weights[path] * stats.norm.pdf(X_TINY[:, None], levels[path], [1, 2])
        return plain_chance(path) * np.nanprod(densities.sum(axis=1))

    compare_with_all_paths(X_TINY, joint, values, n_components=2)


def test_hamiltons_form_against_all_paths():
    x, means, lags = np.nan_to_num(X_TINY), np.array([0, 2]), np.array([[0.5, -0.2], [0.1, 0.3]])
    values = {(k, 0, f"0 lag {n + 1}"): lags[k, n] for k, n in np.ndindex(2, 2)}
    values |= {(k, 0, term): v for k in (0, 1) for term, v in (("level", means[k]), ("std", 1 + k))}

    def joint(path):
        d, now = x - means[path], path[2:]
        errors = d[2:] - lags[now, 0] * d[1:-1] - lags[now, 1] * d[:-2]
        return plain_chance(path) * np.nanprod(stats.norm.pdf(errors, 0, 1 + now))

    compare_with_all_paths(x, joint, values, lags=2, autoregression="mean")


def test_durations_against_all_paths():
    """The first visit is under way, and the last may go on."""
    laws = [stats.nbinom(r, r * (1 - CHAIN[k, k]), loc=r) for k, r in enumerate((3, 2))]
    values = {(k, 0, term): v for k in (0, 1) for term, v in (("level", 2 * k), ("std", 1))}
    for k, law in enumerate(laws):
        values |= {(k, "duration", "mean"): law.mean(), (k, "duration", "std"): law.std()}

    def joint(path):
        visits = [(laws[k], len(list(rows))) for k, rows in groupby(path)]
        chance = [0.4, 0.6][path[0]] * np.nanprod(stats.norm.pdf(X_TINY, 2 * path))
        (first, length), (last, final) = visits[0], visits[-1]
        if len(visits) == 1:
            return chance * first.sf(np.arange(length - 1, 300)).sum() / first.mean()
        chance *= first.sf(length - 1) / first.mean() * last.sf(final - 1)
        return chance * np.prod([law.pmf(n) for law, n in visits[1:-1]])

    compare_with_all_paths(X_TINY, joint, values, **NEGATIVE_BINOMIAL)


def test_any_spread_of_visits_can_be_held():
    held = {(0, "duration", "mean"): 20, (0, "duration", "std"): 13.3}
    model = fit(TABLE["a"], fixed=held, n_init=1, **NEGATIVE_BINOMIAL)
    assert estimates(model)[list(held)].tolist() == pytest.approx([20, 13.3])
    lengths = [len(list(rows)) for k, rows in groupby(model.sample(200_000, 0)[1]) if k == 0]
    assert [np.mean(lengths), np.std(lengths)] == pytest.approx([20, 13.3], abs=0.6)


@pytest.mark.parametrize(
    ("name", "held"),
    [
        ("terms", {(0, "b", "level"): -8, (1, "b", "std"): 2, (0, "b", "correlation with a"): 0.1}),
        ("filardo", {(0, "a", "level"): 9, (1, "to regime 0", "probability"): 0.3}),
        ("filardo", {(0, "a", "a lag 2"): 0.2, (0, "to regime 1", "z"): 0.5}),
        ("durations", {(0, "a", "std"): 1.5, (1, "duration", "mean"): 25}),
        ("mixture", {(0, "component 0", "probability"): 0.3, (1, "count", "rate"): 10}),
        ("counts", {(0, "count", "z"): 0, (1, "count", "mean"): 3}),
        ("zeros", {(0, "size", "shape"): 2, (1, "size", "P(0)"): 0.3}),
        ("choices", {(0, "angle", "direction"): 0.5, (1, "kind", "z on P(2)"): 2}),
    ],
)
def test_the_rest_are_the_best_given_what_is_held(name, held):
    free, X, settings, _ = case(name)
    fitted = fit(X, fixed=held, n_init=2, **settings)
    assert estimates(fitted)[list(held)].tolist() == pytest.approx(list(held.values()))
    assert estimates(fitted, "std_error")[list(held)].max() < 1e-6
    assert fitted.n_parameters_ == free.n_parameters_ - len(held)

    model, named = fitted._model, fitted._estimates()
    stated = named.stated(held, "") + named.report(model) * 0
    stated[:, [entry.effect == (0, 2) for entry in named.entries]] = 0

    def offsets(vector):
        return (named.report(model.with_vector(vector)) - stated)[~np.isnan(stated)]

    def cost(vector):
        return -model.with_vector(vector).log_likelihood([fitted._sample]) / 400

    start = np.concatenate(model.vectors)
    bounds, constraints = np.c_[start - 0.5, start + 0.5], {"type": "eq", "fun": offsets}
    best = optimize.minimize(
        cost, start, bounds=bounds, constraints=constraints, options={"maxiter": 6}
    )
    assert 400 * (cost(start) - best.fun) < 0.3
    assert estimates(fitted.update(X))[list(held)].tolist() == pytest.approx(list(held.values()))


@pytest.mark.parametrize(
    ("family", "law", "terms"),
    [
        ("gamma", stats.gamma(3, scale=2), ("mean", "shape")),
        ("negative_binomial", stats.nbinom(3, 0.3), ("mean", "dispersion")),
    ],
)
def test_a_held_mean_moves_the_spread(family, law, terms):
    x = law.rvs(500, random_state=0)
    found = estimates(fit(x, 1, family=family, fixed={(0, 0, "mean"): 10}))[0, 0, terms[1]]

    def cost(a):
        own = (
            stats.gamma(a, scale=10 / a).logpdf
            if family == "gamma"
            else stats.nbinom(1 / a, 1 / (1 + 10 * a)).logpmf
        )
        return -own(x).sum()

    assert found == pytest.approx(optimize.minimize_scalar(cost, bounds=(0.01, 9)).x, rel=0.01)


def test_links_against_generalised_linear_models():
    X = TABLE[["count", "size", "kind", "z"]].dropna().query("size > 0").reset_index(drop=True)
    design = np.c_[np.ones(len(X)), X["z"]]
    for column, family, peer, terms in (
        ("count", "poisson", GLM(X["count"], design, families.Poisson()), ["z"]),
        ("size", "gamma", GLM(X["size"], design, families.Gamma(families.links.Log())), ["z"]),
        ("kind", "auto", MNLogit(X["kind"].cat.codes, design), ["z on P(1)", "z on P(2)"]),
    ):
        model = fit(X[[column, "z"]], 1, family=family, covariates=["z"], outliers="keep")
        table, result = model.describe_parameters().set_index("term").loc[terms], peer.fit(disp=0)
        np.testing.assert_allclose(table["estimate"], np.asarray(result.params)[1], atol=0.015)
        np.testing.assert_allclose(table["std_error"], np.asarray(result.bse)[1], rtol=0.1)


def test_hamiltons_and_filardos_estimates():
    form = {"lags": 4, "shared": ("lags", "noise"), "autoregression": "mean"}
    table = fit(published.rgnp, **form).describe_parameters().set_index("term")
    assert sorted(table.loc["level", "estimate"]) == pytest.approx([-0.359, 1.164], abs=0.02)
    assert sorted(table.loc["level", "std_error"]) == pytest.approx([0.075, 0.265], rel=0.1)
    lags = table["estimate"][[f"0 lag {n}" for n in (1, 2, 3, 4)]][::2]
    assert lags.tolist() == pytest.approx([0.014, -0.058, -0.247, -0.213], abs=0.01)

    data = pd.read_csv(Path(published.__file__).parent / "results/mar_filardo.csv")
    X = pd.DataFrame({"output": data["dlip"], "leading": data["dmdlleading"].shift()})[2:]
    model = fit(X, transition_covariates=["leading"], outliers="keep", **form)
    assert model.log_likelihood(X) == pytest.approx(-586.57, abs=1.2)
    assert sorted(model.means_.ravel()) == pytest.approx([-0.866, 0.517], abs=0.03)
    slopes = model.describe_parameters().query("term == 'leading' and estimate != 0")["estimate"]
    assert sorted(slopes) == pytest.approx([-1.770, 0.995], abs=0.1)


def test_errors_of_the_chain_and_of_visits_against_known_regimes():
    """Where the regimes are plain to see, they are those of a share and of a sample's moments."""
    rng = np.random.default_rng(0)
    labels = np.repeat(np.arange(400) % 2, lengths := 6 + rng.negative_binomial(6, 0.3, 400))
    x = rng.normal(20 * labels)
    row = fit(x, n_init=1).describe_transitions().iloc[1]
    bounds = stats.binomtest(200, int(np.sum(labels == 0))).proportion_ci(method="wilson")
    assert [row["lower"], row["upper"]] == pytest.approx(bounds, rel=0.01)
    errors = estimates(fit(x, n_init=1, **NEGATIVE_BINOMIAL), "std_error").loc[0, "duration"]
    assert errors["mean"] == pytest.approx(stats.sem(lengths[::2]), rel=0.1)
    assert errors["std"] == pytest.approx(lengths[::2].std() * np.sqrt(3 / 4 / 200), rel=0.25)


def test_bic_chooses_the_lags():
    x = np.random.default_rng(0).normal(size=600)
    for t in range(2, 600):
        x[t] += 0.3 * x[t - 1] - 0.5 * x[t - 2] + 3 * (t // 150 % 2)
    assert fit(x, lags="auto", n_init=2).lags_ == 2
    assert fit(TABLE["a"], lags="auto", n_init=2, autoregression="mean").lags_ == 0


def test_labels_name_and_anchor_the_regimes():
    X, marks = TABLE[["a"]], pd.DataFrame({"start": [2], "end": [9], "regime": ["rest"]})
    model = fit(X, 2, marks, use_labels=True)
    assert model.classes_.tolist() == ["rest", "regime 1"]
    names = model.classes_[LABELS]
    assert model.score(X, names) > 0.97 and model.score(X, model.classes_[1 - LABELS]) < 0.03
    copy = fit(X[:5], "auto", fixed=model.describe_parameters(chain=True))
    pd.testing.assert_frame_equal(copy.transform(X), model.transform(X))
    assert set(model.sample(200, 0)[1]) == set(names) == set(model.stream().push(X).labels)
    wrong = deepcopy(model).update(X, model.classes_[1 - LABELS]).update(X)
    assert np.ptp(wrong.means_) < np.ptp(model.means_) / 2
    with pytest.raises(ValueError, match=r"y has \['run'\]"):
        model.update(X, marks.assign(regime="run"))


def test_labels_say_which_regimes_are_meant_in_a_long_series():
    rows = np.arange(30_000)
    X = np.random.default_rng(0).normal(np.c_[5 * (rows // 170 % 2), 2 * (rows // 700 % 2)])
    meant = rows // 700 % 2
    model = fit(X, "auto", np.where(rows % 5 == 0, meant, np.nan), use_labels=True, n_init=2)
    assert model.score(X, meant) > 0.99


def test_a_regime_that_training_never_shows_can_be_stated():
    fault = {("fault", "a", "level"): 30, ("fault", "a", "std"): 1}
    model = fit(TABLE["a"], 3, fixed=fault, initial={("low", "a", "level"): 10})
    assert model.classes_.tolist() == ["fault", "low", "regime 0"]
    assert (
        model.transform([10.0] * 9 + [30.0] * 9)["labels"].tolist() == ["low"] * 9 + ["fault"] * 9
    )


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"fixed": {(0, "a", "lvl"): 1}}, "'lvl'.* no parameter.*'level', 'std'"),
        ({"initial": {(2, "a", "level"): 1}}, "regimes .0, 1."),
        ({"fixed": {(0, "a", "std"): 0}}, "above 0"),
        ({"fixed": {"level": 1}}, "regime, channel, term"),
        ({"fixed": {(0, "a", "level"): 1}, "n_regimes": "auto"}, "Set n_regimes"),
        ({"fixed": {(0, f"to regime {k}", "probability"): 0.7 for k in (0, 1)}}, "sum to 1"),
        ({"fixed": {(k, "a", "std"): 1 + k for k in (0, 1)}, "shared": "noise"}, "one value"),
        (
            {"fixed": {(1, "to regime 0", "probability"): 0.1}, "transitions": "left_to_right"},
            "keep to",
        ),
        ({"fixed": {(0, "duration", "std"): 3}, **NEGATIVE_BINOMIAL}, "needs a finite"),
        (
            {"fixed": {(0, "duration", t): 9 for t in ("mean", "std")}, **NEGATIVE_BINOMIAL},
            "from 0 to 8.4",
        ),
        ({"lags": 10, "autoregression": "mean"}, "2048 states"),
        ({"lags": 1, "autoregression": "mean", "trend": True}, "constant mean"),
        ({"lags": 1, "autoregression": "mean", "n_components": 2}, "one mean"),
        ({"transition_covariates": "z", **NEGATIVE_BINOMIAL}, "both say"),
        ({"family": "gamma", "n_components": 2}, "mixtures of Gaussian"),
        ({"family": "gamma", "covariates": "z", "shared": "covariates"}, "shared covariates"),
        ({"family": "radians", "covariates": "z"}, "is an angle"),
        ({"use_labels": True}, "needs y"),
        ({"use_labels": True, "y": np.arange(400) % 3}, "3 labels"),
        ({"use_labels": True, "y": LABELS, "transitions": "left_to_right"}, "chain forbids"),
    ],
)
def test_what_cannot_be_is_refused_with_the_reason(settings, message):
    with pytest.raises(ValueError, match=message):
        fit(TABLE[["a", "z"]].abs(), n_init=1, **settings)


def test_covariates_must_be_the_models():
    model = case("filardo")[0]
    with pytest.raises(ValueError, match=r"at has \['a'\]"):
        model.describe_transitions({"a": 1})
    with pytest.raises(ValueError, match="covariates="):
        model.sample(5)
    with pytest.raises(ValueError, match="5 rows"):
        model.sample(5, 0, TABLE)
    at_zero = model.describe_transitions({"z": 0})["estimate"][1]
    assert at_zero == pytest.approx(estimates(model)[0, "to regime 1", "probability"])


def test_the_summary_and_the_plot_of_residuals():
    model, X, *_ = case("mixture")
    page = model.summary(X)
    assert repr(page) == page and f"{model.bic(X):.3f}" in page and "component 1 level" in page
    figure = plot_residuals(residuals := model.residuals(X))
    assert figure.axes[1].patches[-30].get_height() == pytest.approx(residuals["modes"].autocorr())
    assert residuals.isna().equals(X.isna())
