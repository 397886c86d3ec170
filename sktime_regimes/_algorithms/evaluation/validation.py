"""Choose among supervised models by cross-validation on recordings, blocks of time or series.

Neighbouring samples are dependent, so a fold leaves out long runs of them. A candidate's error rate
is its errors over all folds, divided by the labelled samples or series that were tried. The first
candidate is the default, and gives way only if

    the lowest rate < _ERROR_RATIO * its rate - _ERROR_MARGIN.

To bound the time, the folds are thinned, and candidates far behind are pruned after each.
"""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from ..features.windows import PIECE_ROWS, thinned
from ..numerics.arrays import Floats, Ints, chunks, runs, spread_evenly
from ..numerics.conventions import N_FOLDS

# A candidate trains on about this many samples of each regime.
_TRAINING_SAMPLES = 6000
# A candidate is tested on at most this many pieces of a fold.
_N_TEST_PIECES = 8
# The length of each, in samples.
_TEST_PIECE = 1500
# A fold must leave this share of each regime's samples to train on.
_LEAST_TRAINING_SHARE = 0.2
# A candidate is pruned once its error rate exceeds the lowest by more than this.
_PRUNING_MARGIN = 0.1
# An error rate is clearly lower than another if it is below this share of it, less the margin.
_ERROR_RATIO = 0.9
# That margin, as an error rate.
_ERROR_MARGIN = 0.005


class Fold(NamedTuple):
    """One split into training and test data, all scaled.

    Attributes
    ----------
    seen : list of list of ndarray of shape (n_samples, n_channels)
        For each regime, the stretches or series to train on.
    unseen : ndarray of shape (n_samples, n_channels), or a list of such
        The samples to test on, end to end, or the series.
    codes : ndarray of int, of shape (len(unseen),)
        The true regime of each, or -1.
    is_other_recording : bool
        Whether no recording is on both sides.
    """

    seen: list[list[Floats]]
    unseen: Any
    codes: Ints
    is_other_recording: bool = True


def stretches_of(values: Floats, codes: Ints, n_regimes: int) -> list[list[Floats]]:
    """Cut a recording at every change of regime, so that no window crosses one.

    Parameters
    ----------
    values : ndarray of shape (n_samples, n_channels)
    codes : ndarray of int, of shape (n_samples,)
        The regime of each sample. Those with -1 are left out.
    n_regimes : int

    Returns
    -------
    list of list of ndarray
        For each regime, its stretches of `values` in order of time.
    """
    found: list[list[Floats]] = [[] for _ in range(n_regimes)]
    for start, end in zip(*runs(codes)):
        if codes[start] >= 0:
            found[codes[start]].append(values[start:end])
    return found


def time_folds(recordings: list[Floats], codes: Ints) -> Iterator[Fold]:
    """Leave out whole recordings, or else blocks of time, or else a block of each regime.

    It takes the first of these schemes that leaves enough of every regime to train on.

    Parameters
    ----------
    recordings : list of ndarray of shape (n_samples, n_channels)
    codes : ndarray of int
        The regime of each sample, or -1, for the recordings end to end.

    Yields
    ------
    Fold
        None at all if no scheme leaves enough.
    """
    lengths = [len(part) for part in recordings]
    labelled = np.flatnonzero(codes >= 0)
    known = codes[labelled]
    totals = np.bincount(known)
    # The position of each labelled sample among those of its regime.
    ranks = np.argsort(np.argsort(known, kind="stable")) - (np.cumsum(totals) - totals)[known]
    by_recording = np.repeat(np.arange(len(lengths)) % N_FOLDS, lengths)[labelled]
    by_time = np.arange(len(known)) * N_FOLDS // len(known)
    by_time_in_regime = ranks * N_FOLDS // totals[known]
    for folds in (by_recording, by_time, by_time_in_regime):
        left_out = [np.bincount(known[folds == f], minlength=len(totals)) for f in range(N_FOLDS)]
        if np.all(left_out <= (1 - _LEAST_TRAINING_SHARE) * totals):
            break
    else:
        return
    is_other_recording = folds is by_recording
    # An unlabelled sample goes with the next labelled one, whose past it is.
    next_labelled = np.searchsorted(labelled, np.arange(len(codes)))
    folds = folds[np.minimum(next_labelled, len(known) - 1)]
    values = np.concatenate(recordings)
    ends = np.cumsum(lengths)[:-1]
    for fold in np.unique(folds):
        training_codes = np.split(np.where(folds == fold, -1, codes), ends)
        stretches = (stretches_of(x, c, len(totals)) for x, c in zip(recordings, training_codes))
        by_regime = (list(chain(*parts)) for parts in zip(*stretches))
        seen = [thinned(parts, _TRAINING_SAMPLES, PIECE_ROWS) for parts in by_regime]
        rows = _test_rows(np.flatnonzero(folds == fold), codes)
        yield Fold(seen, values[rows], codes[rows], is_other_recording)


def _test_rows(rows: Ints, codes: Ints) -> Ints:
    """Thin `rows` to evenly spread pieces, each of which has a labelled sample."""
    pieces = [rows[part] for part in chunks(len(rows), _TEST_PIECE)]
    pieces = [piece for piece in pieces if codes[piece].max() >= 0]
    return np.concatenate([pieces[i] for i in spread_evenly(len(pieces), _N_TEST_PIECES)])


def series_folds(examples: list[list[Floats]]) -> Iterator[Fold]:
    """Leave out whole series, stratified by regime.

    Parameters
    ----------
    examples : list of list of ndarray of shape (n_samples, n_channels)
        The series of each regime.

    Yields
    ------
    Fold
        None at all if a regime has fewer series than there are folds.
    """
    if min(map(len, examples)) < N_FOLDS:
        return
    kept = []
    for series in examples:
        n_series = _TRAINING_SAMPLES * len(series) // sum(map(len, series))
        kept.append([series[i] for i in spread_evenly(len(series), max(n_series, N_FOLDS))])
    for fold in range(N_FOLDS):
        seen = [[x for i, x in enumerate(xs) if i % N_FOLDS != fold] for xs in kept]
        unseen = [xs[fold::N_FOLDS] for xs in kept]
        codes = np.repeat(range(len(kept)), [len(xs) for xs in unseen])
        yield Fold(seen, list(chain(*unseen)), codes)


class Choice(NamedTuple):
    """The result of `cross_validate`.

    Attributes
    ----------
    candidate : int
        The position of the chosen candidate.
    variant : int
        That of its best variant: a setting, such as a temperature, that needs no new training.
    error_rate : float
        Their errors per labelled sample or series of the folds.
    """

    candidate: int
    variant: int
    error_rate: float


def cross_validate(
    n_candidates: int,
    folds: Iterable[Fold],
    count_errors: Callable[[list[int], Fold], list[Floats]],
) -> Choice:
    """Find the candidate with the fewest errors. The first stays unless another is clearly better.

    Parameters
    ----------
    n_candidates : int
    folds : iterable of Fold
    count_errors : callable
        Takes the positions of the candidates that remain, and a fold. Returns for each of them
        an array of shape (n_variants,): its errors on the fold, infinite if it cannot be trained.

    Returns
    -------
    Choice
        The first candidate and variant, if there are no folds.
    """
    running = list(range(n_candidates))
    errors = np.zeros((n_candidates, 1))  # a row for each running candidate, a column per variant
    n_tried = 0
    for fold in folds:
        if n_tried:
            stays = errors.min(axis=1) <= errors.min() + _PRUNING_MARGIN * n_tried
            running = [k for k, ok in zip(running, stays) if ok]
            errors = errors[stays]
        errors = errors + count_errors(running, fold)
        n_tried += int(np.sum(fold.codes >= 0))
    rates = errors.min(axis=1) / max(n_tried, 1)
    keeps_default = running[0] == 0 and not is_clearly_lower(rates.min(), rates[0])
    best = 0 if keeps_default else int(rates.argmin())
    return Choice(running[best], int(errors[best].argmin()), float(rates[best]))


def is_clearly_lower(rate: float, other: float) -> bool:
    """Say whether one error rate is enough below an `other` to prefer its model."""
    return bool(rate < _ERROR_RATIO * other - _ERROR_MARGIN)
