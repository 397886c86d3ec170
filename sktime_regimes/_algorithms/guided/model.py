"""A hidden Markov chain on the pooled evidence of the experts.

The chain moves once per `step` of rows. There, with the probabilities p[e, k] that expert e gives
regime k, its weight w[e], and the share s[k] of the series that regime k has,

    cost[k] = -3 sum over e of w[e] log p[e, k] - 0.3 log s[k]

Every switch is equally likely. Baum-Welch learns how likely, and the shares, from the whole series.
The first factor makes up for the geometric mean, which counts all experts as one. The second lets
a common regime win a tie, but not hide a rare one. Both were set on the benchmark's fields.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..changes.placement import ORDER, Autoregression
from ..hmm.chain import sticky
from ..hmm.forward_backward import Transitions, backward, forward, forward_backward
from ..numerics.arrays import Floats, chunks, concatenated, map_tasks
from ..streaming.model import Filtered, RegimeModel
from .experts import Expert
from .sources import HOPS_PER_WIDTH, PIECE, Described, Source, nearest

_EVIDENCE = 3.0
_SHARES = 0.3
# The rounds of Baum-Welch, and the cost of a switch from which it starts, in nats.
_N_ROUNDS = 4
_FIRST_SWITCH_COST = 5.0


class Pool(NamedTuple):
    """The experts and their chain.

    Attributes
    ----------
    experts : tuple of Expert
    step : int
        In rows: a power of 2, near an eighth of the experts' weighted width.
    switch_cost : float
        In nats.
    shares : ndarray of shape (n_regimes,)
    """

    experts: tuple[Expert, ...]
    step: int
    switch_cost: float
    shares: Floats

    @classmethod
    def learn(
        cls, experts: tuple[Expert, ...], described: Described, n_regimes: int
    ) -> tuple["Pool", list[Floats]]:
        """Learn the chain, and return each recording's `evidence` too."""
        sources = described.sources
        log_width = sum(each.weight * np.log2(sources[each.source].width) for each in experts)
        step = max(2 ** int(log_width) // HOPS_PER_WIDTH, described.grid)
        pool = cls(experts, step, _FIRST_SWITCH_COST, np.full(n_regimes, 1 / n_regimes))
        parts = pool.evidence_in(described)
        evidence = concatenated(parts)
        for _ in range(_N_ROUNDS if experts else 0):
            transitions = Transitions.constant(pool.matrix, len(evidence))
            beliefs = forward(pool.costs(evidence), transitions, pool.shares)
            flows = backward(beliefs, transitions)[0]
            n_stays, n_switches = np.trace(flows) + 0.5, flows.sum() - np.trace(flows) + 0.5
            switch_cost = max(float(np.log(n_stays / n_switches * (n_regimes - 1))), 0.0)
            pool = cls(experts, step, switch_cost, flows.sum(axis=0) / flows.sum() + 0.01)
        return pool, parts

    @property
    def matrix(self) -> Floats:
        """The chance of passing from each regime to each, in one step."""
        return sticky(len(self.shares), self.switch_cost)

    def evidence(
        self, sources: tuple[Source, ...], features: Callable[[int, int], Floats], length: int
    ) -> Floats:
        """Return the log of the experts' weighted geometric mean, of shape (n_steps, n_regimes).

        ``features(hop, source)`` describes every `hop`-th of `length` rows.
        """
        times = np.arange(0, length, self.step)

        def of_source(source: int) -> Floats:
            seen = features(hop := max(sources[source].hop, self.step), source)
            found = self.evidence_of(source, seen)
            return found if hop == self.step else found.take(nearest(times, hop, len(seen)), axis=0)

        return sum(map_tasks(of_source, self.used), np.zeros((len(times), len(self.shares))))

    def evidence_in(self, described: Described) -> list[Floats]:
        """Return the `evidence` of each recording."""
        return [
            self.evidence(described.sources, partial(described.every, recording=r), len(values))
            for r, values in enumerate(described.recordings)
        ]

    @property
    def used(self) -> list[int]:
        """The positions of the sources that have an expert."""
        return sorted({each.source for each in self.experts})

    def evidence_of(self, source: int, features: Floats) -> Floats:
        """Return what the experts of one source add to the `evidence`."""
        own = (each for each in self.experts if each.source == source and len(features))
        return sum(
            (each.evidence(features) for each in own),
            np.zeros((len(features), len(self.shares)), np.float32),
        )

    def costs(self, evidence: Floats) -> Floats:
        """Return the costs of the module's formula, in nats."""
        return -_EVIDENCE * evidence - _SHARES * np.log(self.shares)

    def smoothed(self, evidence: Floats) -> Floats:
        """Return the probability of each regime at each step, given the whole `evidence`."""
        return forward_backward(self.costs(evidence), self.matrix)


class GuidedState(NamedTuple):
    """A stream's belief, its samples so far, and for each used source its state and evidence."""

    belief: Floats
    count: int  # type: ignore[assignment]
    states: tuple[Any, ...]
    evidence: Floats


@dataclass(frozen=True)
class GuidedModel(RegimeModel):
    """A `pool` of experts on its `sources`. The errors of `linear` are the anomaly scores."""

    sources: tuple[Source, ...]
    pool: Pool
    linear: Autoregression

    @property
    def memory(self) -> int:
        widths = (self.sources[source].width for source in self.pool.used)
        return max([ORDER, *(width - 1 for width in widths)])

    def start(self) -> GuidedState:
        used, shares = self.pool.used, self.pool.shares
        states = tuple(self.sources[source].start() for source in used)
        return GuidedState(shares / shares.sum(), 0, states, np.zeros((len(used), len(shares))))

    def filter(self, state: Any, window: Floats) -> Filtered:
        """Each expert speaks when its hop is complete, on the window that ends there."""
        pool, memory = self.pool, self.memory
        counts = state.count + 1 + np.arange(len(window) - memory)
        moves = counts % pool.step == 0
        evidence, states, latest = (
            np.zeros((moves.sum(), len(pool.shares))),
            [],
            state.evidence.copy(),
        )
        for j, source in enumerate(pool.used):
            speaks = counts % max(self.sources[source].hop, pool.step) == 0
            features, after = self.sources[source].follow(
                state.states[j], window, memory, np.flatnonzero(speaks)
            )
            said = np.r_[latest[j, None], pool.evidence_of(source, features)]
            evidence += said[np.cumsum(speaks)[moves]]
            latest[j] = said[-1]
            states.append(after)
        beliefs = forward(pool.costs(evidence), pool.matrix, state.belief)
        state = GuidedState(beliefs[-1].copy(), int(counts[-1]), tuple(states), latest)
        anomalies = self.linear.anomalies(window, slice(memory, len(window)))
        return Filtered(beliefs[np.cumsum(moves)], anomalies, state)

    def has_evidence(self, scaled: Floats) -> bool:
        return not np.isnan(scaled).all()

    def decode(self, scaled: Floats) -> Floats:
        def evidence(rows: slice) -> Floats:
            def features(hop: int, source: int) -> Floats:
                return self.sources[source].describe(scaled, rows, hop)

            return self.pool.evidence(self.sources, features, rows.stop - rows.start)

        beliefs = self.pool.smoothed(concatenated([*map(evidence, chunks(len(scaled), PIECE))]))
        return beliefs.take(nearest(np.arange(len(scaled)), self.pool.step, len(beliefs)), axis=0)
