"""Forecasts of the switching model, against all paths of a few steps and against the truth."""

import pickle
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from sktime_regimes import MarkovSwitchingSegmenter, RegimeForecaster

RNG = np.random.default_rng(0)
REGIMES = np.repeat(np.arange(80) % 2, RNG.geometric([0.05, 0.12] * 40))
NOISE = RNG.normal(size=len(REGIMES))
COLD = pd.DataFrame({"cold": RNG.normal(size=len(REGIMES)), "unused": 1.0})


def fit(y, X=None, switching="auto", n_paths=500, **settings):
    segmenter = MarkovSwitchingSegmenter(2, n_init=2, **settings)
    return RegimeForecaster(segmenter, n_paths, 0, switching).fit(y, X)


def autoregression():
    x = [0.0, 0.0]
    for k, shock in zip(REGIMES, NOISE):
        x.append([0.7 * x[-1] + shock / 2, 6 - 0.4 * x[-1] + 0.3 * x[-2] + shock][k])
    return pd.Series(x[2:])


@pytest.mark.parametrize("switching", [True, False])
def test_lags_against_all_paths(switching):
    """Given its regimes, a path is Gaussian."""
    y = autoregression()
    forecaster = fit(y, switching=switching, n_paths=20_000, lags=2)
    model = forecaster.segmenter_
    table = model.describe_parameters().pivot_table("estimate", "regime", "term")
    first, second = (table.filter(like=f"lag {lag}").iloc[:, 0] for lag in (1, 2))
    belief = model.stream().push(y).weights[-1]
    matrix, parts = model.transmat_ if switching else np.eye(2), []
    for path in product(range(2), repeat=4):
        x, effects = list(y.iloc[-2:]), [np.zeros(4), np.zeros(4)]
        for t, k in enumerate(path):
            x.append(model.means_[k, 0] + first[k] * x[-1] + second[k] * x[-2])
            shock = np.eye(4)[t] * model.covars_[k, 0, 0] ** 0.5
            effects.append(first[k] * effects[-1] + second[k] * effects[-2] + shock)
        chance = (belief @ matrix)[path[0]] * np.prod(matrix[path[:-1], path[1:]])
        parts.append([np.full(4, chance), x[2:], np.linalg.norm(effects[2:], axis=1), path])
    chances, means, spreads, paths = np.swapaxes(parts, 0, 1)

    fh, mean = [1, 2, 3, 4], np.sum(chances * means, axis=0)
    np.testing.assert_allclose(forecaster.predict(fh), mean, rtol=1e-8)
    np.testing.assert_allclose(
        forecaster.predict_regime_proba(fh)[1], (chances * paths).sum(0), atol=1e-9
    )
    low = forecaster.predict_quantiles(fh, alpha=0.05).to_numpy()[:, 0]
    levels = np.sum(chances * stats.norm.cdf(low, means, spreads), axis=0)
    variance = np.sum(chances * (spreads**2 + (means - mean) ** 2), axis=0)
    found = forecaster.predict_var(fh).to_numpy()[:, 0]
    assert (levels[0], found[0]) == pytest.approx((0.05, variance[0]))
    np.testing.assert_allclose(levels, 0.05, atol=0.006)
    np.testing.assert_allclose(found, variance, rtol=0.05)


@pytest.mark.parametrize("family", ["poisson", "negative_binomial", "gamma", "student"])
def test_each_family_against_its_own_long_sample(family):
    y = np.random.default_rng(0).negative_binomial(6, np.array([0.6, 0.15])[REGIMES]) + 1
    forecaster = fit(pd.Series(y), family=family)
    sample = forecaster.segmenter_.sample(200_000, 0)[0].to_numpy()
    found = forecaster.predict_quantiles([300], alpha=[0.1, 0.6, 0.95]).to_numpy()[0]
    np.testing.assert_allclose(found, np.quantile(sample, [0.1, 0.6, 0.95]), rtol=0.04, atol=1)
    assert np.all(found % 1 == 0) == (family in ("poisson", "negative_binomial"))
    assert forecaster.predict([300]).item() == pytest.approx(sample.mean(), rel=0.03)
    assert forecaster.predict_var([300]).iloc[0, 0] == pytest.approx(sample.var(), rel=0.05)


@pytest.mark.parametrize("family", ["degrees", "categorical"])
def test_what_has_no_quantiles_is_refused(family):
    with pytest.raises(ValueError, match=f"'turn' has the family '{family}'"):
        fit(pd.DataFrame({"turn": REGIMES + (NOISE > 1)}), family=family)


@pytest.mark.parametrize("learn", [False, True])
@pytest.mark.parametrize("index", [pd.date_range, pd.period_range])
def test_a_trend_and_a_season_go_on_through_updates_and_holes(index, learn):
    t = np.arange(700)
    clean = t / 10 + 5 * np.sin(2 * np.pi * t / 7) + 9 * (t // 175 % 2)
    y = pd.Series(clean + NOISE[:700] / 5, index("2020-01-01", periods=700, freq="D"))
    forecaster = fit(y.iloc[:500], trend=True, season=7, switching=False)
    forecaster.update(y.iloc[503:690], update_params=learn)
    np.testing.assert_allclose(forecaster.predict([1, 4, 9]), clean[[690, 693, 698]], atol=0.25)


def test_empty_last_rows_count_as_steps():
    y = autoregression()
    gappy = pd.concat([y, pd.Series(np.nan, len(y) + np.arange(3))])
    whole, later = fit(y, lags=1), fit(y, lags=1).update(gappy.iloc[-3:], update_params=False)
    pd.testing.assert_series_equal(later.predict([1, 2]), whole.predict([4, 5]))


def test_learning_row_by_row_matches_one_fit():
    y = pd.Series(8 * REGIMES + NOISE)
    forecaster = fit(y.iloc[:-120])
    for row in range(len(y) - 120, len(y)):
        forecaster.update(y.iloc[row : row + 1])
    np.testing.assert_allclose(
        forecaster.segmenter_.transmat_, fit(y).segmenter_.transmat_, atol=1e-3
    )


@pytest.mark.parametrize("form", [lambda each: each, np.asarray], ids=["frames", "arrays"])
def test_covariates_come_as_X(form):
    y, n = 3 * REGIMES * COLD["cold"] + 20 * REGIMES + NOISE / 20, np.flatnonzero(REGIMES)[-1]
    name = "cold" if form(COLD) is COLD else 0
    forecaster = fit(form(y[:800]), form(COLD[:800]), False, covariates=[name])
    forecaster = pickle.loads(pickle.dumps(forecaster)).update(form(y[800:n]), form(COLD[800:n]))
    forecast = forecaster.predict([1], form(COLD[n : n + 1]))
    assert np.ravel(forecast) == pytest.approx([y[n]], abs=0.2)
    assert forecaster.predict_regime_proba([1, 5]).iloc[1, 1] > 0.99


def test_missing_covariates_are_named():
    y = pd.Series(REGIMES * COLD["cold"] + NOISE)
    with pytest.raises(ValueError, match=r"\['cold'\] must be columns of the exogenous X"):
        fit(y, covariates=["cold"])
    forecaster = fit(y[:900], COLD[:900], covariates=["cold"], lags=1)
    with pytest.raises(ValueError, match="'cold' at 901"):
        forecaster.predict([1, 3], COLD.iloc[[900, 902]])


def test_covariates_that_drive_the_switches():
    is_cold = COLD["cold"].to_numpy() > 0
    y = pd.Series(6 * is_cold + NOISE)
    forecaster = fit(y[:900], COLD[:900], transition_covariates=["cold"])
    ahead = pd.DataFrame({"cold": [2.0, -2, 2], "unused": 1.0}, [900, 901, 902])
    assert forecaster.predict([1, 2, 3], ahead).tolist() == pytest.approx([6, 0, 6], abs=0.3)
    assert forecaster.predict_regime_proba([2], ahead).max(axis=None) > 0.99
