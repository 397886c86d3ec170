"""The parameters of one part of a switching model, of which the user may hold some.

A part shows them two ways. Its `vector` has them without bounds, for derivatives. Its `table` has
them as people state them: probabilities, standard deviations, levels at covariates of 0. Holding
entries of the table leaves the directions of the vector in which they do not change: the null space
of their Jacobian. That space gives the count of parameters, the standard errors, and Newton's
steps.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import null_space

from .arrays import Floats
from .least_squares import solve

# Sums over rows. Each array has the regimes along its first axis.
Statistics = tuple[Floats, ...]

# The step of a central difference, in units of a `vector`.
STEP = 1e-5
# Precision of a normal prior on each coefficient of a logit or a log link, per standardised
# covariate: a spread of 10. Where a covariate tells every case, its slope would grow without end.
LINK_PRECISION = 0.01


class Held(NamedTuple):
    """Stated entries of a part's table.

    Attributes
    ----------
    values : ndarray in the shape of the table
        NaN where a parameter is free.
    origin : ndarray of shape (n_terms,)
        The part's scaled terms, where the user's own are 0.
    is_complete : bool
        Whether all are stated.
    """

    values: Floats
    origin: Floats
    is_complete: bool = False


class Part(ABC):
    """A chain or a density. It never changes: a fit returns a new one.

    Attributes
    ----------
    seen : Statistics
        Those behind its parameters, to which `update` adds.
    """

    seen: Statistics

    @abstractmethod
    def fitted(self, statistics: Statistics, held: Held | None = None) -> Self:
        """The M-step: fit the free parameters to the summed `statistics`, given the `held` ones."""

    @property
    @abstractmethod
    def vector(self) -> Floats:
        """The parameters, transformed so that they have no bounds."""

    @abstractmethod
    def with_vector(self, vector: Floats) -> Self:
        """Return the part that has this `vector`."""

    @abstractmethod
    def table(self, origin: Floats) -> Floats:
        """Return the parameters where the terms are at `origin`. Regimes lie along axis 0."""

    @abstractmethod
    def with_table(self, values: Floats, origin: Floats) -> Self:
        """Return the part whose `table` has these `values`, except where they are NaN."""

    def prior_gradient(self) -> Floats:
        """Return the derivative by `vector` of the log prior, where it can outweigh the data."""
        return np.zeros(len(self.vector))

    def holding(self, held: Held | None) -> Self:
        """Return the part that has the `held` values."""
        return self if held is None else self.with_table(held.values, held.origin)

    def free_directions(self, held: Held | None) -> Floats:
        """Return an orthonormal basis, of shape (len(vector), n_free), that keeps `held` values."""
        if held is None or held.is_complete or len(self.vector) == 0:
            return np.eye(len(self.vector), None if held is None else 0)

        def stated(vector: Floats) -> Floats:
            return self.with_vector(vector).table(held.origin)[~np.isnan(held.values)]

        return orthogonal_to(jacobian(stated, self.vector))


def jacobian(function: Callable[[Floats], Floats], point: Floats) -> Floats:
    """Return the derivatives of a `function` at a `point`, of shape (n_outputs, len(point))."""
    changes = [function(point + h) - function(point - h) for h in STEP * np.eye(len(point))]
    return np.transpose(changes) / (2 * STEP)


def orthogonal_to(rows: Floats) -> Floats:
    """Return an orthonormal basis, as columns, of all that is orthogonal to the `rows`."""
    sizes = np.abs(rows).max(axis=1, initial=0)
    rows = np.r_[rows[sizes > 0] / sizes[sizes > 0, None], np.zeros((1, rows.shape[1]))]
    return np.asarray(null_space(rows, rcond=STEP / 10))


def given(stated: Floats, otherwise: Floats) -> Floats:
    """Return the `stated` values, and where they are NaN, the others."""
    return np.where(np.isnan(stated), otherwise, stated)


def shares(counts: Floats, stated: Floats | None = None) -> Floats:
    """Return probabilities along the last axis. What the `stated` leave goes by the `counts`."""
    if stated is not None:
        free, rest = counts * np.isnan(stated), 1 - np.nansum(stated, axis=-1, keepdims=True)
        total = np.maximum(free.sum(axis=-1, keepdims=True), 1e-300)
        counts = given(stated, free / total * rest * (rest > 1e-13))
    return np.asarray(counts / counts.sum(axis=-1, keepdims=True))


def damped_newton(
    curvature: Floats, slope: Floats, directions: Floats, reach: Callable[[Floats], Floats]
) -> Floats:
    """Return a step of Newton's method for each regime, shortened by log(1 + d) / d.

    For a logit or a Poisson regression, that length never lowers the likelihood. Bach,
    "Self-concordant analysis for logistic regression", 2010.

    Parameters
    ----------
    curvature : ndarray of shape (n_regimes, size, size)
        Minus the Hessian.
    slope : ndarray of shape (n_regimes, size)
    directions : ndarray of shape (n_regimes * size, n_free)
        An orthonormal basis of the steps that are allowed.
    reach : callable
        Returns d for the full steps: the most that any row's linear predictor would change.
    """
    directions = directions.reshape(*slope.shape, directions.shape[1])
    free = directions @ directions.swapaxes(1, 2)
    step = (free @ solve(free @ curvature @ free, free @ slope[..., None]))[..., 0]
    largest = reach(step) + 1e-12
    return np.asarray(step * (np.log1p(largest) / largest)[:, None])
