"""Records that earlier releases saved, as functions that return today's in their place."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._algorithms.arrays import Floats
from .._algorithms.auto.placement import Autoregression


def _autoregression(sums: Floats, coefficients: Floats, noise: Floats) -> Autoregression:
    """Its terms were the lags and then 1."""
    n_lags = coefficients.shape[-1] - 1
    order = np.r_[n_lags, :n_lags, n_lags + 1]
    filters = np.concatenate([-coefficients, np.ones((*noise.shape, 1))], axis=-1)
    return Autoregression(sums[..., order[:, None], order], filters[..., order], noise)


RETIRED: dict[str, Callable[..., Any]] = {"linear": _autoregression}
