"""The reading of shapes: cut a series where its windows find their neighbours on their own side.

`neighbors.partition` has the search, and `neighbors.contrast` its test.
"""

import numpy as np

from ..neighbors.graph import NeighborGraph
from ..neighbors.partition import even_edges, find_edges, group_segments, merged
from ..neighbors.training import train
from ..numerics.arrays import Ints, renumbered, runs, stretch
from ..switching.fitting.elimination import SHORTEST
from .candidate import Candidate, NoRoomError
from .constraints import alternating
from .series import Controls, Series


def partition(
    series: Series,
    graph: NeighborGraph,
    controls: Controls,
    window: int | None,
    excerpt: NeighborGraph | None = None,
) -> Candidate:
    """Find regimes whose segments are runs of the blocks of a neighbour graph.

    Parameters
    ----------
    series : Series
    graph : NeighborGraph
        Of the whole series.
    controls : Controls
    window : int or None
        The length of the graph's windows, if the user has set one.
    excerpt : NeighborGraph or None
        Of a part, whose blocks are finer. The regimes that are found there then label the whole.
    """
    searched = excerpt or graph
    blocks, is_too_coarse = _label_blocks(searched, controls)
    resolution = -(-searched.length // len(blocks))
    if excerpt is not None and blocks.any():
        blocks = renumbered(train(excerpt, blocks).block_labels(graph.values))
        if controls.n_regimes is None:
            blocks = merged(blocks, graph.label_pairs(blocks))
    labels, rows, length = (
        stretch(blocks, graph.length),
        series.joined.rows,
        sum(map(len, series.recordings)),
    )
    if len(labels) != length or len(series.recordings) > 1:
        labels = labels[np.searchsorted(rows, np.arange(length)).clip(0, len(rows) - 1)]
    return Candidate("shapes", window, train(graph, blocks), labels, resolution, is_too_coarse)


def _label_blocks(graph: NeighborGraph, controls: Controls) -> tuple[Ints, bool]:
    """Return a label per block, and whether an inner visit is as short as blocks allow."""
    if not graph.plain:
        raise NoRoomError
    table, (n_regimes, n_changes, min_length, sensitivity) = graph.table, controls
    n_blocks, fewest = len(table.seen), controls.n_segments
    shortest = max(SHORTEST, -(-min_length // (graph.length // n_blocks)))
    if len(even_edges(n_blocks, shortest)) <= fewest:
        raise NoRoomError
    counts = fewest, n_blocks if n_changes is None else fewest
    edges = find_edges(table, graph.length // graph.step, shortest, 1 / sensitivity, counts)
    labels = group_segments(edges, table, n_regimes)
    if n_changes is not None:
        labels = renumbered(alternating(labels, np.diff(edges), n_regimes))
    blocks = np.repeat(labels, np.diff(edges))
    return blocks, bool(np.any(np.diff(runs(blocks)[0][1:]) <= shortest))
