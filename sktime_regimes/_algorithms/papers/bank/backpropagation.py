"""Train a network with one sigmoid hidden layer and a linear output, one sample at a time.

With h = sigmoid(x W + b) and the error e = h V + c - y, each sample moves every parameter by

    velocity = momentum * velocity - rate * gradient of |e|^2 / 2.

Rumelhart, Hinton and Williams, "Learning representations by back-propagating errors". The
2-4-1 networks in section 3 of Plataniotis et al. are trained by this rule.
"""

import numpy as np
from scipy.special import expit

from ...numerics.arrays import Floats, Ints, compiled

# Weights of shape (n_inputs + 1, n_hidden) and (n_hidden + 1, n_targets), with the biases last.
Layers = tuple[Floats, Floats]


@compiled
def train_epoch(
    inputs: Floats,
    targets: Floats,
    order: Ints,
    layers: Layers,
    velocities: Layers,
    rate: float,
    momentum: float,
) -> None:
    """Take one step for each sample, in place.

    Parameters
    ----------
    inputs : ndarray of shape (n_samples, n_inputs + 1)
        The last column holds ones.
    targets : ndarray of shape (n_samples, n_targets)
    order : ndarray of int
        The rows to visit.
    layers, velocities : Layers
        The weights, and their last steps.
    rate : float
        The learning rate.
    momentum : float
        The share of the last step that is taken again, from 0 to 1.
    """
    first, second = layers
    n_hidden, n_targets = first.shape[1], second.shape[1]
    hidden, hidden_errors, errors = np.ones(n_hidden + 1), np.empty(n_hidden), np.empty(n_targets)
    for t in order:
        for j in range(n_hidden):
            hidden[j] = 1 / (1 + np.exp(-_dot(inputs[t], first, j)))
        for c in range(n_targets):
            errors[c] = _dot(hidden, second, c) - targets[t, c]
        for j in range(n_hidden):
            hidden_errors[j] = hidden[j] * (1 - hidden[j]) * _dot(errors, second.T, j)
        _step(first, velocities[0], inputs[t], hidden_errors, rate, momentum)
        _step(second, velocities[1], hidden, errors, rate, momentum)


def mean_loss(inputs: Floats, targets: Floats, layers: Layers) -> float:
    """Return the mean of e^2 / 2 over all samples. The arguments are those of `train_epoch`."""
    first, second = layers
    errors = expit(inputs @ first) @ second[:-1] + second[-1] - targets
    return float(np.mean(errors**2) / 2)


@compiled
def _dot(row: Floats, matrix: Floats, column: int) -> float:
    total = 0.0
    for i in range(len(row)):
        total += row[i] * matrix[i, column]
    return total


@compiled
def _step(
    weights: Floats, velocity: Floats, inputs: Floats, errors: Floats, rate: float, momentum: float
) -> None:
    for i in range(len(inputs)):
        for j in range(len(errors)):
            velocity[i, j] = momentum * velocity[i, j] - rate * inputs[i] * errors[j]
            weights[i, j] += velocity[i, j]
