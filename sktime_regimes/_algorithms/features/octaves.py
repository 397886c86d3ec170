"""Describe a window by its levels and its octave bands, and a regime by their density.

A channel's features are its newest value, its mean, and for each block size b = 1, 2, 4, ... the
log of the root mean square step between the means of adjacent blocks, as in Haar's wavelets. Blocks
end at the newest sample, and the mean is that of the largest block that fits.

Whitened by the regime's mean and covariance, the features z are taken to be independent, and to
follow Student's t with nu degrees of freedom. Up to a constant, minus their log-density is

    (nu + 1) / 2 * sum over j of log(1 + z[j] ** 2 / nu).

This expert is ours. The whitening is ZCA-cor in Kessy, Lewin and Strimmer, "Optimal whitening and
decorrelation".
"""

import numpy as np

from ..numerics.arrays import Floats, compiled, inlined

# Added to the power of a band before its log is taken, in the squared units of the windows: a share
# of the channel's variance if they are standardised. Our choice.
_LEAST_POWER = 1e-4
# The degrees of freedom nu of each whitened feature. Our choice, for slightly heavy tails.
_FREEDOM = 16
# A channel's first features are levels: its newest value and its mean.
N_LEVEL_FEATURES = 2


def n_features(window: int) -> int:
    """Return the number of features of each channel, for a `window` of this many samples."""
    return 1 if window == 1 else 1 + window.bit_length()


def window_features(windows: Floats) -> Floats:
    """Return the features of each window.

    Parameters
    ----------
    windows : ndarray of shape (n_windows, window, n_channels)

    Returns
    -------
    ndarray of shape (n_windows, n_channels * n_features(window))
        Channel by channel: the newest value, the mean, and the log amplitudes from the highest
        octave down. A window of one sample has only the first.
    """
    features = np.empty((len(windows), windows.shape[2], n_features(windows.shape[1])))
    _describe(np.array(windows.swapaxes(1, 2), order="C"), features)
    return features.reshape(len(windows), -1)


@compiled
def _describe(windows: Floats, features: Floats) -> None:
    """Fill `features`. `windows`, of shape (n_windows, n_channels, window), is overwritten."""
    for n in range(len(windows)):
        for c in range(windows.shape[1]):
            means, out = windows[n, c], features[n, c]
            size, out[0] = len(means), means[-1]
            for band in range(2, len(out)):
                out[band] = np.log(next_octave(means, size) + _LEAST_POWER) / 2
                size //= 2
            if len(out) > 1:
                out[1] = means[0]


@inlined
def next_octave(means: Floats, size: int) -> float:
    """Return the mean square step of the first `size` `means`, and average their pairs in place."""
    power, first = 0.0, size % 2
    for t in range(1, size):
        power += (means[t] - means[t - 1]) ** 2
    for t in range(size // 2):
        means[t] = (means[first + 2 * t] + means[first + 2 * t + 1]) / 2
    return power / (size - 1)


def whitening(covariance: Floats) -> Floats:
    """Return the map to uncorrelated features of unit variance that stay closest to the given.

    Parameters
    ----------
    covariance : ndarray of shape (n_features, n_features)
        Positive definite.

    Returns
    -------
    ndarray of shape (n_features, n_features)
        ``W = diag(1 / spreads) @ correlations ** (-1 / 2)``, to be used as ``centered @ W``.
    """
    spreads = np.sqrt(np.diag(covariance))
    eigenvalues, axes = np.linalg.eigh(covariance / np.outer(spreads, spreads))
    return np.asarray((axes / np.sqrt(eigenvalues)) @ axes.T / spreads[:, None])


def feature_costs(white: Floats) -> Floats:
    """Return the cost in nats of each row of whitened features, by the module's formula."""
    return np.asarray((_FREEDOM + 1) / 2 * np.log1p(white**2 / _FREEDOM).sum(axis=1))
