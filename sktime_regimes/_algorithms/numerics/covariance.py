"""Regularised covariances of the regimes, which generalise to the next recording.

A regime's sample covariance S is shrunk towards the pooled one P, and then towards its diagonal:

    M = (1 - pooling) * S + pooling * P
    C = (1 - shrinkage) * M + shrinkage * diag(M)

Friedman, "Regularized Discriminant Analysis", 1989, whose second target is a multiple of I.
"""

import numpy as np

from .arrays import Floats

# Least error variance of an expert, as a share of the channel's. Keeps the likelihood finite.
LEAST_NOISE = 1e-6
# Added to the diagonal, as a share of it, so that collinear columns still give an inverse.
_RIDGE = 1e-3


def covariance_of(rows: Floats) -> Floats:
    """Return the covariance of the columns of `rows`, of shape (n_columns, n_columns).

    A gap counts as its column's mean. The variances allow for that, and the correlations shrink.
    """
    present = ~np.isnan(rows)
    counts = np.maximum(present.sum(axis=0), 1)
    centered = np.where(present, rows - np.nansum(rows, axis=0) / counts, 0) / np.sqrt(counts)
    return centered.T @ centered


def pooled_covariance(groups: list[Floats]) -> Floats:
    """Return the mean `covariance_of` the groups, weighted by their numbers of rows."""
    sizes = [len(group) + 1e-9 for group in groups]
    return np.average([covariance_of(group) for group in groups], axis=0, weights=sizes)


def regularized(own: Floats, pooled: Floats | None, pooling: float, shrinkage: float) -> Floats:
    """Return C of the module's formula, with a small ridge that makes it positive definite.

    Parameters
    ----------
    own : ndarray of shape (n_columns, n_columns)
        The regime's sample covariance, of scaled values.
    pooled : ndarray of the same shape, or None
        None skips the pooling.
    pooling, shrinkage : float
        From 0 to 1.

    Returns
    -------
    ndarray of shape (n_columns, n_columns)
    """
    mixed = own if pooled is None else (1 - pooling) * own + pooling * pooled
    return (1 - shrinkage) * mixed + np.diag((shrinkage + _RIDGE) * np.diag(mixed) + LEAST_NOISE)
