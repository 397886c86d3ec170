import numpy as np
import pytest
from sklearn.exceptions import ConvergenceWarning

from sktime_regimes import DelayEmbedding, KernelMixtureSegmenter
from sktime_regimes.datasets import make_five_parts, make_sine_drift
from sktime_regimes.metrics import proportion_error

X, TRUTH = make_sine_drift(random_state=0)


def fit(x=X, **settings):
    return KernelMixtureSegmenter(**{"n_regimes": 2, "random_state": 0, **settings}).fit(x)


def test_finds_three_modes_and_their_mixtures():
    x, truth = make_five_parts(random_state=0)
    model = fit(x, n_regimes="auto")
    assert model.n_regimes_ == 3 and proportion_error(truth, model.predict_proba(x)) < 0.09
    assert list(model.ensemble_errors_) == [1, 2, 3, 4]


def test_as_published():
    model = fit(solver="barrier", standardize=False, baseline=None, sigma=0.25, C=0.75, alpha=2)
    assert proportion_error(TRUTH, model.predict_proba(X)) < 0.15


def test_a_larger_c_smooths_more():
    roughness = [np.sum(np.diff(fit(C=C).predict_proba(X), axis=0) ** 2) for C in (1, 30)]
    assert roughness[0] > 2 * roughness[1]


def test_a_long_series_goes_through_landmarks():
    x, truth = make_sine_drift(12_000, period=2000, random_state=0)
    assert proportion_error(truth, fit(x, stride=3, n_init=1).predict_proba(x)) < 0.08


def test_a_target_column():
    table = DelayEmbedding(7, 1).set_output(transform="pandas").fit_transform(X)
    model = fit(table, target="x0_lag0")
    assert proportion_error(TRUTH, model.predict_proba(table)) < 0.09
    assert model.one_step_predictions(table).columns.tolist() == ["x0_lag0"]
    with pytest.raises(ValueError, match="cannot simulate"):
        model.simulate(table, 3)
    with pytest.raises(ValueError, match="x0_lag6"):
        fit(table, target="flow")


def test_warnings():
    with pytest.warns(ConvergenceWarning, match="did not converge"):
        fit(max_iter=2)
    with pytest.warns(ConvergenceWarning, match="did not separate"):
        fit(np.random.default_rng(0).normal(size=400))


@pytest.mark.parametrize("second", ["faster sine", "flat", "louder"])
def test_one_expert_does_not_take_both_of_two_plain_regimes(second):
    time, noise = np.arange(1000), np.random.default_rng(0).normal(size=1000)
    first, other = {
        "faster sine": (np.sin(0.25 * time), np.sin(0.6 * time)),
        "flat": (np.sin(0.25 * time) + 0.1 * noise, 0.0),
        "louder": (noise, 3 * noise),
    }[second]
    x = np.where(time < 500, first, other)
    assert KernelMixtureSegmenter(2, random_state=0).fit(x).score(x, time >= 500) > 0.95
