"""A fitted switching model, and its answers for a series.

    p(rows) = sum over paths s of prod_t P(s[t] | s[t - 1]) * prod_e p_e(row t | s[t], earlier rows)

`hmm` supplies the chain P, and `emissions` the densities p_e, each for some of the columns.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from ..emissions.base import Emission, Rows, row_costs
from ..emissions.linear import LinearModel
from ..emissions.terms import Terms
from ..hmm.chain import Chain
from ..hmm.forward_backward import Transitions, backward, forward_with_costs
from ..hmm.sparse import log_backward, log_forward
from ..hmm.viterbi import viterbi
from ..numerics.arrays import CHUNK, Flags, Floats, Ints, chunks, concatenated
from ..streaming.model import Filtered, RegimeModel, RowScorer
from .single_row import LinearScorer
from .wild import FarRows, Run, blanked, in_runs, least_surprises, longest_run


class Posterior(NamedTuple):
    """What is known of the regimes in a chunk of rows.

    Attributes
    ----------
    rows : Rows
    transitions : Transitions
    beliefs : ndarray of shape (n_rows + 1, n_regimes)
        The probabilities before the first row, and at each.
    costs : ndarray of shape (n_rows,)
        Minus the log-density of each row, given the earlier ones.
    logs : ndarray in the shape of `beliefs`, or None
        Those of the filtered probabilities, if the chain forbids some moves.
    """

    rows: Rows
    transitions: Transitions
    beliefs: Floats
    costs: Floats
    logs: Floats | None = None

    @property
    def predicted(self) -> Floats:
        """The probabilities at each row given the earlier ones, while `beliefs` are filtered."""
        matrices, which = self.transitions
        return np.asarray(np.einsum("tj,tjk->tk", self.beliefs[:-1], matrices[which]))


class FilterState(NamedTuple):
    """All that the next row depends on.

    Attributes
    ----------
    belief : ndarray of shape (n_regimes,)
    past : ndarray
        As for `Terms.rows`.
    time : ndarray of shape (1,)
        That of the last row, or NaN before any.
    log_belief : ndarray of shape (n_regimes,), or None
        Where the chain forbids some moves, `belief` may have underflowed.
    run : Run or None
        Of far rows, if one is under way.
    """

    belief: Floats
    past: Floats
    time: Floats
    log_belief: Floats | None = None
    run: Run | None = None


@dataclass(frozen=True)
class SwitchingModel(RegimeModel):
    """The terms, the densities and the chain.

    Attributes
    ----------
    min_length : int
        No visit of a `path` is shorter.
    fences : ndarray of shape (n_emissions,), or None
        The surprise beyond which a row is far, as in `wild`. With None, no value is wild.
    """

    terms: Terms
    emissions: tuple[Emission, ...]
    chain: Chain
    min_length: int = 1
    fences: Floats | None = None

    @property
    def n_regimes(self) -> int:
        """The number of states of the chain."""
        return len(self.chain.start)

    @property
    def linear(self) -> LinearModel | None:
        """The density of the regressed columns, if there are any."""
        return first if isinstance(first := self.emissions[0], LinearModel) else None

    @property
    def n_parameters(self) -> int:
        """The number of free parameters, those of the first regime's distribution included."""
        return sum(map(len, self.vectors)) + self.n_regimes - 1

    @property
    def vectors(self) -> list[Floats]:
        """The free parameters of the chain, and then of each emission."""
        return [self.chain.vector, *(emission.vector for emission in self.emissions)]

    def with_vector(self, vector: Floats) -> Self:
        """Return the model whose `vectors`, end to end, are this `vector`."""
        for_chain, *others = np.split(vector, np.cumsum(list(map(len, self.vectors)))[:-1])
        emissions = tuple(e.with_vector(part) for e, part in zip(self.emissions, others))
        return replace(self, chain=self.chain.with_vector(for_chain), emissions=emissions)

    def reordered(self, order: Ints) -> Self:
        """Return the same model with its regimes in `order`."""
        emissions = tuple(emission.take(order) for emission in self.emissions)
        return replace(self, emissions=emissions, chain=self.chain.take(order))

    def costs(self, rows: Rows) -> Floats:
        """Return minus the log-density in each regime, of shape (n_rows, n_regimes)."""
        return row_costs(self.emissions, rows).T

    def counted(self, rows: Rows) -> Flags:
        """Flag the values that enter the likelihood, in the shape of `rows.scaled`."""
        is_counted = np.zeros(rows.scaled.shape[::-1], bool)  # NumPy is slow along a short axis
        is_counted[self.terms.regressed] = rows.present
        for family in self.emissions[self.linear is not None :]:
            is_counted[family.columns] = ~np.isnan(rows.scaled.T[family.columns])
        return is_counted.T

    def filtered(
        self, series: Iterable[Rows], before: FilterState | None = None
    ) -> Iterator[Posterior]:
        """Run the filter over consecutive chunks, from the belief of a state `before` the first."""
        belief = self.chain.start if before is None else before.belief
        log_belief = before and before.log_belief
        if log_belief is None and not self.chain.allowed.all():
            log_belief = np.log(belief, out=np.full(len(belief), -np.inf), where=belief > 0)
        for rows in series:
            transitions = self.chain.transitions(rows.covariates, rows.is_first)
            if log_belief is None:
                beliefs, costs = forward_with_costs(self.costs(rows), transitions, belief)
                belief, logs = beliefs[-1], None
            else:
                logs, costs = log_forward(self.costs(rows), transitions, log_belief)
                log_belief, beliefs = logs[-1], np.exp(logs)
            yield Posterior(rows, transitions, beliefs, costs, logs)

    def smoothed(
        self, series: Iterable[Rows], before: FilterState | None = None
    ) -> Iterator[tuple[Posterior, Floats]]:
        """Yield each chunk's smoothed posterior and the flows of `backward`, last chunk first."""
        posteriors, later = list(self.filtered(series, before)), None
        while posteriors:
            _, transitions, beliefs, _, logs = posterior = posteriors.pop()
            if later is not None:
                beliefs[-1] = later
            if logs is None:
                flows = backward(beliefs, transitions)
            else:
                flows = log_backward(beliefs, transitions, logs)
            later = beliefs[0]
            yield posterior, flows

    def log_likelihood(self, series: Iterable[Rows], before: FilterState | None = None) -> float:
        """Return the log-density of the scaled rows, in nats."""
        return -float(sum(posterior.costs.sum() for posterior in self.filtered(series, before)))

    def far_rows(self, scaled: Floats, before: FilterState | None = None) -> FarRows:
        """Return those of a recording, or of the rows after a state. The model needs `fences`."""
        assert self.fences is not None
        before = before or self.start()
        run = before.run or Run(before.past, 0, 0)
        past, is_far, is_judged = run.past, [], []
        for part in chunks(len(scaled), self.terms.chunk_length):
            rows, past = self.terms.rows(scaled[part], past, False)
            is_far.append(least_surprises(self.emissions, rows) > self.fences[:, None])
            is_judged.append(self.counted(rows).any(axis=1))
        return in_runs(np.hstack(is_far), np.hstack(is_judged), self.terms.n_lags, run, past)

    def without_wild(
        self, scaled: Floats, before: FilterState | None = None, looks_ahead: bool = True
    ) -> Floats:
        """Return a series with NaN for its wild values: itself, if it has none.

        Unless it `looks_ahead`, the first far rows of an excursion are wild too, as in a stream.
        """
        if self.fences is None:
            return scaled
        far = self.far_rows(scaled, before)
        sizes = far.sizes if looks_ahead else far.ranks
        return blanked(scaled, self.emissions, far, sizes <= longest_run(self.terms.n_lags))

    def decode(self, scaled: Floats) -> Floats:
        """Return the smoothed probabilities for one recording."""
        weights, end = np.empty((len(scaled), self.n_regimes)), len(scaled)
        for posterior, _ in self.smoothed(self.terms.walk(self.without_wild(scaled))):
            start = end - len(posterior.rows)
            weights[start:end], end = posterior.beliefs[1:], start
        return np.divide(weights, (weights @ np.ones(self.n_regimes))[:, None], out=weights)

    def path(self, scaled: Floats) -> Ints:
        """Return Viterbi's path through one recording."""
        costs, covariates, start = np.empty((len(scaled), self.n_regimes)), [], 0
        for rows in self.terms.walk(self.without_wild(scaled)):
            # Huge costs would swallow the small differences that are added to them later.
            own = self.costs(rows).T
            costs[start : start + len(rows)] = np.minimum(own - own.min(axis=0), 1e8).T
            start += len(rows)
            covariates.append(rows.covariates)
        matrices, which = self.chain.transitions(concatenated(covariates), np.zeros(start, bool))
        with np.errstate(divide="ignore"):
            moves = Transitions(-np.log(matrices), which)
        return viterbi(costs, moves, -np.log(self.chain.start), self.min_length)[0]

    def anomalies(self, rows: Rows) -> Floats:
        """Return each row's squared distance per value from its nearest regime; NaN if empty."""
        first, *others = (emission.anomalies(rows) for emission in self.emissions)
        counts = self.counted(rows).sum(axis=1)
        return np.asarray(sum(others, first).min(axis=0) / np.where(counts > 0, counts, np.nan))

    def has_evidence(self, scaled: Floats) -> bool:
        return any(self.counted(rows).any() for rows in self.terms.walk(scaled))

    @property
    def memory(self) -> int:
        """Always 0: `FilterState.past` holds the lags."""
        return 0

    def start(self) -> FilterState:
        return FilterState(self.chain.start.copy(), self.terms.no_past(), np.array([np.nan]))

    def row_scorer(self, find_state: Callable[[Any], Any] = lambda own: own) -> RowScorer | None:
        """`find_state` takes this model's state out of that of a model around it."""
        has_plain_chain = type(self.chain) is Chain and self.chain.allowed.all()
        has_plain_terms = not (self.terms.harmonics or self.terms.n_levels)
        is_linear = len(self.emissions) == 1
        if self.linear is None or not (is_linear and has_plain_chain and has_plain_terms):
            return None
        fence = np.inf if self.fences is None else float(self.fences[0])
        return LinearScorer(self.terms, self.linear, self.chain.matrix, fence, find_state)

    def state_after(self, scaled: Floats, is_whole: bool = True) -> FilterState:
        """Filter the latest rows of a series. Unless it `is_whole`, any regime may come first.

        `scaled` has the shape (n_rows, n_columns). A chain that can go anywhere soon forgets, so
        only the last chunk counts then.
        """
        if self.chain.allowed.all() and len(scaled) > CHUNK:
            scaled, is_whole = scaled[-CHUNK:], False
        state = self.start()
        if not is_whole:
            state = FilterState(
                np.full(self.n_regimes, 1 / self.n_regimes), state.past, np.zeros(1)
            )
        return self.filter(state, scaled).state if len(scaled) else state

    def filter(self, state: FilterState, window: Floats) -> Filtered:
        """A row whose time is NaN comes one step after the row before."""
        if self.terms.is_timed:
            window = np.c_[window[:, :-1], counted_on(window[:, -1], state.time[0])]
        weights, anomaly_scores = [], []
        for part in chunks(len(window), self.terms.chunk_length):
            given, is_start = window[part], bool(np.isnan(state.time[0]))
            kept, run = given, None
            if self.fences is not None:
                far = self.far_rows(given, state)
                is_wild = far.ranks <= longest_run(self.terms.n_lags)
                kept, run = blanked(given, self.emissions, far, is_wild), far.run
            rows, past = self.terms.rows(kept, state.past, is_start)
            (posterior,) = self.filtered([rows], state)
            if kept is not given or state.run:  # a wild value still counts towards an alarm
                rows, _ = self.terms.rows(given, (state.run or state).past, is_start)
            weights.append(posterior.beliefs[1:])
            anomaly_scores.append(self.anomalies(rows)[:, None])
            time = np.array([given[-1, -1] if self.terms.is_timed else 0.0])
            log_belief = None if posterior.logs is None else posterior.logs[-1].copy()
            state = FilterState(posterior.beliefs[-1].copy(), past, time, log_belief, run)
        return Filtered(concatenated(weights), concatenated(anomaly_scores), state)


def counted_on(times: Floats, last: float) -> Floats:
    """Return the `times` of a chunk. If they are NaN, count on from `last`, or else from 0."""
    if not np.isnan(times[0]):
        return times
    return np.asarray(np.nan_to_num(last, nan=-1) + 1 + np.arange(len(times)))
