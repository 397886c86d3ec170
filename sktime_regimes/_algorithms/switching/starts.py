"""Starting values for Baum-Welch: label the rows by k-means, and take an M-step from the labels.

Regimes last, so features are averaged over a window before they are clustered. Starts differ in
that window, in their features, and in the seeds of k-means.
"""

from dataclasses import replace
from itertools import combinations

import numpy as np
from scipy.ndimage import uniform_filter1d

from ..arrays import Flags, Floats, Ints, spread_evenly
from ..emissions.base import Rows
from ..emissions.least_squares import solve, with_intercept
from ..hmm.chain import Chain
from ..hmm.logit_chain import LogitChain
from .model import SwitchingModel

# For each start in turn: the rows of its window, and whether it clusters the linear model's scores
# beside the values. Scores show a switch of dynamics or of spread, but only over many rows.
_KINDS = (
    (5, False),
    (25, True),
    (1, False),
    (25, False),
    (5, True),
    (1, False),
    (100, True),
    (5, False),
)
# k-means learns its centres from this many rows, in this many of Lloyd's iterations.
_N_CLUSTERED = 1000
_N_LLOYD = 8
# Scores are left out where a row has more than this many.
_MOST_SCORES = 256


class Starts:
    """Makes starts with any number of regimes, for some `rows` and their model of one regime."""

    def __init__(self, single: SwitchingModel, rows: Rows) -> None:
        self.single, self.rows = single, rows
        features = np.column_stack([emission.features(rows) for emission in single.emissions])
        self.values = self.with_scores = _standardized(features)
        if (linear := single.linear) is None:
            return
        # What all regimes share would blur them. Lags stay in, since they hold the level too.
        is_removed = linear.is_shared & (np.array(single.terms.parts) != "lags")
        if is_removed[1:].any():
            terms = with_intercept(rows.table[1 : len(is_removed)][is_removed[1:]].T)
            for values, is_present in zip(features.T, rows.present):
                part = terms[is_present]
                values -= terms @ solve(part.T @ part, part.T @ values[is_present, None])[:, 0]
            self.values = self.with_scores = _standardized(features)
        if len(linear.columns) * len(rows.table) <= _MOST_SCORES:
            self.with_scores = np.r_[self.values, _standardized(linear.scores(rows))]

    def make(self, number: int, allowed: Flags, rng: np.random.Generator) -> SwitchingModel:
        """Return the start of this `number`, for a chain with the `allowed` transitions."""
        window, has_scores = _KINDS[number % len(_KINDS)]
        if number == 0 and not np.tril(allowed, -1).any():
            labels = _in_turn(self.rows.is_first, len(allowed))
        else:
            features = self.with_scores if has_scores else self.values
            window = min(window, 1 + len(self.rows) // (2 * len(allowed)))
            smoothed = uniform_filter1d(features, window) if window > 1 else features
            labels = _k_means(smoothed, len(allowed), rng)
        return from_labels(self.single, self.rows, _renumbered(labels, allowed), allowed)


def from_labels(single: SwitchingModel, rows: Rows, labels: Ints, allowed: Flags) -> SwitchingModel:
    """Fit a model to labelled rows.

    Parameters
    ----------
    single : SwitchingModel
        Has one regime. Every regime begins as a copy of it.
    rows : Rows
    labels : ndarray of int, of shape (n_rows,)
    allowed : ndarray of bool, of shape (n_regimes, n_regimes)
    """
    n_regimes = len(allowed)
    weights = (labels == np.arange(n_regimes)[:, None]).astype(float)
    copies = (emission.take(np.zeros(n_regimes, np.intp)) for emission in single.emissions)
    emissions = tuple(e.fitted(e.statistics(rows, weights)) for e in copies)
    # EM is slow to raise a probability from near 0, so every move starts with a count.
    counts = np.zeros(n_regimes), _step_counts(labels, n_regimes) + 1.0
    chain = Chain(np.ones(n_regimes), allowed * 1.0).fitted(counts)
    if n_covariates := rows.covariates.shape[1]:
        slopes = np.zeros((*allowed.shape, n_covariates))
        reach = np.abs(rows.covariates).max(axis=0)
        chain = LogitChain(chain.start, chain.matrix, slopes=slopes, reach=reach)
    return replace(single, emissions=emissions, chain=chain)


def _standardized(features: Floats) -> Floats:
    """Return features of unit variance with 0 at gaps, transposed to (n_features, n_rows)."""
    features = features.T.copy()
    is_present = ~np.isnan(features)
    counts = np.maximum(is_present.sum(axis=1, keepdims=True), 1)
    features[~is_present] = 0
    features -= is_present * (features.sum(axis=1, keepdims=True) / counts)
    features /= np.sqrt(np.sum(features**2, axis=1, keepdims=True) / counts) + 1e-9
    return np.clip(features, -5, 5)  # or k-means would give each outlier a cluster


def _k_means(features: Floats, n_clusters: int, rng: np.random.Generator) -> Ints:
    """Lloyd's algorithm from k-means++ seeds. scikit-learn's takes longer than the EM steps."""
    points = features[:, spread_evenly(features.shape[1], _N_CLUSTERED)].T.copy()
    centers, distances = np.empty((n_clusters, len(features))), np.full(len(points), 1e30)
    for k in range(n_clusters):
        edges = np.cumsum(distances + 1e-12)
        centers[k] = points[np.searchsorted(edges, rng.random() * edges[-1])]
        distances = np.minimum(distances, np.sum((points - centers[k]) ** 2, axis=1))

    def nearest(rows: Floats) -> Ints:
        return np.asarray(np.argmax(rows @ centers.T - np.sum(centers**2, axis=1) / 2, axis=1))

    for _ in range(_N_LLOYD):
        members = nearest(points) == np.arange(n_clusters)[:, None]
        counts = members.sum(axis=1, keepdims=True)
        np.divide(members @ points, counts, out=centers, where=counts > 0)
    return nearest(features.T)


def _in_turn(is_first: Flags, n_regimes: int) -> Ints:
    """Divide each recording equally among the regimes, for a chain that never goes back."""
    lengths = np.diff([*np.flatnonzero(is_first), len(is_first)])
    return np.concatenate([np.arange(length) * n_regimes // length for length in lengths])


def _step_counts(labels: Ints, n_regimes: int) -> Floats:
    cells = labels[:-1] * n_regimes + labels[1:]
    return np.bincount(cells, minlength=n_regimes**2).reshape(n_regimes, n_regimes).astype(float)


def _renumbered(labels: Ints, allowed: Flags) -> Ints:
    """Exchange the numbers of two clusters, as long as that makes fewer steps forbidden."""
    if allowed.all():
        return labels
    counts, order = _step_counts(labels, len(allowed)), np.arange(len(allowed))

    def n_forbidden(order: Ints) -> float:
        return float(counts[order][:, order][~allowed].sum())

    fewest, before = n_forbidden(order), np.inf
    while fewest < before:
        before = fewest
        for i, j in combinations(range(len(order)), 2):
            other = order.copy()
            other[[i, j]] = order[[j, i]]
            if (count := n_forbidden(other)) < fewest:
                order, fewest = other, count
    return np.argsort(order)[labels]
