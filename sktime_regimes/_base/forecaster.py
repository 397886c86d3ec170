"""What sktime expects of a forecaster."""

from typing import Any, Self

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset
from sktime.forecasting.base import BaseForecaster, ForecastingHorizon

from .._algorithms.arrays import Floats, Ints
from .._input.panels import as_floats
from .compat import Compatible


class BoundedForecaster(Compatible, BaseForecaster):
    """Base of the forecaster. It keeps a bounded history, and takes arrays in `update`."""

    _y_metadata: Any
    _converter_store_y: Any
    # The columns of X in `fit`, and the latest rows of those that the model uses.
    _exogenous_columns: pd.Index
    _covariates: pd.DataFrame | None = None

    def fit(self, y: Any, X: Any = None, fh: Any = None) -> Self:
        """Learn the regimes of `y`, a series with one or several channels."""
        return super().fit(as_floats(y) if np.size(y) else y, X, fh)

    def update(self, y: Any, X: Any = None, update_params: bool = True) -> Self:
        """Move on to the end of `y`, and let the experts learn from it if `update_params`.

        An array or a list follows the last sample. Time that `y` skips counts as a gap.
        """
        self.check_is_fitted()
        if y is None or np.size(y) == 0 or self._is_split:
            return super().update(y, X, update_params)
        y = as_floats(y)
        if not isinstance(y, np.ndarray):
            return super().update(y, X, update_params)
        index = self._horizon(ForecastingHorizon(np.arange(1, len(y) + 1)))[1]
        self._align(y)
        if isinstance(X, np.ndarray | list) and self._covariates is not None:
            X = pd.DataFrame(X, index, self._exogenous_columns)
        form = self._y_metadata, dict(self._converter_store_y)  # forecasts keep their container
        super().update(pd.DataFrame(y, index, self._history.columns), X, update_params)
        self._y_metadata, self._converter_store_y = form
        return self

    def update_predict_single(
        self, y: Any = None, fh: Any = None, X: Any = None, update_params: bool = True
    ) -> Any:
        """Update, and then forecast in the container of `y`."""
        return self.update(y, X, update_params).predict(fh, X)

    @property
    def _step(self) -> Any:
        """What leads from one row's index to the next."""
        index = self._history.index
        if isinstance(index, pd.DatetimeIndex):
            return self.cutoff.freq or index.freq or to_offset(index[:20].inferred_freq)
        if isinstance(index, pd.PeriodIndex):
            return 1
        return int(np.gcd.reduce(np.diff(index))) or 1

    def _horizon(self, fh: Any) -> tuple[Ints, pd.Index]:
        """Return the rows ahead and their index. sktime takes every integer for a row."""
        steps = fh.to_relative(self.cutoff).to_numpy().astype(np.intp)
        index, step = fh.to_absolute_index(self.cutoff), self._step
        if index.dtype.kind not in "iu" or step == 1:
            return steps, index
        if fh.is_relative:
            return steps, pd.Index(self.cutoff[0] + step * steps, name=index.name)
        if np.any(steps % step):
            raise ValueError(f"The index of y moves in steps of {step}, and fh falls between them.")
        return steps // step, index

    def _checked_horizon(self, fh: Any) -> Any:
        """Read that argument of a method like `predict`, as sktime does."""
        return self._check_fh(fh)

    def _align(self, y: Any) -> Floats:
        """Return the values of `y`, with the channels of training."""
        raise NotImplementedError

    def _remember(self, y: pd.DataFrame, length: int) -> None:
        """Keep the last `length` rows of `y` as the history."""
        self._history = y.iloc[-length:].copy()
        if vars(self).get("_y") is not None:  # older versions of sktime keep all of y
            self._y = vars(self)["_y"].iloc[-length:].copy()

    def _quantile_columns(self, alpha: list[float]) -> pd.Index:
        return self._get_columns(method="predict_quantiles", alpha=alpha)

    def _variance_columns(self) -> pd.Index:
        return self._get_columns(method="predict_var")
