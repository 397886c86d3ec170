"""Pictures. Each function returns a matplotlib figure, to show or to save.

Each draws on a new one, or on the empty `figure` or subfigure that it is given.
"""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.pipeline import Pipeline

from ._algorithms.arrays import Floats, runs
from ._algorithms.decoding.confidence import judge_changes
from ._algorithms.decoding.matching import matched_columns
from ._algorithms.scaling import fit_scaling
from ._algorithms.sentinels import without_sentinels
from ._input.categories import none_named
from ._input.dates import native_index
from ._input.labels import dense_labels, encode
from ._input.reading import Recording, array_values, read_series

__all__ = ["COLORS", "plot_comparison", "plot_pruning", "plot_regimes"]

# The colour of each column of weights.
# Okabe and Ito's colours, which colour-blind readers can tell apart, then some of Paul Tol's.
COLORS = (
    *("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#000000", "#F0E442"),
    *("#332288", "#882255", "#999933", "#888888"),
)
# A longer series is drawn as the range of each of this many stretches: more than there are pixels.
_MOST_POINTS = 4000
_MOST_PANELS, _MOST_CHANNELS = 8, 40
_UNKNOWN_COLOR = "#B0B0B0"
# For the user's words, in which matplotlib would take dollar signs for a formula.
_PLAIN_TEXT = {"parse_math": False, "usetex": False}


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
        get a detector's `unknown_label` are grey.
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
    recording = read_series(X, none_named)
    recording = recording._replace(values=without_sentinels(recording.values))
    varies = np.fmax.reduce(recording.values) > np.fmin.reduce(recording.values)
    channels = np.flatnonzero(varies)[:_MOST_CHANNELS].tolist() or [0]
    n_samples, n_channels = len(recording.values), len(channels)
    has_unknown = False
    if hasattr(found, "predict_proba"):
        found, has_unknown = _model_weights(found, X)
    weights, names = _read_weights(found, n_samples, "found")
    palette = [COLORS[k % len(COLORS)] for k in range(len(names) + 100)]
    if has_unknown:
        palette[len(names) - 1] = _UNKNOWN_COLOR
    n_panels = n_channels if n_channels <= _MOST_PANELS else 1
    heights = [max(2 / n_panels, 0.8 if n_panels > 1 else 0.3 * n_channels)] * n_panels
    heights += [1.3] + [0.8] * (truth is not None)
    figure = figure or _new_figure(10, sum(heights) + 0.9)
    axes = figure.subplots(len(heights), sharex=True, height_ratios=heights)
    times, time_name = _time_axis(recording.index)
    edges = np.linspace(0, n_samples, min(n_samples, _MOST_POINTS), endpoint=False).astype(np.intp)
    shares = _means(weights, edges)
    labels, codes = [_channel_name(X, recording, c) for c in channels], shares.argmax(axis=1)
    for row, channel in enumerate(channels):
        values, ax = recording.values[:, channel], axes[row % n_panels]
        if n_panels < n_channels:
            low, high = np.nanmin(values), np.nanmax(values)
            values = 0.9 * (values - (low + high) / 2) / (high - low) - row
        else:
            style = {"rotation": 0, "ha": "right", "va": "center"} if n_channels > 2 else {}
            ax.set_ylabel(labels[row], **style, **_PLAIN_TEXT)
            if 0 < len(categories := dict(recording.categories).get(channel, ())) <= _MOST_PANELS:
                ax.set_yticks(range(len(categories)), map(str, categories), **_PLAIN_TEXT)
        _draw_series(ax, times[edges], values, edges, codes, palette)
    if n_panels < n_channels:
        axes[0].set_yticks(-np.arange(n_channels), labels, **_PLAIN_TEXT)
        axes[0].set_ylim(0.4 - n_channels, 0.6)
    _draw_weights(
        axes[n_panels], times[edges], shares, np.arange(len(names)), palette, names, "weight"
    )
    if ranges:
        _draw_ranges(axes[:n_panels], times, recording.values[:, channels], weights.argmax(axis=1))
    if truth is not None:
        true, true_names = _read_weights(truth, n_samples, "truth")
        true = _means(true, edges)
        colors = matched_columns(
            true, np.pad(shares, [(0, 0), (0, max(true.shape[1] - len(names), 0))])
        )
        if set(true_names) <= set(names) and not all(name.startswith("regime") for name in names):
            colors = np.array([names.index(name) for name in true_names])
        if all(name.startswith("regime") for name in true_names):
            true_names = []  # their numbers need not be those of the detector
        _draw_weights(axes[-1], times[edges], true, colors, palette, true_names, "truth")
    axes[-1].set_xlabel(time_name, **_PLAIN_TEXT)
    if times.dtype.kind == "M":
        from matplotlib.dates import ConciseDateFormatter

        axes[-1].xaxis.set_major_formatter(ConciseDateFormatter(axes[-1].xaxis.get_major_locator()))
    axes[0].set_title(title, **_PLAIN_TEXT)
    figure.align_ylabels()
    return figure


def plot_pruning(segmenter: Any, *, figure: Any = None) -> Any:
    """Draw the error of a fitted `DriftHMMSegmenter` or `CompetingExpertsSegmenter` by size."""
    if not hasattr(segmenter, "pruning_errors_"):
        raise ValueError(
            "plot_pruning needs a fitted DriftHMMSegmenter or CompetingExpertsSegmenter."
        )
    errors, kept = segmenter.pruning_errors_, segmenter.n_regimes_
    figure = figure or _new_figure(5, 3.2)
    ax = figure.subplots()
    ax.plot(list(errors), list(errors.values()), "o-", color="0.3")
    ax.plot(kept, errors[kept], "o", color=COLORS[5], markersize=11, label="kept")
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
    figure = figure or _new_figure(7, 1.1 + 0.42 * len(means))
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
        color=COLORS[5],
        markersize=20,
        markeredgewidth=3,
        label="mean",
    )
    ax.set_yticks(range(len(means)), labels, **_PLAIN_TEXT)
    ax.set_xlabel(measure, **_PLAIN_TEXT)
    ax.set_ylim(-0.6, len(means) - 0.4)
    ax.set_xscale("log" if measure == "seconds" else "linear")
    figure.legend(loc="outside upper right", ncols=2, frameon=False, markerscale=0.7)
    return figure


def _new_figure(width: float, height: float) -> Any:
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError(
            'Plotting needs matplotlib. Run "pip install matplotlib", or install sktime-regimes '
            'with its extra: pip install ".[plot]" in its folder.'
        ) from error
    return pyplot.figure(figsize=(width, height), layout="constrained")


def _model_weights(model: Any, X: Any) -> tuple[pd.DataFrame, bool]:
    """Return a model's weights, and whether their last column is for its `unknown_label`."""
    model = getattr(model, "best_estimator_", model)
    weights = pd.DataFrame(model.predict_proba(X), columns=getattr(model, "classes_", None))
    label = getattr(model[-1] if isinstance(model, Pipeline) else model, "unknown_label", None)
    if label is not None:
        is_unknown = np.ravel(model.transform(X)) == np.array(label, dtype=object)
        weights.loc[is_unknown] = 0.0
        weights[label] = is_unknown.astype(float)
    return weights, label is not None


def _read_weights(given: Any, n_samples: int, argument: str) -> tuple[Floats, list[str]]:
    """Return weights and the name of each column, from weights or from any form of labels."""
    is_labels = isinstance(given, pd.DataFrame) and ("ilocs" in given or "labels" in given)
    if np.ndim(given) == 2 and not is_labels:
        weights = np.nan_to_num(array_values(given))
        if len(weights) != n_samples:
            raise ValueError(f"{argument} has {len(weights)} rows for {n_samples} samples.")
        labels = list(getattr(given, "columns", range(weights.shape[1])))
    else:
        codes, classes = encode(dense_labels(given, n_samples))
        if not 0 < len(classes) <= 100:
            raise ValueError(f"{argument} must have from 1 to 100 labels, and has {len(classes)}.")
        weights, labels = (
            (codes[:, None] == np.arange(len(classes))).astype(float),
            classes.tolist(),
        )
    return weights, [f"regime {k}" if isinstance(k, int | np.integer) else str(k) for k in labels]


def _time_axis(index: pd.Index) -> tuple[NDArray[Any], str]:
    index = native_index(index)
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if isinstance(index, pd.DatetimeIndex):
        zone = f" ({index.tz})" if index.tz else ""
        return index.tz_localize(None).to_numpy(), f"{index.name or 'time'}{zone}"
    if isinstance(index, pd.TimedeltaIndex):
        return index.total_seconds().to_numpy(), "seconds"
    if index.dtype.kind in "iuf":
        return index.to_numpy(dtype=float), str(
            index.name or ("sample" if index.dtype.kind != "f" else "time")
        )
    return np.arange(len(index)), "sample"


def _channel_name(X: Any, recording: Recording, channel: int) -> str:
    name = recording.names[channel] if recording.names else getattr(X, "name", None)
    if isinstance(name, str):
        return name
    return "value" if recording.values.shape[1] == 1 else f"channel {channel}"


def _means(weights: Floats, edges: NDArray[Any]) -> Floats:
    return np.add.reduceat(weights, edges) / np.diff(edges, append=len(weights))[:, None]


def _draw_series(
    ax: Any,
    times: NDArray[Any],
    values: Floats,
    edges: NDArray[Any],
    codes: NDArray[Any],
    palette: list[str],
) -> None:
    lines = np.c_[np.fmin.reduceat(values, edges), np.fmax.reduceat(values, edges)]
    starts, ends = runs(codes)
    for code in np.unique(codes):
        shown = codes == code
        shown[ends[(codes[starts] == code) & (ends < len(codes))]] = True  # joins the next segment
        line = np.where(shown[:, None], lines, np.nan).ravel()
        ax.plot(times.repeat(2), line, color=palette[code], linewidth=0.8)
    ax.margins(x=0)


def _draw_ranges(axes: Any, times: NDArray[Any], values: Floats, codes: NDArray[Any]) -> None:
    scaled = fit_scaling([values]).apply(values)[0]
    verdicts = judge_changes(scaled, runs(codes)[0][1:]) if scaled.size else []
    for ax in axes if verdicts else []:
        confidence, earliest, latest, _ = np.transpose(verdicts)
        starts, ends = (ax.convert_xunits(times[rows.astype(int)]) for rows in (earliest, latest))
        colors = [(0.2, 0.2, 0.2, 0.08 + 0.22 * sure) for sure in confidence]
        style = {"facecolors": colors, "edgecolors": colors, "transform": ax.get_xaxis_transform()}
        limits = ax.get_ylim()
        ax.broken_barh(np.c_[starts, ends - starts], (0, 1), **style)
        ax.set_ylim(limits)


def _draw_weights(
    ax: Any,
    times: NDArray[Any],
    weights: Floats,
    colors: NDArray[Any],
    palette: list[str],
    names: list[str],
    label: str,
) -> None:
    order = np.argsort(colors)
    fills = [palette[k % len(palette)] for k in colors[order]]
    areas = ax.stackplot(times, weights[:, order].T, colors=fills, linewidth=0)
    ax.set(ylabel=label, ylim=(0, 1), yticks=[0, 0.5, 1])
    ax.margins(x=0)
    if names:
        rows = 5 if label == "weight" else 3
        place = {"loc": "center left", "bbox_to_anchor": (1, 0.5), "ncols": -(-len(names) // rows)}
        # A legend would skip a name that begins with an underscore, so names are set afterwards.
        legend = ax.legend(areas, [" "] * len(areas), frameon=False, **place)
        for text, k in zip(legend.get_texts(), order):
            text.set(text=names[k], **_PLAIN_TEXT)
