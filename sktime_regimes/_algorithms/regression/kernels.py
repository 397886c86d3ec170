"""Gaussian kernels between points and centers, and the choice of centers."""

import numpy as np
from sklearn.cluster import KMeans

from ..arrays import Floats, chunks, spread_evenly

# An automatic kernel width reaches this many neighbours. From Mackey-Glass mixtures and EEG.
NEIGHBORS = 5
# k-means needs no more points per center than this to cover the data.
_POINTS_PER_CENTER = 50
_KMEANS_STEPS = 10


def squared_distances(points: Floats, centers: Floats) -> Floats:
    """Return the matrix of shape (n_points, n_centers), through one matrix product."""
    if len(points) == 1:
        return np.einsum("ij,ij->i", *[centers - points] * 2)[None]
    origin = centers.mean(axis=0)
    points, centers = points - origin, centers - origin
    distances = points @ (-2 * centers.T)
    distances += np.einsum("ij,ij->i", centers, centers)
    distances += np.einsum("ij,ij->i", points, points)[:, None]
    return np.maximum(distances, 0, out=distances)


def nearest_distances(points: Floats, examples: Floats) -> Floats:
    """Return the distance from each point to the nearest example."""
    origin = examples.mean(axis=0)
    centered = examples - origin
    halves = np.einsum("ij,ij->i", centered, centered) / 2
    nearest = np.empty(len(points), np.intp)
    for rows in chunks(len(points), 1 + 2**17 // len(examples)):
        nearest[rows] = (halves - (points[rows] - origin) @ centered.T).argmin(axis=1)
    # The product loses the digits of small distances, so the winner is measured again.
    return np.linalg.norm(points - examples[nearest], axis=1)


def kernel_shares(distances: Floats, sigma: float) -> Floats:
    """Turn squared distances, in place, into Gaussian weights that sum to one in each row.

    The kernel is equation (4) of the kernel mixture's paper. A point far from all centers goes to
    the nearest, where the plain kernel would give 0/0.
    """
    distances -= distances.min(axis=1, keepdims=True)
    distances *= -0.5 / sigma**2
    # The floor avoids subnormal numbers, which are a hundred times slower to multiply.
    shares = np.exp(np.maximum(distances, -60, out=distances), out=distances)
    shares /= shares.sum(axis=1, keepdims=True)
    return shares


def neighbor_distance(points: Floats, rank: int) -> float:
    """Return the median distance to the `rank`-th nearest other point, ignoring ties at 0."""
    probes = points[spread_evenly(len(points), 200)]
    distances = squared_distances(probes, points)
    rank = min(rank, len(points) - 1)
    reach = np.sqrt(np.partition(distances, rank, axis=1)[:, rank])
    size = np.sqrt(distances.mean())
    reach = reach[reach > 1e-6 * size]
    return float(np.median(reach)) if len(reach) else float(0.1 * size) or 1.0


def choose_centers(points: Floats, count: int, seed: int, weights: Floats | None = None) -> Floats:
    """Return at most `count` k-means centers. A weight of 2 is the same as a repeated point."""
    if weights is None:
        size = min(len(points), _POINTS_PER_CENTER * count)
        points = points[np.random.default_rng(seed).choice(len(points), size, replace=False)]
        weights = np.ones(size)
    points, weights = points[weights > 0], weights[weights > 0]
    # Points that differ by rounding errors alone would leave clusters empty.
    grid = 1e-6 * (np.ptp(points, axis=0).max() or 1.0)
    cells = np.round((points - points.min(axis=0)) / grid)
    _, first, which = np.unique(cells, axis=0, return_index=True, return_inverse=True)
    distinct = points[first]
    if len(distinct) <= count:
        return distinct
    if count == 1:
        return np.average(points, axis=0, weights=weights)[None]
    kmeans = KMeans(count, n_init=1, max_iter=_KMEANS_STEPS, random_state=seed)
    return kmeans.fit(distinct, sample_weight=np.bincount(which.ravel(), weights)).cluster_centers_
