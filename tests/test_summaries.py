"""`describe_changes`, `describe_regimes` and `transition_matrix`."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from sktime_regimes._algorithms.changes.confidence import assess_changes
from sktime_regimes.plotting import plot_regimes
from tests.estimators import DETECTORS, LABELS, SERIES, UNSEEN, each, fitted, learned


@each(DETECTORS)
def test_tables_against_pandas(cls):
    model, _, unseen = learned(cls)
    X = pd.Series(unseen, pd.date_range("2024", periods=800, freq="h"), name="flow")
    labels = model.transform(X)["labels"]
    regimes, starts = model.describe_regimes(X), labels != labels.shift()
    expected = {
        "share": labels.value_counts(normalize=True),
        "visits": labels[starts].value_counts(),
        "mean_length": labels.value_counts() / labels[starts].value_counts(),
        "flow mean": X.groupby(labels).mean(),
        "flow std": X.groupby(labels).std(),
    }
    assert list(regimes) == [*expected, "duration", "mean_duration"]
    np.testing.assert_allclose(regimes[[*expected]], pd.DataFrame(expected).sort_index())
    steps = pd.crosstab(labels.to_numpy()[:-1], labels.to_numpy()[1:], normalize="index")
    np.testing.assert_allclose(model.transition_matrix(X), steps)

    changes = model.describe_changes(X)
    assert changes["time"].tolist() == labels.index[starts][1:].tolist()
    assert changes["to_regime"].tolist() == labels[starts][1:].tolist()
    assert changes["ilocs"].between(changes["earliest"], changes["latest"]).all()
    assert changes["confidence"].iloc[-1] > 0.99


def test_the_channel_behind_each_change():
    a, b, c = np.random.default_rng(0).normal(size=(3, 1200))
    part = np.arange(1200) // 400
    X = pd.DataFrame({"still": 1.0, "a": a, "b": 0.95 * np.where(part < 2, a, -a) + 0.3 * b})
    X["c"] = c + 3 * (part > 0)
    changes = DETECTORS[0](random_state=0).fit(X).describe_changes(X)
    assert changes["channel"].tolist() == ["c", "correlation"]


def test_two_shifts_of_level_are_no_change_of_correlation():
    X = np.random.default_rng(0).normal(size=(800, 2)) + np.outer(LABELS, [3, -2])
    assert DETECTORS[0](random_state=0).fit(X).describe_changes(X)["channel"].tolist() == [0] * 3


def test_a_series_without_a_change():
    model = fitted(DETECTORS[0])
    assert model.describe_changes(SERIES[:150]).shape == (0, 8)
    assert model.describe_regimes(SERIES[:150])["visits"].tolist() == [1, 0]
    assert model.transition_matrix(SERIES[:150]).loc[1].isna().all()


@pytest.mark.parametrize("memory", [0, 0.9, 1])
def test_the_best_cut_in_noise_is_not_trusted(memory):
    sure = []
    for x in lfilter([1], [1, -memory], np.random.default_rng(0).normal(size=(60, 400))):
        sizes = np.arange(1, 400)
        best = np.argmax(np.cumsum(x - x.mean())[:-1] ** 2 / (sizes * (400 - sizes)))
        sure.append(assess_changes(x[:, None], np.array([best + 1]))[0].confidence > 0.9)
    assert np.mean(sure) <= 0.15


def test_a_change_of_correlation_with_gaps():
    first, second, third = np.random.default_rng(0).normal(size=(3, 400))
    values = np.c_[first, third, (first * (2 * LABELS[:400] - 1) + second) / 2**0.5]
    values[::17] = np.nan
    ((confidence, earliest, latest, _),) = assess_changes(values, np.array([204]))
    assert confidence > 0.99 and 170 < earliest <= 200 < latest < 230


def test_a_plot_shades_the_ranges():
    changes = fitted(DETECTORS[0]).describe_changes(UNSEEN)
    (shades,) = plot_regimes(UNSEEN, fitted(DETECTORS[0]), ranges=True).axes[0].collections
    spans = [path.get_extents().intervalx for path in shades.get_paths()]
    np.testing.assert_allclose(spans, changes[["earliest", "latest"]], atol=1)


@each(DETECTORS)
def test_segments_against_a_line_through_each(cls):
    model, x, _ = learned(cls)
    X = pd.Series(x.copy(), pd.date_range("2024", periods=len(x)), name="v")
    X.iloc[[3, 250]] = np.nan
    table, segments = model.describe_segments(X), model.predict(X)
    assert list(table)[:5] == ["start", "end", "first", "last", "regime"]
    assert table["regime"].tolist() == segments["labels"].tolist()
    for (_, row), span in zip(table.iterrows(), segments["ilocs"], strict=True):
        part = X.iloc[span.left : span.right]
        assert row.iloc[:4].tolist() == [span.left, span.right, part.index[0], part.index[-1]]
        if part.count() > 1:
            slope = np.polyfit(np.flatnonzero(part.notna()), part.dropna(), 1)[0]
            assert row.iloc[5:8].tolist() == pytest.approx([part.mean(), part.std(), slope])
