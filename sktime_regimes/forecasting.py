"""Forecasts from the regime that is running now, or across switches."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import clone
from sktime.forecasting.base import ForecastingHorizon

from ._algorithms.emissions.family import Family
from ._algorithms.features.gaps import has_value
from ._algorithms.hmm.counted_chain import step_counts
from ._algorithms.numerics.arrays import Flags, Floats, Ints, require_memory
from ._algorithms.streaming.alarm import ALARM_SPAN
from ._base.forecaster import BoundedForecaster
from ._base.parameters import (
    AUTO,
    BOOLEAN,
    RANDOM_STATE,
    check_parameters,
    draw_seed,
    has_methods,
    whole,
)
from ._base.running import one_thread
from ._input.categories import none_named
from ._input.channels import Channels
from ._input.clock import is_plain
from ._input.exogenous import covariates_at, joined
from ._input.messages import warn
from ._input.reading import read_series
from ._input.tables import as_pandas
from .segmentation import CompetingExpertsSegmenter, DriftHMMSegmenter, MarkovSwitchingSegmenter
from .segmentation._futures import BlendFuture, Future, MarkovFuture
from .segmentation._predictor_segmenter import PredictorSegmenter
from .segmentation._specification import covariate_list, listed

__all__ = ["RegimeForecaster"]

# The current blend and the noise are read from this many of the latest samples.
_HISTORY = 5000
# No longer gap needs keeping.
_LONGEST_GAP = 500
# Whether any regime fits is judged on this many: ten times the memory of an alarm.
_RECENT = 10 * ALARM_SPAN


class RegimeForecaster(BoundedForecaster):
    """Fit a segmenter, and forecast from the regimes at the end of the series.

    With a `MarkovSwitchingSegmenter`, the forecast is the mean over all futures, from the filtered
    probabilities at the last row. It is exact, and so are the quantiles, except beyond the first
    step of a model with lags. Quantiles of counts are counts. Angles and categories are refused.

    With one of the papers' segmenters, the forecast feeds back the predictions of the current blend
    of experts. Intervals come from paths that also feed back its past errors, drawn at random.

    Parameters
    ----------
    segmenter : estimator, optional
        A `MarkovSwitchingSegmenter`, whose covariates are columns of the exogenous `X`. Or a
        segmenter whose experts are predictors, without a `target`, which ignores `X`. The default
        is ``DriftHMMSegmenter()``.
    n_paths : int, default=500
        The number of paths behind intervals, quantiles and variances.
    random_state : int, RandomState or Generator, optional
        Seeds the paths, and the segmenter if that has no seed of its own.
    switching : bool or "auto", default="auto"
        Whether the regime may change in the future: by the model's chain, or else by one that is
        counted from its labels. "auto" is true for a `MarkovSwitchingSegmenter` alone.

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
        "capability:exogenous": True,
        "capability:non_contiguous_X": False,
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
        "switching": [BOOLEAN, AUTO],
    }
    # The steps between the labels of one of the papers' segmenters, if it may switch.
    _counts: Floats | None = None

    def __init__(
        self,
        segmenter: Any = None,
        n_paths: int = 500,
        random_state: Any = None,
        switching: bool | str = "auto",
    ) -> None:
        self.segmenter = segmenter
        self.n_paths = n_paths
        self.random_state = random_state
        self.switching = switching
        super().__init__()
        # A search may give it covariates later, and takes its own tags from these.
        self.set_tags(**{"capability:exogenous": isinstance(segmenter, MarkovSwitchingSegmenter)})

    def predict_residuals(self, y: Any = None, X: Any = None) -> Any:
        """Return `y` less its forecast, or less its one-step predictions if it is not all new.

        The default is the latest 5,000 samples that the forecaster has seen.
        """
        self.check_is_fitted()
        if self._is_split:
            return super().predict_residuals(y, X)
        table = self._history if y is None else pd.DataFrame(as_pandas(y))
        if table.index[0] > self.cutoff[0]:
            return super().predict_residuals(y, X)
        covariates = self._covariates
        if covariates is not None and X is not None:
            covariates = covariates_at(pd.DataFrame(as_pandas(X)), list(covariates), table.index)
        values = pd.DataFrame(self._align(table), table.index, self._history.columns)
        predicted = self.segmenter_.one_step_predictions(joined(values, covariates))
        residuals = values - predicted.iloc[:, : values.shape[1]].to_numpy()
        is_flat = np.ndim(y) == 1 or (y is None and values.shape[1] == 1)
        return residuals.iloc[:, 0].rename(getattr(y, "name", None)) if is_flat else residuals

    def predict_regime_proba(self, fh: Any = None, X: Any = None) -> pd.DataFrame:
        """Return the probability of each regime (column) at each step of `fh` (row).

        `X` is needed only if the transitions follow covariates. Without switching, every row holds
        the weights at the last sample.
        """
        self._require_model("predict_regime_proba")
        steps, index = self._horizon(self._checked_horizon(fh))
        X = None if X is None else pd.DataFrame(as_pandas(X))
        with one_thread():
            probabilities = self._future(steps, X, regimes_alone=True).probabilities()
        return pd.DataFrame(probabilities[steps - 1], index, self.segmenter_.classes_.copy())

    def _fit(self, y: pd.DataFrame, X: Any, fh: Any) -> Self:
        check_parameters(self)
        if isinstance(y.index, pd.DatetimeIndex) and self.cutoff.freq is None:
            raise ValueError(
                "The dates of y have no regular frequency, so forecasts cannot be dated. Use "
                "y.asfreq(...), which fills the holes with NaN, or y.reset_index(drop=True)."
            )
        self._seed = draw_seed(self.random_state)
        segmenter = DriftHMMSegmenter() if self.segmenter is None else clone(self.segmenter)
        if getattr(segmenter, "delay", 1) is None:  # a longer one would ignore the newest samples
            segmenter.set_params(delay=1)
        is_predictor = isinstance(segmenter, PredictorSegmenter) and segmenter.target is None
        if not (is_predictor or isinstance(segmenter, MarkovSwitchingSegmenter)):
            raise ValueError(
                "segmenter must be a MarkovSwitchingSegmenter, or a KernelMixtureSegmenter, "
                "CompetingExpertsSegmenter or DriftHMMSegmenter with target=None, not "
                f"{segmenter!r}."
            )
        if segmenter.random_state is None:
            segmenter.set_params(random_state=self._seed)
        if names := _covariates_of(segmenter):
            covariates = covariates_at(X, names, y.index)
            self._exogenous_columns = X.columns
            self._covariates = covariates.iloc[-_HISTORY:].copy()
            self.segmenter_ = segmenter.fit(joined(y, covariates))
        else:
            self.segmenter_ = segmenter.fit(y)
        if not is_predictor:
            _require_quantities(segmenter)
        elif self.switching != "auto" and self.switching:
            self._counts = step_counts(segmenter._labels(read_series(y)), segmenter.n_regimes_)
        self._remember(y, _HISTORY)
        return self

    def _update(self, y: pd.DataFrame, X: Any = None, update_params: bool = True) -> Self:
        y = pd.DataFrame(self._align(y), y.index)
        y.columns = self._history.columns
        n_new = int(np.sum(y.index > self._history.index[-1]))
        history, covariates = _revised(self._history, y), self._covariates
        if covariates is not None:
            covariates = _revised(covariates, covariates_at(X, list(covariates), y.index))
        self.segmenter_._preprocessor.apply(self._values(joined(y, covariates)))  # it may refuse
        if update_params and n_new:
            self._learn(joined(history, covariates).iloc[-_HISTORY - n_new :], n_new)
        # A revised row moves sktime's cutoff back to it. Later rows stay for the next update.
        self._remember(history, _HISTORY + len(y) * (y.index[-1] < history.index[-1]))
        if covariates is not None:
            self._covariates = covariates.iloc[-len(self._history) :].copy()
        return self

    def _learn(self, table: pd.DataFrame, n_new: int) -> None:
        """Let the segmenter learn from the last `n_new` rows of `table`."""
        values, times = self._with_gaps(table)
        n_new = len(values) - len(self._with_gaps(table.iloc[:-n_new])[0])
        segmenter = self.segmenter_
        if isinstance(segmenter, MarkovSwitchingSegmenter):
            segmenter._learn_on(values, times, n_new)
            return
        recording = read_series(values)
        segmenter._learn_on(recording, n_new)
        if self._counts is not None:
            labels = segmenter._labels(recording)[-n_new - 1 :]
            self._counts = self._counts + step_counts(labels, segmenter.n_regimes_)

    def _with_gaps(self, history: pd.DataFrame) -> tuple[Floats, Floats]:
        """Return values and times, with NaN for rows that the index skips, unless it often does."""
        index, step = history.index, self._step
        late = np.flatnonzero(index[1:] > index[:-1] + step) if len(index) > 1 else np.empty(0, int)
        places = []
        for row in late if len(late) <= max(len(index) // 10, 1) else []:
            stamp, n_missing = index[row] + step, 0
            while stamp < index[row + 1] and n_missing < _LONGEST_GAP:
                stamp, n_missing = stamp + step, n_missing + 1
            places += [row + 1] * n_missing
        at, times = np.array(places, np.intp), self._times(index)
        values = np.insert(self._values(history), at, np.nan, axis=0)
        return values, np.insert(times, at, times[at - 1])

    def _values(self, table: pd.DataFrame) -> Floats:
        """Return the rows of y and its covariates as numbers, with the segmenter's codes."""
        channels = self.segmenter_._preprocessor.channels
        return channels.align(read_series(table, none_named if channels.categories else None))

    def _times(self, index: pd.Index) -> Floats:
        """Return the time of each row for the segmenter's trend and seasons, if it has any."""
        clock = self.segmenter_._preprocessor.clock
        return np.zeros(len(index)) if clock is None else clock.times(index)

    @property
    def _fitted_channels(self) -> Channels:
        if self._covariates is None:
            return self.segmenter_._fitted_channels
        return Channels.of([read_series(self._history)])

    def _align(self, y: Any) -> Floats:
        return self._fitted_channels.align(read_series(y))

    def _predict(self, fh: Any, X: Any = None) -> pd.DataFrame:
        (steps, index), columns = self._horizon(fh), self._history.columns
        with one_thread():
            means = self._future(steps, X).mean()
        return pd.DataFrame(means[steps - 1, : len(columns)], index, columns)

    def _predict_quantiles(self, fh: Any, X: Any, alpha: list[float]) -> pd.DataFrame:
        steps, index = self._horizon(fh)
        with one_thread():
            quantiles = self._future(steps, X).quantiles(alpha)
        quantiles = quantiles[:, steps - 1, : self._history.shape[1]].transpose(1, 2, 0)
        return pd.DataFrame(quantiles.reshape(len(index), -1), index, self._quantile_columns(alpha))

    def _predict_var(self, fh: Any = None, X: Any = None, cov: bool = False) -> pd.DataFrame:
        (steps, index), columns = self._horizon(fh), self._variance_columns()
        future = self._future(steps, X)
        if not cov:
            return pd.DataFrame(future.variance()[steps - 1, : len(columns)], index, columns)
        require_memory(len(steps) ** 2 * len(columns) * 2, "These covariances", "Take fewer steps.")
        paths = future.paths()[:, steps - 1, : len(columns)]
        tables = [pd.DataFrame(np.atleast_2d(np.cov(each)), index, index) for each in paths.T]
        return tables[0] if len(tables) == 1 else pd.concat(tables, axis=1, keys=columns)

    def _future(self, steps: Ints, X: Any, regimes_alone: bool = False) -> Future:
        """Return what the segmenter expects up to the last of these `steps` ahead."""
        if steps.min() < 1:
            raise ValueError("fh must lie after the last sample of y.")
        settings, segmenter = (int(steps.max()), self.n_paths, self._seed), self.segmenter_
        table = joined(self._history, self._covariates)
        values, times = self._with_gaps(table[table.index <= self.cutoff[0]])
        if not isinstance(segmenter, MarkovSwitchingSegmenter):
            _report_misfit(segmenter, *segmenter._preprocessor.apply(values[-_RECENT:]))
            matrix = None if self._counts is None else _chances(self._counts)
            return BlendFuture(*settings, segmenter, read_series(values), matrix)

        model, preprocessor = segmenter._model, segmenter._preprocessor
        more, later = self._rows_ahead(steps, X, regimes_alone)
        scaled = preprocessor.apply(np.r_[values, more])[0]
        scaled = np.c_[scaled, np.r_[times, later]] if model.terms.is_timed else scaled
        given, kept = scaled[: len(values)], model.without_wild(scaled[: len(values)])
        is_wild = np.any(np.isnan(kept) & ~np.isnan(given), axis=1)
        _report_misfit(segmenter, given[-_RECENT:], is_wild[-_RECENT:])
        # Empty rows at the end are forecast too, so that the lags after them are uncertain.
        own = np.flatnonzero(preprocessor.scaling.used < self._history.shape[1])
        end = 1 + np.flatnonzero(has_value(kept[:, own])).max(initial=-1)
        state = replace(model, fences=None).state_after(kept[:end], len(table) < _HISTORY)
        scaled[: len(kept)] = kept
        return MarkovFuture(
            *settings, model, preprocessor, state, scaled[end:], bool(self.switching)
        )

    def _rows_ahead(self, steps: Ints, X: Any, regimes_alone: bool) -> tuple[Floats, Floats]:
        """Return NaN for y and the covariates in `X`, and the times, for each row up to `steps`."""
        index = self._horizon(ForecastingHorizon(np.arange(1, steps.max() + 1)))[1]
        rows = pd.DataFrame(np.nan, index, self._history.columns)
        if self._covariates is not None:
            names, drivers = list(self._covariates), listed(self.segmenter_.transition_covariates)
            is_needed = np.zeros((len(index), len(names)), bool)
            is_needed[slice(None) if self.segmenter_.lags_ else steps - 1] = not regimes_alone
            is_needed[:, [name in drivers for name in names]] = True
            # An array is numbered from 0. So is a table of the past and the future, on plain rows.
            if X is not None and is_plain(X.index) and not index[steps - 1].isin(X.index).all():
                n_rows = min(len(X), len(index))
                stamps = index[steps - 1] if len(X) == len(steps) else index[:n_rows]
                X = X.iloc[: len(stamps)].set_axis(stamps)
            rows = joined(rows, covariates_at(X, names, index, is_needed))
        return self._values(rows), self._times(index)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return settings for sktime's estimator checks."""
        segmenter = CompetingExpertsSegmenter(n_regimes=1, dimension=1, competition="single")
        drifts = DriftHMMSegmenter(n_experts=2, competition="single")
        return [
            {"segmenter": drifts, "n_paths": 20, "random_state": 0},
            {"segmenter": segmenter, "n_paths": 10, "switching": True},
            {"segmenter": MarkovSwitchingSegmenter(2, lags=1, n_init=1), "n_paths": 10},
        ]


def _covariates_of(segmenter: Any) -> list[Any]:
    """Return the names of the columns of X that a segmenter uses."""
    if not isinstance(segmenter, MarkovSwitchingSegmenter):
        return []
    return list(
        dict.fromkeys(
            covariate_list(segmenter.covariates) + listed(segmenter.transition_covariates)
        )
    )


def _report_misfit(segmenter: Any, scaled: Floats, is_wild: Flags) -> None:
    """Warn if the latest `scaled` rows would raise a stream's alarm, or the last one `is_wild`."""
    if len(scaled) and segmenter.stream()._follow(scaled, is_wild)[1][-1] > 1:
        warn(
            "No regime fits the latest samples of y, so the forecast may be far off. Fit again on "
            "all of y, or give a MarkovSwitchingSegmenter lags or a trend, which follow a series."
        )
    elif is_wild[-1:].any():
        warn("No regime fits the last value of y. The forecast leaves it out, unless it lasts.")


def _require_quantities(segmenter: MarkovSwitchingSegmenter) -> None:
    preprocessor = segmenter._preprocessor
    for emission in segmenter._model.emissions:
        if isinstance(emission, Family) and not emission.has_quantiles:
            channel = preprocessor.scaling.used[emission.columns[0]]
            raise ValueError(
                f"Column {preprocessor.channels.name(channel)!r} has the family "
                f"{preprocessor.family(channel)!r}, which has no quantiles to forecast. Use the "
                "sine and the cosine of an angle, and a column of 0 and 1 for each category."
            )


def _revised(old: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of both in order, with the `new` ones where both have a stamp."""
    both = pd.concat([old[~old.index.isin(new.index)], new])
    both = both.astype(dict.fromkeys(old.select_dtypes("category"), "category"))
    return both[~both.index.duplicated()].sort_index()


def _chances(counts: Floats) -> Floats:
    """Return the transition matrix of these steps. A regime that has none stays."""
    counts = counts + np.diag(counts.sum(axis=1) == 0)
    return np.asarray(counts / counts.sum(axis=1, keepdims=True))
