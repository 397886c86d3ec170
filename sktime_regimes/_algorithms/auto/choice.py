"""The order of the readings: which one `fit` takes, and which others are worth a look.

1. If levels, lines and a season leave white noise, that is the answer. The model then holds.
2. If shapes repeat, take the shapes or the spectra, whichever tells more about which windows are
   neighbours. If neither has regimes, a series with a cycle stays whole, since single rows would
   only show its phases.
3. Else take the dynamics, or the levels if their likelihood is clearly higher.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from sklearn.metrics import normalized_mutual_info_score

from ..arrays import MAX_REGIMES, Ints, runs, spread_evenly
from ..elimination.search import by_bic
from ..neighbors.skill import autocorrelation_peak, looks_white
from .catalogue import Catalogue
from .dynamics import Dynamics
from .levels import LEAST_LEAD, Levels
from .reading import Reading
from .series import Controls
from .shapes import SHORTEST_WINDOW

# Neighbours reach this skill with no cycle at all, by averaging the noise around steps or spikes.
_SKILL_WITHOUT_CYCLES = 0.2
# A cycle has a peak of autocorrelation above this.
_CYCLIC = 0.25
# Two answers differ clearly if their normalised mutual information is below this.
_ALIKE = 0.8
# The widest levels on offer divide the series into about this many windows.
_WIDE_WINDOWS = 256


def first_choice(catalogue: Catalogue, window: int | None) -> Reading:
    """Return the reading that the rule above puts first. A user's `window` holds for all."""
    if catalogue.periods or (window or SHORTEST_WINDOW) < SHORTEST_WINDOW:
        return _best_of_rows(catalogue, window)
    samples = catalogue.series.samples
    skill, is_white = catalogue.graph.skill, looks_white(samples)
    if skill <= _SKILL_WITHOUT_CYCLES * is_white:
        return _best_of_rows(catalogue, window)
    if is_white and catalogue.has_flat_levels(window):
        return catalogue.dynamics(window)

    shapes = catalogue.shapes(window)
    is_weak = skill <= _SKILL_WITHOUT_CYCLES
    if catalogue.is_adequate(shapes) and not (shapes.is_excerpt and is_weak):
        return shapes
    if _is_season_and_noise(catalogue, window):
        return catalogue.dynamics(window)
    spectra = catalogue.spectra(window)
    readings: list[Reading] = [shapes, spectra] if spectra.lasts else [shapes]
    found = [each for each in readings if each.n_regimes > 1]

    # Brief events, such as the jumps of an eye, repeat without a cycle.
    may_be_events = is_weak or not found
    if may_be_events and not catalogue.is_quick and autocorrelation_peak(samples) <= _CYCLIC:
        dynamics = catalogue.dynamics(window)
        if dynamics.window == (window or 1) and (not found or catalogue.is_adequate(dynamics)):
            found.append(dynamics)
    if not found and _has_changes_beneath_season(catalogue, window):
        return catalogue.dynamics(window)
    return max(found, key=catalogue.information, default=shapes)


def _has_changes_beneath_season(catalogue: Catalogue, window: int | None) -> bool:
    """Say whether there are lasting ones. Regimes that come and go are variants of the cycle."""
    if catalogue.season is None:
        return False
    dynamics = catalogue.dynamics(window)
    if dynamics.season is None or dynamics.n_regimes == 1:
        return False
    starts, ends = runs(dynamics.labels)
    return (
        np.min(ends - starts) > min(dynamics.season.periods)
        and len(starts) <= dynamics.n_regimes + 1
    )


def _best_of_rows(catalogue: Catalogue, window: int | None) -> Reading:
    dynamics = catalogue.dynamics(window)
    is_comparable = dynamics.season is None and dynamics.window == (window or 1)
    if catalogue.is_quick or not is_comparable:
        return dynamics
    levels = catalogue.levels(window)
    has_brief_visits = levels.lead_over(dynamics) > LEAST_LEAD and levels.persists
    return levels if has_brief_visits or _has_many_levels(levels, dynamics) else dynamics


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
    if dynamics.season is None or dynamics.window > 1 or not dynamics.solution.is_white:
        return False
    return autocorrelation_peak(np.eye(dynamics.n_regimes)[dynamics.labels[: 2**16]]) <= _CYCLIC


def choose(
    catalogue: Catalogue, evidence: str | None, window: int | None, controls: Controls
) -> Reading:
    """Return the reading that obeys the user. `evidence` and `window` are None for "auto".

    The choice is made as if nothing else were set, so that the effect of a control is easy to
    foresee. It moves on only from a reading that lacks the regimes or the room that they ask for.
    """
    first = catalogue.reading(evidence, window) if evidence else first_choice(catalogue, window)
    is_as_asked = controls == Controls(first.n_regimes if controls.n_regimes else None)
    if is_as_asked and (evidence is None or first.has_room):
        return first
    others: list[str] = []
    if evidence is None and not catalogue.periods:
        others = ["spectra", "dynamics", "levels"][0 if first.evidence == "shapes" else 1 :]
        if (
            type(first) is Dynamics
            and first.window == (window or 1)
            and _is_for_levels(first, controls)
        ):
            first = catalogue.levels(window)
    readings = (catalogue.reading(name, window) for name in others)
    for reading in (each.under(controls) for group in ([first], readings) for each in group):
        if reading.has_room:
            return reading
    raise ValueError(
        f"The {first.evidence} of X, with window={first.window or 'auto'!r}, have no room for "
        f"{controls.n_segments} segment(s) of at least {controls.min_length} sample(s). Ask for "
        "fewer, or take a shorter window or other evidence."
    )


def _is_for_levels(dynamics: Dynamics, controls: Controls) -> bool:
    """Say whether a number of regimes that the dynamics did not find is better sought in levels.

    Lags can absorb a change of level, and make regimes of the texture of noise.
    """
    is_another_number = controls.n_regimes not in (None, dynamics.n_regimes)
    return is_another_number and controls.n_changes is None and not dynamics.needs_its_terms


def differs(labels: Ints, others: list[Ints]) -> bool:
    """Say whether an answer differs clearly from each of some `others`."""
    rows = spread_evenly(len(labels), 5000)
    return all(normalized_mutual_info_score(labels[rows], each[rows]) < _ALIKE for each in others)


def proposals(first: Reading) -> Iterator[dict[str, Any]]:
    """Yield the parameters of other readings than the `first`, the most often useful ones first."""
    same = {"evidence": first.evidence, "window": first.window or "auto"}
    wide = max(2 ** int(np.log2(first.series.length / _WIDE_WINDOWS)), 2)
    yield {"evidence": "levels"}
    yield same | {"sensitivity": 0.25}
    yield {"evidence": "shapes"}
    yield {"evidence": "spectra"}
    yield same | {"n_regimes": min(2 * first.n_regimes, MAX_REGIMES)}
    yield {"evidence": "levels", "window": wide}
    yield {"evidence": "dynamics"}
    yield {"evidence": "levels", "n_regimes": 2}
    yield same | {"n_regimes": 2}
