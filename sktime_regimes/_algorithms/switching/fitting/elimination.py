"""Backward elimination of regimes, with Viterbi training in between.

The cost of a path is that of its rows, plus a cost for each switch: minus the log of how often
switches occur, and a surcharge because they were searched for. Starting from many regimes, those
whose removal raises that cost least are dropped, down to one. This gives a fit of every size.

Juang and Rabiner, "The segmental k-means algorithm for estimating parameters of hidden Markov
models", 1990.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from ...emissions.base import Emission, Rows, row_costs
from ...hmm.viterbi import equal_moves, viterbi
from ...numerics.arrays import Floats, Ints, chunks, map_tasks, renumbered, runs
from .regimes import Estimator, Regimes
from .segments import Segments
from .sizes import Size, by_bic, by_share

# A visit lasts this many rows at least, so that an outlier makes no regime.
SHORTEST = 3
# The search starts with this many regimes at least, or fewer in a short series. Above this number,
# several are eliminated at a time.
FEW_REGIMES = 8
# It starts with this many at most.
MOST_REGIMES = 64
# The nats that a switch costs beyond what its frequency says.
_SEARCH_COST = 2.0


class Solution(NamedTuple):
    """Some regimes and their best path.

    Attributes
    ----------
    labels : ndarray of int, of shape (n_rows,)
    regimes : Regimes
    switch_cost, cost : float
        Of one switch, and of the whole path.
    visit_costs : ndarray of shape (n_visits, n_regimes)
        What each visit's rows would cost in each regime.
    mixture_cost : float
        Of all rows, if a regime were drawn anew for each.
    """

    labels: Ints
    regimes: Regimes
    switch_cost: float
    cost: float
    visit_costs: Floats
    mixture_cost: float

    @property
    def size(self) -> Size:
        """The number of regimes, with their cost and their penalty."""
        return Size(self.visit_costs.shape[1], self.cost, float(self.regimes.penalty.sum()))

    @property
    def is_white(self) -> bool:
        """Whether most values are explained without lags."""
        n_lags = self.regimes.n_lags[self.labels]
        return bool(np.count_nonzero(n_lags) <= n_lags.size / 2)


class Search(NamedTuple):
    """The outcome of an elimination.

    Attributes
    ----------
    solutions : list of Solution
        One for each size, smallest first.
    richest, by_share, best : Solution
        The choice of BIC, that of `sizes.by_share`, and the one to take.
    is_flat : bool
        Whether each visit of the `richest` is white noise around a level, so that BIC holds.
    n_values : int
        Those behind the costs.
    """

    solutions: list[Solution]
    richest: Solution
    by_share: Solution
    best: Solution
    is_flat: bool
    n_values: int


def switch_costs(costs: Floats, entry_costs: Floats, usual: float) -> Floats:
    """Return the cost of a switch into each row: below `usual` where the series jumps.

    The lags of a visit's first row are from another regime, so that row is scored without them.
    `costs` and `entry_costs` are from `row_costs`, with lags and without.
    """
    savings = costs.min(axis=0) - entry_costs.min(axis=0)
    return np.asarray(usual - np.clip(savings, 0, usual))


@dataclass(frozen=True)
class Elimination:
    """Finds regimes in the rows of an `estimator`.

    Attributes
    ----------
    most_sloped_visits : int
        A regime with more visits has no slope: a line through several says nothing of the next.
    shortest : int
        The fewest rows of a visit.
    strictness : float
        Multiplies every penalty.
    n_regimes : int or None
        The number to stop at. None goes down to one.
    """

    estimator: Estimator
    most_sloped_visits: int
    shortest: int = SHORTEST
    strictness: float = 1.0
    n_regimes: int | None = None

    def search(self, may_be_flat: bool = True) -> Search:
        """Fit every size, and choose that which was asked for, or else that which pays.

        Unless the number is given, regimes must persist. Those that a mixture matches, which draws
        a regime anew for each row, describe only skew or heavy tails. Unless the rows
        `may_be_flat`, as overlapping frames may not, BIC is never trusted alone.
        """
        first, *larger = list(self._eliminate())[::-1]
        solutions = [first, *(each for each in larger if each.cost < each.mixture_cost)]
        sizes = [each.size for each in (solutions if self.n_regimes is None else [first])]
        richest, paying = (solutions[rule(sizes, self.strictness)] for rule in (by_bic, by_share))
        is_flat = richest.is_white and self._is_level(richest.labels)
        # Among very many levels, none brings a large share.
        is_staircase = paying is first and richest.is_white
        best = richest if may_be_flat and (is_flat or is_staircase) else paying
        rows = self.estimator.rows
        n_values = rows.present.sum() + len(self.estimator.families) * len(rows)
        return Search(solutions, richest, paying, best, is_flat, int(n_values))

    def _is_level(self, labels: Ints) -> bool:
        """Test quarters of visits against their visit's mean, by an analysis of variance.

        The noise is estimated from the steps between rows.
        """
        table = self.estimator.own_table
        starts, ends = runs(labels)
        cuts = np.unique(starts[:, None] + (ends - starts)[:, None] * np.arange(4) // 4)
        present, lags, values = table[:, 0].T, table[:, 2].T, table[:, -1].T
        steps = (values - lags) ** 2 / 2
        steps[starts] = 0
        counts, sums, squares = (np.add.reduceat(each, cuts) for each in (present, values, steps))
        members = np.eye(labels.max() + 1)[labels[cuts]]
        noise = members @ self.estimator.noise.variance(members.T @ squares, members.T @ counts)
        firsts, visits = np.searchsorted(cuts, starts), np.searchsorted(ends, cuts, "right")
        totals = np.add.reduceat(counts, firsts)
        levels = (np.add.reduceat(sums, firsts) / (totals + 1e-9))[visits]
        statistic = np.sum((sums - counts * levels) ** 2 / (counts + 1e-9) / noise)
        freedom = max(int(np.count_nonzero(counts) - np.count_nonzero(totals)), 1)
        return bool(statistic < chdtri(freedom, 0.001))

    @cached_property
    def segments(self) -> Segments:
        """The search for segments in these rows."""
        return Segments.of(self.estimator, self.shortest, self.most_sloped_visits > 0)

    def train(self, labels: Ints, n_rounds: int = 2) -> Solution:
        """Viterbi training: fit a regime to each label and find the best path, in turn.

        A switch costs ``log(n_rows / n_switches) + log(choices of a next regime) + _SEARCH_COST``.

        Parameters
        ----------
        labels : ndarray of int, of shape (n_rows,)
            To start from.
        n_rounds : int
            The most new paths. With 0, the labels stay as they are.
        """
        labels = renumbered(labels)
        starts = runs(labels)[0]
        own, owners = labels[starts], labels.copy()
        owners[starts[1:] if self.estimator.most_lags else []] = -1  # their lags mislead
        n_visits, n_switches = np.bincount(own), len(own) - 1
        regimes = self.estimator.fit(owners, n_visits <= self.most_sloped_visits)
        n_choices = np.clip(n_switches / len(n_visits), 1, max(len(n_visits) - 1, 1))
        surprise = np.log(len(labels) / max(n_switches, 1) * n_choices)
        switch_cost = float(self.strictness * (surprise + _SEARCH_COST))

        costs = entry_costs = self._costs(regimes.emissions)
        if regimes.on_entry is not None and n_switches:
            entry_costs = self._costs((regimes.on_entry, *regimes.emissions[1:]))
        if n_rounds and len(n_visits) > 1:
            surcharges = switch_costs(costs, entry_costs, switch_cost)
            path = viterbi(costs.T, equal_moves(len(costs), 0), 0, self.shortest, surcharges)[0]
            n_left = np.count_nonzero(np.bincount(path))
            if n_left >= (self.n_regimes or 1) and not np.array_equal(path, labels):
                del costs, entry_costs
                return self.train(path, n_rounds - 1)

        lowest = costs.min(axis=0)
        mixed = np.sum(lowest - np.log(np.bincount(labels) / len(labels) @ np.exp(lowest - costs)))
        costs[:, starts[1:]] = np.minimum(costs[:, starts[1:]], entry_costs[:, starts[1:]])
        totals = np.add.reduceat(costs, starts, axis=1).T
        cost = totals[np.arange(len(own)), own].sum() + switch_cost * n_switches
        return Solution(labels, regimes, switch_cost, float(cost), totals, float(mixed))

    @cached_property
    def _chunks(self) -> list[Rows]:
        rows = self.estimator.rows
        return [rows.take(part) for part in chunks(len(rows), self.estimator.terms.chunk_length)]

    def _costs(self, emissions: tuple[Emission, ...]) -> Floats:
        return np.hstack(map_tasks(partial(row_costs, emissions), self._chunks))

    def _eliminate(self) -> Iterator[Solution]:
        n_channels, _, length = self.segments.table.shape
        last = self.n_regimes or 1
        fewest = max(min(FEW_REGIMES, 2 + length // 64), 2 * last)
        edges = self.segments.find(fewest, self.strictness)
        most = max(min(MOST_REGIMES, length // max(n_channels, 1)), fewest)  # a row per channel
        solution = self.train(np.repeat(self.segments.grouped(edges, fewest, most), np.diff(edges)))
        yield solution
        while (size := solution.size.n_regimes) > last:
            n_spare = (size - max(FEW_REGIMES, last) + 1) // 2
            solution = self.train(self._without_weakest(solution, max(n_spare, 1)))
            yield solution

    def _without_weakest(self, solution: Solution, count: int) -> Ints:
        """Drop the `count` regimes whose visits cost least to give away, and return the labels.

        It stops short where all that do not pay their penalty have gone, since BIC may choose
        there.
        """
        starts, ends = runs(solution.labels)
        own, visits = solution.labels[starts], np.arange(len(starts))
        penalty = self.strictness * solution.regimes.penalty
        is_gone, has_paid = np.zeros(len(penalty), bool), []
        for _ in range(count):
            extra = solution.visit_costs - solution.visit_costs[visits, own][:, None]
            extra[visits[1:], own[:-1]] -= solution.switch_cost
            extra[visits[:-1], own[1:]] -= solution.switch_cost
            extra[visits, own] = extra[:, is_gone] = np.inf
            losses = np.bincount(own, extra.min(axis=1), len(is_gone)) - penalty
            weakest = np.where(is_gone, np.inf, losses).argmin()
            has_paid.append(losses[weakest] > 0)
            if has_paid[-1] and not has_paid[0]:
                break
            is_gone[weakest], own = True, np.where(own == weakest, extra.argmin(axis=1), own)
        return np.repeat(own, ends - starts)
