"""The decoders against all paths of tiny models, and against dense twins."""

from itertools import combinations, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sktime_regimes._algorithms.papers.drift import paper, viterbi

seeds = st.integers(0, 1000)


def drift_problem(seed, length, n_experts, resolution):
    """Return random evidence, and the states, transition costs and emissions of the dense model."""
    rng = np.random.default_rng(seed)
    noise, predictions = (
        rng.uniform(0.02, 0.3, (n_experts, 2)),
        rng.normal(size=(length, n_experts, 2)),
    )
    targets = np.einsum("tk,tkc->tc", rng.dirichlet(np.full(n_experts, 0.3), length), predictions)
    targets[1, 0] = np.nan
    pure, levels = np.eye(n_experts), np.arange(1, resolution + 1) / (resolution + 1)
    states = np.array(
        [*pure, *(a * i + (1 - a) * j for i, j in combinations(pure, 2) for a in levels)]
    )
    same_pair = ((states[:, None] + states) > 0).sum(axis=2) <= 2
    moves = np.where(same_pair, 3.0 * np.abs(states[:, None] - states).max(axis=2), np.inf)
    variance = np.exp(states @ np.log(noise))
    errors = targets[:, None] - np.einsum("sk,tkc->tsc", states, predictions)
    emissions = (
        np.minimum(errors**2 / variance + np.log(variance), 16 + np.log(noise.max(axis=0))) / 2
    )
    decoder = paper.DriftStates(noise, resolution)
    return (
        decoder,
        (targets, predictions, np.full(length, 3.0)),
        states,
        moves,
        np.nansum(emissions, axis=2),
    )


@given(seeds)
def test_drift_against_all_paths(seed):
    decoder, evidence, states, moves, emissions = drift_problem(seed, 5, 3, 1)
    paths = np.array(list(product(range(len(states)), repeat=5)))
    totals = emissions[np.arange(5), paths].sum(axis=1) + moves[paths[:, :-1], paths[:, 1:]].sum(
        axis=1
    )
    assert decoder.viterbi([lambda: evidence])[1] == pytest.approx(totals.min())


@given(seeds, st.integers(1, 5), st.integers(1, 7))
def test_drift_against_a_dense_twin(seed, n_experts, resolution):
    decoder, evidence, states, moves, emissions = drift_problem(seed, 40, n_experts, resolution)
    scores, relative = np.zeros(len(states)), []
    for costs in emissions:
        scores = (scores[:, None] + moves).min(axis=0) + costs
        relative.append(scores - scores.min())
    weights, cost = decoder.viterbi([lambda: evidence])
    path, causal = (
        np.abs(w[:, None] - states).sum(axis=2).argmin(axis=1)
        for w in (weights, decoder.filter(decoder.start(), evidence)[0][1:])
    )
    assert cost == pytest.approx(scores.min())
    assert emissions[np.arange(40), path].sum() + moves[path[:-1], path[1:]].sum() == pytest.approx(
        cost
    )
    np.testing.assert_allclose(np.array(relative)[np.arange(40), causal], 0, atol=1e-9)


def test_dropped_back_pointers_are_recomputed(monkeypatch):
    decoder, evidence, *_ = drift_problem(0, 60, 4, 5)
    expected = decoder.viterbi([lambda: evidence])[0]
    monkeypatch.setattr(viterbi, "_POINTER_BYTES", 1000)
    pieces = [lambda t=t: tuple(part[t : t + 7] for part in evidence) for t in range(0, 60, 7)]
    np.testing.assert_array_equal(decoder.viterbi(pieces)[0], expected)
