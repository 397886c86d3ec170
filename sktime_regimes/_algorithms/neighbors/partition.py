"""Cut the blocks into segments, and give the same label to segments that are alike.

The search is bottom-up. It starts from many even segments, moves each edge to where the gain of
`contrast` is largest, and removes the weakest edge that fails the test, until all pass. Segments
are then clustered agglomeratively, with the log odds of `contrast` as their distance.

Keogh, Chu, Hart and Pazzani, "An online algorithm for segmenting time series", 2001, describes
bottom-up segmentation.
"""

from functools import cache
from itertools import combinations

import numpy as np
from scipy.special import entr

from ..numerics.arrays import Flags, Floats, Ints, compiled, renumbered
from .contrast import Contrast, Pair, contrast, edge_contrast
from .graph import mutual_information
from .links import Affinity

# The least `Pair.statistic` of a change, in nats. Set on the benchmarks.
_LEAST_STATISTIC = 4.0
# The least `Pair.sharpness` of a change, a log rate ratio. Set on the benchmarks.
_LEAST_SHARPNESS = 0.4
# Two groups are one regime if they differ by less than this share of the usual difference: in log
# odds for `group_segments`, and in information for `merged`. A heuristic.
ALIKE = 0.33


def even_edges(n_blocks: int, shortest: int) -> Ints:
    """Return the edges from which the search starts, from 0 to `n_blocks`.

    They are one block further apart than the `shortest` segment, so that each has room to move.
    """
    return np.r_[0, np.arange(shortest + 1, n_blocks - shortest + 1, shortest + 1), n_blocks]


def find_edges(
    table: Affinity, length: int, shortest: int, strictness: float, counts: tuple[int, int]
) -> Ints:
    """Segment a series by backward elimination of edges.

    Parameters
    ----------
    table : Affinity
    length : int
        The samples in the series, or its steps if it was averaged.
    shortest : int
        The fewest blocks in a segment.
    strictness : float
        1 over the user's `sensitivity`. It multiplies the least statistic of a change, and its root
        the least sharpness.
    counts : tuple of int
        The fewest segments and the most. They overrule the test.

    Returns
    -------
    ndarray of int, of shape (n_segments + 1,)
        The first block of each segment, and then the number of blocks.
    """
    seen, chance = table.cumulative()
    fewest, most = counts
    least_statistic = strictness * _LEAST_STATISTIC
    least_sharpness = strictness**0.5 * _LEAST_SHARPNESS

    @cache
    def is_significant(a: int, c: int, b: int) -> bool:
        gain, _, own_rate = edge_contrast(seen, chance, a, c, b)
        if gain / own_rate * length < least_statistic:  # an upper bound, which spares most tests
            return False
        pair = Pair(table, np.arange(a, c), np.arange(c, b), length)
        return pair.statistic() >= least_statistic and pair.sharpness() >= least_sharpness

    edges = even_edges(len(table.seen), shortest)
    gains = np.zeros(len(edges))
    stale = np.ones(len(edges), bool)
    while True:
        _settle(seen, chance, shortest, edges, gains, stale)
        places = edges.tolist()
        by_gain = (1 + gains[1:-1].argsort()).tolist()  # the inner edges, the weakest first
        n_segments = len(edges) - 1
        too_many = n_segments > most
        spare = (j for j in by_gain if too_many or not is_significant(*places[j - 1 : j + 2]))
        weakest = next(spare, None)
        if weakest is None or n_segments <= fewest:
            return edges
        stale[weakest - 1] = stale[weakest + 1] = True
        kept = np.arange(len(edges)) != weakest
        edges, gains, stale = edges[kept], gains[kept], stale[kept]


def group_segments(edges: Ints, table: Affinity, n_regimes: int | None) -> Ints:
    """Cluster segments into regimes, by merging the two closest groups again and again.

    Parameters
    ----------
    edges : ndarray of int, of shape (n_segments + 1,)
        From `find_edges`.
    table : Affinity
    n_regimes : int or None
        Merging stops at this number. If None, the log odds between two groups are taken relative to
        those of the weakest change that bounds either, and it stops once all exceed `ALIKE`.
        Adjacent segments then never share a label.

    Returns
    -------
    ndarray of int, of shape (n_segments,)
    """
    segments = np.repeat(np.arange(len(edges) - 1), np.diff(edges))
    odds = _pair_odds(table, segments)
    edge_odds = np.r_[np.inf, np.diag(odds, 1), np.inf]
    weaker_edge = np.minimum(edge_odds[:-1], edge_odds[1:])  # of each segment
    labels = np.arange(len(weaker_edge))
    while labels.max() >= (n_regimes or 1):
        distances = _pair_odds(table, labels[segments])
        if n_regimes is None:
            usual = np.array([weaker_edge[labels == k].min() for k in range(len(distances))])
            distances /= np.maximum(np.minimum.outer(usual, usual), 1e-3)
            distances[labels[1:], labels[:-1]] = distances[labels[:-1], labels[1:]] = np.inf
        i, j = min(combinations(range(len(distances)), 2), key=lambda pair: distances[pair])
        if n_regimes is None and distances[i, j] > ALIKE:
            break
        labels = renumbered(np.where(labels == j, i, labels))
    return labels


def merged(labels: Ints, joint: Floats) -> Ints:
    """Merge labels that neighbours tell apart far less well than the others.

    Let I be the mutual information between a window's label and its neighbour's, and H the labels'
    entropy. A merger loses dI and dH. The one with the least dI / dH is made while that is below
    ``ALIKE * I / H``, and more than two labels are left.

    Parameters
    ----------
    labels : ndarray of int, of shape (n_samples,)
    joint : ndarray of shape (n_labels, n_labels)
        From `NeighborGraph.label_pairs`.

    Returns
    -------
    ndarray of int, of shape (n_samples,)
    """

    def information_and_entropy(groups: Ints) -> Floats:
        members = np.eye(groups.max() + 1)[groups]
        table = members.T @ joint @ members
        return np.array([mutual_information(table), entr(table.sum(axis=1)).sum()])

    groups = np.arange(len(joint))
    while groups.max() > 1:
        pairs = combinations(range(groups.max() + 1), 2)
        mergers = [renumbered(np.where(groups == j, i, groups)) for i, j in pairs]
        now = information_and_entropy(groups)
        ratios = [np.divide(*(now - information_and_entropy(each))) for each in mergers]
        if min(ratios) >= ALIKE * np.divide(*now):
            break
        groups = mergers[int(np.argmin(ratios))]
    return groups[labels]


def _pair_odds(table: Affinity, labels: Ints) -> Floats:
    """Return `Contrast.odds` between each two labels, given a label per block."""
    members = np.eye(labels.max() + 1)[labels]
    seen, chance = (members.T @ t @ members for t in table)
    odds = np.zeros_like(seen)
    for i, j in combinations(range(len(odds)), 2):
        by_chance = (chance[i, i], chance[j, j], chance[i, j])
        found = Contrast(*contrast(seen[i, i], seen[j, j], seen[i, j], by_chance))
        odds[i, j] = odds[j, i] = found.odds
    return odds


@compiled
def _settle(
    seen: Floats, chance: Floats, shortest: int, edges: Ints, gains: Floats, stale: Flags
) -> None:
    """Move each `stale` edge to its best place between its neighbours, and note its gain there.

    An edge that moves makes its neighbours stale. It works in place, for three sweeps.
    """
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
