"""Seasons, untidy sensors, brief visits and categories, with nothing set."""

import warnings

import numpy as np
import pandas as pd
import pytest

from sktime_regimes import AutoSegmenter


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def fit(X, **settings):
    return AutoSegmenter(random_state=0, **settings).fit(X)


def points(X, **settings):
    return fit(X, **settings).predict_points(X)["ilocs"].tolist()


def test_a_step_beneath_two_seasons(rng):
    hours = np.arange(24 * 70)
    x = 6 * np.sin(hours * np.pi / 12) + 4 * np.cos(hours * np.pi / 84) + 2.5 * (hours >= 1000)
    model = fit(x := rng.normal(x))
    assert model.predict_points(x)["ilocs"].tolist() == pytest.approx([1000], abs=5)
    assert "season=[24, 168]" in model.evidence_ or "season=[168, 24]" in model.evidence_


def test_a_season_that_multiplies_is_carried_on_by_the_dates(rng):
    days = pd.date_range("2015", periods=6 * 365)
    season = np.exp(np.cos(2 * np.pi * np.arange(len(days)) / 365.25))
    x = pd.Series(season * np.repeat([1, 0.7], [1300, 890]) * rng.normal(1, 0.05, len(days)), days)
    model = fit(x)
    assert model.predict_points(x)["ilocs"].tolist() == pytest.approx([1300], abs=5)
    assert model.predict_points(x[1100:])["ilocs"].tolist() == pytest.approx([200], abs=5)
    assert len(points(x, season=None, evidence="levels")) > 5


@pytest.mark.parametrize("min_length", [1, 10])
def test_a_change_is_assessed_beneath_its_season(rng, min_length):
    steps = np.arange(1800)
    x = rng.normal(10 * np.sin(steps * 2 * np.pi / 365) - 3 * (steps >= 1000))
    (change,) = fit(x, min_length=min_length).describe_changes(x).itertuples()
    assert 990 <= change.earliest <= 1000 <= change.latest <= 1010
    assert change.confidence > 0.99


def test_a_corner_in_a_running_total(rng):
    total = rng.normal(np.repeat([1, 2], [900, 700]), 0.3).cumsum()
    assert points(total) == pytest.approx([900], abs=10)


def test_false_readings_make_no_regime(rng):
    x = rng.normal(np.repeat([50, 53], [1200, 800]), 0.4)
    for start in rng.choice(1990, 30, replace=False):
        x[start : start + rng.integers(1, 3)] = 45
    assert points(x) == pytest.approx([1200], abs=3)


def test_a_held_sensor_counts_for_its_readings(rng):
    held = rng.normal(np.repeat([0, 4], [130, 170])).repeat(12)
    assert points(np.c_[held, rng.normal(size=len(held))]) == pytest.approx([1560], abs=24)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda rng: rng.normal(0, 15, 600) % 360, "sine and its cosine"),
        (lambda rng: rng.gamma(3, size=900).cumsum() % 1000, "rolls over"),
        (
            lambda rng: pd.Series(
                rng.normal(size=600), np.repeat([1, 9.5], 300).cumsum() + rng.random(600) / 9
            ),
            "uneven",
        ),
    ],
)
def test_what_would_mislead_gets_a_warning_with_the_remedy(make, message, rng):
    with pytest.warns(UserWarning, match=message):
        fit(make(rng))


def test_a_brief_outage_is_named_and_the_remedy_finds_it(rng):
    x = rng.normal(50, 1, 2000)
    x[900:912] -= 45
    with pytest.warns(UserWarning, match="from row 900.*clip"):
        fit(x)
    assert points(x.clip(40, 60)) == [900, 912]


def test_counts_beside_a_seasonal_channel_stay_coarse(rng):
    labels = np.repeat([0, 1, 0, 2, 0], [600, 200, 500, 460, 400])
    day = 4 * np.sin(2 * np.pi * np.arange(len(labels)) / 24)
    alarms = rng.poisson(np.array([0.3, 0.01, 1.5])[labels])
    X = np.c_[rng.normal(np.array([30, 20, 34])[labels] + day), alarms]
    found = fit(X, season=24).predict_points(X)["ilocs"].tolist()
    assert found == pytest.approx([600, 800, 1300, 1760], abs=2)


def test_a_few_long_visits_are_no_season(rng):
    rates = np.repeat([0.3, 0.01, 0.3, 1.5, 0.3], [600, 200, 500, 460, 400])
    assert "season" not in fit(rng.poisson(rates)).evidence_


def test_noise_that_happens_to_span_a_circle_is_no_angle(rng):
    x = rng.normal(size=700).clip(-3, 3)
    x[300:302] = -3.1, 3.1
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert fit(x).n_regimes_ == 1


def test_plain_steps_get_none(rng):
    with warnings.catch_warnings(action="error"):
        fit(rng.normal(np.repeat([0, 360, 0], 200)))


def test_visits_of_a_row_or_two(rng):
    labels = np.repeat(np.arange(1500) % 2, rng.geometric(0.35, 1500))
    model = fit(x := rng.normal(6 * labels))
    assert model.n_regimes_ == 2 and model.score(x, labels) > 0.99


def test_a_steady_chaotic_map_is_not_sliced(rng):
    x = [0.3]
    for _ in range(299):
        x.append(4 * x[-1] * (1 - x[-1]))
    assert points(rng.normal(x, 0.02)) == []


def test_a_change_in_which_channel_leads(rng):
    source, noise = rng.normal(size=(2, 2400))
    pair = np.c_[source, (np.roll(source, 1) + noise) / 2**0.5]
    assert points(np.r_[pair[:1500], pair[1500:, ::-1]]) == pytest.approx([1500], abs=20)


def test_categories(rng):
    shares = [0.7, 0.2, 0.1], [0.1, 0.2, 0.7]
    kinds = np.concatenate([rng.choice(["idle", "run", "wait"], 300, p=p) for p in shares])
    assert points(pd.DataFrame({"kind": pd.Categorical(kinds)})) == pytest.approx([300], abs=12)


def test_tones_in_many_recordings(rng):
    labels = np.repeat([0, 1] * 4, 400)
    wave = np.sin(np.cumsum(np.array([0.3, 0.45])[labels]))
    model = fit([rng.normal(wave, 0.2) for _ in range(6)])
    assert model.n_regimes_ == 2 and model.score(rng.normal(wave, 0.2), labels) > 0.95
