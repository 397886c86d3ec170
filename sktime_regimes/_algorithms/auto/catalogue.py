"""Each reading of one series, with the window and the season that suit it."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, wraps
from itertools import chain
from typing import Any, TypeVar

import numpy as np
from scipy.special import entr

from ..features.frames import Frames
from ..features.noise import is_oversampled
from ..features.seasons import Season, SeasonFinder
from ..neighbors.graph import N_BLOCKS, NeighborGraph, mutual_information
from ..neighbors.skill import looks_white, period
from ..numerics.arrays import Floats, Map, concatenated
from ..switching.fitting.elimination import LEAST_SHARE
from .dynamics import Dynamics, Spectra
from .levels import Levels
from .reading import Reading
from .series import Controls, Series
from .shapes import Shapes

# A hop of spectra is about this many of the windows that forecast best. Set on ECG and EEG.
_WINDOWS_PER_HOP = 4
# It spans no more than this many cycles.
_MOST_CYCLES = 6
# A series has room for this many hops at least.
_FEWEST_HOPS = 32
# A reading needs no comparison if neighbouring windows tell this share of its labels' entropy. Set
# on the scoreboard.
_ADEQUATE = 0.1

_Made = TypeVar("_Made")


def _once(method: Callable[["Catalogue", Any], _Made]) -> Callable[["Catalogue", Any], _Made]:
    """Keep what a method returns for each window, for as long as the catalogue lives."""

    @wraps(method)
    def kept(catalogue: "Catalogue", window: int | None) -> _Made:
        if (method, window) not in catalogue.made:
            catalogue.made[method, window] = method(catalogue, window)
        return catalogue.made[method, window]

    return kept


@dataclass(frozen=True)
class Catalogue:
    """Makes each reading once. A window of None is chosen from the series.

    Attributes
    ----------
    series : Series
    controls : Controls
    periods : tuple of float, or None
        Of the season. None finds them, and an empty tuple means no season.
    run : Map
        Maps the search for neighbours over the views, on threads if there are any.
    is_quick : bool
        For a stream, which searches again and again. It draws half the windows, and does not look
        for brief visits.
    """

    series: Series
    controls: Controls
    periods: tuple[float, ...] | None
    run: Map
    is_quick: bool = False
    made: dict[Any, Any] = field(default_factory=dict)

    def reading(self, evidence: str, window: int | None) -> Reading:
        """Return a reading.

        Parameters
        ----------
        evidence : str
            A value of that parameter of `AutoSegmenter`, and the name of a method below.
        window : int or None
            In rows.
        """
        return getattr(self, evidence)(window)

    @cached_property
    def graph(self) -> NeighborGraph:
        """The neighbours of windows of all lengths."""
        joined = self.series.joined
        return NeighborGraph.of(
            joined.values, joined.lengths, self.series.seed, self.run, 0.5 if self.is_quick else 1.0
        )

    @cached_property
    def season(self) -> Season | None:
        """The season that the series may have, before its regimes are known."""
        finder = self._season_finder
        if finder is None:
            return None
        return self._for_all(finder.find() if self.periods is None else finder.fit(self.periods))

    def less(self, season: Season | None) -> Floats:
        """Return all samples less a season."""
        if season is None or self.series.times is None:
            return self.series.samples
        return season.removed(self.series.samples, concatenated(self.series.times))

    @_once
    def levels(self, window: int | None) -> Levels:
        """Return the levels of single rows, unless a `window` is given."""
        return Levels(self.series, self.controls, Frames(window or 1))

    @_once
    def dynamics(self, window: int | None) -> Dynamics:
        """Return the dynamics, beneath a season if one is given, or is found and pays."""
        plain = self._plain_dynamics(window or _thinning(self.series.samples))
        finder, season = self._season_finder, self.season
        if finder is None or season is None:
            return plain
        frames = Frames(window or _thinning(self.less(season)))
        seasonal = Dynamics(self.series, self.controls, frames, season)
        if self.periods is None and not self._pays(seasonal, plain, finder.gain(season)):
            return plain
        # Changes of level bias a season, so it is estimated again, beneath the regimes.
        finder = replace(finder, labels=seasonal.labels)
        measured = season._replace(zeros=season.zeros[self.series.is_measured])
        season = finder.fit(self.periods) if self.periods else finder.revised(measured)
        return replace(seasonal, subtracted=self._for_all(season))

    def _pays(self, seasonal: Dynamics, plain: Dynamics, own_gain: float) -> bool:
        """Say whether a season brings as large a share of the whole gain as a regime must.

        `own_gain` is what it gains without regimes, in nats per value.
        """
        # Lags follow a smooth season, and get the credit. That is undone where the rest is rough,
        # but not in a staircase, which a trend and a sawtooth would fit as well.
        is_rough = looks_white(self.less(seasonal.season)) or seasonal.window == 1 < plain.window
        credit = plain.gain_of_one if is_rough and not plain.search.is_flat else 0.0
        # Regimes seldom double what a season gains without them. This spares most second searches.
        if 2 * own_gain < LEAST_SHARE * (plain.gain - credit):
            return False
        lead = seasonal.gain - self._plain_dynamics(seasonal.window).gain
        return lead > LEAST_SHARE * (seasonal.gain - credit)

    @_once
    def spectra(self, window: int | None) -> Spectra:
        """Return the spectra of windows that overlap by half."""
        frames, lasts = Frames.of_bands(
            self.series.joined.values, window or 2 * self._hop_of_spectra()
        )
        return Spectra(self.series, self.controls, frames, lasts=lasts)

    @_once
    def shapes(self, window: int | None) -> Shapes:
        """Return the shapes. Where blocks of the whole are too coarse, an excerpt teaches them."""
        graph = self.graph if window is None else self.graph.of_length(window)
        whole = Shapes(self.series, self.controls, graph, window)
        may_use_excerpts = bool(graph.plain) and not self.is_quick
        if not may_use_excerpts or self.is_adequate(whole):
            return whole
        parts = (replace(whole, excerpt=excerpt) for excerpt in graph.excerpts())
        with_regimes = (part for part in parts if part.n_regimes > 1)
        return max(chain([whole], with_regimes), key=self.information)

    def has_flat_levels(self, window: int | None) -> bool:
        """Say whether the series is white noise around several levels, however regular they are."""
        # A short excerpt spares a noisy cycle the whole search.
        end = _FEWEST_HOPS * self.graph.best.view.length
        excerpt = replace(self.series, recordings=[self.series.samples[:end]], times=None)
        if not Dynamics(excerpt, Controls(), Frames(1)).search.is_flat:
            return False
        dynamics = self.dynamics(window)
        return dynamics.search.is_flat and dynamics.n_regimes > 1

    @_once
    def _plain_dynamics(self, window: int) -> Dynamics:
        return Dynamics(self.series, self.controls, Frames(window))

    @cached_property
    def _season_finder(self) -> SeasonFinder | None:
        series = self.series
        is_barred = self.periods == () or not series.is_measured.any()
        if is_barred or series.times is None:
            return None
        values = (
            series.samples if series.is_measured.all() else series.samples[:, series.is_measured]
        )
        return SeasonFinder(values, concatenated(series.times), series.zeros[series.is_measured])

    def _for_all(self, season: Season | None) -> Season | None:
        """Give the channels that are not measured a season of 0."""
        if season is None:
            return None
        is_measured = self.series.is_measured
        zeros = np.full(len(is_measured), np.nan)
        zeros[is_measured] = season.zeros
        coefficients = season.coefficients @ np.eye(len(is_measured))[is_measured]
        return season._replace(coefficients=coefficients, zeros=zeros)

    def is_adequate(self, reading: Reading) -> bool:
        """Say whether its visits are resolved, and neighbours tell a fair share of its labels."""
        if reading.n_regimes == 1 or reading.is_too_coarse:
            return False
        shares = np.bincount(reading.labels[:: reading.resolution])
        return bool(self.information(reading) > _ADEQUATE * entr(shares / shares.sum()).sum())

    def information(self, reading: Reading) -> float:
        """Return the mutual information between the labels of neighbouring windows, in nats."""
        labels, rows = reading.labels, self.series.joined.rows
        is_whole = len(rows) == len(labels) and len(self.series.recordings) == 1
        return mutual_information(self.graph.label_pairs(labels if is_whole else labels[rows]))

    def _hop_of_spectra(self) -> int:
        """Frames span whole cycles, so that the phases of a cycle do not become regimes."""
        values = self.series.joined.values
        window = self.graph.best.view.length if self.graph.plain else 4
        cycle = period(values, window // 4, len(values) // 8) or window
        n_cycles = min(-(-_WINDOWS_PER_HOP * window // cycle), len(values) // _FEWEST_HOPS // cycle)
        return max(cycle * int(np.clip(n_cycles, 1, _MOST_CYCLES)), 2)


def _thinning(values: Floats) -> int:
    """Return a window that thins a smooth series, whose rows show only the texture of its noise."""
    hop = 1
    if not looks_white(values):
        while len(values) >= 2 * N_BLOCKS and is_oversampled(values):
            hop, values = 2 * hop, Frames(2).describe(values)
    return hop
