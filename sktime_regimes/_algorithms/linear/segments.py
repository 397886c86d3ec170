"""Bottom-up segmentation under the linear experts' cost, which gives the competition its start."""

from itertools import pairwise

import numpy as np

from ..arrays import Floats, Ints, map_tasks
from .experts import LinearExperts, segment_costs
from .prior import Prior

# The most values whose running sums exist at one time.
_CELLS = 2**15


class Sums:
    """Running sums of the products of terms, from which the cost of any segment follows.

    They have one lag. No term pays a penalty, or a trend would stay a staircase.
    """

    def __init__(self, table: Floats, prior: Prior, shortest: int) -> None:
        terms = table[..., [0, 1, 2, -1]].T.copy()
        terms[1] -= terms[1, 0].max() * terms[0]  # large times would cost the sums their precision
        self.prior, self.shortest = prior._replace(log_n=0.0), shortest
        self.sums = np.zeros((4, 4, terms.shape[1] + 1, len(table)))
        np.cumsum(terms[:, None] * terms, axis=2, out=self.sums[:, :, 1:])

    def cost(self, starts: Ints, ends: Ints) -> Floats:
        """Return the cost of each segment."""
        moments = self.sums.take(ends, axis=2) - self.sums.take(starts, axis=2)
        return segment_costs(moments, self.prior)

    def best_cuts(self, starts: Ints, ends: Ints) -> tuple[Ints, Floats]:
        """Return the best place to cut each segment, and the cost of its two parts."""
        counts = ends - starts - 2 * self.shortest + 1
        owners, firsts = np.repeat(np.arange(len(starts)), counts), np.cumsum(counts) - counts
        places = np.arange(len(owners)) + (starts + self.shortest - firsts)[owners]
        costs = self.cost(starts[owners], places) + self.cost(places, ends[owners])
        best = np.lexsort((costs, owners))[firsts]
        return places[best], costs[best]

    def settled(self, edges: Ints) -> Ints:
        """Move each inner edge to its best place between its neighbours."""
        edges = edges.copy()
        for first in (1, 2):
            inner = np.arange(first, len(edges) - 1, 2)
            edges[inner] = self.best_cuts(edges[inner - 1], edges[inner + 1])[0]
        return edges

    def merged(self, edges: Ints, penalty: float, fewest: int) -> Ints:
        """Remove edges that save less than `penalty`, weak ones first, down to `fewest` parts."""
        while len(edges) - 1 > fewest:
            own = self.cost(edges[:-1], edges[1:])
            gains = self.cost(edges[:-2], edges[2:]) - own[1:] - own[:-1]
            around = np.concatenate([[np.inf], gains, [np.inf]])
            is_weakest = (gains <= around[:-2]) & (gains < around[2:])
            weak = np.flatnonzero(is_weakest)
            weak = weak[gains[weak].argsort()][: (len(edges) - fewest + 2) // 4]
            weak = weak[gains[weak] < penalty]
            if len(weak) == 0:
                break
            edges = np.delete(edges, 1 + weak)
        return edges

    def resized(self, edges: Ints, count: int) -> Ints:
        """Return the edges of exactly `count` segments, by removing edges or by adding some."""
        edges = edges if np.diff(edges).min() >= self.shortest else edges[[0, -1]]
        while len(edges) - 1 < count:
            starts, ends = (e[np.diff(edges) >= 2 * self.shortest] for e in (edges[:-1], edges[1:]))
            if len(starts) == 0:  # only an even division has room
                return np.arange(count + 1) * edges[-1] // count
            places, costs = self.best_cuts(starts, ends)
            best = np.argsort(costs - self.cost(starts, ends))[: (count - len(edges) + 4) // 4]
            edges = np.union1d(edges, places[best])
        return self.merged(edges, np.inf, count)


def find_segments(
    table: Floats, prior: Prior, shortest: int, fewest: int, strictness: float
) -> Ints:
    """Return the edges of at least `fewest` segments, if they fit. It cuts too often on purpose."""
    n_channels, length = table.shape[:2]
    penalty = strictness * (1 + n_channels / 2) * prior.log_n * 3 / 4
    n_pieces = max(min(length * n_channels // _CELLS, length // shortest), 1)
    bounds = np.arange(n_pieces + 1) * length // n_pieces

    def inner_edges(piece: tuple[int, int]) -> Ints:
        start, end = piece
        sums = Sums(table[:, start:end], prior, shortest)
        edges = np.r_[0, np.arange(shortest, end - start - shortest + 1, shortest), end - start]
        for share in (0.5, 1):
            edges = sums.settled(sums.merged(edges, share * penalty, -(-fewest // n_pieces)))
        return start + edges[1:]

    return np.concatenate([bounds[:1], *map_tasks(inner_edges, pairwise(bounds))])


def cluster_segments(table: Floats, edges: Ints, prior: Prior, fewest: int, most: int) -> Ints:
    """Give each segment to the best of some experts that have learned one segment each.

    The first learns the longest, and each next one the segment that is explained worst so far.
    """
    parts = np.split(table, edges[1:-1], axis=1)
    moments = np.array([part.swapaxes(1, 2) @ part for part in parts])
    counts, own = moments[..., 0, 0], segment_costs(moments.transpose(2, 3, 0, 1), prior)
    labels, excess = np.zeros(len(own), np.intp), np.full(len(own), np.inf)
    worst = int(counts.sum(axis=1).argmax())
    for k in range(min(most, len(own))):
        if k >= fewest and excess[worst] < prior.log_n / 2:
            break
        owners = np.zeros(parts[worst].shape[1], np.intp)
        expert = LinearExperts.fit(parts[worst], owners, np.ones(1, bool), prior).given_past
        squares = np.einsum("ci,mcij,cj->mc", expert.filters[0], moments, expert.filters[0])
        variance = expert.covariance[0].diagonal()
        costs = np.sum(counts * np.log(variance) + squares / variance, axis=1) / 2 - own
        costs[worst] = -np.inf
        labels[costs < excess], excess = k, np.minimum(costs, excess)
        worst = int(excess.argmax())
    return labels
