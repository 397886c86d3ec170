"""What a detector can do when its experts are predictors."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._algorithms.numerics.arrays import Floats, require_memory
from .._algorithms.papers.shared.predictive import PredictiveModel
from .._input.preprocessor import Preprocessor
from .._input.reading import Recording, read_series
from .parameters import COUNT, check_arguments
from .running import one_thread


class Predictive:
    """Mixin for detectors whose model is a `PredictiveModel`."""

    classes_: NDArray[Any]
    _preprocessor: Preprocessor
    _model: PredictiveModel
    _scale: Callable[[Recording], Floats]
    _is_named: Any
    _target_variance: Floats | float = 1.0

    def one_step_predictions(self, X: Any) -> pd.DataFrame:
        """Predict each sample from earlier ones alone, by the blend that was current before it.

        Returns
        -------
        DataFrame
            The index, columns and units of X; only the `target` column if there is one. NaN
            where a needed earlier sample is missing, as at the start.
        """
        recording = read_series(X, self._is_named)
        scaled, preprocessor = self._scale(recording), self._preprocessor
        with one_thread():
            scaled = self._one_step(scaled)
        values = preprocessor.unscale(scaled, preprocessor.channels.align(recording))
        frame = self._as_frame(values, recording).set_axis(recording.index)
        if isinstance(X, pd.Series) and X.name is not None:
            frame.columns = [X.name]
        if getattr(self, "target", None) is not None:
            return frame.iloc[:, preprocessor.scaling.used[self._model.lags.targets]]
        return self._in_order_of(frame, recording)

    def simulate(self, history: Any, n_steps: int, weights: Any = None) -> Floats:
        """Continue a series by feeding predictions back, without noise.

        Parameters
        ----------
        history : array, list, Series or DataFrame
            The series so far; at least ``dimension_ * delay_`` samples.
        n_steps : int
            The number of samples to add.
        weights : array of shape (n_regimes,), optional
            The share of each regime, in the order of `classes_`; they must sum to 1. The
            default is the blend at the end of `history`.

        Returns
        -------
        ndarray of shape (n_steps,) for a 1-D history, else (n_steps, n_channels)
        """
        check_arguments("simulate", {"n_steps": [COUNT]}, n_steps=n_steps)
        recording = read_series(history, self._is_named)
        path = self._simulate(recording, weights, n_steps)[0]
        path = self._in_order_of(self._as_frame(path, recording), recording).to_numpy(copy=True)
        return path[:, 0] if np.ndim(history) == 1 else path

    def _one_step(self, scaled: Floats) -> Floats:
        """Return the scaled series with predictions in the place of the values that have them."""
        predicted = np.concatenate([blend for blend, _ in self._model.one_step(scaled)])
        scaled[:, self._model.lags.targets] = predicted
        return scaled

    def _simulate(
        self,
        recording: Recording,
        weights: Any,
        n_steps: int,
        draw: Callable[[Floats, Floats], tuple[Floats, Floats]] | None = None,
    ) -> Floats:
        """Return paths of shape (n_paths, n_steps, n_channels), in the user's units.

        `draw` maps the scaled history and the weights to the weights and the noise of each path.
        """
        model, preprocessor = self._fitted_model(), self._preprocessor
        if model.memory == 0:
            raise ValueError(
                "A model with a target column cannot simulate, because it does not predict its "
                "own inputs. Fit it with target=None."
            )
        if len(recording.values) < model.memory:
            raise ValueError(
                f"history needs at least {model.memory} samples, and has {len(recording.values)}."
            )
        require_memory(
            4 * n_steps * preprocessor.channels.count, "This simulation", "Take fewer steps."
        )
        scaled = preprocessor.scale(recording) if weights is not None else self._scale(recording)
        if np.isnan(scaled).all():
            raise ValueError("history has no finite sample within the range of the training data.")
        with one_thread():
            weights = self._check_weights(self._last_blend(scaled) if weights is None else weights)
            past = model.last_past(scaled, weights, preprocessor.limits())
            shocks: Floats = np.zeros((1, n_steps, scaled.shape[1]))
            if draw is not None:
                weights, shocks = draw(scaled, weights)
            pasts = np.broadcast_to(past, (len(shocks), *past.shape))
            paths = model.continue_paths(pasts, weights, shocks, preprocessor.limits())
        reach = max([1, *preprocessor.copy_lags]) * (1 + len(preprocessor.copies))
        known = preprocessor.channels.align(recording)[-reach:]
        known = np.r_[known, np.full((n_steps, known.shape[1]), np.nan)]
        whole = (preprocessor.unscale(np.r_[scaled[-reach:], path], known) for path in paths)
        return np.array([path[-n_steps:] for path in whole])

    def _last_blend(self, scaled: Floats) -> Floats:
        """Return the weights after the last sample of a series, from its past alone."""
        *_, last = self._model.filter_series(scaled)
        return np.asarray(last.weights[-1] / last.weights[-1].sum())

    def _fitted_model(self) -> PredictiveModel:
        self.check_is_fitted()  # type: ignore[attr-defined]
        return self._model

    def _check_weights(self, weights: Any) -> Floats:
        if isinstance(weights, pd.Series | dict):
            weights = pd.Series(weights).reindex(self.classes_, fill_value=0)
        shares = np.asarray(weights, dtype=float)
        if shares.shape != self.classes_.shape or not (
            shares.min() >= 0 and abs(shares.sum() - 1) < 1e-6
        ):
            raise ValueError(
                f"weights must be {len(self.classes_)} non-negative numbers that sum to 1, one "
                f"for each of the regimes {self.classes_.tolist()}, not {shares.tolist()}."
            )
        return shares

    def _as_frame(self, values: Floats, recording: Recording) -> pd.DataFrame:
        ours, theirs = self._preprocessor.channels.names, recording.names
        names = ours if theirs is None or set(theirs) == set(ours or ()) else theirs
        return self._preprocessor.channels.frame(values, list(names) if names else None)

    @staticmethod
    def _in_order_of(frame: pd.DataFrame, recording: Recording) -> pd.DataFrame:
        same = recording.names is None or tuple(frame.columns) == recording.names
        return frame if same else frame[list(recording.names or ())]

    def _predictive_losses(self, scaled: Floats) -> Floats:
        return np.concatenate(list(self._model.deviances(scaled, self._target_variance)))
