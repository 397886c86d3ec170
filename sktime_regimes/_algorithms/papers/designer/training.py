"""Train one regime's expert, and measure it on windows that it has not seen."""

from copy import deepcopy
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone

from ...arrays import Floats
from ...embedding.windows import ExpertDefaults, joined, sample_windows, thinned
from ...regression.covariance import pooled_covariance
from .calibration import ratio_curve
from .features import window_features
from .model import take_measures

# A regime keeps about this many samples, in pieces of at least this many, for `update` and to
# calibrate experts that are added later.
_KEPT_SAMPLES, _PIECE = 100_000, 2000
# An expert learns from at most this many windows, and this many numbers.
_MOST_WINDOWS, _MOST_NUMBERS = 10_000, 10**7
# Its distribution comes from this many windows of each regime, in runs for the alarm to pool.
MEASURED, _RUN = 2000, 250
# Held-out windows come in this many folds, of blocks that are this many windows long.
_N_FOLDS, _BLOCK = 8, 4
# Fewer held-out measures than this say too little, and are joined by those of like experts.
_FEWEST_MEASURES = 5


class FittedExpert(NamedTuple):
    """The record of one regime."""

    template: Any  # as the user gave it
    expert: Any  # fitted
    examples: Floats  # stretches end to end, with a gap after each
    own: Floats  # held-out measures, in order of time; none if there is one example
    n_windows: int  # that the expert knows
    n_seen: int  # samples, or series


def keep_examples(stretches: list[Floats], window: int) -> Floats:
    """Return a bounded sample of a regime."""
    return joined(thinned(stretches, _KEPT_SAMPLES, max(_PIECE, 4 * window)))


def fit_expert(
    label: Any,
    template: Any,
    stretches: list[Floats],
    defaults: ExpertDefaults,
    n_seen: int,
    held_out: bool = True,
) -> FittedExpert:
    """Fit a clone of `template`, and unless told otherwise, measure windows that are `held_out`."""
    unfitted = clone(template)
    unfitted._prepare(stretches, defaults)
    examples = keep_examples(stretches, unfitted.window_)
    limit = min(_MOST_WINDOWS, 1 + _MOST_NUMBERS // (unfitted.window_ * examples.shape[1]))
    windows, starts = sample_windows(examples, unfitted.window_, limit)
    if len(windows) == 0:
        raise ValueError(
            f"The regime {label!r} needs at least {unfitted.window_} samples in a row without "
            f"gaps, for the window of its {type(template).__name__}."
        )
    expert = deepcopy(unfitted)
    expert.fit(windows)
    n_known = min(len(windows), getattr(template, "max_examples", None) or len(windows))
    own = (
        _held_out(unfitted, examples, windows, starts, defaults.long_blocks)
        if held_out
        else np.empty(0)
    )
    return FittedExpert(template, expert, examples, own, n_known, n_seen)


def pooled_features(regimes: list[list[Floats]], window: int) -> Floats | None:
    """Return the covariance of window features within the regimes, given the stretches of each."""
    samples = (sample_windows(keep_examples(xs, window), window, MEASURED)[0] for xs in regimes)
    groups = [window_features(windows) for windows in samples if len(windows)]
    return pooled_covariance(groups) if groups else None


def measure_on(expert: Any, examples: Floats) -> Floats:
    """Return an expert's measures on the examples of another regime."""
    return take_measures(expert, sample_windows(examples, expert.window_, MEASURED // 2)[0])


def choose_expert(candidates: list[FittedExpert], other_regimes: list[Floats]) -> FittedExpert:
    """Return the expert that best tells its regime from the examples of others, for its delay."""

    def score(candidate: FittedExpert) -> float:
        if len(candidate.own) == 0 or not other_regimes:
            return -np.inf
        others = [measure_on(candidate.expert, examples) for examples in other_regimes]
        curve = ratio_curve(candidate.own, others)
        gain = -np.interp(candidate.own, *curve).mean()
        return float(gain / candidate.expert.window_**0.1)  # a tie goes to the quicker

    return max(candidates, key=score)


def _held_out(
    unfitted: Any, examples: Floats, windows: Floats, starts: Any, long_blocks: bool
) -> Floats:
    """Measure windows by experts that saw neither them nor any that overlap them."""
    length = unfitted.window_
    asked, places = sample_windows(examples, length, min(MEASURED, len(windows)), _RUN)
    block = int(np.clip(len(starts) // _N_FOLDS, 1, _BLOCK * length))
    # A new block also begins with each stretch, so that short series are left out one by one.
    blocks = np.cumsum((np.diff(places, prepend=-1) > 1) | (np.arange(len(places)) % block == 0))
    if long_blocks:  # the next recording differs more than a neighbouring window does
        blocks = np.arange(len(places)) * _N_FOLDS // len(places)
    measures = np.full(len(places), np.nan)
    for fold in np.unique(blocks % _N_FOLDS):
        inside = blocks % _N_FOLDS == fold
        before, after = (np.searchsorted(places[inside], starts + d) for d in (1 - length, length))
        if np.any(before == after):
            seen = windows[before == after]
            seen.flags.writeable = False
            expert = deepcopy(unfitted)
            expert.fit(seen)
            measures[inside] = take_measures(expert, asked[inside])
    return measures[~np.isnan(measures)]


def own_measures(record: FittedExpert, fitted: list[FittedExpert]) -> Floats:
    """Return the held-out measures of a regime, or if they are few, those of like experts."""
    if len(record.own) >= _FEWEST_MEASURES:
        return record.own
    kind = (type(record.expert), record.expert.window_)
    alike = np.concatenate([m.own for m in fitted if (type(m.expert), m.expert.window_) == kind])
    return alike if len(alike) else measure_on(record.expert, record.examples)
