"""The cost of a prediction error: minus its log-likelihood in nats, up to a constant.

Generalised Gaussian noise of variance v and shape b (2 is Gaussian, 1 is Laplace) gives

    cost(e) = log(v) / 2 + (u * |e| / sqrt(v)) ** b,    u = sqrt(Gamma(3 / b) / Gamma(1 / b))

The cost is truncated at a ceiling that all experts share, so that an outlier favours none.

Nadarajah, "A generalized normal distribution", 2005. For the linear tail of `Loss`, Huber,
"Robust Estimation of a Location Parameter", 1964.
"""

from math import lgamma
from typing import NamedTuple

import numpy as np

from ...numerics.arrays import Flags, Floats, compiled
from ...numerics.gaussian import gaussian_cost, outlier_costs


class Loss(NamedTuple):
    """An error costs ``min(offset + (gain * |error|) ** shape, ceiling)``.

    Attributes
    ----------
    gains, offsets : ndarray of shape (n_experts, n_targets)
    ceilings : ndarray of shape (n_targets,)
        The same for all experts, so an error that is large for all is no evidence.
    shape : float
    huber_threshold : float
        Beyond this value of ``gain * |error|``, a square continues as a line: Huber's loss.
    """

    gains: Floats
    offsets: Floats
    ceilings: Floats
    shape: float
    huber_threshold: float = np.inf

    def __call__(self, targets: Floats, predictions: Floats) -> Floats:
        """Return the cost of each sample under each expert, summed over the targets present.

        Parameters
        ----------
        targets : ndarray of shape (n_samples, n_targets)
            NaN where missing.
        predictions : ndarray of shape (n_samples, n_experts, n_targets)

        Returns
        -------
        ndarray of shape (n_samples, n_experts)
        """
        return compute_costs(targets, predictions, *self)


def likelihood_loss(noise: Floats, shape: float = 2.0, capped: bool = True) -> Loss:
    """Return the loss of the module's formula.

    Parameters
    ----------
    noise : ndarray of shape (n_experts, n_targets)
        The variance v.
    shape : float
        The exponent b.
    capped : bool
        Whether the cost has a ceiling.

    Returns
    -------
    Loss
    """
    unit = np.exp((lgamma(3 / shape) - lgamma(1 / shape)) / 2)
    return Loss(
        gains=unit / np.sqrt(noise),
        offsets=np.log(noise) / 2,
        ceilings=outlier_costs(noise, capped),
        shape=float(shape),
    )


def gaussian_costs(
    targets: Floats, predictions: Floats, noise: Floats, capped: bool = True
) -> Floats:
    """Return minus the Gaussian log-likelihood of each sample, up to a constant.

    Parameters
    ----------
    targets : ndarray of shape (n_samples, n_targets)
        NaN where missing.
    predictions : ndarray of shape (n_samples, n_experts, n_targets)
    noise : ndarray of shape (n_experts, n_targets)
        Variances.
    capped : bool
        Whether the cost of an error has a ceiling.

    Returns
    -------
    ndarray of shape (n_samples, n_experts)
        In nats.
    """
    return likelihood_loss(noise, 2, capped)(targets, predictions)


def blend_noise(weights: Floats, noise: Floats) -> Floats:
    """Return the variance of blends of experts, as in a drift: the weighted geometric mean.

    Parameters
    ----------
    weights : ndarray of shape (n_blends, n_experts)
        Each row sums to 1.
    noise : ndarray of shape (n_experts, n_targets)

    Returns
    -------
    ndarray of shape (n_blends, n_targets)
    """
    return np.exp(weights @ np.log(noise))


def blend_costs(errors: Floats, weights: Floats, noise: Floats, capped: bool) -> Floats:
    """Return the Gaussian cost of each sample under its own blend of experts.

    Parameters
    ----------
    errors : ndarray of shape (n_samples, n_targets)
        Of the blended predictions. NaN where missing.
    weights : ndarray of shape (n_samples, n_experts)
    noise : ndarray of shape (n_experts, n_targets)
    capped : bool
        Whether the cost of an error has a ceiling.

    Returns
    -------
    ndarray of shape (n_samples,)
        In nats.
    """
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
    """The loop behind `Loss.__call__`: it takes that method's arguments, then the fields."""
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
    """Return each expert's anomaly score: error^2 / noise, averaged over the targets present.

    Parameters
    ----------
    targets : ndarray of shape (n_samples, n_targets)
    predictions : ndarray of shape (n_samples, n_experts, n_targets)
    noise : ndarray of shape (n_experts, n_targets)

    Returns
    -------
    anomalies : ndarray of shape (n_samples, n_experts)
        About 1 for an expert that fits. NaN in a row without a target.
    present : ndarray of bool, of shape (n_samples,)
        Whether the row has a target.
    """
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
