"""What the experts see: windows of each width, and the regimes of `AutoSegmenter`'s readings.

A source describes every `hop`-th row of a recording, counted from 0. Hops are powers of 2, so a
coarser description is a slice of a finer one.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..auto.alternatives import all_candidates, differs
from ..auto.readings import Study
from ..auto.series import Series
from ..changes.discovered import DiscoveredModel
from ..features.statistics import n_statistics, views_of, window_statistics
from ..features.windows import thinned
from ..numerics.arrays import Floats, Ints, Map, chunks, concatenated

# A window moves by this share of its width.
HOPS_PER_WIDTH = 8
# The widths of the windows, in rows. A stream keeps the rows of the widest.
_WIDTHS = 1, 4, 16, 64, 256, 1024, 4096, 16384
# A recording is described in pieces of this many rows, and readings learn from four of them. A
# series is kept at no more places than this.
PIECE = 2**18
# A description holds at most this many numbers, of four bytes each.
_MOST_NUMBERS = 2**26
# A reading is left out if its normalised mutual information with an earlier one is this high.
_SAME = 0.95


class Windows(NamedTuple):
    """The `window_statistics` at one `width`, in rows."""

    width: int

    @property
    def hop(self) -> int:
        """The rows from one window to the next."""
        return max(self.width // HOPS_PER_WIDTH, 1)

    def views(self, n_channels: int) -> dict[str, Ints]:
        """Return the columns of each of its experts, by their name in words."""
        rows = "single rows" if self.width == 1 else f"windows of {self.width} rows"
        return {f"{name} of {rows}": v for name, v in views_of(self.width, n_channels).items()}

    def describe(self, values: Floats, rows: slice, hop: int) -> Floats:
        """Return the features of the windows around every `hop`-th of some `rows` of `values`."""
        ends = np.arange(rows.start, rows.stop, hop) + self.width // 2
        return window_statistics(values, ends, self.width)

    def start(self) -> None:
        """Return the state of a stream: windows need none."""

    def follow(self, state: Any, window: Floats, memory: int, ends: Ints) -> tuple[Floats, Any]:
        """Return the features at the new samples `ends`, from their past alone, and the state.

        `window` holds `memory` earlier samples, and then the new ones.
        """
        return window_statistics(window, memory + ends, self.width), state


class Reading(NamedTuple):
    """The probabilities of the regimes of an unsupervised `model`. Its methods are as above."""

    model: DiscoveredModel

    @property
    def width(self) -> int:
        """The rows behind one answer."""
        return self.model.memory + 1

    @property
    def hop(self) -> int:
        """Always 1: a reading places its changes to the row."""
        return 1

    def views(self, n_channels: int) -> dict[str, Ints]:
        n_regimes = self.model.n_regimes
        return {f"{n_regimes} regimes in the {self.model.describe()}": np.arange(n_regimes)}

    def describe(self, values: Floats, rows: slice, hop: int) -> Floats:
        return self.model.decode(values[rows])[::hop].astype(np.float32)

    def start(self) -> Any:
        return self.model.start()

    def follow(self, state: Any, window: Floats, memory: int, ends: Ints) -> tuple[Floats, Any]:
        weights, _, state = self.model.filter(state, window[memory - self.model.memory :])
        return weights[ends], state


Source = Windows | Reading


def find_sources(recordings: list[Floats], seed: int, run: Map) -> tuple[Source, ...]:
    """Return windows of up to a tenth of the longest of the scaled `recordings`, and readings.

    `run` maps the search for neighbours over its views.
    """
    widths = [width for width in _WIDTHS if width <= max(max(map(len, recordings)) // 10, 4)]
    pieces = [each[rows] for each in recordings for rows in chunks(len(each), PIECE)]
    study = Study(Series(thinned(pieces, 4 * PIECE, PIECE), seed), (), run)
    readings, answers = [], list[Ints]()
    for candidate in all_candidates(study):
        if candidate.n_regimes > 1 and differs(candidate.labels, answers, _SAME):
            readings.append(Reading(candidate.model))
            answers.append(candidate.labels)
    return *map(Windows, widths), *readings


def nearest(rows: Ints, hop: int, length: int) -> Ints:
    """Return the position of the place nearest to each of `rows`, among `length` `hop` apart."""
    return np.minimum((rows + hop // 2) // hop, length - 1)


@dataclass(frozen=True)
class Described:
    """Recordings as all sources see them, so that a further mark costs little.

    Attributes
    ----------
    recordings : list of ndarray of shape (n_samples, n_channels)
        Scaled.
    sources : tuple of Source
    grid : int
        The least hop, in rows. It bounds the memory and the time of an answer.
    features : list of list of ndarray of shape (n_places, n_features)
        For each source and recording.
    """

    recordings: list[Floats]
    sources: tuple[Source, ...]
    grid: int
    features: list[list[Floats]]

    @classmethod
    def of(cls, recordings: list[Floats], sources: tuple[Source, ...], run: Map) -> "Described":
        """Describe scaled `recordings`. `run` maps the work over the sources."""
        n_rows, grid = sum(map(len, recordings)), 1
        windows = [each for each in sources if isinstance(each, Windows)]

        def n_numbers() -> float:
            per_row = sum(n_statistics(each.width) / max(each.hop, grid) for each in windows)
            return n_rows * recordings[0].shape[1] * per_row

        while n_rows > grid * PIECE or n_numbers() > _MOST_NUMBERS:
            grid *= 2

        def describe(source: Source) -> list[Floats]:
            hop = max(source.hop, grid)
            return [
                concatenated([source.describe(x, rows, hop) for rows in chunks(len(x), PIECE)])
                for x in recordings
            ]

        return cls(recordings, sources, grid, run(describe, sources, "Views"))

    def every(self, hop: int, source: int, recording: int) -> Floats:
        """Return the features of a source at every `hop`-th row of a recording."""
        return self.features[source][recording][:: hop // max(self.sources[source].hop, self.grid)]

    def at(self, rows: Ints) -> tuple[Floats, ...]:
        """Return each source's features at some rising `rows` of all recordings, end to end."""
        firsts = np.cumsum([0, *map(len, self.recordings)])
        parts = np.split(rows, np.searchsorted(rows, firsts[1:-1]))
        return tuple(
            np.concatenate(
                [
                    own[nearest(part - first, max(source.hop, self.grid), len(own))]
                    for own, part, first in zip(features, parts, firsts)
                ]
            )
            for source, features in zip(self.sources, self.features)
        )
