"""Compare two labelings whose regimes are numbered independently."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..arrays import Floats, Ints, chunks, require_memory, runs


def matched_share(true: Ints, found: Ints) -> float:
    """Return the accuracy under the best one-to-one matching. A true code of -1 is skipped."""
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
    """Return, for each column of `true`, its partner among at least as many in `found`."""
    distances = np.array([np.abs(found - column[:, None]).mean(axis=0) for column in true.T])
    return linear_sum_assignment(distances)[1]


def order_of_appearance(weights: Floats) -> Ints:
    """Return the columns in the order in which they first lead; those that never do, last."""
    order: list[int] = []
    for rows in chunks(len(weights)):
        if len(order) == weights.shape[1]:
            break
        columns = weights[rows].T.copy()
        leads = columns == columns.max(axis=0)
        while (is_open := ~leads[order].any(axis=0) & leads.any(axis=0)).any():
            order.append(int(np.argmax(leads[:, is_open.argmax()])))
    return np.array(order + [k for k in range(weights.shape[1]) if k not in order])


def order_of_labels(labels: Ints, n_regimes: int) -> Ints:
    """Return the regimes in the order in which they first occur; those that never do, last."""
    visits = labels[runs(labels)[0]]
    firsts = np.full(n_regimes, len(visits))
    np.minimum.at(firsts, visits, np.arange(len(visits)))
    return np.argsort(firsts, kind="stable")


def covered_share(true: tuple[Ints, Ints], found: tuple[Ints, Ints]) -> float:
    """Return the covering of true segments by found ones, each given by starts and ends."""
    edges = np.union1d(true[0], found[0])  # every overlap is one piece between these
    shared = np.diff(edges, append=true[1][-1])
    i, j = (np.searchsorted(starts, edges, side="right") - 1 for starts, _ in (true, found))
    true_sizes, found_sizes = true[1] - true[0], found[1] - found[0]
    best = np.zeros(len(true_sizes))
    np.maximum.at(best, i, shared / (true_sizes[i] + found_sizes[j] - shared))
    return float(best @ true_sizes / true_sizes.sum())


def matched_points(true: Ints, found: Ints, margin: float) -> int:
    """Count the most pairs of sorted points within `margin`. On a line, greed finds them."""
    n_pairs, next_free = 0, 0
    for point in true:
        next_free = max(next_free, int(np.searchsorted(found, point - margin)))
        if next_free < len(found) and found[next_free] <= point + margin:
            n_pairs, next_free = n_pairs + 1, next_free + 1
    return n_pairs
