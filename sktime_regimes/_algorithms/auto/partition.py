"""Cut the blocks into segments, and give the same label to segments that are alike."""

from collections.abc import Iterator
from functools import cache
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, compiled
from . import contrast as ct
from .contrast import Pair, contrast
from .graph import Affinity

N_BLOCKS = 128
# Merging starts from segments of this many blocks, and none gets shorter than this.
_FIRST_SIZE, _SHORTEST = 4, 3
# Two segments are one regime if their odds are below this share of those of the changes that
# set them apart from their neighbours.
_ALIKE = 0.4


class Witness(NamedTuple):
    """A family of views, and the sharpness at which it vouches for a change."""

    table: Affinity
    sharpness: float


def nested_cuts(table: Affinity) -> list[Ints]:
    """Return the edges of 1, 2, 3, ... segments, by removing the weakest edge again and again."""
    n_blocks = len(table.seen)
    seen, chance = (np.pad(t.cumsum(axis=0).cumsum(axis=1), (1, 0)) for t in table)
    edges = np.r_[np.arange(0, max(n_blocks - _SHORTEST + 1, 1), _FIRST_SIZE), n_blocks]
    found, gains, stale = [], np.zeros(len(edges)), np.ones(len(edges), bool)
    while len(edges) > 2:
        _settle(seen, chance, edges, gains, stale)
        found.append(edges)
        weakest = 1 + int(gains[1:-1].argmin())
        stale[[weakest - 1, weakest + 1]] = True
        kept = np.arange(len(edges)) != weakest
        edges, gains, stale = edges[kept], gains[kept], stale[kept]
    return [edges, *found[::-1]]


def finest_cut(cuts: list[Ints], witnesses: list[Witness], length: int) -> Ints:
    """Return the cut with the most segments in which every edge is a change to some witness."""
    sums = [[np.pad(t.cumsum(axis=0).cumsum(axis=1), (1, 0)) for t in w.table] for w in witnesses]

    @cache
    def is_change(a: int, c: int, b: int) -> bool:
        for (table, sharpness), (seen, chance) in zip(witnesses, sums):
            gain, _, own_rate = _edge(seen, chance, a, c, b)
            if gain / own_rate * length >= ct.LEAST_EVIDENCE:  # a bound, which spares most tests
                pair = Pair(table, np.arange(a, c), np.arange(c, b), length)
                if pair.evidence() >= ct.LEAST_EVIDENCE and pair.sharpness() >= sharpness:
                    return True
        return False

    def holds(edges: list[int]) -> bool:
        trios = sorted(zip(edges, edges[1:], edges[2:]), key=lambda trio: trio[2] - trio[0])
        return all(is_change(*trio) for trio in trios)

    return next(edges for edges in reversed(cuts) if holds(edges.tolist()))


def group_segments(edges: Ints, tables: list[Affinity], n_regimes: int | None) -> Ints:
    """Return a label for each block. Without `n_regimes`, only segments that are alike share one."""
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
        i, j = min(combinations(range(len(odds)), 2), key=lambda both: (odds if n_regimes else likeness)[both])
        if n_regimes is None and likeness[i, j] > _ALIKE:
            break
        labels = merged(labels, i, j)
    return labels[segments]


def pair_odds(table: Affinity, labels: Ints) -> Floats:
    """Return the odds between each two labels of blocks."""
    members = np.eye(labels.max() + 1)[labels]
    seen, chance = (members.T @ t @ members for t in table)
    odds = np.zeros_like(seen)
    for i, j in combinations(range(len(odds)), 2):
        by_chance = (chance[i, i], chance[j, j], chance[i, j])
        odds[i, j] = odds[j, i] = contrast(seen[i, i], seen[j, j], seen[i, j], by_chance)[1]
    return odds


def merged(labels: Ints, i: int, j: int) -> Ints:
    """Give label j to i, and number the labels without holes."""
    return np.unique(np.where(labels == j, i, labels), return_inverse=True)[1]


@compiled
def _edge(seen: Floats, chance: Floats, a: int, c: int, b: int) -> tuple[float, float, float]:
    """Contrast the blocks from a to c with those from c to b, given cumulative tables."""
    return contrast(
        seen[c, c] - 2 * seen[a, c] + seen[a, a],
        seen[b, b] - 2 * seen[c, b] + seen[c, c],
        seen[c, b] - seen[a, b] - seen[c, c] + seen[a, c],
        (
            chance[c, c] - 2 * chance[a, c] + chance[a, a],
            chance[b, b] - 2 * chance[c, b] + chance[c, c],
            chance[c, b] - chance[a, b] - chance[c, c] + chance[a, c],
        ),
    )


@compiled
def _settle(seen: Floats, chance: Floats, edges: Ints, gains: Floats, stale: Floats) -> None:
    """Move each edge whose neighbours have moved to its best place between them."""
    for _ in range(3):
        for j in range(1, len(edges) - 1):
            if stale[j]:
                before, gains[j], stale[j] = edges[j], -np.inf, False
                for c in range(edges[j - 1] + _SHORTEST, edges[j + 1] - _SHORTEST + 1):
                    gain = _edge(seen, chance, edges[j - 1], c, edges[j + 1])[0]
                    if gain > gains[j]:
                        edges[j], gains[j] = c, gain
                if edges[j] != before:
                    stale[j - 1] = stale[j + 1] = True
