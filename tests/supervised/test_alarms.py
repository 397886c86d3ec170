"""A stream's alarms name the channel and the fault, and its logs do not depend on the chunks."""

import pickle
from functools import cache
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import sktime_regimes as sr
from sktime_regimes._algorithms.streaming import log
from tests.estimators import STREAMERS, TRAINED, UNSEEN, each, fitted, learned


def plant(n_rows, seed):
    """Three sensors of one load, a fourth by itself, and a valve that never moves."""
    noise = np.random.default_rng(seed).normal(size=(5, n_rows))
    load = lfilter([0.6], [1, -0.8], noise[0])
    columns = {name: load + 0.1 * noise[k] for k, name in enumerate("abc", 1)}
    index = pd.date_range("2024", periods=n_rows, freq="min", tz="Europe/Oslo")
    return pd.DataFrame(columns | {"heat": 50 + noise[4], "valve": 0.0}, index)


@cache
def watcher(cls):
    settings = {"n_regimes": 1} if "n_regimes" in cls.get_param_names() else {}
    return cls(random_state=0, **settings).fit(plant(1500, 0), ["normal"] * 1500)


WATCHERS = [sr.DesignerExpertsDetector, sr.MarkovSwitchingSegmenter, sr.AutoSegmenter]
FAULTS = {
    "step": ("heat", lambda x: x + 5, "outside its range"),
    "far step": ("b", lambda x: (x + 9) * 1e200, "outside its range"),
    "still channel": ("valve", lambda x: x + 1e-6, "outside its range"),
    "frozen": ("c", lambda x: 0 * x + 0.2, "frozen"),
    "outage": ("a", lambda x: x + np.nan, "missing"),
    "bias": ("b", lambda x: x - 0.7, "at odds with the other channels"),
}


@each(WATCHERS)
@pytest.mark.parametrize("fault", FAULTS)
def test_one_fault_is_one_alarm_with_its_channel(cls, fault):
    (channel, spoil, reason), X = FAULTS[fault], plant(600, 1)
    X.loc[X.index[200:400], channel] = spoil(X[channel][200:400])
    stream = watcher(cls).stream()
    result = stream.push(X)
    (alarm,) = stream.alarms().query("end > 200 and start < 420").itertuples()
    assert (alarm.channel, alarm.reason, alarm.time) == (channel, reason, X.index[alarm.start])
    assert 200 <= alarm.start <= 240 and 400 <= alarm.end < 470
    assert alarm.score == result.score[alarm.start : alarm.end].max()


def test_the_score_of_a_level_against_its_formula():
    x = np.random.default_rng(0).normal(size=1200)
    stream = sr.MarkovSwitchingSegmenter(1).fit(x).stream()
    sensors, new = stream._monitor.sensors, np.r_[np.zeros(5), np.full(9, 2.5), 1e9, 0, 0]
    means = x.reshape(-1, 12).mean(axis=1)
    half_width = np.ptp(means) / 2 + 1.4 * x.std()
    distances = np.clip((new - (means.min() + means.max()) / 2) / half_width, -2.5, 2.5)
    expected = np.abs(pd.Series([0, *distances]).ewm(span=12, adjust=False).mean()[1:])
    sensors.margin[2] = np.inf
    scores = np.zeros(len(new))
    log.Monitor.of(sensors).after(new[:, None], scores, int)
    np.testing.assert_allclose(scores[5:], expected[5:], rtol=1e-3)


def test_health_spikes_and_short_gaps_raise_no_alarm_of_a_sensor():
    X = plant(5000, 2)
    X.iloc[::500, 3], X.iloc[1000:1020, 0], X.iloc[2000, 4] = 1e9, np.nan, 1
    stream = watcher(sr.MarkovSwitchingSegmenter).stream()
    stream.push(X)
    assert set(stream.alarms()["reason"]) <= {"no regime fits"}


def test_update_widens_what_is_usual():
    later = plant(600, 3).assign(valve=np.nan)
    model = pickle.loads(pickle.dumps(watcher(sr.DesignerExpertsDetector)))
    assert model.stream().push(later).unknown[50:].all()
    assert model.update(later).stream().push(later).unknown.mean() < 0.05


def test_sensitivity_orders_the_alarms():
    X, model = plant(900, 4), watcher(sr.DesignerExpertsDetector)
    X["heat"] += np.linspace(0, 8, 900)
    counts = [model.stream(each).push(X).unknown.sum() for each in (0.5, 1, 2)]
    assert 0 < counts[0] < counts[1] - 50 < counts[2] - 100


@each(STREAMERS)
def test_logs_and_scores_survive_chunks_and_pickles(cls):
    x = pd.Series(UNSEEN.copy(), 0.5 * np.arange(800))
    x.iloc[300:350], x.iloc[500:560] = 9 + x.iloc[300:350], np.nan
    whole, stream, scores = fitted(cls).stream(), fitted(cls).stream(), []
    result = whole.push(x)
    edges = [0, 0, *range(190, 230), *range(295, 310), *range(310, 800, 70), 800]
    for start, end in pairwise(edges):
        scores += pickle.loads(pickle.dumps(stream.push(x.iloc[start:end]))).score.tolist()
        stream = pickle.loads(pickle.dumps(stream)) if end in (210, 310) else stream
    np.testing.assert_allclose(scores, result.score, rtol=1e-6)
    np.testing.assert_array_equal(result.score > 1, result.unknown)
    pd.testing.assert_frame_equal(stream.alarms(), whole.alarms())
    pd.testing.assert_frame_equal(stream.changes(), whole.changes())
    assert "missing" in whole.alarms()["reason"].tolist() and len(result) == 3
    with pytest.raises(ValueError, match="sensitivity"):
        fitted(cls).stream(sensitivity=0)


@each(TRAINED)
def test_a_stream_lists_its_changes(cls):
    model, _, unseen = learned(cls)
    stream = model.stream()
    labels = stream.push(unseen).labels
    changes = stream.changes()
    assert np.abs(changes["ilocs"].to_numpy()[:, None] - [200, 400, 600]).min(axis=0).max() < 60
    assert changes["to_regime"].tolist() == labels[changes["detected"]].tolist()
    assert changes["from_regime"][1:].tolist() == changes["to_regime"][:-1].tolist()
    assert (changes["detected"] - changes["ilocs"]).between(0, 60).all()


def test_an_untrained_stream_names_the_channel_that_changed():
    X, stream = plant(1200, 5)[["a", "heat"]], sr.OnlineSegmenter(random_state=0).stream()
    assert stream.alarms().empty
    X["heat"] += np.repeat([0, 6, -6], 400)
    stream.push(X)
    assert stream.alarms().query("start >= 800")["channel"].tolist() == ["heat"]


def test_the_log_is_bounded(monkeypatch):
    monkeypatch.setattr(log, "MAX_ENTRIES", 2)
    X, stream = plant(900, 6), watcher(sr.MarkovSwitchingSegmenter).stream()
    X["valve"] = 1.0 * (np.arange(900) % 200 > 150)
    stream.push(X.to_numpy())
    assert (stream.alarms()["start"] // 200).tolist() == [2, 3]
    assert stream.alarms()["time"].isna().all()


def test_slow_channels_that_fit_each_other_by_chance_are_not_at_odds():
    t = np.arange(3000) / 1500
    noise = 0.002 * np.random.default_rng(0).normal(size=(3000, 2))
    X = np.c_[np.sin(3 * t), np.abs(np.sin(3 * t + 0.01))] + noise
    stream = sr.MarkovSwitchingSegmenter(1).fit(X[:1500]).stream()
    stream.push(X[1500:])
    assert "at odds with the other channels" not in stream.alarms()["reason"].tolist()


def test_a_channel_that_differs_between_recordings_does_not_dull_the_alarm():
    def recording(seed, rho=0.95):
        rng = np.random.default_rng(seed)
        wave = lfilter([np.sqrt(1 - rho**2)], [1, -rho], rng.normal(size=800))
        return np.c_[rng.normal(rng.normal(), 0.3, 800), wave]

    model = sr.PredictorBankDetector(random_state=0)
    model.fit([recording(seed) for seed in range(5)], [["normal"] * 800] * 5)
    assert not model.stream().push(recording(0)).unknown.any()
    assert model.stream().push(recording(0, rho=0.5)).unknown.mean() > 0.6
