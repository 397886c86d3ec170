"""Keep a channel that has left every regime's range from outvoting those that still fit.

Far from all regimes, a model favours the widest or the nearest by thousands of nats. The channel
has then moved for reasons of its own, and may mislead for long after, also as it passes through the
range of a regime. So each channel has a debt, which grows outside its range and is paid off inside.
While some are in debt, a second filter runs without them, and

    weights  ∝  weights without them * (weights with them + 1 / _MOST_ODDS)

That is done only if the other channels can tell the regimes apart in a sample of the training rows.
Alarms see all channels.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..numerics.arrays import Flags, Floats, compiled
from .alarm import ALARM_SPAN
from .model import Filtered, RegimeModel, RowScorer, RowScores, StreamState

# The most odds that stray channels can give a regime.
_MOST_ODDS = 10.0
# A row outside the range takes this many inside to pay off.
_DEBT_PER_ROW = 4.0
# The largest debt, in rows.
_MOST_DEBT = 2000.0


class StrayState(NamedTuple):
    """The states of the filters with all channels and without the stray ones, and each one's debt.

    A channel is stray from when its debt passes `ALARM_SPAN` until that is 0. `other` is None while
    none is.
    """

    own: Any
    other: Any
    debts: Floats
    is_stray: Flags


@dataclass(frozen=True)
class WithStrays(RegimeModel):
    """Wraps a `model`.

    Attributes
    ----------
    ranges : ndarray of shape (2, n_channels)
        The lowest and the highest values of training.
    samples : tuple of ndarray of shape (n_samples, n_channels)
        Some training rows of each regime.
    """

    model: RegimeModel
    ranges: Floats
    samples: tuple[Floats, ...]

    @property
    def memory(self) -> int:
        return self.model.memory

    def start(self) -> StrayState:
        debts = np.zeros(self.ranges.shape[1])
        return StrayState(self.model.start(), None, debts, debts > 0)

    def filter(self, state: Any, window: Floats) -> Filtered:
        own, other, debts, was_stray = state
        is_stray = np.tile(was_stray, (len(window) - self.memory + 1, 1))
        _follow_debts(
            np.ascontiguousarray(window[self.memory :]),
            self.ranges,
            debts := debts.copy(),
            is_stray,
        )
        hidden = is_stray[1:]
        starts = np.flatnonzero(np.r_[True, np.diff(hidden, axis=0).any(axis=1)])
        weights, anomalies = [], []
        for start, end in zip(starts, [*starts[1:], len(hidden)]):
            part = window[start : end + self.memory]
            before = own if other is None else other
            found, scores, own = self.model.filter(own, part)
            other = None
            if hidden[start].any() and self._can_spare(hidden[start]):
                trusted, _, other = self.model.filter(before, np.where(hidden[start], np.nan, part))
                found = trusted * (found + 1 / _MOST_ODDS)
                found /= found.sum(axis=1, keepdims=True)
            weights.append(found)
            anomalies.append(scores)
        state = StrayState(own, other, debts, is_stray[-1].copy())
        return Filtered(np.concatenate(weights), np.concatenate(anomalies), state)

    def _can_spare(self, hidden: Flags) -> bool:
        """Say whether half of the model's lead over chance is left without these channels."""
        return not hidden.all() and self._skill(tuple(hidden)) > self._skill((False,)) / 2

    @cached_property
    def _skill(self) -> Callable[[tuple[bool, ...]], float]:
        @lru_cache
        def skill(hidden: tuple[bool, ...]) -> float:
            found = (self.model.decode(np.where(hidden, np.nan, x)) for x in self.samples)
            recalls = [np.mean(weights.argmax(axis=1) == k) for k, weights in enumerate(found)]
            return float(np.mean(recalls) - 1 / len(recalls))

        return skill

    def row_scorer(self) -> RowScorer | None:
        scorer = self.model.row_scorer()
        return scorer and _UsualRows(scorer, self.ranges, scorer.matrix)


@dataclass
class _UsualRows:
    """Lets a `scorer` take the rows at which no channel is in debt."""

    scorer: RowScorer
    ranges: Floats
    matrix: Floats

    def score(self, state: StreamState, scaled: Floats) -> RowScores | None:
        if _is_in_debt(scaled, self.ranges, state.model.debts):
            return None
        return self.scorer.score(StreamState(state.past, state.model.own, state.smoothed), scaled)


@compiled
def _is_in_debt(row: Floats, ranges: Floats, debts: Floats) -> bool:
    count = 0
    for c, debt in enumerate(debts):
        count += debt > 0 or not ranges[0, c] <= row[0, c] <= ranges[1, c]
    return count > 0


@compiled
def _follow_debts(values: Floats, ranges: Floats, debts: Floats, is_stray: Flags) -> None:
    """Move the `debts` on, and fill `is_stray`, whose first row is that before the `values`."""
    for t in range(len(values)):
        for c in range(len(debts)):
            if values[t, c] < ranges[0, c] or values[t, c] > ranges[1, c]:
                debts[c] = min(debts[c] + _DEBT_PER_ROW, _MOST_DEBT)
            elif not np.isnan(values[t, c]):
                debts[c] = max(debts[c] - 1, 0)
            is_stray[t + 1, c] = debts[c] > (0 if is_stray[t, c] else ALARM_SPAN)
