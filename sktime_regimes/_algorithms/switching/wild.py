"""Wild values: those that no regime comes near to predicting, and that do not last.

A row's surprise, for one emission, is twice the nats by which it is less likely than the likeliest
row, in the regime that fits best. For a Gaussian that is the squared standardised error. With the
median m and the 95th percentile h of the surprises in training, a row is *far* above the fence

    m + max(30 (h - m), 100)

which is ten standard deviations for one Gaussian column, and more where tails are long. A brief run
of far rows is *wild*, and becomes a gap. A longer one is an excursion, and counts.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..emissions.base import Emission, Rows
from ..features.scaling import LONGEST_BURST
from ..numerics.arrays import Flags, Floats, Ints

# The share of rows that are taken to be usual, whatever the others are.
USUAL_SHARE = 0.95
# The least distance from the median surprise to the fence: ten standard deviations, squared.
_LEAST_REACH = 100.0
# The same as a multiple of the distance to the usual rows' highest. Both agree for a Gaussian.
_REACH = 30.0


class Run(NamedTuple):
    """What a stream must remember just after a far row.

    Attributes
    ----------
    past : ndarray
        As for `Terms.rows`, with the wild values still in it.
    age : int
        The rows with a value since the last far one.
    size : int
        The far rows of this run so far.
    """

    past: Floats
    age: int
    size: int


class FarRows(NamedTuple):
    """The far rows of a series.

    Attributes
    ----------
    places : ndarray of int, of shape (n_far,)
    culprits : ndarray of bool, of shape (n_emissions, n_far)
        The emissions for which each is far.
    ranks, sizes : ndarray of int, of shape (n_far,)
        The far rows of its run up to and with it, and in all.
    run : Run or None
        If the last may go on.
    """

    places: Ints
    culprits: Flags
    ranks: Ints
    sizes: Ints
    run: Run | None


def least_surprises(emissions: Sequence[Emission], rows: Rows) -> Floats:
    """Return each row's surprise in its best regime, of shape (n_emissions, n_rows); 0 at gaps."""
    return np.array([emission.surprises(rows).min(axis=0) for emission in emissions])


def fences_of(surprises: Floats) -> Floats:
    """Return the fence of each emission, given the `least_surprises` of training rows."""
    fences = []
    for own in surprises:
        # Counting a held value once keeps rare events on a flat line within the fence.
        distinct = own[(np.diff(own, prepend=0) != 0) & (own > 0)]
        median, high = np.quantile(np.r_[0, distinct], [0.5, USUAL_SHARE], method="lower")
        fences.append(median + max(_REACH * (high - median), _LEAST_REACH))
    return np.array(fences)


def longest_run(n_lags: int) -> int:
    """Return the most far rows in a wild run. A spike spoils the next `n_lags` predictions too."""
    return LONGEST_BURST + (LONGEST_BURST - 1) * n_lags


def in_runs(is_far: Flags, is_judged: Flags, n_lags: int, before: Run, past: Floats) -> FarRows:
    """Group the far rows of a series into runs. Neither gaps nor lags interrupt a run.

    Parameters
    ----------
    is_far : ndarray of bool, of shape (n_emissions, n_rows)
    is_judged : ndarray of bool, of shape (n_rows,)
        The rows in which some value counts.
    n_lags : int
    before : Run
        What precedes the series. Its size is 0 if no run is under way.
    past : ndarray
        The lags after it.
    """
    places = np.flatnonzero(is_far.any(axis=0))
    # The last far row before the series comes first. Time counts the rows that were judged.
    times = np.r_[-before.age, np.cumsum(is_judged)[places] if len(places) else places]
    numbers, begins = np.arange(len(times)), np.r_[False, np.diff(times) > n_lags + 1]
    ranks = numbers - np.maximum.accumulate(np.where(begins, numbers - 1, -before.size))
    lasts = np.flatnonzero(np.r_[begins[1:], True])
    sizes = ranks[lasts[np.cumsum(begins)]]
    age = int(np.count_nonzero(is_judged) - times[-1])
    run = Run(past, age, int(ranks[-1])) if ranks[-1] and age <= n_lags else None
    return FarRows(places, is_far[:, places], ranks[1:], sizes[1:], run)


def blanked(scaled: Floats, emissions: Sequence[Emission], far: FarRows, is_wild: Flags) -> Floats:
    """Return `scaled` with NaN for the `far` rows that `is_wild` flags: itself, if none."""
    if not is_wild.any():
        return scaled
    scaled = scaled.copy()
    for emission, is_culprit in zip(emissions, far.culprits):
        scaled[np.ix_(far.places[is_wild & is_culprit], emission.columns)] = np.nan
    return scaled
