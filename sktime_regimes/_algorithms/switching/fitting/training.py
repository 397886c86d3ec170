"""The outline of a fit: many short runs of EM, a few long ones, and the choice of sizes by BIC.

Starts compete on a bounded sample of the rows, and the winner converges on all of them. The
numbers of regimes and of seasonal harmonics minimise Schwarz's criterion,

    BIC = -2 log-likelihood + n_parameters * log(n_rows).

Biernacki, Celeux and Govaert, "Choosing starting values for the EM algorithm", 2003.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from ...emissions.base import Emission, Rows
from ...emissions.terms import Terms
from ...features.seasons import MOST_HARMONICS
from ...hmm.chain import Chain
from ...numerics.arrays import (
    CHUNK,
    Flags,
    Floats,
    Ints,
    Map,
    chunks,
    require_memory,
    spread_evenly,
    thin_in_runs,
)
from ..model import SwitchingModel
from .durations import with_best_shapes
from .em import MAX_ITERATIONS, TOLERANCE, Fit, baum_welch, converged
from .sizes import Size, by_bic, select_size
from .starts import Starts, from_labels
from .stated import Statement

# The usual number of starts.
N_STARTS = 8
# Each start runs this many iterations. The better half run twice as many more, and so on, until
# this many are left, which converge.
_SHORT_RUN = 4
_N_FINALISTS = 2
# The winner tries one split and merge for this many starts.
_STARTS_PER_MOVE = 4
_RUN = 128
# BIC tries at most this many regimes.
MOST_AUTOMATIC = 16


@dataclass(frozen=True)
class Trainer:
    """Fits switching models to some recordings.

    Attributes
    ----------
    recordings : list of ndarray of shape (n_rows, n_columns)
        Scaled.
    terms : Terms
        Its harmonics name the periods. How many each gets is chosen here.
    pooled : callable
        Returns the emissions of one regime, given the terms and some rows.
    n_init, seed : int
    run : Map
        Maps a function over the starts.
    tolerance : float
        The gain per row, in nats, at which EM stops.
    statement : Statement
    labels : ndarray of int, of shape (n_rows,), or None
        The known regime of each row of all recordings, or -1.
    """

    recordings: list[Floats]
    terms: Terms
    pooled: Callable[[Terms, Rows], tuple[Emission, ...]]
    n_init: int
    seed: int
    run: Map
    tolerance: float = TOLERANCE
    statement: Statement = field(default_factory=Statement)
    labels: Ints | None = None

    def train(self, masks: list[Flags]) -> tuple["Trainer", Fit]:
        """Return the trainer with the chosen harmonics, and its best fit.

        `masks` holds the allowed transitions for each number of regimes to try, smallest first.
        """
        trainer = self.with_best_harmonics(None)
        fit = trainer._best_size(masks)
        # Harmonics that stood in for switches are needless now, and weak ones may show.
        again = trainer.with_best_harmonics(fit.model)
        if again.terms.harmonics != trainer.terms.harmonics:
            labels = trainer._sample_labels(fit.model)
            start = again._start(labels, fit.model.chain.allowed, np.random.default_rng(self.seed))
            other = again._on_all_rows(start)
            if by_bic([self._size(fit), self._size(other)]) == 1:
                trainer, fit = again, other
        return trainer, trainer.finished(fit.model)

    def finished(self, model: SwitchingModel) -> Fit:
        """Let a `model` converge fully, on all rows."""
        return converged(model, self.series, MAX_ITERATIONS)

    @cached_property
    def series(self) -> list[Rows]:
        """All rows, in chunks."""
        return in_chunks(self.terms, self.recordings, None, self.labels)

    @cached_property
    def sample(self) -> Rows:
        """A bounded share of the rows, with some that are known to be of each labelled regime."""
        sample = sample_rows(self.series, CHUNK, self.statement.has_durations)
        if self.labels is None or len(sample) == self._n_rows:
            return sample
        groups = (np.flatnonzero(self.labels == k) for k in range(self.labels.max() + 1))
        known = np.concatenate([rows[spread_evenly(len(rows), _RUN)] for rows in groups])
        alone = replace(_rows_at(self.series, np.sort(known)), is_first=np.ones(len(known), bool))
        return Rows.joined([sample, alone])

    @cached_property
    def single(self) -> SwitchingModel:
        """The model of one regime."""
        chain = Chain(np.ones(1), np.ones((1, 1)))
        return SwitchingModel(self.terms, self.pooled(self.terms, self.sample), chain)

    @cached_property
    def _starts(self) -> Starts:
        return Starts(self.single, self.sample)

    @cached_property
    def _n_rows(self) -> int:
        return sum(map(len, self.recordings))

    def best(self, allowed: Flags) -> Fit:
        """Return the best fit with the `allowed` transitions, of shape (n_regimes, n_regimes)."""
        n_regimes = len(allowed)
        per_row = n_regimes**2 if len(self.terms.transition_covariates) else n_regimes
        if (n_states := self.statement.n_states(n_regimes, self.terms.n_lags)) > n_regimes:
            per_row += 3 * n_states
        require_memory(self._n_rows * per_row, "The probabilities", "Use fewer regimes or rows.")
        if self.statement.values is not None:
            labels = np.zeros(len(self.sample), np.intp)
            if not (stated := self._start(labels, allowed, np.random.default_rng(0))).n_parameters:
                return baum_welch(stated, self.series, 1)
        sample = [
            self.sample.take(part) for part in chunks(len(self.sample), self.terms.chunk_length)
        ]

        def short_run(number: int) -> Fit:
            rng = np.random.default_rng([self.seed, n_regimes, number])
            start = self._start(starts.make(number, allowed, rng), allowed, rng)
            return baum_welch(start, sample, _SHORT_RUN)

        starts = self._starts
        fits = self.run(short_run, range(self.n_init if n_states > 1 else 1), "Starts")
        n_steps = _SHORT_RUN
        while len(fits) > _N_FINALISTS:  # successive halving
            fits = sorted(fits, key=lambda fit: -fit.log_likelihood)
            fits, n_steps = fits[: max(len(fits) // 2, _N_FINALISTS)], 2 * n_steps
            if len(fits) > _N_FINALISTS:
                fits = self.run(partial(self._continued, sample, n_steps), fits, "EM")
        fits = self.run(partial(self._continued, sample, MAX_ITERATIONS), fits, "EM")
        best = max(fits, key=lambda fit: fit.log_likelihood)
        may_move = n_regimes > 2 and not best.model.is_expanded
        for number in range(self.n_init // _STARTS_PER_MOVE * may_move):
            rng = np.random.default_rng([self.seed, n_regimes, self.n_init + number])
            start = self._start(starts.split_and_merged(best.model, rng), allowed, rng)
            moved = baum_welch(start, sample, 2 * _SHORT_RUN)
            if moved.log_likelihood > best.log_likelihood + 1:
                best = self._continued(sample, MAX_ITERATIONS, moved)
        is_done = len(self.sample) == self._n_rows and not self.statement.has_durations
        return best if is_done else self._on_all_rows(best.model)

    def _start(self, labels: Ints, allowed: Flags, rng: np.random.Generator) -> SwitchingModel:
        return self.statement.start(self.single, self.sample, labels, allowed, rng)

    def _on_all_rows(self, model: SwitchingModel) -> Fit:
        fit = baum_welch(model, self.series, MAX_ITERATIONS, self.tolerance)
        if not self.statement.has_durations:
            return fit
        model = with_best_shapes(fit.model, self.series)
        return baum_welch(model, self.series, MAX_ITERATIONS, self.tolerance)

    def _continued(self, series: list[Rows], n_steps: int, fit: Fit) -> Fit:
        return fit if fit.has_converged else baum_welch(fit.model, series, n_steps, self.tolerance)

    def _best_size(self, masks: list[Flags]) -> Fit:
        def fit(number: int) -> tuple[Fit, Size]:
            found = self.best(masks[number])
            return found, self._size(found)

        fitting = [k for k, mask in enumerate(masks) if k == 0 or len(mask) <= self._n_rows // 2]
        return select_size(fit, fitting)

    def _size(self, fit: Fit) -> Size:
        penalty = fit.model.n_parameters * np.log(self._n_rows) / 2
        return Size(fit.model.n_regimes, -fit.log_likelihood, penalty)

    def _sample_labels(self, model: SwitchingModel) -> Ints:
        ((posterior, _),) = model.smoothed([self.sample])
        return model.weights(posterior.beliefs[1:]).argmax(axis=1)

    def with_best_harmonics(self, model: SwitchingModel | None) -> "Trainer":
        """Choose each period's number of harmonics in turn, given the regimes of any `model`."""
        counts = dict(self.terms.harmonics)
        if not counts or self.statement.keeps_harmonics:
            return self
        labels = (
            np.zeros(len(self.sample), np.intp) if model is None else self._sample_labels(model)
        )
        allowed = np.ones((1, 1), bool) if model is None else model.chain.allowed
        most = {period: int(min(period // 2, MOST_HARMONICS)) for period in counts}
        richest = replace(self, terms=self._terms_with(most))
        rows, names = richest.sample, richest.terms.waves
        first = richest.terms.parts.index("season")

        def bic(counts: dict[float, int]) -> float:
            terms = self._terms_with(counts)
            dropped = [first + j for j, wave in enumerate(names) if wave not in terms.waves]
            fewer = replace(rows, table=np.delete(rows.table, dropped, axis=0))
            single = replace(self.single, terms=terms, emissions=self.pooled(terms, fewer))
            fitted = from_labels(single, fewer, labels, allowed)
            cost = fitted.costs(fewer)[np.arange(len(labels)), labels].sum()
            fits_exactly = len(terms.parts) * 2 > len(labels) and max(counts.values()) > 1
            return np.inf if fits_exactly else 2 * cost + fitted.n_parameters * np.log(len(labels))

        for period in sorted(counts):
            counts = min((counts | {period: n} for n in range(1, most[period] + 1)), key=bic)
        return replace(self, terms=self._terms_with(counts))

    def _terms_with(self, counts: dict[float, int]) -> Terms:
        """Return the terms with so many harmonics of each period."""
        harmonics = ((period, n + 1) for period, count in counts.items() for n in range(count))
        return replace(self.terms, harmonics=tuple(harmonics))


def in_chunks(
    terms: Terms, recordings: list[Floats], past: Floats | None = None, labels: Ints | None = None
) -> list[Rows]:
    """Lay out some scaled recordings, which follow any `past`. Short ones share a chunk.

    `labels` has the known regime of each of their rows, or -1.
    """
    size = sum(map(len, recordings)) * (len(terms.parts) + len(terms.regressed))
    require_memory(size, "The table of terms", "Use fewer lags, channels or rows.")
    groups: list[list[Rows]] = []
    room = 0
    for rows in (rows for scaled in recordings for rows in terms.walk(scaled, past)):
        if len(rows) > room:
            groups.append([])
            room = terms.chunk_length
        groups[-1].append(rows)
        room -= len(rows)
    series = list(map(Rows.joined, groups))
    if labels is None:
        return series
    parts = np.split(labels[:, None], np.cumsum([*map(len, series)])[:-1])
    return [replace(rows, regimes=own) for rows, own in zip(series, parts)]


def sample_rows(series: list[Rows], limit: int, keeps_visits: bool = False) -> Rows:
    """Return at most `limit` rows of the chunks in `series`, in evenly spread runs.

    If it `keeps_visits`, there are just four runs, so that few visits are cut short.
    """
    run = max(limit // 4, 1) if keeps_visits else _RUN
    return _rows_at(series, thin_in_runs(np.arange(sum(map(len, series))), limit, run))


def _rows_at(series: list[Rows], chosen: Ints) -> Rows:
    edges = np.cumsum([0, *map(len, series)])
    parts = np.split(chosen, np.searchsorted(chosen, edges[1:-1]))
    sample = Rows.joined(
        [c.take(rows - at) for c, rows, at in zip(series, parts, edges) if len(rows)]
    )
    # A run that lies in a later recording than the last one begins that recording.
    firsts = np.concatenate([at + np.flatnonzero(c.is_first) for c, at in zip(series, edges)])
    return replace(
        sample, is_first=np.diff(np.searchsorted(firsts, chosen, "right"), prepend=0) > 0
    )
