"""A surprise is evidence: wild values, excursions and the likelihood of the switching model."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hmmlearn.hmm import GaussianHMM
from scipy import stats
from scipy.signal import lfilter
from statsmodels.tsa.regime_switching.tests.test_markov_regression import fedfunds, inf, ogap

from sktime_regimes import MarkovSwitchingSegmenter
from sktime_regimes.metrics import matched_accuracy

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
LABELS = np.repeat([0, 1, 0, 1], 200)


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


STEPS = 4 * LABELS + noise(800)


def fit(X, n_regimes=2, **settings):
    return MarkovSwitchingSegmenter(n_regimes, random_state=0, **settings).fit(X)


def peer_of(model):
    peer = GaussianHMM(model.n_regimes_, "full", init_params="", n_iter=300, tol=1e-3)
    for name in ("startprob_", "transmat_", "means_", "covars_"):
        setattr(peer, name, getattr(model, name))
    return peer


def with_values(x, rows, values):
    x = np.array(x, float)
    x[rows] = values
    return x


def estimates(model, term):
    table = model.describe_parameters()
    return table["estimate"][table["term"] == term].to_numpy()


def test_the_likelihood_counts_spikes_and_excursions():
    model, x = fit(STEPS), with_values(STEPS + 40 * (np.arange(800) > 700), [50], -1e4)[:, None]
    assert model.log_likelihood(x) == pytest.approx(peer_of(model).score(x), rel=1e-12)
    single = fit(x := with_values(noise(500), [9], -25), 1)
    law = stats.norm(single.means_.item(), single.covars_.item() ** 0.5)
    assert single.log_likelihood(x) == pytest.approx(law.logpdf(x).sum())


def test_a_crash_makes_bic_prefer_long_tails():
    x = with_values(noise(800) * (1 + LABELS), [300], -40)
    assert fit(x, family="student").bic(x) < fit(x).bic(x) - 100


@pytest.mark.parametrize("size", [60, 1e6, -1e30])
@pytest.mark.parametrize(("lags", "row"), [(0, 333), (2, 333), (1, 0)])
def test_a_lone_wild_value_is_as_good_as_a_gap(size, lags, row):
    spiked, gappy = (with_values(STEPS, [row], value) for value in (size, np.nan))
    found, expected = fit(spiked, lags=lags), fit(gappy, lags=lags)
    np.testing.assert_allclose(found.means_, expected.means_, atol=0.03)
    np.testing.assert_allclose(found.covars_, expected.covars_, rtol=0.02)
    assert np.abs(found.predict_proba(spiked) - expected.predict_proba(gappy)).max() < 0.05
    assert found.describe_regimes(spiked)["0 std"].max() < 1.1


def test_a_value_that_only_its_twin_shows_to_be_wild():
    X = np.c_[STEPS, STEPS + noise(800, seed=1) / 100]
    X[300, 1] += 2
    np.testing.assert_allclose(fit(X).covars_ @ [1, -1] @ [1, -1], 1e-4, rtol=0.2)


def test_wild_values_that_recur_are_counted_or_kept():
    is_spike = np.isin(np.arange(800), np.r_[20:800:70, 21:800:140])
    x = np.where(is_spike, 300 + 50 * noise(800, seed=1), STEPS)
    with pytest.warns(UserWarning, match=f"{is_spike.sum()} wild values.*row 20.*outliers='keep'"):
        assert fit(x).score(x, LABELS) > 0.99
    kept = fit(x, outliers="keep")
    assert kept.score(x, is_spike) == 1
    np.testing.assert_allclose(
        kept.predict_proba(x), peer_of(kept).predict_proba(x[:, None]), atol=1e-9
    )


def test_an_absurd_count_takes_no_regime():
    counts = with_values(np.random.default_rng(0).poisson(2 + 7 * LABELS), [30], 65535)
    np.testing.assert_allclose(estimates(fit(counts, family="poisson"), "rate"), [2, 9], atol=0.3)


def test_an_excursion_is_no_outlier():
    labels = with_values(LABELS, slice(500, 530), 2)
    x = np.where(labels == 2, 70, 0) + STEPS
    assert fit(x, 3).score(x, labels) > 0.99
    model = fit(STEPS)
    assert np.all(model.transform(x)["labels"][500:530] == 1)
    assert model.stream().push(x).unknown[505:530].all()


@pytest.mark.parametrize("days", [[40, 100, 250, 350, 500, 700], [250]])
def test_a_rare_covariate_keeps_its_large_effect(days):
    sale = with_values(np.zeros(800), days, 1)
    X = pd.DataFrame({"sold": STEPS + 30 * sale, "sale": sale})
    found = estimates(fit(X, covariates=["sale"], shared=["covariates"]), "sale")
    np.testing.assert_allclose(found, 30, atol=3 / len(days) ** 0.5)


def test_a_trend_goes_on_beyond_training():
    labels = np.arange(3000) // 50 % 2
    x = pd.Series(0.2 * np.arange(3000) + 4 * labels + noise(3000) / 2)
    assert fit(x[:400], trend=True, shared="trend").score(x[400:], labels[400:]) > 0.95


@pytest.mark.parametrize("lags", [0, 1])
@pytest.mark.parametrize("rows", [[9999.0], [4.2, 9999, 3.7], [*STEPS[-30:], 9999]])
def test_a_spike_in_an_update_spoils_nothing(rows, lags):
    model = fit(STEPS, lags=lags)
    before = model.means_, model.covars_
    model.update(np.array(rows)).update(STEPS[-3:])
    np.testing.assert_allclose(model.means_, before[0], atol=0.1)
    np.testing.assert_allclose(model.covars_, before[1], rtol=0.05)


@pytest.mark.parametrize("transitions", [None, "left_to_right"])
def test_a_stream_skips_the_same_values_however_it_is_chunked(transitions):
    x = with_values(with_values(STEPS, slice(None, None, 11), np.nan), [70, 71, 300], 1e4)
    x[500:540] += 90
    model = fit(STEPS, lags=1, transitions=transitions)
    whole, stream, parts = model.stream().push(x), model.stream(), []
    for row, value in enumerate(x):
        parts.append(stream.push(value))
        stream = pickle.loads(pickle.dumps(stream)) if row == 70 else stream
    for found, expected in zip(zip(*parts), whole):
        np.testing.assert_allclose(np.concatenate(found), expected, atol=1e-9)
    assert not whole.labels[70:80].any()


@pytest.mark.parametrize("unit", [1e-3, 1e3])
@pytest.mark.parametrize("missing", [0, 0.15])
def test_bic_finds_the_lag_order_in_any_unit(unit, missing):
    x = unit * lfilter([1], [1, -0.9, 0.4], noise(600))
    x[np.random.default_rng(1).random(600) < missing] = np.nan
    assert np.argmin([fit(x, 1, lags=order).bic(x) for order in range(5)]) == 2


@pytest.mark.parametrize("lengths", [[300, 600, 60], [300, 100, 600]])
def test_a_chain_that_cannot_go_back_weighs_the_whole_series(lengths):
    model = fit(STEPS[:400], transitions="left_to_right")
    x = (np.repeat([0, 4, 0], lengths) + noise(sum(lengths), seed=1))[:, None]
    assert model.log_likelihood(x) == pytest.approx(peer_of(model).score(x))
    np.testing.assert_allclose(model.predict_proba(x), peer_of(model).predict_proba(x), atol=1e-8)


def test_stages_of_any_length_in_one_batch():
    labels = np.repeat(range(6), [900, 30, 2000, 200, 60, 400])
    x = np.array([0, 3, 1, 4, 0, 3])[labels] + noise(len(labels))
    model = fit(x, "auto", transitions="left_to_right", n_init=4)
    assert model.n_regimes_ == 6 and np.mean(model.transform(x)["labels"] == labels) > 0.995


def test_stages_in_many_short_batches():
    rng = np.random.default_rng(0)
    paths = [np.repeat(range(8), rng.integers(5, 30, 8)) for _ in range(60)]
    batches = [rng.normal(np.outer(path, np.ones(4))) for path in paths]
    model = fit(batches, 8, transitions="left_to_right")
    found = np.concatenate([model.transform(batch)["labels"] for batch in batches])
    assert np.mean(found == np.concatenate(paths)) > 0.93


def test_gaps_shrink_no_coefficient():
    effects, X = np.array([[0.5, 0.3, 0], [-0.4, 0.4, 0.2], [0, 0.5, 0.3]]), noise(5000, 3)
    for t in range(1, 5000):
        X[t] += effects @ X[t - 1]
    model = fit(np.where(np.random.default_rng(1).random(X.shape) < 0.3, np.nan, X), 1, lags=1)
    found = np.transpose([estimates(model, f"{c} lag 1") for c in range(3)])
    np.testing.assert_allclose(found, effects, atol=0.05)
    np.testing.assert_allclose(estimates(model, "std"), 1, atol=0.04)


def test_a_long_weak_series_reaches_its_peak():
    labels = np.repeat(np.arange(4000) % 2, np.random.default_rng(0).geometric(0.15, 4000))
    model = fit(x := (labels + noise(len(labels)))[:, None])
    assert peer_of(model).fit(x).score(x) - model.log_likelihood(x) < 0.5


def test_the_starts_reach_the_optimum_of_statsmodels_taylor_rule():
    X = pd.DataFrame({"rate": fedfunds, "gap": ogap, "inflation": inf})[3:].fillna(0)
    model = fit(X, 3, lags=1, covariates=["gap", "inflation"], shared=("noise",), n_init=40)
    assert model.log_likelihood(X) > -183


@pytest.mark.parametrize("form", [np.asarray, lambda x: x], ids=["arrays", "dates"])
def test_updates_of_one_row_learn_the_chain_and_the_lags(form):
    labels = np.repeat(np.arange(60) % 2, np.random.default_rng(0).geometric(0.1, 60))
    x = lfilter([1], [1, -0.4], 8 * labels + noise(len(labels)))
    x = pd.Series(x, pd.bdate_range("2020", periods=len(x)))
    model, whole = fit(form(x[:200]), lags=1), fit(x, lags=1)
    for t in range(200, len(x)):
        model.update(form(x[t : t + 1]))
    np.testing.assert_allclose(model.transmat_, whole.transmat_, atol=1e-3)
    np.testing.assert_allclose(estimates(model, "0 lag 1"), estimates(whole, "0 lag 1"), atol=1e-3)


def test_an_array_goes_on_or_begins_anew_whichever_is_likelier():
    x = 0.1 * np.arange(900) + noise(900)
    for more in (x[600:], x[:300]):
        found = fit(x[:600], 1, trend=True).update(more)
        assert estimates(found, "trend") == pytest.approx(0.1, abs=0.002)


def test_many_recordings_of_a_few_rows():
    labels = np.repeat(np.arange(200) % 2, 5)
    model = fit([*(5 * labels + noise(1000)).reshape(200, 5, 1), STEPS[197:203, None]])
    assert matched_accuracy(LABELS, model.transform(STEPS)) > 0.98


def test_correlated_noise_has_few_sure_changes():
    series = [lfilter([1], [1, -0.5], noise(600, seed=seed)) for seed in range(3)]
    confidence = pd.concat(fit(x, 2).describe_changes(x) for x in series)["confidence"]
    assert len(confidence) > 100 and np.mean(confidence > 0.9) < 0.02
