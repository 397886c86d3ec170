import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot as plt

import sktime_regimes as sr
from sktime_regimes import AutoSegmenter, DriftHMMSegmenter, plotting
from sktime_regimes.plotting import plot_alternatives, plot_comparison, plot_pruning, plot_regimes
from tests.estimators import LABELS, SERIES, fitted


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def test_series_weights_and_truth_share_time_and_colours():
    X = pd.Series(SERIES, pd.date_range("2024-01-01", periods=800, freq="h", tz="UTC"), name="flow")
    series, weights, truth = plot_regimes(
        X, fitted(DriftHMMSegmenter), np.array(["z", "a"])[LABELS]
    ).axes
    assert (series.get_ylabel(), truth.get_xlabel()) == ("flow", "time (UTC)")
    assert series.lines[0].get_xdata()[0] == np.datetime64("2024-01-01")
    first = series.lines[0].get_ydata()[::2]
    np.testing.assert_array_equal(first[:190], SERIES[:190])
    assert np.isnan(first[210:390]).all()
    assert [text.get_text() for text in truth.get_legend().get_texts()] == ["z", "a"]
    for ours, theirs in zip(weights.collections, truth.collections):
        np.testing.assert_array_equal(ours.get_facecolor(), theirs.get_facecolor())


def test_a_million_samples_keep_their_peaks_in_few_points():
    x = np.zeros(1_000_000)
    x[123_457] = 9
    (line,) = plot_regimes(x, np.ones((len(x), 1))).axes[0].lines
    assert len(line.get_ydata()) <= 8000 and line.get_ydata().max() == 9


def test_pruning_curve():
    model = fitted(DriftHMMSegmenter)
    curve, kept = plot_pruning(model).axes[0].lines
    assert dict(curve.get_xydata()) == model.pruning_errors_ and kept.get_xdata() == [2]
    with pytest.raises(ValueError, match="fitted"):
        plot_pruning(DriftHMMSegmenter())


def test_comparison_shows_failures():
    results = pd.DataFrame({"detector": list("aabb"), "covering": [0.9, 0.7, 0.5, np.nan]})
    ax = plot_comparison(results).axes[0]
    assert [label.get_text() for label in ax.get_yticklabels()] == ["b (1 failed)", "a"]
    np.testing.assert_allclose(ax.lines[-1].get_xdata(), [0.5, 0.8])


def test_only_plotting_needs_matplotlib():
    code = """if True:
        import sys
        sys.modules["matplotlib"] = None
        from sktime_regimes import AutoSegmenter, benchmarking, plotting
        x = [0.0] * 50 + [1.0] * 50
        plotting.plot_regimes(x, AutoSegmenter().fit(x))
    """
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "ImportError: Plotting needs matplotlib" in result.stderr.splitlines()[-1]


def test_empty_and_constant_channels_are_left_out():
    X = pd.DataFrame({"dead": np.nan, "flow": SERIES, "valve": 1.0})
    assert [ax.get_ylabel() for ax in plot_regimes(X, LABELS).axes] == ["flow", "weight"]


def test_many_channels_share_a_panel():
    X = pd.DataFrame(np.random.default_rng(0).normal(size=(800, 20))).add_prefix("sensor ")
    traces, _ = plot_regimes(X, LABELS).axes
    assert [label.get_text() for label in traces.get_yticklabels()] == list(X)


def test_users_text_is_no_formula():
    text = "$ spent, % of $"
    X = pd.DataFrame({text: SERIES}).rename_axis(text)
    figure = plot_regimes(X, np.array(["_idle", "$$"])[LABELS], title=text)
    figure.canvas.draw()
    assert [t.get_text() for t in figure.axes[1].get_legend().get_texts()] == ["$$", "_idle"]
    figure = plot_comparison(pd.DataFrame({"detector": [text], text: 1.0}), text)
    figure.canvas.draw()
    assert figure.axes[0].get_yticklabels()[0].get_text() == text


def test_alternatives_get_a_band_each_named_by_their_parameters():
    x = np.random.default_rng(0).normal(np.repeat([0, 9, 0, 2], 100))
    models = [AutoSegmenter(n, random_state=0, evidence="levels").fit(x) for n in (2, 3)]
    figure = plot_alternatives(x, models, truth=np.repeat(list("abac"), 100))
    texts = " ".join(text.get_text() for text in figure.findobj(plt.Text))
    assert len(figure.axes) == 4 and "truth" in texts
    assert "[1]" in texts and "n_regimes=3" in texts and "regimes: 3, changes: 3" in texts
    with pytest.raises(TypeError, match="list of fitted"):
        plot_alternatives(x, models[0])


def test_a_brief_alarm_stays_visible_beside_grey_normal_running():
    x = np.random.default_rng(0).normal(size=30_000)
    model = sr.DesignerExpertsDetector(false_alarm_rate=1e-4, unknown_label="alarm")
    model.fit(x[:3000], ["normal"] * 3000)
    x[20_000:20_004] = 9
    normal, _, lines = plotting.plot_regimes(x, model).axes[1].collections
    assert len(set(normal.get_facecolor()[0, :3])) == 1 and lines.get_color()[0, 0] > 0.9
    assert any(20_000 <= line[0, 0] < 20_004 for line in lines.get_segments())


def test_the_fan_of_a_forecast_has_its_quantiles():
    y = pd.Series(np.random.default_rng(0).normal(size=300))
    forecaster = sr.RegimeForecaster(sr.MarkovSwitchingSegmenter(1)).fit(y)
    (ax,) = plotting.plot_forecast(y[-50:], forecaster, [1, 2, 3]).axes
    widest = ax.collections[0].get_paths()[0].get_extents()
    assert (widest.x0, widest.x1) == (300, 302) and forecaster.n_paths == 500
    assert widest.intervaly == pytest.approx(y.mean() + np.array([-1.645, 1.645]) * y.std(), 0.02)


def test_a_forecast_is_drawn_after_its_own_series():
    X = pd.DataFrame(np.random.default_rng(0).normal([10, 50], size=(100, 2)), columns=["p", "h"])
    forecaster = sr.RegimeForecaster(sr.MarkovSwitchingSegmenter(1))
    (ax,) = plotting.plot_forecast(X["h"], forecaster.fit(X), [1]).axes
    assert ax.lines[1].get_xydata() == pytest.approx(np.array([[100, 50]]), abs=0.5)
    with pytest.raises(ValueError, match="columns"):
        plotting.plot_forecast(X["h"].rename("other"), forecaster, [1])
    x = X["p"].to_numpy()
    (ax,) = plotting.plot_forecast(x, forecaster.fit(x), [1, 2]).axes
    assert ax.lines[1].get_xdata().tolist() == [100, 101]
    with pytest.raises(ValueError, match="kind of index"):
        plotting.plot_forecast(X["p"].set_axis(pd.date_range("2020", periods=100)), forecaster, [1])
