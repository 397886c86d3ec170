"""Hamilton's autoregression, in which lags act on the deviations from their own regimes' means:

    y[t] = m[s[t]] + sum over l of (y[t - l] - m[s[t - l]]) @ B[s[t], l] + e[t]

Given the *history* of the last n_lags + 1 regimes, this is a linear model with an intercept. The
intercepts are linear in m and in B, so the M-step is least squares for each in turn.

Hamilton, "A new approach to the economic analysis of nonstationary time series and the business
cycle", 1989.
"""

from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Self

import numpy as np

from ..numerics.arrays import Floats, Ints
from ..numerics.parameters import Held, Statistics
from .base import Rows
from .linear import LinearModel


def histories(n_regimes: int, n_lags: int) -> Ints:
    """Return the regime at each lag from 0 (column) of all histories (row), in rising order."""
    powers = n_regimes ** np.arange(n_lags, -1, -1)
    return np.arange(n_regimes ** (n_lags + 1))[:, None] // powers % n_regimes


@dataclass(frozen=True)
class MeanForm(LinearModel):
    """A linear model of the `histories`, whose parameters are those of the regimes.

    Attributes
    ----------
    means : ndarray of shape (n_histories, n_columns)
        That of each history's present regime.
    """

    means: Floats = field(default_factory=lambda: np.empty(0))

    @classmethod
    def of(cls, regimes: LinearModel, seen: Statistics = ()) -> Self:
        """Return the model for some `regimes`, whose first coefficients stand for their means."""
        n_regimes, n_terms, n_columns = regimes.coefficients.shape
        past = histories(n_regimes, (n_terms - 1) // n_columns)
        copies = replace(regimes, seen=()).take(past[:, 0])
        own = {each.name: getattr(copies, each.name) for each in fields(LinearModel)}
        own |= {"coefficients": _of_histories(regimes.coefficients, past), "seen": seen}
        return cls(**own, means=copies.coefficients[:, 0])

    @cached_property
    def regimes(self) -> LinearModel:
        """Undoes `of`."""
        taken = self.take(np.unique(self._past[:, 0], return_index=True)[1])
        own = {each.name: getattr(taken, each.name) for each in fields(LinearModel)}
        own["coefficients"][:, 0] = taken.means
        return LinearModel(**own)

    def take(self, order: Ints) -> Self:
        return replace(super().take(order), means=self.means[order])

    def fitted(self, statistics: Statistics, held: Held | None = None) -> Self:
        model, origin = self, np.zeros(len(self.is_shared))
        stated = np.nan * self.table(origin) if held is None else held.values
        for terms in (slice(1, len(origin)), slice(1)):  # hold the lags, and then the means
            regimes, values = model.regimes, stated.copy()
            values[..., terms] = 0
            directions = regimes._directions(Held(values, origin))
            amounts = model._amounts(model._effects(directions), statistics[0])
            coefficients = regimes.coefficients + np.tensordot(amounts, directions, 1)
            model = self.of(replace(regimes, coefficients=coefficients))
        scatter, *sums = map(self._summed, (model._scatter(statistics[0]), *statistics))
        return self.of(model.regimes._with_noise_of(scatter, tuple(sums), held), statistics)

    @property
    def vector(self) -> Floats:
        return self.regimes.vector

    def with_vector(self, vector: Floats) -> Self:
        return self.of(self.regimes.with_vector(vector), self.seen)

    def table(self, origin: Floats) -> Floats:
        return self.regimes.table(origin)

    def with_table(self, values: Floats, origin: Floats) -> Self:
        return self.of(self.regimes.with_table(values, origin), self.seen)

    def gradient(self, rows: Rows, weights: Floats) -> Floats:
        by_coefficients, by_roots, by_freedom = self._derivatives(rows, weights)
        shape = self.regimes.coefficients.shape
        effects = self._effects(np.eye(self.regimes.coefficients.size).reshape(-1, *shape))
        return self.regimes._packed(
            np.tensordot(effects, by_coefficients, 3).reshape(shape),
            self._summed(by_roots),
            None if by_freedom is None else self._summed(by_freedom),
            lambda each: each.sum(0)[None],
        )

    def prior_gradient(self) -> Floats:
        return self.regimes.prior_gradient()

    @cached_property
    def _past(self) -> Ints:
        n_lags = (len(self.is_shared) - 1) // len(self.columns)
        return histories(round(len(self.means) ** (1 / (n_lags + 1))), n_lags)

    def _summed(self, values: Floats) -> Floats:
        """Add up the histories of each regime."""
        return np.asarray(values.reshape(self._past.max() + 1, -1, *values.shape[1:]).sum(axis=1))

    def _effects(self, directions: Floats) -> Floats:
        """Return what a step in the means alone, or in the lags alone, does to the histories."""
        return _of_histories(self.regimes.coefficients + directions, self._past) - self.coefficients


def _of_histories(coefficients: Floats, past: Ints) -> Floats:
    """Turn the regimes' (..., n_regimes, n_terms, n_columns) `coefficients` into the histories'."""
    found, earlier = coefficients[..., past[:, 0], :, :], coefficients[..., past[:, 1:], 0, :]
    lags = found[..., 1:, :]
    found[..., :1, :] -= earlier.reshape(*lags.shape[:-2], 1, lags.shape[-2]) @ lags
    return found
