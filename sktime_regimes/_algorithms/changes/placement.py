"""Place boundaries to the sample, by an autoregression and a level for each regime and channel.

Windows and blocks find a boundary only roughly. Near it, let d[t] be the cost of row t in the old
regime less that in the new. With a flat prior, the posterior of the first new row b is

    P(b) proportional to exp(-sum of d[t] over t < b)

The two regimes' weight at row t is then split, so that the new one has the share P(b <= t).
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from ..evaluation.scoring import deviances
from ..numerics.arrays import CHUNK, Floats, Ints, chunks, leaders, map_tasks, runs, spread_evenly
from ..numerics.autoregression import filters_of_order, lag_table, moments_of
from ..numerics.covariance import LEAST_NOISE
from ..numerics.gaussian import gaussian_cost, outlier_costs
from ..numerics.least_squares import squared_errors

# The constants of this module are heuristics.

# The lags of each autoregression.
ORDER = 6
# The most samples from which a regime's predictors learn.
_MOST_SAMPLES = 4000
# Labels within this many samples of a boundary are in doubt, and teach nothing.
_DOUBT = 8
# The nats by which the level alone must beat the autoregression.
_LEVEL_COST = 1.0
# A boundary may move by this many samples, or by 1.5 spacings of its first evidence if more.
_REACH = 24
# The most that a sample's prediction errors add to d[t], in nats.
_MOST_NATS = 6.0
# The most that the first evidence adds to d[t], in nats.
_MOST_VOTES = 1.0
# The position of the autoregression among the two predictors.
_AUTOREGRESSION = 0
# That of the level.
_LEVEL = 1


@dataclass(frozen=True)
class Autoregression:
    """For each regime and channel, an autoregression and a plain level.

    Attributes
    ----------
    moments : ndarray of shape (n_regimes, n_channels, ORDER + 2, ORDER + 2)
        Those of the `lag_table`.
    filters : ndarray of shape (2, n_regimes, n_channels, ORDER + 2)
        The error filters of the autoregression and of the level.
    noise : ndarray of shape (2, n_regimes, n_channels)
        The variances of their errors.
    """

    moments: Floats
    filters: Floats
    noise: Floats

    @classmethod
    def of(cls, moments: Floats) -> "Autoregression":
        """Fit both predictors by least squares, to `moments` from `gather`.

        A regime without samples gets the mean and the variance of the series.
        """
        filters = np.array([filters_of_order(moments, order) for order in (ORDER, 0)])
        counts = moments[..., 0, 0]
        noise = np.maximum(squared_errors(moments, filters) / (counts + 1e-9), LEAST_NOISE)
        return cls(moments, filters, np.where(counts > 2 * ORDER, noise, 1.0))

    def errors(self, values: Floats, rows: slice | Ints) -> Floats:
        """Return errors of shape (n_rows, 2, n_regimes, n_channels), NaN at and after gaps."""
        table = lag_table(values, np.r_[rows], ORDER)
        errors = np.einsum("cti,mkci->tmkc", table, self.filters)
        return np.where(table[..., 0].T[:, None, None] > 0, errors, np.nan)

    def costs(self, values: Floats, rows: slice | Ints) -> Floats:
        """Return the Gaussian costs of some `rows` of `values`, in nats, as (n_rows, n_regimes).

        Just after a change the past misleads, so the level may stand in for the autoregression.
        An outlier's cost is capped, and a gap costs 0.
        """
        costs = gaussian_cost(self.errors(values, rows) ** 2, self.noise)
        costs = np.minimum(costs[:, _AUTOREGRESSION], costs[:, _LEVEL] + _LEVEL_COST)
        return np.nansum(np.minimum(costs, outlier_costs(self.noise[_AUTOREGRESSION])), axis=2)

    def anomalies(self, values: Floats, rows: slice | Ints) -> Floats:
        """Return the squared errors over their variances, as (n_rows, n_regimes); NaN at gaps."""
        squares = self.errors(values, rows)[:, _AUTOREGRESSION] ** 2 / self.noise[_AUTOREGRESSION]
        return np.ma.masked_invalid(squares).mean(axis=2).filled(np.nan)

    def deviances(self, values: Floats, rows: slice, weights: Floats) -> Floats:
        """Return the `scoring.deviances` of some `rows` of `values` under the autoregressions.

        `weights`, of shape (n_rows, n_regimes), are the probabilities before each row. If gaps
        leave no row its lags, the levels stand in.
        """
        errors = self.errors(values, rows)[:, _AUTOREGRESSION]
        if np.isnan(errors).all():
            errors = values[rows, None] + self.filters[_LEVEL, ..., 0]
            return deviances(errors, self.noise[_LEVEL], weights)
        return deviances(errors, self.noise[_AUTOREGRESSION], weights)

    def take(self, order: Ints) -> "Autoregression":
        """Return the predictors at `order`."""
        return Autoregression(self.moments[order], self.filters[:, order], self.noise[:, order])

    def place(
        self, weights: Floats, scaled: Floats, times: Ints, costs: Floats, spacing: int
    ) -> None:
        """Around each boundary, replace the weights by the chance that it has passed.

        Parameters
        ----------
        weights : ndarray of shape (n_samples, n_regimes)
            Changed in place. A boundary is where their leader changes.
        scaled : ndarray of shape (n_samples, n_channels)
        times : ndarray of int, of shape (n_times,)
            The rows at which the first evidence was taken, ascending.
        costs : ndarray of shape (n_times, n_regimes)
            That evidence, in nats per sample.
        spacing : int
            The samples between two `times`.
        """
        starts, ends = runs(leading := leaders(weights))
        points, labels = starts[1:], leading[starts]
        reach = max(_REACH, 3 * spacing // 2)
        # A boundary may move within its reach, and at most half way to the next ones.
        firsts = np.maximum(points - reach, (starts[:-1] + points + 1) // 2)
        sizes = np.minimum(points + reach, (points + ends[1:]) // 2) - firsts
        movable = np.flatnonzero(sizes >= 2)
        offsets = np.arange(2 * reach)

        def move(batch: slice) -> None:
            which = movable[batch]
            is_inside = offsets < sizes[which, None]  # a row per boundary, padded to one length
            owners, _ = np.nonzero(is_inside)
            rows = (firsts[which, None] + offsets)[is_inside]
            old, new = labels[which][owners], labels[which + 1][owners]

            def lead_of_new(row_costs: Floats, most: float) -> Floats:
                each = np.arange(len(rows))
                return np.clip(row_costs[each, old] - row_costs[each, new], -most, most)

            leads = np.full(is_inside.shape, np.inf)  # so that no boundary falls in the padding
            leads[is_inside] = lead_of_new(_interpolated_at(rows, times, costs), _MOST_VOTES)
            leads[is_inside] += lead_of_new(self.costs(scaled, rows), _MOST_NATS)
            place_costs = np.pad(leads.cumsum(axis=1), [(0, 0), (1, 0)])
            posterior = softmax(-place_costs, axis=1)
            passed = posterior.cumsum(axis=1)[:, :-1][is_inside].clip(0, 1)
            both = weights[rows, old] + weights[rows, new]
            weights[rows, old], weights[rows, new] = both * (1 - passed), both * passed

        map_tasks(move, chunks(len(movable), 1 + CHUNK // (len(offsets) * scaled.shape[1])))


def _interpolated_at(rows: Ints, times: Ints, costs: Floats) -> Floats:
    near = slice(max(times.searchsorted(rows[0]) - 1, 0), times.searchsorted(rows[-1]) + 1)
    return np.column_stack([np.interp(rows, times[near], column) for column in costs[near].T])


def gather(values: Floats, labels: Ints, n_regimes: int) -> Floats:
    """Return the moments from which `Autoregression.of` fits each regime.

    Parameters
    ----------
    values : ndarray of shape (n_samples, n_channels)
    labels : ndarray of int, of shape (n_samples,)
    n_regimes : int

    Returns
    -------
    ndarray of shape (n_regimes, n_channels, ORDER + 2, ORDER + 2)
        Those of a subsample are scaled up to its regime's size, so that two results can be added.
    """
    rows = spread_evenly(len(labels), _MOST_SAMPLES * 256)
    before, own, after = (labels.take(rows + shift, mode="clip") for shift in (-_DOUBT, 0, _DOUBT))
    is_clear = (before == own) & (after == own)
    sums = np.zeros((n_regimes, values.shape[1], ORDER + 2, ORDER + 2))
    for k in range(n_regimes):
        times = rows[is_clear & (own == k)]
        taken = times[spread_evenly(len(times), _MOST_SAMPLES)]
        n_samples = len(times) * len(labels) / len(rows)
        sums[k] = moments_of(lag_table(values, taken, ORDER)) * n_samples / max(len(taken), 1)
    return sums
