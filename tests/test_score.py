"""`score` without labels, and the searches that rest on it."""

import numpy as np
import pytest
from scipy.stats import norm
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit

import sktime_regimes as sr
from sktime_regimes._algorithms.evaluation.scoring import deviances, r_squared
from tests.estimators import SEGMENTERS, each, make

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
TURNS = np.repeat([0, 1] * 4, 150)
SPREAD = np.random.default_rng(0).normal(size=len(TURNS)) * (1 + 2 * TURNS)


def test_errors_of_one_known_variance_give_the_usual_r_squared():
    errors = np.random.default_rng(0).normal(0, 0.5, (20_000, 1, 1))
    found = deviances(errors, np.full((1, 1, 1), 0.25), np.ones((len(errors), 1)))
    assert r_squared(found.mean()) == pytest.approx(1 - np.mean(errors**2), abs=0.002)


def test_deviance_against_a_mixture_of_densities():
    rng = np.random.default_rng(0)
    errors, noise = rng.normal(0, 0.3, (50, 3, 2)), rng.uniform(0.1, 0.5, (1, 3, 2))
    weights = rng.dirichlet(np.ones(3), 50)
    density = np.sum(weights * norm.pdf(errors, 0, np.sqrt(noise)).prod(axis=2), axis=1)
    expected = -np.log(density) - np.log(2 * np.pi) - 1
    np.testing.assert_allclose(deviances(errors, noise, weights)[::2], expected, atol=0.005)


@each(SEGMENTERS)
def test_a_change_of_spread_counts(cls):
    seen, unseen = np.random.default_rng(0).normal(0, np.repeat([1, 3, 1, 3], 400), (2, 1600))
    # Where no number can be told, one regime comes of segments as long as the series.
    single = {"n_regimes": 1} if "n_regimes" in cls.get_param_names() else {"min_length": 1600}
    one, two = (make(cls, **settings).fit(seen).score(unseen) for settings in (single, {}))
    assert two > one + 0.1


def test_a_surplus_expert_loses():
    with pytest.warns(UserWarning, match="did not separate"):
        assert make(sr.CompetingExpertsSegmenter, n_regimes=3).fit(SPREAD).score(SPREAD) < 0


def test_a_search_over_sensitivity():
    grid = {"sensitivity": [0.01, 1, 100]}
    search = GridSearchCV(sr.AutoSegmenter(random_state=0), grid, cv=TimeSeriesSplit(2))
    assert search.fit(SPREAD).score(SPREAD, TURNS) > 0.95
