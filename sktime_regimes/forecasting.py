"""Forecasts from the regime that is running now."""

from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import clone

from ._algorithms.arrays import Floats, require_memory
from ._base.forecaster import BoundedForecaster
from ._base.parameters import RANDOM_STATE, check_parameters, draw_seed, has_methods, whole
from ._input.channels import Channels
from ._input.reading import read_series
from .segmentation import CompetingExpertsSegmenter, DriftHMMSegmenter
from .segmentation._predictor_segmenter import PredictorSegmenter

__all__ = ["RegimeForecaster"]

# The current blend and the noise are read from this many of the latest samples.
_HISTORY = 5000
# No longer gap needs keeping.
_LONGEST_GAP = 500


class RegimeForecaster(BoundedForecaster):
    """Fit a segmenter, and continue the series with the blend of experts at its end.

    The forecast feeds the blend's predictions back. Intervals come from paths that also feed
    back its past errors, drawn at random. Both assume that the regime stays as it is. Rows
    count as evenly spaced, and exogenous variables are ignored.

    Parameters
    ----------
    segmenter : estimator, optional
        A segmenter whose experts are predictors, without a `target`. The default is
        ``DriftHMMSegmenter()``.
    n_paths : int, default=500
        The number of paths behind intervals, quantiles and variances.
    random_state : int, RandomState or Generator, optional
        Seeds the paths, and the segmenter if that has no seed of its own.

    Attributes
    ----------
    segmenter_ : estimator
        The fitted clone.

    Examples
    --------
    >>> import pandas as pd
    >>> from sktime_regimes import RegimeForecaster
    >>> from sktime_regimes.datasets import make_mackey_glass
    >>> x, _ = make_mackey_glass([0] * 400 + [1] * 400, random_state=0)
    >>> forecaster = RegimeForecaster(random_state=0).fit(pd.Series(x[:-3]))
    >>> bool(abs(forecaster.predict(fh=[1, 2, 3]) - x[-3:]).max() < 0.05)
    True
    """

    _tags = {
        "authors": "sktime-regimes developers",
        "maintainers": "sktime-regimes developers",
        "y_inner_mtype": "pd.DataFrame",
        "requires-fh-in-fit": False,
        "capability:multivariate": True,
        "capability:exogenous": False,
        "capability:insample": False,
        "capability:missing_values": True,
        "capability:pred_int": True,
        "capability:pred_int:insample": False,
        "capability:random_state": True,
        "property:randomness": "derandomized",
        "capability:update": True,
    }
    _constraints = {
        "segmenter": [has_methods("fit", "get_params"), None],
        "n_paths": [whole(2)],
        "random_state": RANDOM_STATE,
    }

    def __init__(self, segmenter: Any = None, n_paths: int = 500, random_state: Any = None) -> None:
        self.segmenter = segmenter
        self.n_paths = n_paths
        self.random_state = random_state
        super().__init__()

    def _fit(self, y: pd.DataFrame, X: Any, fh: Any) -> Self:
        check_parameters(self)
        if isinstance(y.index, pd.DatetimeIndex) and self.cutoff.freq is None:
            raise ValueError(
                "The dates of y have no regular frequency, so forecasts cannot be dated. Use "
                "y.asfreq(...), which fills the holes with NaN, or y.reset_index(drop=True)."
            )
        self._seed = draw_seed(self.random_state)
        segmenter = DriftHMMSegmenter() if self.segmenter is None else clone(self.segmenter)
        if not isinstance(segmenter, PredictorSegmenter) or segmenter.target is not None:
            raise ValueError(
                "segmenter must be a KernelMixtureSegmenter, CompetingExpertsSegmenter or "
                f"DriftHMMSegmenter with target=None, not {segmenter!r}."
            )
        if segmenter.random_state is None:
            segmenter.set_params(random_state=self._seed)
        self.segmenter_ = segmenter.fit(y)
        self._remember(y, _HISTORY)
        return self

    def _update(self, y: pd.DataFrame, X: Any = None, update_params: bool = True) -> Self:
        y = pd.DataFrame(self._align(y), y.index)
        y.columns = self._history.columns
        n_new = int(np.sum(y.index > self._history.index[-1]))
        history = pd.concat([self._history[~self._history.index.isin(y.index)], y])
        history = history[~history.index.duplicated()].sort_index()
        if update_params and n_new:
            values = self._with_gaps(history.iloc[-_HISTORY - n_new :])
            n_new = len(values) - len(self._with_gaps(history.iloc[-_HISTORY - n_new : -n_new]))
            self.segmenter_._learn_on(read_series(values), n_new)
        # A revised row moves sktime's cutoff back to it. Later rows stay for the next update.
        self._remember(history, _HISTORY + len(y) * (y.index[-1] < history.index[-1]))
        return self

    def _with_gaps(self, history: pd.DataFrame) -> Floats:
        """Return the values, with NaN for the rows that the index skips, unless it often does."""
        index, step = history.index, self._step
        late = np.flatnonzero(index[1:] > index[:-1] + step) if len(index) > 1 else np.empty(0, int)
        places = []
        for row in late if len(late) <= max(len(index) // 10, 1) else []:
            stamp, n_missing = index[row] + step, 0
            while stamp < index[row + 1] and n_missing < _LONGEST_GAP:
                stamp, n_missing = stamp + step, n_missing + 1
            places += [row + 1] * n_missing
        return np.insert(history.to_numpy(dtype=float), np.array(places, np.intp), np.nan, axis=0)

    @property
    def _fitted_channels(self) -> Channels:
        return self.segmenter_._fitted_channels

    def _align(self, y: Any) -> Floats:
        return self.segmenter_._preprocessor.channels.align(read_series(y))

    def _predict(self, fh: Any, X: Any = None) -> pd.DataFrame:
        index = self._horizon(fh)[1]
        return pd.DataFrame(self._paths(fh, noisy=False)[0], index, self._history.columns)

    def _predict_quantiles(self, fh: Any, X: Any, alpha: list[float]) -> pd.DataFrame:
        quantiles = np.quantile(self._paths(fh, noisy=True), alpha, axis=0).transpose(1, 2, 0)
        columns = self._quantile_columns(alpha)
        index = self._horizon(fh)[1]
        return pd.DataFrame(quantiles.reshape(len(index), -1), index, columns)

    def _predict_var(self, fh: Any = None, X: Any = None, cov: bool = False) -> pd.DataFrame:
        index, columns = self._horizon(fh)[1], self._variance_columns()
        paths = self._paths(fh, noisy=True)
        if not cov:
            return pd.DataFrame(paths.var(axis=0, ddof=1), index, columns)
        tables = [pd.DataFrame(np.atleast_2d(np.cov(steps)), index, index) for steps in paths.T]
        return tables[0] if len(tables) == 1 else pd.concat(tables, axis=1, keys=columns)

    def _paths(self, fh: Any, noisy: bool) -> Floats:
        """Return paths at the steps in `fh`, of shape (n_paths, len(fh), n_channels)."""
        steps = self._horizon(fh)[0]
        n_steps, n_paths = int(steps.max()), self.n_paths if noisy else 1
        size = 4 * n_paths * n_steps * self._history.shape[1]
        require_memory(size, "These paths", "Lower n_paths, or forecast less far.")

        def draw_shocks(scaled: Floats, weights: Floats) -> Floats:
            errors = self.segmenter_._model.likely_errors(scaled, weights)
            rows = np.random.default_rng(self._seed).integers(len(errors), size=(n_steps, n_paths))
            return errors[rows.T]

        past = self._history[self._history.index <= self.cutoff[0]]
        history = read_series(self._with_gaps(past))
        paths = self.segmenter_._simulate(history, None, n_steps, draw_shocks if noisy else None)
        return paths[:, steps - 1]

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return settings for sktime's estimator checks."""
        segmenter = CompetingExpertsSegmenter(n_regimes=1, dimension=1, competition="single")
        drifts = DriftHMMSegmenter(n_experts=2, competition="single")
        return [
            {"segmenter": drifts, "n_paths": 20, "random_state": 0},
            {"segmenter": segmenter, "n_paths": 10},
        ]
