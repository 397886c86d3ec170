"""The base class that users extend."""

from typing import Any, Self

from sklearn.base import BaseEstimator

from .._algorithms.features.windows import ExpertDefaults
from .._algorithms.numerics.arrays import Floats
from .._base.parameters import AUTO, COUNT, check_arguments, check_parameters
from .._saving import Saved


class Expert(Saved, BaseEstimator):
    """Maps a window of recent samples to one number that is typical of its regime.

    A subclass sets `window` and writes `measure`, and `fit` if it has something to learn. The
    number may have any units: the estimator learns its distribution, and looks after gaps,
    streams and held-out samples. As in scikit-learn, ``__init__`` only stores its arguments.

    Windows are read-only arrays of shape (n_windows, window, n_channels), oldest sample first,
    without gaps. They hold all channels in the order of `fit`, standardised by the training data
    unless the estimator has ``standardize=False``.

    Attributes
    ----------
    window : int or "auto"
        The number of samples that the expert sees. "auto" is 16 in a detector, and the
        length of the shortest training series in a classifier.
    is_distance : bool
        True if a smaller number is always a better fit, so that only large ones raise an alarm.

    Examples
    --------
    >>> import numpy as np
    >>> from sktime_regimes.experts import Expert
    >>> class RangeExpert(Expert):
    ...     window = 3
    ...
    ...     def measure(self, windows):
    ...         return np.ptp(windows, axis=(1, 2))
    >>> RangeExpert().measure(np.array([[[1.0], [4.0], [2.0]]]))
    array([3.])
    """

    _constraints: dict[str, Any] = {}

    window: int | str = "auto"
    is_distance = False

    def fit(self, windows: Floats) -> Self:
        """Learn from the expert's own regime.

        Parameters
        ----------
        windows : ndarray of shape (n_windows, window, n_channels)
            In order of time. They may overlap.

        Returns
        -------
        self
        """
        return self

    def measure(self, windows: Floats) -> Floats:
        """Return the association measure of each window.

        Parameters
        ----------
        windows : ndarray of shape (n_windows, window, n_channels)
            Of any regime.

        Returns
        -------
        ndarray of shape (n_windows,)
            Finite numbers, each of which depends on its window alone.
        """
        raise NotImplementedError(f"{type(self).__name__} must define measure(windows).")

    def _prepare(self, examples: list[Floats], defaults: ExpertDefaults) -> None:
        """Check the parameters and set `window_`. An estimator calls it once, before `fit`.

        Parameters
        ----------
        examples : list of ndarray of shape (n_samples, n_channels)
            The stretches of the regime, which may have gaps.
        defaults : ExpertDefaults
        """
        check_parameters(self)
        check_arguments(type(self).__name__, {"window": [COUNT, AUTO]}, window=self.window)
        self.window_ = self._choose_window(examples, defaults)

    def _choose_window(self, examples: list[Floats], defaults: ExpertDefaults) -> int:
        """Return the window in samples. An override may also keep what `fit` needs."""
        return defaults.window if self.window == "auto" else int(self.window)
