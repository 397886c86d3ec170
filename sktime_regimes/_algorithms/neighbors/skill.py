"""Measure whether the shapes of a series repeat, and at which time scale."""

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft

from ..arrays import Floats, Ints, spread_evenly
from .links import Links

# A period must have this much more autocorrelation than one of half its length.
_PER_OCTAVE = 0.05


def forecast_skills(values: Floats, views: list[Links]) -> Floats:
    """Return how much better neighbours forecast than constants do, beyond chance.

    That is the log ratio of their mean absolute errors, less its standard error. The forecast is
    of the next half window, as four means. The constant is the best of five: the mean of the
    series, or of the last eighth, quarter, half or whole of the window.
    """
    sums = np.zeros((len(values) + 1, values.shape[1]))
    np.cumsum(np.nan_to_num(values), axis=0, out=sums[1:])
    return np.array([_skill(sums, links) for links in views])


def _skill(sums: Floats, links: Links) -> float:
    length, step = links.view.length, links.view.length // 8
    times = np.c_[links.times, links.neighbor_times] + length // 2 + 1
    times = times[times.max(axis=1) + 4 * step < len(sums)]
    if len(times) == 0:
        return -np.inf
    future = np.diff(sums.take(times[..., None] + step * np.arange(5), axis=0), axis=2) / step
    spans = step * 2 ** np.arange(4)
    recent = (sums[times[:, :1]] - sums[times[:, :1] - spans]) / spans[:, None]
    forecasts = [future[:, 1:].mean(axis=1), 0.0, *recent.swapaxes(0, 1)[:, :, None]]
    errors = np.array([np.abs(future[:, 0] - f).mean(axis=(0, 1)) for f in forecasts]) + 1e-3
    ratios = np.log(errors[1:].min(axis=0) / errors[0])[links.view.channels]
    return float(ratios.mean() - (length / len(sums)) ** 0.5 / 2)


def period(values: Floats, step: int, longest: int) -> int | None:
    """Return the lag at which changes over `step` samples repeat best, if they do by `longest`."""
    changes = values[step : 2**19 + step] - values[:-step][: 2**19]
    lags, correlations = _returns(changes, longest)
    merits = correlations - _PER_OCTAVE * np.log2(lags)
    return int(lags[merits.argmax()]) if len(lags) else None


def autocorrelation_peak(values: Floats) -> float:
    """Return the highest autocorrelation after a negative one, within a third of the rows.

    Of several channels, the one with the highest counts.
    """
    channels = values[: 2**16].T[..., None]
    return float(max(_returns(each, len(each) // 3)[1].max(initial=0) for each in channels))


def _returns(values: Floats, longest: int) -> tuple[Ints, Floats]:
    """Return the lags with a positive autocorrelation that follow a negative one, and its size."""
    values = np.nan_to_num(values)
    size = next_fast_len(len(values) + longest + 1, real=True)
    power = np.sum(np.abs(rfft(values - values.mean(axis=0), size, axis=0)) ** 2, axis=1)
    covariance = irfft(power, size)[: min(longest, len(values)) + 1]
    lags = np.flatnonzero(np.logical_or.accumulate(covariance < 0) & (covariance > 0))
    return lags, covariance[lags] / covariance[0]


def looks_white(values: Floats) -> bool:
    """Say whether changes over two and four samples are as often below those over one as above."""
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
