"""The terms of the linear model, and the way from a scaled series to `Rows`.

In order, the terms are 1, the time t, the harmonics cos(2 pi f t) and sin(2 pi f t), the
covariates, and the regressed columns at lag 1, 2, ...

A value counts only if its covariates and its own lags are present. One dead sensor must not silence
the rest, so a missing lag of another column is integrated out, or takes that column's last value.
A category among the covariates becomes an indicator for each level but the first.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..features.gaps import hold_last
from ..numerics.arrays import CHUNK, Floats, Ints, chunks
from .base import Rows

# A chunk's table holds about this many numbers, which keeps the work on it in the cache.
_CHUNK_SIZE = 2**15


def _none() -> Ints:
    return np.empty(0, np.intp)


@dataclass(frozen=True)
class Terms:
    """Says which columns of a scaled series play which part. Its last is the time, if `is_timed`.

    Attributes
    ----------
    regressed, covariates, transition_covariates : ndarray of int
    n_lags : int
    trend : (float, float) or None
        The centre and the spread, in steps, by which time is standardised.
    harmonics : tuple of (float, int)
        A period in steps, and the number of cycles that the harmonic makes in it.
    skips_gaps : bool
        Whether a column's lags are its last present values instead, however old. Every value then
        counts, also in a column that has one in few rows.
    integrates_lags : bool
        Whether missing lags are marked for the linear model to integrate out.
    needs_own_lags : bool
        If not, a value counts without them too: those of every lag order are then the same.
    n_levels : tuple of (int, int)
        Each covariate that holds the codes of categories, and their number.
    """

    regressed: Ints
    n_lags: int = 0
    trend: tuple[float, float] | None = None
    harmonics: tuple[tuple[float, int], ...] = ()
    covariates: Ints = field(default_factory=_none)
    transition_covariates: Ints = field(default_factory=_none)
    skips_gaps: bool = False
    integrates_lags: bool = False
    needs_own_lags: bool = True
    n_levels: tuple[tuple[int, int], ...] = ()

    @property
    def is_timed(self) -> bool:
        """Whether any term depends on time."""
        return self.trend is not None or len(self.harmonics) > 0

    @cached_property
    def waves(self) -> list[tuple[float, int, str]]:
        """The period, the number and the function of each seasonal term."""
        # At two steps per cycle the sine is always 0.
        return [
            (period, number, function)
            for period, number in self.harmonics
            for function in ("cos", "sin")[: 1 if period == 2 * number else 2]
        ]

    @cached_property
    def parts(self) -> list[str]:
        """The part of the model that each term belongs to, by its name in `shared`."""
        sizes = {
            "level": 1,
            "trend": int(self.trend is not None),
            "season": len(self.waves),
            "covariates": len(self.levels_of(self.covariates)),
            "lags": self.n_lags * len(self.regressed),
        }
        return [part for part, size in sizes.items() for _ in range(size)]

    def levels_of(self, covariates: Ints) -> list[tuple[int, int | None]]:
        """Return the column behind each term of some `covariates`, and its level if it has some."""
        sizes = dict(self.n_levels)
        return [
            (column, level)
            for column in covariates.tolist()
            for level in (range(1, sizes[column]) if column in sizes else [None])
        ]

    def of_all_values(self) -> "Terms":
        """Return the terms under which every value counts that has its covariates."""
        return replace(self, integrates_lags=True, needs_own_lags=False)

    def no_past(self) -> Floats:
        """Return the `past` of a recording's first row."""
        return np.full((2, self.n_lags, len(self.regressed)), np.nan)

    def rows(self, scaled: Floats, past: Floats, is_start: bool) -> tuple[Rows, Floats]:
        """Lay out some rows of a series.

        Parameters
        ----------
        scaled : ndarray of shape (n_rows, n_columns)
        past : ndarray of shape (2, n_lags, n_regressed)
            The rows before: as they were, and with their gaps filled.
        is_start : bool
            Whether the first row begins a recording.

        Returns
        -------
        rows : Rows
        past : ndarray
            The same for the rows that follow.
        """
        n_rows, n_terms = len(scaled), len(self.parts)
        values, covariates = (
            scaled.T[self.regressed],
            expanded(scaled, self.levels_of(self.covariates)),
        )
        has_terms = np.tile(~np.isnan(covariates).any(axis=0), (len(values), 1))
        terms = [np.ones((1, n_rows)), self._of_time(scaled[:, -1]), covariates]
        has_lags = np.empty((0, n_rows), bool)
        if self.n_lags and self.skips_gaps:
            lags, past = _last_present(values, past)
            terms += list(lags)
        elif self.n_lags:
            seen, held = (np.concatenate([before.T, values], axis=1) for before in past)
            held = hold_last(held.T).T
            lagged = [slice(self.n_lags - lag, -lag) for lag in range(1, self.n_lags + 1)]
            terms += [held[:, rows] for rows in lagged]
            # A gap begins a column anew, so that no lag order knows more of what lies before it.
            is_known = np.logical_and.accumulate([~np.isnan(seen[:, rows]) for rows in lagged])
            if self.needs_own_lags:
                has_terms &= is_known[-1]
            if self.integrates_lags:
                has_lags = is_known.reshape(-1, n_rows)
            past = np.array([seen[:, n_rows:].T, held[:, n_rows:].T])
        table = np.ascontiguousarray(np.concatenate([*terms, values]))
        present = has_terms & ~np.isnan(values)
        if not (present.all() and has_lags.all()):
            table[n_terms:][~present] = 0
            table[np.isnan(table)] = 0
        is_first = np.zeros(n_rows, bool)
        is_first[:1] = is_start
        drivers = np.nan_to_num(expanded(scaled, self.levels_of(self.transition_covariates)).T)
        present = np.ascontiguousarray(present)
        return Rows(table, present, has_terms, scaled, drivers, is_first, has_lags), past

    @property
    def chunk_length(self) -> int:
        """The number of rows to handle at once."""
        return int(np.clip(_CHUNK_SIZE // (len(self.parts) + len(self.regressed)), 512, CHUNK))

    def walk(self, scaled: Floats, past: Floats | None = None, n_given: int = 0) -> Iterator[Rows]:
        """Yield the rows of one recording chunk by chunk, or those that follow a `past`.

        The regressed values of the first `n_given` rows serve as lags alone.
        """
        is_start, past = past is None, self.no_past() if past is None else past
        for part in chunks(len(scaled), self.chunk_length):
            rows, past = self.rows(scaled[part], past, is_start and part.start == 0)
            rows.present[:, : max(n_given - part.start, 0)] = False
            yield rows

    def _of_time(self, times: Floats) -> Floats:
        terms = [] if self.trend is None else [(times - self.trend[0]) / self.trend[1]]
        for period, number, function in self.waves:
            terms.append(getattr(np, function)(2 * np.pi * number / period * times))
        return np.reshape(terms, (len(terms), len(times)))


def expanded(scaled: Floats, terms: list[tuple[int, int | None]]) -> Floats:
    """Return some `terms` from `Terms.levels_of`, of shape (n_terms, n_rows), with NaN at gaps."""
    found = [
        scaled[:, c] if level is None else (scaled[:, c] == level) + 0 * scaled[:, c]
        for c, level in terms
    ]
    return np.reshape(found, (len(found), len(scaled)))


def _last_present(values: Floats, past: Floats) -> tuple[Floats, Floats]:
    """Return lags of shape (n_lags, n_columns, n_rows), and the next `past`."""
    n_lags, past = past.shape[1], past.copy()
    lags = np.empty((n_lags, *values.shape))
    for c, column in enumerate(values):
        is_present = ~np.isnan(column)
        known = np.r_[past[1, :, c], column[is_present]]
        if np.isnan(known[0]) and len(known) > n_lags:
            known[:n_lags] = known[n_lags]
        places = n_lags + np.cumsum(is_present) - is_present
        for lag in range(n_lags):
            lags[lag, c] = known[places - lag - 1]
        past[:, :, c] = known[-n_lags:]
    return lags, past
