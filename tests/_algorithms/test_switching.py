"""The densities and EM, against SciPy's laws and finite differences."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from sktime_regimes import MarkovSwitchingSegmenter
from sktime_regimes._algorithms.numerics.autoregression import (
    best_orders,
    filters_of_order,
    lag_table,
    moments_of,
)
from sktime_regimes._algorithms.switching import standard_errors
from sktime_regimes._algorithms.switching.fitting import em
from sktime_regimes._algorithms.switching.fitting.starts import from_labels

RNG = np.random.default_rng(0)
LABELS = np.repeat([0, 1, 0, 1], 60)
TABLE = pd.DataFrame(
    RNG.standard_t(5, (240, 3)) @ np.triu(np.ones((3, 3))) + 2 * LABELS[:, None],
    columns=list("abc"),
)
TABLE = TABLE.assign(
    count=RNG.negative_binomial(2, 0.5 - 0.3 * LABELS),
    size=RNG.gamma(2, 1 + 3 * LABELS),
    angle=RNG.vonmises(2 * LABELS, 3),
    kind=pd.Categorical(RNG.integers(2 + LABELS)),
    z=RNG.normal(size=240) + 3,
).mask(RNG.random((240, 8)) < 0.1)
MODELS = {
    "gaussian": ("a b c", {}),
    "student": ("a b c", {"family": "student", "lags": 1}),
    "shared slopes": (
        "a b z",
        {"covariates": "z", "trend": True, "shared": ("covariates", "trend")},
    ),
    "shared level and noise": (
        "a b",
        {"lags": 1, "shared": ("level", "noise"), "family": "student"},
    ),
    "season": ("a b", {"season": 7}),
    "poisson": ("count", {"family": "poisson"}),
    "negative_binomial": ("count", {"family": "negative_binomial"}),
    "mixed": ("a size angle kind", {"family": {"size": "gamma", "angle": "radians"}}),
    "driven": ("a z", {"transition_covariates": "z"}),
    "driven and masked": ("a z", {"transition_covariates": "z", "transitions": "left_to_right"}),
}
each_model = pytest.mark.parametrize("name", MODELS)
pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


def early(name):
    """Return a model from poor labels, far from any optimum, and its rows."""
    columns, settings = MODELS[name]
    fitted = MarkovSwitchingSegmenter(2, n_init=1, random_state=0, **settings).fit(
        TABLE[columns.split()]
    )
    model, rows = fitted._model, fitted._sample
    labels = LABELS ^ (np.random.default_rng(1).random(240) < 0.3)
    return from_labels(model.reordered(np.zeros(1, int)), rows, labels, model.chain.allowed), rows


@each_model
def test_no_em_step_lowers_the_likelihood(name, monkeypatch):
    for module, prior in (
        ("chain", "PRIOR_STEPS"),
        ("chain", "_PRIOR_STARTS"),
        ("logit_chain", "PRIOR_STEPS"),
        ("logit_chain", "LINK_PRECISION"),
    ):
        monkeypatch.setattr(f"sktime_regimes._algorithms.hmm.{module}.{prior}", 1e-9)
    model, rows = early(name)
    model = replace(
        model, emissions=tuple(replace(e, prior=1e-9 * e.prior) for e in model.emissions)
    )
    likelihoods = []
    for _ in range(25):
        statistics, likelihood = em.e_step(model, [rows])
        model = em.m_step(model, statistics)
        likelihoods.append(likelihood)
    assert np.diff(likelihoods).min() > -1e-5 and likelihoods[-1] > likelihoods[0] + 3


@each_model
def test_the_gradient_against_finite_differences(name):
    model, rows = early(name)
    center = np.concatenate(model.vectors)

    def likelihood(vector):
        return model.with_vector(vector).log_likelihood([rows])

    assert likelihood(center) == pytest.approx(model.log_likelihood([rows]))
    slopes = [
        (likelihood(center + h) - likelihood(center - h)) / 2e-5 for h in 1e-5 * np.eye(len(center))
    ]
    np.testing.assert_allclose(standard_errors._gradient(model, rows), slopes, atol=1e-4)


@each_model
def test_chunks_and_renumbering_change_no_statistic(name):
    model, rows = early(name)
    whole, likelihood = em.e_step(model, [rows])
    model = em.m_step(model, whole)
    other = model.reordered(np.array([1, 0]))
    expected = em.updated(model, [rows]).reordered(np.array([1, 0]))
    found = em.updated(other, [rows.take(slice(0, 77)), rows.take(slice(77, None))])
    assert found.log_likelihood([rows]) == pytest.approx(expected.log_likelihood([rows]), abs=0.05)
    assert found.log_likelihood([rows]) > likelihood


def without_lags(linear, k, row, known):
    """Return the scale matrix and the errors of one row, given only its `known` lags."""
    moments, n = linear.seen[0][k, :4, :4], linear.seen[1][k]
    mean = moments[0, 1:] / moments[0, 0]
    spread = (moments[1:, 1:] - moments[0, 0] * np.outer(mean, mean) + np.eye(3)) / (n + 1)
    gain = spread[:, known] @ np.linalg.inv(spread[known][:, known])
    lags, effects = mean + gain @ (row[1:4] - mean)[known], linear.coefficients[k, 1:]
    shape = linear.covariance[k] + effects.T @ (spread - gain @ spread[known]) @ effects
    return shape, row[4:] - linear.coefficients[k, 0] - lags @ effects


@pytest.mark.parametrize("family", ["gaussian", "student"])
def test_joint_costs_are_those_of_the_present_values(family):
    model, rows = early(family)
    linear = model.linear
    errors, costs = linear.errors(rows), linear.costs(rows)
    for k, t in np.ndindex(2, 60):
        used = rows.present[:, t]
        shape, error = linear.covariance[k], errors[k, :, t]
        if not rows.has_lags[:, t].all():
            shape, error = without_lags(linear, k, rows.table[:, t], rows.has_lags[:, t])
        shape = shape[used][:, used]
        if not used.any():
            assert costs[k, t] == 0
            continue
        law = (
            stats.multivariate_normal(cov=shape)
            if family == "gaussian"
            else stats.multivariate_t(shape=shape, df=linear.freedom[k])
        )
        assert costs[k, t] == pytest.approx(-law.logpdf(error[used]))


def test_an_autoregression_against_least_squares():
    x = np.zeros(3000)
    for t, shock in enumerate(np.random.default_rng(0).normal(size=3000)):
        x[t] = 1 + 0.5 * x[t - 1] - 0.3 * x[t - 2] + shock
    x[100] = np.nan
    moments = moments_of(lag_table(x[:, None], np.arange(3000), 4))
    assert best_orders(moments[None], np.arange(5)).tolist() == [2]
    t = np.r_[4:100, 105:3000]
    expected = np.linalg.lstsq(np.c_[np.ones(len(t)), x[t - 1], x[t - 2]], x[t], rcond=None)[0]
    np.testing.assert_allclose(filters_of_order(moments, 2)[0], [*-expected, 0, 0, 1], atol=1e-7)
