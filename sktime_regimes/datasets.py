"""The series of the papers. Each generator returns a series and the truth."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.signal import lfilter

from ._algorithms.numerics.arrays import Floats
from ._algorithms.papers.shared.mackey_glass import integrate
from ._base.parameters import COUNT, NON_NEGATIVE, POSITIVE, check_arguments, draw_seed, whole
from ._input.reading import read_series

__all__ = [
    "beat_features",
    "make_drift_loop",
    "make_five_parts",
    "make_flow",
    "make_logistic_map",
    "make_mackey_glass",
    "make_sine_drift",
]

# Samples that are generated and discarded, so that a series starts on its attractor.
_TRANSIENT = 300


def make_mackey_glass(
    weights: Any, *, delays: Any = (17, 23, 30), random_state: Any = None
) -> tuple[Floats, Floats]:
    """Mix Mackey-Glass equations by any schedule, with a sample every 6 units of time.

    The slope is ``-0.1 x(t) + sum(w[k] * 0.2 x(t - d[k]) / (1 + x(t - d[k]) ** 10))``.

    Parameters
    ----------
    weights : array of shape (n_samples, n_regimes), or of int and shape (n_samples,)
        The share of each equation at each sample, or the number of the one in charge.
    delays : sequence of float, default=(17, 23, 30)
        The delay of each equation, from 1 to 1000. Those that are not needed are ignored.
    random_state : int, RandomState or Generator, optional
        Draws the start.

    Returns
    -------
    x : ndarray of shape (n_samples,)
    weights : ndarray of shape (n_samples, n_regimes)

    Examples
    --------
    >>> x, weights = make_mackey_glass([0] * 200 + [1] * 100, random_state=0)
    >>> x.shape, weights.shape
    ((300,), (300, 2))
    """
    shares, lags = np.asarray(weights), np.asarray(delays, dtype=float)
    if lags.ndim != 1 or not np.all((lags >= 1) & (lags <= 1000)):
        raise ValueError(f"delays must be a sequence of numbers from 1 to 1000, not {delays!r}.")
    is_labels = shares.ndim == 1 and shares.size and shares.dtype.kind in "iu"
    if is_labels and shares.min() >= 0 and shares.max() < len(lags):
        shares = np.eye(shares.max() + 1)[shares]
    shares = shares.astype(float)
    is_table = shares.ndim == 2 and shares.size and shares.shape[1] <= len(lags)
    if not (is_table and shares.min() >= 0 and np.allclose(shares.sum(axis=1), 1)):
        raise ValueError(
            f"weights must be regime numbers from 0 to {len(lags) - 1}, or rows of at most "
            f"{len(lags)} non-negative shares that sum to 1, one for each of the delays."
        )
    start = np.random.default_rng(draw_seed(random_state)).uniform(0.4, 1.3)
    schedule = np.r_[np.tile(shares[0], (_TRANSIENT, 1)), shares]
    return integrate(schedule, lags[: shares.shape[1]], start)[_TRANSIENT:], shares


def make_five_parts(*, random_state: Any = None) -> tuple[Floats, Floats]:
    """Return 500 samples of three modes with two mixtures between them, and their weights.

    This is figure 1 of Kohlmorgen et al., "Analysis of Nonstationary Time Series by Mixtures
    of Self-Organizing Predictors". The shapes are (500,) and (500, 3).

    Examples
    --------
    >>> make_five_parts(random_state=0)[1][150]
    array([0.6, 0.3, 0.1])
    """
    parts = np.array([[1, 0, 0], [0.6, 0.3, 0.1], [0, 1, 0], [0.2, 0.3, 0.5], [0, 0, 1]])
    return make_mackey_glass(np.repeat(parts, 100, axis=0), random_state=random_state)


def make_sine_drift(
    n_samples: int = 400, *, period: float = 200, random_state: Any = None
) -> tuple[Floats, Floats]:
    """Return a series that never stops drifting between two modes, and their weights.

    This is figure 2 of the same paper as `make_five_parts`. `period` is in samples. The
    shapes are (n_samples,) and (n_samples, 2).

    Examples
    --------
    >>> make_sine_drift(random_state=0)[1][50]
    array([1., 0.])
    """
    allowed = {"n_samples": [COUNT], "period": [POSITIVE]}
    check_arguments("make_sine_drift", allowed, n_samples=n_samples, period=period)
    share = (1 + np.sin(2 * np.pi * np.arange(n_samples) / period)) / 2
    return make_mackey_glass(np.c_[share, 1 - share], random_state=random_state)


def make_drift_loop(n_samples: int = 1500, *, random_state: Any = None) -> tuple[Floats, Floats]:
    """Return a series that drifts to a second mode and switches back, and its weights.

    Each loop has 100 samples of the first mode, 100 of an exponential drift, and 100 of the
    second mode. This is figure 1 of Kohlmorgen et al., "Analysis of Drifting Dynamics with
    Neural Network Hidden Markov Models". The shapes are (n_samples,) and (n_samples, 2).

    Examples
    --------
    >>> make_drift_loop(random_state=0)[1][[99, 124, 200, 300], 0].round(2)
    array([1.  , 0.37, 0.  , 1.  ])
    """
    check_arguments("make_drift_loop", {"n_samples": [COUNT]}, n_samples=n_samples)
    step = np.arange(n_samples) % 300 - 99
    share = np.where(step > 100, 0, np.exp(-4 * np.maximum(step, 0) / 100))  # equation (10)
    return make_mackey_glass(np.c_[share, 1 - share], random_state=random_state)


def make_logistic_map(
    rates: Any, *, noise: float = 0.25, random_state: Any = None
) -> tuple[Floats, Floats]:
    """Return the logistic map ``x = rate * x * (1 - x)`` seen through noise, and its rates.

    These are equations (6) and (7) of Plataniotis et al., "A new time series classification
    approach".

    Parameters
    ----------
    rates : array of shape (n_samples,)
        The rate at each sample, from 0 to 4. It serves as the label too.
    noise : float, default=0.25
        The noise is uniform between ``-noise`` and `noise`, and does not feed back.
    random_state : int, RandomState or Generator, optional

    Examples
    --------
    >>> make_logistic_map([2.0] * 20, noise=0, random_state=0)[0][-2:].round(6)
    array([0.5, 0.5])
    """
    check_arguments("make_logistic_map", {"noise": [NON_NEGATIVE]}, noise=noise)
    schedule = np.array(rates, dtype=float)
    if schedule.ndim != 1 or not np.all((schedule >= 0) & (schedule <= 4)):
        raise ValueError("rates must be a sequence with a number from 0 to 4 for each sample.")
    rng = np.random.default_rng(draw_seed(random_state))
    state, states = rng.uniform(0.1, 0.9), []
    for rate in schedule.tolist():
        # At a rate of 4, rounding could reach 1, and the map would stay at 0 for good.
        state = min(rate * state * (1 - state), 1 - 1e-15)
        states.append(state)
    return np.array(states) + rng.uniform(-noise, noise, len(states)), schedule


def make_flow(labels: Any, *, random_state: Any = None) -> tuple[Floats, NDArray[Any]]:
    """Return a stand-in for the flow rate of an oil well, and its labels.

    The recording in Kriminger, Príncipe and Lakshminarayan, "Mixture of Designer Experts for
    Multi-Regime Detection in Streaming Data", is not public. This series follows their
    description of its three regimes, and is no measurement.

    Parameters
    ----------
    labels : array of shape (n_samples,)
        For each sample, "high" (triangular waves with a period near 30), "low" (a small noisy
        wave of that period on a wandering level) or "none" (the wandering level alone).
    random_state : int, RandomState or Generator, optional

    Examples
    --------
    >>> x, labels = make_flow(["none"] * 300 + ["high"] * 300, random_state=0)
    >>> bool(x[300:].std() > 2 * x[:300].std())
    True
    """
    names = np.array(labels, dtype=str)
    if names.ndim != 1 or not names.size or not np.isin(names, ["high", "low", "none"]).all():
        raise ValueError("labels must be a sequence with 'high', 'low' or 'none' for each sample.")
    pace, drift, ripple, sensor = np.random.default_rng(draw_seed(random_state)).normal(
        size=(4, len(names))
    )
    cycles = np.cumsum((1 + 0.05 * pace) / 30)
    level = lfilter([0.035], [1, -0.975], drift)
    triangle = np.interp(cycles % 1, [0, 0.35, 1], [-1.4, 1.4, -1.4])
    wave = 0.35 * np.sin(2 * np.pi * cycles) + 0.1 * ripple
    return np.where(
        names == "high", triangle, level + wave * (names == "low")
    ) + 0.04 * sensor, names


def beat_features(
    signal: Any, peaks: Any, sampling_rate: float, *, before: int = 6, after: int = 12
) -> Floats:
    """Cut the features of each heartbeat from an ECG, as Kriminger et al. do at 180 Hz.

    Parameters
    ----------
    signal : array of shape (n_samples,)
    peaks : array of int, of shape (n_beats,)
        The position of each R peak, in rising order.
    sampling_rate : float
        In Hz.
    before, after : int, default=6 and 12
        The samples on each side of a peak. The paper names 10 after it, but also 19 in all.

    Returns
    -------
    ndarray of shape (n_beats, before + after + 2)
        The samples around each peak less the first of them, and then the seconds since the
        last peak. What lies outside the signal is NaN, as is the first interval.

    Examples
    --------
    >>> beat_features([1, 2, 9, 3, 1, 8, 2], [2, 5], 3.0, before=1, after=1)
    array([[ 0.,  7.,  1., nan],
           [ 0.,  7.,  1.,  1.]])
    """
    allowed = {"sampling_rate": [POSITIVE], "before": [whole(0)], "after": [whole(0)]}
    check_arguments(
        "beat_features", allowed, sampling_rate=sampling_rate, before=before, after=after
    )
    values, places = read_series(signal).values, np.asarray(peaks)
    if values.shape[1] != 1:
        raise ValueError(f"signal must have 1 channel, and has {values.shape[1]}.")
    is_list = places.ndim == 1 and places.size and places.dtype.kind in "iu"
    if not (is_list and np.all(np.diff(np.r_[-1, places.astype(np.intp), len(values)]) > 0)):
        raise ValueError(f"peaks must be rising whole positions from 0 to {len(values) - 1}.")
    padded = np.pad(values[:, 0], (before, after), constant_values=np.nan)
    shapes = padded[places.astype(np.intp)[:, None] + np.arange(before + after + 1)]
    return np.c_[shapes - shapes[:, :1], np.r_[np.nan, np.diff(places)] / sampling_rate]
