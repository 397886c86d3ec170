"""Measure whether the shapes of a series repeat, and at which time scale.

Shapes repeat if the method of analogues works: what followed a window's neighbours forecasts what
follows the window. With mean absolute errors, for windows of w samples in a series of n,

    skill = log(error of the best constant / error of the neighbours) - sqrt(w / n) / 2

The last term is a rough standard error. The other measures here use autocorrelations.

Sugihara and May, "Nonlinear forecasting as a way of distinguishing chaos from measurement error in
time series", 1990.
"""

import numpy as np

from ..numerics.arrays import MOST_VALUES, Floats, Ints, spread_evenly
from ..numerics.autoregression import lagged_products
from .links import Links

# A period must have this much more autocorrelation than one of half its length. A heuristic.
_PER_OCTAVE = 0.05


def forecast_skills(values: Floats, views: list[Links]) -> Floats:
    """Return how much better neighbours forecast than constants do, beyond chance.

    The forecast is of the next half window, as four means. The constant is the best of five: the
    mean of the series, or of the last eighth, quarter, half or whole of the window.

    Parameters
    ----------
    values : ndarray of shape (n_samples, n_channels)
        Scaled, so that the mean of the series is taken as 0.
    views : list of Links

    Returns
    -------
    ndarray of shape (n_views,)
        The skill, averaged over a view's channels. It is -inf if no forecast can be checked.
    """
    sums = np.zeros((len(values) + 1, values.shape[1]))
    np.cumsum(np.nan_to_num(values), axis=0, out=sums[1:])
    return np.array([_skill(sums, links) for links in views])


def _skill(sums: Floats, links: Links) -> float:
    length = links.view.length
    step = length // 8
    # The first row after each window, in column 0, and after each of its neighbours.
    times = np.c_[links.times, links.neighbor_times] + length // 2 + 1
    times = times[times.max(axis=1) + 4 * step < len(sums)]
    if len(times) == 0:
        return -np.inf
    future = np.diff(sums.take(times[..., None] + step * np.arange(5), axis=0), axis=2) / step
    spans = step * 2 ** np.arange(4)
    recent = (sums[times[:, :1]] - sums[times[:, :1] - spans]) / spans[:, None]
    actual, by_neighbors = future[:, 0], future[:, 1:].mean(axis=1)
    constants = [0.0, *recent.swapaxes(0, 1)[:, :, None]]

    def error(forecast: Floats | float) -> Floats:
        return np.asarray(np.abs(actual - forecast).mean(axis=(0, 1)) + 1e-3)

    best_constant = np.min([error(constant) for constant in constants], axis=0)
    ratios = np.log(best_constant / error(by_neighbors))[links.view.channels]
    return float(ratios.mean() - (length / len(sums)) ** 0.5 / 2)


def period(values: Floats, step: int, longest: int) -> int | None:
    """Estimate the period of a series from the autocorrelation of its differences.

    Parameters
    ----------
    values : ndarray of shape (n_samples, n_channels)
    step : int
        The lag of the differences, in samples.
    longest : int
        The longest period to consider, in samples.

    Returns
    -------
    int or None
        In samples. None if the autocorrelation never turns positive after being negative.
    """
    changes = values[step : MOST_VALUES + step] - values[:-step][:MOST_VALUES]
    lags, correlations = _recurrences(changes, longest)
    merits = correlations - _PER_OCTAVE * np.log2(lags)
    return int(lags[merits.argmax()]) if len(lags) else None


def autocorrelation_peak(values: Floats) -> float:
    """Return the highest autocorrelation after a negative one, within a third of the rows.

    `values` has the shape (n_samples, n_channels), and the channel with the highest counts.
    """
    channels = values[:MOST_VALUES].T[..., None]
    found = (_recurrences(each, len(each) // 3) for each in channels)
    return float(max(correlations.max(initial=0) for _, correlations in found))


def _recurrences(values: Floats, longest: int) -> tuple[Ints, Floats]:
    """Return the lags with a positive autocorrelation that follow a negative one, and its size."""
    values = np.nan_to_num(values)
    covariance = lagged_products(values - values.mean(axis=0), min(longest, len(values))).sum(
        axis=1
    )
    lags = np.flatnonzero(np.logical_or.accumulate(covariance < 0) & (covariance > 0))
    return lags, covariance[lags] / covariance[0]


def looks_white(values: Floats) -> bool:
    """Say whether a series of shape (n_samples, n_channels) passes a sign test for white noise.

    For independent samples, a change over two or four samples is as often below that over one as
    above. The mean sign may miss 0 by 0.1 plus three standard errors.
    """
    if len(values) <= 4:
        return True
    rows = spread_evenly(len(values) - 4, 4000)
    near, *far = (np.abs(values[rows + lag] - values[rows]) for lag in (1, 2, 4))
    signs = np.nan_to_num(np.sign(far - near))
    return bool(np.abs(signs.mean(axis=(1, 2))).max() < 0.1 + 3 / near.size**0.5)


def is_noise_at_finest_scale(values: Floats) -> bool:
    """Say whether second differences are mostly noise.

    From a lag of one sample to two, their mean square stays the same for white noise, and grows
    sixteenfold for a smooth curve.
    """
    rows = spread_evenly(len(values) - 4, 2**14)
    near, far = (
        np.nansum((values[rows + 2 * lag] - 2 * values[rows + lag] + values[rows]) ** 2)
        for lag in (1, 2)
    )
    return bool(far < 2.5 * near)
