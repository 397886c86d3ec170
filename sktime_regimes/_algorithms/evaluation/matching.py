"""Compare two labelings whose regimes are numbered independently.

Regimes are paired one to one by solving the linear assignment problem. Segments are compared by
their covering, and change points by a maximum matching within a margin.

Van den Burg and Williams, "An evaluation of change point detection algorithms", 2020.
"""

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..numerics.arrays import Floats, Ints, chunks, require_memory, runs


def matched_share(true: Ints, found: Ints) -> float:
    """Return the accuracy under the best one-to-one matching of labels.

    Parameters
    ----------
    true, found : ndarray of int, of shape (n_samples,)
        Codes from 0. A true code of -1 is skipped, and a found one counts as wrong.

    Returns
    -------
    float
        From 0 to 1.
    """
    known = true >= 0
    if not known.any():
        raise ValueError("y holds no label to compare with.")
    both = known & (found >= 0)
    shape = (int(true.max()) + 1, int(found.max()) + 1)
    require_memory(shape[0] * shape[1], "Matching these labels", "Are they measurements?")
    counts = np.zeros(shape)
    np.add.at(counts, (true[both], found[both]), 1)
    return float(counts[linear_sum_assignment(-counts)].sum() / known.sum())


def matched_columns(true: Floats, found: Floats) -> Ints:
    """Pair the columns of two tables of weights, with the least mean absolute difference.

    Parameters
    ----------
    true : ndarray of shape (n_samples, n_true)
    found : ndarray of shape (n_samples, n_found)
        With at least as many columns.

    Returns
    -------
    ndarray of int, of shape (n_true,)
        The column of `found` for each of `true`.
    """
    distances = np.array([np.abs(found - column[:, None]).mean(axis=0) for column in true.T])
    return linear_sum_assignment(distances)[1]


def order_of_appearance(weights: Floats) -> Ints:
    """Return the regimes in the order in which they first lead; those that never do, last.

    `weights` has the shape (n_samples, n_regimes). A tie goes to a regime that has led before.
    """
    order: list[int] = []
    for rows in chunks(len(weights)):
        if len(order) == weights.shape[1]:
            break
        columns = weights[rows].T.copy()
        leads = columns == columns.max(axis=0)
        has_leader = leads.any(axis=0)
        while True:
            is_open = has_leader & ~leads[order].any(axis=0)
            if not is_open.any():
                break
            order.append(int(np.argmax(leads[:, is_open.argmax()])))
    return np.array(order + [k for k in range(weights.shape[1]) if k not in order])


def order_of_labels(labels: Ints, n_regimes: int) -> Ints:
    """Return the regimes in the order in which they first occur; those that never do, last."""
    visits = labels[runs(labels)[0]]
    firsts = np.full(n_regimes, len(visits))
    np.minimum.at(firsts, visits, np.arange(len(visits)))
    return np.argsort(firsts, kind="stable")


def covered_share(true: tuple[Ints, Ints], found: tuple[Ints, Ints]) -> float:
    """Return the covering: each true segment's best Jaccard index, averaged by their lengths.

    Parameters
    ----------
    true, found : tuple of two ndarray of int
        The starts and the ends (exclusive) of the segments of one series, as from `runs`.

    Returns
    -------
    float
        From 0 to 1.
    """
    true_starts, true_ends = true
    found_starts, found_ends = found
    edges = np.union1d(true_starts, found_starts)  # every overlap is one piece between these
    shared = np.diff(edges, append=true_ends[-1])
    i = np.searchsorted(true_starts, edges, side="right") - 1
    j = np.searchsorted(found_starts, edges, side="right") - 1
    true_sizes, found_sizes = true_ends - true_starts, found_ends - found_starts
    best = np.zeros(len(true_sizes))
    np.maximum.at(best, i, shared / (true_sizes[i] + found_sizes[j] - shared))
    return float(best @ true_sizes / true_sizes.sum())


def matched_points(true: Ints, found: Ints, margin: float) -> int:
    """Return the size of a maximum matching of change points. On a line, a greedy pass finds it.

    Parameters
    ----------
    true, found : ndarray of int
        Rows, ascending.
    margin : float
        The most samples between the points of a pair.
    """
    n_pairs, next_free = 0, 0
    for point in true:
        next_free = max(next_free, int(np.searchsorted(found, point - margin)))
        if next_free < len(found) and found[next_free] <= point + margin:
            n_pairs, next_free = n_pairs + 1, next_free + 1
    return n_pairs
