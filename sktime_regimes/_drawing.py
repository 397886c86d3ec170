"""The parts that the pictures of `plotting` are made of."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.pipeline import Pipeline

from ._algorithms.changes.confidence import assess_changes
from ._algorithms.features.scaling import fit_scaling
from ._algorithms.features.sentinels import without_sentinels
from ._algorithms.numerics.arrays import Floats, Ints, runs, spread_evenly
from ._input.categories import none_named
from ._input.dates import native_index
from ._input.labels import Labels, dense_labels, encode
from ._input.marks import is_table_of_marks
from ._input.reading import Recording, array_values, read_series

# The colour of each column of weights: Okabe and Ito's, which colour-blind readers can tell apart,
# and some of Paul Tol's. Those that resemble an earlier one come late.
COLORS = (
    *("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#000000", "#F0E442", "#56B4E9", "#882255"),
    *("#999933", "#332288", "#888888", "#D55E00"),
)
ALARM_COLOR = "#E8000B"
# Regimes with these names are drawn in grey, so that all others stand out.
_CALM_NAMES = "normal", "ok", "healthy"
# A longer series is drawn as the range of each of this many stretches: more than there are pixels.
MOST_POINTS = 4000
# For the user's words, in which matplotlib would take dollar signs for a formula.
PLAIN_TEXT = {"parse_math": False, "usetex": False}


def new_figure(width: float, height: float) -> Any:
    """Return a figure of this size in inches, or say how to install matplotlib."""
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError(
            'Plotting needs matplotlib. Run "pip install matplotlib", or install sktime-regimes '
            'with its extra: pip install ".[plot]" in its folder.'
        ) from error
    return pyplot.figure(figsize=(width, height), layout="constrained")


def palette_of(names: list[str], has_unknown: bool) -> list[str]:
    """Return a colour for each regime, and 100 more. With `has_unknown`, the last name is that."""
    palette = [COLORS[k % len(COLORS)] for k in range(len(names) + 100)]
    for k, name in enumerate(names):
        palette[k] = "#B0B0B0" if name.lower() in _CALM_NAMES else palette[k]
    if has_unknown:
        palette[len(names) - 1] = ALARM_COLOR
    return palette


def model_weights(model: Any, X: Any) -> tuple[pd.DataFrame, bool]:
    """Return a model's weights, and whether their last column is for its `unknown_label`."""
    model = getattr(model, "best_estimator_", model)
    weights = pd.DataFrame(model.predict_proba(X), columns=getattr(model, "classes_", None))
    label = getattr(model[-1] if isinstance(model, Pipeline) else model, "unknown_label", None)
    if label is not None:
        is_unknown = np.ravel(model.transform(X)) == np.array(label, dtype=object)
        weights.loc[is_unknown] = 0.0
        weights[label] = is_unknown.astype(float)
    return weights, label is not None


def read_weights(given: Any, index: pd.Index, argument: str) -> tuple[Floats, list[str]]:
    """Return weights and the name of each column, from weights or from any form of labels."""
    n_samples, is_marks = len(index), is_table_of_marks(given)
    is_labels = isinstance(given, pd.DataFrame) and ("ilocs" in given or "labels" in given)
    if np.ndim(given) == 2 and not (is_labels or is_marks):
        weights = np.nan_to_num(array_values(given))
        if len(weights) != n_samples:
            raise ValueError(f"{argument} has {len(weights)} rows for {n_samples} samples.")
        labels = list(getattr(given, "columns", range(weights.shape[1])))
    else:
        codes, classes = read_codes(given, index)
        if not 0 < len(classes) <= 100:
            raise ValueError(f"{argument} must have from 1 to 100 labels, and has {len(classes)}.")
        weights = (codes[:, None] == np.arange(len(classes))).astype(float)
        labels = classes.tolist()
    return weights, [f"regime {k}" if isinstance(k, int | np.integer) else str(k) for k in labels]


def read_codes(given: Any, index: pd.Index) -> Labels:
    """Read any form of labels for a series with this `index`. A label per row goes by position."""
    is_sparse = is_table_of_marks(given) or (
        isinstance(given, pd.Series) and len(given) < len(index)
    )
    return encode(dense_labels(given, len(index), index if is_sparse else None))


def time_axis(index: pd.Index) -> tuple[NDArray[Any], str]:
    """Return the position of each row on the time axis, and the name of that axis."""
    index = native_index(index)
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if isinstance(index, pd.DatetimeIndex):
        zone = f" ({index.tz})" if index.tz else ""
        return index.tz_localize(None).to_numpy(), f"{index.name or 'time'}{zone}"
    if isinstance(index, pd.TimedeltaIndex):
        return index.total_seconds().to_numpy(), "seconds"
    if index.dtype.kind in "iuf":
        usual_name = "time" if index.dtype.kind == "f" else "sample"
        return index.to_numpy(dtype=float), str(index.name or usual_name)
    return np.arange(len(index)), "sample"


def channel_name(recording: Recording, channel: int) -> str:
    """Return the text beside the trace of the `channel` at this position."""
    name = recording.names[channel] if recording.names else recording.series_name
    if isinstance(name, str):
        return name
    return "value" if recording.values.shape[1] == 1 else f"channel {channel}"


def block_means(weights: Floats, edges: NDArray[Any]) -> Floats:
    """Average the rows of `weights` over blocks, whose first rows are the `edges`."""
    return np.add.reduceat(weights, edges) / np.diff(edges, append=len(weights))[:, None]


def draw_series(
    ax: Any,
    times: NDArray[Any],
    values: Floats,
    edges: NDArray[Any],
    codes: NDArray[Any],
    palette: list[str],
) -> None:
    """Draw one channel as its range in each block of rows, coloured by regime.

    Parameters
    ----------
    ax : matplotlib Axes
    times, edges, codes : ndarray of shape (n_blocks,)
        Each block's place on the axis, its first row, and its position in `palette`.
    values : ndarray of shape (n_samples,)
    palette : list of colours
    """
    lines = np.c_[np.fmin.reduceat(values, edges), np.fmax.reduceat(values, edges)]
    starts, ends = runs(codes)
    for code in np.unique(codes):
        is_own = codes == code
        is_own[ends[(codes[starts] == code) & (ends < len(codes))]] = True  # joins the next segment
        line = np.where(is_own[:, None], lines, np.nan).ravel()
        ax.plot(times.repeat(2), line, color=palette[code], linewidth=0.8)
    ax.margins(x=0)


def change_ranges(found: Any, X: Any, values: Floats, codes: Ints) -> Floats:
    """Return a row per change with its confidence, and its earliest and latest row.

    A detector that is `found` describes its own changes in X. For any other answer, they are the
    changes of `codes`, assessed on the `values` that are drawn, of shape (n_samples, n_channels).
    """
    if hasattr(found, "describe_changes"):
        return found.describe_changes(X)[["confidence", "earliest", "latest"]].to_numpy(float)
    scaled = fit_scaling([values]).apply(values)[0]
    tests = assess_changes(scaled, runs(codes)[0][1:]) if scaled.size else []
    return np.array([(each.confidence, each.earliest, each.latest) for each in tests])


def draw_ranges(axes: Any, times: NDArray[Any], ranges: Floats) -> None:
    """Shade the `change_ranges` on all `axes`. `times` has a place for each sample."""
    for ax in axes if len(ranges) else []:
        confidence, earliest, latest = ranges.T
        starts, ends = (ax.convert_xunits(times[rows.astype(int)]) for rows in (earliest, latest))
        colors = [(0.2, 0.2, 0.2, 0.08 + 0.22 * sure) for sure in confidence]
        style = {"facecolors": colors, "edgecolors": colors, "transform": ax.get_xaxis_transform()}
        limits = ax.get_ylim()
        ax.broken_barh(np.c_[starts, ends - starts], (0, 1), **style)
        ax.set_ylim(limits)


def draw_weights(
    ax: Any,
    times: NDArray[Any],
    weights: Floats,
    colors: NDArray[Any],
    palette: list[str],
    names: list[str],
    label: str,
) -> None:
    """Stack the weights of the regimes, with a legend.

    Parameters
    ----------
    ax : matplotlib Axes
    times : ndarray of shape (n_blocks,)
    weights : ndarray of shape (n_blocks, n_regimes)
    colors : ndarray of int, of shape (n_regimes,)
        Each regime's position in `palette`, which also orders the stack.
    palette : list of colours
    names : list of str
        Of the regimes. With none there is no legend.
    label : str
        Of the vertical axis.
    """
    order = np.argsort(colors)
    fills = [palette[k % len(palette)] for k in colors[order]]
    ax.stackplot(times, weights[:, order].T, colors=fills, linewidth=0)
    ax.set(ylabel=label, ylim=(0, 1), yticks=[0, 0.5, 1])
    ax.margins(x=0)
    if names:
        draw_legend(ax, [names[k] for k in order], fills, 5 if label == "weight" else 3)


def visible(X: Any, most: int) -> tuple[Recording, list[int]]:
    """Read a series, and return what is `shown` of it."""
    return shown(read_series(X, none_named), most)


def shown(recording: Recording, most: int) -> tuple[Recording, list[int]]:
    """Return a series without its sentinels, and up to `most` of the channels that vary."""
    values = without_sentinels(recording.values)
    channels = np.flatnonzero(np.fmax.reduce(values) > np.fmin.reduce(values))[:most].tolist()
    return recording._replace(values=values), channels or [0]


def draw_traces(
    ax: Any,
    times: NDArray[Any],
    recording: Recording,
    channels: list[int],
    edges: NDArray[Any],
    extremes: Floats | None = None,
) -> None:
    """Draw channels in grey. Several lie one below the other, each scaled to its own range.

    That is the range of `extremes`, of shape (2, n_channels), if the recording is part of another.
    """
    extremes = recording.values if extremes is None else extremes
    labels, codes = [channel_name(recording, c) for c in channels], np.zeros(len(edges), int)
    for row, values in enumerate(recording.values[:, channels].T):
        values = stacked(values, row, extremes[:, channels[row]]) if len(channels) > 1 else values
        draw_series(ax, times[edges], values, edges, codes, ["0.25"])
    if len(channels) > 1:
        ax.set_yticks(-np.arange(len(channels)), labels, **PLAIN_TEXT)
    else:
        ax.set_ylabel(labels[0], **PLAIN_TEXT)


def stacked(values: Floats, row: int, extremes: Floats) -> Floats:
    """Scale a channel so that its `extremes` fill the strip of its `row`, counted from the top."""
    low, high = np.fmin.reduce(extremes), np.fmax.reduce(extremes)
    return np.asarray(0.9 * (values - (low + high) / 2) / (high - low or 1) - row)


def draw_band(
    ax: Any,
    times: NDArray[Any],
    colors: NDArray[Any],
    rows: tuple[float, float] = (0, 1),
    palette: Sequence[str] = COLORS,
) -> None:
    """Draw a strip of colours.

    Parameters
    ----------
    ax : matplotlib Axes
    times, colors : ndarray of shape (n_blocks,)
        Where each block starts, and its position in `palette`. It is blank for -1.
    rows : (float, float)
        The strip's lower edge and its height.
    palette : sequence of colours
    """
    starts, ends = runs(colors)
    places = np.asarray(ax.convert_xunits(times), dtype=float)
    places = np.r_[places, 2 * places[-1] - places[max(len(places) - 2, 0)]]
    fills = [palette[k % len(palette)] if k >= 0 else "none" for k in colors[starts]]
    spans = np.c_[places[starts], places[ends] - places[starts]]
    ax.broken_barh(spans, rows, facecolors=fills, linewidth=0)
    ax.set(ylim=(0, 1), yticks=[], xmargin=0)


def draw_brief(
    ax: Any, times: NDArray[Any], codes: Ints, rows: tuple[float, float], palette: list[str]
) -> None:
    """Draw a line where an alarm or a rare regime begins, which may be narrower than a pixel.

    `times` and `codes` have an entry per sample, and the rest is as in `draw_band`.
    """
    starts, ends = runs(codes)
    starts = starts[(ends - starts < len(codes) / 400) & (codes[starts] >= 0)]
    is_rare = np.bincount(codes[codes >= 0], minlength=len(palette)) < len(codes) / 50
    starts = starts[(is_rare | np.equal(palette, ALARM_COLOR))[codes[starts]]]
    starts = starts[spread_evenly(len(starts), MOST_POINTS)]
    if len(starts):
        ax.vlines(times[starts], rows[0], sum(rows), np.take(palette, codes[starts]), linewidth=1.5)


def draw_legend(ax: Any, names: list[str], colors: list[str], n_rows: int) -> None:
    """Name the `colors` to the right of the axes, in columns of `n_rows`."""
    from matplotlib.patches import Patch

    place = {"loc": "center left", "bbox_to_anchor": (1, 0.5), "ncols": -(-len(names) // n_rows)}
    # A legend would skip a name that begins with an underscore, so names are set afterwards.
    legend = ax.legend([Patch(color=c) for c in colors], [" "] * len(names), frameon=False, **place)
    for text, name in zip(legend.get_texts(), names):
        text.set(text=name, **PLAIN_TEXT)


def block_edges(n_samples: int) -> Ints:
    """Return the first row of each of at most `MOST_POINTS` blocks."""
    return np.linspace(0, n_samples, min(n_samples, MOST_POINTS), endpoint=False).astype(np.intp)


def label_time_axis(ax: Any, times: NDArray[Any], name: str) -> None:
    """Name the axis, and keep dates short."""
    ax.set_xlabel(name, **PLAIN_TEXT)
    if times.dtype.kind == "M":
        from matplotlib.dates import ConciseDateFormatter

        ax.xaxis.set_major_formatter(ConciseDateFormatter(ax.xaxis.get_major_locator()))
