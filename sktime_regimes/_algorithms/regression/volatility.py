"""Noise that comes in bursts, as in an EEG, and that says little about the regime.

Errors are then measured against the recent errors of one linear predictor. Bursts no longer
claim experts, and quiet stretches count as much as loud ones.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats, compiled
from ..embedding.pairs import Pairs, linear_fit
from .ensemble import Learner, Predictor

# The level of noise is a running mean over this many training pairs.
_SPAN = 15
# The variance follows that level to this power, which leaves the experts some say in it.
# From the two DREAMS recordings.
_POWER = 0.85
# The level stays above this share of its usual value, where a sensor holds still.
_FLOOR = 0.02
# Bursts matter if they would gain this many nats per pair, beyond each expert's own noise.
_LEAST_GAIN, _TRIAL_POWER = 0.001, 0.25


@dataclass(frozen=True)
class Volatility:
    """Gives each sample a gain for its errors, from earlier samples. The usual level is 1."""

    coefficients: Floats  # (n_inputs + 1, n_targets)
    usual: Floats  # (n_targets,), squared errors
    span: float  # in samples

    def gains(self, inputs: Floats, targets: Floats, level: float) -> tuple[Floats, float]:
        """Return the gains of consecutive samples, and the level after them."""
        levels = _levels(inputs, targets, self.coefficients, self.usual, 1 / self.span, level)
        return (levels[:-1] + _FLOOR) ** (-_POWER / 2), float(levels[-1])


def gains_after(
    volatility: Volatility | None, inputs: Floats, targets: Floats, level: float
) -> tuple[Floats, float]:
    """Return `Volatility.gains`, or gains of 1 without a `volatility`."""
    return volatility.gains(inputs, targets, level) if volatility else (np.ones(len(inputs)), level)


def training_gains(volatility: Volatility | None, pairs: Pairs) -> Floats:
    """Return the gains of training pairs, which may skip samples."""
    by_pair = volatility and replace(volatility, span=_SPAN)
    return gains_after(by_pair, pairs.inputs, pairs.targets, 1.0)[0]


def fit_volatility(pairs: Pairs, stride: int) -> Volatility:
    """Fit the linear predictor, and the usual size of its errors."""
    coefficients = linear_fit(pairs)
    errors = np.nan_to_num(pairs.targets - pairs.inputs @ coefficients[:-1] - coefficients[-1])
    usual = np.mean(errors**2, axis=0) + 1e-12
    levels = _levels(pairs.inputs, pairs.targets, coefficients, usual, 1 / _SPAN, 1.0)
    return Volatility(coefficients, usual * max(np.median(levels), _FLOOR), float(_SPAN * stride))


def has_bursts(errors: Floats, weights: Floats, gains: Floats) -> bool:
    """Say whether `gains` explain the size of `errors` within the regimes in `weights`."""
    squares, owned = np.nan_to_num(errors) ** 2, weights.sum(axis=0) + 1e-9

    def cost(factors: Floats) -> float:
        noise = weights.T @ (squares * factors[:, None]) / owned[:, None] + 1e-12
        return float(owned @ np.log(noise).mean(axis=1) - np.log(factors).sum()) / 2

    gain = cost(np.ones(len(gains))) - cost(gains ** (2 * _TRIAL_POWER / _POWER))
    return gain > max(_LEAST_GAIN * len(gains), 2 * np.log(len(gains)))


class RescaledLearner:
    """Trains on errors times `gains`. Its targets and predictions carry those gains too."""

    def __init__(self, learner: Learner, gains: Floats) -> None:
        self.learner, self.gains = learner, gains
        self.targets: Floats = learner.targets * gains[:, None]

    def __call__(self, weights: Floats, held_out: bool = True) -> tuple[Predictor, Floats]:
        """Return a predictor of the plain targets, and its predictions times the gains."""
        predictor, predictions = self.learner(weights * self.gains**2, held_out)
        return predictor, predictions * self.gains[:, None]


@compiled
def _levels(
    inputs: Floats, targets: Floats, coefficients: Floats, usual: Floats, rate: float, start: float
) -> Floats:
    levels = np.empty(len(inputs) + 1)
    levels[0] = start
    for t in range(len(inputs)):
        level = levels[t]
        for c in range(targets.shape[1]):
            error = targets[t, c] - coefficients[-1, c]
            for i in range(inputs.shape[1]):
                error -= inputs[t, i] * coefficients[i, c]
            if not np.isnan(error):
                level += rate * (error**2 / usual[c] - levels[t]) / targets.shape[1]
        levels[t + 1] = level
    return levels
