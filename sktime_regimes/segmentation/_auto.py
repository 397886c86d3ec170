"""Recurring regimes with nothing to set."""

from collections.abc import Iterator
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.base import clone

from .._algorithms.auto.alternatives import differs, proposals
from .._algorithms.auto.candidate import Candidate
from .._algorithms.auto.choice import Choice, choose, clear_alternative
from .._algorithms.auto.constraints import Constrained
from .._algorithms.auto.readings import EVIDENCE, Study, season_of
from .._algorithms.auto.series import Controls, Series
from .._algorithms.changes.discovered import THRESHOLD, DiscoveredModel
from .._algorithms.evaluation.matching import order_of_labels
from .._algorithms.numerics.arrays import Floats, Ints, concatenated
from .._base.parameters import (
    AUTO,
    COUNT,
    POSITIVE,
    check_arguments,
    check_parameters,
    draw_seed,
    options,
    whole,
)
from .._base.running import Runner
from .._input.categories import IsNamed, none_named
from .._input.channels import Channels
from .._input.checks.stamps import report_uneven
from .._input.checks.wraps import report_wraps
from .._input.clock import Clock, Span
from .._input.idle import without_idle_categories
from .._input.preprocessor import Preprocessor, fit_preprocessor
from .._input.reading import Recording, read_recordings, require_samples
from ._segmenter import Segmenter
from ._specification import SEASON, listed, report_long_periods

# A series must hold this many windows.
_FEWEST_WINDOWS = 6


class AutoSegmenter(Segmenter):
    """Find the changes in a series, and the regimes that recur, with nothing to set.

    A series can be cut in several true ways: an ECG into beats, or into rhythms. So there are four
    kinds of `evidence`. `fit` chooses one, `evidence_` says which, and `alternatives` shows what
    the others find. Time grows in proportion to length.

    The weights are probabilities, on a scale that is set from the training series. `transform` is
    the best path, which may leave the likeliest regime of a row. It looks ahead; `stream()` does
    not. A steady trend, cycle or season makes no boundary.

    Parameters
    ----------
    n_regimes : int or "auto", default="auto"
        The number of regimes to fit. A warning says if some of them stay unused.
    random_state : int, RandomState or Generator, optional
        Draws the windows.
    n_jobs : int, optional
        The number of threads. They pay on series of about 100,000 samples or more.
    verbose : bool, default=False
        Show a progress bar.
    n_changes : int or "auto", default="auto"
        The exact number of changes in the training series. Another series gets that number if it
        fits about as well there, and else as many as the fitted model finds.
    min_length : int, default=1
        No segment has fewer samples than this, in any series that has as many. A stream cannot
        look ahead, and is not held to it.
    sensitivity : float, default=1.0
        A larger value finds more changes. Try 0.25 to 4.
    evidence : {"auto", "levels", "dynamics", "spectra", "shapes"}, default="auto"
        What differs between regimes. "levels" are the values taken: mean, spread and correlation,
        with no memory, in visits as short as one row. "dynamics" adds slopes, lags and a season.
        "spectra" are the amplitudes in frequency bands, and "shapes" the patterns that repeat.
    window : int or "auto", default="auto"
        The number of rows that are summarised or compared at a time. Levels and dynamics take
        their median, and 1 means single rows. Spectra need at least 4, and shapes 8.
    season : float, list of float, None or "auto", default="auto"
        The periods that the dynamics subtract, in median steps of the index. "auto" finds up to
        two, if they matter.

    Attributes
    ----------
    n_regimes_ : int
        The number of regimes in the model.
    classes_ : ndarray of shape (n_regimes_,)
        0, 1, ..., in order of first appearance.
    evidence_ : str
        What the model looks at, the parameters that ask for it, and why it was chosen. If it finds
        no change, this names any other evidence that shows clear regimes.

    Examples
    --------
    >>> import numpy as np
    >>> from sktime_regimes import AutoSegmenter
    >>> x = np.random.default_rng(0).normal(size=900) + np.repeat([0, 5, 0], 300)
    >>> AutoSegmenter(random_state=0).fit_predict(x)
            ilocs  labels
    0    [0, 300)       0
    1  [300, 600)       1
    2  [600, 900)       0
    """

    _constraints = {
        **Segmenter._constraints,
        "n_changes": [whole(0), AUTO],
        "min_length": [COUNT],
        "sensitivity": [POSITIVE],
        "evidence": [options("auto", *EVIDENCE)],
        "window": [COUNT, AUTO],
        "season": [SEASON, None, AUTO],
    }

    _model: DiscoveredModel
    # The time of the training series, if it was a single one.
    _span: Span | None = None
    # Models of release 0.3 and before take all values beyond their range for gaps.
    _admits_excursions = False
    # What `evidence_` adds to the model's own words.
    _remark = ""
    _test_params = [{"random_state": 0}, {"n_regimes": 2}]

    def __init__(
        self,
        n_regimes: int | str = "auto",
        random_state: Any = None,
        n_jobs: int | None = None,
        verbose: int = False,
        n_changes: int | str = "auto",
        min_length: int = 1,
        sensitivity: float = 1.0,
        evidence: str = "auto",
        window: int | str = "auto",
        season: Any = "auto",
    ) -> None:
        self.n_regimes = n_regimes
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.n_changes = n_changes
        self.min_length = min_length
        self.sensitivity = sensitivity
        self.evidence = evidence
        self.window = window
        self.season = season
        super().__init__()

    @property
    def evidence_(self) -> str:
        """What the model looks at, the parameters that ask for it, and why it was chosen."""
        return self._model.describe() + self._remark

    def alternatives(self, X: Any, n: int = 5) -> list["AutoSegmenter"]:
        """Return up to `n` fitted segmenters whose answers for X differ clearly. It needs no `fit`.

        The first gives the answer of `fit`. Each has its choices as parameters, so its `repr` can
        be pasted, and its clone gives the same answer. What this estimator has set holds in all.
        `plotting.plot_alternatives` draws them.

        Parameters
        ----------
        X : array, list, Series or DataFrame
            One series or several recordings, as for `fit`.
        n : int, default=5
        """
        check_parameters(self)
        check_arguments("alternatives", {"n": [COUNT]}, n=n)
        recordings, base = read_recordings(X, self._is_named), clone(self)
        if not isinstance(self.random_state, Integral):
            base.set_params(random_state=draw_seed(self.random_state))
        models: list[AutoSegmenter] = []
        answers: list[Ints] = []
        with self._threads():
            preprocessor, study = base._study(recordings)
            for model, candidate in base._candidates(preprocessor, study):
                if models and not (candidate.n_regimes > 1 and differs(candidate.labels, answers)):
                    continue
                with model.set_params(**_settings_of(candidate, study))._fitting():
                    labels = model._adopt(
                        candidate, study, preprocessor, recordings, may_warn=not models
                    )
                if models and not (model._has_separated and differs(labels, answers)):
                    continue
                models.append(model)
                answers.append(labels)
                if len(models) == n:
                    break
        return models

    def _candidates(
        self, preprocessor: Preprocessor, study: Study
    ) -> Iterator[tuple["AutoSegmenter", Candidate]]:
        """Yield clones with the reading of each: this one's first, and then the `proposals`."""
        yield clone(self), (first := self._choose(preprocessor, study).candidate)
        defaults = type(self)().get_params()
        given = {k: v for k, v in self.get_params().items() if not np.array_equal(v, defaults[k])}
        for settings in proposals(first) if preprocessor.varies else ():
            model = clone(self).set_params(**settings | given)
            try:
                yield model, model._choose(preprocessor, study).candidate
            except ValueError:  # this evidence cannot obey what is given
                continue

    def _learn(self, recordings: list[Recording], y: Any) -> Ints:
        preprocessor, study = self._study(recordings)
        candidate, reason = self._choose(preprocessor, study)
        self._remark = f", {reason}" if reason else ""
        is_open = bool(reason) and self.n_regimes == self.n_changes == "auto"
        if is_open and candidate.n_regimes == 1:
            other = clear_alternative(study, self._window(study.series.lengths))
            if other is not None:
                self._remark += (
                    f". These show no change, but the {other.evidence} show {other.n_regimes} "
                    "regimes: see alternatives(X)"
                )
        return self._adopt(candidate, study, preprocessor, recordings)

    def _study(self, recordings: list[Recording]) -> tuple[Preprocessor, Study]:
        """Scale the recordings, warn of what would mislead any reading, and begin their study."""
        families = {c: "categorical" for c, _ in Channels.of(recordings).categories}
        preprocessor = fit_preprocessor(recordings, families=families)
        preprocessor = without_idle_categories(preprocessor, recordings)
        scaled = [preprocessor.scale(recording) for recording in recordings]
        longest = max(recordings, key=lambda recording: len(recording.values))
        preprocessor.report_wild_runs(recordings)
        report_uneven(longest.index)
        report_wraps(preprocessor.channels.align(longest), preprocessor.channels)

        clock = Clock.of([recording.index for recording in recordings])
        times = [clock.times(recording.index) for recording in recordings]
        used, categories = preprocessor.scaling.used.tolist(), preprocessor.channels.categories
        sizes = {used.index(c): len(names) for c, names in categories if c in used}
        zeros = (-preprocessor.scaling.center / preprocessor.scaling.spread)[used]
        series = Series(scaled, draw_seed(self.random_state), times, zeros, sizes)
        periods = None if isinstance(self.season, str) else tuple(map(float, listed(self.season)))
        report_long_periods(list(periods or ()), times)
        study = Study(series, periods, Runner(self.verbose))
        return replace(preprocessor, clock=clock), study

    def _choose(self, preprocessor: Preprocessor, study: Study) -> Choice:
        lengths = study.series.lengths
        controls, window = self._controls(lengths), self._window(lengths)
        if not preprocessor.varies:
            return choose(study, "dynamics", 1, Controls())
        evidence = None if self.evidence == "auto" else self.evidence
        if study.periods and evidence not in (None, "dynamics"):
            raise ValueError(
                f"season={self.season} is part of evidence='dynamics', and not of {evidence!r}."
            )
        return choose(study, evidence, window, controls)

    def _adopt(
        self,
        candidate: Candidate,
        study: Study,
        preprocessor: Preprocessor,
        recordings: list[Recording],
        may_warn: bool = True,
    ) -> Ints:
        """Keep the model of a candidate, held to the controls, and return the training labels.

        A model with unused regimes is kept only if it `may_warn` of them.
        """
        scaled, model = study.series.recordings, candidate.model
        if candidate.season is None:
            self._preprocessor = replace(preprocessor, clock=None)
        else:
            self._preprocessor = preprocessor
            scaled = [preprocessor.with_times(*both) for both in zip(scaled, recordings)]
        _, n_changes, min_length, _ = self._controls(study.series.lengths)
        if min_length > 1 or n_changes is not None:
            model = Constrained(model, min_length)
            if n_changes is not None:
                model = model.counted(scaled[0], n_changes)
        is_one_run = len(recordings) == 1
        self._span = Span.of([recordings[0].index]) if is_one_run else None
        self._admits_excursions = True
        labels = concatenated([model.labels(each) for each in scaled])
        if not may_warn and np.count_nonzero(np.bincount(labels)) < model.n_regimes:
            self._has_separated = False
            return labels
        return self._keep(model, labels, order_of_labels(labels, model.n_regimes), THRESHOLD)

    def _window(self, lengths: list[int]) -> int | None:
        """Return that parameter, if the evidence and recordings of these lengths allow it."""
        window = None if self.window == "auto" else int(self.window)
        shortest = 1 if self.evidence == "auto" else EVIDENCE[self.evidence].shortest
        if window is not None and window < shortest:
            raise ValueError(
                f"evidence={self.evidence!r} needs a window of at least {shortest}, not {window}."
            )
        size = window or shortest
        if sum(lengths) < _FEWEST_WINDOWS * size or max(lengths) < 2 * size:
            raise ValueError(
                f"evidence={self.evidence!r} with a window of {size} needs at least "
                f"{_FEWEST_WINDOWS * size} samples, {2 * size} of them in one recording, and X has "
                f"{sum(lengths)}."
            )
        return window

    def _controls(self, lengths: list[int]) -> Controls:
        """Return the parameters, if recordings of these lengths can meet them."""
        require_samples(lengths)
        n_regimes, n_changes = (
            None if n == "auto" else int(n) for n in (self.n_regimes, self.n_changes)
        )
        controls = Controls(n_regimes, n_changes, int(self.min_length), float(self.sensitivity))
        if n_changes is not None and len(lengths) > 1:
            raise ValueError(
                f"n_changes counts the changes of one series, and X has {len(lengths)}."
            )
        if n_changes is not None and n_regimes is not None:
            fewest = min(n_changes + 1, 2)
            if not fewest <= n_regimes <= n_changes + 1:
                raise ValueError(
                    f"n_changes={n_changes} takes {fewest} to {n_changes + 1} regimes, "
                    f"but n_regimes={n_regimes}."
                )
        if controls.n_segments > sum(length // controls.min_length for length in lengths):
            count = f"n_regimes={self.n_regimes}" if n_changes is None else f"{n_changes=}"
            raise ValueError(
                f"{count} and min_length={self.min_length} need at least "
                f"{controls.n_segments * controls.min_length} samples, and X has "
                f"{' and '.join(map(str, lengths))}."
            )
        return controls

    def _learn_more(self, recordings: list[Recording], y: Any) -> None:
        preprocessor = self._preprocessor.widened(recordings)
        first_row = self._first_row(recordings[0]) if len(recordings) == 1 else 0.0
        scaled = [preprocessor.scale(each) for each in recordings]
        self._model = self._model.from_row(first_row).extended(scaled).from_row(-first_row)
        self._preprocessor = preprocessor
        if first_row and self._span and self._span.is_followed_by(recordings[0].index):
            self._span = self._span.extended(recordings[0].index)

    def _first_row(self, recording: Recording) -> float:
        """Return the row of the training series at which X begins, so that a slope can go on.

        It is 0 for another recording: one whose index neither lies within nor follows that series'.
        """
        span, index = self._span, recording.index
        if span is None or (times := span.times(index)) is None:
            return 0.0
        is_same_run = 0 <= times[0] <= span.end or span.is_followed_by(index)
        return times[0] * (span.n_rows - 1) / span.end if is_same_run and span.end else 0.0

    def _scale(self, recording: Recording) -> Floats:
        """An excursion that lasts is evidence, however far beyond training it goes."""
        self.check_is_fitted()
        scaled, is_wild = self._scale_and_flag(recording, self._admits_excursions)
        if self._admits_excursions and is_wild.any():
            return self._preprocessor.widened([recording]).scale(recording)
        return scaled

    def _labels(self, recording: Recording) -> Ints:
        scaled = self._scale(recording)
        with self._threads():
            return self._model.from_row(self._first_row(recording)).labels(scaled)

    def _weights(self, recording: Recording) -> Floats:
        scaled = self._scale(recording)
        with self._threads():
            return self._model.from_row(self._first_row(recording)).decode(scaled)

    def _adjusted(self, recording: Recording) -> Floats:
        return self._model.without_season(self._preprocessor.scale(recording))

    @property
    def _is_named(self) -> IsNamed:
        return none_named

    def _predictive_losses(self, scaled: Floats) -> Floats:
        return self._model.deviances(scaled)


def _settings_of(candidate: Candidate, study: Study) -> dict[str, Any]:
    """Return the parameters under which `fit` takes this candidate."""
    settings: dict[str, Any] = {
        "evidence": candidate.evidence,
        "window": candidate.window or "auto",
    }
    has_no_season = candidate.evidence == "dynamics" and candidate.season is None
    if has_no_season and study.once(season_of) is not None:
        settings["season"] = None
    return settings
