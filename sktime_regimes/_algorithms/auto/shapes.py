"""The reading of shapes: cut a series where its windows find their neighbours on their own side.

`neighbors.partition` has the search, and `neighbors.contrast` its test.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..neighbors.graph import NeighborGraph
from ..neighbors.model import NeighborModel
from ..neighbors.partition import even_edges, find_edges, group_segments, merged
from ..neighbors.training import train
from ..numerics.arrays import Ints, renumbered, runs, stretch
from ..switching.fitting.elimination import SHORTEST
from .constraints import alternating
from .reading import Reading

# A shorter window has no shape.
SHORTEST_WINDOW = 8


@dataclass(frozen=True)
class Shapes(Reading):
    """Segments are runs of the blocks of a neighbour graph.

    Attributes
    ----------
    graph : NeighborGraph
        Of the whole series.
    length : int or None
        Of its windows, if the user has set one.
    excerpt : NeighborGraph or None
        Of a part, whose blocks are finer. The regimes that are found there then label the whole.
    """

    graph: NeighborGraph
    length: int | None = None
    excerpt: NeighborGraph | None = None

    evidence = "shapes"

    @property
    def window(self) -> int | None:
        return self.length

    @property
    def is_excerpt(self) -> bool:
        """Whether it learns from a part. A number of changes says nothing about a part."""
        return self.excerpt is not None and self.controls.n_changes is None

    @property
    def resolution(self) -> int:
        return -(-self._searched.length // len(self._blocks))

    @property
    def has_room(self) -> bool:
        if not self._searched.plain:
            return False
        n_blocks = len(self._searched.table.seen)
        return len(even_edges(n_blocks, self._shortest)) > self.controls.n_segments

    @property
    def is_too_coarse(self) -> bool:
        """Whether a visit between two changes is as short as blocks allow. Others may be missed."""
        inner = np.diff(runs(self._blocks)[0][1:])
        return len(inner) > 0 and bool(inner.min() <= self._shortest)

    @property
    def n_regimes(self) -> int:
        return int(self._found.max()) + 1

    def _labels(self) -> Ints:
        labels, rows = stretch(self._found, self.graph.length), self.series.joined.rows
        if len(labels) == self.series.length and len(self.series.recordings) == 1:
            return labels
        return labels[np.searchsorted(rows, np.arange(self.series.length)).clip(0, len(rows) - 1)]

    def _model(self) -> NeighborModel:
        return train(self.graph, self._found)

    @property
    def _searched(self) -> NeighborGraph:
        return self.excerpt if self.excerpt and self.is_excerpt else self.graph

    @property
    def _shortest(self) -> int:
        size = self._searched.length // len(self._searched.table.seen)
        return max(SHORTEST, -(-self.controls.min_length // size))

    @cached_property
    def _found(self) -> Ints:
        """The labels of equal blocks of the whole series, which an excerpt makes far shorter."""
        if not self.is_excerpt or not self._blocks.any():
            return self._blocks
        labels = renumbered(train(self._searched, self._blocks).block_labels(self.graph.values))
        if self.controls.n_regimes:
            return labels
        return merged(labels, self.graph.label_pairs(stretch(labels, self.graph.length)))

    @cached_property
    def _blocks(self) -> Ints:
        graph, (n_regimes, n_changes, _, sensitivity) = self._searched, self.controls
        if not graph.plain:
            return np.zeros(1, np.intp)
        table, fewest = graph.table, self.controls.n_segments
        counts = (fewest, len(table.seen) if n_changes is None else fewest)
        edges = find_edges(
            table, graph.length // graph.step, self._shortest, 1 / sensitivity, counts
        )
        labels = group_segments(edges, table, n_regimes)
        if n_changes is not None:
            labels = renumbered(alternating(labels, np.diff(edges), n_regimes))
        return np.repeat(labels, np.diff(edges))
