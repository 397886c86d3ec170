"""Correntropy between embedded trajectories: section 3 of Kriminger et al., for high oscillation.

With the delay vectors Y[0], ..., Y[T - 1] of a window, and the regime's trajectories X,

    a = 1 - max over X of the mean over i of exp(-|X[i] - Y[i]|^2 / (2 sigma^2)).
"""

from typing import Self

import numpy as np

from .._algorithms.features.windows import ExpertDefaults
from .._algorithms.numerics.arrays import Floats, spread_evenly
from .._algorithms.papers.designer.paper import correntropy_measure
from .._base.parameters import AUTO, COUNT, POSITIVE
from ._expert import Expert

# The most trajectories that are kept. The time per sample is proportional to it. Our choice.
_MOST_TRAJECTORIES = 1000
# The automatic sigma, as a share of the root mean square distance of the vectors from their mean.
# Our choice: the paper gives no sigma.
_WIDTH = 0.5
# Its floor, for a regime that holds still, as a share of the mean absolute value. Our choice.
_LEAST_WIDTH = 1e-3
# Its value if all windows are 0, in their units. Our choice.
_WIDTH_AT_ZERO = 0.01


class CorrentropyExpert(Expert):
    """One less the highest correntropy between the latest trajectory and those of the regime.

    A trajectory is `length` consecutive delay vectors, and its correntropy with another is the
    mean Gaussian kernel between their vectors. It suits waves of a distinct shape. Up to 1,000
    trajectories are kept.

    Parameters
    ----------
    dimension : int, default=4
    delay : int, default=3
        The embedding; the defaults are the paper's.
    length : int, default=3
        The number of vectors in a trajectory.
    sigma : float or "auto", default="auto"
        The width of the kernel, in standard deviations of the series, or in its units with
        ``standardize=False``. "auto" is half the spread of the regime's vectors.

    Attributes
    ----------
    sigma_ : float
    trajectories_ : ndarray of shape (length, n_trajectories, dimension * n_channels)

    Examples
    --------
    >>> import numpy as np
    >>> from sktime_regimes.experts import CorrentropyExpert
    >>> expert = CorrentropyExpert(dimension=1, length=2, sigma=1.0).fit(np.zeros((1, 2, 1)))
    >>> expert.measure(np.array([[[0.0], [100.0]]]))
    array([0.5])
    """

    _constraints = {
        "dimension": [COUNT],
        "delay": [COUNT],
        "length": [COUNT],
        "sigma": [POSITIVE, AUTO],
    }

    is_distance = True

    def __init__(
        self, dimension: int = 4, delay: int = 3, length: int = 3, sigma: float | str = "auto"
    ) -> None:
        self.dimension = dimension
        self.delay = delay
        self.length = length
        self.sigma = sigma

    def fit(self, windows: Floats) -> Self:
        """Store the trajectories."""
        self.trajectories_ = self._embed(windows[spread_evenly(len(windows), _MOST_TRAJECTORIES)])
        spread = float(np.sqrt(self.trajectories_[-1].var(axis=0).sum()))
        least = _LEAST_WIDTH * float(np.abs(windows).mean())
        automatic = max(_WIDTH * spread, least) or _WIDTH_AT_ZERO
        self.sigma_ = automatic if self.sigma == "auto" else float(self.sigma)
        return self

    def measure(self, windows: Floats) -> Floats:
        """Return numbers from 0, for a trajectory of the regime, to 1."""
        return correntropy_measure(self._embed(windows), self.trajectories_, self.sigma_)

    def _embed(self, windows: Floats) -> Floats:
        """Return an array of shape (length, n_windows, dimension * n_channels)."""
        samples = np.arange(self.length)[:, None] + self.delay * np.arange(self.dimension)
        return windows[:, samples].transpose(1, 0, 2, 3).reshape(self.length, len(windows), -1)

    def _choose_window(self, examples: list[Floats], defaults: ExpertDefaults) -> int:
        return (self.dimension - 1) * self.delay + self.length
