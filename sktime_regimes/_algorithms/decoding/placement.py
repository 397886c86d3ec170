"""Place boundaries to the sample, by an autoregression and a level for each regime and channel."""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from ..arrays import Floats, Ints, runs, spread_evenly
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

    def errors(self, values: Floats, rows: slice) -> Floats:
        """Return errors of shape (n_rows, 2, n_regimes, n_channels), NaN at and after gaps."""
        table = lag_table(values, np.arange(rows.start, rows.stop), ORDER)
        errors = np.einsum("cti,mkci->tmkc", table, self.filters)
        return np.where(table[..., 0].T[:, None, None] > 0, errors, np.nan)

    def costs(self, values: Floats, rows: slice) -> Floats:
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
        labels = weights.argmax(axis=1)
        starts, ends = runs(labels)
        for before, point, after in zip(starts[:-1], starts[1:], ends[1:]):
            old, new = labels[before], labels[point]
            rows = slice(*_leeway(before, point, after, max(_REACH, 3 * spacing // 2)))
            if rows.stop - rows.start < 2:
                continue
            errors = self.costs(scaled, rows)
            near = slice(
                max(np.searchsorted(times, rows.start) - 1, 0),
                np.searchsorted(times, rows.stop) + 1,
            )
            votes = np.interp(
                np.arange(rows.start, rows.stop), times[near], costs[near, old] - costs[near, new]
            )
            lead = votes.clip(-_MOST_VOTES, _MOST_VOTES) + np.clip(
                errors[:, old] - errors[:, new], -_MOST_NATS, _MOST_NATS
            )
            passed = np.cumsum(softmax(-np.r_[0, np.cumsum(lead)]))[:-1].clip(0, 1)
            both = weights[rows, old] + weights[rows, new]
            weights[rows, old], weights[rows, new] = both * (1 - passed), both * passed


def _leeway(before: int, point: int, after: int, reach: int) -> tuple[int, int]:
    """Return where a boundary may move: within `reach`, and at most half way to the next ones."""
    return max(point - reach, (before + point + 1) // 2), min(point + reach, (point + after) // 2)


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
