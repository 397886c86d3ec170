"""What users bring, with nothing set. Each case is drawn five times, and may fail once."""

import numpy as np
import pytest
from scipy.signal import lfilter

from sktime_regimes import AutoSegmenter
from sktime_regimes.metrics import matched_accuracy


def steps(rng, values, sizes, spread=1.0):
    return rng.normal(np.repeat(values, sizes), spread)


def tone(rng, periods, sizes):
    return rng.normal(np.cos(2 * np.pi * np.cumsum(1 / np.repeat(periods, sizes))), 0.25)


def bumps(rng, widths, sizes, period=450):
    distance = np.abs(np.arange(sum(sizes)) / period % 1 - 0.5)
    return rng.normal(np.maximum(1 - distance / np.repeat(widths, sizes), 0), 0.04)


def wander(rng, size, memory):
    return lfilter([1], [1, -memory], rng.normal(size=size))


def coupled(rng, correlations, sizes):
    first, second = rng.normal(size=(2, sum(sizes)))
    shares = np.repeat(correlations, sizes)
    return np.c_[first, shares * first + np.sqrt(1 - shares**2) * second]


def week(rng, values, sizes):
    return np.resize([4, 5, 5, 6, 9, 1, -2], sum(sizes)) + steps(rng, values, sizes)


def rare_channel(rng, values, sizes):
    return np.c_[rng.normal(size=(sum(sizes), 11)), steps(rng, values, sizes)]


# A function, its values in each segment, the segments' sizes, and the error allowed in samples.
CHANGES = {
    "20 samples": (steps, [0, 12], [11, 9], 0),
    "an early step": (steps, [0, 6], [9, 52], 0),
    "a small step": (steps, [2, 0], [60, 90], 5),
    "a square wave": (steps, [0, 5] * 12, [130] * 24, 2),
    "a staircase": (steps, -6 * np.arange(40), [45] * 40, 2),
    "brief dips": (steps, [0, -9, 0, -9, 0], [900, 20, 2100, 20, 500], 1),
    "a small step beside a huge one": (steps, [0, 300, 304], [400, 300, 300], 2),
    "coin flips": (lambda r, p, n: r.random(sum(n)) < np.repeat(p, n), [0.9, 0.2], [70, 80], 6),
    "a burst of counts": (
        lambda r, m, n: r.poisson(np.repeat(m, n)),
        [8, 17, 8],
        [7000, 90, 3000],
        9,
    ),
    "spread": (lambda r, s, n: r.normal(0, np.repeat(s, n)), [1, 4], [120, 100], 6),
    "correlation": (coupled, [0.85, -0.6, 0.85], [200, 150, 250], 9),
    "one of twelve channels": (rare_channel, [0, 3], [350, 250], 3),
    "noisy slopes": (
        lambda r, s, n: r.normal(np.repeat(s, n).cumsum(), 8),
        [0.5, 0, 0.7],
        [260, 300, 240],
        45,
    ),
    "clean slopes": (
        lambda r, s, n: r.normal(np.repeat(s, n).cumsum(), 0.2),
        [1, -1],
        [260, 300],
        6,
    ),
    "a jump on a trend": (
        lambda r, v, n: steps(r, v, n) - np.arange(sum(n)) / 25,
        [0, 7],
        [220, 280],
        2,
    ),
    "a jump in red noise": (
        lambda r, v, n: wander(r, sum(n), 0.85) + np.repeat(v, n),
        [0, 15],
        [300, 260],
        1,
    ),
    "a rise under a weekly season": (week, [0, 3.5], [160, 125], 4),
    "a slow tone": (tone, [900, 1500], [27_000, 30_000], 1500),
    "slow bumps that narrow": (bumps, [0.15, 0.08], [13_500, 11_250], 900),
    "a brief change of pitch": (tone, [30, 13, 30], [40_000, 700, 60_000], 30),
}
STEADY = {
    "25 samples of noise": lambda r: r.normal(size=25),
    "red noise": lambda r: wander(r, 450, 0.92),
    "three random walks": lambda r: r.normal(size=(700, 3)).cumsum(axis=0),
    "a smooth wander": lambda r: lfilter([1], [1, -0.99], wander(r, 2500, 0.99)),
    "a trend": lambda r: r.normal(np.arange(800) / -20),
    "rare counts": lambda r: r.poisson(0.1, 1500),
    "a season on a trend": lambda r: week(r, [0], [350]) + np.arange(350) / 80,
    "six slow cycles": lambda r: tone(r, [520], [3120]),
    "slow bumps": lambda r: bumps(r, [0.1], [22_500]),
    "heavy tails": lambda r: r.standard_t(3, 60_000),
    "skewed noise": lambda r: r.lognormal(size=20_000),
    "Cauchy noise": lambda r: r.standard_cauchy(5000),
    "twenty channels of noise": lambda r: r.normal(size=(500, 20)),
}


def points(x):
    return AutoSegmenter(random_state=0).fit(x).predict_points(x)["ilocs"].to_numpy()


def generators():
    return map(np.random.default_rng, range(5))


@pytest.mark.parametrize("name", CHANGES)
def test_changes_are_found(name):
    make, values, sizes, error = CHANGES[name]
    true, found = np.cumsum(sizes)[:-1], [points(make(r, values, sizes)) for r in generators()]
    assert sum(len(f) == len(true) and np.abs(f - true).max() <= error for f in found) >= 4, found


@pytest.mark.parametrize("name", STEADY)
def test_steady_series_are_left_whole(name):
    assert sum(len(points(STEADY[name](r))) == 0 for r in generators()) >= 4


@pytest.mark.parametrize(
    ("means", "spreads", "stay", "least"),
    [([0, 4, 8], [1, 1, 1], 25, 0.98), ([0, 0], [1, 3], 90, 0.93), ([0, 80], [1, 1], 30, 0.999)],
    ids=["levels", "spreads", "a clean telegraph signal"],
)
def test_a_thousand_visits(means, spreads, stay, least):
    rng = np.random.default_rng(0)
    labels = np.repeat(np.arange(1000) % len(means), 6 + rng.geometric(1 / stay, 1000))
    x = rng.normal(np.take(means, labels), np.take(spreads, labels))
    model = AutoSegmenter(random_state=0).fit(x)
    assert model.n_regimes_ == len(means) and model.score(x, labels) > least


def test_a_thousand_different_levels():
    rng = np.random.default_rng(0)
    levels = rng.uniform(0, 40, 1000)
    found = points(steps(rng, levels, 60))
    large = 60 * (1 + np.flatnonzero(np.abs(np.diff(levels)) > 6))
    assert len(found) < 1050 and np.mean(np.abs(found - large[:, None]).min(axis=1) <= 2) > 0.97


def test_several_recordings_with_a_step_each():
    rng, places = np.random.default_rng(0), [40, 210, 95, 160]
    parts = [steps(rng, [4, 0], [at, 260 - at]) for at in places]
    model = AutoSegmenter(random_state=0).fit(parts)
    assert [model.predict_points(x)["ilocs"].item() for x in parts] == pytest.approx(places, abs=2)


@pytest.mark.parametrize("rate", [1, 6, 40])
def test_a_change_of_shape_at_any_rate(rate):
    """Rising and falling ramps have one spectrum."""
    labels = np.repeat([0, 1, 0], 600 * rate)
    ramp = np.arange(len(labels)) / (30.3 * rate) % 1
    x = np.random.default_rng(0).normal(np.where(labels, ramp, 1 - ramp), 0.05)
    assert matched_accuracy(labels, AutoSegmenter(random_state=0).fit_transform(x)["labels"]) > 0.96


def test_many_short_recordings_of_two_tones_make_no_third_regime():
    rng, labels = np.random.default_rng(0), np.arange(1200) // 200 % 2
    tones = np.sin(2 * np.pi * np.cumsum(1 / np.take([21, 7], labels)))
    recordings = [rng.normal(tones, 0.2)[:, None] for _ in range(20)]
    model = AutoSegmenter(random_state=0).fit(recordings)
    assert model.n_regimes_ == 2 and model.score(recordings[0], labels) > 0.93
