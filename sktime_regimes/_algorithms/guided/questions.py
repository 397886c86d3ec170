"""Which stretches to mark next: those in doubt, of a kind that has few marks, and far from any.

    worth = doubt^2 * novelty * (rows to the nearest mark)^0.3

The *doubt* is the experts' mean probability that the present label is wrong. The *novelty* is the
mean over the readings of 1 / (0.3 + the marks in the row's regime), however rare that regime is.
Each question counts as a mark for those after it. The exponents were set on the benchmark's fields.

Settles, "Active learning literature survey", 2009, has the two aims: uncertainty, and diversity.
"""

from collections.abc import Iterator

import numpy as np
from scipy.ndimage import uniform_filter1d

from ..numerics.arrays import Flags, Floats, Ints, runs, spread_evenly
from .experts import Expert
from .sources import Described, Reading

# The rows that are considered, and at which the doubt is known.
N_PLACES = 2000
# The factors of the formula above.
_PRIOR_MARKS = 0.3
_DISTANCE = 0.3
# A question covers this share of the series at least, and five times as much at most.
_SHARE = 0.002


def places_of(described: Described) -> Ints:
    """Return the rows that are considered in a single recording."""
    return spread_evenly(len(described.recordings[0]), N_PLACES)


def doubts(described: Described, experts: tuple[Expert, ...], labels: Ints) -> Floats:
    """Return the doubt at the `places_of` a recording, given a code for each of its rows."""
    features, own = described.at(rows := places_of(described)), (np.arange(len(rows)), labels[rows])
    chances = (
        each.weight * each.classifier.predict(features[each.source])[own] for each in experts
    )
    return (1 - sum(chances, np.zeros(len(rows)))).clip(0, 1)


def questions(
    described: Described, doubt: Floats | None, is_free: Flags, width: int
) -> Iterator[tuple[int, int]]:
    """Yield the start and the end of stretches that overlap nothing, the best first.

    Parameters
    ----------
    described : Described
        Of one recording.
    doubt : ndarray of shape (n_places,), or None
        Before two regimes are known there is none. Large and steady regimes then come first.
    is_free : ndarray of bool, of shape (n_samples,)
        The rows that have no mark.
    width : int
        The rows that the experts look at. A user needs about as many to judge.
    """
    rows, n_rows, is_free = places_of(described), len(is_free), is_free.copy()
    length = max(int(np.clip(width, _SHARE * n_rows, 5 * _SHARE * n_rows)), 1)
    span = max(length * len(rows) // n_rows, 1)
    seen = zip(described.sources, described.at(rows))
    kinds = [each.argmax(axis=1) for source, each in seen if isinstance(source, Reading)]
    kinds = kinds or [np.zeros(len(rows), np.intp)]
    if doubt is None:
        doubt = (
            np.mean([_is_steady(k, span) * np.bincount(k)[k] / len(k) for k in kinds], 0) ** 0.25
        )
    merit = uniform_filter1d(doubt, span) ** 2 + 1e-6

    marks = [(start, end) for start, end in zip(*runs(is_free)) if not is_free[start]]
    asked = [row for a, b in marks for row in range(a + min(length, b - a) // 2, b, length)]
    while is_free.any():
        near, edges = np.searchsorted(rows, asked), np.r_[-n_rows, np.sort(asked), 2 * n_rows]
        counts = [np.bincount(kind[near], minlength=kind.max() + 1)[kind] for kind in kinds]
        later = np.searchsorted(edges, rows)
        distances = np.minimum(edges[later] - rows, rows - edges[later - 1]) if asked else 1
        worth = merit * np.mean(1 / (_PRIOR_MARKS + np.array(counts)), 0) * distances**_DISTANCE
        best = np.argmax(worth * is_free[rows])
        middle = int(rows[best] if is_free[rows[best]] else is_free.argmax())
        first = min(max(middle - length // 2, 0), n_rows - length)
        starts, ends = runs(is_free[first : first + length])
        own = np.searchsorted(first + ends, middle, "right")
        yield (start := first + int(starts[own])), (end := first + int(ends[own]))
        is_free[start:end] = False
        asked.append(middle)


def _is_steady(kind: Ints, span: int) -> Flags:
    """Flag the places that have no change of `kind` within `span` places."""
    return uniform_filter1d((np.diff(kind, prepend=kind[0]) != 0) * 1.0, 2 * span + 1) < 1e-9
