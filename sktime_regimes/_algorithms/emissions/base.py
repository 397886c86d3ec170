"""The one interface through which a density plugs into the switching model."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ..arrays import Flags, Floats, Ints
from .gaussian import GapGroup, group_gaps

# Sums over rows. Each array has the regimes along its first axis.
Statistics = tuple[Floats, ...]


@dataclass(frozen=True)
class Rows:
    """A chunk of a series, as the emissions and the chain see it.

    Attributes
    ----------
    table : ndarray of shape (n_terms + n_regressed, n_rows)
        The terms of the regression and then the regressed columns, which are 0 at gaps. Time comes
        last, because sums over a few columns are several times quicker so.
    present, has_terms : ndarray of bool, of shape (n_regressed, n_rows)
        The regressed values that count, and those that could be predicted.
    scaled : ndarray of shape (n_rows, n_columns)
        All columns, with NaN at gaps.
    covariates : ndarray of shape (n_rows, n_covariates)
        Those of the transitions, with their mean of 0 at gaps.
    is_first : ndarray of bool, of shape (n_rows,)
        The rows that begin a recording.
    """

    table: Floats
    present: Flags
    has_terms: Flags
    scaled: Floats
    covariates: Floats
    is_first: Flags

    def __len__(self) -> int:
        return len(self.is_first)

    @cached_property
    def n_present(self) -> Floats:
        """The number of regressed values in each row."""
        return self.present.sum(axis=0, dtype=float)

    @cached_property
    def is_complete(self) -> bool:
        """Whether every regressed value counts."""
        return bool(self.present.all())

    @cached_property
    def gaps(self) -> list[GapGroup]:
        """The rows that have some regressed values, but not all."""
        return group_gaps(self.present)

    def take(self, rows: slice | Ints) -> "Rows":
        """Return a copy of some rows."""
        wide: list[Any] = [each[:, rows] for each in (self.table, self.present, self.has_terms)]
        long = [each[rows] for each in (self.scaled, self.covariates, self.is_first)]
        return Rows(*(np.array(part, order="C") for part in wide + long))

    @classmethod
    def joined(cls, chunks: list["Rows"]) -> "Rows":
        """Return the chunks end to end."""
        if len(chunks) == 1:
            return chunks[0]
        wide = zip(*((c.table, c.present, c.has_terms) for c in chunks))
        long = zip(*((c.scaled, c.covariates, c.is_first) for c in chunks))
        return cls(*map(np.hstack, wide), *map(np.concatenate, long))


class Emission(ABC):
    """The density of some columns in each regime. It never changes: a fit returns a new one.

    Attributes
    ----------
    columns : ndarray of int
        Its columns in `Rows.scaled`.
    seen : Statistics
        Those behind its parameters, to which `update` adds.
    """

    columns: Ints
    seen: Statistics

    @abstractmethod
    def costs(self, rows: Rows) -> Floats:
        """Return minus the log-density, of shape (n_regimes, n_rows). Gaps cost nothing."""

    @abstractmethod
    def statistics(self, rows: Rows, weights: Floats) -> Statistics:
        """The E-step: sum over `rows`, with `weights` of shape (n_regimes, n_rows)."""

    @abstractmethod
    def fitted(self, statistics: Statistics) -> Self:
        """The M-step: return the density that fits the summed `statistics`."""

    @abstractmethod
    def draw(self, regimes: Ints, rng: np.random.Generator) -> Floats:
        """Draw a row in each of `regimes`, of shape (n_rows, n_columns), without any regression."""

    @abstractmethod
    def take(self, order: Ints) -> Self:
        """Return the densities of the regimes at `order`."""

    @abstractmethod
    def deviances(self, rows: Rows) -> Floats:
        """Return squared distances from each regime, in the shape of `costs`: about 1 per value."""

    @abstractmethod
    def features(self, rows: Rows) -> Floats:
        """Return numbers whose means tell regimes apart, of shape (n_rows, n_features)."""

    def having_seen(self, rows: Rows, weights: Floats) -> Self:
        """Return the same density with the statistics of these rows, to which an update can add."""
        return replace(self, seen=self.statistics(rows, weights))  # type: ignore[type-var]

    # Standard errors need the parameters as one vector.

    @property
    @abstractmethod
    def vector(self) -> Floats:
        """The free parameters, transformed so that they have no bounds."""

    @abstractmethod
    def with_vector(self, vector: Floats) -> Self:
        """Return the density that has this `vector`."""

    @abstractmethod
    def gradient(self, rows: Rows, weights: Floats) -> Floats:
        """Return the derivative by `vector` of the log-density, summed with `weights`."""

    def prior_gradient(self) -> Floats:
        """Return the derivative by `vector` of the log prior, where it can outweigh the data."""
        return np.zeros(len(self.vector))
