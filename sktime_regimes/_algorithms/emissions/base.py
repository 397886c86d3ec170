"""The one interface through which a density plugs into the switching model."""

from abc import abstractmethod
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from ..numerics.arrays import Flags, Floats, Ints
from ..numerics.gaussian import GapGroup, group_gaps
from ..numerics.parameters import Part, Statistics

# The fields of `Rows` that have the rows along their last axis, and along their first.
_WIDE = "table", "present", "has_terms", "has_lags"
_LONG = "scaled", "covariates", "is_first", "regimes"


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
    regimes : ndarray of int, of shape (n_rows, 1)
        Those that the user has given, or -1. It has no column without labels.
    """

    table: Floats
    present: Flags
    has_terms: Flags
    scaled: Floats
    covariates: Floats
    is_first: Flags
    has_lags: Flags = field(default_factory=lambda: np.empty(0, bool))
    regimes: Ints = field(default_factory=lambda: np.empty(0, np.intp))

    def __post_init__(self) -> None:
        if self.has_lags.ndim == 1:
            object.__setattr__(self, "has_lags", np.empty((0, len(self)), bool))
        if self.regimes.ndim == 1:
            object.__setattr__(self, "regimes", np.empty((len(self), 0), np.intp))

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


class Emission(Part):
    """The density of some `columns` of `Rows.scaled` in each regime."""

    columns: Ints

    @abstractmethod
    def costs(self, rows: Rows) -> Floats:
        """Return minus the log-density, of shape (n_regimes, n_rows). Gaps cost nothing."""

    @abstractmethod
    def statistics(self, rows: Rows, weights: Floats) -> Statistics:
        """The E-step: sum over `rows`, with `weights` of shape (n_regimes, n_rows)."""

    @abstractmethod
    def has_terms(self, rows: Rows) -> Flags:
        """Flag the values that can be predicted, of shape (n_columns, n_rows)."""

    @abstractmethod
    def expected(self, rows: Rows, weights: Floats) -> Floats:
        """Return the prediction, of shape (n_rows, n_columns), for `weights` (n_rows, n_regimes).

        It is the mean; for an angle its direction, and for categories the likeliest.
        """

    @abstractmethod
    def laws(self, rows: Rows) -> list[Any]:
        """Return each column's frozen distribution, with parameters like (n_rows, n_regimes)."""

    @abstractmethod
    def draw(self, rows: Rows, regimes: Ints, rng: np.random.Generator) -> Floats:
        """Draw (n_paths, n_rows, n_columns) values, for `regimes` of shape (n_paths, n_rows)."""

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

    @abstractmethod
    def gradient(self, rows: Rows, weights: Floats) -> Floats:
        """Return the derivative by `vector` of the log-density, summed with `weights`."""


def row_costs(emissions: tuple[Emission, ...], rows: Rows) -> Floats:
    """Return the cost of `rows` in each regime, of shape (n_regimes, n_rows)."""
    first, *others = (emission.costs(rows) for emission in emissions)
    return sum(others, first)
