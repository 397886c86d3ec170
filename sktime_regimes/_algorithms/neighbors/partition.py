"""Cut the blocks into segments, and give the same label to segments that are alike."""

from functools import cache
from itertools import combinations

import numpy as np
from scipy.special import entr

from ..arrays import Flags, Floats, Ints, compiled, renumbered
from .contrast import Pair, contrast, edge_contrast
from .graph import mutual_information
from .links import Affinity

# A change needs this statistic and this sharpness. Both are from the benchmarks.
_LEAST_STATISTIC, _LEAST_SHARPNESS = 4.0, 0.4
# Two segments are one regime if their odds are below this share of those of the changes that
# set them apart from their neighbours.
_ALIKE = 0.33


def even_edges(n_blocks: int, shortest: int) -> Ints:
    """Return the edges from which merging starts. Each has room to move."""
    return np.r_[0, np.arange(shortest + 1, n_blocks - shortest + 1, shortest + 1), n_blocks]


def find_edges(
    table: Affinity, length: int, shortest: int, strictness: float, counts: tuple[int, int]
) -> Ints:
    """Return the edges of segments of at least `shortest` blocks, for `length` samples in all.

    It starts from many, and removes the weakest edge that is not significant, until there is
    none. `counts` holds the fewest segments and the most.
    """
    seen, chance = table.cumulative()
    least, sharpest = strictness * _LEAST_STATISTIC, strictness**0.5 * _LEAST_SHARPNESS

    @cache
    def is_significant(a: int, c: int, b: int) -> bool:
        gain, _, own_rate = edge_contrast(seen, chance, a, c, b)
        if gain / own_rate * length < least:  # a bound, which spares most tests
            return False
        pair = Pair(table, np.arange(a, c), np.arange(c, b), length)
        return pair.statistic() >= least and pair.sharpness() >= sharpest

    edges = even_edges(len(table.seen), shortest)
    gains, stale = np.zeros(len(edges)), np.ones(len(edges), bool)
    while True:
        _settle(seen, chance, shortest, edges, gains, stale)
        places, order = edges.tolist(), (1 + gains[1:-1].argsort()).tolist()
        too_many = len(order) >= counts[1]
        spare = (j for j in order if too_many or not is_significant(*places[j - 1 : j + 2]))
        weakest = next(spare, None)
        if weakest is None or len(order) < counts[0]:
            return edges
        stale[weakest - 1] = stale[weakest + 1] = True
        kept = np.arange(len(edges)) != weakest
        edges, gains, stale = edges[kept], gains[kept], stale[kept]


def group_segments(edges: Ints, table: Affinity, n_regimes: int | None) -> Ints:
    """Return a label for each segment. Without `n_regimes`, only like segments share one."""
    segments = np.repeat(np.arange(len(edges) - 1), np.diff(edges))
    odds = _pair_odds(table, segments)
    steps = np.r_[np.inf, np.diag(odds, 1), np.inf]
    apart = np.minimum(steps[:-1], steps[1:])
    labels = np.arange(len(apart))
    while labels.max() >= (n_regimes or 1):
        odds = _pair_odds(table, labels[segments])
        usual = np.array([apart[labels == k].min() for k in range(len(odds))])
        likeness = odds / np.maximum(np.minimum.outer(usual, usual), 1e-3)
        if n_regimes is None:
            likeness[labels[1:], labels[:-1]] = likeness[labels[:-1], labels[1:]] = np.inf
        i, j = min(
            combinations(range(len(odds)), 2),
            key=lambda both: (odds if n_regimes else likeness)[both],
        )
        if n_regimes is None and likeness[i, j] > _ALIKE:
            break
        labels = renumbered(np.where(labels == j, i, labels))
    return labels


def merged(labels: Ints, joint: Floats) -> Ints:
    """Merge labels that neighbours tell apart far less well than the others.

    Neighbours resolve a share of the labels' entropy: their mutual information. A merger loses some
    of both, and is made while the ratio of those losses is low beside that share.

    Parameters
    ----------
    labels : ndarray of int, of shape (n_samples,)
    joint : ndarray of shape (n_labels, n_labels)
        From `NeighborGraph.label_pairs`.
    """

    def measures(groups: Ints) -> Floats:
        members = np.eye(groups.max() + 1)[groups]
        table = members.T @ joint @ members
        return np.array([mutual_information(table), entr(table.sum(axis=1)).sum()])

    groups = np.arange(len(joint))
    while groups.max() > 1:
        pairs = combinations(range(groups.max() + 1), 2)
        mergers, now = (
            [renumbered(np.where(groups == j, i, groups)) for i, j in pairs],
            measures(groups),
        )
        ratios = [np.divide(*(now - measures(each))) for each in mergers]
        if min(ratios) >= _ALIKE * np.divide(*now):
            break
        groups = mergers[int(np.argmin(ratios))]
    return groups[labels]


def _pair_odds(table: Affinity, labels: Ints) -> Floats:
    """Return the odds between each two labels of blocks."""
    members = np.eye(labels.max() + 1)[labels]
    seen, chance = (members.T @ t @ members for t in table)
    odds = np.zeros_like(seen)
    for i, j in combinations(range(len(odds)), 2):
        by_chance = (chance[i, i], chance[j, j], chance[i, j])
        odds[i, j] = odds[j, i] = contrast(seen[i, i], seen[j, j], seen[i, j], by_chance)[1]
    return odds


@compiled
def _settle(
    seen: Floats, chance: Floats, shortest: int, edges: Ints, gains: Floats, stale: Flags
) -> None:
    """Move each edge whose neighbours have moved to its best place between them."""
    for _ in range(3):
        for j in range(1, len(edges) - 1):
            if stale[j]:
                before, gains[j], stale[j] = edges[j], -np.inf, False
                for c in range(edges[j - 1] + shortest, edges[j + 1] - shortest + 1):
                    gain = edge_contrast(seen, chance, edges[j - 1], c, edges[j + 1])[0]
                    if gain > gains[j]:
                        edges[j], gains[j] = c, gain
                if edges[j] != before:
                    stale[j - 1] = stale[j + 1] = True
