"""What sktime expects of a forecaster."""

from typing import Any, Self

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset
from sktime.forecasting.base import BaseForecaster, ForecastingHorizon

from .._algorithms.numerics.arrays import Floats, Ints, require_memory
from .._input.panels import as_floats
from .._input.tables import as_pandas
from .compat import Compatible
from .running import all_or_nothing


class BoundedForecaster(Compatible, BaseForecaster):
    """Base of the forecaster. It keeps a bounded history, and takes arrays in `update`."""

    segmenter_: Any
    _y_metadata: Any
    _converter_store_y: Any
    # The columns of X in `fit`, and the latest rows of those that the model uses.
    _exogenous_columns: pd.Index
    _covariates: pd.DataFrame | None = None

    def fit(self, y: Any, X: Any = None, fh: Any = None) -> Self:
        """Learn the regimes of `y`, a series with one or several channels."""
        return super().fit(_with_frequency(as_floats(y)) if np.size(y) else y, as_pandas(X), fh)

    def update(self, y: Any, X: Any = None, update_params: bool = True) -> Self:
        """Move on to the end of `y`, and let the experts learn from it if `update_params`.

        An array or a list follows the last sample. Time that `y` skips counts as a gap. An update
        that is refused or interrupted changes nothing.
        """
        self.check_is_fitted()
        with all_or_nothing(*self._parts()):
            return self._move_on(y, as_pandas(X), update_params)

    def _parts(self) -> list[Any]:
        """Return the objects whose attributes an update replaces."""
        if not self._is_split:
            return [self, self.segmenter_]
        return [
            self,
            *(part for each in self.forecasters_.to_numpy().flat for part in each._parts()),
        ]

    def _move_on(self, y: Any, X: Any, update_params: bool) -> Self:
        if y is None or np.size(y) == 0 or self._is_split:
            return super().update(y, X, update_params)
        y = as_floats(y)
        if not isinstance(y, np.ndarray):
            return super().update(self._on_own_clock(y), X, update_params)
        index = self._horizon(ForecastingHorizon(np.arange(1, len(y) + 1)))[1]
        self._align(y)
        if isinstance(X, np.ndarray | list) and self._covariates is not None:
            X = pd.DataFrame(X, index, self._exogenous_columns)
        form = self._y_metadata, dict(self._converter_store_y)  # forecasts keep their container
        super().update(pd.DataFrame(y, index, self._history.columns), X, update_params)
        self._y_metadata, self._converter_store_y = form
        return self

    def _on_own_clock(self, y: pd.Series | pd.DataFrame) -> pd.Series | pd.DataFrame:
        """Return `y` with the frequency of the history, or refuse stamps that are not its rows."""
        known, index, step = self._history.index, y.index, self._step
        if isinstance(index, pd.MultiIndex):
            return y
        is_alike = _kind_of(index) == _kind_of(known)
        if is_alike and isinstance(index, pd.DatetimeIndex):
            index = index if index.tz is None else index.tz_convert(known.tz)
            ends = min(known[0], index[0]), max(known[-1], index[-1])
            require_memory(
                (ends[1] - ends[0]) / (known[-1] + step - known[-1]), "Its gap", "Refit."
            )
            grid = pd.date_range(end=known[-1], start=ends[0], freq=step)
            places = grid.union(pd.date_range(known[-1], ends[1], freq=step)).get_indexer(index)
            is_alike = places.min() >= 0
            if is_alike and np.all(np.diff(places) == 1):
                index = pd.DatetimeIndex(index, freq=step)
        elif is_alike and index.dtype.kind in "iu":
            is_alike = not np.any((index - known[-1]) % step)
        if not is_alike:
            raise ValueError(
                f"The index of y ({_kind_of(index)}, from {index[0]}) does not go on from the "
                f"forecaster's ({_kind_of(known)}, at {known[-1]}, with the frequency {step}). "
                "Resample y to that, or pass an array, which follows the last sample."
            )
        return y.set_axis(index)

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
        if fh.to_pandas().dtype.kind == "m":  # durations, which sktime would take for rows
            fh = ForecastingHorizon(self.cutoff[0] + fh.to_pandas(), False, self.cutoff)
        steps = fh.to_relative(self.cutoff).to_numpy().astype(np.intp)
        require_memory(int(steps.max()) * 16, "This horizon", "Forecast less far.")
        if not fh.is_relative and isinstance(self.cutoff, pd.DatetimeIndex):
            rows = pd.date_range(self.cutoff[0], fh.to_pandas().max(), freq=self._step)
            if (steps := rows.get_indexer(fh.to_pandas())).min() < 0:
                raise ValueError(f"fh must lie whole steps of {self._step} after the end of y.")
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
        step = self._step if hasattr(self, "_history") else None
        self._history = y.iloc[-length:].copy()
        if vars(self).get("_y") is not None:  # older versions of sktime keep all of y
            self._y = vars(self)["_y"].iloc[-length:].copy()
        if vars(self).get("_X") is not None:
            self._X = vars(self)["_X"].iloc[-length:].copy()
        if isinstance(self.cutoff, pd.DatetimeIndex) and self.cutoff.freq is None:  # after a hole
            self._cutoff = pd.DatetimeIndex(self.cutoff, freq=step)

    def _quantile_columns(self, alpha: list[float]) -> pd.Index:
        return self._get_columns(method="predict_quantiles", alpha=alpha)

    def _variance_columns(self) -> pd.Index:
        return self._get_columns(method="predict_var")


def _with_frequency(y: Any) -> Any:
    """Name the frequency of regular dates, which they lose in a file."""
    index = getattr(y, "index", None)
    if isinstance(index, pd.DatetimeIndex) and index.freq is None:
        return y.set_axis(pd.DatetimeIndex(index, freq="infer"))
    return y


def _kind_of(index: pd.Index) -> str:
    if isinstance(index, pd.DatetimeIndex):
        return "dates without a time zone" if index.tz is None else "dates with a time zone"
    return "whole numbers" if index.dtype.kind in "iu" else str(index.dtype)
