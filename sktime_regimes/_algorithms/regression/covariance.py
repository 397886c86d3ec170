"""Covariances that hold on the next recording: Friedman's regularised discriminant analysis."""

import numpy as np

from ..arrays import Floats
from .ensemble import LEAST_NOISE


def covariance_of(rows: Floats) -> Floats:
    """Return the covariance of the columns. Gaps make the correlations smaller."""
    present = ~np.isnan(rows)
    counts = np.maximum(present.sum(axis=0), 1)
    centered = np.where(present, rows - np.nansum(rows, axis=0) / counts, 0) / np.sqrt(counts)
    return centered.T @ centered


def pooled_covariance(groups: list[Floats]) -> Floats:
    """Return the covariance within groups of rows."""
    return np.average([covariance_of(g) for g in groups], 0, [len(g) + 1e-9 for g in groups])


def regularized(own: Floats, pooled: Floats | None, pooling: float, shrinkage: float) -> Floats:
    """Move a covariance towards the `pooled` one, and then towards its own diagonal."""
    mixed = own if pooled is None else (1 - pooling) * own + pooling * pooled
    return (1 - shrinkage) * mixed + np.diag((shrinkage + 1e-3) * np.diag(mixed) + LEAST_NOISE)
