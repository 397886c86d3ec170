import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import approx_fprime, brentq, minimize

from sktime_regimes._algorithms.features.pairs import Pairs
from sktime_regimes._algorithms.papers.kernel import matrix
from sktime_regimes._algorithms.papers.kernel.linear import LinearLearner
from sktime_regimes._algorithms.papers.kernel.paper import (
    PredictionError,
    minimize_with_barrier,
    with_roughness,
)
from sktime_regimes._algorithms.papers.kernel.proportions import (
    filter_proportions,
    smooth_proportions,
    start_filter,
)
from sktime_regimes._algorithms.papers.kernel.simplex import minimize_on_simplex, project

RNG = np.random.default_rng(0)
PAIRS = Pairs(RNG.normal(size=(24, 2)), RNG.normal(size=(24, 1)), np.arange(24))
SHARES = RNG.dirichlet(np.full(3, 3.0), 24)


def test_objective_is_equation_7():
    x, y, expected = PAIRS.inputs, PAIRS.targets[:, 0], 0.75 * np.sum(np.diff(SHARES, axis=0) ** 2)
    for t in range(24):
        weights = np.exp(-np.sum((x - x[t]) ** 2, axis=1) / (2 * 0.8**2))[:, None] * SHARES**2
        expected += (y[t] - SHARES[t] @ (y @ weights / weights.sum(axis=0))) ** 2
    objective = PredictionError(matrix.make_kernel(x, 0.8, 0), PAIRS.targets, np.arange(24), 2)
    assert with_roughness(objective, np.full(23, 0.75))(SHARES)[0] == pytest.approx(expected)


@pytest.mark.parametrize("exact_pairs", [1500, 0])
@pytest.mark.parametrize("alpha", [1, 2.5])
def test_gradient_against_finite_differences(monkeypatch, exact_pairs, alpha):
    monkeypatch.setattr(matrix, "EXACT_PAIRS", exact_pairs)
    monkeypatch.setattr(matrix, "_single_precision", np.asarray)  # too coarse for differences
    targets = np.c_[PAIRS.targets, np.where(np.arange(24) % 5, PAIRS.inputs[:, 0], np.nan)]
    kernel = matrix.make_kernel(PAIRS.inputs, 0.8, 0)
    error = PredictionError(kernel, targets, np.arange(24) // 2, alpha)
    objective, shares = with_roughness(error, np.linspace(1, 2, 11)), SHARES[:12]
    numeric = approx_fprime(shares.ravel(), lambda flat: objective(flat.reshape(12, 3))[0], 1e-7)
    np.testing.assert_allclose(objective(shares)[1].ravel(), numeric, atol=1e-4)


@pytest.mark.parametrize(("n_pairs", "size"), [(60, 1), (60, 7), (1600, 1), (1600, 7)])
def test_block_products_against_the_whole_matrix(n_pairs, size):
    rng, blocks = np.random.default_rng(0), np.arange(n_pairs) // size
    kernel = matrix.make_kernel(rng.normal(size=(n_pairs, 2)), 0.5, 0)
    whole = kernel.shares if kernel.exact else kernel.shares @ kernel.shares.T
    values, weights = rng.random((n_pairs, 2)), rng.random((blocks[-1] + 1, 3))
    table, quick = (
        rng.random((n_pairs, 3, 2)),
        matrix.BlockKernel(kernel, values, np.r_[:n_pairs:size]),
    )
    expected = np.einsum("tu,uk,uv->tkv", whole, weights[blocks], values)
    np.testing.assert_allclose(quick.times(weights), expected, rtol=1e-5)
    slopes = np.einsum("tu,tkv,uv->uk", whole, table, values)
    expected = np.eye(len(weights))[blocks].T @ slopes
    np.testing.assert_allclose(quick.transposed_times(table), expected, rtol=1e-5)


def test_gradient_of_the_linear_models_against_finite_differences():
    x = np.random.default_rng(1).normal(size=203).cumsum() / 5
    inputs = np.c_[x[2:-1], x[1:-2], x[:-3]]
    learner = LinearLearner(Pairs(inputs, x[3:, None], np.arange(200)), 1)
    objective = learner.added_to(lambda p: (0.0, 0 * p), np.arange(200) // 50, 1.0)
    shares = SHARES[:4]
    numeric = approx_fprime(shares.ravel(), lambda flat: objective(flat.reshape(4, 3))[0], 1e-6)
    np.testing.assert_allclose(objective(shares)[1].ravel(), numeric, atol=0.01)


@given(st.lists(st.floats(-5, 5), min_size=1, max_size=6))
def test_projection_against_root_finding(row):
    row = np.array(row)
    shift = brentq(lambda s: np.maximum(row - s, 0).sum() - 1, -7, 7)
    np.testing.assert_allclose(project(row[None])[0], np.maximum(row - shift, 0), atol=1e-9)


def test_both_solvers_find_the_nearest_point():
    aim = RNG.normal(size=(5, 3))

    def objective(p):
        return np.sum((p - aim) ** 2), 2 * (p - aim)

    start = np.full((5, 3), 1 / 3)
    np.testing.assert_allclose(
        minimize_on_simplex(objective, start, 0.2, 200, 1e-9).proportions, project(aim), atol=1e-5
    )
    np.testing.assert_allclose(
        minimize_with_barrier(objective, start, 200, RNG).proportions, project(aim), atol=0.02
    )


def test_smoother_against_a_general_solver():
    errors = RNG.normal(size=(13, 2, 3))
    products = errors @ errors.transpose(0, 2, 1)

    def value(first):
        p = np.c_[first, 1 - first]
        return np.einsum("bi,bij,bj", p, products, p) + 2 * np.sum(np.diff(p, axis=0) ** 2)

    expected = minimize(value, np.full(13, 0.5), bounds=[(0, 1)] * 13).x
    np.testing.assert_allclose(smooth_proportions(products, 2.0)[:, 0], expected, atol=0.005)


def test_filter_recovers_a_steady_blend():
    predictions = RNG.normal(size=(2000, 3, 1))
    errors = np.einsum("k,tkc->tc", [0.6, 0.3, 0.1], predictions)[:, None] - predictions
    found, _ = filter_proportions(
        errors, np.zeros((2000, 3)), np.ones(2000), 0.01, 100.0, start_filter(3)
    )
    np.testing.assert_allclose(found[-1], [0.6, 0.3, 0.1], atol=1e-3)
