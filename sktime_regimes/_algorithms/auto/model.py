"""A fitted switching model on the frames of a series, with its answers for every sample."""

from dataclasses import dataclass, replace
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from ..changes.discovered import DiscoveredModel, deviances_under
from ..changes.placement import Autoregression, gather
from ..emissions.base import Rows, row_costs
from ..emissions.linear import LinearModel
from ..hmm.forward_backward import forward_backward
from ..hmm.viterbi import equal_moves, viterbi
from ..numerics.arrays import Floats, Ints, concatenated, interpolated, leaders, map_tasks
from ..streaming.model import Filtered, RowScorer
from ..switching.fitting.elimination import switch_costs
from ..switching.fitting.em import updated
from ..switching.fitting.training import in_chunks
from ..switching.model import FilterState, SwitchingModel, counted_on
from ..switching.scoring import WHITE_NOISE_COST, deviances
from .description import Description


class FrameState(NamedTuple):
    """A stream's state: the filter's, the last anomaly score, the samples so far, and the time."""

    inner: FilterState
    anomalies: float
    count: int  # type: ignore[assignment]
    time: Floats  # (1,), NaN before the first sample


@dataclass(frozen=True)
class FrameModel(DiscoveredModel):
    """A `description` of the series, and a `switching` model of its rows.

    Attributes
    ----------
    evidence : str
        The value of that parameter which gives this model.
    on_entry : LinearModel or None
        The regimes without their lags, which score the first row of a visit.
    linear : Autoregression or None
        Places the boundaries between frames of several samples.
    """

    evidence: str
    description: Description
    switching: SwitchingModel
    on_entry: LinearModel | None
    linear: Autoregression | None

    @property
    def n_regimes(self) -> int:
        return self.switching.n_regimes

    @property
    def memory(self) -> int:
        return self.description.memory

    def start(self) -> FrameState:
        return FrameState(self.switching.start(), np.nan, 0, np.array([np.nan]))

    def filter(self, state: Any, window: Floats) -> Filtered:
        """Each sample gets the answer for the last frame that is complete."""
        inner, anomalies, count, time = state
        n_samples, frames = len(window) - self.memory, self.description.frames
        if self.description.season is not None:
            times = counted_on(window[self.memory :, -1], time[0])
            window = np.c_[window[:, :-1], np.r_[times[0] + np.arange(-self.memory, 0), times]]
            time = times[-1:].copy()
        completes = (count + np.arange(n_samples)) % frames.hop == frames.hop - 1
        weights, anomaly_scores = inner.belief[None], np.array([[anomalies]])
        if completes.any():
            inner = self.switching.start() if count < frames.hop else inner
            ends = self.memory + np.flatnonzero(completes)
            rows = frames.describe(self.description.samples(window), ends)
            rows = np.c_[rows, np.full(len(rows), np.nan)]  # frames are counted on
            *found, inner = self.switching.filter(inner, rows)
            weights, anomaly_scores = np.r_[weights, found[0]], np.r_[anomaly_scores, found[1]]
        latest = np.cumsum(completes)
        state = FrameState(inner, float(anomaly_scores[-1, 0]), count + n_samples, time)
        return Filtered(weights[latest], anomaly_scores[latest], state)

    def row_scorer(self) -> RowScorer | None:
        """Where rows are samples, `count` only marks the first, and may then stand still."""
        description = self.description
        is_transformed = description.season is not None or description.flags
        if description.memory or is_transformed:
            return None
        return self.switching.row_scorer(attrgetter("inner"))

    def has_evidence(self, scaled: Floats) -> bool:
        description = self.description
        return not np.isnan(description.frames.describe(description.samples(scaled))).all()

    def without_season(self, scaled: Floats) -> Floats:
        return self.description.without_season(scaled)

    def labels(self, scaled: Floats) -> Ints:
        if self.n_regimes == 1:
            return np.zeros(len(scaled), np.intp)
        samples = self.description.samples(scaled)
        costs, surcharges = self._costs(samples)
        path = self._path(costs, surcharges)
        if self.linear is None:
            return path
        return leaders(self._per_sample(np.eye(self.n_regimes)[path], samples, costs))

    def frame_labels(self, samples: Floats) -> Ints:
        """Return Viterbi's path through the frames of `Description.samples`."""
        if self.n_regimes == 1:
            return np.zeros(-(-len(samples) // self.description.frames.hop), np.intp)
        return self._path(*self._costs(samples))

    def decode(self, scaled: Floats) -> Floats:
        if self.n_regimes == 1:
            return np.ones((len(scaled), 1))
        samples = self.description.samples(scaled)
        costs, _ = self._costs(samples)
        return self._per_sample(
            forward_backward(costs, self.switching.chain.matrix), samples, costs
        )

    def costs(self, scaled: Floats) -> tuple[int, Floats]:
        return self.description.frames.hop, self._costs(self.description.samples(scaled))[0]

    def from_row(self, row: float) -> "FrameModel":
        terms = self.switching.terms
        if terms.trend is None:
            return self
        center, spread = terms.trend
        terms = replace(terms, trend=(center - row / self.description.frames.hop, spread))
        return replace(self, switching=replace(self.switching, terms=terms))

    def _per_sample(self, weights: Floats, samples: Floats, costs: Floats) -> Floats:
        """Interpolate the `weights` of frames with these `costs`, and place each boundary."""
        if self.linear is None:
            return weights
        hop = self.description.frames.hop
        middles = np.arange(0, len(samples), hop) + hop // 2
        weights = interpolated(weights, middles, len(samples))
        self.linear.place(weights, samples, middles, costs / hop, hop)
        return weights

    def deviances(self, scaled: Floats) -> Floats:
        samples = self.description.samples(scaled)
        if self.linear is not None:
            return deviances_under(self, self.linear, scaled, samples)
        rows = with_time(self.description.frames.describe(samples))
        return deviances(self.switching, rows, np.full(rows.shape[1], WHITE_NOISE_COST))

    def describe(self) -> str:
        frames, season = self.description.frames, self.description.season
        rows = "single samples" if frames.hop == 1 else f"medians of {frames.hop} samples"
        text = {
            "levels": f"level, spread and correlation of {rows}",
            "dynamics": f"level, slope, lags, spread and correlation of {rows}",
            "spectra": f"band levels of windows of {frames.window} samples",
        }[self.evidence]
        settings = f"evidence={self.evidence!r}, window={frames.window}"
        if season is not None:
            text += ", less their season"
            settings += f", season=[{', '.join(f'{period:.6g}' for period in season.periods)}]"
        return f"{text} ({settings})"

    def reordered(self, order: Ints) -> "FrameModel":
        on_entry = self.on_entry and self.on_entry.take(order)
        linear = self.linear and self.linear.take(order)
        return replace(
            self, switching=self.switching.reordered(order), on_entry=on_entry, linear=linear
        )

    def extended(self, recordings: list[Floats]) -> "FrameModel":
        """Refine the densities by incremental EM. The cost of a switch stays."""
        samples, linear = [self.description.samples(each) for each in recordings], self.linear
        rows = [with_time(self.description.rows(each)) for each in samples]
        emissions = updated(self.switching, in_chunks(self.switching.terms, rows)).emissions
        if linear is not None:
            labels = concatenated([self.labels(each) for each in recordings])
            more = gather(concatenated(samples), labels, self.n_regimes)
            linear = Autoregression.of(linear.moments + more)
        return replace(self, switching=replace(self.switching, emissions=emissions), linear=linear)

    @property
    def _switch_cost(self) -> float:
        """Where there are lags, the chain is `sticky`."""
        stay, leave = self.switching.chain.matrix[0, :2]
        return float(np.log(stay / leave))

    def _costs(self, samples: Floats) -> tuple[Floats, Floats | None]:
        """Return each frame's costs, and with lags the cost of a switch into it."""
        model, rows = self.switching, self.description.rows(samples)
        costs = np.empty((len(rows), self.n_regimes))
        surcharges = None if self.on_entry is None else np.empty(len(rows))

        def fill(task: tuple[int, Rows]) -> None:
            part = slice(task[0], task[0] + len(task[1]))
            found = row_costs(model.emissions, task[1])
            costs[part] = found.T
            if self.on_entry is not None and surcharges is not None:
                entries = row_costs((self.on_entry, *model.emissions[1:]), task[1])
                surcharges[part] = switch_costs(found, entries, self._switch_cost)

        series = model.terms.walk(with_time(rows) if model.terms.is_timed else rows)
        map_tasks(fill, zip(range(0, len(rows), model.terms.chunk_length), series))
        return costs, surcharges

    def _path(self, costs: Floats, surcharges: Floats | None) -> Ints:
        moves = equal_moves(self.n_regimes, 0)
        if surcharges is None:
            moves = -np.log(self.switching.chain.matrix)
        return viterbi(costs, moves, 0, self.switching.min_length, surcharges)[0]


def with_time(rows: Floats) -> Floats:
    """Append the number of each row, which is the time of a regime's slope."""
    return np.c_[rows, np.arange(len(rows))]
