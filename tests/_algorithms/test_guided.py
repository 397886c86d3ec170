"""The parts of `GuidedSegmenter`, each against something slow and obvious."""

from itertools import product

import numpy as np
import pytest
from scipy.stats import norm

from sktime_regimes._algorithms.features.statistics import n_statistics, window_statistics
from sktime_regimes._algorithms.guided.examples import N_FOLDS, Examples
from sktime_regimes._algorithms.guided.forest import Forest
from sktime_regimes._algorithms.guided.model import Pool
from sktime_regimes._algorithms.guided.sources import Described, Windows


def slow_statistics(x):
    x = x[~np.isnan(x)]
    slope = (x - x.mean()) @ (np.arange(len(x)) - (len(x) - 1) / 2) / len(x) ** 2
    level = [x.mean(), x.min(), x.max(), slope]
    spectrum, waveform = [np.log(x.var() + 1e-6) / 2], []
    while len(x) > 1:
        if len(x) >= 8:
            steps, bends = np.diff(x), np.diff(x, 2)
            waveform += [
                np.abs(steps[1:]).mean() / np.sqrt(np.mean(steps[1:] ** 2) + 1e-6),
                np.sign(steps[1:]).mean(),
                np.mean(steps[1:] * steps[:-1] < 0),
                np.mean(bends**3) / (np.mean(bends**2) + 1e-6) ** 1.5,
            ]
        x = x[len(x) % 2 :].reshape(-1, 2).mean(axis=1)
    return level, spectrum, waveform


def test_window_statistics_skip_gaps_and_the_ends():
    values = np.random.default_rng(0).normal(size=(100, 2))
    values[40:43, 1] = np.nan
    ends = np.array([20, 60, 110])
    found = window_statistics(values, ends, 32).reshape(3, 2, n_statistics(32))
    for (q, end), channel in product(enumerate(ends), range(2)):
        level, spectrum, waveform = slow_statistics(values[max(end - 31, 0) : end + 1, channel])
        np.testing.assert_allclose(found[q, channel, :5], level + spectrum, atol=1e-5)
        np.testing.assert_allclose(found[q, channel, 10:][: len(waveform)], waveform, atol=1e-5)
    assert np.isnan(window_statistics(values, np.array([42]), 1)[0, 1])


@pytest.mark.parametrize(("period", "octave"), [(2, 0), (4, 1), (8, 2), (16, 3)])
def test_a_square_wave_lies_in_its_octave(period, octave):
    x = np.sign(np.sin(2 * np.pi * (np.arange(32) + 0.5) / period))
    assert window_statistics(x[:, None], np.array([31]), 32)[0, 5:10].argmax() == octave


def grown(n_rows, smallest):
    rng = np.random.default_rng(0)
    codes = np.arange(n_rows) % 2
    features = rng.normal(np.outer(codes, [2, 0, 0])).astype(np.float32)
    return features, codes, Forest.grow(features, np.arange(3), np.eye(2)[codes], 30, 0, smallest)


def test_a_forest_votes_as_its_trees_do_one_by_one():
    features, codes, forest = grown(300, 1)
    np.testing.assert_array_equal(forest.predict(features).argmax(axis=1), codes)

    def leaf(node, row):
        column, child = forest.links[node]
        if column < 0 or np.isnan(row[column]):
            return node
        return leaf(child + (row[column] > forest.thresholds[node]), row)

    features = features[::-1] + np.float32(0.1)
    features[::3, 0], features[0] = np.nan, np.nan
    votes = [forest.shares[[leaf(root, row) for root in forest.roots]].mean(0) for row in features]
    np.testing.assert_allclose(forest.predict(features), votes, atol=1e-5)
    np.testing.assert_allclose(votes[0], 0.5)


def test_a_forest_comes_near_the_true_probabilities():
    x = np.linspace(-1, 3, 9)
    found = grown(6000, 100)[2].predict(np.c_[x, 0 * x, 0 * x].astype(np.float32))[:, 1]
    np.testing.assert_allclose(found, norm.pdf(x, 2) / (norm.pdf(x) + norm.pdf(x, 2)), atol=0.15)


def test_no_mark_is_split_between_folds():
    values = np.random.default_rng(0).normal(size=(3000, 1))
    sources = Windows(1), Windows(4), Windows(64)
    described = Described.of([values], sources, lambda work, items, _: [*map(work, items)])
    codes = np.full(3000, -1)
    for start, code in enumerate([0, 0, 0, 0, 1, 1, 2]):
        codes[400 * start : 400 * start + 50] = code
    examples = Examples.of(described, codes)
    folds, is_marked = examples.folds(), examples.codes >= 0
    assert all(np.ptp(folds[is_marked & (examples.marks == k)]) == 0 for k in range(7))
    assert set(folds[(examples.codes == 2) | ~is_marked]) == {-1}
    for fold in range(N_FOLDS):
        assert set(examples.codes[is_marked & (folds != fold)]) == {0, 1, 2}
    np.testing.assert_allclose(examples.targets(True, 3).sum(axis=0), 1)


def test_the_chain_sums_over_all_paths():
    evidence = np.log(np.random.default_rng(0).dirichlet([1, 1, 1], 5))
    pool, expected = Pool((), 1, 2.0, np.array([0.5, 0.3, 0.2])), np.zeros((5, 3))
    for path in map(np.array, product(range(3), repeat=5)):
        log_chance = np.sum(3 * evidence[range(5), path] + 0.3 * np.log(pool.shares[path]))
        expected[range(5), path] += np.exp(log_chance - 2.0 * np.count_nonzero(np.diff(path)))
    np.testing.assert_allclose(pool.smoothed(evidence), expected / expected[0].sum())
