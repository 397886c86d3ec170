"""The order of the readings: which one `fit` takes.

1. If windows do not repeat, read single rows: the dynamics, or the levels if they are likelier.
2. If the series is white noise around flat levels, that is the answer, however regular they are.
3. If neighbours tell a fair share of the labels of the shapes, take the shapes.
4. If a season leaves white noise, take the dynamics beneath it.
5. Else take the reading whose labels have the most mutual information between neighbouring windows.
   Single rows take part only in a series without a cycle, whose phases they would otherwise show.

"Windows repeat" means that their neighbours forecast better than a constant: see `neighbors.skill`.
"""

from itertools import chain

import numpy as np

from ..neighbors.skill import autocorrelation_peak, looks_white
from ..numerics.arrays import runs
from ..switching.fitting.elimination import by_bic
from .catalogue import Catalogue
from .dynamics import Dynamics
from .levels import LEAST_LEAD, Levels
from .reading import Reading
from .series import Controls
from .shapes import SHORTEST_WINDOW

# Neighbours reach this skill, a log ratio of errors, with no cycle at all: by averaging the noise
# around steps or spikes. Set on simulated steps.
_SKILL_WITHOUT_CYCLES = 0.2
# A cycle has a peak of autocorrelation above this. Set on the scoreboard.
_CYCLIC = 0.25


def choose(
    catalogue: Catalogue, evidence: str | None, window: int | None, controls: Controls
) -> Reading:
    """Return the reading that obeys the user.

    The choice is made as if no control were set, so that the effect of one is easy to foresee. It
    moves on only from a reading that lacks the regimes or the room that they ask for.

    Parameters
    ----------
    catalogue : Catalogue
        With the default controls.
    evidence : str or None
    window : int or None
        In rows. For both, None stands for "auto".
    controls : Controls
    """
    first = catalogue.reading(evidence, window) if evidence else first_choice(catalogue, window)
    is_as_asked = controls == Controls(first.n_regimes if controls.n_regimes else None)
    if is_as_asked and (evidence is None or first.has_room):
        return first
    finer: list[str] = []
    if evidence is None and not catalogue.periods:
        finer = ["spectra"] * (first.evidence == "shapes") + ["dynamics", "levels"]
        if _is_number_for_levels(first, window, controls):
            first = catalogue.levels(window)
    for reading in chain([first], (catalogue.reading(name, window) for name in finer)):
        if (controlled := reading.under(controls)).has_room:
            return controlled
    raise ValueError(
        f"The {first.evidence} of X, with window={first.window or 'auto'!r}, have no room for "
        f"{controls.n_segments} segment(s) of at least {controls.min_length} sample(s). Ask for "
        "fewer, or take a shorter window or other evidence."
    )


def first_choice(catalogue: Catalogue, window: int | None) -> Reading:
    """Return the reading that the rule above puts first. A user's `window` holds for all."""
    if catalogue.periods or (window or SHORTEST_WINDOW) < SHORTEST_WINDOW:
        return _best_of_rows(catalogue, window)
    skill, is_white = catalogue.graph.skill, looks_white(catalogue.series.samples)
    is_weak = skill <= _SKILL_WITHOUT_CYCLES
    if skill <= 0 or (is_weak and is_white):
        return _best_of_rows(catalogue, window)
    if is_white and catalogue.has_flat_levels(window):
        return catalogue.dynamics(window)
    shapes = catalogue.shapes(window)
    if catalogue.is_adequate(shapes) and not (shapes.is_excerpt and is_weak):
        return shapes
    if _is_season_and_noise(catalogue, window):
        return catalogue.dynamics(window)
    return max(_contenders(catalogue, window, is_weak), key=catalogue.information, default=shapes)


def _best_of_rows(catalogue: Catalogue, window: int | None) -> Reading:
    dynamics = catalogue.dynamics(window)
    is_comparable = dynamics.season is None and dynamics.window == (window or 1)
    if catalogue.is_quick or not is_comparable:
        return dynamics
    levels = catalogue.levels(window)
    has_brief_visits = levels.lead_over(dynamics) > LEAST_LEAD and levels.persists
    return levels if has_brief_visits or _has_many_levels(levels, dynamics) else dynamics


def _contenders(catalogue: Catalogue, window: int | None, is_weak: bool) -> list[Reading]:
    """Return the readings of step 5 that have found regimes."""
    shapes, spectra = catalogue.shapes(window), catalogue.spectra(window)
    of_windows: list[Reading] = [shapes, spectra] if spectra.lasts else [shapes]
    found = [each for each in of_windows if each.n_regimes > 1]
    if catalogue.is_quick or (found and not is_weak):
        return found
    # Brief events, such as the jumps of an eye, repeat without a cycle.
    if autocorrelation_peak(catalogue.series.samples) <= _CYCLIC:
        dynamics = catalogue.dynamics(window)
        is_of_rows = dynamics.window == (window or 1)
        if is_of_rows and (not found or catalogue.is_adequate(dynamics)):
            found.append(dynamics)
    if not found and _has_changes_beneath_season(catalogue, window):
        found.append(catalogue.dynamics(window))
    return found


def _has_many_levels(levels: Levels, dynamics: Dynamics) -> bool:
    """Say whether the series is a staircase, in which lags have absorbed some of the steps."""
    if dynamics.search.is_flat or not dynamics.search.richest.is_white:
        return False
    plain, with_lags = (each.search.richest.size for each in (levels, dynamics))
    return levels.has_long_visits and by_bic([with_lags, plain], 1.0) == 1


def _is_season_and_noise(catalogue: Catalogue, window: int | None) -> bool:
    """Say whether a season leaves white noise around regimes that are not its own phases."""
    if catalogue.season is None or not looks_white(catalogue.less(catalogue.season)):
        return False
    dynamics = catalogue.dynamics(window)
    has_season = dynamics.season is not None and dynamics.window == 1
    if not (has_season and dynamics.solution.is_white):
        return False
    indicators = np.eye(dynamics.n_regimes)[dynamics.labels[: 2**16]]
    return autocorrelation_peak(indicators) <= _CYCLIC


def _has_changes_beneath_season(catalogue: Catalogue, window: int | None) -> bool:
    """Say whether there are lasting ones. Regimes that come and go are variants of the cycle."""
    if catalogue.season is None:
        return False
    dynamics = catalogue.dynamics(window)
    if dynamics.season is None or dynamics.n_regimes == 1:
        return False
    starts, ends = runs(dynamics.labels)
    outlast_a_cycle = np.min(ends - starts) > min(dynamics.season.periods)
    return bool(outlast_a_cycle and len(starts) <= dynamics.n_regimes + 1)


def _is_number_for_levels(first: Reading, window: int | None, controls: Controls) -> bool:
    """Say whether a number of regimes that the dynamics did not find is better sought in levels.

    Lags can absorb a change of level, and make regimes of the texture of noise.
    """
    if type(first) is not Dynamics or first.window != (window or 1):
        return False
    is_another_number = controls.n_regimes not in (None, first.n_regimes)
    is_only_count = is_another_number and controls.n_changes is None
    return is_only_count and not first.needs_its_terms
