"""Starting values for Baum-Welch: label the rows somehow, and take an M-step from the labels.

EM climbs the nearest peak, so the starts differ in kind:

- k-means finds regimes that lie apart. Regimes last, so it sees features averaged over a window.
- Random blocks of time, and random coefficients, find regimes that differ in a regression.
- Rows whose regime is known teach a first model, which labels the others.
- A chain that never goes back is cut in time.
- A fit whose regimes are ill spent is mended by dropping one, and splitting another.

Ueda et al., "SMEM algorithm for mixture models", 2000, splits and merges so.
"""

from dataclasses import replace
from itertools import combinations, pairwise

import numpy as np
from scipy.ndimage import uniform_filter1d

from ...emissions.base import Rows
from ...emissions.linear import LinearModel
from ...hmm.chain import Chain
from ...hmm.counted_chain import step_counts
from ...hmm.logit_chain import LogitChain
from ...numerics.arrays import Flags, Floats, Ints, renumbered, spread_evenly, stretch
from ...numerics.least_squares import solve, with_intercept
from ..model import SwitchingModel

# The kind of each start in turn: the features that k-means sees, with the rows of its window, or
# another method. Scores show a switch of dynamics or of spread, but only over many rows.
_KINDS = (
    ("values", 5),
    ("scores", 25),
    ("values", 1),
    ("roughness", 25),
    ("errors", 5),
    ("coefficients", 0),
    ("scores", 100),
    ("blocks", 0),
    ("values", 25),
    ("coefficients", 0),
    ("scores", 5),
    ("blocks", 0),
    ("errors", 1),
)
# k-means learns its centres from this many rows, in this many of Lloyd's iterations.
_N_CLUSTERED = 1000
_N_LLOYD = 8
# Scores are left out where a row has more than this many.
_MOST_SCORES = 256


class Starts:
    """Makes labels with any number of regimes, for some `rows` and their model of one regime."""

    def __init__(self, single: SwitchingModel, rows: Rows) -> None:
        self.single, self.rows = single, rows
        values = np.column_stack([emission.features(rows) for emission in single.emissions])
        self.features = dict.fromkeys(("values", "scores", "errors"), _standardized(values))
        if (linear := single.linear) is not None:
            self.features |= _linear_features(linear, single.terms.parts, rows, values)
        steps = np.abs(np.diff(self.features["errors"], prepend=0))
        roughness = _standardized(np.log(steps + steps.mean() / 100 + 1e-9).T)
        self.features["roughness"] = np.r_[self.features["values"], roughness]

    def make(self, number: int, allowed: Flags, rng: np.random.Generator) -> Ints:
        """Return the labels of the start of this `number`, for the `allowed` transitions."""
        (kind, window), n_regimes = _KINDS[number % len(_KINDS)], len(allowed)
        known = np.flatnonzero(self.rows.regimes >= 0)
        if number == 0 and len(np.unique(codes := self.rows.regimes.ravel()[known])) == n_regimes:
            first = from_labels(self.single, self.rows.take(known), codes, allowed)
            return np.asarray(_averaged(first.costs(self.rows).T, window).argmin(axis=0))
        if _is_ordered(allowed):
            return self._stages(number, n_regimes, rng)
        if kind == "coefficients" and self.single.linear is not None:
            labels = self._nearest_of_random(self.single.linear, n_regimes, rng)
        elif kind in self.features:
            window = min(window, 1 + len(self.rows) // (2 * n_regimes))
            labels = k_means(_averaged(self.features[kind], window), n_regimes, rng)
        else:
            blocks = _random_stages(len(self.rows), 4 * n_regimes, rng)
            labels = rng.permutation(4 * n_regimes)[blocks] % n_regimes
        return _renumbered(labels, allowed)

    def split_and_merged(self, model: SwitchingModel, rng: np.random.Generator) -> Ints:
        """Return labels in which `model` has lost a regime that it can spare, and split another.

        The one to go has the rows that others explain best. The one to split gains most by that.
        """
        ((posterior, _),) = model.smoothed([self.rows])
        labels, costs = posterior.beliefs[1:].argmax(axis=1), model.costs(self.rows)
        allowed, regimes = model.chain.allowed, np.arange(model.n_regimes)
        is_ordered = _is_ordered(allowed)
        excess = costs - np.take_along_axis(costs, labels[:, None], axis=1)
        losses = (labels == regimes[:, None]) @ excess  # of giving one regime's rows to another
        distances = np.abs(regimes[:, None] - regimes)
        losses[(distances != 1) if is_ordered else (distances == 0)] = np.inf
        gone, heir = np.unravel_index(losses.argmin(), losses.shape)
        labels[labels == gone] = heir

        halves = np.zeros_like(labels)
        features = _averaged(self.features[rng.choice(list(self.features))], rng.choice([1, 5, 25]))
        for rows in (np.flatnonzero(labels == k) for k in np.unique(labels)):
            if is_ordered:
                visits = np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1)
                halves[rows] = np.concatenate([_cut(features[:, each], 2) for each in visits])
            else:
                halves[rows] = k_means(features[:, rows], 2, rng)
        gains = np.bincount(labels, self._own_costs(labels) - self._own_costs(2 * labels + halves))
        is_new = (labels == gains.argmax()) & (halves == 1)
        return _renumbered(renumbered(2 * labels + is_new), allowed)

    def _own_costs(self, labels: Ints) -> Floats:
        """Return the cost of each row, under a regime that is fitted to its label."""
        fitted = from_labels(self.single, self.rows, labels, np.ones((labels.max() + 1,) * 2, bool))
        return fitted.costs(self.rows)[np.arange(len(labels)), labels]

    def _nearest_of_random(
        self, linear: LinearModel, n_regimes: int, rng: np.random.Generator
    ) -> Ints:
        """Move each switching coefficient by about the noise, and give each row its best regime."""
        copies = linear.take(np.zeros(n_regimes, np.intp))
        spreads = np.sqrt(np.diagonal(linear.covariance[0])) * ~linear.is_shared[:, None]
        moved = copies.coefficients + spreads * rng.normal(size=copies.coefficients.shape)
        return np.asarray(replace(copies, coefficients=moved).costs(self.rows).argmin(axis=0))

    def _stages(self, number: int, n_stages: int, rng: np.random.Generator) -> Ints:
        """Cut each recording in time: where its features change, evenly, or at random."""
        edges = [*np.flatnonzero(self.rows.is_first), len(self.rows)]
        shares = _random_stages(1024, n_stages, rng) if number > 1 else np.arange(n_stages)
        if number in (0, 2):
            features = self.features["scores" if number else "values"]
            return np.concatenate([_cut(features[:, a:b], n_stages) for a, b in pairwise(edges)])
        return np.concatenate([stretch(shares, length) for length in np.diff(edges)])


def _linear_features(
    linear: LinearModel, parts: list[str], rows: Rows, values: Floats
) -> dict[str, Floats]:
    """Return the features of all columns, given the `values` of those that are not regressed."""
    values, errors = values.copy(), values.copy()
    errors[:, : len(linear.columns)] = np.where(rows.present, linear.errors(rows)[0], np.nan).T
    # What all regimes share would blur them. Lags stay in, since they hold the level too.
    is_removed = linear.is_shared & (np.array(parts) != "lags")
    if is_removed[1:].any():
        terms = with_intercept(rows.table[1 : len(is_removed)][is_removed[1:]].T)
        for column, is_present in zip(values.T, rows.present):
            part = terms[is_present]
            column -= terms @ solve(part.T @ part, part.T @ column[is_present, None])[:, 0]
    found = dict.fromkeys(("values", "scores"), _standardized(values))
    if len(linear.columns) * len(rows.table) <= _MOST_SCORES:
        found["scores"] = np.r_[found["values"], _standardized(linear.scores(rows))]
    return found | {"errors": _standardized(errors)}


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
    counts = np.zeros(n_regimes), step_counts(labels, n_regimes) + 1.0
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


def k_means(features: Floats, n_clusters: int, rng: np.random.Generator) -> Ints:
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


def _averaged(features: Floats, window: int) -> Floats:
    return np.asarray(uniform_filter1d(features, window)) if window > 1 else features


def _is_ordered(allowed: Flags) -> bool:
    """Say whether a chain never goes back."""
    return not np.tril(allowed, -1).any()


def _random_stages(length: int, n_stages: int, rng: np.random.Generator) -> Ints:
    return np.searchsorted(np.sort(rng.integers(length, size=n_stages - 1)), np.arange(length))


def _cut(features: Floats, n_stages: int) -> Ints:
    """Label stages of constant features: too many by binary segmentation, and then merged."""
    length = features.shape[1]
    if length < 2 * n_stages:
        return stretch(np.arange(n_stages), length)
    sums = np.cumsum(np.pad(features, [(0, 0), (1, 0)]), axis=1)

    def gains(starts: Ints, places: Ints, ends: Ints) -> Floats:
        """Return the squared error that a cut at each place saves between its start and end."""
        before, after = np.maximum(places - starts, 1), np.maximum(ends - places, 1)
        left, right = sums[:, places] - sums[:, starts], sums[:, ends] - sums[:, places]
        return np.sum((left / before - right / after) ** 2, axis=0) / (1 / before + 1 / after)

    edges, places = np.array([0, length]), np.arange(length)
    while len(edges) <= min(3 * n_stages, length):
        owners = np.searchsorted(edges, places, "right") - 1
        saved = np.where(
            places == edges[owners], -1, gains(edges[owners], places, edges[owners + 1])
        )
        best = np.lexsort((saved, owners))[edges[1:] - 1]  # of each segment
        edges = np.union1d(edges, best[np.argsort(-saved[best])[: 1 + len(best) // 2]])
    while len(edges) > n_stages + 1:
        edges = np.delete(edges, 1 + gains(edges[:-2], edges[1:-1], edges[2:]).argmin())
    return np.repeat(np.arange(n_stages), np.diff(edges))


def _renumbered(labels: Ints, allowed: Flags) -> Ints:
    """Exchange the numbers of two clusters, as long as that makes fewer steps forbidden."""
    if allowed.all():
        return labels
    counts, order = step_counts(labels, len(allowed)), np.arange(len(allowed))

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
