"""The power at one frequency: section 3 of Kriminger et al., for low oscillation.

For a window x, a = |sum over t of h[t] x[t]|^2, summed over the channels. The complex filter h is
`tuned_filter` in `_algorithms.papers.designer.spectra`.
"""

from typing import Self

from .._algorithms.features.spectra import band_length, find_period, tuned_filter
from .._algorithms.features.windows import ExpertDefaults
from .._algorithms.numerics.arrays import Floats
from .._algorithms.papers.designer.paper import spectral_power
from .._base.parameters import AUTO, real, whole
from ._expert import Expert

# The shortest automatic Hamming window, in samples. Our choice.
_SHORTEST_TAPER = 16


class SpectralExpert(Expert):
    """The power at the regime's period, after a band-pass filter, under a Hamming window.

    It suits a wave of steady period in noise or on a trend. Channels add their power. The
    filter looks back a quarter of a period beyond the window.

    Parameters
    ----------
    window : int or "auto", default="auto"
        The length of the Hamming window. "auto" is just over one period, and at least 16.
    period : float or "auto", default="auto"
        In samples, at least 2. "auto" is the peak of the regime's spectrum that stands
        highest above its surroundings.

    Attributes
    ----------
    period_ : float
    filter_ : ndarray of shape (2, n_taps)
        Two filters whose squared outputs add up to the power.

    Examples
    --------
    >>> import numpy as np
    >>> from sktime_regimes.experts import SpectralExpert
    >>> wave = 2 * np.sin(2 * np.pi * np.arange(100) / 10)[None, :, None]
    >>> SpectralExpert(period=10).fit(wave).measure(wave).round(1)
    array([2.])
    """

    _constraints = {"window": [whole(4), AUTO], "period": [real(2, 1e6), AUTO]}

    def __init__(self, window: int | str = "auto", period: float | str = "auto") -> None:
        self.window = window
        self.period = period

    def fit(self, windows: Floats) -> Self:
        """Make the filter."""
        if not hasattr(self, "window_"):  # on its own, it has only the windows to go by
            self._settle_period(list(windows))
        self.filter_ = tuned_filter(windows.shape[1], self.period_)
        return self

    def measure(self, windows: Floats) -> Floats:
        """Return the power: half the squared amplitude of a wave of that period."""
        return spectral_power(windows, self.filter_)

    def _settle_period(self, examples: list[Floats]) -> None:
        self.period_ = find_period(examples) if self.period == "auto" else float(self.period)

    def _choose_window(self, examples: list[Floats], defaults: ExpertDefaults) -> int:
        self._settle_period(examples)
        automatic = max(round(self.period_) + 2, _SHORTEST_TAPER)  # the paper: 32 at a period of 30
        taper = automatic if self.window == "auto" else int(self.window)
        return taper + band_length(self.period_) - 1
