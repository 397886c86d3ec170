"""A fitted model of linear experts, on samples or on frames."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Floats, Ints, chunks, interpolated
from ..decoding.model import Filtered
from ..hmm.chain import sticky
from ..hmm.forward_backward import forward, forward_backward
from ..hmm.viterbi import equal_moves, viterbi
from ..linear.competition import SHORTEST
from ..linear.experts import LinearExperts, terms
from .frames import Frames
from .model import AutoModel, conform
from .placement import Autoregression, gather


@dataclass(frozen=True)
class LinearModel(AutoModel):
    """`experts` judge `frames`, and `linear` places the boundaries between frames."""

    frames: Frames
    experts: LinearExperts
    switch_cost: float
    linear: Autoregression

    @property
    def memory(self) -> int:
        return self.frames.window - 1

    def start(self) -> tuple[Floats, float, Floats | None, int]:
        """The weights and the misfit after the last frame, its lags, and the number of samples."""
        n_regimes = len(self.experts.penalty)
        return np.full(n_regimes, 1 / n_regimes), np.nan, None, 0

    def filter(self, state: Any, window: Floats) -> Filtered:
        belief, misfit, past, count = state
        times, hop = count + np.arange(len(window) - self.memory), self.frames.hop
        completes = times % hop == hop - 1
        beliefs, misfits = belief[None], np.array([misfit])
        if completes.any():
            rows = self.frames.describe(window, self.memory + np.flatnonzero(completes))
            table, past = terms(rows, times[completes] // hop, past)
            costs, least = self.experts.given_past.evaluate(table)
            beliefs, misfits = (
                forward(costs, sticky(len(belief), self.switch_cost), belief),
                np.r_[misfit, least],
            )
        latest = np.cumsum(completes)
        state = (beliefs[-1].copy(), float(misfits[-1]), past, count + len(times))
        return Filtered(beliefs[latest], misfits[latest, None], state)

    def has_evidence(self, scaled: Floats) -> bool:
        return not np.isnan(self.frames.describe(scaled)).all()

    def decode(self, scaled: Floats) -> Floats:
        if len(self.experts.penalty) == 1:
            return np.ones((len(scaled), 1))
        table = self.frames.terms(self.frames.describe(scaled), np.arange(len(scaled)))
        costs, hop = self.experts.given_past.evaluate(table)[0], self.frames.hop
        weights = forward_backward(costs, sticky(costs.shape[1], self.switch_cost))
        switch_costs = self.experts.switch_costs(table, costs, self.switch_cost)
        conform(
            weights, viterbi(costs, equal_moves(costs.shape[1], 0), 0, SHORTEST, switch_costs)[0]
        )
        if hop > 1:
            middles = np.arange(0, len(scaled), hop) + hop // 2
            weights = interpolated(weights, middles, len(scaled))
            self.linear.place(weights, scaled, middles, costs / hop, hop)
        return weights

    def errors(self, scaled: Floats) -> Iterator[tuple[Floats, Floats]]:
        if self.frames.window > 1:
            yield from super().errors(scaled)
            return
        past = None
        for rows in chunks(len(scaled)):
            table, past = terms(scaled[rows], np.arange(rows.start, rows.stop), past)
            yield self.experts.given_past.independent_errors(table)

    def describe(self) -> str:
        if self.frames.projection is not None:
            return f"band levels of windows of {self.frames.window} samples"
        rows = "single samples" if self.frames.hop == 1 else f"medians of {self.frames.hop} samples"
        return f"level, slope, spread and correlation of {rows}"

    def reordered(self, order: Ints) -> "LinearModel":
        return replace(self, experts=self.experts.take(order), linear=self.linear.take(order))

    def extended(self, values: Floats, times: Ints) -> "LinearModel":
        parts = np.split(values, 1 + np.flatnonzero(np.diff(times) < 0))
        labels, old = np.concatenate([self.decode(p).argmax(axis=1) for p in parts]), self.experts
        table = self.frames.terms(self.frames.describe(values), times)
        owners = labels[:: self.frames.hop]
        experts = LinearExperts.fit(table, owners, old.may_slope, old.prior, old)
        sums = self.linear.moments + gather(values, labels, len(old.penalty))
        return replace(self, experts=experts, linear=Autoregression.of(sums))
