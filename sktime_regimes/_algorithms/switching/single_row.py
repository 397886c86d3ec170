"""Score one row with a switching linear model, for `streaming.fast_path`."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..emissions.linear import LinearModel
from ..emissions.terms import Terms
from ..numerics.arrays import Floats, Ints, compiled
from ..numerics.gaussian import joint_costs
from ..streaming.model import RowScores, StreamState


class LinearScorer:
    """Scores rows whose `terms` have no season.

    Parameters
    ----------
    terms : Terms
    linear : LinearModel
        The only emission.
    matrix : ndarray of shape (n_regimes, n_regimes)
        Of the chain.
    fence : float
        The surprise beyond which a row may be wild, and must take the general way.
    find_state : callable
        Returns the `FilterState` within the state of a stream's model.
    """

    def __init__(
        self,
        terms: Terms,
        linear: LinearModel,
        matrix: Floats,
        fence: float,
        find_state: Callable[[Any], Any],
    ) -> None:
        self.matrix, self._find_state = matrix, find_state
        n_regimes, logs = len(matrix), np.linalg.slogdet(linear.covariance)[1][:, None]
        n_columns = np.array([len(linear.columns)], float)
        offsets = joint_costs(np.zeros_like(logs), logs, n_columns, linear.freedom)[:, 0]
        freedom = np.full(n_regimes, np.inf) if linear.freedom is None else linear.freedom
        filters = linear.white_filters.reshape(n_regimes, len(linear.columns), -1)
        trend, scales = np.array(terms.trend or (), float), linear.anomaly_scales
        arrays = terms.regressed, terms.covariates, trend, filters, offsets, freedom, scales
        self._model: Any = *map(np.ascontiguousarray, arrays), fence

    def score(self, state: StreamState, scaled: Floats) -> RowScores | None:
        """See `RowScorer`."""
        belief, past, time, _, run = self._find_state(state.model)
        if run:
            return None
        costs, anomalies = np.empty((1, len(belief))), np.empty((1, 1))
        is_done = _score(past, time, scaled, costs, anomalies, *self._model)
        return (belief, costs, anomalies) if is_done else None


@compiled
def _score(
    past: Floats,
    time: Floats,
    scaled: Floats,
    costs: Floats,
    anomalies: Floats,
    regressed: Ints,
    covariates: Ints,
    trend: Floats,
    filters: Floats,
    offsets: Floats,
    freedom: Floats,
    anomaly_scales: Floats,
    fence: float,
) -> bool:
    """Score one row in every regime, or return False and change nothing at a gap or a far row.

    This is `LinearModel.costs` for one column z of `Rows.table`: 1, the trend, the covariates, the
    lags and the values. With q = |filters[k] @ z|^2 and d columns, the negative log-density is

        offsets[k] + q / 2                            for Gaussian errors
        offsets[k] + (v + d) / 2 * log(1 + q / v)     for Student's, with v degrees of freedom

    Parameters
    ----------
    past, time : ndarray of shape (2, n_lags, d), and of shape (1,)
        Those of the `FilterState`. They move on by this row, in place.
    scaled : ndarray of shape (1, n_channels)
        The row.
    costs : ndarray of shape (1, n_regimes)
        Receives the costs above, in nats.
    anomalies : ndarray of shape (1, 1)
        Receives the least ``anomaly_scales[k] * q / d`` of any regime.
    regressed, covariates : ndarray of int
        Positions among the channels.
    trend : ndarray of shape (2,), or empty without one
        The centre and the spread by which time is standardised.
    filters : ndarray of shape (n_regimes, d, len(z))
        `LinearModel.white_filters`, which turn z into uncorrelated errors of unit scale.
    offsets, freedom, anomaly_scales : ndarray of shape (n_regimes,)
        The cost at q = 0; v, or infinity for the Gaussian; and `LinearModel.anomaly_scales`.
    fence : float
    """
    (_, n_lags, n_columns), row, size = past.shape, np.ones(filters.shape[2]), 1
    if len(trend):
        row[1], size = (time[0] + 1 - trend[0]) / trend[1], 2
    for c in covariates:
        row[size], size = scaled[0, c], size + 1
    for lag in range(n_lags + 1):
        for c in range(n_columns):
            row[size] = past[0, n_lags - 1 - lag, c] if lag < n_lags else scaled[0, regressed[c]]
            if np.isnan(row[size] + time[0]):  # a gap, or the first row of all
                return False
            size += 1

    anomalies[0, 0] = surprise = np.inf
    for k, v in enumerate(freedom):
        distance = 0.0
        for c in range(n_columns):
            error = 0.0
            for i in range(size):
                error += filters[k, c, i] * row[i]
            distance += error**2
        twice = distance if v == np.inf else (v + n_columns) * np.log1p(distance / v)
        costs[0, k] = offsets[k] + twice / 2
        anomalies[0, 0] = min(anomalies[0, 0], anomaly_scales[k] * distance / n_columns)
        surprise = min(surprise, twice)
    if surprise > fence:
        return False

    time[0] += len(trend) > 0
    for lag in range(n_lags):
        for c in range(n_columns):
            newer = past[0, lag + 1, c] if lag + 1 < n_lags else scaled[0, regressed[c]]
            past[0, lag, c] = past[1, lag, c] = newer
    return True
