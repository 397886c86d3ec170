"""`OnlineSegmenter` and its stream, beyond the contract of every estimator."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter
from scipy.stats import norm

import sktime_regimes as sr
from sktime_regimes._algorithms.sequential import state
from sktime_regimes._algorithms.sequential.cusum import Cusum, Errors
from sktime_regimes.benchmarking import compare_detectors
from sktime_regimes.datasets import make_mackey_glass
from sktime_regimes.metrics import matched_accuracy

TURNS = np.repeat([0, 1, 0, 1], 400)


def noise(n=1600, seed=0):
    return np.random.default_rng(seed).normal(size=n)


def levels(means, length, seed=0):
    return np.repeat(means, length) + noise(len(means) * length, seed)


def run(x, **settings):
    stream = sr.OnlineSegmenter(random_state=0, **settings).stream()
    return stream.push(x), stream


def with_values(x, rows, value):
    x = x.copy()
    x[rows] = value
    return x


STEPS = levels([0, 4, 0, 4], 400)
PLAIN = {
    "level": STEPS,
    "spread": noise() * (1 + 3 * TURNS),
    "frequency": np.sin(np.cumsum(0.7 + 0.5 * TURNS)) + noise() / 10,
    "counts": np.random.default_rng(0).poisson(2 + 10 * TURNS),
    "large units": 1e9 + 1e4 * STEPS,
    "one channel of six": np.c_[noise((1600, 5), 1), STEPS],
    "wild first values": with_values(STEPS, [0, 1], 1e9),
    "empty start": with_values(STEPS, slice(50), np.nan),
    "spikes": with_values(STEPS, slice(70, None, 170), 80),
    "scattered gaps": with_values(STEPS, slice(None, None, 9), np.nan),
    "a run of sentinels": with_values(STEPS, slice(550, 580), -9999),
}


@pytest.mark.parametrize("name", PLAIN)
def test_reports_soon_and_knows_a_regime_again(name):
    result, stream = run(PLAIN[name])
    changes = stream.changes()
    assert changes["to_regime"].tolist() == [1, 0, 1]
    assert changes["from_regime"].tolist() == [0, 1, 0]
    np.testing.assert_allclose(changes["ilocs"], [400, 800, 1200], atol=12)
    assert (changes["detected"] - changes["ilocs"]).between(0, 60).all()
    assert np.mean(result.labels == TURNS) > 0.93
    assert stream.classes_.tolist() == [0, 1]


def test_sees_changes_of_shape():
    labels = np.repeat([0, 1, 2, 0, 2, 1], 800)
    assert (
        matched_accuracy(labels, run(make_mackey_glass(labels, random_state=0)[0])[0].labels) > 0.8
    )


@pytest.mark.parametrize("seed", range(3))
def test_short_visits(seed):
    stream = run(levels([0, 4] * 8, 60, seed))[1]
    np.testing.assert_allclose(stream.changes()["ilocs"], np.arange(60, 960, 60), atol=10)
    assert len(stream.classes_) == 2


@pytest.mark.parametrize(
    "x",
    [
        noise(8000),
        np.random.default_rng(0).standard_t(2, 8000),
        lfilter([1], [1, -0.9], noise(8000)),
        np.zeros(500),
        np.full(500, np.nan),
    ],
    ids=["white", "heavy tails", "autoregression", "constant", "empty"],
)
def test_silent_where_nothing_changes(x):
    result, stream = run(x)
    assert stream.changes().empty and not result.labels.any()


def test_a_smooth_series_that_leaves_its_range_is_reviewed_early():
    x = np.sin(np.arange(6200) / 60) - np.maximum(np.arange(6200) - 5400, 0) / 10
    changes = run(x + noise(6200) / 1000)[1].changes()
    assert changes["detected"][changes["ilocs"] > 5200].min() < 5900


def test_sensitivity_shortens_the_delay_and_min_length_lengthens_it():
    x = levels([0, 2], 500)
    first = [
        run(x, **settings)[1].changes()["detected"][0]
        for settings in ({"sensitivity": 4}, {}, {"sensitivity": 0.25}, {"min_length": 200})
    ]
    assert first == sorted(set(first)) and first[-1] > 690


@settings(max_examples=10)
@given(
    cuts=st.lists(st.integers(0, 900), max_size=8),
    hole=st.tuples(st.integers(0, 900), st.integers(0, 120)),
)
def test_chunks_and_pickles_change_nothing_and_no_change_is_withdrawn(cuts, hole):
    x = with_values(STEPS[200:1100], slice(hole[0], sum(hole)), np.nan)
    (whole, expected), stream, parts = run(x), run([])[1], []
    for chunk in np.split(x, sorted(cuts)):
        stream = pickle.loads(pickle.dumps(stream))
        parts.append(stream.push(chunk).labels)
        assert stream.changes().equals(expected.changes()[: len(stream.changes())])
    np.testing.assert_array_equal(np.concatenate(parts), whole.labels)
    assert stream.changes().equals(expected.changes())


def test_a_long_outage_is_counted_but_pushes_nothing_out_of_memory():
    stream = run(np.r_[STEPS[:600], np.full(50_000, np.nan), STEPS[600:]])[1]
    np.testing.assert_allclose(stream.changes()["ilocs"], [400, 50_800, 51_200], atol=5)


def test_at_the_limits_it_reuses_labels_and_forgets_the_oldest_changes(monkeypatch):
    monkeypatch.setattr(state, "MAX_REGIMES", 3)
    monkeypatch.setattr(state, "MAX_ENTRIES", 2)
    result, stream = run(levels([0, 10, 20, 30, 0], 200))
    assert stream.classes_.tolist() == [0, 1, 2]
    assert result.unknown[650:800].all() and not result.unknown[850:].any()
    assert not result.labels[850:].any()
    np.testing.assert_allclose(stream.changes()["ilocs"], [600, 800], atol=5)


def test_the_state_is_bounded():
    stream = run(levels([0, 4] * 2, 2500))[1]
    size = len(pickle.dumps(stream))
    stream.push(levels([0, 4] * 2, 2500, seed=1))
    assert len(pickle.dumps(stream)) < 1.01 * size


def test_the_first_chunk_sets_the_channels():
    for first, n_samples in ((1.0, 1), ([1.0, 2.0], 2), ([], 0)):
        assert len(run(first)[0].labels) == n_samples
    for first in ([[1.0, 2.0]], {"a": 1.0, "b": 2.0}, pd.DataFrame({"a": [1.0], "b": [2.0]})):
        stream = run(first)[1]
        assert len(stream.push([3.0, 4.0]).labels) == 1
        with pytest.raises(ValueError, match="Expected 2 channel"):
            stream.push(np.ones((4, 3)))


def test_a_refused_first_chunk_sets_nothing():
    stream = sr.OnlineSegmenter().stream()
    with pytest.raises((TypeError, ValueError)):
        stream.push([["a", "b"]])
    assert len(stream.push([1.0, 2.0, 3.0]).labels) == 3


def test_fit_gives_a_warm_start_and_the_stream_adds_to_it():
    model = sr.OnlineSegmenter(random_state=0).fit(STEPS)
    labels = model.stream().push(levels([4, 0, 9], 300, seed=1)).labels
    assert np.mean(labels == np.repeat([1, 0, 2], 300)) > 0.93
    assert model.n_regimes_ == 2
    assert np.mean(model.transform(STEPS[::-1])["labels"] == TURNS[::-1]) > 0.99
    assert model.update(levels([9, 0], 300)).classes_.tolist() == [0, 1, 2]


def test_runs_in_compare_detectors():
    table = compare_detectors({"online": sr.OnlineSegmenter()}, {"steps": (STEPS, TURNS)})
    assert table["covering"].item() > 0.98


def test_the_autoregression_against_least_squares_of_each_order():
    x = 3 + lfilter([1], [1, -0.9, 0.5], noise(400))
    windows, fits = np.lib.stride_tricks.sliding_window_view(x, 17), []
    for order in range(17):
        design = np.c_[np.ones(len(windows)), windows[:, 16 - order : 16]]
        fits.append(windows[:, -1] - design @ np.linalg.lstsq(design, windows[:, -1], None)[0])
    best = np.argmin([384 * np.log(e @ e) + order * np.log(384) for order, e in enumerate(fits)])
    (weights,), (log_spread,), *_ = Errors.of(x[:, None])
    assert best == 2
    np.testing.assert_allclose(
        (windows @ weights[:-1] + weights[-1]) * np.exp(log_spread), fits[best], atol=1e-6
    )


def test_the_sums_against_their_definition():
    """A sum is the largest total of log-likelihood ratios over any stretch that ends now."""
    past, later = noise((2000, 1)), noise((12, 1), 1).clip(-1.4, 1.4) + 0.9
    cusum = Cusum.of(past, [], sensitivity=1e-6, is_typical=True)
    assert len(cusum.watch(later)) == len(later) and not cusum.filters[0, 0, :-2].any()
    errors = np.r_[past, later][-100:, 0] * cusum.filters[0, 0, -2] + cusum.filters[0, 0, -1]
    scores = np.interp(errors, cusum.knots[0], cusum.scores)
    following = [norm(r * np.roll(scores, 1), (1 - r**2) ** 0.5) for r in (0.75, -0.75)]
    laws = [norm(1.5), norm(-1.5), norm(0, 2.5), norm(0, 0.4), *following]
    for found, law in zip(cusum.sums, laws, strict=True):
        ratios = np.clip(law.logpdf(scores) - norm.logpdf(scores), -3, 3)
        assert found == pytest.approx(max(np.cumsum(ratios[::-1]).max(), 0), abs=1e-6)


@pytest.mark.parametrize(
    ("draw", "before", "after", "longest"),
    [("binomial", 0.02, 0.3, 60), ("binomial", 0.97, 0.6, 60), ("poisson", 0.1, 1.0, 40)],
)
def test_rare_events_are_reported_soon_and_placed_well(draw, before, after, longest):
    reports = []
    for seed in range(5):
        trials = [1] * (draw == "binomial")
        rates = np.repeat([before, after], [1500, 300])
        stream = sr.OnlineSegmenter(random_state=0).stream()
        stream.push(getattr(np.random.default_rng(seed), draw)(*trials, rates))
        (report,) = stream.changes()[["ilocs", "detected"]].to_numpy()
        reports.append(np.abs(report - 1500))
    place, delay = np.median(reports, axis=0)
    assert place <= 8 and delay <= longest


def reports_of(x):
    stream = sr.OnlineSegmenter(random_state=0).stream()
    stream.push(x)
    return stream.changes()["detected"].tolist()


def test_a_leak_is_reported_once_and_a_jump_within_it_too():
    t = np.arange(3500)
    leak = np.random.default_rng(0).normal(0.05 * np.maximum(t - 1000, 0), 5)
    assert reports_of(leak) == pytest.approx([1150], abs=100)
    assert reports_of(leak - 40 * (t > 2500)) == pytest.approx([1150, 2600], abs=100)


@pytest.mark.parametrize("rates", [(0.4, 0.6), (0.6, 0.4), (0.2, 0.4), (0.8, 0.6)])
def test_a_step_of_a_fifth_in_the_rate_of_a_flag(rates):
    flags = np.random.default_rng(0).random(2400) < np.repeat(rates, [2000, 400])
    assert reports_of(flags) == pytest.approx([2170], abs=170)


def test_a_series_too_sparse_for_lags_is_scored_by_its_levels():
    rng = np.random.default_rng(0)
    model = sr.OnlineSegmenter(random_state=0).fit(rng.normal(np.repeat([0, 6], 400)))
    kept = np.where(np.arange(300) % 2, np.nan, 1)
    assert model.score(kept * rng.normal(6, 1, 300)) > model.score(kept * rng.normal(3, 1, 300))
