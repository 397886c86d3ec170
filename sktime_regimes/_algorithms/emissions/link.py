"""Covariates z for a family, through its link: the log of a mean, or the log odds of a category.

    unbounded parameters in regime k = those at z = 0  +  slopes[k] @ z

The M-step is one `damped_newton` step of iteratively reweighted least squares. Each row's gradient
and curvature are differences of its log-density, so a family needs to state nothing more.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Flags, Floats
from ..numerics.parameters import LINK_PRECISION, STEP, Statistics, damped_newton
from .base import Rows
from .terms import expanded


class Link(NamedTuple):
    """The regression of a family's first few unbounded parameters.

    Attributes
    ----------
    terms : list of (int, int or None)
        From `Terms.levels_of`.
    slopes : ndarray of shape (n_regimes, n_linked, n_terms)
    reach : ndarray of shape (n_terms,)
        The largest size of each term in training.
    """

    terms: list[tuple[int, int | None]]
    slopes: Floats
    reach: Floats

    def is_known(self, rows: Rows) -> Flags:
        """Flag the rows that have all covariates."""
        return ~np.isnan(expanded(rows.scaled, self.terms).sum(axis=0))

    def covariates(self, rows: Rows) -> Floats:
        """Return the terms, of shape (n_terms, n_rows), with 0 at gaps."""
        return np.nan_to_num(expanded(rows.scaled, self.terms))

    def moved(self, unbounded: Floats, covariates: Floats) -> Floats:
        """Return (n_unbounded, n_regimes, n_rows) parameters, from (n_unbounded, n_regimes)."""
        found = np.repeat(unbounded[..., None], covariates.shape[1], axis=2)
        found[: self.slopes.shape[1]] += (self.slopes @ covariates).swapaxes(0, 1)
        return found.clip(-700, 700)

    def packed(self, unbounded: Floats) -> Floats:
        """Return each regime's coefficients as a row: the `unbounded` ones, and then the slopes."""
        return np.c_[unbounded.T, self.slopes.reshape(len(self.slopes), -1)]

    def statistics(
        self,
        log_density: Callable[[Floats], Floats],
        unbounded: Floats,
        covariates: Floats,
        weights: Floats,
    ) -> Statistics:
        """Return the normal equations. Terms between two unbounded parameters are left out.

        Parameters
        ----------
        log_density : callable
            Maps the result of `moved` to an array in the shape of `weights`.
        unbounded, covariates : ndarray
            As for `moved`.
        weights : ndarray of shape (n_regimes, n_rows)
        """
        local, coefficients = self.moved(unbounded, covariates), self.packed(unbounded)
        (n_regimes, size), (_, n_linked, n_terms) = coefficients.shape, self.slopes.shape
        curvature, slope = np.zeros((n_regimes, size, size)), np.zeros((n_regimes, size))
        middle, h = log_density(local), 10 * STEP
        for j, step in enumerate(h * np.eye(len(local))[..., None, None]):
            own = np.r_[j, len(local) + j * n_terms + np.arange(n_terms * (j < n_linked))]
            design = np.r_[np.ones((1, weights.shape[1])), covariates][: len(own)]
            down, up = log_density(local - step), log_density(local + step)
            slope[:, own] = weights * (up - down) / (2 * h) @ design.T
            bend = weights * np.abs(up - 2 * middle + down) / h**2
            curvature[:, own[:, None], own] = bend[:, None] * design @ design.T
        return curvature, slope + np.einsum("kij,kj->ki", curvature, coefficients)

    def stepped(self, unbounded: Floats, statistics: Statistics, directions: Floats) -> Floats:
        """Return the `packed` coefficients after one step along some free `directions`."""
        old = self.packed(unbounded)
        curvature = statistics[0] + LINK_PRECISION * np.eye(old.shape[1])
        slope = statistics[1] - np.einsum("kij,kj->ki", curvature, old)
        sizes = np.r_[np.ones(len(unbounded)), np.tile(self.reach, self.slopes.shape[1])]
        return old + damped_newton(curvature, slope, directions, lambda step: np.abs(step) @ sizes)
