import numpy as np
import pytest

from sktime_regimes._algorithms.papers.drift import annealing
from sktime_regimes._algorithms.papers.shared.radial import RadialLearner, RadialStack, choose_basis
from sktime_regimes._algorithms.papers.shared.ridge import RidgeFit, Sums

RNG = np.random.default_rng(0)
INPUTS = RNG.normal(size=(120, 2))
TARGETS = np.sin(2 * INPUTS) + 0.1 * RNG.normal(size=(120, 2))
BASIS = choose_basis(INPUTS, 8, 1.0, 0)


def test_ridge_and_its_leverage_against_direct_solves():
    features, weights = RNG.normal(size=(40, 7)), RNG.random(40)
    fit = RidgeFit(Sums.of(features, TARGETS[:40], weights), 4, 0.5)
    weighted = features.T * weights
    gram = weighted @ features
    solver = np.linalg.solve(gram + np.diag([0.5] * 4 + [*1e-7 * np.diag(gram)[4:]]), weighted)
    np.testing.assert_allclose(fit.coefficients, solver @ TARGETS[:40], atol=1e-7)
    np.testing.assert_allclose(
        fit.leverage(features, weights)[:, 0], np.diag(features @ solver), atol=1e-7
    )


def test_features_are_normalised_gaussians_and_linear_terms():
    bumps = np.exp(-np.sum((INPUTS[:, None] - BASIS.centers) ** 2, axis=2) / (2 * BASIS.width**2))
    expected = np.c_[bumps / bumps.sum(axis=1, keepdims=True), INPUTS, np.ones(120)]
    np.testing.assert_allclose(BASIS.features(INPUTS), expected)


def test_learning_in_two_parts_equals_learning_at_once():
    whole = RadialLearner(BASIS, INPUTS, TARGETS)(np.ones(120))[0]
    first = RadialLearner(BASIS, INPUTS[:50], TARGETS[:50])(np.ones(50))[0]
    both = first.extended(INPUTS[50:], TARGETS[50:], np.ones(70))
    np.testing.assert_allclose(both.predict(INPUTS), whole.predict(INPUTS), atol=1e-8)


def test_a_stack_predicts_as_its_members_do():
    bases = BASIS, BASIS, choose_basis(INPUTS, 5, 2.0, 1)
    members = [RadialLearner(basis, INPUTS, TARGETS)(RNG.random(120))[0] for basis in bases]
    expected = np.stack([member.predict(INPUTS) for member in members], axis=1)
    np.testing.assert_allclose(RadialStack.of(members).predict(INPUTS), expected)


@pytest.mark.parametrize("most_moments", [0, 2e7])
def test_block_fits_against_one_fit_per_expert(monkeypatch, most_moments):
    monkeypatch.setattr(annealing, "_MOST_MOMENTS", most_moments)
    rng = np.random.default_rng(0)
    inputs = rng.normal(size=(1030, INPUTS.shape[1]))
    learner = RadialLearner(BASIS, inputs, np.sin(2 * inputs) + rng.normal(0, 0.1, inputs.shape))
    gains = rng.uniform(0.8, 1.2, 1030)
    shares = np.repeat(rng.dirichlet([9, 9], 129), 8, axis=0)[:1030]
    expected = [learner(w * gains**2, False)[1] * gains[:, None] for w in shares.T]
    found = annealing.BlockFits(learner, gains, 11).predictor("network", 16)(shares)
    np.testing.assert_allclose(found, np.stack(expected, axis=1), atol=1e-6)
