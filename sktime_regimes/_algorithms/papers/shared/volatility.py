"""Conditional heteroscedasticity: noise that comes in bursts, as in an EEG, in every regime.

The level of noise is an exponentially weighted mean of the squared errors e of one linear
predictor, relative to their usual size. Each expert's errors are multiplied by a gain:

    level[t + 1] = level[t] + (mean over targets of e[t]^2 / usual - level[t]) / span
    gain[t] = (level[t] + floor) ** (-power / 2)

So bursts do not claim experts of their own, and quiet stretches count as much as loud ones.

The level is an integrated GARCH(1, 1) variance. Engle and Bollerslev, "Modelling the persistence of
conditional variances", 1986.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...features.pairs import Pairs, linear_fit
from ...numerics.arrays import Floats, compiled
from .ensemble import Learner, Predictor

# The time constant of the level, in training pairs.
_SPAN = 15
# The variance follows the level to this power. Below 1, loudness still says something about the
# regime. Set on the two DREAMS recordings.
_POWER = 0.85
# Added to the level, whose usual value is 1. Bounds the gain where a sensor holds still.
_FLOOR = 0.02
# Bursts matter if they raise the log-likelihood by this many nats per pair.
_LEAST_IMPROVEMENT = 0.001
# That test lets the variance follow the level to this weaker power.
_TRIAL_POWER = 0.25


@dataclass(frozen=True)
class Volatility:
    """Gives each sample a gain for its errors, from earlier samples.

    Attributes
    ----------
    coefficients : ndarray of shape (n_inputs + 1, n_targets)
        Of the linear predictor, with the intercept last.
    usual : ndarray of shape (n_targets,)
        The squared error at which the level is 1.
    span : float
        The level's time constant, in samples.
    """

    coefficients: Floats
    usual: Floats
    span: float

    def gains(self, inputs: Floats, targets: Floats, level: float) -> tuple[Floats, float]:
        """Run the level through consecutive samples.

        Parameters
        ----------
        inputs : ndarray of shape (n_samples, n_inputs)
        targets : ndarray of shape (n_samples, n_targets)
            NaN where missing.
        level : float
            Before the first sample: 1 at the start of a series.

        Returns
        -------
        gains : ndarray of shape (n_samples,)
        level : float
            After the last sample.
        """
        levels = _levels(inputs, targets, self.coefficients, self.usual, 1 / self.span, level)
        return (levels[:-1] + _FLOOR) ** (-_POWER / 2), float(levels[-1])


def gains_after(
    volatility: Volatility | None, inputs: Floats, targets: Floats, level: float
) -> tuple[Floats, float]:
    """As `Volatility.gains`. Without a `volatility`, the gains are 1 and the level stays."""
    return volatility.gains(inputs, targets, level) if volatility else (np.ones(len(inputs)), level)


def training_gains(volatility: Volatility | None, pairs: Pairs) -> Floats:
    """Return the gains of training pairs, of shape (n_pairs,): all 1 without a `volatility`."""
    # Pairs may skip samples, so the span is counted in pairs.
    by_pair = None if volatility is None else replace(volatility, span=_SPAN)
    gains, _ = gains_after(by_pair, pairs.inputs, pairs.targets, level=1.0)
    return gains


def fit_volatility(pairs: Pairs, stride: int) -> Volatility:
    """Fit the linear predictor, and set the usual size of its errors by their median level.

    Parameters
    ----------
    pairs : Pairs
    stride : int
        The number of samples from one pair to the next.

    Returns
    -------
    Volatility
    """
    coefficients = linear_fit(pairs)
    errors = np.nan_to_num(pairs.targets - pairs.inputs @ coefficients[:-1] - coefficients[-1])
    usual = np.mean(errors**2, axis=0) + 1e-12
    levels = _levels(pairs.inputs, pairs.targets, coefficients, usual, 1 / _SPAN, 1.0)
    return Volatility(coefficients, usual * max(np.median(levels), _FLOOR), float(_SPAN * stride))


def has_bursts(errors: Floats, weights: Floats, gains: Floats) -> bool:
    """Test by a likelihood ratio whether the errors' variance follows the level of noise.

    Under the null model, each regime has a constant variance. Under the alternative, that is
    multiplied by ``level ** _TRIAL_POWER``. The log-likelihood, averaged over the targets, must
    rise by `_LEAST_IMPROVEMENT` per pair, and by 2 log(n_pairs) in all.

    Parameters
    ----------
    errors : ndarray of shape (n_pairs, n_targets)
    weights : ndarray of shape (n_pairs, n_experts)
        The responsibility of each expert for each pair.
    gains : ndarray of shape (n_pairs,)
        From `training_gains`.

    Returns
    -------
    bool
    """
    n_pairs = len(gains)
    squares = np.nan_to_num(errors) ** 2
    counts = weights.sum(axis=0) + 1e-9

    def cost(precisions: Floats) -> float:
        """Minus the log-likelihood, at the best variance of each regime."""
        noise = weights.T @ (squares * precisions[:, None]) / counts[:, None] + 1e-12
        return float(counts @ np.log(noise).mean(axis=1) - np.log(precisions).sum()) / 2

    improvement = cost(np.ones(n_pairs)) - cost(gains ** (2 * _TRIAL_POWER / _POWER))
    return improvement > max(_LEAST_IMPROVEMENT * n_pairs, 2 * np.log(n_pairs))


class RescaledLearner:
    """A `Learner` that trains on errors times gains. Its targets and predictions carry them too.

    Parameters
    ----------
    learner : Learner
    gains : ndarray of shape (n_pairs,)
    """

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
    """Return the level before each sample, and after the last."""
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
