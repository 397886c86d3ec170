"""A linear filter that adapts while its regime runs: section 3 of Kriminger et al.

With the past samples x and the one-step error e = the newest sample - w @ x, the measure is |e|.
Whenever the expert wins, w += eta * e * x. That step belongs to a stream, and is `lms_step` in
`_algorithms.papers.designer.paper`.
"""

from typing import Self

import numpy as np

from .._algorithms.features.pairs import Pairs, linear_fit
from .._algorithms.features.windows import ExpertDefaults
from .._algorithms.numerics.arrays import Floats
from .._algorithms.numerics.least_squares import solve
from .._base.parameters import COUNT, real
from ._expert import Expert


class LMSExpert(Expert):
    """The size of the one-step error of a linear filter, which adapts only while it wins.

    Each channel is predicted from its own past. The filter starts from least squares on the
    regime's examples. A stream, and so a detector, then adapts its own copy by the
    least-mean-squares rule that the estimator's `lms` names, and so follows slow change within
    the regime.

    Parameters
    ----------
    order : int, default=4
        The number of past samples.
    rate : float, default=0.02
        The share of each error that a step removes; for plain LMS, the learning rate. With 0 the
        filter stays as trained.

    Attributes
    ----------
    coefficients_ : ndarray of shape (n_channels, order + 1)
        For the oldest lag first, and the offset last.

    Examples
    --------
    >>> import numpy as np
    >>> from sktime_regimes.experts import LMSExpert
    >>> doubling = np.array([[1.0, 2.0], [2.0, 4.0], [3.0, 6.0]])[:, :, None]
    >>> LMSExpert(order=1).fit(doubling).measure(np.array([[[4.0], [5.0]]])).round(3)
    array([3.])
    """

    _constraints = {"order": [COUNT], "rate": [real(0, 1)]}

    is_distance = True
    _plain = False

    def __init__(self, order: int = 4, rate: float = 0.02) -> None:
        self.order = order
        self.rate = rate

    def fit(self, windows: Floats) -> Self:
        """Fit the filter of each channel by least squares."""
        times = np.arange(len(windows))
        channels = (Pairs(w[:, :-1], w[:, -1:], times) for w in windows.transpose(2, 0, 1))
        fit = _without_offset if self._plain else linear_fit
        self.coefficients_ = np.array([fit(pairs)[:, 0] for pairs in channels])
        return self

    def measure(self, windows: Floats) -> Floats:
        """Return the Euclidean norm of the errors of the filter as trained."""
        taps, offsets = self.coefficients_[:, :-1], self.coefficients_[:, -1]
        predictions = np.einsum("ntc,ct->nc", windows[:, :-1], taps)
        return np.linalg.norm(windows[:, -1] - predictions - offsets, axis=1)

    def _choose_window(self, examples: list[Floats], defaults: ExpertDefaults) -> int:
        self._plain = defaults.plain_lms
        return self.order + 1


def _without_offset(pairs: Pairs) -> Floats:
    inputs, targets, _ = pairs
    return np.r_[solve(inputs.T @ inputs, inputs.T @ targets), [[0.0]]]
