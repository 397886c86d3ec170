"""Cut the blocks into segments, and give the same label to segments that are alike."""

from functools import cache
from itertools import combinations

import numpy as np

from ..arrays import Flags, Floats, Ints, compiled
from .contrast import contrast, edge_contrast
from .graph import Affinity
from .witnesses import Witness

N_BLOCKS = 128
# Merging starts from segments of this many blocks, and none gets shorter than this.
_FIRST_SIZE, _SHORTEST = 4, 3
# Two segments are one regime if their odds are below this share of those of the changes that
# set them apart from their neighbours.
_ALIKE = 0.33


def find_edges(table: Affinity, witnesses: list[Witness], fewest: int = 1) -> Ints:
    """Return the edges of segments, from 0 to the number of blocks.

    It starts from many, and removes the weakest edge that is no change to any witness, until
    there is none or only `fewest` segments are left.
    """

    @cache
    def is_change(a: int, c: int, b: int) -> bool:
        return any(witness.sees_change(a, c, b) for witness in witnesses)

    n_blocks, (seen, chance) = len(table.seen), table.cumulative()
    edges = np.r_[np.arange(0, max(n_blocks - _SHORTEST + 1, 1), _FIRST_SIZE), n_blocks]
    gains, stale = np.zeros(len(edges)), np.ones(len(edges), bool)
    while True:
        _settle(seen, chance, edges, gains, stale)
        places, order = edges.tolist(), (1 + gains[1:-1].argsort()).tolist()
        weakest = next((j for j in order if not is_change(*places[j - 1 : j + 2])), None)
        if weakest is None or len(edges) <= fewest + 1:
            return edges
        stale[weakest - 1] = stale[weakest + 1] = True
        kept = np.arange(len(edges)) != weakest
        edges, gains, stale = edges[kept], gains[kept], stale[kept]


def group_segments(edges: Ints, tables: list[Affinity], n_regimes: int | None) -> Ints:
    """Return a label for each block. Without `n_regimes`, only like segments share one."""
    segments = np.repeat(np.arange(len(edges) - 1), np.diff(edges))
    odds = np.max([pair_odds(table, segments) for table in tables], axis=0)
    steps = np.r_[np.inf, np.diag(odds, 1), np.inf]
    apart = np.minimum(steps[:-1], steps[1:])
    labels = np.arange(len(apart))
    while labels.max() >= (n_regimes or 1):
        odds = np.max([pair_odds(table, labels[segments]) for table in tables], axis=0)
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
        labels = merged(labels, i, j)
    return labels[segments]


def pair_odds(table: Affinity, labels: Ints) -> Floats:
    """Return the odds between each two labels of blocks."""
    members = np.eye(labels.max() + 1)[labels]
    return odds_between(*(members.T @ t @ members for t in table))


def odds_between(seen: Floats, chance: Floats) -> Floats:
    """Return the odds between each two rows of symmetric tables of links."""
    odds = np.zeros_like(seen)
    for i, j in combinations(range(len(odds)), 2):
        by_chance = (chance[i, i], chance[j, j], chance[i, j])
        odds[i, j] = odds[j, i] = contrast(seen[i, i], seen[j, j], seen[i, j], by_chance)[1]
    return odds


def merged(labels: Ints, i: int, j: int) -> Ints:
    """Give label j to i, and number the labels without holes."""
    return np.unique(np.where(labels == j, i, labels), return_inverse=True)[1]


@compiled
def _settle(seen: Floats, chance: Floats, edges: Ints, gains: Floats, stale: Flags) -> None:
    """Move each edge whose neighbours have moved to its best place between them."""
    for _ in range(3):
        for j in range(1, len(edges) - 1):
            if stale[j]:
                before, gains[j], stale[j] = edges[j], -np.inf, False
                for c in range(edges[j - 1] + _SHORTEST, edges[j + 1] - _SHORTEST + 1):
                    gain = edge_contrast(seen, chance, edges[j - 1], c, edges[j + 1])[0]
                    if gain > gains[j]:
                        edges[j], gains[j] = c, gain
                if edges[j] != before:
                    stale[j - 1] = stale[j + 1] = True
