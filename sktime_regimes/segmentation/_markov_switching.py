"""A hidden Markov or switching regression model that the user states, and can read."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning

from .._algorithms.emissions.base import Rows
from .._algorithms.emissions.terms import Terms
from .._algorithms.evaluation.matching import order_of_labels
from .._algorithms.hmm.chain import walk
from .._algorithms.numerics.arrays import CHUNK, Floats, Ints, concatenated, require_memory
from .._algorithms.streaming.alarm import usual_threshold
from .._algorithms.switching.fitting.em import MAX_ITERATIONS, updated
from .._algorithms.switching.fitting.robust import train_without_wild
from .._algorithms.switching.fitting.training import MOST_AUTOMATIC, Trainer, in_chunks, sample_rows
from .._algorithms.switching.model import FilterState, SwitchingModel
from .._algorithms.switching.paths import blend_path, draw_paths, expected_rows, future_rows
from .._algorithms.switching.scoring import baseline_costs, deviances
from .._algorithms.switching.wild import Run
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
from .._input.clock import Span, is_plain
from .._input.idle import without_calendars
from .._input.messages import warn
from .._input.preprocessor import Preprocessor
from .._input.reading import FEWEST_SAMPLES, Recording, read_recordings, require_samples
from ._estimates import Estimates
from ._likelihood import Likelihood, likelihood_of
from ._segmenter import Segmenter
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
    preprocessor_for,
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
        Columns of X, by name or position or as a mask, that are regressors and are not modelled. A
        category gets a coefficient for each level but the first.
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
    outliers : {"ignore", "keep"}, default="ignore"
        A value is wild if every regime misses it by about ten standard deviations, for a few rows
        at most. "ignore" leaves it out of the estimates and of the regimes' probabilities. "keep"
        is plain maximum likelihood. `log_likelihood`, `aic` and `bic` count it in both.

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
        "outliers": [options("ignore", "keep")],
    }

    _model: SwitchingModel  # type: ignore[assignment]
    _sample: Rows
    # Where the latest training series ended: on its clock, and for the filter.
    _span: Span | None = None
    _end: FilterState | None = None
    # The wild values that training has left out.
    _n_wild = 0
    _test_params = [
        {"random_state": 0, "n_init": 2},
        {"n_regimes": 2, "lags": 1, "family": "student"},
    ]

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
        outliers: str = "ignore",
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
        self.outliers = outliers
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

        It is given the first `lags` rows of each recording. Every other value counts, wild or not.
        """
        return self._likelihood(X, is_conditional=True).total

    def aic(self, X: Any) -> float:
        """Return Akaike's criterion, ``2 * n_parameters - 2 * log_likelihood``. Lower is better.

        Here the likelihood includes the first `lags` rows, so that lag orders can be compared.
        """
        return 2 * self._model.n_parameters - 2 * self._likelihood(X, is_conditional=False).total

    def bic(self, X: Any) -> float:
        """Return Schwarz's criterion: as `aic`, but a parameter costs the log of the rows."""
        total, n_rows = self._likelihood(X, is_conditional=False)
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
        train = train_without_wild if self.outliers == "ignore" else Trainer.train
        trainer, (model, _, has_converged) = train(trainer, masks)
        self._report_wild(model, scaled, trainer.recordings, None)
        self._report_doubts(has_converged, len(masks) > 1 and model.n_regimes == MOST_AUTOMATIC)

        self._n_rows, self._names = sum(map(len, scaled)), self._names_in(recordings)
        self._sample = sample_rows(trainer.series, self._n_kept(model))
        self._baseline = baseline_costs(trainer.single, trainer.sample)
        threshold = usual_threshold(model.anomalies(trainer.sample)[:, None])
        model = replace(model, min_length=int(self.min_length))
        del trainer  # its tables are as large as the series
        labels = concatenated([model.path(each) for each in scaled])
        order = np.arange(model.n_regimes)
        if self.transitions is None:
            order = order_of_labels(labels, model.n_regimes)
        labels = self._keep(model, labels, order, threshold)
        self._span = Span.of([recording.index for recording in recordings])
        self._end = self._model.state_after(scaled[-1])
        return labels

    def _specify(self, recordings: list[Recording]) -> tuple[Specification, list[Floats], Terms]:
        """Set the preprocessor, and return the scaled recordings and their terms."""
        channels, periods, shared = (
            Channels.of(recordings),
            listed(self.season),
            listed(self.shared),
        )
        covariates, drivers = (
            channels.positions(listed(getattr(self, name)), name)
            for name in ("covariates", "transition_covariates")
        )
        families = column_families(channels, self.family, covariates + drivers)
        lagged = [
            c for c, name in families.items() if self.lags and name in ("gaussian", "student")
        ]
        regressors, is_timed = (
            {"lags": lagged, "covariates": covariates},
            self.trend or bool(periods),
        )
        self._preprocessor = preprocessor_for(recordings, families, shared, regressors, is_timed)
        if isinstance(self.family, str) and self.family == "auto":
            self._preprocessor = without_calendars(self._preprocessor, recordings)
        specification = Specification(self._preprocessor, shared)
        scaled = [self._preprocessor.scale(recording) for recording in recordings]
        terms = specification.terms(
            scaled, int(self.lags), self.trend, periods, covariates, drivers
        )
        return specification, scaled, terms

    def _require_rows(self, scaled: list[Floats], terms: Terms, n_regimes: int) -> None:
        require_samples([sum(map(len, scaled))])  # many brief recordings will do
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

    def _report_wild(
        self, model: SwitchingModel, given: list[Floats], kept: list[Floats], run: Run | None
    ) -> None:
        """Count the values that are `given` and not `kept`, and warn once they recur.

        The rows that one of them, or a `run` before them, has spoilt as a lag do not count.
        """
        found, last = [], -1 - run.age if run else -np.inf
        for number, (before, after) in enumerate(zip(given, kept)):
            if after is not before:
                rows = np.flatnonzero(np.any(np.isnan(after) & ~np.isnan(before), axis=1))
                is_echo = np.diff(rows, prepend=last) <= model.terms.n_lags
                where = f" of recording {number}" * (len(given) > 1)
                found += [f"row {row}{where}" for row in rows[~is_echo]]
        self._n_wild += len(found)
        if found and self._n_wild > 1:
            warn(
                f"{self._n_wild} wild values, such as in {found[0]}, lie far from what any regime "
                "predicts, and are left out of the fit. If they are events of their own, pass "
                "outliers='keep'. For long tails, try family='student' or 'negative_binomial'."
            )

    def _learn_more(self, recordings: list[Recording], y: Any) -> None:
        preprocessor, (first, *_) = self._preprocessor.widened(recordings), recordings
        if len(recordings) == 1 and (scaled := self._continuation(preprocessor, first)) is not None:
            assert self._span is not None
            self._learn_rows([scaled], self._end)
            self._span = self._span.extended(first.index)
        else:
            self._learn_rows([preprocessor.scale(each) for each in recordings], None)
            index = recordings[-1].index
            if self._span is not None and len(index) < FEWEST_SAMPLES:  # too few to show a step
                self._span = self._span.extended(index)
            else:
                self._span = Span.of([index])
        self._preprocessor = preprocessor

    def _continuation(self, preprocessor: Preprocessor, recording: Recording) -> Floats | None:
        """Return the scaled recording if it goes on from the end of training, and else None.

        Its index tells. One that has none does if it is too short to be a recording of its own, or
        if that makes it likelier.
        """
        if self._span is None or self._end is None:
            return None
        if not is_plain(recording.index):
            follows = self._span.is_followed_by(recording.index)
            return preprocessor.scale(recording) if follows else None
        model, (values, _) = self._model, preprocessor.apply(preprocessor.channels.align(recording))
        anew = later = values
        if model.terms.is_timed:
            times = np.arange(len(values))
            anew, later = np.c_[values, times], np.c_[values, times + self._end.time + 1]
        if len(values) < FEWEST_SAMPLES:
            return later
        rows_of = partial(model.terms.walk, n_given=model.terms.n_lags)
        if_later = model.log_likelihood(rows_of(later, self._end.past), self._end)
        return later if if_later > model.log_likelihood(rows_of(anew)) else None

    def _learn_on(self, values: Floats, times: Floats, n_new: int) -> None:
        """Learn from the last `n_new` rows of aligned `values`, whose others tell their regime."""
        scaling, model = self._preprocessor.scaling.widened([values]), self._model
        preprocessor = replace(self._preprocessor, scaling=scaling)
        scaled = preprocessor.apply(values)[0]
        scaled = np.c_[scaled, times] if model.terms.is_timed else scaled
        with one_thread():
            state = model.state_after(scaled[:-n_new], len(scaled) - n_new >= self._n_rows)
            self._learn_rows([scaled[-n_new:]], state)
        self._preprocessor, self._span = preprocessor, None

    def _learn_rows(self, scaled: list[Floats], before: FilterState | None) -> None:
        """Learn from some recordings, or from the rows that follow a state `before` them."""
        kept = [self._model.without_wild(each, before) for each in scaled]
        series = in_chunks(self._model.terms, kept, before and before.past)
        model, n_new = updated(self._model, series, before), sum(map(len, series))
        end = model.filter(before, scaled[-1]).state if before else model.state_after(scaled[-1])
        share = min(self._n_kept(model) / (self._n_rows + n_new), 1)
        parts = ([self._sample], self._n_rows), (series, n_new)
        sample = Rows.joined([sample_rows(rows, max(round(share * n), 1)) for rows, n in parts])
        self._report_wild(model, scaled, kept, before and before.run)
        self._model, self._end = model, end
        self._sample, self._n_rows = sample, self._n_rows + n_new

    def _n_kept(self, model: SwitchingModel) -> int:
        width = len(model.terms.parts) + 2 * len(self._preprocessor.scaling.used)
        return max(_KEPT_NUMBERS // width, _FEWEST_KEPT_ROWS)

    def _scale(self, recording: Recording) -> Floats:
        """Warn of a long excursion, since no range keeps it out."""
        scaled = super()._scale(recording)
        if self._model.fences is not None:
            far = self._model.far_rows(scaled[:CHUNK])
            if 2 * len(far.places) > max(min(len(scaled), CHUNK), FEWEST_SAMPLES):
                warn(
                    "Most of X lies outside the range of the training data, where no regime fits, "
                    "and gets the nearest. Does X have other units?"
                )
        return scaled

    def _labels(self, recording: Recording) -> Ints:
        scaled = self._scale(recording)
        with one_thread():
            return self._model.path(scaled)

    def _likelihood(self, X: Any, is_conditional: bool) -> Likelihood:
        self.check_is_fitted()
        recordings = read_recordings(X, self._is_named)
        with one_thread():
            return likelihood_of(
                self._model, self._preprocessor, recordings, self._n_rows, is_conditional
            )

    def _without_wild(self, recording: Recording) -> Floats:
        """A surprise within the range of the other values distorts no summary, and stays."""
        scaled = self._preprocessor.scale(recording)
        kept = replace(self._model, terms=self._model.terms.of_all_values()).without_wild(scaled)
        is_within = (np.fmin.reduce(kept) <= scaled) & (scaled <= np.fmax.reduce(kept))
        return np.where(is_within, scaled, np.nan)[:, : len(self._preprocessor.scaling.used)]

    def _predictive_losses(self, scaled: Floats) -> Floats:
        return deviances(self._model, scaled, self._baseline)

    def _one_step(self, scaled: Floats) -> Floats:
        model, parts = self._model, []
        scaled = model.without_wild(scaled, looks_ahead=False)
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
