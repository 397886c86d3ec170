"""Inference in a chain, against all paths of tiny models."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sktime_regimes._algorithms.auto.constraints import cheapest_segments
from sktime_regimes._algorithms.hmm.chain import sticky, walk
from sktime_regimes._algorithms.hmm.forward_backward import (
    Transitions,
    backward,
    forward_step,
    forward_with_costs,
)
from sktime_regimes._algorithms.hmm.sparse import Moves, log_backward, log_forward
from sktime_regimes._algorithms.hmm.viterbi import viterbi
from sktime_regimes._algorithms.numerics.arrays import runs

seeds = st.integers(0, 10_000)


def tiny_chain(seed, n_rows):
    """Return costs, two matrices with forbidden moves in random turns, and all paths."""
    rng = np.random.default_rng(seed)
    matrices = rng.dirichlet(np.ones(3), (2, 3)) * (
        (rng.random((3, 3)) < 0.7) | np.eye(3, dtype=bool)
    )
    transitions = Transitions(
        matrices / matrices.sum(axis=2, keepdims=True), rng.integers(2, size=n_rows)
    )
    return (
        rng.exponential(2, (n_rows, 3)),
        transitions,
        np.array(list(product(range(3), repeat=n_rows))),
    )


@given(seeds)
def test_filter_and_smoother(seed):
    costs, (matrices, which), _ = tiny_chain(seed, 5)
    paths, start = np.array(list(product(range(3), repeat=6))), np.array([0.2, 0.5, 0.3])
    steps = matrices[which, paths[:, :-1], paths[:, 1:]]
    densities = np.exp(-costs[np.arange(5), paths[:, 1:]])
    joint = (start[paths[:, 0]] * steps.prod(axis=1))[:, None] * densities.cumprod(axis=1)

    def marginal(t, seen):
        return np.bincount(paths[:, t + 1], joint[:, seen]) / joint[:, seen].sum()

    beliefs, row_costs = forward_with_costs(costs, Transitions(matrices, which), start)
    np.testing.assert_allclose(beliefs[1:], [marginal(t, t) for t in range(5)])
    np.testing.assert_allclose(row_costs.cumsum(), -np.log(joint.sum(axis=0)))
    forward_step(costs[0], matrices[which[0]], start, first := np.empty(3))
    np.testing.assert_allclose(first, beliefs[1])

    flows, expected = backward(beliefs, Transitions(matrices, which)), np.zeros((2, 3, 3))
    np.add.at(expected, (which, paths[:, :-1], paths[:, 1:]), joint[:, -1:] / joint[:, -1].sum())
    np.testing.assert_allclose(beliefs, [marginal(t, 4) for t in range(-1, 5)])
    np.testing.assert_allclose(flows, expected, atol=1e-12)

    # The sparse filter takes the last matrix for the start of a recording, which no row is here.
    steps = Transitions(np.r_[matrices, matrices[:1]], which)
    moves = Moves.of(np.arange(3), np.ones(3), np.ones((3, 3)), matrices[0] > 0)
    logs, log_costs = log_forward(costs, steps, moves, np.log(start))
    log_flows = log_backward(smoothed := np.exp(logs.filtered), steps, moves, logs)[0][:2]
    for found, wanted in ((log_costs, row_costs), (smoothed, beliefs), (log_flows, expected)):
        np.testing.assert_allclose(found, wanted, atol=1e-12)


@given(seeds, st.integers(0, 4), st.integers(1, 3))
def test_the_cheapest_path_with_a_number_of_changes(seed, n_changes, shortest):
    costs, _, paths = tiny_chain(seed, 7)
    lengths = (np.diff(runs(path), axis=0)[0] for path in paths)
    is_allowed = [len(each) == n_changes + 1 and each.min() >= shortest for each in lengths]
    sums = np.cumsum(np.pad(costs, [(1, 0), (0, 0)]), axis=0)
    edges, regimes, cost = cheapest_segments(np.arange(8), sums, n_changes, shortest)
    best = costs[np.arange(7), paths[is_allowed]].sum(axis=1).min(initial=np.inf)
    assert cost == pytest.approx(best)
    if any(is_allowed):
        assert costs[np.arange(7), np.repeat(regimes, np.diff(edges))].sum() == pytest.approx(best)


def test_viterbi_with_more_states_than_a_byte_holds():
    path = np.r_[0, 199, 150, 199]
    assert viterbi(9.0 * (path[:, None] != np.arange(200)), 1 - np.eye(200))[0].tolist() == [*path]


@given(seeds, st.integers(1, 7), st.integers(1, 8), st.booleans())
def test_viterbi(seed, n_rows, min_length, has_surcharges):
    costs, (matrices, which), paths = tiny_chain(seed, n_rows)
    with np.errstate(divide="ignore"):
        moves, start = -np.log(matrices), np.array([0.0, 1.0, 0.3])
    surcharges = np.random.default_rng(seed).exponential(size=n_rows) * has_surcharges

    def total(path):
        starts, ends = runs(path)
        if np.min(ends - starts) < min(min_length, n_rows):
            return np.inf
        of_moves = start[path[0]] + moves[which[1:], path[:-1], path[1:]].sum()
        return costs[np.arange(n_rows), path].sum() + of_moves + surcharges[starts[1:]].sum()

    path, cost = viterbi(costs, Transitions(moves, which), start, min_length, surcharges)
    assert total(path) == pytest.approx(cost) and cost == pytest.approx(min(map(total, paths)))


def test_a_regime_recovers_from_overwhelming_evidence():
    costs = np.repeat([[0, 1e4], [1e4, 0]], 50, axis=0)
    beliefs, _ = forward_with_costs(costs, sticky(2, 10), np.full(2, 0.5))
    assert beliefs[1:].argmax(axis=1).tolist() == [0] * 50 + [1] * 50


def test_a_walk_has_the_chains_frequencies():
    matrix, draws = (
        np.array([[0.9, 0.1, 0], [0, 0.5, 0.5], [1, 0, 0]]),
        np.random.default_rng(0).random((4, 20_000)),
    )
    paths, counts = (
        walk(Transitions.constant(matrix, 20_000), np.array([0, 0, 1.0]), draws),
        np.zeros((3, 3)),
    )
    np.add.at(counts, (paths[:, :-1], paths[:, 1:]), 1)
    np.testing.assert_allclose(counts / counts.sum(axis=1, keepdims=True), matrix, atol=0.02)
    assert not counts[matrix == 0].any() and not paths[:, 0].any()
