"""The one interface through which a density plugs into the switching model."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ..numerics.arrays import Flags, Floats, Ints
from ..numerics.gaussian import GapGroup, group_gaps

# Sums over rows. Each array has the regimes along its first axis.
Statistics = tuple[Floats, ...]

# The fields of `Rows` that have the rows along their last axis, and along their first.
_WIDE = "table", "present", "has_terms", "has_lags"
_LONG = "scaled", "covariates", "is_first"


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
    has_lags : ndarray of bool, of shape (n_lagged_terms, n_rows)
        The last terms, where they are known. It has no row if the table's stand-ins are to count.
    """

    table: Floats
    present: Flags
    has_terms: Flags
    scaled: Floats
    covariates: Floats
    is_first: Flags
    has_lags: Flags = field(default_factory=lambda: np.empty(0, bool))

    def __post_init__(self) -> None:
        if self.has_lags.ndim == 1:
            object.__setattr__(self, "has_lags", np.empty((0, len(self)), bool))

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

    @cached_property
    def lag_gaps(self) -> "LagGaps | None":
        """The rows that have a value but lack a lag, if there are any."""
        places = np.flatnonzero(~self.has_lags.all(axis=0) & (self.n_present > 0))
        if len(places) == 0:
            return None
        rows = self.take(places)
        joint = Rows.of_table(rows.table, np.r_[rows.has_lags, rows.present])
        lags = Rows.of_table(rows.table[: -len(rows.present)], rows.has_lags)
        return LagGaps(places, joint, lags)

    def take(self, rows: slice | Ints) -> "Rows":
        """Return a copy of some rows."""
        wide = {name: getattr(self, name)[:, rows] for name in _WIDE}
        long = {name: getattr(self, name)[rows] for name in _LONG}
        return Rows(**{name: np.array(part, order="C") for name, part in (wide | long).items()})

    @classmethod
    def joined(cls, chunks: list["Rows"]) -> "Rows":
        """Return the chunks end to end."""
        if len(chunks) == 1:
            return chunks[0]
        wide = {name: np.hstack([getattr(c, name) for c in chunks]) for name in _WIDE}
        long = {name: np.concatenate([getattr(c, name) for c in chunks]) for name in _LONG}
        return cls(**wide, **long)

    @classmethod
    def of_table(cls, table: Floats, present: Flags) -> "Rows":
        """Return rows that only a linear model can read, given those two attributes."""
        nothing = np.empty((table.shape[1], 0))
        return cls(table, present, present, nothing, nothing, np.zeros(len(nothing), bool))


class LagGaps(NamedTuple):
    """Some rows, at these `places`, as regressions of their lags and values, or of their lags."""

    places: Ints
    joint: Rows
    lags: Rows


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
    def anomalies(self, rows: Rows) -> Floats:
        """Return squared distances from each regime, in the shape of `costs`: about 1 per value."""

    def surprises(self, rows: Rows) -> Floats:
        """Return twice the nats by which a row is less likely than each regime's likeliest."""
        return self.anomalies(rows)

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


def row_costs(emissions: tuple[Emission, ...], rows: Rows) -> Floats:
    """Return the cost of `rows` in each regime, of shape (n_regimes, n_rows)."""
    first, *others = (emission.costs(rows) for emission in emissions)
    return sum(others, first)
