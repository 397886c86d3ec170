"""What an error of prediction costs an expert."""

from math import lgamma
from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats, compiled
from ..emissions.gaussian import gaussian_cost

# An error costs no more than one of this many standard deviations of the noisiest expert.
_OUTLIER = 4.0


class Loss(NamedTuple):
    """An error costs ``offset + (gain * |error|) ** shape``, and at most the ceiling.

    All experts have the same ceiling, so an error that is large for all is no evidence. Beyond
    the `huber_threshold` of ``gain * |error|``, a square continues as a line.
    """

    gains: Floats  # (n_experts, n_targets)
    offsets: Floats  # (n_experts, n_targets)
    ceilings: Floats  # (n_targets,)
    shape: float
    huber_threshold: float = np.inf

    def __call__(self, targets: Floats, predictions: Floats) -> Floats:
        """Return the cost of each sample under each expert, summed over the targets at hand."""
        return compute_costs(targets, predictions, *self)


def likelihood_loss(noise: Floats, shape: float = 2.0, capped: bool = True) -> Loss:
    """Return minus the log-density, up to a constant, of generalised Gaussian `noise`."""
    unit = np.exp((lgamma(3 / shape) - lgamma(1 / shape)) / 2)
    return Loss(
        unit / np.sqrt(noise), np.log(noise) / 2, outlier_costs(noise, capped), float(shape)
    )


def outlier_costs(noise: Floats, capped: bool = True) -> Floats:
    """Return, for each target, the most that one error costs."""
    return (np.log(noise.max(axis=0)) + (_OUTLIER**2 if capped else np.inf)) / 2


def gaussian_costs(
    targets: Floats, predictions: Floats, noise: Floats, capped: bool = True
) -> Floats:
    """Return minus the log-likelihood of each sample under each expert, up to a constant."""
    return likelihood_loss(noise, 2, capped)(targets, predictions)


def blend_noise(weights: Floats, noise: Floats) -> Floats:
    """Return the variance of a blend: a geometric mean, as in the mixed states of a drift."""
    return np.exp(weights @ np.log(noise))


def blend_costs(errors: Floats, weights: Floats, noise: Floats, capped: bool) -> Floats:
    """Return the cost of each sample, given the `errors` of the blends in `weights`."""
    variance = blend_noise(weights, noise)
    costs = np.minimum(gaussian_cost(errors**2, variance), outlier_costs(noise, capped))
    return np.nansum(costs, axis=1)


@compiled
def compute_costs(
    targets: Floats,
    predictions: Floats,
    gains: Floats,
    offsets: Floats,
    ceilings: Floats,
    shape: float,
    huber_threshold: float,
) -> Floats:
    """The loop behind `Loss`."""
    costs = np.zeros(predictions.shape[:2])
    for t in range(len(targets)):
        for c in range(targets.shape[1]):
            if not np.isnan(targets[t, c]):
                for k in range(len(offsets)):
                    size = gains[k, c] * abs(targets[t, c] - predictions[t, k, c])
                    if size > huber_threshold:
                        size = huber_threshold * (2 * size - huber_threshold)
                    else:
                        size = size * size if shape == 2 else size**shape
                    costs[t, k] += min(offsets[k, c] + size, ceilings[c])
    return costs


@compiled
def expert_anomalies(targets: Floats, predictions: Floats, noise: Floats) -> tuple[Floats, Flags]:
    """Return each expert's mean squared error in units of its noise, and the rows that have one."""
    anomalies, present = np.empty(predictions.shape[:2]), np.empty(len(targets), np.bool_)
    for t in range(len(targets)):
        for k in range(len(noise)):
            total, count = 0.0, 0
            for c in range(targets.shape[1]):
                if not np.isnan(targets[t, c]):
                    total += (targets[t, c] - predictions[t, k, c]) ** 2 / noise[k, c]
                    count += 1
            anomalies[t, k] = total / count if count else np.nan
            present[t] = count > 0
    return anomalies, present
