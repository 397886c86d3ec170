"""What a fitted segmenter expects in the rows after a history, in the user's units."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._algorithms.emissions.base import Rows
from .._algorithms.hmm.chain import propagate, walk
from .._algorithms.hmm.forward_backward import Transitions
from .._algorithms.numerics.arrays import Floats, require_memory
from .._algorithms.switching.forecast import Mixture, expected_path, mixtures
from .._algorithms.switching.model import FilterState, SwitchingModel
from .._algorithms.switching.paths import draw_paths, future_rows
from .._input.preprocessor import Preprocessor
from .._input.reading import Recording
from ._predictor_segmenter import PredictorSegmenter


@dataclass(frozen=True)
class Future(ABC):
    """The next `n_steps` rows. Whatever has no closed form comes from `n_paths` drawn paths."""

    n_steps: int
    n_paths: int
    seed: int

    @abstractmethod
    def probabilities(self) -> Floats:
        """Return those of the regimes, of shape (n_steps, n_regimes)."""

    @abstractmethod
    def mean(self) -> Floats:
        """Return the point forecast, of shape (n_steps, n_channels)."""

    @abstractmethod
    def paths(self) -> Floats:
        """Draw futures, of shape (n_paths, n_steps, n_channels)."""

    def quantiles(self, levels: list[float]) -> Floats:
        """Return an array of shape (n_levels, n_steps, n_channels)."""
        return np.quantile(self.paths(), levels, axis=0)

    def variance(self) -> Floats:
        """Return an array of shape (n_steps, n_channels)."""
        return np.asarray(self.paths().var(axis=0, ddof=1))

    def _require_memory(self, n_paths: int, width: int) -> None:
        size = n_paths * self.n_steps * width
        require_memory(size, "These paths", "Lower n_paths, or forecast less far.")


@dataclass(frozen=True)
class BlendFuture(Future):
    """The future under one of the papers' segmenters, whose experts are nonlinear.

    A path keeps the blend at the end of the `history`. With a transition `matrix`, it does so until
    its regime first switches, and then follows one expert at a time.
    """

    segmenter: PredictorSegmenter
    history: Recording
    matrix: Floats | None

    def probabilities(self) -> Floats:
        blend = self.segmenter._last_blend(self.segmenter._scale(self.history))
        matrix = np.eye(len(blend)) if self.matrix is None else self.matrix
        return propagate(Transitions(matrix[None], np.zeros(self.n_steps, np.intp)), blend)[1:]

    def mean(self) -> Floats:
        if self.matrix is not None:
            return np.asarray(self.paths().mean(axis=0))
        return self.segmenter._simulate(self.history, None, self.n_steps)[0]

    def paths(self) -> Floats:
        n_weights = 0 if self.matrix is None else len(self.matrix)
        self._require_memory(self.n_paths, 4 * self.history.values.shape[1] + 2 * n_weights)
        return self.segmenter._simulate(self.history, None, self.n_steps, self._draw)

    def _draw(self, scaled: Floats, blend: Floats) -> tuple[Floats, Floats]:
        """Return each path's weights and shocks. The shocks are past errors, drawn at random."""
        model, rng = self.segmenter._model, np.random.default_rng(self.seed)
        errors = model.likely_errors(scaled, blend)
        shocks = errors[rng.integers(len(errors), size=(self.n_steps, self.n_paths)).T]
        if self.matrix is None:
            return blend, shocks
        # The first step leads to the regime of the history's last row.
        matrices = np.array([np.eye(len(blend)), self.matrix])
        which = np.arange(self.n_steps + 1) > 0
        draws = rng.random((self.n_steps + 1, self.n_paths)).T
        regimes = walk(Transitions(matrices, which.astype(np.intp)), blend, draws)
        has_switched = np.logical_or.accumulate(regimes[:, 1:] != regimes[:, :1], axis=1)
        weights = np.where(has_switched[..., None], np.eye(len(blend))[regimes[:, 1:]], blend)
        return weights, shocks * np.sqrt(weights @ model.noise() / (blend @ model.noise()))


@dataclass(frozen=True)
class MarkovFuture(Future):
    """The future under the switching model.

    Attributes
    ----------
    model : SwitchingModel
    preprocessor : Preprocessor
    state : FilterState
        After the last row that has a value.
    ahead : ndarray of shape (n_rows, n_columns)
        The scaled covariates and times of the rows from there on. The last `n_steps` are wanted.
    may_switch : bool
        If not, each path stays in the regime of that row.
    """

    model: SwitchingModel
    preprocessor: Preprocessor
    state: FilterState
    ahead: Floats
    may_switch: bool

    def probabilities(self) -> Floats:
        return self.model.weights(self._beliefs[-self.n_steps :])

    def mean(self) -> Floats:
        path = expected_path(
            self.model.by_state, self._rows, self._lags, self._transitions, self._beliefs
        )
        return self._unscaled(path)

    def paths(self) -> Floats:
        return self._unscaled(self._scaled_paths())

    def quantiles(self, levels: list[float]) -> Floats:
        found = np.zeros((len(levels), *self.ahead.shape))
        if self.model.terms.n_lags and len(self.ahead) > 1:
            found = np.quantile(self._scaled_paths(), levels, axis=0)
        for mixture in self._mixtures():
            found[:, : len(mixture.weights), mixture.column] = list(map(mixture.quantile, levels))
        return self._unscaled(found)

    def variance(self) -> Floats:
        found = np.zeros(self.ahead.shape)
        if self.model.terms.n_lags and len(self.ahead) > 1:
            found = self._scaled_paths().var(axis=0, ddof=1)
        for mixture in self._mixtures():
            found[: len(mixture.weights), mixture.column] = mixture.variance()
        return (self._unscaled(np.sqrt(found)) - self._unscaled(np.zeros_like(found))) ** 2

    @cached_property
    def _rows(self) -> Rows:
        width = 4 * self.ahead.shape[1] + len(self.model.terms.parts)
        self._require_memory(len(self.state.belief), width)
        return future_rows(self.model, self.ahead)

    @property
    def _lags(self) -> Floats:
        return np.nan_to_num(self.state.past[1])

    @cached_property
    def _transitions(self) -> Transitions:
        return self.model.steps(self._rows, self.may_switch)

    @cached_property
    def _beliefs(self) -> Floats:
        return propagate(self._transitions, self.state.belief)

    def _mixtures(self) -> list[Mixture]:
        return list(mixtures(self.model.by_state, self._rows, self._lags, self._beliefs[1:]))

    def _scaled_paths(self) -> Floats:
        self._require_memory(self.n_paths, 4 * self.ahead.shape[1])
        rng = np.random.default_rng(self.seed)
        # One draw from each slice of the unit interval gives the first regimes their exact shares.
        draws = rng.random((self.n_paths, len(self.ahead)))
        draws[:, 0] = (np.arange(self.n_paths) + draws[:, 0]) / self.n_paths
        regimes = walk(self._transitions, self.state.belief, draws)
        return draw_paths(self.model.by_state, self._rows, self._lags, regimes, rng)

    def _unscaled(self, scaled: Floats) -> Floats:
        """Return the wanted rows of an array of shape (..., n_rows, n_columns)."""
        wanted = scaled[..., -self.n_steps :, :]
        values = self.preprocessor.unscale(wanted.reshape(-1, wanted.shape[-1]), np.nan)
        return values.reshape(*wanted.shape[:-1], -1)
