"""Place boundaries to the sample, by an autoregression and a level for each regime and channel."""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from ..arrays import Floats, Ints, runs, spread_evenly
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
    """`sums` holds the products of ``(ORDER past values, 1, value)``, by regime and channel."""

    sums: Floats
    coefficients: Floats  # (2, n_regimes, n_channels, ORDER + 1): the predictor, and the level
    noise: Floats  # (2, n_regimes, n_channels)

    @classmethod
    def of(cls, sums: Floats) -> "Autoregression":
        """Solve for both. A regime without samples gets the mean and the variance of the series."""
        gram, moment, count = sums[..., :-1, :-1], sums[..., :-1, -1], sums[..., -2, -2] + 1e-9
        ridge = (1e-6 * count)[..., None, None] * np.diag([*np.ones(ORDER), 1e-6]) + 1e-9 * np.eye(
            ORDER + 1
        )
        coefficients = np.zeros((2, *moment.shape))
        coefficients[0] = np.linalg.solve(gram + ridge, moment[..., None])[..., 0]
        coefficients[1, ..., -1] = moment[..., -1] / count
        noise = (sums[..., -1, -1] - np.sum(coefficients * moment, axis=-1)) / count
        return cls(
            sums, coefficients, np.where(count > 2 * ORDER, np.maximum(noise, LEAST_NOISE), 1.0)
        )

    def errors(self, values: Floats, rows: slice) -> Floats:
        """Return errors of shape (n_rows, 2, n_regimes, n_channels), NaN at gaps."""
        table = _table(values, np.arange(rows.start, rows.stop))
        return table[:, None, None, :, -1] - np.einsum(
            "tci,mkci->tmkc", table[..., :-1], self.coefficients
        )

    def costs(self, values: Floats, rows: slice) -> Floats:
        """Return Gaussian costs. Just after a change the past misleads, so the level may win."""
        costs = (self.errors(values, rows) ** 2 / self.noise + np.log(self.noise)) / 2
        costs = np.minimum(costs[:, 0], costs[:, 1] + _LEVEL_COST)
        return np.nansum(np.minimum(costs, outlier_costs(self.noise[0])), axis=2)

    def take(self, order: Ints) -> "Autoregression":
        """Return the predictors at `order`."""
        return self.of(self.sums[order])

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
        table = _table(values, times[spread_evenly(len(times), _MOST_SAMPLES)])
        table[np.isnan(table).any(axis=2)] = 0
        sums[k] = table.transpose(1, 2, 0) @ table.swapaxes(0, 1) * len(times) / max(len(table), 1)
    return sums


def _table(values: Floats, times: Ints) -> Floats:
    table = np.ones((len(times), values.shape[1], ORDER + 2))
    table[..., :ORDER] = values[np.maximum(times[:, None] - np.arange(1, ORDER + 1), 0)].transpose(
        0, 2, 1
    )
    table[..., -1] = values[times]
    table[times < ORDER] = np.nan
    return table
