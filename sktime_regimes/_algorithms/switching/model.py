"""A fitted switching model, and its answers for a series.

    p(rows) = sum over paths s of prod_t P(s[t] | s[t - 1]) * prod_e p_e(row t | s[t], earlier rows)

`hmm` supplies the chain P, and `emissions` the densities p_e, each for some of the columns.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from ..arrays import Flags, Floats, Ints, chunks, concatenated
from ..decoding.model import Filtered, RegimeModel, RowScorer
from ..emissions.base import Emission, Rows
from ..emissions.linear import LinearModel
from ..emissions.terms import Terms
from ..hmm.chain import Chain
from ..hmm.forward_backward import Transitions, backward, forward_with_costs
from ..hmm.viterbi import viterbi
from .single_row import LinearScorer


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
    """

    rows: Rows
    transitions: Transitions
    beliefs: Floats
    costs: Floats

    @property
    def predicted(self) -> Floats:
        """The probabilities at each row given the earlier ones, while `beliefs` are filtered."""
        matrices, which = self.transitions
        return np.asarray(np.einsum("tj,tjk->tk", self.beliefs[:-1], matrices[which]))


class FilterState(NamedTuple):
    """All that the next row depends on. `time` is that of the last row, or NaN before any."""

    belief: Floats
    past: Floats
    time: Floats  # (1,)


@dataclass(frozen=True)
class SwitchingModel(RegimeModel):
    """The terms, the densities and the chain. No visit of a `path` is shorter than `min_length`."""

    terms: Terms
    emissions: tuple[Emission, ...]
    chain: Chain
    min_length: int = 1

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

    def reordered(self, order: Ints) -> Self:
        """Return the same model with its regimes in `order`."""
        emissions = tuple(emission.take(order) for emission in self.emissions)
        return replace(self, emissions=emissions, chain=self.chain.take(order))

    def costs(self, rows: Rows) -> Floats:
        """Return minus the log-density in each regime, of shape (n_rows, n_regimes)."""
        first, *others = (emission.costs(rows) for emission in self.emissions)
        return sum(others, first).T

    def counted(self, rows: Rows) -> Flags:
        """Flag the values that enter the likelihood, in the shape of `rows.scaled`."""
        is_counted = np.zeros(rows.scaled.shape, bool)
        for emission in self.emissions:
            is_counted[:, emission.columns] = ~np.isnan(rows.scaled[:, emission.columns])
        is_counted[:, self.terms.regressed] = rows.present.T
        return is_counted

    def filtered(self, series: Iterable[Rows], belief: Floats | None = None) -> Iterator[Posterior]:
        """Run the filter over consecutive chunks, from a `belief` before the first."""
        belief = self.chain.start if belief is None else belief
        for rows in series:
            transitions = self.chain.transitions(rows.covariates, rows.is_first)
            beliefs, costs = forward_with_costs(self.costs(rows), transitions, belief)
            belief = beliefs[-1]
            yield Posterior(rows, transitions, beliefs, costs)

    def smoothed(
        self, series: Iterable[Rows], belief: Floats | None = None
    ) -> Iterator[tuple[Posterior, Floats]]:
        """Yield each chunk's smoothed posterior and the flows of `backward`, last chunk first."""
        posteriors, later = list(self.filtered(series, belief)), None
        while posteriors:
            posterior = posteriors.pop()
            if later is not None:
                posterior.beliefs[-1] = later
            flows = backward(posterior.beliefs, posterior.transitions)
            later = posterior.beliefs[0]
            yield posterior, flows

    def log_likelihood(self, series: Iterable[Rows]) -> float:
        """Return the log-density of the scaled rows, in nats."""
        return -float(sum(posterior.costs.sum() for posterior in self.filtered(series)))

    def decode(self, scaled: Floats) -> Floats:
        """Return the smoothed probabilities for one recording."""
        weights, end = np.empty((len(scaled), self.n_regimes)), len(scaled)
        for posterior, _ in self.smoothed(self.terms.walk(scaled)):
            start = end - len(posterior.rows)
            weights[start:end], end = posterior.beliefs[1:], start
        return np.divide(weights, (weights @ np.ones(self.n_regimes))[:, None], out=weights)

    def path(self, scaled: Floats) -> Ints:
        """Return Viterbi's path through one recording."""
        costs, covariates, start = np.empty((len(scaled), self.n_regimes)), [], 0
        for rows in self.terms.walk(scaled):
            costs[start : start + len(rows)] = self.costs(rows)
            start += len(rows)
            covariates.append(rows.covariates)
        matrices, which = self.chain.transitions(concatenated(covariates), np.zeros(start, bool))
        with np.errstate(divide="ignore"):
            moves = Transitions(-np.log(matrices), which)
        return viterbi(costs, moves, -np.log(self.chain.start), self.min_length)[0]

    def anomalies(self, rows: Rows) -> Floats:
        """Return each row's deviance per value from its nearest regime, and NaN if it is empty."""
        first, *others = (emission.deviances(rows) for emission in self.emissions)
        counts = self.counted(rows).sum(axis=1)
        return np.asarray(sum(others, first).min(axis=0) / np.where(counts > 0, counts, np.nan))

    def has_evidence(self, scaled: Floats) -> bool:
        return any(self.counted(rows).any() for rows in self.terms.walk(scaled))

    @property
    def memory(self) -> int:
        """None: the lags are part of the state."""
        return 0

    def start(self) -> FilterState:
        return FilterState(self.chain.start.copy(), self.terms.no_past(), np.array([np.nan]))

    def row_scorer(self, find_state: Callable[[Any], Any] = lambda own: own) -> RowScorer | None:
        """`find_state` takes this model's state out of that of a model around it."""
        is_plain = type(self.chain) is Chain and not self.terms.harmonics
        if self.linear is None or len(self.emissions) > 1 or not is_plain:
            return None
        return LinearScorer(self.terms, self.linear, self.chain.matrix, find_state)

    def state_after(self, scaled: Floats, is_whole: bool = False) -> FilterState:
        """Filter the latest rows of a series. Unless it `is_whole`, any regime may come first.

        `scaled` has the shape (n_rows, n_columns).
        """
        state = self.start()
        if not is_whole:
            state = FilterState(
                np.full(self.n_regimes, 1 / self.n_regimes), state.past, np.zeros(1)
            )
        return self.filter(state, scaled).state if len(scaled) else state

    def filter(self, state: FilterState, window: Floats) -> Filtered:
        """A row whose time is NaN comes one step after the row before."""
        belief, past, (time,) = state
        if self.terms.is_timed:
            window = np.c_[window[:, :-1], counted_on(window[:, -1], time)]
        weights, anomaly_scores = [], []
        for part in chunks(len(window), self.terms.chunk_length):
            rows, past = self.terms.rows(window[part], past, np.isnan(time) and part.start == 0)
            (posterior,) = self.filtered([rows], belief)
            belief = posterior.beliefs[-1].copy()
            weights.append(posterior.beliefs[1:])
            anomaly_scores.append(self.anomalies(rows)[:, None])
        time = window[-1, -1] if self.terms.is_timed else 0.0
        state = FilterState(belief, past, np.array([time]))
        return Filtered(concatenated(weights), concatenated(anomaly_scores), state)


def counted_on(times: Floats, last: float) -> Floats:
    """Return the `times` of a chunk. If they are NaN, count on from `last`, or else from 0."""
    if not np.isnan(times[0]):
        return times
    return np.asarray(np.nan_to_num(last, nan=-1) + 1 + np.arange(len(times)))
