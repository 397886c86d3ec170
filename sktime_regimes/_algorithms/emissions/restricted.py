"""The linear model's table of parameters, and its M-step where some of them are held.

Overwriting an estimate would leave the others wrong. So the coefficients take a step of generalised
least squares along the directions that stay free, and a covariance takes one of Fisher's scoring in
its free standard deviations and correlations.
"""

from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Flags, Floats, require_memory
from ..numerics.least_squares import solve
from ..numerics.parameters import given, jacobian, orthogonal_to


class Readable(NamedTuple):
    """The parameters of a linear model as people state them. NaN stands for one that is not.

    Attributes
    ----------
    coefficients : ndarray of shape (n_regimes, n_terms, n_columns)
        The first term's are the levels where the other terms are at some origin.
    noise : ndarray of shape (n_regimes, n_columns, n_columns)
        Standard deviations on the diagonal, and correlations off it.
    freedom : ndarray of shape (n_regimes, n_columns)
        The same for all columns.
    """

    coefficients: Floats
    noise: Floats
    freedom: Floats

    @property
    def table(self) -> Floats:
        """For each regime and column: the coefficients, its row of `noise`, and the freedom."""
        return np.dstack([self.coefficients.swapaxes(1, 2), self.noise, self.freedom])

    @classmethod
    def of(cls, table: Floats, is_shared: Flags, shares_noise: bool) -> "Readable":
        """Read a `table`, in which a value that is stated once holds wherever it is shared."""
        coefficients, noise = table[..., : len(is_shared)], table[..., len(is_shared) : -1]
        coefficients = np.where(is_shared, np.fmax.reduce(coefficients), coefficients)
        noise, freedom = np.fmax(noise, noise.swapaxes(1, 2)), np.fmax.reduce(table[..., -1], 1)
        if shares_noise:
            noise, freedom = (np.broadcast_to(np.fmax.reduce(a), a.shape) for a in (noise, freedom))
        return cls(coefficients.swapaxes(1, 2), noise, np.outer(freedom, np.ones(table.shape[1])))


def levels_at(coefficients: Floats, origin: Floats) -> Floats:
    """Return (..., n_terms, n_columns) `coefficients` whose level is that at the terms `origin`."""
    moved = coefficients.copy()
    moved[..., 0, :] += origin[1:] @ coefficients[..., 1:, :]
    return moved


def noise_of(covariance: Floats) -> Floats:
    """Return a `Readable.noise` for covariances of shape (..., n_columns, n_columns)."""
    spreads = np.sqrt(np.einsum("...ii->...i", covariance))[..., None]
    correlations = covariance / spreads / spreads.swapaxes(-1, -2)
    return np.where(np.eye(spreads.shape[-2], dtype=bool), spreads, correlations)


def covariance_from(noise: Floats) -> Floats:
    """Undo `noise_of`."""
    spreads = np.einsum("...ii->...i", noise)[..., None]
    correlations = np.where(np.eye(noise.shape[-1], dtype=bool), 1, noise)
    return np.asarray(correlations * spreads * spreads.swapaxes(-1, -2))


def with_noise(covariance: Floats, stated: Floats) -> Floats:
    """Impose a `stated` noise. The free correlations become 0 if they do not fit with the rest."""
    noise = noise_of(covariance)
    found = covariance_from(given(stated, noise))
    is_valid = np.linalg.eigvalsh(found).min(axis=1)[:, None, None] > 0
    return np.where(is_valid, found, covariance_from(given(stated, noise * np.eye(len(noise.T)))))


def coefficient_directions(stated: Floats, origin: Floats, is_shared: Flags) -> Floats:
    """Return a basis, of shape (n_free, *stated.shape), that keeps the `stated` coefficients."""
    require_memory(16 * stated.size**2, "These constraints", "Use fewer lags or channels.")
    units = np.eye(stated.size).reshape(-1, *stated.shape)
    constraints = [levels_at(units, origin)[:, ~np.isnan(stated)]]
    constraints += [np.diff(units[:, :, is_shared], axis=1).reshape(stated.size, -1)]
    return orthogonal_to(np.hstack(constraints).T).T.reshape(-1, *stated.shape)


def least_squares_along(
    directions: Floats, moments: Floats, filters: Floats, precision: Floats
) -> Floats:
    """Return the best step along each of some `directions` of the coefficients.

    Parameters
    ----------
    directions : ndarray of shape (n_free, n_regimes, n_terms, n_columns)
    moments : ndarray of shape (n_regimes, n_terms + n_columns, n_terms + n_columns)
    filters : ndarray of shape (n_regimes, n_columns, n_terms + n_columns)
        Give the errors under the present coefficients.
    precision : ndarray of shape (n_regimes, n_columns, n_columns)
    """
    n_terms, axes = directions.shape[2], ([1, 2, 3], [1, 2, 3])
    slope = np.tensordot(directions, moments[:, :n_terms] @ filters.swapaxes(1, 2) @ precision, 3)
    gram = np.tensordot(directions, moments[:, :n_terms, :n_terms] @ directions @ precision, axes)
    return solve(gram, slope[:, None])[:, 0]


def restricted_covariance(old: Floats, target: Floats, stated: Floats) -> Floats:
    """Move one covariance towards its free estimate, the `target`, but for the `stated` noise."""
    free = np.nonzero(np.tril(np.isnan(stated)))
    if len(free[0]) == 0:
        return old
    if np.isnan(stated).all() or not np.any(np.tril(target, -1)):  # no entry depends on another
        return target
    noise, white = noise_of(old), np.linalg.inv(np.linalg.cholesky(old))

    def covariance(step: Floats) -> Floats:
        moved = noise.copy()
        moved[free] = moved.T[free] = noise[free] + step * np.where(np.equal(*free), noise[free], 1)
        return covariance_from(moved)

    def cost(covariance: Floats) -> float:
        sizes = np.linalg.eigvalsh(white @ covariance @ white.T)
        if sizes.min() <= 1e-6:
            return np.inf
        return float(np.log(sizes).sum() + np.trace(np.linalg.solve(covariance, target)))

    slopes = jacobian(lambda s: (white @ covariance(s) @ white.T).ravel(), np.zeros(len(free[0])))
    step = np.linalg.lstsq(slopes, (white @ (target - old) @ white.T).ravel(), rcond=None)[0]
    return min((old, *(covariance(step / 4**k) for k in range(6))), key=cost)
