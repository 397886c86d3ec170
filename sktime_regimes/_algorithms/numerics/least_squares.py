"""Least squares from moments, for every linear model of the library.

A *table* has the terms of a regression and then its targets. Its *moments* are the sums of
products, table.T @ table. They add up over rows, so they serve chunks, weights and updates alike.
Every function takes leading axes for as many models as are wanted.
"""

import numpy as np

from .arrays import Flags, Floats

# Added to the diagonal of the normal equations, as a share of it and in units of one standardised
# row. A constant or repeated term then gets a coefficient, and no error.
_RIDGE = 1e-9


def with_intercept(terms: Floats) -> Floats:
    """Append a column of ones to `terms`, of shape (n_rows, n_terms)."""
    return np.c_[terms, np.ones(len(terms))]


def solve(gram: Floats, cross: Floats, used: Flags | None = None) -> Floats:
    """Solve the normal equations ``gram @ coefficients = cross``.

    Parameters
    ----------
    gram : ndarray of shape (..., n_terms, n_terms)
        The moments of the terms.
    cross : ndarray of shape (..., n_terms, n_targets)
        Those between terms and targets.
    used : ndarray of bool, of shape (..., n_terms), optional
        The terms in the model. The others get the coefficient 0.

    Returns
    -------
    ndarray of shape (..., n_terms, n_targets)
    """
    if used is not None:
        gram, cross = gram * used[..., None] * used[..., None, :], cross * used[..., None]
    ridge = _RIDGE * (np.einsum("...ii->...i", gram) + 1)
    return np.linalg.solve(gram + ridge[..., None] * np.eye(gram.shape[-1]), cross)


def error_filter(moments: Floats, used: Flags | None = None) -> Floats:
    """Regress the last column of a table on the others.

    Parameters
    ----------
    moments : ndarray of shape (..., n_terms + 1, n_terms + 1)
    used : ndarray of bool, of shape (..., n_terms), optional
        As for `solve`.

    Returns
    -------
    ndarray of shape (..., n_terms + 1)
        Minus the coefficients, and 1. Its product with a row of the table is that row's error.
    """
    coefficients = solve(moments[..., :-1, :-1], moments[..., :-1, -1:], used)[..., 0]
    return np.concatenate([-coefficients, np.ones((*coefficients.shape[:-1], 1))], axis=-1)


def squared_errors(moments: Floats, filters: Floats) -> Floats:
    """Return the sum of squared errors that `filters` leave in the rows behind `moments`."""
    return np.maximum(np.einsum("...i,...ij,...j->...", filters, moments, filters), 0)


def eliminate(moments: Floats) -> Floats:
    """Return the moments of what a regression on the first term leaves of the other columns.

    This is one step of Gaussian elimination. Here the models come last, which is quicker for
    many small ones: `moments` has the shape (n_columns, n_columns, ...).
    """
    return moments[1:, 1:] - moments[1:, :1] * (moments[:1, 1:] / (np.abs(moments[0, 0]) + _RIDGE))


def nested_squared_errors(moments: Floats) -> Floats:
    """Return the sums of squared errors of the last column, on the first 0, 1, 2, ... terms.

    `moments` is as for `eliminate`, and the result has the shape (n_columns, ...).
    """
    squares = np.empty(moments.shape[1:])
    for n_terms in range(len(squares)):
        moments = eliminate(moments) if n_terms else moments
        squares[n_terms] = moments[-1, -1]
    return np.maximum(squares, 0, out=squares)
