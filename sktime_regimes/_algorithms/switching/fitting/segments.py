"""Bottom-up segmentation, and a first grouping of the segments into regimes.

The series is cut into tiny pieces, and neighbours are merged while one regression explains them
nearly as well as two. Channels count as independent here, so a segment's cost follows from running
sums. Keogh et al., "Segmenting time series: a survey and novel approach", 2004.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from ...features.noise import Noise
from ...numerics.arrays import Floats, Ints
from ...numerics.gaussian import gaussian_cost
from ...numerics.least_squares import squared_errors
from .regimes import Estimator, own_filters, term_costs

# The most values whose running sums exist at one time.
_CELLS = 2**15
# A boundary must save this share of Schwarz's penalty. The start has too many, on purpose.
_LENIENCE = 0.75


@dataclass(frozen=True)
class Segments:
    """Finds segments in a `table` of ``1, time, lag, value``, of shape (n_channels, 4, n_rows).

    No segment has fewer than `shortest` rows. A term that must not be used is 0 in the table.
    """

    table: Floats
    noise: Noise
    shortest: int

    @classmethod
    def of(cls, estimator: Estimator, shortest: int, may_slope: bool) -> "Segments":
        """Take the rows of an `estimator`. Each category counts as a channel of 0 and 1.

        Parameters
        ----------
        estimator : Estimator
        shortest : int
            The fewest rows in a segment.
        may_slope : bool
            Whether a segment may have a slope.
        """
        table, noise = estimator.own_table[:, [0, 1, 2, -1]], estimator.noise
        table[:, 1] *= may_slope
        table[:, 2] *= estimator.most_lags > 0
        for family in estimator.families:
            indicators = family.features(estimator.rows)[:, 1:]
            more = np.zeros((indicators.shape[1], 4, len(indicators)))
            more[:, 0], more[:, -1] = ~np.isnan(indicators.T), np.nan_to_num(indicators.T)
            table = np.concatenate([table, more])
            noise = Noise(*np.c_[noise, Noise.of(indicators)])
        return cls(table, noise, shortest)

    def find(self, fewest: int, strictness: float) -> Ints:
        """Return the edges of at least `fewest` segments, if they fit, from 0 to the length.

        `strictness` multiplies the penalty of an edge.
        """
        n_channels, _, length = self.table.shape
        penalty = _LENIENCE * strictness * (1 + n_channels / 2) * np.log(length)
        n_pieces = max(min(length * n_channels // _CELLS, length // self.shortest), 1)
        bounds = np.arange(n_pieces + 1) * length // n_pieces
        found = [bounds[:1]]
        for start, end in pairwise(bounds):
            piece = Segments(self.table[..., start:end], self.noise, self.shortest)
            size = end - start
            inner = np.arange(self.shortest, size - self.shortest + 1, self.shortest)
            edges = np.r_[0, inner, size]
            for share in (0.5, 1):
                edges = piece._merged(edges, share * penalty, -(-fewest // n_pieces))
                edges = piece._settled(edges)
            found.append(start + edges[1:])
        return np.concatenate(found)

    def resized(self, edges: Ints, count: int) -> Ints:
        """Return the edges of exactly `count` segments, by removing edges or by adding some."""
        edges = edges if np.diff(edges).min() >= self.shortest else edges[[0, -1]]
        while len(edges) - 1 < count:
            has_room = np.diff(edges) >= 2 * self.shortest
            starts, ends = edges[:-1][has_room], edges[1:][has_room]
            if len(starts) == 0:  # only an even division has room
                return np.arange(count + 1) * edges[-1] // count
            places, costs = self.best_cuts(starts, ends)
            best = np.argsort(costs - self._cost(starts, ends))[: (count - len(edges) + 4) // 4]
            edges = np.union1d(edges, places[best])
        return self._merged(edges, np.inf, count)

    def best_cuts(self, starts: Ints, ends: Ints) -> tuple[Ints, Floats]:
        """Return the best place to cut each segment, and the cost of its two parts."""
        counts = ends - starts - 2 * self.shortest + 1
        owners, firsts = np.repeat(np.arange(len(starts)), counts), np.cumsum(counts) - counts
        places = np.arange(len(owners)) + (starts + self.shortest - firsts)[owners]
        costs = self._cost(starts[owners], places) + self._cost(places, ends[owners])
        best = np.lexsort((costs, owners))[firsts]
        return places[best], costs[best]

    def grouped(self, edges: Ints, fewest: int, most: int) -> Ints:
        """Label each segment by farthest-first traversal, with `fewest` to `most` labels.

        The first regime is fitted to the longest segment, and each next one to the segment that
        those before it explain worst. Every segment goes to the regime that explains it best.
        """
        log_n = np.log(self.table.shape[2])
        moments = np.array(
            [part @ part.swapaxes(1, 2) for part in np.split(self.table, edges[1:-1], 2)]
        )
        costs, variances = (
            each.reshape(4, *moments.shape[:2])
            for each in term_costs(moments.transpose(2, 3, 0, 1), self.noise, log_n)
        )
        choices, counts = costs.argmin(axis=0), moments[..., 0, 0]
        own = costs.min(axis=0).sum(axis=1)  # of each segment under a regime of its own
        filters = own_filters(moments, *np.divmod(choices, 2))
        variances = np.choose(choices, variances)
        labels, excess = np.zeros(len(own), np.intp), np.full(len(own), np.inf)
        worst = int(counts.sum(axis=1).argmax())
        for k in range(min(most, len(own))):
            if k >= fewest and excess[worst] < log_n / 2:
                break
            squares = squared_errors(moments, filters[worst])
            extra = gaussian_cost(squares, variances[worst], counts).sum(axis=1) - own
            extra[worst] = -np.inf
            labels[extra < excess], excess = k, np.minimum(extra, excess)
            worst = int(excess.argmax())
        return labels

    @cached_property
    def _running_sums(self) -> Floats:
        terms = self.table.transpose(1, 2, 0).copy()
        terms[1] -= terms[1, 0].max() * terms[0]  # large times would cost the sums their precision
        sums = np.zeros((4, 4, terms.shape[1] + 1, terms.shape[2]))
        np.cumsum(terms[:, None] * terms, axis=2, out=sums[:, :, 1:])
        return sums

    def _cost(self, starts: Ints, ends: Ints) -> Floats:
        """No term pays a penalty here, or a trend would stay a staircase."""
        moments = self._running_sums.take(ends, axis=2) - self._running_sums.take(starts, axis=2)
        return np.asarray(term_costs(moments, self.noise, 0.0)[0].min(axis=(0, 1)).sum(axis=-1))

    def _settled(self, edges: Ints) -> Ints:
        """Move each inner edge to its best place between its neighbours."""
        edges = edges.copy()
        for first in (1, 2):
            inner = np.arange(first, len(edges) - 1, 2)
            edges[inner] = self.best_cuts(edges[inner - 1], edges[inner + 1])[0]
        return edges

    def _merged(self, edges: Ints, penalty: float, fewest: int) -> Ints:
        """Remove edges that save less than `penalty`, weak ones first, down to `fewest` parts."""
        while len(edges) - 1 > fewest:
            own = self._cost(edges[:-1], edges[1:])
            gains = self._cost(edges[:-2], edges[2:]) - own[1:] - own[:-1]
            around = np.concatenate([[np.inf], gains, [np.inf]])
            weak = np.flatnonzero((gains <= around[:-2]) & (gains < around[2:]))
            weak = weak[gains[weak].argsort()][: (len(edges) - fewest + 2) // 4]
            weak = weak[gains[weak] < penalty]
            if len(weak) == 0:
                break
            edges = np.delete(edges, 1 + weak)
        return edges
