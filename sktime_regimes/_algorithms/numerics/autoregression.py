"""An autoregression for each channel by itself: x[t] = c + a1 x[t - 1] + ... + ap x[t - p] + e[t].

It costs time in proportion to the number of channels, so it serves where many small models are
wanted: the two sides of a change, or each regime near a boundary. `least_squares` solves it.
"""

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft

from .arrays import Floats, Ints
from .least_squares import error_filter, nested_squared_errors


def lag_table(values: Floats, times: Ints, n_lags: int) -> Floats:
    """Lay out the regression of each channel on its own past.

    Parameters
    ----------
    values : ndarray of shape (n_samples, n_channels)
    times : ndarray of int, of shape (n_rows,)
        The samples to predict.
    n_lags : int

    Returns
    -------
    ndarray of shape (n_channels, n_rows, n_lags + 2)
        Each row is ``1, x[t - 1], ..., x[t - n_lags], x[t]``. It is all 0 if any of these is
        missing, so the first column says which rows count.
    """
    table = np.ones((n_lags + 2, len(times), values.shape[1]))
    for lag in range(n_lags + 1):
        values.take(times - lag, axis=0, out=table[lag or -1], mode="clip")
    table[:, np.isnan(table.sum(axis=0)) | (times < n_lags)[:, None]] = 0
    return table.T


def moments_of(table: Floats) -> Floats:
    """Return the moments of a `lag_table`, of shape (n_channels, n_lags + 2, n_lags + 2)."""
    table = np.ascontiguousarray(table.swapaxes(-1, -2))
    return table @ table.swapaxes(-1, -2)


def best_orders(moments: Floats, orders: Ints) -> Ints:
    """Choose each channel's order by BIC, ``n log(variance) + order * log(n)``.

    Parameters
    ----------
    moments : ndarray of shape (n_groups, n_channels, n_lags + 2, n_lags + 2)
        Each group of rows has its own coefficients, and all have one order.
    orders : ndarray of int
        Those on offer, none above `n_lags`.
    """
    n = np.maximum(moments[..., 0, 0].sum(axis=0), 1)
    squares = nested_squared_errors(moments.transpose(2, 3, 0, 1))[1 + orders].sum(axis=1)
    criterion = n * np.log(squares / n + 1e-9) + orders[:, None] * np.log(n)
    return np.asarray(orders[criterion.argmin(axis=0)])


def filters_of_order(moments: Floats, orders: Ints | int) -> Floats:
    """Return the `error_filter` of autoregressions that use only so many lags.

    Parameters
    ----------
    moments : ndarray of shape (..., n_lags + 2, n_lags + 2)
        The sums of products of ``1, lags, value``.
    orders : int, or ndarray of int of shape (...)
        The number of lags in use.
    """
    return error_filter(moments, np.arange(moments.shape[-1] - 1) <= np.asarray(orders)[..., None])


def lagged_products(values: Floats, longest: int) -> Floats:
    """Return the sums of ``x[t] * x[t - lag]`` for each lag from 0 to `longest` (row) and column.

    They come from the power spectrum, by the Wiener-Khinchin theorem. Padding stops them wrapping.
    """
    size = next_fast_len(len(values) + longest + 1, real=True)
    return np.asarray(irfft(np.abs(rfft(values, size, axis=0)) ** 2, size, axis=0)[: longest + 1])
