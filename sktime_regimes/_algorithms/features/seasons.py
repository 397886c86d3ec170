"""Find the periods of a series, and the harmonics that describe them.

Candidates are the highest peak of the periodogram and its subharmonics, after a trend and an
autoregression of one lag are taken out. Harmonics are kept by BIC in a regression that has that lag
too, so that the slow swings of a random walk do not pass for a season.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.fft import next_fast_len, rfft
from scipy.optimize import minimize_scalar

from ..numerics.arrays import MOST_VALUES, Flags, Floats, Ints, chunks
from ..numerics.least_squares import solve

# The most harmonics of one period: a year's then show detail of about a week.
MOST_HARMONICS = 24
# A season must have been seen this often. Two visits to two regimes look like two cycles.
FEWEST_CYCLES = 2.5
_MOST_PERIODS = 2
# The highest peak may be a harmonic up to this one.
_MOST_MULTIPLE = 4
# Regressions use at most this many rows, drawn at random, since a grid would beat with the period.
_N_ROWS = 2048


class Season(NamedTuple):
    """A sum s(t) of harmonics for each channel. It is added, or exp(s) multiplies the channel.

    Attributes
    ----------
    periods : tuple of float
        In steps.
    counts : tuple of int
        The number of harmonics of each.
    coefficients : ndarray of shape (2 * n_harmonics, n_channels)
        Each cosine's comes before its sine's.
    zeros : ndarray of shape (n_channels,)
        The scaled value of 0 in a channel whose season multiplies, and else NaN.
    """

    periods: tuple[float, ...]
    counts: tuple[int, ...]
    coefficients: Floats
    zeros: Floats

    def removed(self, values: Floats, times: Floats) -> Floats:
        """Return `values`, of shape (n_times, n_channels), without the season at these `times`."""
        parts = (_waves(times[rows], self.periods, self.counts) for rows in chunks(len(times)))
        season = np.concatenate([waves @ self.coefficients for waves in parts])
        if np.isnan(self.zeros).all():
            return values - season
        divided = self.zeros + (values - self.zeros) * np.exp(-season)
        return np.where(np.isnan(self.zeros), values - season, divided)


@dataclass(frozen=True)
class SeasonFinder:
    """Looks for seasons in `values` of shape (n_rows, n_channels), at `times` in steps.

    `zeros` is the scaled value of 0 in each channel, or NaN. With `labels`, each regime has a level
    and a slope of its own beneath the season.
    """

    values: Floats
    times: Floats
    zeros: Floats
    labels: Ints | None = None

    def find(self) -> Season | None:
        """Return the season of up to two periods that BIC prefers, if any."""
        counts: dict[float, int] = {}
        for _ in range(_MOST_PERIODS):
            peak = self._highest_peak(self._season(counts) if counts else None)
            if peak is None:
                break
            peak = self._refined(peak, 1, counts)
            longer = [k * peak for k in range(2, _MOST_MULTIPLE + 1)]
            multiples = [peak, *(each for each in longer if self._is_apart(each, counts))]
            gain, period, count = self._best_of(multiples, counts)
            if gain < np.log(self._span):  # the price of choosing among so many frequencies
                break
            counts[period] = count
        # A peak at the longest period allowed may prove to be the flank of a change of level.
        counts = {period: count for period, count in counts.items() if self._is_apart(period, ())}
        return self._season(counts) if counts else None

    def fit(self, periods: Iterable[float]) -> Season:
        """Return the season of exactly these periods."""
        counts = dict.fromkeys(periods, 1)
        for period in sorted(counts):
            del counts[period]
            counts[period] = self._best_count(period, counts)[1]
        return self._season(counts)

    def revised(self, season: Season) -> Season:
        """Estimate a found season again. A period may now shrink to a harmonic, or go."""
        logs = np.where(np.isnan(season.zeros), self.values, np.log(self.values - season.zeros))
        additive = replace(self, values=logs)
        counts: dict[float, int] = {}
        for old in season.periods:
            fractions = [old / k for k in range(1, _MOST_MULTIPLE + 1) if k == 1 or old >= 2 * k]
            gain, period, count = additive._best_of(fractions, counts)
            if not counts or gain >= np.log(self._span):
                counts[period] = count
        return self._season(counts)

    def _best_of(self, periods: list[float], others: dict[float, int]) -> tuple[float, float, int]:
        """Return the gain of the best of these periods, its refined value, and its count."""
        gains, counts = zip(*(self._best_count(period, others) for period in periods))
        best = int(np.argmax(gains))
        period = self._refined(periods[best], counts[best], others)
        return gains[best], period, self._best_count(period, others)[1]

    def gain(self, season: Season) -> float:
        """Return the nats per value that these periods gain over a trend and one lag."""
        waves = _waves(self._sample[0], season.periods, season.counts)
        squares = self._squares(waves, waves.shape[1], True)
        return float(np.mean(np.log(squares[:, 0] / squares[:, -1])) / 2)

    @cached_property
    def _span(self) -> float:
        return float(np.ptp(self.times) + 1)

    @cached_property
    def _sample(self) -> tuple[Floats, Floats, Floats, Floats]:
        """The times, the levels and slopes, the values and their lags, of rows without a gap."""
        rng = np.random.default_rng(0)
        n_rows = len(self.values) - 1
        rows = 1 + (np.arange(n_rows) if n_rows <= _N_ROWS else rng.choice(n_rows, _N_ROWS, False))
        values, lags = self.values[rows], self.values[rows - 1]
        is_present = ~np.isnan(values).all(axis=1)
        rows, values, lags = rows[is_present], values[is_present], lags[is_present]
        labels = np.zeros(len(rows), np.intp) if self.labels is None else self.labels[rows]
        levels = np.eye(labels.max(initial=0) + 1)[labels]
        slopes = levels * ((self.times[rows] - self.times.min()) / self._span)[:, None]
        return self.times[rows], np.c_[levels, slopes], values, np.nan_to_num(lags)

    def _squares(self, waves: Floats, n_nested: int, with_lag: bool) -> Floats:
        """Return each channel's mean squared error, with the last 0, 1, ... `n_nested` waves."""
        _, levels, values, lags = self._sample
        squares = np.empty((values.shape[1], n_nested + 1))
        for c, channel in enumerate(values.T):
            table = np.column_stack([levels, *[lags[:, c]] * with_lag, waves, channel])
            table = table[~np.isnan(channel)]
            # The last row of the Cholesky factor holds what each term in turn explains.
            ridge = 1e-8 * (len(table) + 1) * np.eye(table.shape[1])
            shares = np.linalg.cholesky(table.T @ table + ridge)[-1] ** 2
            squares[c] = np.cumsum(shares[::-1])[n_nested::-1] / (len(table) + 1)
        return squares

    def _best_count(self, period: float, others: dict[float, int]) -> tuple[float, int]:
        """Return the gain in nats of one more period, less its penalty, and its best count."""
        times, _, values, _ = self._sample
        most = int(max(min(period // 2, MOST_HARMONICS, len(times) // 8), 1))
        waves = _waves(times, (*others, period), (*others.values(), most))
        logs = np.log(self._squares(waves, 2 * most, True)[:, ::2])
        gains = np.sum(~np.isnan(values), axis=0) @ (logs[:, :1] - logs[:, 1:]) / 2
        gains -= np.arange(1, most + 1) * values.shape[1] * np.log(len(times))
        return float(gains.max()), int(gains.argmax()) + 1

    def _refined(self, period: float, count: int, others: dict[float, int]) -> float:
        """Return the best period within half a cycle over the whole series: a whole one if near."""
        times = self._sample[0]

        def cost(frequency: float) -> float:
            waves = _waves(times, (*others, 1 / frequency), (*others.values(), count))
            return float(len(times) / 2 * np.log(self._squares(waves, 0, False)).sum())

        reach = 0.5 / self._span / np.sqrt(count)
        bounds = max(1 / period - reach, 0.5 / period), min(1 / period + reach, 0.5)
        best = minimize_scalar(cost, bounds=bounds, options={"xatol": reach / 100})
        whole = float(round(1 / best.x))
        return whole if cost(1 / whole) < best.fun + np.log(len(times)) / 2 else float(1 / best.x)

    def _season(self, counts: dict[float, int]) -> Season:
        """A positive channel is divided by its season, if that leaves smaller steps."""
        times, levels, values, _ = self._sample
        periods, numbers = tuple(counts), tuple(counts.values())
        terms = np.c_[levels, _waves(times, periods, numbers)]

        def season_of(targets: Floats, zeros: Floats) -> tuple[Season, Floats]:
            columns = []
            for channel in targets.T:
                rows = terms[~np.isnan(channel)]
                columns.append(solve(rows.T @ rows, rows.T @ channel[~np.isnan(channel), None]))
            season = Season(periods, numbers, np.hstack(columns)[levels.shape[1] :], zeros)
            rest = season.removed(self.values[: 8 * _N_ROWS], self.times[: 8 * _N_ROWS])
            return season, np.nansum(np.diff(rest, axis=0) ** 2, axis=0)

        added, squares = season_of(values, np.full(len(self.zeros), np.nan))
        is_positive = np.fmin.reduce(self.values) > self.zeros + 1e-9
        if not is_positive.any():
            return added
        zeros = np.where(is_positive, self.zeros, np.nan)
        factors, other_squares = season_of(np.log(values - zeros), zeros)
        multiplies = is_positive & (other_squares < squares)
        coefficients = np.where(multiplies, factors.coefficients, added.coefficients)
        return Season(periods, numbers, coefficients, np.where(multiplies, zeros, np.nan))

    def _is_apart(self, periods: Floats | float, known: Iterable[float]) -> Flags:
        """Flag the periods that the series can tell from a change of level, and from `known` ones.

        Beside a known period lie the changes of its amplitude.
        """
        distances = [np.abs(1 / periods - f) for f in (0, *(1 / period for period in known))]
        return np.asarray(np.min(distances, axis=0) * self._span >= FEWEST_CYCLES)

    def _highest_peak(self, known: Season | None) -> float | None:
        """Return the period at which the series, less a `known` season, has most excess power."""
        length = MOST_VALUES // self.values.shape[1]
        values, times = self.values[:length], self.times[:length]
        places = np.rint(times - times.min()).astype(np.intp)
        span = int(places.max()) + 1
        if span > 8 * len(values) or span < 4 * FEWEST_CYCLES:
            return None
        values = values if known is None else known.removed(values, times)
        size = next_fast_len(2 * span, real=True)
        frequencies, power = np.arange(size // 2 + 1) / size, np.zeros(size // 2 + 1)
        for channel in values.T:
            x, at = channel[~np.isnan(channel)], places[~np.isnan(channel)]
            if len(x) < 4 * FEWEST_CYCLES:
                continue
            x, t = x - x.mean(), at - at.mean()
            x = x - t * (t @ x) / (t @ t + 1e-9)
            white = x[1:] - x[:-1] * (x[1:] @ x[:-1]) / (x @ x + 1e-12)
            own = np.abs(rfft(np.bincount(at[1:], white), size)) ** 2 / (white @ white + 1e-12)
            power += own * (frequencies * np.median(np.diff(at[:1000])) <= 0.5)  # above, aliases
        periods = 1 / np.maximum(frequencies, 1e-12)
        power *= self._is_apart(periods, known.periods if known else ())
        # White noise has an exponential power at each frequency, whose largest is about log(span).
        return float(1 / frequencies[power.argmax()]) if power.max() > np.log(span) else None


def _waves(times: Floats, periods: tuple[float, ...], counts: tuple[int, ...]) -> Floats:
    """Return each harmonic's cosine and sine, as powers of the first, which is quicker."""
    columns: list[NDArray[np.complex128]] = []
    for period, count in zip(periods, counts):
        first = np.exp(2j * np.pi / period * times)
        columns += accumulate([first] * count, np.multiply)
    return np.stack(columns, axis=1).view(float)
