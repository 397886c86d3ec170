"""The outline of `AutoSegmenter`: choose what to look at, find the regimes there, keep a model."""

from dataclasses import replace

import numpy as np
from scipy.special import entr

from ..arrays import Floats, Map, runs
from ..embedding.gaps import end_to_end, has_value
from ..linear.prior import is_oversampled
from .constraints import Constrained
from .frames import Frames
from .model import AutoModel
from .scale import looks_white, period
from .searches import DEFAULTS, Controls, LinearSearch, NeighborSearch, Search, Series
from .survey import N_BLOCKS, Survey, window_lengths

# Neighbours reach this skill on mere steps in white noise, by averaging the noise and the steps.
_SKILL_OF_STEPS = 0.2
# A hop of band levels is about this many of the windows that forecast best, but no more than this
# many cycles, and no longer than leaves this many hops.
_WINDOWS_PER_HOP, _MOST_CYCLES, _FEWEST_HOPS = 4, 6, 32
# Shapes are a good answer if their regimes tell this share of the most that they could.
_ENOUGH = 0.1


def discover(recordings: list[Floats], controls: Controls, seed: int, run: Map) -> AutoModel:
    """Return a model of the regimes in scaled `recordings`."""
    series, lengths = join(recordings)
    survey = Survey(series.values, lengths, seed, run)
    search = choose_search(series, survey)
    # The controls do not change what is looked at, so that their effect is easy to foresee.
    if controls not in (DEFAULTS, Controls(n_regimes=search.labels.max() + 1)):
        search = _with_controls(search, controls, series, survey)
    model = search.model()
    if controls.n_changes is None:
        return model if controls.min_length == 1 else Constrained(model, controls.min_length)

    labels, (scaled,) = search.labels, recordings
    starts = runs(labels)[0]
    edges = np.r_[0, series.times[starts[1:]], len(scaled)]
    constrained = Constrained(model, controls.min_length)
    return constrained.pinned(scaled, edges, labels[starts], 2 * search.resolution - 2)


def join(recordings: list[Floats]) -> tuple[Series, list[int]]:
    """Return the recordings as one series, and the lengths of windows that span no two of them."""
    lengths = window_lengths([int(has_value(each).sum()) for each in recordings])
    return Series(
        *end_to_end(recordings, 2 + max(lengths, default=0) // 2), len(recordings)
    ), lengths


def choose_search(series: Series, survey: Survey, controls: Controls = DEFAULTS) -> Search:
    """Look at samples unless shapes repeat. If they do, look at shapes or at band levels."""
    is_white = looks_white(series.values)
    if survey.skills.max(initial=0) <= is_white * _SKILL_OF_STEPS:
        return LinearSearch(series, Frames(1) if is_white else _thinned(series.values), controls)
    if is_white:
        # Flat levels are regimes, however regular. An excerpt spares a cycle the full search.
        end = _FEWEST_HOPS * survey.best.view.length
        excerpt = series._replace(values=series.values[:end], times=series.times[:end])
        samples = LinearSearch(series, Frames(1), controls)
        if (
            LinearSearch(excerpt, Frames(1)).is_flat()
            and samples.is_flat()
            and samples.labels.any()
        ):
            return samples

    shapes = NeighborSearch(survey, controls)
    labels = shapes.labels
    information = survey.information(labels)
    entropy = entr(np.bincount(labels) / len(labels)).sum()
    if labels.any() and information > _ENOUGH * entropy and not shapes.is_too_coarse:
        return shapes
    bands = _bands(series, survey, controls)
    if bands is None or not bands.labels.any():
        return shapes
    is_better = not labels.any() or survey.information(bands.labels) > information
    return bands if is_better else shapes


def _thinned(values: Floats) -> Frames:
    """Halve the rate of a smooth series, or its experts would see only the texture of its noise."""
    hop = 1
    while len(values) >= 2 * N_BLOCKS and is_oversampled(values):
        hop, values = 2 * hop, Frames(2).describe(values)
    return Frames(hop)


def _bands(series: Series, survey: Survey, controls: Controls) -> LinearSearch | None:
    """Return a search on frames of whole cycles, or None if they show no lasting change."""
    window, length = survey.best.view.length, len(series.values)
    cycle = period(series.values, window // 4, length // 8)
    if cycle is None:
        return None
    n_cycles = min(-(-_WINDOWS_PER_HOP * window // cycle), length // _FEWEST_HOPS // cycle)
    frames = Frames.of_bands(series.values, cycle * int(np.clip(n_cycles, 1, _MOST_CYCLES)))
    return LinearSearch(series, frames, controls) if frames else None


def _with_controls(search: Search, controls: Controls, series: Series, survey: Survey) -> Search:
    """Apply the controls, to a finer description if this one has no room for their segments."""
    search = replace(search, controls=controls)
    if not search.has_room and isinstance(search, NeighborSearch):
        search = _bands(series, survey, controls) or search
    return search if search.has_room else LinearSearch(series, Frames(1), controls)
