"""A hidden Markov or switching regression model that the user states, and can read."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.exceptions import ConvergenceWarning

from .._algorithms.emissions.base import Rows
from .._algorithms.emissions.families import WITH_ZEROS
from .._algorithms.emissions.terms import Terms
from .._algorithms.evaluation.matching import order_of_labels
from .._algorithms.features.choices import MAX_INPUTS
from .._algorithms.numerics.arrays import CHUNK, Flags, Floats, Ints, concatenated, require_memory
from .._algorithms.numerics.parameters import given
from .._algorithms.streaming.alarm import usual_threshold
from .._algorithms.switching.fitting.em import MAX_ITERATIONS, Fit, updated
from .._algorithms.switching.fitting.robust import train_without_wild
from .._algorithms.switching.fitting.sizes import Size, select_size
from .._algorithms.switching.fitting.stated import Statement, Values
from .._algorithms.switching.fitting.training import MOST_AUTOMATIC, Trainer, in_chunks, sample_rows
from .._algorithms.switching.model import FilterState, SwitchingModel
from .._algorithms.switching.paths import blend_path, expected_rows
from .._algorithms.switching.scoring import baseline_costs, deviances
from .._algorithms.switching.states import MOST_STATES
from .._algorithms.switching.wild import Run
from .._base.parameters import (
    AUTO,
    BOOLEAN,
    COUNT,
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
from .._input.labels import Labels, accuracy, read_labels
from .._input.messages import warn
from .._input.preprocessor import Preprocessor
from .._input.reading import FEWEST_SAMPLES, Recording, require_samples
from ._estimates import Estimates
from ._inference import Inference
from ._likelihood import likelihood_of
from ._specification import (
    FAMILY,
    LINEAR,
    MATRIX,
    MOST_REGIMES,
    SEASON,
    SHARED,
    Specification,
    allowed_transitions,
    column_families,
    covariate_list,
    covariates_by_column,
    listed,
    preprocessor_for,
)
from ._stated import Key, harmonics_in, read_values, regime_names, supported, with_stated_levels

# Standard errors come from training rows of about this many numbers in all, or this many rows.
_KEPT_NUMBERS = 2**17
_FEWEST_KEPT_ROWS = 2048


class MarkovSwitchingSegmenter(Predictive, Inference):
    """A hidden Markov model or a switching regression, as you state it, fitted by Baum-Welch.

    A Markov chain picks a regime for each row, and the regime gives the row a density. With only
    `n_regimes`, each regime has a mean and a full covariance. Gaussian and Student columns can be
    regressed on their past, on time and on covariates. Counts, gamma and categories can follow
    covariates through a link. Those columns, and angles, are independent given the regime.

    `transform` is Viterbi's path. The weights are the smoothed probabilities, whose largest may
    name another regime. Both look ahead; `stream()` gives the filtered probabilities.

    Parameters
    ----------
    n_regimes : int or "auto", default="auto"
        At most 64. "auto" takes the best by BIC, up to 16, or else those that are named by labels,
        `fixed` or `initial`.
    lags : int or "auto", default=0
        The order of a vector autoregression: each column depends on the past of all. "auto" takes
        the best by BIC, up to 16.
    trend : bool, default=False
        A slope in time. Time follows an index of dates, periods or numbers, and else counts rows.
        Its unit is the median step of the training index.
    season : float or list of float, optional
        Periods, in those steps. Each adds as many harmonics as BIC chooses.
    covariates : list, or dict of column to list, optional
        Columns of X, by name or position or as a mask, that are regressors and are not modelled. A
        category gets a coefficient for each level but the first. A list applies to the Gaussian and
        Student columns, or to all if there are none. A dict says which each column has.
    family : str or dict of column to str, default="auto"
        "gaussian", "student", "poisson", "negative_binomial", "gamma", "categorical", or "degrees"
        or "radians" for von Mises' angles. "auto", also for a column that a dict leaves out, is
        "categorical" for the bool and category dtypes, and else "gaussian". Beside a Student
        column, Gaussian ones join its multivariate t. A gamma column with zeros gets a mass at 0.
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
    fixed : dict or DataFrame, optional
        Parameters to hold: from ``(regime, channel, term)`` to a value, or a table like that of
        `describe_parameters`. The rest are estimated given them. With all held, X only names the
        columns, and sets where time begins.
    initial : dict or DataFrame, optional
        Starting values, in the same forms.
    use_labels : bool, default=False
        Whether `y` has the regime of some rows, in any form of labels. Training holds those rows to
        it, and the regimes take those names.
    autoregression : {"intercept", "mean"}, default="intercept"
        With "mean", Hamilton's form, lags act on the deviations from their own regimes' means. It
        takes ``n_regimes ** (lags + 1)`` states, of at most 1,024.
    durations : {"geometric", "negative_binomial"}, default="geometric"
        The second gives visits a typical length, by up to 64 phases in each regime.
    n_components : int, default=1
        The Gaussian or Student columns follow a mixture of so many densities in each regime.
    covariance : {"full", "diagonal"}, default="full"

    Attributes
    ----------
    n_regimes_ : int
    classes_ : ndarray of shape (n_regimes_,)
        0, 1, ..., in order of first appearance unless `transitions`, `fixed` or `initial` numbers
        them. With `use_labels`, the sorted labels and then any unnamed regimes.

    Examples
    --------
    >>> import numpy as np
    >>> from sktime_regimes import MarkovSwitchingSegmenter
    >>> calls = np.random.default_rng(0).poisson(np.repeat([2, 9, 2], 200))
    >>> model = MarkovSwitchingSegmenter(family="poisson", random_state=0).fit(calls)
    >>> model.describe_parameters().round(2)
       regime channel  term  estimate  std_error
    0       0       0  rate      2.08       0.07
    1       1       0  rate      8.47       0.21
    """

    _constraints = {
        **Inference._constraints,
        "n_regimes": [whole(1, MOST_REGIMES), AUTO],
        "lags": [whole(0), AUTO],
        "trend": [BOOLEAN],
        "season": [SEASON, None],
        "family": [FAMILY],
        "shared": [SHARED],
        "transitions": [options("left_to_right"), MATRIX, None],
        "min_length": [COUNT],
        "n_init": [COUNT],
        "outliers": [options("ignore", "keep")],
        "use_labels": [BOOLEAN],
        "autoregression": [options("intercept", "mean")],
        "durations": [options("geometric", "negative_binomial")],
        "n_components": [COUNT],
        "covariance": [options("full", "diagonal")],
    }

    _model: SwitchingModel  # type: ignore[assignment]
    # Where the latest training series ended: on its clock, and for the filter.
    _span: Span | None = None
    _end: FilterState | None = None
    # The wild values that training has left out.
    _n_wild = 0
    _test_params = [
        {"random_state": 0, "n_init": 2},
        {"n_regimes": 2, "lags": 1, "family": "student", "n_init": 1},
    ]

    def __init__(
        self,
        n_regimes: int | str = "auto",
        lags: int | str = 0,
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
        fixed: Any = None,
        initial: Any = None,
        use_labels: bool = False,
        autoregression: str = "intercept",
        durations: str = "geometric",
        n_components: int = 1,
        covariance: str = "full",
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
        self.fixed = fixed
        self.initial = initial
        self.use_labels = use_labels
        self.autoregression = autoregression
        self.durations = durations
        self.n_components = n_components
        self.covariance = covariance
        super().__init__()

    def _learn(self, recordings: list[Recording], y: Any) -> Ints | None:
        known = self._known(y, recordings)
        if keys := self._keys:
            recordings = [with_stated_levels(each, keys) for each in recordings]
        n_regimes = None if self.n_regimes == "auto" else int(self.n_regimes)
        if np.ndim(self.transitions) == 2:
            n_regimes = n_regimes or len(self.transitions)
        classes = regime_names(known.classes.tolist() if known else [], keys, n_regimes)
        n_regimes = n_regimes if classes is None else len(classes)
        check_arguments("fit", self._constraints, n_regimes=n_regimes or "auto")
        masks = allowed_transitions(self.transitions, n_regimes, self.min_length)

        seed = draw_seed(self.random_state)
        train = partial(self._trained, recordings, masks, classes, known and known.codes, seed)
        if self.lags == "auto":
            self._preprocessor, trainer, fit = self._best_lags(train, recordings, len(masks[0]))
        else:
            trainer, fit = train(int(self.lags))
        model, scaled = fit.model, [self._preprocessor.scale(each) for each in recordings]
        self._report_wild(model, scaled, trainer.recordings, None)
        self._report_doubts(fit, len(masks) > 1 and model.n_regimes == MOST_AUTOMATIC)
        _require_labels_met(model, trainer.series)

        self._n_rows = sum(map(len, scaled))
        self._sample = sample_rows(trainer.series, self._n_kept(model), model.is_expanded)
        self._baseline = baseline_costs(trainer.single, trainer.sample)
        threshold = usual_threshold(model.anomalies(trainer.sample)[:, None])
        model = replace(model, min_length=int(self.min_length))
        del trainer  # its tables are as large as the series
        labels = concatenated([model.path(each) for each in scaled])
        order = np.arange(model.n_regimes)
        if self.transitions is None and classes is None:
            order = order_of_labels(labels, model.n_regimes)
        labels = self._keep(model, labels, order, threshold)
        self._span = Span.of([recording.index for recording in recordings])
        self._end = self._model.state_after(scaled[-1])
        if classes is None:
            return labels
        self.classes_ = classes
        return None

    def _trained(
        self,
        recordings: list[Recording],
        masks: list[Flags],
        classes: NDArray[Any] | None,
        labels: Ints | None,
        seed: int,
        n_lags: int,
    ) -> tuple[Trainer, Fit]:
        """Set the preprocessor, and fit the best of the `masks` with so many lags."""
        specification, scaled, terms = self._specify(recordings, n_lags)
        statement = self._statement(specification, classes)
        masks = supported(statement, terms, masks)
        if self.fixed is None:
            self._require_rows(scaled, terms, len(masks[0]))
        if len(masks[-1]) > 1:
            specification.require_switching(terms)
        if not self._preprocessor.varies and self.transitions is None and classes is None:
            masks = [np.ones((1, 1), bool)]
        trainer = Trainer(
            scaled, terms, specification.pooled, self.n_init, seed, Runner(self.verbose)
        )
        train = train_without_wild if self.outliers == "ignore" else Trainer.train
        trainer, fit = train(replace(trainer, statement=statement, labels=labels), masks)
        if self.fixed is not None and fit.model.n_parameters:
            self._require_rows(scaled, terms, len(masks[0]))
        return trainer, fit

    def _best_lags(
        self, train: Callable[[int], tuple[Trainer, Fit]], recordings: list[Recording], size: int
    ) -> tuple[Preprocessor, Trainer, Fit]:
        """Add lags until two in a row have raised BIC, or the rows or the states run out."""
        if any(" lag " in str(term) for *_, term in self._keys):
            raise ValueError("lags='auto' cannot keep to stated lags. Give their number.")
        n_rows, width = sum(len(each.values) for each in recordings), recordings[0].values.shape[1]

        def fit(n_lags: int) -> tuple[tuple[Preprocessor, Trainer, Fit], Size]:
            trainer, found = train(n_lags)
            total, n = likelihood_of(found.model, self._preprocessor, recordings, n_rows, False)
            penalty = found.model.n_parameters * np.log(max(n, 1)) / 2
            return (self._preprocessor, trainer, found), Size(n_lags, -total, penalty)

        most = np.clip(min(n_rows // (4 * size), MAX_INPUTS) // width, 1, MOST_AUTOMATIC)
        if self.autoregression == "mean":
            most = min(most, max(int(np.log(MOST_STATES / 2) / np.log(max(size, 2))) - 1, 1))
        return select_size(fit, range(most + 1))

    def _specify(
        self, recordings: list[Recording], n_lags: int
    ) -> tuple[Specification, list[Floats], Terms]:
        """Set the preprocessor, and return the scaled recordings and their terms."""
        channels, shared, keys = Channels.of(recordings), listed(self.shared), self._keys
        self._names = _names_in(channels, recordings[0])
        covariates = channels.positions(covariate_list(self.covariates), "covariates")
        drivers = channels.positions(listed(self.transition_covariates), "transition_covariates")
        families = column_families(channels, self.family, covariates + drivers)
        named = {(str(channel), term) for _, channel, term in keys}
        for c in [c for c, name in families.items() if name == "gamma"]:
            has_zeros = any(np.any(channels.in_order(each)[:, c] == 0) for each in recordings)
            if has_zeros or (str(self._names[c]), "P(0)") in named:
                families[c] = WITH_ZEROS
        lagged = [c for c, name in families.items() if n_lags and name in LINEAR]
        harmonics = harmonics_in(listed(self.season), keys)
        kept = [c for c in families if str(self._names[c]) in dict(named)]
        self._preprocessor = preprocessor_for(
            recordings,
            families,
            shared,
            {"lags": lagged, "covariates": covariates},
            self.trend or bool(harmonics),
            kept + (covariates + drivers) * bool(keys),
        )
        by_column = covariates_by_column(channels, self.covariates, families)
        if isinstance(self.family, str) and self.family == "auto" and not keys:
            self._preprocessor = without_calendars(self._preprocessor, recordings)
        is_diagonal = self.covariance == "diagonal"
        specification = Specification(self._preprocessor, shared, by_column, is_diagonal)
        scaled = [self._preprocessor.scale(recording) for recording in recordings]
        return (
            specification,
            scaled,
            specification.terms(scaled, n_lags, self.trend, harmonics, drivers),
        )

    def _statement(self, specification: Specification, classes: NDArray[Any] | None) -> Statement:
        given_values = {
            name: read_values(getattr(self, name), name) for name in ("fixed", "initial")
        }

        def values(model: SwitchingModel) -> tuple[Values, Values]:
            names = np.arange(model.n_regimes) if classes is None else classes
            estimates = Estimates(model, specification.preprocessor, self._names, names)
            fixed, initial = (estimates.stated(own, name) for name, own in given_values.items())
            first = estimates.values(given(fixed, initial), specification.absent)
            return first, estimates.values(fixed, specification.absent)

        return Statement(
            int(self.n_components),
            self.autoregression == "mean",
            self.durations == "negative_binomial",
            values if self._keys or specification.absent else None,
            any("season " in str(term) for *_, term in self._keys),
        )

    @property
    def _keys(self) -> list[Key]:
        return [*read_values(self.fixed, "fixed"), *read_values(self.initial, "initial")]

    @property
    def _seeks_regimes(self) -> bool:
        return super()._seeks_regimes and self.fixed is None

    def _known(self, y: Any, recordings: list[Recording]) -> Labels | None:
        if not self.use_labels:
            return None
        if y is None or not len((known := read_labels(y, recordings)).classes):
            raise ValueError("use_labels=True needs y, with the regime of at least one row.")
        return known

    def _accuracy(self, true: Labels, found: NDArray[Any]) -> float:
        if self.use_labels:
            return accuracy(true, found)
        return super()._accuracy(true, pd.Index(self.classes_).get_indexer(found))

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

    def _report_doubts(self, fit: Fit, is_at_limit: bool) -> None:
        if not fit.has_converged:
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
        labels = None
        if self.use_labels and y is not None:
            codes, names = read_labels(y, recordings)
            if new := [name for name in names.tolist() if name not in self.classes_.tolist()]:
                raise ValueError(f"y has {new}, but the regimes are {self.classes_.tolist()}.")
            labels = np.r_[pd.Index(self.classes_).get_indexer(names), -1][codes]
        if len(recordings) == 1 and (scaled := self._continuation(preprocessor, first)) is not None:
            assert self._span is not None
            self._learn_rows([scaled], self._end, labels)
            self._span = self._span.extended(first.index)
        else:
            self._learn_rows([preprocessor.scale(each) for each in recordings], None, labels)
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

    def _learn_rows(
        self, scaled: list[Floats], before: FilterState | None, labels: Ints | None = None
    ) -> None:
        """Learn from some recordings, or from the rows that follow a state `before` them."""
        kept = [self._model.without_wild(each, before) for each in scaled]
        if labels is None and self._sample.regimes.size:
            labels = np.full(sum(map(len, scaled)), -1)
        series = in_chunks(self._model.terms, kept, before and before.past, labels)
        _require_labels_met(self._model, series)
        model, n_new = updated(self._model, series, before), sum(map(len, series))
        end = model.filter(before, scaled[-1]).state if before else model.state_after(scaled[-1])
        share = min(self._n_kept(model) / (self._n_rows + n_new), 1)
        parts = ([self._sample], self._n_rows), (series, n_new)
        sample = Rows.joined(
            [sample_rows(rows, max(round(share * n), 1), model.is_expanded) for rows, n in parts]
        )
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

    def _labels(self, recording: Recording) -> NDArray[Any]:
        scaled = self._scale(recording)
        with one_thread():
            return self.classes_[self._model.path(scaled)]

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
            parts.append(expected_rows(model.by_state, posterior.rows, posterior.predicted))
        return np.concatenate(parts)

    def _simulate(
        self, recording: Recording, weights: Any, n_steps: int, draw: Any = None
    ) -> Floats:
        self.check_is_fitted()
        if len(recording.values) < self._model.terms.n_lags:
            raise ValueError(
                f"history needs at least {self.lags_} samples, and has {len(recording.values)}."
            )
        with one_thread():
            state = self._model.filter(self._model.start(), self._scale(recording)).state
            rows = self._rows_ahead("simulate", state.time[0] + 1, n_steps)
            weights = self._model.weights(state.belief) if weights is None else weights
            weights = self._model.layout.moves.spread(self._check_weights(weights))
            path = blend_path(self._model.by_state, rows, np.nan_to_num(state.past[1]), weights)
        return self._preprocessor.unscale(path, np.nan)[None]

    @property
    def _is_named(self) -> IsNamed:
        def is_named(name: Any, position: int) -> bool:
            if isinstance(self.family, Mapping):
                return self.family.get(name, self.family.get(position)) == "categorical"
            is_covariate = name in covariate_list(self.covariates) + listed(
                self.transition_covariates
            )
            is_for_all = isinstance(self.family, str) and self.family == "categorical"
            return is_for_all and not is_covariate

        return is_named


def _names_in(channels: Channels, first: Recording) -> list[Any]:
    if channels.names is None and first.series_name is not None:
        return [first.series_name]
    return list(channels.names or range(channels.count))


def _require_labels_met(model: SwitchingModel, series: list[Rows]) -> None:
    if not series[0].regimes.size or (model.chain.allowed.all() and model.chain.start.all()):
        return
    for posterior, _ in model.smoothed(series):
        known, found = posterior.rows.regimes[:, 0], model.weights(posterior.beliefs[1:])
        if np.any((known >= 0) & (known != found.argmax(axis=1))):
            raise ValueError("The labels in y need a transition or a start that the chain forbids.")
