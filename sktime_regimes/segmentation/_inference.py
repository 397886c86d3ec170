"""What a statistician reads from a fitted `MarkovSwitchingSegmenter`."""

from collections.abc import Callable, Mapping
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, ndtri

from .._algorithms.emissions.base import Rows
from .._algorithms.hmm.chain import walk
from .._algorithms.numerics.arrays import Floats, require_memory
from .._algorithms.switching.fitting.durations import spread_variances
from .._algorithms.switching.model import SwitchingModel
from .._algorithms.switching.paths import draw_paths, future_rows
from .._algorithms.switching.residuals import pseudo_residuals
from .._algorithms.switching.standard_errors import MOST_PARAMETERS, standard_errors
from .._base.parameters import BOOLEAN, COUNT, RANDOM_STATE, check_arguments, draw_seed
from .._base.running import one_thread
from .._input.messages import warn
from .._input.reading import Recording, read_recordings
from .._input.tables import as_pandas
from ._estimates import PROBABILITY, Estimates
from ._likelihood import Likelihood, likelihood_of
from ._segmenter import Segmenter


class Page(str):
    """Text that a prompt or a notebook shows as it is."""

    __repr__ = str.__str__


class Inference(Segmenter):
    """The estimates, their errors, the likelihood, residuals, and draws from the model."""

    random_state: Any
    _model: SwitchingModel
    _names: list[Any]
    # The number of training rows, and those that are kept for standard errors.
    _n_rows: int
    _sample: Rows

    @property
    def transmat_(self) -> Floats:
        """The chance of passing from each regime (row) to each, at the mean of any covariates."""
        return self._model.chain.matrix.copy()

    @property
    def startprob_(self) -> Floats:
        """The distribution of the first regime of a recording."""
        return self._model.chain.start.copy()

    @property
    def means_(self) -> Floats:
        """The level of each regime, and of each component if several, for the regressed columns."""
        return self._estimates().moments()[0]

    @property
    def covars_(self) -> Floats:
        """Each one's covariance of their errors. For Student's t it is the scale matrix."""
        return self._estimates().moments()[1]

    @property
    def lags_(self) -> int:
        """The order of the autoregression."""
        return self._model.terms.n_lags

    @property
    def n_parameters_(self) -> int:
        """The number of free parameters, those of the first regime's distribution included."""
        return self._model.n_parameters

    def log_likelihood(self, X: Any) -> float:
        """Return the log-density of X in its own units, in nats, with all constants.

        It is given the first `lags` rows of each recording. Every other value counts, wild or not.
        """
        return self._likelihood(X, is_conditional=True).total

    def aic(self, X: Any) -> float:
        """Return Akaike's criterion, ``2 * n_parameters_ - 2 * log_likelihood``. Lower is better.

        Here the likelihood includes the first `lags` rows, so that lag orders can be compared.
        """
        return -2 * self._likelihood(X, is_conditional=False).total + 2 * self.n_parameters_

    def bic(self, X: Any) -> float:
        """Return Schwarz's criterion: as `aic`, but a parameter costs the log of the rows."""
        total, n_rows = self._likelihood(X, is_conditional=False)
        return float(self.n_parameters_ * np.log(max(n_rows, 1)) - 2 * total)

    def describe_parameters(self, chain: bool = False) -> pd.DataFrame:
        """Return a row per parameter and regime, in the units of X.

        Parameters
        ----------
        chain : bool, default=False
            Add the probabilities of each move and of the start, and the correlations. The table is
            then complete: given to `fixed`, it makes the same model.

        Returns
        -------
        DataFrame
            `regime`, `channel`, `term`, `estimate` and `std_error`. A shared parameter is listed
            under each regime. Levels and probabilities hold where time, lags and covariates are 0,
            and time begins with the training series. Errors come from the observed information of
            the whole likelihood, and are 0 for what is held. Under the channel "to regime k" stands
            each transition covariate's slope in the log odds of that move against staying.
        """
        self.check_is_fitted()
        check_arguments("describe_parameters", {"chain": [BOOLEAN]}, chain=chain)
        model, estimates = self._model, self._estimates()
        found, errors = estimates.report(model), self._errors(estimates.report)
        labels = [entry[:2] for entry in estimates.entries]
        # The start has no derivative in the information. Its posterior is Dirichlet's.
        start, n_starts = model.chain.start, np.sum(model.chain.seen[:1])
        is_free = model.has_free_start & (model.has_free_start.sum() > 1)
        errors[:, -1] = np.sqrt(start * (1 - start) / (n_starts + 2)) * is_free
        if model.states.shapes is not None:
            own = errors[:, labels.index(("duration", "std"))]
            own[:] = np.sqrt(own**2 + spread_variances(model, self._sample, self._n_rows))
        is_probability = [entry.domain is PROBABILITY for entry in estimates.entries]
        if chain and model.covariates and np.any(found[:, is_probability] == 1e-300):
            warn("A probability underflows where the covariates are 0. Centre them, and fit again.")
        rows = [(k, *label) for k, label in product(self.classes_.tolist(), labels)]
        table = pd.DataFrame(rows, columns=["regime", "channel", "term"])
        table = table.assign(estimate=found.ravel(), std_error=errors.ravel())
        is_listed = [chain or entry.is_basic for entry in estimates.entries]
        return table[is_listed * len(found)].reset_index(drop=True)

    def describe_transitions(self, at: Mapping[Any, Any] | None = None) -> pd.DataFrame:
        """Return the chance per row of each move, with a 95% interval from its log odds.

        Parameters
        ----------
        at : dict of column to value, optional
            Of the transition covariates. One that is left out has its mean, or its first level.

        Returns
        -------
        DataFrame
            `from_regime`, `to_regime`, `estimate`, `lower` and `upper`.
        """
        self.check_is_fitted()
        drivers = self._model.terms.transition_covariates.tolist()
        given = pd.DataFrame(
            {name: [value] for name, value in dict(() if at is None else at).items()}, [0]
        )
        rows = future_rows(self._model, self._scaled_covariates(given, drivers, "at"))

        def chances(model: SwitchingModel) -> Floats:
            return model.chain.transitions(rows.covariates, rows.is_first).matrices[0]

        def log_odds(model: SwitchingModel) -> Floats:
            own = chances(model) + 1e-300
            return np.log(own / (own @ (1 - np.eye(len(own))) + 1e-300))

        reach = ndtri(0.975) * self._errors(log_odds)
        bounds = (expit(log_odds(self._model) + sign * reach).round(15) for sign in (-1, 1))
        pairs = product(self.classes_.tolist(), repeat=2)
        columns = zip(("estimate", "lower", "upper"), (chances(self._model), *bounds))
        table = pd.DataFrame(pairs, columns=["from_regime", "to_regime"])
        return table.assign(**{name: values.ravel() for name, values in columns})

    def summary(self, X: Any) -> str:
        """Return one page: the model, its fit to X, the estimates, the chain and the durations.

        The intervals are the estimates within 1.96 standard errors.
        """
        table, (total, n_rows) = self.describe_parameters(True), self._likelihood(X, True)
        reach, names = ndtri(0.975) * table["std_error"], self.classes_
        table["2.5%"], table["97.5%"] = table["estimate"] - reach, table["estimate"] + reach
        table = table[table["term"] != "probability"] if not self._model.states.mixture else table
        moves = self.describe_transitions().set_index(["from_regime", "to_regime"])
        visits = pd.DataFrame(self._model.states.durations(self.transmat_), names, ["mean", "std"])
        at_means = " at the means of the covariates" * bool(
            len(self._model.terms.transition_covariates)
        )
        tables = {
            "Estimates": table.set_index(["regime", "channel", "term"]),
            f"Transitions per row{at_means}, with 95% intervals": moves,
            f"Rows in a visit{at_means}, and the chance of coming first": visits.assign(
                start=self.startprob_
            ),
        }
        shown = {k: v for k, v in self.get_params().items() if k not in ("fixed", "initial")}
        head = (
            f"{type(self)(**shown)!r}\n{len(names)} regimes, {self.n_parameters_} free parameters, "
            f"{n_rows} rows\nLog-likelihood {total:.3f}, "
            f"AIC {self.aic(X):.3f}, BIC {self.bic(X):.3f}"
        )
        texts = (f"{k}\n{v.to_string(float_format='{:.4g}'.format)}" for k, v in tables.items())
        return Page("\n\n".join([head, *texts]))

    def residuals(self, X: Any) -> pd.DataFrame:
        """Return each value's rank in its one-step forecast, as a normal score.

        If the model is right, those of a column are independent and standard normal: see
        `plotting.plot_residuals`. Counts, categories and zeros are randomised, by `random_state`.

        Returns
        -------
        DataFrame
            With the index of X, and its modelled columns. NaN at gaps, and where a term is missing.
        """
        self.check_is_fitted()
        rng = np.random.default_rng(draw_seed(self.random_state))

        def of_recording(recording: Recording) -> Floats:
            with one_thread():
                return pseudo_residuals(self._model, self._scale(recording), rng)

        index, found = self._for_each_row(X, of_recording)
        columns = np.sort(np.concatenate([each.columns for each in self._model.emissions]))
        names = [self._names[c] for c in self._preprocessor.scaling.used[columns]]
        return pd.DataFrame(found[:, columns], index, names)

    def sample(
        self, n_samples: int, random_state: Any = None, covariates: Any = None
    ) -> tuple[pd.DataFrame, Any]:
        """Draw a series from the model. Its time begins where the training series did.

        Parameters
        ----------
        n_samples : int
        random_state : int, RandomState or Generator, optional
        covariates : DataFrame of `n_samples` rows, or dict of column to value, optional
            Needed if the model has covariates of either kind. Other columns are ignored.

        Returns
        -------
        X : DataFrame of shape (n_samples, n_channels)
        labels : ndarray of shape (n_samples,)
        """
        self.check_is_fitted()
        table = {"n_samples": [COUNT], "random_state": RANDOM_STATE}
        check_arguments("sample", table, n_samples=n_samples, random_state=random_state)
        model, rng = self._model, np.random.default_rng(draw_seed(random_state))
        rows = self._rows_ahead("sample", 0.0, n_samples, covariates)
        rows.is_first[0] = True
        states = walk(model.steps(rows), model.start().belief, rng.random((1, n_samples)))
        with one_thread():
            lags = np.zeros_like(model.terms.no_past()[0])
            (path,) = draw_paths(model.by_state, rows, lags, states, rng)
        values = self._preprocessor.unscale(path, np.nan)
        labels = self.classes_[model.layout.moves.regimes[states[0]]]
        return self._preprocessor.channels.frame(values, self._names), labels

    def _rows_ahead(
        self, method: str, first_time: float, n_rows: int, covariates: Any = None
    ) -> Rows:
        model, width = self._model, self._sample.scaled.shape[1]
        size = n_rows * (4 * width + len(model.terms.parts)) * len(model.layout.phases)
        require_memory(size, "These rows", "Take fewer.")
        future: Floats = np.zeros((n_rows, width))
        if model.covariates:
            if covariates is None:
                raise ValueError(
                    f"A model with covariates cannot {method} without them. Pass their values to "
                    "sample as covariates=, or to a RegimeForecaster."
                )
            names = [self._names[c] for c in self._preprocessor.scaling.used[model.covariates]]
            index = range(n_rows) if isinstance(covariates, Mapping) else None
            given = pd.DataFrame(as_pandas(covariates), index)
            given = given.set_axis(names, axis=1) if list(given) == [*range(len(names))] else given
            if len(given) != n_rows or not set(names) <= set(given):
                raise ValueError(f"covariates must have {n_rows} rows, and the columns {names}.")
            future = self._scaled_covariates(given[names], model.covariates, "covariates")
        if model.terms.is_timed:
            future[:, -1] = first_time + np.arange(n_rows)
        return future_rows(model, future)

    def _scaled_covariates(self, given: pd.DataFrame, columns: list[int], name: str) -> Floats:
        """Return scaled rows that are NaN, but for the `given` values of some `columns`."""
        used, channels = self._preprocessor.scaling.used, self._preprocessor.channels
        names = {self._names[used[column]]: column for column in columns}
        if strays := [each for each in given if each not in names]:
            raise ValueError(f"{name} has {strays}, but the covariates are {list(names)}.")
        table = given.reset_index(drop=True).set_axis([used[names[each]] for each in given], axis=1)
        scaled = self._preprocessor.apply(
            channels.read_chunk(table.reindex(columns=range(channels.count)))
        )[0]
        for each in (each for each in given if np.isnan(scaled[:, names[each]]).any()):
            raise ValueError(f"In {name}, {each!r} has a gap, or a category that fit never saw.")
        return np.c_[scaled, np.zeros((len(scaled), int(self._model.terms.is_timed)))]

    def _errors(self, report: Callable[[SwitchingModel], Floats]) -> Floats:
        """Return the standard error of each number in ``report(model)``."""
        found = report(self._model)
        if self.n_parameters_ > MOST_PARAMETERS:
            warn(
                f"The model has {self.n_parameters_} parameters, and standard errors are computed "
                f"for at most {MOST_PARAMETERS}. They are NaN."
            )
            return np.full_like(found, np.nan)
        with self._threads():
            errors = standard_errors(
                self._model, self._sample, self._n_rows, lambda m: report(m).ravel()
            )
        errors = errors.reshape(found.shape)
        return np.where(errors < 1e-9 * np.abs(found), 0, errors)  # held, but for rounding

    def _likelihood(self, X: Any, is_conditional: bool) -> Likelihood:
        self.check_is_fitted()
        recordings = read_recordings(X, self._is_named)
        with one_thread():
            return likelihood_of(
                self._model, self._preprocessor, recordings, self._n_rows, is_conditional
            )

    def _estimates(self) -> Estimates:
        return Estimates(self._model, self._preprocessor, self._names, self.classes_)
