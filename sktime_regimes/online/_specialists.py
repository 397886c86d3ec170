"""Train one regime's expert, and measure it on windows that it has not seen."""

from copy import deepcopy
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone

from .._algorithms.arrays import Floats
from .._algorithms.designer.calibration import ratio_curve
from .._algorithms.designer.model import take_measures
from .._algorithms.windows import Setting, joined, sample_windows, thinned
from ..experts import Expert, NearestNeighborExpert, PredictionErrorExpert, SpectralExpert

# A regime keeps about this many samples, in pieces of at least this many, for `update` and to
# calibrate experts that are added later.
_KEPT_SAMPLES, _PIECE = 100_000, 2000
# An expert learns from at most this many windows, and this many numbers.
_MOST_WINDOWS, _MOST_NUMBERS = 10_000, 10**7
# Its distribution comes from this many windows of each regime, in runs for the alarm to pool.
_MEASURED, _RUN = 2000, 250
# Held-out windows come in this many folds, of blocks that are this many windows long.
_N_FOLDS, _BLOCK = 8, 4


class Specialist(NamedTuple):
    """The record of one regime."""

    design: Expert  # as the user gave it
    expert: Expert  # fitted
    examples: Floats  # stretches end to end, with a gap after each
    own: Floats  # held-out measures, in order of time; none if there is one example
    n_windows: int  # that the expert knows
    n_seen: int  # samples, or series


def keep_examples(stretches: list[Floats], window: int) -> Floats:
    """Return a bounded sample of a regime."""
    return joined(thinned(stretches, _KEPT_SAMPLES, max(_PIECE, 4 * window)))


def train_specialist(
    label: Any, design: Expert, stretches: list[Floats], setting: Setting, n_seen: int
) -> Specialist:
    """Fit a clone of `design`."""
    blank = clone(design)
    blank._prepare(stretches, setting)
    examples = keep_examples(stretches, blank.window_)
    limit = min(_MOST_WINDOWS, 1 + _MOST_NUMBERS // (blank.window_ * examples.shape[1]))
    windows, starts = sample_windows(examples, blank.window_, limit)
    if len(windows) == 0:
        raise ValueError(
            f"The regime {label!r} needs at least {blank.window_} samples in a row without gaps, "
            f"for the window of its {type(design).__name__}."
        )
    expert = deepcopy(blank)
    expert.fit(windows)
    n_known = min(len(windows), getattr(design, "max_examples", None) or len(windows))
    return Specialist(
        design, expert, examples, _held_out(blank, examples, windows, starts), n_known, n_seen
    )


def measure_on(expert: Expert, examples: Floats) -> Floats:
    """Return an expert's measures on the examples of another regime."""
    return take_measures(expert, sample_windows(examples, expert.window_, _MEASURED // 2)[0])


def choose_specialist(
    label: Any, stretches: list[Floats], rivals: list[Floats], setting: Setting, n_seen: int
) -> Specialist:
    """Return the kind of expert that best tells a regime from its `rivals`, for its delay."""
    longest = max(map(len, stretches))
    designs: list[Expert] = [PredictionErrorExpert()]
    if rivals:
        designs += [
            NearestNeighborExpert(w, max_examples=_MEASURED) for w in (4, 16) if 2 * w <= longest
        ]
        designs += [SpectralExpert()] * (longest >= 64)
    candidates = []
    for design in designs:
        try:
            candidates.append(train_specialist(label, design, stretches, setting, n_seen))
        except ValueError:  # too few samples in a row for this one
            continue

    def merit(candidate: Specialist) -> float:
        if len(candidate.own) == 0 or not rivals:
            return -np.inf
        others = [measure_on(candidate.expert, examples) for examples in rivals]
        curve = ratio_curve(candidate.own, others)
        gain = -np.interp(candidate.own, *curve).mean()
        return float(gain / candidate.expert.window_**0.1)  # a tie goes to the quicker

    if not candidates:
        return train_specialist(label, NearestNeighborExpert(1), stretches, setting, n_seen)
    return max(candidates, key=merit)


def _held_out(blank: Expert, examples: Floats, windows: Floats, starts: Any) -> Floats:
    """Measure windows by experts that saw neither them nor any that overlap them."""
    length = blank.window_
    asked, places = sample_windows(examples, length, min(_MEASURED, len(windows)), _RUN)
    block = int(np.clip(len(starts) // _N_FOLDS, 1, _BLOCK * length))
    # A new block also begins with each stretch, so that short series are left out one by one.
    blocks = np.cumsum((np.diff(places, prepend=-1) > 1) | (np.arange(len(places)) % block == 0))
    measures = np.full(len(places), np.nan)
    for fold in np.unique(blocks % _N_FOLDS):
        inside = blocks % _N_FOLDS == fold
        before, after = (np.searchsorted(places[inside], starts + d) for d in (1 - length, length))
        if np.any(before == after):
            seen = windows[before == after]
            seen.flags.writeable = False
            expert = deepcopy(blank)
            expert.fit(seen)
            measures[inside] = take_measures(expert, asked[inside])
    return measures[~np.isnan(measures)]
