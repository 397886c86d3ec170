"""Pictures. Each function returns a matplotlib figure, to show or to save.

Each draws on a new one, or on the empty `figure` or subfigure that it is given.
"""

from collections.abc import Sequence
from copy import copy
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ._algorithms.evaluation.matching import matched_columns
from ._algorithms.numerics.arrays import Floats, Ints, runs, spread_evenly
from ._drawing import (
    COLORS,
    PLAIN_TEXT,
    block_edges,
    block_means,
    change_ranges,
    channel_name,
    draw_band,
    draw_brief,
    draw_legend,
    draw_ranges,
    draw_series,
    draw_traces,
    draw_weights,
    label_time_axis,
    model_weights,
    new_figure,
    palette_of,
    read_codes,
    read_weights,
    stacked,
    time_axis,
    visible,
)
from ._input.categories import none_named
from ._input.dates import durations
from ._input.labels import read_labels
from ._input.reading import read_indexed
from .segmentation import AutoSegmenter

__all__ = [
    "COLORS",
    "plot_alternatives",
    "plot_comparison",
    "plot_forecast",
    "plot_pruning",
    "plot_recordings",
    "plot_regimes",
    "plot_residuals",
]

_MOST_PANELS = 8
_MOST_CHANNELS = 40


def plot_regimes(
    X: Any,
    found: Any,
    truth: Any = None,
    *,
    title: str | None = None,
    figure: Any = None,
    ranges: bool = False,
) -> Any:
    """Draw a series coloured by regime, above the weights, on its own time axis.

    Parameters
    ----------
    X : array, list, Series or DataFrame
        The series. Channels that vary get a panel each. More than 8 share one, each scaled to
        its own range, and the first 40 are drawn. Sentinels such as -999 are left out.
    found : fitted detector or pipeline, weights, or labels
        Weights have the shape (n_samples, n_regimes). Colours follow their columns. Samples that
        get a detector's `unknown_label` are red, and a regime named "normal" is grey.
    truth : weights or labels, optional
        Drawn in a last panel. Each true regime takes the colour of its best match.
    title : str, optional
    figure : matplotlib Figure or SubFigure, optional
    ranges : bool, default=False
        Shade the 90% range of each change, as in `describe_changes`. The surer, the darker.

    Examples
    --------
    >>> from sktime_regimes.plotting import plot_regimes
    >>> len(plot_regimes([1.0, 2.0, 9.0, 8.0], ["low", "low", "high", "high"]).axes)
    2
    """
    recording, channels = visible(X, _MOST_CHANNELS)
    n_channels = len(channels)
    is_model = hasattr(found, "predict_proba")
    answer, has_unknown = model_weights(found, X) if is_model else (found, False)
    weights, names = read_weights(answer, recording.index, "found")
    palette = palette_of(names, has_unknown)
    n_panels = n_channels if n_channels <= _MOST_PANELS else 1
    heights = [max(2 / n_panels, 0.8 if n_panels > 1 else 0.3 * n_channels)] * n_panels
    heights += [1.3] + [0.8] * (truth is not None)
    figure = figure or new_figure(10, sum(heights) + 0.9)
    axes = figure.subplots(len(heights), sharex=True, height_ratios=heights)
    times, time_name = time_axis(recording.index)
    edges = block_edges(len(times))
    shares = block_means(weights, edges)
    labels, codes = [channel_name(recording, c) for c in channels], shares.argmax(axis=1)
    for row, channel in enumerate(channels):
        values, ax = recording.values[:, channel], axes[row % n_panels]
        if n_panels < n_channels:
            values = stacked(values, row, values)
        else:
            style = {"rotation": 0, "ha": "right", "va": "center"} if n_channels > 2 else {}
            ax.set_ylabel(labels[row], **style, **PLAIN_TEXT)
            if 0 < len(categories := dict(recording.categories).get(channel, ())) <= _MOST_PANELS:
                ax.set_yticks(range(len(categories)), map(str, categories), **PLAIN_TEXT)
        draw_series(ax, times[edges], values, edges, codes, palette)
    if n_panels < n_channels:
        axes[0].set_yticks(-np.arange(n_channels), labels, **PLAIN_TEXT)
        axes[0].set_ylim(0.4 - n_channels, 0.6)
    draw_weights(
        axes[n_panels], times[edges], shares, np.arange(len(names)), palette, names, "weight"
    )
    draw_brief(axes[n_panels], times, weights.argmax(axis=1), (0, 1), palette)
    if ranges:
        changes = change_ranges(found, X, recording.values[:, channels], weights.argmax(axis=1))
        draw_ranges(axes[:n_panels], times, changes)
    if truth is not None:
        true, true_names = read_weights(truth, recording.index, "truth")
        true = block_means(true, edges)
        colors = _true_colors(true, true_names, shares, names)
        if all(name.startswith("regime") for name in true_names):
            true_names = []  # their numbers need not be those of the detector
        draw_weights(axes[-1], times[edges], true, colors, palette, true_names, "truth")
    label_time_axis(axes[-1], times, time_name)
    axes[0].set_title(title, **PLAIN_TEXT)
    figure.align_ylabels()
    return figure


def _true_colors(true: Floats, true_names: list[str], found: Floats, names: list[str]) -> Ints:
    """Return the colour of each column of `true` weights: by name, or else by its best match."""
    if set(true_names) <= set(names) and not all(name.startswith("regime") for name in names):
        return np.array([names.index(name) for name in true_names])
    return matched_columns(true, np.pad(found, [(0, 0), (0, max(true.shape[1] - len(names), 0))]))


def plot_recordings(X: Any, found: Any, truth: Any = None, *, figure: Any = None) -> Any:
    """Draw a band of labels for each recording of a study, from a common start.

    Parameters
    ----------
    X : panel or list of recordings
    found : fitted detector or pipeline, or labels
        Labels may be those of `transform` or `cross_val_predict`, or a list with those of each.
    truth : labels, optional
        Drawn as a thinner band below each. A true regime takes the colour of its best match.
    figure : matplotlib Figure or SubFigure, optional

    Examples
    --------
    >>> import numpy as np
    >>> from sktime_regimes.plotting import plot_recordings
    >>> nights = [np.zeros((3, 1)), np.zeros((2, 1))]
    >>> len(plot_recordings(nights, [["awake", "asleep", "asleep"], ["asleep", "awake"]]).axes)
    1
    """
    index, recordings = read_indexed(X, none_named)

    def weights_of(labels: Any, argument: str) -> tuple[Floats, list[str]]:
        try:
            codes, classes = read_labels(labels, recordings)
        except (TypeError, ValueError) as error:
            raise type(error)(f"{argument} must hold labels, as y does in fit: {error}") from None
        return read_weights(pd.Categorical.from_codes(codes, classes), index, argument)

    is_model = hasattr(found, "predict_proba")
    answer, has_unknown = model_weights(found, X) if is_model else (found, False)
    weights, names = read_weights(answer, index, "") if is_model else weights_of(found, "found")
    bands = [(np.where(weights.any(axis=1), weights.argmax(axis=1), -1), -0.4, 0.8)]
    legend = dict(enumerate(names))
    if truth is not None:
        true, true_names = weights_of(truth, "truth")
        colors = _true_colors(true, true_names, weights, names)
        true_codes = np.where(true.any(axis=1), colors[true.argmax(axis=1)], -1)
        bands = [(bands[0][0], -0.4, 0.5), (true_codes, 0.14, 0.24)]
        for k, name in zip(colors.tolist(), true_names):
            is_same = legend.get(k) == name
            legend[k] = name if is_same else f"{legend.get(k, 'none')}, truly {name}"

    palette = palette_of(names, has_unknown)
    figure = figure or new_figure(10, min(1.3 + 0.25 * len(bands) * len(recordings), 30))
    ax, first = figure.subplots(), 0
    axes, unit = _since_start([each.index for each in recordings])
    for row, times in enumerate(axes):
        edges = block_edges(len(times))
        for codes, top, height in bands:
            own = codes[first : first + len(times)]
            draw_band(ax, times[edges], own[edges], (row + top, height), palette)
            draw_brief(ax, times, own, (row + top, height), palette)
        first += len(times)
    keys = index.droplevel(-1).unique() if index.nlevels > 1 else pd.Index([""])
    ax.set_yticks(range(len(keys)), map(str, keys), **PLAIN_TEXT)
    ax.set(ylim=(len(keys) - 0.5, -0.5), xlabel=f"{unit} from the start")
    ax.set_title("" if truth is None else "found (wide), above the truth (thin)", fontsize="medium")
    draw_legend(ax, list(legend.values()), [palette[k] for k in legend], 3 + 2 * len(keys))
    return figure


def _since_start(indexes: list[pd.Index]) -> tuple[list[Floats], str]:
    """Return the time of each row since its recording began, and the name of a unit that suits."""
    steps = [durations(index, np.arange(len(index))) for index in indexes]
    if not all(isinstance(each, pd.TimedeltaIndex) for each in steps):
        return [np.arange(len(index), dtype=float) for index in indexes], "samples"
    times = [pd.Series(each).cumsum().shift(fill_value=pd.Timedelta(0)) for each in steps]
    longest = max(each.iloc[-1] for each in times)
    units = (u for u in ("days", "hours", "minutes") if longest > pd.Timedelta(2, u))
    unit = next(units, "seconds")
    return [(each / pd.Timedelta(1, unit)).to_numpy() for each in times], unit


def plot_forecast(y: Any, forecaster: Any, fh: Any, X: Any = None, *, figure: Any = None) -> Any:
    """Draw a series, and a forecast with a fan of the intervals that cover 10% to 90%.

    Parameters
    ----------
    y : Series or DataFrame
        The part of one series to show, with the kind of index that the forecaster has. What lies
        after its cutoff is drawn too, for comparison. The first 8 columns get a panel each.
    forecaster : fitted RegimeForecaster, or another of sktime's that has quantiles
        For a smooth fan, at least 5,000 paths are drawn.
    fh, X
        As in its `predict`.
    figure : matplotlib Figure or SubFigure, optional
    """
    if not hasattr(forecaster, "predict_quantiles"):
        raise TypeError("forecaster must be fitted, as is RegimeForecaster(segmenter).fit(y).")
    if hasattr(forecaster, "n_paths"):
        forecaster = copy(forecaster)
        forecaster.n_paths = max(forecaster.n_paths, 5000)
    levels = np.arange(1, 20) / 20
    known = pd.DataFrame(y)
    quantiles = forecaster.predict_quantiles(fh, X, levels.tolist())
    means = pd.DataFrame(np.asarray(forecaster.predict(fh, X)), quantiles.index)
    fans = quantiles.to_numpy().reshape(len(means), -1, len(levels)).transpose(1, 2, 0)
    (past, time_name), (future, _) = time_axis(known.index), time_axis(means.index)
    if max(known.index.nlevels, means.index.nlevels) > 1 or past.dtype.kind != future.dtype.kind:
        raise ValueError("y must be one series, with the kind of index that the forecaster has.")
    names = quantiles.columns.unique(0)
    columns = [0] if len(names) == known.shape[1] == 1 else names.get_indexer(known.columns)
    if min(columns) < 0:
        raise ValueError(f"y has the columns {list(known)}, and the forecast {list(names)}.")
    columns = columns[:_MOST_PANELS]
    means, fans = means[columns].set_axis(known.columns[: len(columns)], axis=1), fans[columns]
    figure = figure or new_figure(10, 1.2 + max(2.4, 1.4 * means.shape[1]))
    axes = figure.subplots(means.shape[1], sharex=True, squeeze=False)[:, 0]
    for ax, fan, (name, mean), values in zip(axes, fans, means.items(), known.to_numpy().T):
        ax.plot(past, values, color="0.25", linewidth=0.9, label="observed")
        ax.plot(future, mean, ".-" if len(mean) < 13 else "-", color=COLORS[0], label="forecast")
        for low, high in zip(fan[: len(levels) // 2], fan[::-1]):
            style = {"color": COLORS[0], "alpha": 0.08, "linewidth": 8 * (len(mean) == 1)}
            area = ax.fill_between(future, low, high, **style)
        area.set_label("intervals that cover 10% to 90%")
        ax.set_ylabel(name if isinstance(name, str) else "value", **PLAIN_TEXT)
        ax.margins(x=0.01)
    figure.legend(
        *axes[0].get_legend_handles_labels(), loc="outside upper left", ncols=3, frameon=False
    )
    label_time_axis(axes[-1], future, time_name)
    return figure


def plot_alternatives(
    X: Any, models: Sequence[Any], truth: Any = None, *, figure: Any = None
) -> Any:
    """Draw a series once, and below it a band of labels for each model, named by its parameters.

    Parameters
    ----------
    X : array, list, Series or DataFrame
        The first 8 channels that vary are drawn.
    models : list of fitted detectors
        Such as those of `AutoSegmenter.alternatives`. Each band has its position in the list.
        Regimes that match those of the first band take their colours.
    truth : labels, optional
        Drawn as a first band.
    figure : matplotlib Figure or SubFigure, optional

    Examples
    --------
    >>> from sktime_regimes import AutoSegmenter
    >>> from sktime_regimes.plotting import plot_alternatives
    >>> x = [1.0, 1.2] * 20 + [9.0, 9.3] * 20
    >>> len(plot_alternatives(x, AutoSegmenter(random_state=0).alternatives(x, n=1)).axes)
    2
    """
    if not isinstance(models, Sequence) or not all(hasattr(m, "transform") for m in models):
        raise TypeError("models must be a list of fitted detectors, as alternatives(X) returns.")
    recording, channels = visible(X, _MOST_PANELS)
    bands = [] if truth is None else [("truth", read_codes(truth, recording.index).codes)]
    for position, model in enumerate(models):
        codes = read_codes(model.transform(X), recording.index).codes
        counts = f"regimes: {codes.max() + 1}, changes: {len(runs(codes)[0]) - 1}"
        bands.append((f"[{position}]  {_settings(model, models)}   ({counts})", codes))

    heights = [1.2 + 0.25 * len(channels)] + [0.3] * len(bands)
    figure = figure or new_figure(10, sum(heights) + 0.33 * len(bands) + 0.6)
    axes = figure.subplots(len(heights), sharex=True, height_ratios=heights, squeeze=False)[:, 0]
    times, time_name = time_axis(recording.index)
    edges = block_edges(len(times))
    draw_traces(axes[0], times, recording, channels, edges)
    for ax, (title, codes) in zip(axes[1:], bands):
        draw_band(ax, times[edges], _matched_colors(codes, bands[0][1], edges))
        ax.set_title(title, loc="left", fontsize="medium", pad=3, **PLAIN_TEXT)
    label_time_axis(axes[-1], times, time_name)
    return figure


def _settings(model: Any, models: Sequence[Any]) -> str:
    """Return the parameters that shape the answer and set it apart, as in a call."""
    if not isinstance(model, AutoSegmenter):
        others = [each.get_params(deep=False) for each in models if type(each) is type(model)]
        own = model.get_params(deep=False).items()
        shown = [f"{k}={v!r}" for k, v in own if any(repr(each[k]) != repr(v) for each in others)]
        return " ".join(
            (f"{type(model).__name__}({', '.join(shown)})" if shown else repr(model)).split()
        )
    defaults, hidden = AutoSegmenter().get_params(), ("random_state", "n_jobs", "verbose")
    given = {k: v for k, v in model.get_params().items() if not np.array_equal(v, defaults[k])}
    names = sorted(set(given) - set(hidden), key=lambda k: (k not in ("evidence", "window"), k))
    return ", ".join(f"{name}={given[name]!r}" for name in names) or "nothing set"


def _matched_colors(codes: Ints, reference: Ints, edges: Ints) -> Ints:
    """Return the colour of the samples at `edges`: that of their best match in `reference`."""
    ours = np.eye(max(codes.max(), 0) + 2)[codes[edges], :-1]
    theirs = np.eye(max(codes.max(), reference.max(), 0) + 2)[reference[edges], :-1]
    return np.r_[matched_columns(ours, theirs), -1][codes[edges]]


def plot_residuals(residuals: Any, *, figure: Any = None) -> Any:
    """Draw a `MarkovSwitchingSegmenter`'s `residuals`: their quantiles and their autocorrelation.

    Each of the first 8 columns gets a row. If the model is right, the dots follow the diagonal, and
    95% of the bars stay within the grey band. Ends that bend outwards ask for longer tails, tall
    first bars for lags, and tall bars of the squares for more regimes of spread.
    """
    table = pd.DataFrame(residuals).dropna(axis=1, how="all").iloc[:, :_MOST_PANELS]
    if table.empty:
        raise ValueError("residuals has no value. Pass model.residuals(X).")
    figure = figure or new_figure(10, 0.6 + 2.1 * table.shape[1])
    axes = figure.subplots(table.shape[1], 3, squeeze=False, width_ratios=[2, 3, 3])
    lags = np.arange(1, np.clip(len(table) // 5, 1, 30) + 1)
    for (name, column), (quantiles, *others) in zip(table.items(), axes):
        values = np.sort(column.dropna())
        tails = np.arange(min(len(values), 50))
        ranks = np.r_[spread_evenly(len(values), 500), tails, len(values) - 1 - tails]
        quantiles.axline((0, 0), slope=1, color="0.6")
        quantiles.plot(ndtri((ranks + 0.5) / len(values)), values[ranks], ".", color=COLORS[0])
        quantiles.set_ylabel(str(name), **PLAIN_TEXT)
        for ax, series in zip(others, (column, column**2)):
            ax.axhspan(*ndtri([0.025, 0.975]) / np.sqrt(len(values)), color="0.88")
            ax.bar(lags, [series.autocorr(lag) for lag in lags], 0.6, color=COLORS[0])
            ax.locator_params("x", integer=True)
    titles = "quantiles", "autocorrelation", "autocorrelation of the squares"
    for top, bottom, title, unit in zip(
        axes[0], axes[-1], titles, ("normal quantile", "lag", "lag")
    ):
        top.set_title(title, fontsize="medium")
        bottom.set_xlabel(unit)
    return figure


def plot_pruning(segmenter: Any, *, figure: Any = None) -> Any:
    """Draw the error of a fitted `DriftHMMSegmenter` or `CompetingExpertsSegmenter` by size."""
    if not hasattr(segmenter, "pruning_errors_"):
        raise ValueError(
            "plot_pruning needs a fitted DriftHMMSegmenter or CompetingExpertsSegmenter."
        )
    errors, kept = segmenter.pruning_errors_, segmenter.n_regimes_
    figure = figure or new_figure(5, 3.2)
    ax = figure.subplots()
    ax.plot(list(errors), list(errors.values()), "o-", color="0.3")
    ax.plot(kept, errors[kept], "o", color=COLORS[-1], markersize=11, label="kept")
    ax.set(xlabel="number of experts", ylabel="RMSE / standard deviation", xticks=list(errors))
    ax.set_ylim(0, 1.1 * max(errors.values()) or 1)
    ax.legend(frameon=False)
    return figure


def plot_comparison(results: pd.DataFrame, measure: str = "covering", *, figure: Any = None) -> Any:
    """Draw one column of `benchmarking.compare_detectors`: a dot per data set, and their mean.

    A detector that failed has no dot there, and its label says how often.
    """
    choices = results.select_dtypes("number").columns.tolist()
    if measure not in choices:
        raise ValueError(f"measure must be one of {choices}, not {measure!r}.")
    groups = results.groupby("detector", sort=False)[measure]
    means = groups.mean().sort_values(ascending=measure != "seconds", na_position="first")
    figure = figure or new_figure(7, 1.1 + 0.42 * len(means))
    ax = figure.subplots()
    labels = []
    for row, name in enumerate(means.index):
        values = groups.get_group(name)
        offsets = np.linspace(-0.2, 0.2, len(values)) if len(values) > 1 else 0
        ax.plot(
            values,
            row + offsets,
            ".",
            color=COLORS[0],
            alpha=0.5,
            label=None if row else "data set",
        )
        labels.append(f"{name} ({values.isna().sum()} failed)" if values.hasnans else str(name))
    ax.plot(
        means,
        range(len(means)),
        "|",
        color=COLORS[-1],
        markersize=20,
        markeredgewidth=3,
        label="mean",
    )
    ax.set_yticks(range(len(means)), labels, **PLAIN_TEXT)
    ax.set_xlabel(measure, **PLAIN_TEXT)
    ax.set_ylim(-0.6, len(means) - 0.4)
    ax.set_xscale("log" if measure == "seconds" else "linear")
    figure.legend(loc="outside upper right", ncols=2, frameon=False, markerscale=0.7)
    return figure
