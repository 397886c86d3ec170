"""A hidden Markov or switching regression model that the user states, and can read."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning

from .._algorithms.arrays import Floats, Ints, concatenated, require_memory
from .._algorithms.decoding.alarm import usual_threshold
from .._algorithms.decoding.matching import order_of_labels
from .._algorithms.emissions.base import Rows
from .._algorithms.emissions.terms import Terms
from .._algorithms.hmm.chain import walk
from .._algorithms.switching.em import MAX_ITERATIONS, updated
from .._algorithms.switching.model import SwitchingModel
from .._algorithms.switching.paths import blend_path, draw_paths, expected_rows, future_rows
from .._algorithms.switching.scoring import baseline_costs, deviances
from .._algorithms.switching.training import MOST_AUTOMATIC, Trainer, in_chunks, sample_rows
from .._base.parameters import (
    AUTO,
    BOOLEAN,
    COUNT,
    RANDOM_STATE,
    check_arguments,
    draw_seed,
    options,
    whole,
)
from .._base.predictive import Predictive
from .._base.running import Runner, one_thread
from .._input.categories import IsNamed
from .._input.channels import Channels
from .._input.clock import Clock
from .._input.messages import warn
from .._input.preprocessor import fit_preprocessor
from .._input.reading import Recording, read_recordings
from ._estimates import Estimates
from ._segmenter import Segmenter, require_samples
from ._specification import (
    FAMILY,
    MATRIX,
    MAX_STATES,
    SEASON,
    SHARED,
    Specification,
    allowed_transitions,
    column_families,
    listed,
)

# Standard errors come from training rows of about this many numbers in all, or this many rows.
_KEPT_NUMBERS = 2**17
_FEWEST_KEPT_ROWS = 2048


class MarkovSwitchingSegmenter(Predictive, Segmenter):
    """A hidden Markov model or a switching regression, as you state it, fitted by Baum-Welch.

    A Markov chain picks a regime for each row, and the regime gives the row a density. With only
    `n_regimes`, each regime has a mean and a full covariance. Gaussian and Student columns can be
    regressed on their past, on time and on covariates. The other families have constant parameters
    in each regime, and are independent given it.

    `transform` is Viterbi's path. The weights are the smoothed probabilities, whose largest may
    name another regime. Both look ahead; `stream()` gives the filtered probabilities.

    Parameters
    ----------
    n_regimes : int or "auto", default="auto"
        At most 64. "auto" takes the best by BIC, up to 16.
    lags : int, default=0
        The order of a vector autoregression: each column depends on the past of all.
    trend : bool, default=False
        A slope in time. Time follows an index of dates, periods or numbers, and else counts rows.
        Its unit is the median step of the training index.
    season : float or list of float, optional
        Periods, in those steps. Each adds as many harmonics as BIC chooses.
    covariates : list, optional
        Columns of X, by name or position, that are regressors and are not modelled.
    family : str or dict of column to str, default="auto"
        "gaussian", "student", "poisson", "negative_binomial", "gamma", "categorical", or "degrees"
        or "radians" for von Mises' angles. "auto", also for a column that a dict leaves out, is
        "categorical" for the bool and category dtypes, and else "gaussian". Beside a Student
        column, Gaussian ones join its multivariate t.
    shared : tuple of str, default=("season",)
        The parts that do not switch, among "level", "trend", "season", "lags", "covariates" and
        "noise".
    transitions : "left_to_right" or boolean array of shape (n_regimes, n_regimes), optional
        The allowed transitions, from the row's regime to the column's. "left_to_right" allows
        staying and the next regime. Regimes then keep these numbers.
    transition_covariates : list, optional
        Columns of X that are not modelled. Their values in row t set the chances of passing from
        t - 1 to t, by a multinomial logit.
    min_length : int, default=1
        No segment of `transform` and `predict` is shorter, in any series that has as many rows.
    n_init : int, default=8
        The number of starts.
    random_state : int, RandomState or Generator, optional
        Seeds the starts.
    n_jobs : int, optional
        The number of threads that run them.
    verbose : bool, default=False
        Show a progress bar.

    Attributes
    ----------
    n_regimes_ : int
    classes_ : ndarray of shape (n_regimes_,)
        0, 1, ..., in order of first appearance unless `transitions` is set.

    Examples
    --------
    >>> import numpy as np
    >>> from sktime_regimes import MarkovSwitchingSegmenter
    >>> calls = np.random.default_rng(0).poisson(np.repeat([2, 9, 2], 200))
    >>> model = MarkovSwitchingSegmenter(family="poisson", random_state=0).fit(calls)
    >>> model.describe_parameters().round(2)
       regime  channel  term  estimate  std_error
    0       0        0  rate      2.08       0.07
    1       1        0  rate      8.47       0.21
    """

    _constraints = {
        **Segmenter._constraints,
        "n_regimes": [whole(1, MAX_STATES), AUTO],
        "lags": [whole(0)],
        "trend": [BOOLEAN],
        "season": [SEASON, None],
        "family": [FAMILY],
        "shared": [SHARED],
        "transitions": [options("left_to_right"), MATRIX, None],
        "min_length": [COUNT],
        "n_init": [COUNT],
    }

    _model: SwitchingModel  # type: ignore[assignment]
    _sample: Rows

    def __init__(
        self,
        n_regimes: int | str = "auto",
        lags: int = 0,
        trend: bool = False,
        season: Any = None,
        covariates: Any = None,
        family: Any = "auto",
        shared: Any = ("season",),
        transitions: Any = None,
        transition_covariates: Any = None,
        min_length: int = 1,
        n_init: int = 8,
        random_state: Any = None,
        n_jobs: int | None = None,
        verbose: int = False,
    ) -> None:
        self.n_regimes = n_regimes
        self.lags = lags
        self.trend = trend
        self.season = season
        self.covariates = covariates
        self.family = family
        self.shared = shared
        self.transitions = transitions
        self.transition_covariates = transition_covariates
        self.min_length = min_length
        self.n_init = n_init
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose
        super().__init__()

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
        """The intercept of each regime (row) for each Gaussian or Student column."""
        return self._estimates().moments()[0]

    @property
    def covars_(self) -> Floats:
        """Each regime's covariance of their errors. For Student's t it is the scale matrix."""
        return self._estimates().moments()[1]

    def log_likelihood(self, X: Any) -> float:
        """Return the log-density of X in its own units, in nats, with all constants.

        It is given the first `lags` rows of each recording. Gaps and wild values are left out.
        """
        return self._likelihood(X)[0]

    def aic(self, X: Any) -> float:
        """Return Akaike's criterion, ``2 * n_parameters - 2 * log_likelihood``. Lower is better."""
        return float(-2 * self._likelihood(X)[0] + 2 * self._model.n_parameters)

    def bic(self, X: Any) -> float:
        """Return Schwarz's criterion, in which a parameter costs the log of the number of rows."""
        total, n_rows = self._likelihood(X)
        return float(self._model.n_parameters * np.log(max(n_rows, 1)) - 2 * total)

    def describe_parameters(self) -> pd.DataFrame:
        """Return a row per parameter and regime, in the units of X.

        Returns
        -------
        DataFrame
            `regime`, `channel`, `term`, `estimate` and `std_error`. A shared parameter is listed
            under each regime. The level holds where time, lags and covariates are 0, and time
            begins with the training series. Errors come from the observed information of the whole
            likelihood. Under the channel "to regime k" stands each transition covariate's slope in
            the log odds of that move against staying.
        """
        self.check_is_fitted()
        with self._threads():
            return self._estimates().table(self._sample, self._n_rows)

    def sample(self, n_samples: int, random_state: Any = None) -> tuple[pd.DataFrame, Ints]:
        """Draw a series from the model. Its time begins where the training series did.

        Returns
        -------
        X : DataFrame of shape (n_samples, n_channels)
        labels : ndarray of shape (n_samples,)
        """
        self.check_is_fitted()
        table = {"n_samples": [COUNT], "random_state": RANDOM_STATE}
        check_arguments("sample", table, n_samples=n_samples, random_state=random_state)
        model, rng = self._model, np.random.default_rng(draw_seed(random_state))
        rows = self._rows_ahead("sample", 0.0, n_samples)
        is_first = np.arange(n_samples) == 0
        transitions = model.chain.transitions(rows.covariates, is_first)
        regimes = walk(transitions, model.chain.start, rng.random((1, n_samples)))
        with one_thread():
            (path,) = draw_paths(model, rows, np.zeros_like(model.terms.no_past()[0]), regimes, rng)
        values = self._preprocessor.unscale(path, np.nan)
        return self._preprocessor.channels.frame(values, self._names), regimes[0]

    def _learn(self, recordings: list[Recording], y: Any) -> Ints:
        n_regimes = None if self.n_regimes == "auto" else int(self.n_regimes)
        masks = allowed_transitions(self.transitions, n_regimes, self.min_length)
        specification, scaled, terms = self._specify(recordings)
        self._require_rows(scaled, terms, len(masks[0]))
        if len(masks[-1]) > 1:
            specification.require_switching(terms)
        if not self._preprocessor.varies and self.transitions is None:
            masks = [np.ones((1, 1), bool)]

        seed, run = draw_seed(self.random_state), Runner(self.verbose)
        trainer = Trainer(scaled, terms, specification.pooled, self.n_init, seed, run)
        trainer, (model, _, has_converged) = trainer.train(masks)
        self._report_doubts(has_converged, len(masks) > 1 and model.n_regimes == MOST_AUTOMATIC)

        self._n_rows, self._names = sum(map(len, scaled)), self._names_in(recordings)
        self._sample = sample_rows(trainer.series, self._n_kept(model))
        self._baseline = baseline_costs(trainer.single, trainer.sample)
        threshold = usual_threshold(model.anomalies(trainer.sample)[:, None])
        model, pieces = replace(model, min_length=int(self.min_length)), trainer.recordings
        del trainer  # its tables are as large as the series
        labels = concatenated([model.path(each) for each in pieces])
        order = np.arange(model.n_regimes)
        if self.transitions is None:
            order = order_of_labels(labels, model.n_regimes)
        return self._keep(model, labels, order, threshold)

    def _specify(self, recordings: list[Recording]) -> tuple[Specification, list[Floats], Terms]:
        """Set the preprocessor, and return the scaled recordings and their terms."""
        channels, periods = Channels.of(recordings), listed(self.season)
        covariates, drivers = (
            [channels.position(column, f"Each of {name}") for column in listed(getattr(self, name))]
            for name in ("covariates", "transition_covariates")
        )
        families = column_families(channels, self.family, covariates + drivers)
        preprocessor = fit_preprocessor(recordings, copy_lag=None, families=families)
        preprocessor.report_wild_runs(recordings)
        if self.trend or periods:
            preprocessor = replace(preprocessor, clock=Clock.of([r.index for r in recordings]))
        specification = Specification(
            preprocessor, [*self.shared] if isinstance(self.shared, set) else listed(self.shared)
        )
        if self.lags and specification.needs_origin(["lags"]):
            preprocessor = preprocessor.uncentered(
                [c for c, f in families.items() if f in ("gaussian", "student")]
            )
        if specification.needs_origin(["covariates"]):
            preprocessor = preprocessor.uncentered(covariates)
        self._preprocessor = preprocessor
        specification = replace(specification, preprocessor=preprocessor)
        scaled = [preprocessor.scale(recording) for recording in recordings]
        terms = specification.terms(
            scaled, int(self.lags), self.trend, periods, covariates, drivers
        )
        return specification, scaled, terms

    def _require_rows(self, scaled: list[Floats], terms: Terms, n_regimes: int) -> None:
        require_samples([len(each) for each in scaled])
        n_rows = sum(max(len(each) - terms.n_lags, 0) for each in scaled)
        needed = max(n_regimes * self.min_length, len(terms.parts) + 1)
        if n_rows < needed:
            raise ValueError(
                f"{n_regimes} regime(s) with min_length={self.min_length} and {len(terms.parts)} "
                f"term(s) need at least {needed + terms.n_lags} samples, and X has "
                f"{sum(map(len, scaled))}."
            )
        size = n_regimes * (len(terms.parts) + len(terms.regressed)) ** 2 * self.n_init
        require_memory(size, "These starts", "Use fewer lags, channels, regimes or n_init.")
        if terms.n_lags or len(terms.covariates):
            counts = sum(rows.present.sum(axis=1) for each in scaled for rows in terms.walk(each))
            if not np.all(counts):
                channel = self._preprocessor.scaling.used[terms.regressed[np.argmin(counts)]]
                raise ValueError(
                    f"No sample of column {self._preprocessor.channels.name(channel)!r} has all "
                    "its lags and covariates present. Use fewer of them, or fill the gaps."
                )

    def _report_doubts(self, has_converged: bool, is_at_limit: bool) -> None:
        if not has_converged:
            warn(
                f"Baum-Welch did not converge in {MAX_ITERATIONS} iterations. The model may have "
                "more regimes or terms than the series can tell apart.",
                ConvergenceWarning,
            )
        if is_at_limit:
            warn(
                f"BIC still falls at {MOST_AUTOMATIC} regimes, where the search ends. Regimes may "
                "be standing in for lags, a trend or another family. Else set n_regimes."
            )

    def _learn_more(self, recordings: list[Recording], y: Any) -> None:
        preprocessor = self._preprocessor.widened(recordings)
        self._learn_rows(in_chunks(self._model.terms, [preprocessor.scale(r) for r in recordings]))
        self._preprocessor = preprocessor

    def _learn_on(self, recording: Recording, times: Floats, n_new: int) -> None:
        """Learn from the last `n_new` rows of a series, whose others tell their regime."""
        preprocessor, model = self._preprocessor.widened([recording]), self._model
        scaled = preprocessor.apply(recording.values)[0]
        scaled = np.c_[scaled, times] if model.terms.is_timed else scaled
        with one_thread():
            state = model.state_after(scaled[:-n_new], len(scaled) - n_new >= self._n_rows)
            rows, _ = model.terms.rows(scaled[-n_new:], state.past, False)
            self._learn_rows([rows], state.belief)
        self._preprocessor = preprocessor

    def _learn_rows(self, series: list[Rows], belief: Floats | None = None) -> None:
        model, n_new = updated(self._model, series, belief), sum(map(len, series))
        share = min(self._n_kept(model) / (self._n_rows + n_new), 1)
        parts = ([self._sample], self._n_rows), (series, n_new)
        sample = Rows.joined([sample_rows(rows, max(round(share * n), 1)) for rows, n in parts])
        self._model, self._sample, self._n_rows = model, sample, self._n_rows + n_new

    def _n_kept(self, model: SwitchingModel) -> int:
        width = len(model.terms.parts) + 2 * len(self._preprocessor.scaling.used)
        return max(_KEPT_NUMBERS // width, _FEWEST_KEPT_ROWS)

    def _labels(self, recording: Recording) -> Ints:
        scaled = self._scale(recording)
        with one_thread():
            return self._model.path(scaled)

    def _likelihood(self, X: Any) -> tuple[float, int]:
        """Return the log-likelihood, and the number of rows that count in it."""
        self.check_is_fitted()
        model, scaling, total, n_rows = self._model, self._preprocessor.scaling, 0.0, 0
        log_spreads = np.log(scaling.spread[scaling.used])
        with one_thread():
            for recording in read_recordings(X, self._is_named):
                for rows, _, _, costs in model.filtered(model.terms.walk(self._scale(recording))):
                    is_counted = model.counted(rows)
                    total -= costs.sum() + is_counted.sum(axis=0)[: len(log_spreads)] @ log_spreads
                    n_rows += int(is_counted.any(axis=1).sum())
        return float(total), n_rows

    def _predictive_losses(self, scaled: Floats) -> Floats:
        return deviances(self._model, scaled, self._baseline)

    def _one_step(self, scaled: Floats) -> Floats:
        model, parts = self._model, []
        for posterior in model.filtered(model.terms.walk(scaled)):
            parts.append(expected_rows(model, posterior.rows, posterior.predicted))
        return np.concatenate(parts)

    def _simulate(
        self, recording: Recording, weights: Any, n_steps: int, draw: Any = None
    ) -> Floats:
        self.check_is_fitted()
        if len(recording.values) < self._model.terms.n_lags:
            raise ValueError(
                f"history needs at least {self.lags} samples, and has {len(recording.values)}."
            )
        with one_thread():
            state = self._model.filter(self._model.start(), self._scale(recording)).state
            rows = self._rows_ahead("simulate", state.time[0] + 1, n_steps)
            weights = self._check_weights(state.belief if weights is None else weights)
            path = blend_path(self._model, rows, np.nan_to_num(state.past[1]), weights)
        return self._preprocessor.unscale(path, np.nan)[None]

    def _rows_ahead(self, method: str, first_time: float, n_rows: int) -> Rows:
        terms = self._model.terms
        if len(terms.covariates) or len(terms.transition_covariates):
            raise ValueError(
                f"A model with covariates cannot {method}, because it has no model of them. "
                "RegimeForecaster takes their future values."
            )
        width = self._sample.scaled.shape[1]
        require_memory(
            n_rows * (4 * width + len(terms.parts)) * self.n_regimes_, "These rows", "Take fewer."
        )
        future = np.zeros((n_rows, width))
        future[:, -1] = first_time + np.arange(n_rows)
        return future_rows(self._model, future)

    def _estimates(self) -> Estimates:
        return Estimates(self._model, self._preprocessor, self._names)

    def _names_in(self, recordings: list[Recording]) -> list[Any]:
        channels = self._preprocessor.channels
        if channels.names is None and recordings[0].series_name is not None:
            return [recordings[0].series_name]
        return list(channels.names or range(channels.count))

    @property
    def _is_named(self) -> IsNamed:
        def is_named(name: Any, position: int) -> bool:
            if isinstance(self.family, Mapping):
                return self.family.get(name, self.family.get(position)) == "categorical"
            is_covariate = name in listed(self.covariates) + listed(self.transition_covariates)
            is_for_all = isinstance(self.family, str) and self.family == "categorical"
            return is_for_all and not is_covariate

        return is_named

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return settings for sktime's estimator checks."""
        return [{"random_state": 0, "n_init": 2}, {"n_regimes": 2, "lags": 1, "family": "student"}]
