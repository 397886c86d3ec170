"""The order of the readings: which candidate `fit` takes, and why."""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..features.frames import Frames
from ..neighbors.graph import SHORTEST_WINDOW
from ..neighbors.skill import autocorrelation_peak, looks_white
from ..numerics.arrays import CHUNK
from ..switching.fitting.elimination import FEW_REGIMES
from ..switching.fitting.sizes import by_bic
from .candidate import Candidate, NoRoomError
from .dynamics import eliminate, needs_terms
from .framed import frame
from .levels import LEAST_LEAD, lead_of
from .readings import (
    EVIDENCE,
    Study,
    framed_samples,
    graph_of,
    hmm_of_samples,
    information,
    is_clear,
    less_season,
    season_of,
)
from .series import Controls

# Neighbours reach this skill, a log ratio of errors, with no cycle at all: by averaging the noise
# around steps or spikes. Set on simulated steps.
_SKILL_WITHOUT_CYCLES = 0.2
# A cycle has a peak of autocorrelation above this. Set on the scoreboard.
_CYCLIC = 0.25


class Choice(NamedTuple):
    """A candidate, and the reason for it in words, unless the user has named the evidence."""

    candidate: Candidate
    reason: str = ""


def read(
    study: Study, evidence: str, window: int | None, controls: Controls | None = None
) -> Candidate:
    """Return the candidate of some `evidence`, under the study's usual controls or under others."""
    return study.once(EVIDENCE[evidence].fit, controls or study.usual, window)


def first_choice(study: Study, window: int | None) -> Choice:
    """Return the first of these that applies. A user's `window` holds for all.

    The skill is that of windows' neighbours in forecasting: see `neighbors.skill`.
    """
    if study.periods or (window or SHORTEST_WINDOW) < SHORTEST_WINDOW:
        return Choice(_best_of_rows(study, window), "as the season or the window asks")
    samples, skill = study.series.samples, study.once(graph_of, None).skill
    is_weak, is_white = skill <= _SKILL_WITHOUT_CYCLES, looks_white(samples)
    if skill <= 0 or (is_weak and is_white):
        return Choice(_best_of_rows(study, window), "since no pattern repeats")
    if is_white and _begins_flat(study) and _has_flat_levels(study, window):
        return Choice(read(study, "dynamics", window), "since they leave white noise")
    if is_clear(study, shapes := read(study, "shapes", window)):
        return Choice(shapes, "since they fall into clear regimes")
    if _is_season_and_noise(study, window):
        return Choice(read(study, "dynamics", window), "since they leave white noise")
    spectra = read(study, "spectra", window)
    found = [shapes] * (shapes.n_regimes > 1) + [spectra] * (
        spectra.n_regimes > 1 and not spectra.is_too_coarse
    )
    # Brief events, such as the jumps of an eye, repeat without a cycle. Rows would show its phases.
    if not study.is_quick and (is_weak or not found) and autocorrelation_peak(samples) <= _CYCLIC:
        rows = _best_of_rows(study, window)
        found += [rows] * (rows.window == (window or 1))
    best = max(found, key=lambda each: information(study, each), default=shapes)
    return Choice(best, "since similar windows agree best on them")


def choose(study: Study, evidence: str | None, window: int | None, controls: Controls) -> Choice:
    """Return the candidate that obeys the user.

    The choice is made as if no control were set, so that the effect of one is easy to foresee. It
    moves on only from a reading that lacks the regimes or the room that they ask for.

    Parameters
    ----------
    study : Study
    evidence : str or None
    window : int or None
        In rows. For both, None stands for "auto".
    controls : Controls
    """
    order = {evidence: ""}
    if evidence is None:
        first, reason = first_choice(study, window)
        if _obeys(first, controls):
            return Choice(first, reason)
        order = {first.evidence: reason}
        if not study.periods:
            if _lacks_regimes(study, first, window, controls):
                order = {"levels": f"since the {first.evidence} hold another number of regimes"}
            finer = ["spectra"] * (first.evidence == "shapes") + ["dynamics", "levels"]
            order |= {name: "since they have room for them" for name in finer if name not in order}
    elif controls.n_regimes and controls.n_changes is None:
        with suppress(NoRoomError):
            if _obeys(first := read(study, evidence, window), controls):
                return Choice(first)
    for name, reason in order.items():
        with suppress(NoRoomError):
            return Choice(read(study, str(name), window, controls), reason)
    raise ValueError(
        f"The {next(iter(order))} of X, with window={window or 'auto'!r}, have no room for "
        f"{controls.n_segments} segment(s) of at least {controls.min_length} sample(s). Ask for "
        "fewer, or take a shorter window or other evidence."
    )


def clear_alternative(study: Study, window: int | None) -> Candidate | None:
    """Return any candidate with clear regimes, except levels: they show a cycle's phases."""
    for evidence in ("shapes", "dynamics", "spectra") if study.once(graph_of, None).plain else ():
        with suppress(NoRoomError):
            is_long_enough = window is None or window >= EVIDENCE[evidence].shortest
            if is_long_enough and is_clear(study, found := read(study, evidence, window)):
                return found
    return None


def _obeys(found: Candidate, controls: Controls) -> bool:
    """Say whether what was found without the controls stands. Only shapes fit a least length."""
    least = 1 if found.evidence == "shapes" else controls.min_length
    return controls == Controls(found.n_regimes if controls.n_regimes else None, None, least)


def _best_of_rows(study: Study, window: int | None) -> Candidate:
    """Return the dynamics, or the levels if brief visits or a staircase fit the rows better."""
    dynamics, size = read(study, "dynamics", window), window or 1
    search = dynamics.search
    if study.is_quick or search is None or dynamics.season is not None or dynamics.window != size:
        return dynamics
    hmm = study.once(hmm_of_samples, study.usual, size)
    if lead_of(hmm, study.once(framed_samples, size, True), search) > LEAST_LEAD:
        return read(study, "levels", window)
    if search.is_flat or not search.richest.is_white:
        return dynamics
    # Lags absorb some steps of a staircase, whose many flat levels BIC then prefers.
    levels = read(study, "levels", window)
    if levels.search is None or levels.n_regimes <= FEW_REGIMES:
        return dynamics
    return (dynamics, levels)[by_bic([search.richest.size, levels.search.richest.size])]


def _begins_flat(study: Study) -> bool:
    """Test a short excerpt, which spares a noisy cycle the whole search."""
    end = min(32 * study.once(graph_of, None).best.view.length, CHUNK)
    excerpt = replace(study.series, recordings=[study.series.samples[:end]], times=None)
    search = eliminate(frame(excerpt, Frames(1)), Controls(), "dynamics").search
    return search is not None and search.is_flat


def _has_flat_levels(study: Study, window: int | None) -> bool:
    """Say whether the dynamics are white noise around several levels, however regular those are."""
    dynamics = read(study, "dynamics", window)
    return dynamics.search is not None and dynamics.search.is_flat and dynamics.n_regimes > 1


def _is_season_and_noise(study: Study, window: int | None) -> bool:
    """Say whether a season leaves white noise around regimes that are not its own phases."""
    season = study.once(season_of)
    if season is None or not looks_white(less_season(study.series, season)):
        return False
    dynamics = read(study, "dynamics", window)
    if dynamics.season is None or dynamics.search is None or not dynamics.search.best.is_white:
        return False
    labels = dynamics.search.best.labels
    return autocorrelation_peak(np.eye(labels.max() + 1)[labels]) <= _CYCLIC


def _lacks_regimes(study: Study, first: Candidate, window: int | None, controls: Controls) -> bool:
    """Say whether a number of regimes that the `first` did not find is better sought in levels.

    Windows that hold under half as many see other regimes than are meant. Lags can absorb a change
    of level, and make regimes of the texture of noise.
    """
    if controls.n_regimes in (None, first.n_regimes) or controls.n_changes is not None:
        return False
    if first.evidence != "dynamics":
        return 2 * first.n_regimes < controls.n_segments
    if first.season is not None or first.search is None:
        return False
    return not needs_terms(study.once(framed_samples, first.window, True), first.search.best)
