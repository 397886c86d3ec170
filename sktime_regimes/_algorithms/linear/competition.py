"""Linear experts compete for the rows of a table, and those that are not needed are pruned."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from ..arrays import CHUNK, Floats, Ints, chunks, map_tasks, renumbered, runs
from ..hmm.viterbi import equal_moves, viterbi
from .experts import LinearExperts
from .prior import Prior
from .segments import cluster_segments, find_segments

# A visit lasts this many rows at least, so that an outlier makes no regime.
SHORTEST = 3
# The competition starts with a number of experts between these, or fewer in a short series.
# Above the first, they are pruned several at a time.
_FEW_EXPERTS, _MOST_EXPERTS = 8, 64
# A switch costs this many nats more than its frequency says, because it was searched for.
_SEARCH_COST = 2.0
# Unless the regimes are flat, each must bring this share of the whole gain over a single expert.
_LEAST_SHARE = 0.08
# Regimes are flat if parts of visits differ insignificantly, or by less than this many times the
# variance of chance.
_FLAT = 2.0


class Candidate(NamedTuple):
    """Some experts, with their best path and its cost."""

    labels: Ints
    experts: LinearExperts
    switch_cost: float
    cost: float
    visit_costs: Floats  # (n_visits, n_experts)
    persists: bool  # whether the path beats drawing an expert anew for each row

    @property
    def size(self) -> int:
        """The number of experts."""
        return self.visit_costs.shape[1]

    @property
    def is_white(self) -> bool:
        """Whether most values are explained without lags."""
        return bool(np.mean(self.experts.has_lags[self.labels]) <= 0.5)


@dataclass(frozen=True)
class Competition:
    """Finds regimes in a `table` of terms. `strictness` multiplies every penalty.

    An expert may have a slope if it has at most `most_sloped_visits`, because a line through
    several visits would say nothing of the next one.
    """

    table: Floats
    prior: Prior
    most_sloped_visits: int
    shortest: int
    strictness: float
    n_regimes: int | None

    @cached_property
    def candidates(self) -> list[Candidate]:
        """Sets of experts, smallest first, without those that only model skew or heavy tails."""
        return [each for each in self._prune_all() if each.persists or self.n_regimes][::-1]

    def best(self, may_be_flat: bool) -> Candidate:
        """Return the set of the size asked for, or else of the size that pays."""
        if self.n_regimes is not None:
            return self.candidates[0]
        if may_be_flat and self.is_flat():
            return self._by_schwarz()
        single, richest = self.candidates[0], self._by_schwarz()
        charge = self.strictness * _LEAST_SHARE * (single.cost - richest.cost)
        chosen = min(
            (each for each in self.candidates if each.size <= richest.size),
            key=lambda each: (
                each.cost
                + max(self._penalty(each) - self._penalty(single), charge * (each.size - 1))
            ),
        )
        # Among very many levels none brings a large share.
        return richest if may_be_flat and chosen.size == 1 and richest.is_white else chosen

    def is_flat(self) -> bool:
        """Say whether each regime is white noise around a level, by an F-test on quarter visits."""
        labels = self._by_schwarz().labels
        if not self._by_schwarz().is_white:
            return False
        starts, ends = runs(labels)
        cuts = np.unique(starts[:, None] + (ends - starts)[:, None] * np.arange(4) // 4)
        present, values = self.table[..., 0].T, self.table[..., -1].T
        steps = (values - self.table[..., 2].T) ** 2 / 2
        steps[starts] = 0
        counts, sums, squares = (np.add.reduceat(a, cuts) for a in (present, values, steps))
        members = np.eye(labels.max() + 1)[labels[cuts]]
        totals = members.T @ counts
        levels = members @ (members.T @ sums / (totals + 1e-9))
        noise = members @ self.prior.variance(members.T @ squares, totals)
        statistic = np.sum((sums - counts * levels) ** 2 / (counts + 1e-9) / noise)
        freedom = max(np.sum(counts > 0) - np.sum(totals > 0), 1)
        return bool(statistic < max(_FLAT * freedom, chdtri(freedom, 0.001)))

    def compete(self, labels: Ints, n_rounds: int = 2) -> Candidate:
        """Fit an expert to each label and find their best path, in turn."""
        labels = renumbered(labels)
        starts = runs(labels)[0]
        own, owners = labels[starts], labels.copy()
        owners[starts[1:]] = -1  # their lags are from another regime
        visits, n_switches = np.bincount(own), len(own) - 1
        experts = LinearExperts.fit(
            self.table, owners, visits <= self.most_sloped_visits, self.prior
        )
        choices = np.clip(n_switches / len(visits), 1, max(len(visits) - 1, 1))
        surprise = np.log(len(labels) / max(n_switches, 1) * choices)
        switch_cost = float(self.strictness * (surprise + _SEARCH_COST))

        costs = experts.given_past.evaluate(self.table)[0]
        if n_rounds and len(visits) > 1:
            discounted = experts.switch_costs(self.table, costs, switch_cost)
            path = viterbi(costs, equal_moves(len(visits), 0), 0, self.shortest, discounted)[0]
            n_left = np.count_nonzero(np.bincount(path))
            if n_left >= (self.n_regimes or 1) and not np.array_equal(path, labels):
                del costs
                return self.compete(path, n_rounds - 1)
        mixed = _mixture_cost(costs, np.bincount(labels) / len(labels))
        entries = experts.on_entry.evaluate(self.table[:, starts[1:]])[0]
        costs[starts[1:]] = np.minimum(costs[starts[1:]], entries)
        totals = np.add.reduceat(costs, starts)
        cost = totals[np.arange(len(own)), own].sum() + switch_cost * n_switches
        return Candidate(
            labels, experts, switch_cost, float(cost), totals, len(visits) == 1 or cost < mixed
        )

    def _prune_all(self) -> Iterator[Candidate]:
        length, last = self.table.shape[1], self.n_regimes or 1
        fewest = max(min(_FEW_EXPERTS, 2 + length // 64), 2 * last)
        edges = find_segments(self.table, self.prior, self.shortest, fewest, self.strictness)
        # A covariance takes a row per channel, and the costs must fit in memory.
        most = max(min(_MOST_EXPERTS, length // len(self.table), 10**8 // length), fewest)
        labels = cluster_segments(self.table, edges, self.prior, fewest, most)
        candidate = self.compete(np.repeat(labels, np.diff(edges)))
        yield candidate
        while candidate.size > last:
            n_spare = (candidate.size - max(_FEW_EXPERTS, last) + 1) // 2
            candidate = self.compete(self._pruned(candidate, max(n_spare, 1)))
            yield candidate

    def _pruned(self, candidate: Candidate, count: int) -> Ints:
        """Give the visits of the least useful experts to the next best, and return the labels.

        It stops short of `count` where those that do not pay their penalty have all gone.
        """
        starts, ends = runs(candidate.labels)
        own, visits = candidate.labels[starts], np.arange(len(starts))
        penalty, gone = self.strictness * candidate.experts.penalty, np.zeros(candidate.size, bool)
        paid = []
        for _ in range(count):
            extra = candidate.visit_costs - candidate.visit_costs[visits, own][:, None]
            extra[visits[1:], own[:-1]] -= candidate.switch_cost
            extra[visits[:-1], own[1:]] -= candidate.switch_cost
            extra[visits, own] = extra[:, gone] = np.inf
            losses = np.bincount(own, extra.min(axis=1), len(gone)) - penalty
            k = np.where(gone, np.inf, losses).argmin()
            paid.append(losses[k] > 0)
            if paid[-1] and not paid[0]:
                break
            gone[k], own = True, np.where(own == k, extra.argmin(axis=1), own)
        return np.repeat(own, ends - starts)

    def _penalty(self, candidate: Candidate) -> float:
        return float(self.strictness * candidate.experts.penalty.sum())

    def _by_schwarz(self) -> Candidate:
        return min(self.candidates, key=lambda each: each.cost + self._penalty(each))


def _mixture_cost(costs: Floats, shares: Floats) -> float:
    """Return the cost of all rows if an expert is drawn anew for each."""

    def total(rows: slice) -> float:
        columns = costs[rows].T.copy()
        lowest = columns.min(axis=0)
        return float(np.sum(lowest - np.log(shares @ np.exp(lowest - columns))))

    return sum(map_tasks(total, chunks(len(costs), CHUNK // 2)))
