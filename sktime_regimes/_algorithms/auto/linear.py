"""A linear predictor and a level for each regime and channel, which judge single samples."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints, spread_evenly
from ..regression.ensemble import LEAST_NOISE
from ..regression.losses import outlier_costs

ORDER = 6
# They learn from this many samples, none nearer to a boundary than this.
_MOST_SAMPLES, _DOUBT = 4000, 8
# The nats by which the level alone must beat a predictor.
_LEVEL_COST = 1.0


@dataclass(frozen=True)
class Linear:
    """`sums` holds the products of ``(ORDER past values, 1, value)``, by regime and channel."""

    sums: Floats
    coefficients: Floats  # (2, n_regimes, n_channels, ORDER + 1): the predictor, and the level
    noise: Floats  # (2, n_regimes, n_channels)

    @classmethod
    def of(cls, sums: Floats) -> "Linear":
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


def gather(values: Floats, labels: Ints, n_regimes: int) -> Floats:
    """Return the sums of a labelled series, scaled up to its length."""
    times = spread_evenly(len(values), _MOST_SAMPLES)
    near = labels[np.clip(times[:, None] + [-_DOUBT, _DOUBT], 0, len(values) - 1)]
    owners = np.where(
        (near[:, 0] == labels[times]) & (near[:, 1] == labels[times]), labels[times], -1
    )
    table = _table(values, times)
    table[np.isnan(table).any(axis=2)] = 0
    parts = (table[owners == k].transpose(1, 0, 2) for k in range(n_regimes))
    return np.array([part.transpose(0, 2, 1) @ part for part in parts]) * len(values) / len(times)


def _table(values: Floats, times: Ints) -> Floats:
    table = np.ones((len(times), values.shape[1], ORDER + 2))
    table[..., :ORDER] = values[np.maximum(times[:, None] - np.arange(1, ORDER + 1), 0)].transpose(
        0, 2, 1
    )
    table[..., -1] = values[times]
    table[times < ORDER] = np.nan
    return table
