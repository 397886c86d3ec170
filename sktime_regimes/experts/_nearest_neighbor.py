"""The distance to the nearest example: section 4 of Kriminger et al., for heartbeats.

For a window y, a = min over the regime's windows x of sqrt(sum of weights * (y - x) ** 2).
"""

from typing import Any, Self

import numpy as np

from .._algorithms.numerics.arrays import Floats, spread_evenly
from .._algorithms.papers.designer.paper import nearest_measure
from .._base.parameters import ARRAY, COUNT
from ._expert import Expert


class NearestNeighborExpert(Expert):
    """The weighted Euclidean distance from a window to the nearest one of the regime.

    Parameters
    ----------
    window : int or "auto", default="auto"
        The number of samples. "auto" is at most 16 in a detector, and the shortest training
        series, up to 2,048, in a classifier.
    weights : array of shape (window,) or (window, n_channels), optional
        The factor on each squared difference. For one per channel, use shape (1, n_channels).
    max_examples : int, optional
        Keep no more windows than this, evenly spread over the training data.

    Attributes
    ----------
    scale_ : ndarray of shape (window, n_channels)
        The square roots of the weights.
    examples_ : ndarray of shape (n_examples, window * n_channels)
        The windows that are kept, times `scale_`.

    Examples
    --------
    >>> import numpy as np
    >>> from sktime_regimes.experts import NearestNeighborExpert
    >>> expert = NearestNeighborExpert().fit(np.zeros((1, 2, 1)))
    >>> expert.measure(np.array([[[3.0], [4.0]]]))
    array([5.])
    """

    _constraints = {"weights": [ARRAY, None], "max_examples": [COUNT, None]}

    is_distance = True

    def __init__(
        self, window: int | str = "auto", weights: Any = None, max_examples: int | None = None
    ) -> None:
        self.window = window
        self.weights = weights
        self.max_examples = max_examples

    def fit(self, windows: Floats) -> Self:
        """Store the windows."""
        weights = np.asarray(1 if self.weights is None else self.weights, dtype=float)
        weights = weights[:, None] if weights.ndim == 1 else weights
        shape = windows.shape[1:]
        length, n_channels = shape
        fits = weights.shape in ((), shape, (length, 1), (1, n_channels))
        is_non_negative = np.all(np.isfinite(weights) & (weights >= 0))
        is_usable = is_non_negative and np.any(weights > 0)
        if not (fits and is_usable):
            raise ValueError(
                f"weights must be non-negative, not all zero, and of shape ({length},), {shape} "
                f"or (1, {n_channels}). They have the shape {np.shape(self.weights)}."
            )
        self.scale_ = np.sqrt(np.broadcast_to(weights, shape))
        kept = spread_evenly(len(windows), self.max_examples or len(windows))
        self.examples_ = (windows[kept] * self.scale_).reshape(len(kept), -1)
        return self

    def measure(self, windows: Floats) -> Floats:
        """Return the distances."""
        return nearest_measure(windows, self.examples_, self.scale_)
