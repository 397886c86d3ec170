"""Continue a series with a switching model: along drawn regimes, or by a blend without noise.

A model with more states than regimes comes as its `by_state`, whose states then count as regimes.
"""

import numpy as np

from ..emissions.base import Rows
from ..numerics.arrays import Floats, Ints, compiled
from .model import SwitchingModel


def expected_rows(model: SwitchingModel, rows: Rows, weights: Floats) -> Floats:
    """Predict each row from its terms.

    Parameters
    ----------
    model : SwitchingModel
    rows : Rows
    weights : ndarray of shape (n_rows, n_regimes)
        The probability of each regime.

    Returns
    -------
    ndarray in the shape of `rows.scaled`
        The mean; for an angle its direction, and for categories the likeliest. Columns that are
        not modelled stay as they are.
    """
    expected = rows.scaled.copy()
    for each in model.emissions:
        expected[:, each.columns] = np.where(
            each.has_terms(rows).T, each.expected(rows, weights), np.nan
        )
    return expected


def future_rows(model: SwitchingModel, future: Floats) -> Rows:
    """Lay out rows whose covariates and times are known, with 0 for their values and lags.

    `future`, of shape (n_steps, n_columns), is a scaled series. Its modelled columns are not read.
    """
    future = future.copy()
    future[:, model.terms.regressed] = 0
    return model.terms.rows(future, np.zeros_like(model.terms.no_past()), False)[0]


def draw_paths(
    model: SwitchingModel, rows: Rows, lags: Floats, regimes: Ints, rng: np.random.Generator
) -> Floats:
    """Draw the values of some rows, given their regimes.

    Parameters
    ----------
    model : SwitchingModel
    rows : Rows
        From `future_rows`.
    lags : ndarray of shape (n_lags, n_regressed)
        The regressed values before them, oldest first, without gaps.
    regimes : ndarray of int, of shape (n_paths, n_rows)
    rng : Generator

    Returns
    -------
    ndarray of shape (n_paths, n_rows, n_columns)
    """
    paths = np.tile(rows.scaled, (len(regimes), 1, 1))
    for emission in model.emissions:
        paths[..., emission.columns] = emission.draw(rows, regimes, rng)
    if (linear := model.linear) is not None:
        shocks = paths[..., linear.columns]
        paths[..., linear.columns] = _feed_back(shocks, lags, lag_matrices(model), regimes)
    return paths


def blend_path(model: SwitchingModel, rows: Rows, lags: Floats, weights: Floats) -> Floats:
    """Feed back the predictions of one blend of regimes.

    Parameters
    ----------
    model : SwitchingModel
    rows : Rows
        From `future_rows`.
    lags : ndarray of shape (n_lags, n_regressed)
        The last values before the first row, oldest first.
    weights : ndarray of shape (n_regimes,)

    Returns
    -------
    ndarray of shape (n_steps, n_columns)
    """
    path = expected_rows(model, rows, np.tile(weights, (len(rows), 1)))
    if (linear := model.linear) is not None:
        matrices = np.tensordot(weights, lag_matrices(model), 1)[None]
        steady = np.zeros((1, len(rows)), np.intp)
        without_lags = path[None, :, linear.columns]
        path[:, linear.columns] = _feed_back(without_lags, lags, matrices, steady)[0]
    return path


def lag_matrices(model: SwitchingModel) -> Floats:
    """Return the lags' coefficients, of shape (n_regimes, n_lags, n_sources, n_targets)."""
    assert model.linear is not None
    n_regimes, n_terms, n_columns = (coefficients := model.linear.coefficients).shape
    first = n_terms - model.terms.n_lags * n_columns
    return coefficients[:, first:].reshape(n_regimes, -1, n_columns, n_columns).copy()


def _feed_back(shocks: Floats, lags: Floats, matrices: Floats, regimes: Ints) -> Floats:
    if len(lags) == 0:
        return shocks
    paths = np.concatenate([np.tile(lags, (len(shocks), 1, 1)), shocks], axis=1)
    paths = np.ascontiguousarray(paths)
    _add_lags(paths, matrices, regimes)
    return paths[:, len(lags) :]


@compiled
def _add_lags(paths: Floats, matrices: Floats, regimes: Ints) -> None:
    _, n_lags, n_columns, _ = matrices.shape
    for p in range(len(paths)):
        for t in range(n_lags, paths.shape[1]):
            k = regimes[p, t - n_lags]
            for lag in range(n_lags):
                for i in range(n_columns):
                    for j in range(n_columns):
                        paths[p, t, j] += paths[p, t - 1 - lag, i] * matrices[k, lag, i, j]
