"""The figure of a labeler, in which the mouse marks stretches."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .._algorithms.guided.questions import places_of
from .._algorithms.numerics.arrays import Ints, spread_evenly
from .._drawing import (
    COLORS,
    MOST_POINTS,
    PLAIN_TEXT,
    draw_band,
    draw_traces,
    label_time_axis,
    new_figure,
    shown,
    time_axis,
)

if TYPE_CHECKING:
    from ._labeler import Labeler

_CANNOT_TELL = "cannot tell"
_QUESTION_COLOR = "#D00000"
# The close view is this many questions long, and has this many rows at least.
_CONTEXT = 9
_FEWEST_ROWS = 60


class Window:
    """The whole series above a close view, with the labels to choose from at their side.

    Attributes
    ----------
    figure : matplotlib Figure
    axes : dict of str to Axes
    selected : label or None
        What a drag marks.
    question : tuple of int, or None
        The start and the end of the stretch that is asked for.
    """

    radio: Any = None

    def __init__(self, labeler: "Labeler", figure: Any) -> None:
        self.labeler, (self.recording, self.channels) = labeler, shown(labeler._recording, 8)
        height = 1.2 + 0.15 * len(self.channels)
        self.figure = figure or new_figure(12, 4 + 2.4 * height)
        from matplotlib import backend_bases, widgets

        self.figure.labeler_window = self  # matplotlib holds its callbacks only weakly
        panels = ["whole", "marks", "labels", "doubt", "close", "close labels"]
        left, right = self.figure.add_gridspec(1, 2, width_ratios=[6, 1])
        left = left.subgridspec(6, 1, height_ratios=[height, 0.2, 0.2, 0.4, 1.4 * height, 0.2])
        right = right.subgridspec(3, 1, height_ratios=[12, 1, 1])
        cells = zip([*panels, "names", "new name", "answer"], [*left, *right])
        self.axes = {name: self.figure.add_subplot(cell) for name, cell in cells}

        self.times, self.time_name = time_axis(self.recording.index)
        self.extremes = np.array([f.reduce(self.recording.values) for f in (np.fmin, np.fmax)])
        self.edges = spread_evenly(len(self.times), MOST_POINTS)
        for name in panels[1:4]:
            self.axes[name].sharex(self.axes["whole"])
        self.axes["close labels"].sharex(self.axes["close"])
        draw_traces(self.axes["whole"], self.times, self.recording, self.channels, self.edges)
        self.places = np.maximum.accumulate(self.axes["whole"].convert_xunits(self.times))
        self.axes["whole"].set_xlim(self.places[0], self.places[-1])

        self.names = list(labeler._names)
        self.selected, self.is_chosen = self.names[-1], len(self.names) > 1
        self.text_box = widgets.TextBox(self.axes["new name"], "")
        self.text_box.on_submit(self._add_name)
        self.axes["new name"].set_title("new label, then Enter", fontsize="small")
        self.button = widgets.Button(self.axes["answer"], "mark the question")
        self.button.on_clicked(self._answer)
        left_button = backend_bases.MouseButton.LEFT
        self.selectors = [
            widgets.SpanSelector(
                self.axes[name], self._dragged, "horizontal", minspan=-1, button=left_button
            )
            for name in ("whole", "close")
        ]
        self._refresh()
        if figure is None:  # laying it out again would double the wait for each key and mark
            self.figure.draw_without_rendering()
            self.figure.set_layout_engine("none")

    def _add_name(self, text: str) -> None:
        if text := text.strip():
            self.names += [text] * (text not in map(str, self.names))
            self._select(text)
            self.text_box.set_val("")
            self._draw_names()

    def _select(self, text: str | None) -> None:
        self.selected = next((each for each in self.names[1:] if str(each) == text), None)
        self.is_chosen = True

    def _dragged(self, low: float, high: float) -> None:
        """A drag marks the rows that it spans, and a click looks at that place."""
        start, end = self.places.searchsorted(low), self.places.searchsorted(high, "right")
        if high > low and end > start:
            self._mark(int(start), int(end))
        else:
            self._look_at(int(start))

    def _answer(self, _: Any) -> None:
        if self.question:
            self._mark(*self.question)

    def _mark(self, start: int, end: int) -> None:
        if self.is_chosen:
            self.labeler.mark(self.selected, start, end)
            self._refresh()

    def _colors(self, names: list[Any], codes: Ints) -> Ints:
        """Return each name's position in `COLORS`, which stays as more come. -1 is blank."""
        return np.array([*(self.names.index(name) - 1 for name in names), -1])[codes]

    def _refresh(self) -> None:
        labeler, axes = self.labeler, self.axes
        self.names += [name for name in labeler._names if name not in self.names]
        self.colors = self._colors(labeler._known.classes.tolist(), labeler._codes)
        asked = labeler.suggest()
        self.question = (int(asked["start"][0]), int(asked["end"][0])) if len(asked) else None
        for name in ("marks", "labels", "doubt"):
            _erase(axes[name])
        draw_band(axes["labels"], self.times[self.edges], self.colors[self.edges])
        self._draw_marks(axes["marks"])
        if labeler._doubt is not None:
            places = self.places[places_of(labeler._described)]
            axes["doubt"].fill_between(places, labeler._doubt, color="0.5", linewidth=0)
        for name in ("marks", "labels", "doubt"):
            axes[name].set(ylim=(0, 1), yticks=[])
            axes[name].set_ylabel(name, rotation=0, ha="right", va="center")
        for name in ("whole", "marks", "labels", "close"):
            axes[name].tick_params(labelbottom=False)
        label_time_axis(axes["doubt"], self.times, "")
        axes["whole"].set_title(self._status(), loc="left", fontsize="medium")
        self._draw_names()
        self._look_at(sum(self.question or (0, 0)) // 2)

    def _status(self) -> str:
        n_marks, n_tested, n_right = self.labeler.left_out.sum()
        if n_marks == 0:
            return "Type a label. Then drag over a stretch of it, or click to look closer."
        if n_tested == 0:
            return (
                f"Marks: {n_marks}. Give each label a second one, to see how good the labels are."
            )
        return f"Marks: {n_marks}. When left out, {n_right} of {n_tested} are named rightly."

    def _draw_marks(self, ax: Any, alpha: float = 1.0) -> None:
        """An edge keeps a mark visible, however short it is."""
        marks = self.labeler.marks
        lows, highs = self.places[marks["start"]], self.places[marks["end"] - 1]
        colors = [_color(self.names.index(k) if k == k else 0) for k in marks["regime"]]
        style = {"color": colors, "alpha": alpha, "transform": ax.get_xaxis_transform()}
        if len(marks):
            ax.broken_barh(np.c_[lows, highs - lows], (0, 1), linewidth=2, **style)

    def _draw_names(self) -> None:
        from matplotlib.widgets import RadioButtons

        if self.radio:
            self.radio.disconnect_events()
        (ax := self.axes["names"]).clear()
        colors = [_color(k) for k in range(len(self.names))]
        self.radio = RadioButtons(
            ax,
            [_CANNOT_TELL, *map(str, self.names[1:])],
            self.names.index(self.selected),
            useblit=False,
            label_props={"color": colors},
        )
        for text in self.radio.labels:
            text.set(fontweight="bold", **PLAIN_TEXT)
        self.radio.on_clicked(self._select)
        self.figure.canvas.draw_idle()

    def _look_at(self, middle: int) -> None:
        """Draw the close view around a row."""
        close, band, n_rows = self.axes["close"], self.axes["close labels"], len(self.times)
        start, end = self.question or (0, 0)
        length = min(max(_CONTEXT * (end - start), _FEWEST_ROWS), n_rows)
        first = min(max(middle - length // 2, 0), n_rows - length)
        rows, edges = slice(first, first + length), spread_evenly(length, MOST_POINTS)
        _erase(close, band)
        part = self.recording._replace(values=self.recording.values[rows])
        draw_traces(close, self.times[rows], part, self.channels, edges, self.extremes)
        close.relim()
        close.autoscale_view(scalex=False)
        draw_band(band, self.times[rows][edges], self.colors[rows][edges])
        self._draw_marks(close, alpha=0.25)
        for patch in [each for each in self.axes["whole"].patches if each.get_gid()]:
            patch.remove()
        view = self.places[[first, first + length - 1]]
        self.axes["whole"].axvspan(*view, color="0.5", alpha=0.3, gid="view")
        for ax in (self.axes["whole"], close) if self.question else ():
            span = self.places[[start, min(end, n_rows - 1)]]
            ax.axvspan(*span, edgecolor=_QUESTION_COLOR, fill=False, linewidth=1.5, gid="question")
        close.set_xlim(*view)
        title = "What is this, in red?" if self.question else "Every row has a mark."
        close.set_title(title, loc="left", fontsize="medium", color=_QUESTION_COLOR)
        band.set_ylabel("labels", rotation=0, ha="right", va="center")
        label_time_axis(band, self.times, self.time_name)
        self.figure.canvas.draw_idle()


def _color(position: int) -> str:
    """Return the colour of the name at this position. The first is None."""
    return COLORS[(position - 1) % len(COLORS)] if position else "0.55"


def _erase(*axes: Any) -> None:
    """Remove what was drawn, but not the patch of a selector, which has no gid."""
    for ax in axes:
        for artist in (*ax.lines, *ax.collections, *filter(lambda p: p.get_gid(), ax.patches)):
            artist.remove()
