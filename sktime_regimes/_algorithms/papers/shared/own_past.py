"""Autoregressions of each channel on its own past, as predictors of training pairs.

    x[t, c] = level[c] + sum over l <= n_lags[c] of a[c, l] * x[t - l * delay, c] + error

They are the linear experts of `fitting.regimes` without the slope, for the methods that embed
a series. So they share its terms: ``1, time, lags, value``.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...numerics.arrays import Floats, Ints
from ...switching.fitting.regimes import N_LAGS, own_filters

# Positions among the terms. The time, at 1, stays 0.
_LEVEL = 0
_FIRST_LAG = 2
_VALUE = _FIRST_LAG + N_LAGS


@dataclass(frozen=True)
class OwnPastPredictor:
    """A `Predictor` of each channel from a level and its own newest inputs.

    Attributes
    ----------
    filters : ndarray of shape (n_channels, n_terms)
        Minus the coefficients, and 1. The product with a pair's terms is its error.
    n_lags : ndarray of int, of shape (n_channels,)
    moments : ndarray of shape (n_channels, n_terms, n_terms)
        The weighted sums of products of the terms, over all pairs seen.
    """

    filters: Floats
    n_lags: Ints
    moments: Floats

    def predict(self, inputs: Floats) -> Floats:
        """Return predictions of shape (n_samples, n_channels)."""
        # The error of a value of 0 is minus the prediction.
        table = pair_terms(inputs, np.zeros((len(inputs), len(self.filters))))
        return np.asarray(-np.einsum("ctp,cp->tc", table, self.filters))

    def extended(self, inputs: Floats, targets: Floats, weights: Floats) -> "OwnPastPredictor":
        """Return the predictor that has also seen these weighted pairs."""
        table = pair_terms(inputs, targets)
        moments = self.moments + (table.swapaxes(1, 2) * weights) @ table
        no_slopes = np.zeros_like(self.n_lags)
        return replace(self, filters=own_filters(moments, no_slopes, self.n_lags), moments=moments)


def pair_terms(inputs: Floats, targets: Floats) -> Floats:
    """Return the terms of each channel's autoregression.

    Parameters
    ----------
    inputs : ndarray of shape (n_pairs, n_channels * dimension)
        A delay vector per channel, newest first.
    targets : ndarray of shape (n_pairs, n_channels)

    Returns
    -------
    ndarray of shape (n_channels, n_pairs, n_terms)
        All terms are 0 where the target is missing.
    """
    table = np.zeros((*targets.shape, _VALUE + 1))
    lags = inputs.reshape(*targets.shape, -1)[..., :N_LAGS]
    table[..., _LEVEL] = 1
    table[..., _FIRST_LAG : _FIRST_LAG + lags.shape[2]] = lags
    table[..., _VALUE] = targets
    table[np.isnan(targets)] = 0
    return table.swapaxes(0, 1).copy()
