"""Choose among supervised models by their errors on recordings or blocks that are left out."""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from .arrays import Floats, Ints, chunks, runs, spread_evenly
from .embedding.windows import thinned

_N_FOLDS = 3
# A candidate trains on about this many samples of each regime, in pieces of this many.
_SEEN_SAMPLES, _SEEN_PIECE = 6000, 2000
# It is tried on at most this many pieces of this many samples.
_N_UNSEEN_PIECES, _UNSEEN_PIECE = 8, 1500
# A fold must leave this share of each regime's samples to train on.
_LEAST_SHARE = 0.2
# A candidate drops out once its error rate is this far above the lowest.
_HOPELESS = 0.1
# The first candidate stays unless another has less than this share of its errors, less this rate.
_CLEARLY_FEWER, _NEGLIGIBLE = 0.9, 0.005


class Fold(NamedTuple):
    """Stretches of each regime to train on, and what to try on: samples or series, with codes."""

    seen: list[list[Floats]]
    unseen: Any
    codes: Ints
    is_other_recording: bool = True  # whether no recording is on both sides


def stretches_of(values: Floats, codes: Ints, n_regimes: int) -> list[list[Floats]]:
    """Cut at every change of code, so that no window crosses one. A code of -1 is no regime."""
    found: list[list[Floats]] = [[] for _ in range(n_regimes)]
    for start, end in zip(*runs(codes)):
        if codes[start] >= 0:
            found[codes[start]].append(values[start:end])
    return found


def time_folds(recordings: list[Floats], codes: Ints) -> Iterator[Fold]:
    """Leave out whole recordings, or else blocks of time, or else a part of each regime.

    It takes the first of these that leaves enough of every regime to train on.
    """
    lengths, labelled = [len(part) for part in recordings], np.flatnonzero(codes >= 0)
    known, totals = codes[labelled], np.bincount(codes[labelled])
    ranks = np.argsort(np.argsort(known, kind="stable")) - (np.cumsum(totals) - totals)[known]
    by_recording = np.repeat(np.arange(len(lengths)) % _N_FOLDS, lengths)[labelled]
    for folds in (
        by_recording,
        np.arange(len(known)) * _N_FOLDS // len(known),
        ranks * _N_FOLDS // totals[known],
    ):
        left_out = [np.bincount(known[folds == f], None, len(totals)) for f in range(_N_FOLDS)]
        if np.all(left_out <= (1 - _LEAST_SHARE) * totals):
            break
    else:
        return
    is_other_recording = folds is by_recording
    # An unlabelled sample goes with the next labelled one, whose past it is.
    folds = folds[np.minimum(np.searchsorted(labelled, np.arange(len(codes))), len(known) - 1)]
    values, ends = np.concatenate(recordings), np.cumsum(lengths)[:-1]
    for fold in np.unique(folds):
        parts = zip(recordings, np.split(np.where(folds == fold, -1, codes), ends))
        by_regime = zip(*(stretches_of(x, c, len(totals)) for x, c in parts))
        seen = [thinned(list(chain(*xs)), _SEEN_SAMPLES, _SEEN_PIECE) for xs in by_regime]
        rows = np.flatnonzero(folds == fold)
        pieces = [rows[s] for s in chunks(len(rows), _UNSEEN_PIECE) if codes[rows[s]].max() >= 0]
        rows = np.concatenate([pieces[i] for i in spread_evenly(len(pieces), _N_UNSEEN_PIECES)])
        yield Fold(seen, values[rows], codes[rows], is_other_recording)


def series_folds(examples: list[list[Floats]]) -> Iterator[Fold]:
    """Leave out whole series, of which each regime must have some."""
    if min(map(len, examples)) < _N_FOLDS:
        return
    tried = []
    for series in examples:
        room = _SEEN_SAMPLES * len(series) // sum(map(len, series))
        tried.append([series[i] for i in spread_evenly(len(series), max(room, _N_FOLDS))])
    for fold in range(_N_FOLDS):
        seen = [[x for i, x in enumerate(xs) if i % _N_FOLDS != fold] for xs in tried]
        unseen = [xs[fold::_N_FOLDS] for xs in tried]
        yield Fold(seen, list(chain(*unseen)), np.repeat(range(len(tried)), list(map(len, unseen))))


class Choice(NamedTuple):
    """The best of some candidates, its best variant, and their share of errors on the folds."""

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
        Hopeless candidates drop out after each.
    count_errors : callable
        Gives, for each of some candidates, the errors of each of its variants on a fold.
    """
    running, errors, n_tried = list(range(n_candidates)), np.zeros((n_candidates, 1)), 0
    for fold in folds:
        if n_tried:
            stays = errors.min(axis=1) <= errors.min() + _HOPELESS * n_tried
            running, errors = [k for k, ok in zip(running, stays) if ok], errors[stays]
        errors = errors + count_errors(running, fold)
        n_tried += int(np.sum(fold.codes >= 0))
    rates = errors.min(axis=1) / max(n_tried, 1)
    best = int(rates.argmin()) if running[0] > 0 or is_clearly_lower(rates.min(), rates[0]) else 0
    return Choice(running[best], int(errors[best].argmin()), float(rates[best]))


def is_clearly_lower(rate: float, other: float) -> bool:
    """Say whether one error rate is enough below an `other` to prefer its model."""
    return bool(rate < _CLEARLY_FEWER * other - _NEGLIGIBLE)
