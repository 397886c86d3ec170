"""The terms of the linear model, and the way from a scaled series to `Rows`.

In order, the terms are 1, the time t, the harmonics cos(2 pi f t) and sin(2 pi f t), the
covariates, and the regressed columns at lag 1, 2, ...

A value counts only if its covariates and its own lags are present. A missing lag of another column
takes that column's last value, so that one dead sensor does not silence the rest.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..arrays import CHUNK, Floats, Ints, chunks
from .base import Rows

# A chunk's table holds about this many numbers, which keeps the work on it in the cache.
_CHUNK_SIZE = 2**15
# The most harmonics of one period: a year's then show detail of about a week.
MOST_HARMONICS = 24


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
    """

    regressed: Ints
    n_lags: int = 0
    trend: tuple[float, float] | None = None
    harmonics: tuple[tuple[float, int], ...] = ()
    covariates: Ints = field(default_factory=_none)
    transition_covariates: Ints = field(default_factory=_none)
    skips_gaps: bool = False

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
            "covariates": len(self.covariates),
            "lags": self.n_lags * len(self.regressed),
        }
        return [part for part, size in sizes.items() for _ in range(size)]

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
        values, covariates = scaled.T[self.regressed], scaled.T[self.covariates]
        has_terms = np.tile(~np.isnan(covariates).any(axis=0), (len(values), 1))
        terms = [np.ones((1, n_rows)), self._of_time(scaled[:, -1]), covariates]
        if self.n_lags and self.skips_gaps:
            lags, past = _last_present(values, past)
            terms += list(lags)
        elif self.n_lags:
            seen, held = (np.concatenate([before.T, values], axis=1) for before in past)
            held = hold_last(held.T).T
            for lag in range(1, self.n_lags + 1):
                terms.append(held[:, self.n_lags - lag : -lag])
                has_terms &= ~np.isnan(seen[:, self.n_lags - lag : -lag])
            past = np.array([seen[:, n_rows:].T, held[:, n_rows:].T])
        table = np.ascontiguousarray(np.concatenate([*terms, values]))
        present = has_terms & ~np.isnan(values)
        if not present.all():
            table[n_terms:][~present] = 0
            table[np.isnan(table)] = 0
        is_first = np.zeros(n_rows, bool)
        is_first[:1] = is_start
        drivers = scaled[:, self.transition_covariates]
        drivers[np.isnan(drivers)] = 0
        return Rows(
            table, np.ascontiguousarray(present), has_terms, scaled, drivers, is_first
        ), past

    @property
    def chunk_length(self) -> int:
        """The number of rows to handle at once."""
        return int(np.clip(_CHUNK_SIZE // (len(self.parts) + len(self.regressed)), 512, CHUNK))

    def walk(self, scaled: Floats) -> Iterator[Rows]:
        """Yield the rows of one recording, chunk by chunk."""
        past = self.no_past()
        for part in chunks(len(scaled), self.chunk_length):
            rows, past = self.rows(scaled[part], past, part.start == 0)
            yield rows

    def _of_time(self, times: Floats) -> Floats:
        terms = [] if self.trend is None else [(times - self.trend[0]) / self.trend[1]]
        for period, number, function in self.waves:
            terms.append(getattr(np, function)(2 * np.pi * number / period * times))
        return np.reshape(terms, (len(terms), len(times)))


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


def hold_last(values: Floats) -> Floats:
    """Fill each gap in `values`, of shape (n_rows, n_columns), with the value before it, if any."""
    is_missing = np.isnan(values)
    if not is_missing.any():
        return values
    last = np.maximum.accumulate(np.where(is_missing, 0, np.arange(len(values))[:, None]))
    return np.take_along_axis(values, last, axis=0)
