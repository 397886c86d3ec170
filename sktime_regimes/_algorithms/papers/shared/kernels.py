"""Normalised Gaussian kernels between points and centers, and the choice of centers.

The share of center m in a point x is K(x, c[m]) / sum over j of K(x, c[j]), with

    K(x, c) = exp(-|x - c|^2 / (2 sigma^2))

Kohlmorgen, Lemm, Rätsch and Müller, "Analysis of Nonstationary Time Series by Mixtures of
Self-Organizing Predictors", 2000, equation (4).
"""

import numpy as np
from sklearn.cluster import KMeans

from ...numerics.arrays import BATCH_NUMBERS, Floats, chunks, spread_evenly

# An automatic kernel width reaches this many neighbours. Set on Mackey-Glass mixtures and EEG.
NEIGHBORS = 5
# k-means runs on a sample of this many points per center, to bound its time.
_POINTS_PER_CENTER = 50
# Iterations of k-means. The centers need only cover the data, not converge.
_KMEANS_STEPS = 10
# The median distance to a neighbour is estimated from this many points.
_N_PROBES = 200
# Points tie if they differ by less than this share of the extent of all: by rounding errors.
_TIE_TOLERANCE = 1e-6
# Least logarithm of a kernel. Avoids subnormal numbers, which are far slower to multiply.
LEAST_EXPONENT = -60


def squared_distances(points: Floats, centers: Floats) -> Floats:
    """Return the squared Euclidean distances, through one matrix product.

    Parameters
    ----------
    points : ndarray of shape (n_points, n_inputs)
    centers : ndarray of shape (n_centers, n_inputs)

    Returns
    -------
    ndarray of shape (n_points, n_centers)
    """
    if len(points) == 1:
        offsets = centers - points
        return np.einsum("ij,ij->i", offsets, offsets)[None]
    # |p - c|^2 = |p|^2 - 2 p.c + |c|^2, which loses fewer digits near the origin.
    origin = centers.mean(axis=0)
    points, centers = points - origin, centers - origin
    distances = points @ (-2 * centers.T)
    distances += np.einsum("ij,ij->i", centers, centers)
    distances += np.einsum("ij,ij->i", points, points)[:, None]
    return np.maximum(distances, 0, out=distances)


def nearest_distances(points: Floats, examples: Floats) -> Floats:
    """Return the Euclidean distance from each point to the nearest example.

    Parameters
    ----------
    points : ndarray of shape (n_points, n_inputs)
    examples : ndarray of shape (n_examples, n_inputs)

    Returns
    -------
    ndarray of shape (n_points,)
    """
    origin = examples.mean(axis=0)
    centered = examples - origin
    half_norms = np.einsum("ij,ij->i", centered, centered) / 2
    nearest = np.empty(len(points), np.intp)
    for rows in chunks(len(points), 1 + BATCH_NUMBERS // len(examples)):
        nearest[rows] = (half_norms - (points[rows] - origin) @ centered.T).argmin(axis=1)
    # The product loses the digits of small distances, so the winner is measured again.
    return np.linalg.norm(points - examples[nearest], axis=1)


def kernel_shares(distances: Floats, sigma: float) -> Floats:
    """Turn squared distances, in place, into Gaussian weights that sum to one in each row.

    A point far from all centers goes to the nearest, where the plain kernel would give 0/0.

    Parameters
    ----------
    distances : ndarray of shape (n_points, n_centers)
        Squared. It is overwritten.
    sigma : float
        The kernel's width, in the units of the points.

    Returns
    -------
    ndarray of shape (n_points, n_centers)
    """
    distances -= distances.min(axis=1, keepdims=True)
    distances *= -0.5 / sigma**2
    np.maximum(distances, LEAST_EXPONENT, out=distances)
    shares = np.exp(distances, out=distances)
    shares /= shares.sum(axis=1, keepdims=True)
    return shares


def neighbor_distance(points: Floats, rank: int) -> float:
    """Return the median distance from a point to its `rank`-th nearest neighbour.

    Parameters
    ----------
    points : ndarray of shape (n_points, n_inputs)
    rank : int
        1 is the nearest other point.

    Returns
    -------
    float
        Positive. Distances of 0 are ignored. If all are 0, it is a tenth of the root mean square
        distance between points, or else 1.
    """
    probes = points[spread_evenly(len(points), _N_PROBES)]
    distances = squared_distances(probes, points)
    rank = min(rank, len(points) - 1)
    reach = np.sqrt(np.partition(distances, rank, axis=1)[:, rank])
    extent = np.sqrt(distances.mean())
    reach = reach[reach > _TIE_TOLERANCE * extent]
    if len(reach):
        return float(np.median(reach))
    return float(0.1 * extent) or 1.0


def choose_centers(points: Floats, count: int, seed: int, weights: Floats | None = None) -> Floats:
    """Place centers by k-means.

    Parameters
    ----------
    points : ndarray of shape (n_points, n_inputs)
    count : int
        The number of centers, unless there are fewer distinct points.
    seed : int
    weights : ndarray of shape (n_points,), optional
        A weight of 2 is the same as a repeated point. Without weights, a random sample is used.

    Returns
    -------
    ndarray of shape (n_centers, n_inputs)
    """
    if weights is None:
        size = min(len(points), _POINTS_PER_CENTER * count)
        points = points[np.random.default_rng(seed).choice(len(points), size, replace=False)]
        weights = np.ones(size)
    points, weights = points[weights > 0], weights[weights > 0]
    # Points that differ by rounding errors alone would leave clusters empty.
    grid = _TIE_TOLERANCE * (np.ptp(points, axis=0).max() or 1.0)
    cells = np.round((points - points.min(axis=0)) / grid)
    _, first, which = np.unique(cells, axis=0, return_index=True, return_inverse=True)
    distinct = points[first]
    if len(distinct) <= count:
        return distinct
    if count == 1:
        return np.average(points, axis=0, weights=weights)[None]
    kmeans = KMeans(count, n_init=1, max_iter=_KMEANS_STEPS, random_state=seed)
    distinct_weights = np.bincount(which.ravel(), weights)
    return kmeans.fit(distinct, sample_weight=distinct_weights).cluster_centers_
