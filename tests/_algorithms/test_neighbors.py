import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist
from scipy.stats import chi2_contingency, zscore

from sktime_regimes._algorithms.features import views
from sktime_regimes._algorithms.neighbors.contrast import Pair, contrast
from sktime_regimes._algorithms.neighbors.links import Affinity, affinity, link
from sktime_regimes._algorithms.neighbors.search import VOTES, lift, nearest

RNG = np.random.default_rng(0)


@given(st.integers(1, 400), st.integers(0, 30))
def test_search_against_all_distances(n_examples, gap):
    rng = np.random.default_rng(n_examples)
    points, examples = (rng.integers(-400, 400, (n, 32)).astype("f4") for n in (110, n_examples))
    times, example_times = np.arange(110), rng.permutation(n_examples)
    distances = cdist(points, examples, "sqeuclidean")
    distances[np.abs(times[:, None] - example_times) < gap] = np.inf
    found, least = nearest(points, lift(examples), (times, example_times, gap))
    np.testing.assert_array_equal(least, distances.min(axis=1))
    lanes = np.pad(distances, [(0, 0), (0, -n_examples % 32)], constant_values=np.inf)
    expected = np.sort(lanes.reshape(110, -1, 32).min(axis=1))[:, :5]
    np.testing.assert_array_equal(
        np.where(found < 0, np.inf, np.take_along_axis(distances, found, 1)), expected
    )


def test_views_describe_their_windows():
    x = RNG.normal(size=(100, 1))
    window = x[16:80, 0]
    means = window.reshape(16, 4).mean(axis=1)
    slopes = -np.diff(means, append=means[-1])
    expected = {
        views.VALUES: means,
        views.SHAPE: zscore(means),
        views.SLOPES: slopes / np.sqrt(np.mean(slopes**2)),
        views.LEVEL: [window.mean()],
        views.SPREAD: [np.log(np.abs(np.diff(window)).mean())],
    }
    for kind, values in expected.items():
        features, whole = views.View(kind, 64, np.array([0])).points(x, np.array([79, 62, 100]))
        np.testing.assert_allclose(features[0], values, atol=2e-3)
        assert whole.tolist() == [True, False, False]


def test_short_gaps_are_bridged_and_long_ones_are_not():
    x = np.arange(40.0)[:, None]
    x[[0, 3, 20, 21, 22]] = np.nan
    features, whole = views.View(views.VALUES, 8, np.array([0])).points(x, np.array([7, 25]))
    assert features[0].tolist() == [1, 1, 2, 2, 4, 5, 6, 7] and whole.tolist() == [True, False]


def test_gain_is_the_likelihood_ratio_of_a_two_by_two_table():
    table = np.array([[300.0, 100.0], [100.0, 500.0]])
    statistic = chi2_contingency(table, correction=False, lambda_="log-likelihood")[0]
    gain, odds, _ = contrast(300.0, 500.0, 100.0, (250.0, 250.0, 250.0))
    assert (gain, odds) == pytest.approx((statistic / 2, np.log(15) / 2), rel=1e-4)


def test_noise_links_as_chance_would_have_it():
    times = np.arange(3000)
    links = link(
        views.View(views.SHAPE, 64, np.array([0])), RNG.normal(size=(3000, 1)), times, times
    )
    seen, chance = affinity([links], 3000, 10)
    assert np.abs(links.neighbor_times - links.times[:, None]).min() >= 64
    assert np.trace(seen) == pytest.approx(np.trace(chance), rel=0.25)


def test_pooled_views_match_a_count_of_each_link_and_each_pair():
    values, times = np.random.default_rng(1).normal(size=(600, 1)), np.arange(600)
    found = [
        link(views.View(kind, length, np.array([0])), values, times[::step], times)
        for kind, length, step in [(views.SHAPE, 8, 1), (views.SHAPE, 64, 2), (views.SLOPES, 64, 3)]
    ]
    tables = np.zeros((2, 20, 20))
    for links in found:
        for time, neighbors in zip(links.times, links.neighbor_times):
            offers = links.example_times[np.abs(links.example_times - time) >= links.view.length]
            np.add.at(tables[0, time // 30], neighbors // 30, VOTES / len(links.times))
            np.add.at(tables[1, time // 30], offers // 30, 1 / len(offers) / len(links.times))
    expected = (tables + tables.swapaxes(1, 2)) / 6
    np.testing.assert_allclose(affinity(found, 600, 20), expected, rtol=0.05, atol=1e-4)


def test_sharpness_tells_a_step_from_slow_change():
    blocks, chance = np.arange(64), np.full((64, 64), 64.0**-2)
    slow = np.exp(-np.abs(blocks[:, None] - blocks) / 15)
    step = np.where(blocks[:, None] // 32 == blocks // 32, 3.0, 1.0)
    pairs = [
        Pair(Affinity(t / t.sum(), chance), blocks[:32], blocks[32:], 1000) for t in (slow, step)
    ]
    assert pairs[0].contrast.odds > 1 and pairs[0].sharpness() < 0.1
    assert pairs[1].sharpness() == pytest.approx(np.log(3), rel=0.01)
