"""Place boundaries to the sample, by an autoregression and a level for each regime and channel."""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from ..arrays import CHUNK, Floats, Ints, chunks, leaders, map_tasks, runs, spread_evenly
from ..emissions.autoregression import filters_of_order, lag_table, moments_of
from ..emissions.gaussian import gaussian_cost
from ..emissions.least_squares import squared_errors
from ..regression.ensemble import LEAST_NOISE
from ..regression.losses import outlier_costs

ORDER = 6
# They learn from this many samples, none nearer to a boundary than this.
_MOST_SAMPLES, _DOUBT = 4000, 8
# The nats by which the level alone must beat a predictor.
_LEVEL_COST = 1.0
# A boundary may move by this many samples, or by the spacing of its first evidence. No sample's
# error counts for more than this many nats there, and that first evidence for that many.
_REACH, _MOST_NATS, _MOST_VOTES = 24, 6.0, 1.0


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
        """Solve for both. A regime without samples gets the mean and the variance of the series."""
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
        """Return Gaussian costs. Just after a change the past misleads, so the level may win."""
        costs = gaussian_cost(self.errors(values, rows) ** 2, self.noise)
        costs = np.minimum(costs[:, 0], costs[:, 1] + _LEVEL_COST)
        return np.nansum(np.minimum(costs, outlier_costs(self.noise[0])), axis=2)

    def take(self, order: Ints) -> "Autoregression":
        """Return the predictors at `order`."""
        return Autoregression(self.moments[order], self.filters[:, order], self.noise[:, order])

    def place(
        self, weights: Floats, scaled: Floats, times: Ints, costs: Floats, spacing: int
    ) -> None:
        """Around each boundary, replace the weights by the chance that it has passed.

        `costs` is the evidence per sample behind the boundaries, at `times` with that `spacing`.
        """
        starts, ends, labels = _visits(weights)
        points, reach = starts[1:], max(_REACH, 3 * spacing // 2)
        # A boundary may move within its reach, and at most half way to the next ones.
        firsts = np.maximum(points - reach, (starts[:-1] + points + 1) // 2)
        sizes = np.minimum(points + reach, (points + ends[1:]) // 2) - firsts
        movable, offsets = np.flatnonzero(sizes >= 2), np.arange(2 * reach)

        def move(batch: slice) -> None:
            which = movable[batch]
            is_inside = offsets < sizes[which, None]
            owners, rows = np.nonzero(is_inside)[0], (firsts[which, None] + offsets)[is_inside]
            old, new, each = labels[which][owners], labels[which + 1][owners], np.arange(len(rows))
            errors, votes = self.costs(scaled, rows), _interpolated_at(rows, times, costs)
            leads = np.zeros(is_inside.shape)
            leads[is_inside] = np.clip(
                votes[each, old] - votes[each, new], -_MOST_VOTES, _MOST_VOTES
            )
            leads[is_inside] += np.clip(
                errors[each, old] - errors[each, new], -_MOST_NATS, _MOST_NATS
            )
            totals = np.pad(np.where(is_inside, leads, np.inf).cumsum(axis=1), [(0, 0), (1, 0)])
            passed = softmax(-totals, axis=1).cumsum(axis=1)[:, :-1][is_inside].clip(0, 1)
            both = weights[rows, old] + weights[rows, new]
            weights[rows, old], weights[rows, new] = both * (1 - passed), both * passed

        map_tasks(move, chunks(len(movable), 1 + CHUNK // (len(offsets) * scaled.shape[1])))


def _visits(weights: Floats) -> tuple[Ints, Ints, Ints]:
    """Return the start, the end and the label of each run of one leading regime."""
    labels = leaders(weights)
    starts, ends = runs(labels)
    return starts, ends, labels[starts]


def _interpolated_at(rows: Ints, times: Ints, costs: Floats) -> Floats:
    near = slice(max(times.searchsorted(rows[0]) - 1, 0), times.searchsorted(rows[-1]) + 1)
    return np.column_stack([np.interp(rows, times[near], column) for column in costs[near].T])


def gather(values: Floats, labels: Ints, n_regimes: int) -> Floats:
    """Return the sums of a labelled series, scaled up to its length."""
    padded = np.pad(labels, _DOUBT, mode="edge")
    is_clear = (padded[: -2 * _DOUBT] == labels) & (padded[2 * _DOUBT :] == labels)
    sums = np.zeros((n_regimes, values.shape[1], ORDER + 2, ORDER + 2))
    for k in range(n_regimes):
        times = np.flatnonzero(is_clear & (labels == k))
        taken = times[spread_evenly(len(times), _MOST_SAMPLES)]
        sums[k] = moments_of(lag_table(values, taken, ORDER)) * len(times) / max(len(taken), 1)
    return sums
