"""Train one regime's expert, and measure it on windows that it has not seen.

The density f(a | i) must come from held-out measures: a nearest neighbour, for one, is at distance
0 from its own examples. Section 4 of Kriminger et al. leaves out one beat at a time. Windows of a
stream overlap, so this is blocked cross-validation, which also keeps from training every window
that overlaps a held-out one.
"""

from copy import deepcopy
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone

from ...features.octaves import window_features
from ...features.windows import PIECE_ROWS, ExpertDefaults, joined, sample_windows, thinned
from ...numerics.arrays import Floats
from ...numerics.covariance import pooled_covariance
from .calibration import ratio_curve
from .model import take_measures

# These constants are our choices. The first six bound time and memory.
# A regime keeps about this many samples, for `update` and to calibrate experts that come later.
_KEPT_SAMPLES = 100_000
# An expert learns from at most this many windows.
_MOST_WINDOWS = 10_000
# Those hold at most about this many numbers.
_MOST_NUMBERS = 10**7
# The most windows of a regime from which a distribution of measures or features is estimated.
MOST_MEASURES = 2000
# Held-out windows are taken in runs of this many neighbours, over which the alarm can smooth.
_WINDOWS_PER_RUN = 250
# The folds of the cross-validation.
_N_FOLDS = 8
# The longest of its short blocks, in lengths of a window.
_BLOCK_LENGTH = 4
# With fewer held-out measures than this, a regime borrows those of like experts.
_FEWEST_MEASURES = 5
# An expert's merit is divided by its window to this power, so that a near tie goes to the quicker.
_DELAY_EXPONENT = 0.1


class FittedExpert(NamedTuple):
    """What is learned of one regime.

    Attributes
    ----------
    template : Expert
        Unfitted, as it was given or chosen.
    expert : Expert
        A fitted clone.
    examples : ndarray of shape (n_samples, n_channels)
        From `keep_examples`.
    own : ndarray of shape (n_measures,)
        Held-out measures, in order of time. Empty if none were asked for or could be taken.
    n_windows : int
        The windows that the expert learned from, or its `max_examples` if that is less.
    n_seen : int
        The regime's samples, or in a classifier its series, for an empirical prior.
    """

    template: Any
    expert: Any
    examples: Floats
    own: Floats
    n_windows: int
    n_seen: int


def keep_examples(stretches: list[Floats], window: int) -> Floats:
    """Return a bounded sample of the stretches, end to end with a row of NaN after each."""
    return joined(thinned(stretches, _KEPT_SAMPLES, max(PIECE_ROWS, 4 * window)))


def fit_expert(
    label: Any,
    template: Any,
    stretches: list[Floats],
    defaults: ExpertDefaults,
    n_seen: int,
    held_out: bool = True,
) -> FittedExpert:
    """Fit a clone of an expert to one regime.

    Parameters
    ----------
    label : hashable
        The regime's name, for the error message.
    template : Expert
    stretches : list of ndarray of shape (n_samples, n_channels)
        The regime's samples, from the `Imputer`.
    defaults : ExpertDefaults
    n_seen : int
        See `FittedExpert`.
    held_out : bool
        Whether to take held-out measures, which costs a fit for each fold.

    Returns
    -------
    FittedExpert

    Raises
    ------
    ValueError
        If no stretch holds a window without gaps.
    """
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
    own: Floats = np.empty(0)
    if held_out:
        own = _held_out(unfitted, examples, windows, starts, defaults.long_blocks)
    return FittedExpert(template, expert, examples, own, n_known, n_seen)


def pooled_features(regimes: list[list[Floats]], window: int) -> Floats | None:
    """Return the covariance of `window_features` within the regimes.

    Parameters
    ----------
    regimes : list of list of ndarray of shape (n_samples, n_channels)
        The stretches of each regime.
    window : int
        In samples.

    Returns
    -------
    ndarray of shape (n_features, n_features), or None
        None if no regime holds a window without gaps.
    """
    groups = []
    for stretches in regimes:
        windows, _ = sample_windows(keep_examples(stretches, window), window, MOST_MEASURES)
        if len(windows):
            groups.append(window_features(windows))
    return pooled_covariance(groups) if groups else None


def measure_on(expert: Any, examples: Floats) -> Floats:
    """Measure evenly spread windows of some samples, such as those of another regime.

    Parameters
    ----------
    expert : Expert
        Fitted.
    examples : ndarray of shape (n_samples, n_channels)
        Windows with a gap are skipped.

    Returns
    -------
    ndarray of shape (n_measures,)
        In order of time.
    """
    windows, _ = sample_windows(examples, expert.window_, MOST_MEASURES // 2)
    return take_measures(expert, windows)


def choose_expert(candidates: list[FittedExpert], other_regimes: list[Floats]) -> FittedExpert:
    """Return the expert that best tells its regime from the others, allowing for its delay.

    Its merit is the mean log-likelihood ratio of its held-out measures, which estimates the
    Kullback-Leibler divergence between its measures on the own regime and on the others.

    Parameters
    ----------
    candidates : list of FittedExpert
        For one regime.
    other_regimes : list of ndarray of shape (n_samples, n_channels)
        The examples of each other regime. Without any, the first candidate is returned.

    Returns
    -------
    FittedExpert
    """

    def score(candidate: FittedExpert) -> float:
        if len(candidate.own) == 0 or not other_regimes:
            return -np.inf
        others = [measure_on(candidate.expert, examples) for examples in other_regimes]
        curve = ratio_curve(candidate.own, others)
        divergence = -np.interp(candidate.own, *curve).mean()
        return float(divergence / candidate.expert.window_**_DELAY_EXPONENT)

    return max(candidates, key=score)


def _held_out(
    unfitted: Any, examples: Floats, windows: Floats, starts: Any, long_blocks: bool
) -> Floats:
    """Measure windows by experts that saw neither them nor any that overlap them."""
    length = unfitted.window_
    limit = min(MOST_MEASURES, len(windows))
    tested, test_starts = sample_windows(examples, length, limit, _WINDOWS_PER_RUN)
    positions = np.arange(len(tested))
    if long_blocks:  # the next recording differs more than a neighbouring window does
        blocks = positions * _N_FOLDS // len(tested)
    else:
        block_size = int(np.clip(len(starts) // _N_FOLDS, 1, _BLOCK_LENGTH * length))
        # A new block also begins with each stretch, so that short series are left out one by one.
        begins_stretch = np.diff(test_starts, prepend=-1) > 1
        blocks = np.cumsum(begins_stretch | (positions % block_size == 0))
    folds = blocks % _N_FOLDS
    measures = np.full(len(tested), np.nan)
    for fold in np.unique(folds):
        inside = folds == fold
        # Two windows overlap if their starts are less than `length` apart.
        first = np.searchsorted(test_starts[inside], starts - length + 1)
        end = np.searchsorted(test_starts[inside], starts + length)
        overlaps_none = first == end
        if overlaps_none.any():
            seen = windows[overlaps_none]
            seen.flags.writeable = False
            expert = deepcopy(unfitted)
            expert.fit(seen)
            measures[inside] = take_measures(expert, tested[inside])
    return measures[~np.isnan(measures)]


def own_measures(record: FittedExpert, fitted: list[FittedExpert]) -> Floats:
    """Return the measures from which to estimate an expert's distribution on its own regime.

    Parameters
    ----------
    record : FittedExpert
    fitted : list of FittedExpert
        Those of all regimes, `record` included.

    Returns
    -------
    ndarray of shape (n_measures,)
        Its held-out measures. If they are few, those of all experts of its class and window. If
        there are none of those, its measures on its own training examples.
    """
    if len(record.own) >= _FEWEST_MEASURES:
        return record.own
    kind = (type(record.expert), record.expert.window_)
    alike = np.concatenate([m.own for m in fitted if (type(m.expert), m.expert.window_) == kind])
    return alike if len(alike) else measure_on(record.expert, record.examples)
