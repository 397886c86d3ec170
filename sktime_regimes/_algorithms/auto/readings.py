"""The readings of a series: a function for each kind of evidence, listed in `EVIDENCE`.

Each takes a `Study`, the user's controls and a window, and returns a `Candidate`. A window of None
is chosen from the series. `Study.once` is the only cache, so a second call costs nothing.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np
from scipy.special import entr

from ..features.frames import Frames
from ..features.noise import is_oversampled
from ..features.seasons import Season, SeasonFinder
from ..neighbors.graph import N_BLOCKS, SHORTEST_WINDOW, NeighborGraph, mutual_information
from ..neighbors.skill import looks_white, period
from ..numerics.arrays import Floats, Map, concatenated
from ..switching.fitting.elimination import Solution
from ..switching.fitting.sizes import LEAST_SHARE
from ..switching.model import SwitchingModel
from ..switching.scoring import WHITE_NOISE_COST
from .candidate import Candidate, NoRoomError
from .dynamics import eliminate
from .framed import Framed, frame
from .levels import LEAST_LEAD, baum_welch_levels, lead_of, levels_of
from .series import Controls, Series
from .shapes import partition

# A hop of spectra is about this many of the windows that forecast best. Set on ECG and EEG.
_WINDOWS_PER_HOP = 4
# A candidate is clear if neighbouring windows tell this share of its labels' entropy. Set on the
# scoreboard.
_CLEAR = 0.1
# More labels always tell more. Among excerpts, each regime costs this share of the information. Set
# on simulated tones and Mackey-Glass modes.
_REGIME_TOLL = 0.05

_Result = TypeVar("_Result")


@dataclass(frozen=True)
class Study:
    """A series, and all that has been computed of it.

    Attributes
    ----------
    series : Series
    periods : tuple of float, or None
        Of the season. None finds them, and an empty tuple means no season.
    run : Map
        Maps the search for neighbours over the views, on threads if there are any.
    is_quick : bool
        For a stream, which searches again and again. It draws half the windows, and does not look
        for brief visits.
    usual : Controls
        Those under which the readings are compared.
    """

    series: Series
    periods: tuple[float, ...] | None
    run: Map
    is_quick: bool = False
    usual: Controls = field(default_factory=Controls)
    _results: dict[Hashable, Any] = field(default_factory=dict)

    def once(self, function: Callable[..., _Result], *arguments: Hashable) -> _Result:
        """Return ``function(self, *arguments)``, which is kept for as long as the study lives."""
        if (key := (function, *arguments)) not in self._results:
            self._results[key] = function(self, *arguments)
        return self._results[key]


def fit_levels(study: Study, controls: Controls, window: int | None) -> Candidate:
    """Elimination copes with many levels and with rare ones, and Baum-Welch with brief visits."""
    framed = study.once(framed_samples, window or 1, controls.n_changes is None)
    if controls.n_changes is not None:
        return eliminate(framed, controls, "levels")
    if len(framed.values) * framed.hop < controls.min_length * controls.n_segments:
        raise NoRoomError
    lasting = eliminate(framed, controls._replace(n_regimes=None), "levels")
    hmm, search = study.once(hmm_of_samples, controls, window or 1), lasting.search
    assert search is not None
    is_enough = search.is_flat and controls.n_regimes in (None, lasting.n_regimes)
    has_long_visits = is_enough and lead_of(hmm, framed, search) <= LEAST_LEAD
    return lasting if has_long_visits else levels_of(hmm, framed)


def fit_dynamics(study: Study, controls: Controls, window: int | None) -> Candidate:
    """They lie beneath a season if one is given, or is found and pays."""
    size, season = study.once(_window_and_season, window)
    if season is None:
        return study.once(_plain_dynamics, controls, size)
    framed = frame(study.series, Frames(size), season, controls.n_changes is None)
    return eliminate(framed, controls, "dynamics")


def fit_spectra(study: Study, controls: Controls, window: int | None) -> Candidate:
    """These are the dynamics of band levels, in windows that overlap by half."""
    frames, lasts = study.once(_bands, window)
    framed = frame(study.series, frames, None, controls.n_changes is None)
    # Unless some band level outlasts its window, what is found is chance.
    return replace(eliminate(framed, controls, "spectra"), is_too_coarse=not lasts)


def fit_shapes(study: Study, controls: Controls, window: int | None) -> Candidate:
    """Where blocks of the whole series are too coarse, an excerpt teaches the regimes."""
    usual, excerpt = study.once(_best_shapes, window)
    if controls == study.usual:
        return usual
    part = excerpt if controls.n_changes is None else None  # that number says nothing of a part
    return partition(study.series, study.once(graph_of, window), controls, window, part)


class Evidence(NamedTuple):
    """A reading's function, and its shortest window in rows."""

    fit: Callable[[Study, Controls, int | None], Candidate]
    shortest: int


EVIDENCE = {
    "levels": Evidence(fit_levels, 1),
    "dynamics": Evidence(fit_dynamics, 1),
    "spectra": Evidence(fit_spectra, 4),
    "shapes": Evidence(fit_shapes, SHORTEST_WINDOW),
}


def graph_of(study: Study, window: int | None) -> NeighborGraph:
    """Return the neighbours of windows of all lengths, or of this one."""
    if window is not None:
        return study.once(graph_of, None).of_length(window)
    values, _, lengths = study.series.joined
    share = 0.5 if study.is_quick else 1.0
    return NeighborGraph.of(values, lengths, study.series.seed, study.run, share)


def information(study: Study, candidate: Candidate) -> float:
    """Return the mutual information between the labels of neighbouring windows, in nats."""
    labels, rows = candidate.labels, study.series.joined.rows
    is_whole = len(rows) == len(labels) and len(study.series.recordings) == 1
    pairs = study.once(graph_of, None).label_pairs(labels if is_whole else labels[rows])
    return mutual_information(pairs)


def is_clear(study: Study, candidate: Candidate) -> bool:
    """Say whether its visits are resolved, and neighbours tell a fair share of its labels."""
    if candidate.n_regimes == 1 or candidate.is_too_coarse:
        return False
    counts = np.bincount(candidate.labels[:: candidate.resolution])
    return bool(information(study, candidate) > _CLEAR * entr(counts / counts.sum()).sum())


def framed_samples(study: Study, window: int, is_bounded: bool) -> Framed:
    """Return the medians of `window` samples. `is_bounded` is as for `frame`."""
    return frame(study.series, Frames(window), None, is_bounded)


def hmm_of_samples(study: Study, controls: Controls, window: int) -> SwitchingModel:
    """Return the levels of those medians, by Baum-Welch."""
    return baum_welch_levels(study.once(framed_samples, window, True), controls, study.series.seed)


def season_of(study: Study) -> Season | None:
    """Return the season that the series may have, before its regimes are known."""
    if (finder := study.once(_season_finder)) is None:
        return None
    return _for_all(study.series, finder.fit(study.periods) if study.periods else finder.find())


def less_season(series: Series, season: Season | None) -> Floats:
    """Return all samples less a season."""
    if season is None or series.times is None:
        return series.samples
    return season.removed(series.samples, concatenated(series.times))


def _plain_dynamics(study: Study, controls: Controls, window: int) -> Candidate:
    framed = study.once(framed_samples, window, controls.n_changes is None)
    return eliminate(framed, controls, "dynamics")


def _window_and_season(study: Study, window: int | None) -> tuple[int, Season | None]:
    """A found season must bring as large a share of the whole gain as a regime must."""
    series, finder, season = study.series, study.once(_season_finder), study.once(season_of)
    plain_window = window or _thinning(series.samples)
    if finder is None or season is None:
        return plain_window, None
    rest = less_season(series, season)
    size = window or _thinning(rest)
    if study.periods is None:
        plain = study.once(_plain_dynamics, study.usual, plain_window)
        assert plain.search is not None
        # Lags follow a smooth season, and get the credit. That is undone where the rest is rough,
        # but not in a staircase, which a trend and a sawtooth would fit as well.
        season_removed_smoothness = size == 1 < plain_window
        is_rough = looks_white(rest) or season_removed_smoothness
        credit = _gain(plain, plain.search.solutions[0]) * (is_rough and not plain.search.is_flat)
        # Regimes seldom double what a season gains without them. This spares most second searches.
        if 2 * finder.gain(season) < LEAST_SHARE * (_gain(plain) - credit):
            return plain_window, None
    seasonal = eliminate(frame(series, Frames(size), season), study.usual, "dynamics")
    if study.periods is None:
        lead = _gain(seasonal) - _gain(study.once(_plain_dynamics, study.usual, size))
        if lead <= LEAST_SHARE * (_gain(seasonal) - credit):
            return plain_window, None
    # Changes of level bias a season, so it is estimated again, beneath the regimes.
    finder = replace(finder, labels=seasonal.labels)
    measured = season._replace(zeros=season.zeros[series.is_measured])
    return size, _for_all(
        series, finder.fit(study.periods) if study.periods else finder.revised(measured)
    )


def _gain(candidate: Candidate, solution: Solution | None = None) -> float:
    """Return the nats per value by which its best regimes by BIC, or others, beat white noise."""
    assert candidate.search is not None
    _, cost, penalty = (solution := solution or candidate.search.richest).size
    if candidate.season is not None:
        penalty += (candidate.season.coefficients.size + 1) * np.log(len(solution.labels)) / 2
    return float(WHITE_NOISE_COST - (cost + penalty) / max(candidate.search.n_values, 1))


def _season_finder(study: Study) -> SeasonFinder | None:
    series, is_measured = study.series, study.series.is_measured
    if study.periods == () or series.times is None or not is_measured.any():
        return None
    values = series.samples if is_measured.all() else series.samples[:, is_measured]
    return SeasonFinder(values, concatenated(series.times), series.zeros[is_measured])


def _for_all(series: Series, season: Season | None) -> Season | None:
    """Give the channels that are not measured a season of 0."""
    if season is None:
        return None
    zeros = np.full(len(series.is_measured), np.nan)
    zeros[series.is_measured] = season.zeros
    coefficients = season.coefficients @ np.eye(len(zeros))[series.is_measured]
    return season._replace(coefficients=coefficients, zeros=zeros)


def _thinning(values: Floats) -> int:
    """Return a window that thins a smooth series, whose rows show only the texture of its noise."""
    hop = 1
    if not looks_white(values):
        while len(values) >= 2 * N_BLOCKS and is_oversampled(values):
            hop, values = 2 * hop, Frames(2).describe(values)
    return hop


def _bands(study: Study, window: int | None) -> tuple[Frames, bool]:
    """Frames span whole cycles, so that the phases of a cycle do not become regimes."""
    values = study.series.joined.values
    if window is None:
        graph = study.once(graph_of, None)
        best = graph.best.view.length if graph.plain else 4
        cycle = period(values, best // 4, len(values) // 8) or best
        n_cycles = min(-(-_WINDOWS_PER_HOP * best // cycle), 4 * len(values) // N_BLOCKS // cycle)
        window = 2 * max(cycle * int(np.clip(n_cycles, 1, 6)), 2)
    return Frames.of_bands(values, window)


def _best_shapes(study: Study, window: int | None) -> tuple[Candidate, NeighborGraph | None]:
    """Return the shapes of the whole if they are clear, or else the most informative part's."""
    graph = study.once(graph_of, window)
    found: list[Any] = [(partition(study.series, graph, study.usual, window), None)]
    if not (study.is_quick or is_clear(study, found[0][0])):
        parts = (
            (partition(study.series, graph, study.usual, window, e), e) for e in graph.excerpts()
        )
        found += [both for both in parts if both[0].n_regimes > 1]

    def worth(both: tuple[Candidate, Any]) -> float:
        return information(study, both[0]) * (1 - _REGIME_TOLL) ** both[0].n_regimes

    return max(found, key=worth) if found[1:] else found[0]
