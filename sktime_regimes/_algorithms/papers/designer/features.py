"""Describe a window by its levels and its octave bands, and a regime by their density."""

import numpy as np

from ...arrays import Floats, compiled

# No band counts as weaker than this share of a channel's variance.
_LEAST_POWER = 1e-4
# The degrees of freedom of each whitened feature.
_FREEDOM = 16


def n_features(window: int) -> int:
    """Return the number of features of each channel."""
    return 1 if window == 1 else 1 + window.bit_length()


def window_features(windows: Floats) -> Floats:
    """Return each channel's newest value, its mean, and its log amplitude in each octave."""
    features = np.empty((len(windows), windows.shape[2], n_features(windows.shape[1])))
    _describe(np.array(windows.swapaxes(1, 2), order="C"), features)
    return features.reshape(len(windows), -1)


@compiled
def _describe(windows: Floats, features: Floats) -> None:
    """Take the steps between means of 1, 2, 4, ... samples, as Haar's wavelets do, in place."""
    for n in range(len(windows)):
        for c in range(windows.shape[1]):
            means, out = windows[n, c], features[n, c]
            size, out[0] = len(means), means[-1]
            for band in range(2, len(out)):
                power = 0.0
                for t in range(1, size):
                    power += (means[t] - means[t - 1]) ** 2
                out[band] = np.log(power / (size - 1) + _LEAST_POWER) / 2
                first, size = size % 2, size // 2
                for t in range(size):
                    means[t] = (means[first + 2 * t] + means[first + 2 * t + 1]) / 2
            if len(out) > 1:
                out[1] = means[0]


def whitening(covariance: Floats) -> Floats:
    """Return the map to uncorrelated features that stay closest to the given ones."""
    spreads = np.sqrt(np.diag(covariance))
    sizes, axes = np.linalg.eigh(covariance / np.outer(spreads, spreads))
    return np.asarray((axes / np.sqrt(sizes)) @ axes.T / spreads[:, None])


def feature_costs(white: Floats) -> Floats:
    """Return minus the log-density of whitened features, each of which follows Student's t."""
    return np.asarray((_FREEDOM + 1) / 2 * np.log1p(white**2 / _FREEDOM).sum(axis=1))
