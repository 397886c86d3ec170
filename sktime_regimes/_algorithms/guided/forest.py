"""Extremely randomised trees, as plain arrays.

A node draws sqrt(n_columns) columns and a uniform threshold for each, and takes the split with the
least Gini impurity. It is split until it is pure or small. A row that lacks a node's column stays
there, so a gap gives the shares of the regimes as they were before it mattered.

scikit-learn's trees take a millisecond each to set up, and a mark is answered by a thousand. Their
pickles also do not last.

Geurts, Ernst and Wehenkel, "Extremely randomized trees", 2006.
"""

from typing import Any, NamedTuple

import numpy as np

from ..numerics.arrays import Floats, Ints, compiled


class Forest(NamedTuple):
    """The nodes of all trees.

    Attributes
    ----------
    roots : ndarray of int, of shape (n_trees,)
    links : ndarray of int32, of shape (n_nodes, 2)
        The column that a node tests, or -1 in a leaf, and the first of its two children.
    thresholds : ndarray of float32, of shape (n_nodes,)
        A larger value leads to the second child.
    shares : ndarray of float32, of shape (n_nodes, n_regimes)
    """

    roots: Ints
    links: Ints
    thresholds: Floats
    shares: Floats

    @classmethod
    def grow(
        cls,
        features: Floats,
        columns: Ints,
        targets: Floats,
        n_trees: int,
        seed: int,
        smallest: int,
    ) -> "Forest":
        """Grow trees.

        Parameters
        ----------
        features : ndarray of float32, of shape (n_rows, n_features)
        columns : ndarray of int
            Those that may be tested.
        targets : ndarray of shape (n_rows, n_regimes)
            Each row has its weight under its regime, and 0 elsewhere. A row of zeros is left out.
        n_trees, seed : int
        smallest : int
            A node with no more rows than this is not split.
        """
        weights = targets.sum(axis=1)
        rows = np.flatnonzero(weights)
        size, n_regimes = 2 * len(rows) * n_trees, targets.shape[1]
        roots = np.empty(n_trees, np.intp)
        nodes: tuple[Any, Any, Any] = (
            np.empty((size, 2), np.int32),
            np.zeros(size, np.float32),
            np.empty((size, n_regimes), np.float32),
        )
        room = np.empty((size, 2), np.intp), np.empty((3, n_regimes))
        examples = rows, targets.argmax(axis=1), weights
        n_nodes = _grow(features, columns, examples, seed, smallest, *room, roots, *nodes)
        return cls(roots, *(each[:n_nodes].copy() for each in nodes))

    def predict(self, features: Floats) -> Floats:
        """Return the trees' mean shares for `features`, of shape (n_rows, n_regimes)."""
        votes = np.zeros((len(features), self.shares.shape[1]), np.float32)
        _vote(np.ascontiguousarray(features), *self, votes)
        return votes / len(self.roots)


@compiled
def _grow(
    features: Floats,
    columns: Ints,
    examples: tuple[Ints, Ints, Floats],
    seed: int,
    smallest: int,
    spans: Ints,
    sums: Floats,
    roots: Ints,
    links: Ints,
    thresholds: Floats,
    shares: Floats,
) -> int:
    """Fill a `Forest` breadth first, and return its size. A node owns ``rows[slice(*span)]``."""
    np.random.seed(seed)  # noqa: NPY002, since numba has a generator of its own for each thread
    (rows, codes, weights), n_nodes = examples, 0
    for tree in range(len(roots)):
        roots[tree] = node = n_nodes
        spans[node, 0], spans[node, 1], n_nodes = 0, len(rows), n_nodes + 1
        while node < n_nodes:
            first, own, totals = spans[node, 0], rows[spans[node, 0] : spans[node, 1]], sums[2]
            totals[:], total, is_pure = 0, 0.0, True
            for row in own:
                totals[codes[row]] += weights[row]
                total, is_pure = total + weights[row], is_pure and codes[row] == codes[own[0]]
            for k in range(len(totals)):
                shares[node, k] = totals[k] / total
            column, threshold = -1, 0.0
            if not is_pure and len(own) > smallest:
                column, threshold = _split(features, columns, (own, codes, weights), sums)
            links[node, 0], links[node, 1], thresholds[node] = column, n_nodes, threshold
            for side in range(2 * (column >= 0)):  # move each child's rows to the front
                spans[n_nodes, 0] = first
                for i in range(first, spans[node, 1]):
                    value = features[rows[i], column]
                    if value > threshold if side else value <= threshold:
                        rows[i], rows[first] = rows[first], rows[i]
                        first += 1
                spans[n_nodes, 1], n_nodes = first, n_nodes + 1
            node += 1
    return n_nodes


@compiled
def _split(
    features: Floats, columns: Ints, examples: tuple[Ints, Ints, Floats], sums: Floats
) -> tuple[int, float]:
    """Return the best of some random splits. The column is -1 if four times as many draws fail."""
    (rows, codes, weights), n_left = examples, int(np.sqrt(len(columns)))
    best_purity, best_column, best_threshold = 0.0, -1, 0.0
    for _ in range(4 * n_left):
        column, low, high = columns[int(len(columns) * np.random.random())], np.inf, -np.inf  # noqa: NPY002
        for row in rows:
            value = features[row, column]
            low, high = value if value < low else low, value if value > high else high
        threshold = np.float32(low + (high - low) * np.random.random())  # noqa: NPY002
        if not low <= threshold < high:
            continue
        sums[:2] = 0
        for row in rows:
            value = features[row, column]
            if not np.isnan(value):
                sums[int(value > threshold), codes[row]] += weights[row]
        purity = 0.0
        for side in range(2):
            total, squares = 0.0, 0.0
            for weight in sums[side]:
                total, squares = total + weight, squares + weight**2
            purity += squares / total
        if purity > best_purity:
            best_purity, best_column, best_threshold = purity, column, float(threshold)
        n_left -= 1
        if n_left == 0:
            break
    return best_column, best_threshold


@compiled
def _vote(
    features: Floats, roots: Ints, links: Ints, thresholds: Floats, shares: Floats, votes: Floats
) -> None:
    """Rows descend together, level by level, which spares the processor its guesses at branches."""
    nodes = np.empty(256, np.uint32)
    for first in range(0, len(features), len(nodes)):
        block, out = features[first : first + len(nodes)], votes[first : first + len(nodes)]
        for root in roots:
            nodes[:], has_moved = root, True
            while has_moved:
                has_moved = False
                for t in range(np.uint64(len(block))):
                    node = nodes[t]
                    column, child = links[node, 0], links[node, 1]
                    value = block[t, np.uint32(max(column, 0))]
                    moves = (column >= 0) & (value == value)
                    nodes[t] = node + moves * (child + (value > thresholds[node]) - node)
                    has_moved |= moves
            for t in range(np.uint64(len(block))):
                for k in range(np.uint64(out.shape[1])):
                    out[t, k] += shares[nodes[t], k]
