"""Gaussian and Student densities, and what they expect of missing values.

For d errors e with the scale matrix S, and the squared distance q = e' S^-1 e, the cost is

    Gaussian   (d log(2 pi) + log det S + q) / 2
    Student    (d log(v pi) + log det S + (v + d) log(1 + q / v)) / 2
               + lgamma(v / 2) - lgamma((v + d) / 2)

with v degrees of freedom. Where some errors are missing, the rest have the same law, with fewer d.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from .arrays import BATCH_NUMBERS, Flags, Floats, Ints, chunks

# The ceiling is the Gaussian cost of an error of this many standard deviations of the noisiest
# expert. One Gaussian error in 16,000 is larger.
OUTLIER_DEVIATIONS = 4.0


def gaussian_cost(squares: Floats, variance: Floats, count: Floats | float = 1.0) -> Floats:
    """Return the cost of `count` independent errors whose `squares` sum so, less the constant.

    In nats, it is ``(count * log(variance) + squares / variance) / 2``. The arguments broadcast.
    """
    return (count * np.log(variance) + squares / variance) / 2


def joint_costs(
    distances: Floats, log_determinants: Floats, n_present: Floats, freedom: Floats | None
) -> Floats:
    """Return the costs of the formulas above, with all constants.

    Parameters
    ----------
    distances : ndarray of shape (n_regimes, n_rows)
        The squared distance q of each row.
    log_determinants : ndarray of that shape, or (n_regimes, 1)
    n_present : ndarray of shape (n_rows,), or (1,) for all
        The number d of errors in each row.
    freedom : ndarray of shape (n_regimes,), or None for the Gaussian
    """
    if freedom is None:
        costs = distances + log_determinants
        costs += np.log(2 * np.pi) * n_present
        costs /= 2
        return costs
    v, d = freedom[:, None], np.arange(n_present.max() + 1)
    constants = d / 2 * np.log(v * np.pi) + gammaln(v / 2) - gammaln((v + d) / 2)
    costs = distances / v
    costs += 1
    np.log(costs, out=costs)
    costs *= (v + n_present) / 2
    costs += log_determinants / 2 + constants.take(n_present.astype(np.intp), axis=1)
    return costs


class GapGroup(NamedTuple):
    """Rows that miss the same number of values.

    Attributes
    ----------
    rows : ndarray of int, of shape (n_rows,)
    patterns : ndarray of int, of shape (n_patterns, n_missing)
        Each distinct set of missing columns.
    which : ndarray of int, of shape (n_rows,)
        The pattern of each row.
    """

    rows: Ints
    patterns: Ints
    which: Ints


def group_gaps(present: Flags) -> list[GapGroup]:
    """Group the rows that have some values but not all. `present` is (n_columns, n_rows)."""
    if len(present) < 2 or present.all():
        return []
    counts, groups = np.sum(~present, axis=0), []
    for n_missing in np.unique(counts[(counts > 0) & (counts < len(present))]):
        alike = np.flatnonzero(counts == n_missing)
        for part in chunks(len(alike), 1 + BATCH_NUMBERS // n_missing**2):
            missing = np.nonzero(~present[:, alike[part]].T)[1].reshape(-1, n_missing)
            patterns, which = np.unique(missing, axis=0, return_inverse=True)
            groups.append(GapGroup(alike[part], patterns, which.ravel()))
    return groups


def complete_errors(errors: Floats, precision: Floats, group: GapGroup) -> tuple[Floats, Floats]:
    """Move each missing error to its expectation, given the others of its row.

    With the precision P and the missing set m, the shift is -P[m, m]^-1 (P e)[m]. The distance of
    the completed row is that of its present values alone.

    Parameters
    ----------
    errors : ndarray of shape (n_regimes, n_columns, n_rows of the group)
        Missing ones may hold any number.
    precision : ndarray of shape (n_regimes, n_columns, n_columns)
    group : GapGroup

    Returns
    -------
    shifts : ndarray in the shape of `errors`
        What to add. It is 0 for the errors that are present.
    covariances : ndarray of shape (n_regimes, n_patterns, n_missing, n_missing)
        The uncertainty that remains, P[m, m]^-1.
    """
    patterns, missing = group.patterns, group.patterns[group.which].T[None]
    covariances = np.linalg.inv(precision[:, patterns[:, :, None], patterns[:, None]])
    pulls = np.take_along_axis(precision @ errors, missing, axis=1)
    shifts = np.zeros_like(errors)
    moves = -np.einsum("ktij,kjt->kit", covariances[:, group.which], pulls)
    np.put_along_axis(shifts, missing, moves, axis=1)
    return shifts, covariances


def outlier_costs(noise: Floats, capped: bool = True) -> Floats:
    """Return the ceiling on the cost of one error.

    Parameters
    ----------
    noise : ndarray of shape (n_experts, n_targets)
        Variances.
    capped : bool
        If False, the ceiling is infinite.

    Returns
    -------
    ndarray of shape (n_targets,)
        In nats.
    """
    return (np.log(noise.max(axis=0)) + (OUTLIER_DEVIATIONS**2 if capped else np.inf)) / 2
