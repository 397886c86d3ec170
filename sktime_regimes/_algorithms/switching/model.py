"""A fitted switching model, and its answers for a series.

    p(rows) = sum over paths s of prod_t P(s[t] | s[t - 1]) * prod_e p_e(row t | s[t], earlier rows)

`hmm` supplies the chain P, and `emissions` the densities p_e, each for some of the columns. The
filter runs on `states`, which in a plain model are the regimes.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from typing import Any, NamedTuple, Self

import numpy as np

from ..emissions.base import Emission, Rows
from ..emissions.family import Family
from ..emissions.linear import LinearModel
from ..emissions.terms import Terms
from ..hmm.chain import Chain
from ..hmm.forward_backward import Transitions, backward, forward_with_costs
from ..hmm.sparse import Logs, log_backward, log_forward, log_of
from ..hmm.viterbi import viterbi
from ..numerics.arrays import CHUNK, Flags, Floats, Ints, chunks, concatenated, require_memory
from ..numerics.parameters import Held, Part
from ..streaming.model import Filtered, RegimeModel, RowScorer
from .single_row import LinearScorer
from .states import Layout, States
from .wild import FarRows, Run, blanked, in_runs, least_surprises, longest_run


class Posterior(NamedTuple):
    """What is known of the states in a chunk of rows.

    Attributes
    ----------
    rows : Rows
    transitions : Transitions
    beliefs : ndarray of shape (n_rows + 1, n_states)
        The probabilities before the first row, and at each.
    costs : ndarray of shape (n_rows,)
        Minus the log-density of each row, given the earlier ones.
    logs : Logs or None
        If the chain forbids some moves.
    """

    rows: Rows
    transitions: Transitions
    beliefs: Floats
    costs: Floats
    logs: Logs | None = None

    @property
    def predicted(self) -> Floats:
        """The probabilities at each row given the earlier ones, while `beliefs` are filtered."""
        if self.logs is not None:
            return np.exp(self.logs.predicted)
        matrices, which = self.transitions
        return np.asarray(np.einsum("tj,tjk->tk", self.beliefs[:-1], matrices[which]))


class Flows(NamedTuple):
    """The `steps` that `backward` returns, and how many left a phase of each regime, if any has."""

    steps: Floats
    advances: Floats | None = None


class FilterState(NamedTuple):
    """All that the next row depends on.

    Attributes
    ----------
    belief : ndarray of shape (n_states,)
    past : ndarray
        As for `Terms.rows`.
    time : ndarray of shape (1,)
        That of the last row, or NaN before any.
    log_belief : ndarray of shape (n_states,), or None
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
    states : States
    held : tuple of Held or None
        For each of the `parts`, or empty if all are free.
    """

    terms: Terms
    emissions: tuple[Emission, ...]
    chain: Chain
    min_length: int = 1
    fences: Floats | None = None
    states: States = field(default_factory=States)
    held: tuple[Held | None, ...] = ()

    @property
    def n_regimes(self) -> int:
        """Their number."""
        return len(self.chain.start)

    @cached_property
    def layout(self) -> Layout:
        """The states, and the moves between them."""
        return self.states.laid_out(self.chain)

    @property
    def is_expanded(self) -> bool:
        """Whether there are more states than regimes."""
        has_phases = self.states.shapes is not None and self.states.shapes.max() > 1
        return bool(has_phases) or self.states.n_densities(self.n_regimes) > 1

    @property
    def covariates(self) -> list[int]:
        """The columns that are not modelled, and that some part follows."""
        links = (each.link for each in self.emissions if isinstance(each, Family) and each.link)
        linked = (column for link in links for column, _ in link.terms)
        return sorted({*self.terms.covariates, *self.terms.transition_covariates, *linked})

    @property
    def linear(self) -> LinearModel | None:
        """The density of the regressed columns, if there are any."""
        return first if isinstance(first := self.emissions[0], LinearModel) else None

    @property
    def parts(self) -> list[tuple[Part, Held | None]]:
        """The chain, each emission and any mixture's weights, with what is held of each."""
        parts = self.chain, *self.emissions, *filter(None, [self.states.mixture])
        return list(zip(parts, self.held or [None] * len(parts)))

    def with_parts(self, parts: Iterable[Any]) -> Self:
        """Return the model that has these `parts`."""
        chain, *others = parts
        states = replace(self.states, mixture=others.pop()) if self.states.mixture else self.states
        return replace(self, chain=chain, emissions=tuple(others), states=states)

    @cached_property
    def n_parameters(self) -> int:
        """The number of free parameters, those of the first regime's distribution included."""
        sizes = (
            p.free_directions(held).shape[1] if held else len(p.vector) for p, held in self.parts
        )
        return int(sum(sizes) + max(self.has_free_start.sum() - 1, 0) + len(self.states.estimated))

    @property
    def has_free_start(self) -> Flags:
        """Flag the regimes whose chance of coming first is not held."""
        held, is_possible = self.parts[0][1], self.chain.start > 0
        return is_possible & np.isnan(held.values[:, self.n_regimes]) if held else is_possible

    @property
    def vectors(self) -> list[Floats]:
        """That of each of the `parts`."""
        return [part.vector for part, _ in self.parts]

    def with_vector(self, vector: Floats) -> Self:
        """Return the model whose `vectors`, end to end, are this `vector`."""
        pieces = np.split(vector, np.cumsum(list(map(len, self.vectors)))[:-1])
        return self.with_parts(part.with_vector(own) for (part, _), own in zip(self.parts, pieces))

    def reordered(self, order: Ints) -> Self:
        """Return the same model with its regimes in `order`. What is `held` keeps its numbers."""
        densities = self.states.density_order(order)
        emissions = tuple(e.take(densities if e is self.linear else order) for e in self.emissions)
        chain, states = self.chain.take(order), self.states.take(order)
        return replace(self, emissions=emissions, chain=chain, states=states)

    @cached_property
    def by_state(self) -> "SwitchingModel":
        """The same densities, with one for each state. Their chain is that of `steps`."""
        if not self.is_expanded:
            return self
        emissions = tuple(each.take(self._owners(each)) for each in self.emissions)
        return replace(self, emissions=emissions)

    def steps(self, rows: Rows, may_switch: bool = True) -> Transitions:
        """Return the states' steps into some `rows`, or those that keep the regime as it is."""
        matrices, which = self.chain.transitions(rows.covariates, rows.is_first)
        if not may_switch:
            matrices, which = np.array([np.eye(self.n_regimes), matrices[-1]]), 0 * which
        if self.is_expanded:
            size = len(matrices) * len(self.layout.phases) ** 2
            require_memory(3 * size, "These transitions", "Take fewer rows.")
            matrices = self.layout.moves.dense(matrices)
        return Transitions(matrices, which)

    def weights(self, beliefs: Floats, emission: Emission | None = None) -> Floats:
        """Add up the states' `beliefs`, along the last axis, by regime or by its `emission`."""
        if not self.is_expanded:
            return beliefs
        firsts = np.unique(self._owners(emission), return_index=True)[1]
        return np.add.reduceat(beliefs, firsts, axis=-1)

    def _owners(self, emission: Emission | None) -> Ints:
        is_linear = isinstance(emission, LinearModel)
        return self.layout.densities if is_linear else self.layout.moves.regimes

    def _summed(self, values: Callable[[Emission], Floats]) -> Floats:
        """Add up the emissions' `values`, in the shape (n_states, n_rows)."""
        found = (
            values(e)[self._owners(e)] if self.is_expanded else values(e) for e in self.emissions
        )
        return reduce(np.add, found)

    def costs(self, rows: Rows) -> Floats:
        """Return minus the log-density in each state, of shape (n_rows, n_states)."""
        return self._summed(lambda emission: emission.costs(rows)).T

    def counted(self, rows: Rows) -> Flags:
        """Flag the values that enter the likelihood, in the shape of `rows.scaled`."""
        is_counted = np.zeros(rows.scaled.shape[::-1], bool)  # NumPy is slow along a short axis
        is_counted[self.terms.regressed] = rows.present
        for each in self.emissions[self.linear is not None :]:
            is_counted[each.columns] = ~np.isnan(rows.scaled.T[each.columns]) & each.has_terms(rows)
        return is_counted.T

    def filtered(
        self, series: Iterable[Rows], before: FilterState | None = None
    ) -> Iterator[Posterior]:
        """Run the filter over consecutive chunks, from the belief of a state `before` the first."""
        belief, _, _, log_belief, _ = before or self.start()
        if log_belief is None and (self.is_expanded or not self.chain.allowed.all()):
            log_belief = log_of(belief)
        for rows in series:
            transitions = self.chain.transitions(rows.covariates, rows.is_first)
            own = self.costs(rows)
            if rows.regimes.size:  # a finite cost, since labels may contradict the chain
                is_wrong = (rows.regimes >= 0) & (rows.regimes != self.layout.moves.regimes)
                own = np.where(is_wrong, own.max(axis=1, keepdims=True) + 1e6, own)
            if log_belief is None:
                beliefs, costs = forward_with_costs(own, transitions, belief)
                belief, logs = beliefs[-1], None
            else:
                logs, costs = log_forward(own, transitions, self.layout.moves, log_belief)
                log_belief, beliefs = logs.filtered[-1], np.exp(logs.filtered)
            yield Posterior(rows, transitions, beliefs, costs, logs)

    def smoothed(
        self, series: Iterable[Rows], before: FilterState | None = None
    ) -> Iterator[tuple[Posterior, Flows]]:
        """Yield each chunk's smoothed posterior and its flows, last chunk first."""
        posteriors, later = list(self.filtered(series, before)), None
        while posteriors:
            _, transitions, beliefs, _, logs = posterior = posteriors.pop()
            if later is not None:
                beliefs[-1] = later
            if logs is None:
                flows = Flows(backward(beliefs, transitions))
            else:
                moves, _, phases = self.layout
                steps, counts = log_backward(beliefs, transitions, moves, logs)
                counts *= phases[moves.origins] != phases[moves.destinations]
                advances = np.bincount(moves.regimes[moves.origins], counts, self.n_regimes)
                flows = Flows(steps, None if self.states.shapes is None else advances.astype(float))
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
            weights[start:end], end = self.weights(posterior.beliefs[1:]), start
        return np.divide(weights, (weights @ np.ones(self.n_regimes))[:, None], out=weights)

    def path(self, scaled: Floats) -> Ints:
        """Return Viterbi's path through one recording.

        Many paths of states make one of regimes, so the likeliest of the first may be a poor
        second. An expanded model takes the allowed path with the largest product of smoothed
        probabilities.
        """
        if self.is_expanded:
            moves, first = (
                -log_of(np.ceil(each)) for each in (self.chain.matrix, self.chain.start)
            )
            costs = -np.log(self.decode(scaled) + 1e-300)
            return viterbi(costs, moves, first, self.min_length)[0]
        costs, covariates, start = np.empty((len(scaled), self.n_regimes)), [], 0
        for rows in self.terms.walk(self.without_wild(scaled)):
            # Huge costs would swallow the small differences that are added to them later.
            own = self.costs(rows).T
            costs[start : start + len(rows)] = np.minimum(own - own.min(axis=0), 1e8).T
            start += len(rows)
            covariates.append(rows.covariates)
        matrices, which = self.chain.transitions(concatenated(covariates), np.zeros(start, bool))
        steps = Transitions(-log_of(matrices), which)
        return viterbi(costs, steps, -log_of(self.chain.start), self.min_length)[0]

    def anomalies(self, rows: Rows) -> Floats:
        """Return each row's squared distance per value from its nearest regime; NaN if empty."""
        least = self._summed(lambda emission: emission.anomalies(rows)).min(axis=0)
        counts = self.counted(rows).sum(axis=1)
        return np.asarray(least / np.where(counts > 0, counts, np.nan))

    def has_evidence(self, scaled: Floats) -> bool:
        return any(self.counted(rows).any() for rows in self.terms.walk(scaled))

    @property
    def memory(self) -> int:
        """Always 0: `FilterState.past` holds the lags."""
        return 0

    def start(self) -> FilterState:
        belief = (
            self.layout.moves.spread(self.chain.start) if self.is_expanded else self.chain.start
        )
        return FilterState(belief.copy(), self.terms.no_past(), np.array([np.nan]))

    def row_scorer(self, find_state: Callable[[Any], Any] = lambda own: own) -> RowScorer | None:
        """`find_state` takes this model's state out of that of a model around it."""
        has_plain_chain = type(self.chain) is Chain and self.chain.allowed.all()
        has_plain_terms = not (self.terms.harmonics or self.terms.n_levels)
        is_linear = len(self.emissions) == 1 and not self.is_expanded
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
            anywhere = np.full_like(state.belief, 1 / len(state.belief))
            state = FilterState(anywhere, state.past, np.zeros(1))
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
            weights.append(self.weights(posterior.beliefs[1:]))
            anomaly_scores.append(self.anomalies(rows)[:, None])
            time = np.array([given[-1, -1] if self.terms.is_timed else 0.0])
            log_belief = None if posterior.logs is None else posterior.logs.filtered[-1].copy()
            state = FilterState(posterior.beliefs[-1].copy(), past, time, log_belief, run)
        return Filtered(concatenated(weights), concatenated(anomaly_scores), state)


def counted_on(times: Floats, last: float) -> Floats:
    """Return the `times` of a chunk. If they are NaN, count on from `last`, or else from 0."""
    if not np.isnan(times[0]):
        return times
    return np.asarray(np.nan_to_num(last, nan=-1) + 1 + np.arange(len(times)))
