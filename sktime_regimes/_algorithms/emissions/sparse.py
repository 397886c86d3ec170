"""A linear model in which each regime and column uses a few terms, and no variance is too small."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from ..numerics.arrays import Floats, Ints
from ..numerics.least_squares import solve
from ..numerics.parameters import Held, Statistics
from .linear import LinearModel


@dataclass(frozen=True)
class SparseLinearModel(LinearModel):
    """Its M-step keeps the coefficients that are 0, and the degrees of freedom.

    Attributes
    ----------
    floor : ndarray of shape (n_regimes, n_columns)
        The least scale of each column's errors, as a variance.
    """

    floor: Floats = field(default_factory=lambda: np.empty(0))

    def fitted(self, statistics: Statistics, held: Held | None = None) -> Self:
        model = super().fitted(statistics, held)
        covariance = floored(model.covariance, self.floor)[0]
        return replace(model, covariance=covariance, freedom=self.freedom)

    @property
    def anomaly_scales(self) -> Floats:
        """They are in units of the variance, which is ``v / (v - 2)`` times Student's scale."""
        return super().anomaly_scales if self.freedom is None else 1 - 2 / self.freedom

    def take(self, order: Ints) -> Self:
        return replace(super().take(order), floor=self.floor[order])

    def _coefficient_step(self, moments: Floats) -> Floats:
        """Least squares for each column by itself."""
        is_used = self.coefficients.swapaxes(1, 2) != 0
        is_used[..., 0] = True
        terms = np.argsort(~is_used, axis=2, kind="stable")[..., : is_used.sum(axis=2).max()]
        regimes = np.arange(len(terms))[:, None, None, None]
        gram = moments[regimes, terms[..., None], terms[..., None, :]]
        cross = np.take_along_axis(self._filters @ moments, terms, axis=2)
        solved = solve(gram, cross[..., None], np.take_along_axis(is_used, terms, axis=2))
        step = np.zeros(is_used.shape)
        np.put_along_axis(step, terms, solved[..., 0], axis=2)
        return step.swapaxes(1, 2)


def floored(covariance: Floats, floor: Floats) -> tuple[Floats, Ints]:
    """Raise each covariance so that no direction has less variance than ``diag(floor)`` gives it.

    Parameters
    ----------
    covariance : ndarray of shape (n_regimes, n_columns, n_columns)
    floor : ndarray of shape (n_regimes, n_columns)

    Returns
    -------
    covariance : ndarray
    ranks : ndarray of int, of shape (n_regimes,)
        The number of directions that were above the floor.
    """
    unit = np.sqrt(floor[:, None] * floor[..., None])
    sizes, axes = np.linalg.eigh(covariance / unit)
    raised = (axes * np.maximum(sizes, 1)[:, None]) @ axes.swapaxes(1, 2)
    return raised * unit, np.sum(sizes > 1.01, axis=1)
