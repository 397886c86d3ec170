"""What a fitted model must offer in order to follow a series sample by sample."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .arrays import Flags, Floats, chunks, compiled

# The alarm pools misfit over about this many samples, and no sample adds more than
# MOST_MISFIT. Samples that fit have a misfit of about 1.
ALARM_SPAN = 20
MOST_MISFIT = 25.0
# Pooled misfit stops at this multiple of its threshold, so that an alarm ends soon after its cause.
_CEILING = 1.2


class Step(NamedTuple):
    """A tracker's answer for some samples."""

    weights: Floats  # (n_samples, n_regimes)
    misfit: Floats  # (n_samples, n_thresholds), NaN where there is no evidence
    state: Any


class Tracker(ABC):
    """A frozen model. All that changes from sample to sample is in the state that it returns."""

    @property
    @abstractmethod
    def memory(self) -> int:
        """The number of earlier samples that the evidence of one sample depends on."""

    @abstractmethod
    def start(self) -> Any:
        """Return the state before the first sample."""

    @abstractmethod
    def track(self, state: Any, window: Floats) -> Step:
        """Answer for the rows of `window` after the first `memory`, leaving `state` as it is."""

    def has_evidence(self, scaled: Floats) -> bool:
        """Say whether any sample of a series tells something about its regime."""
        return any(not np.isnan(step.misfit).all() for step in self.steps(scaled))

    def steps(self, scaled: Floats) -> Iterator[Step]:
        """Follow a whole series, chunk by chunk."""
        state = self.start()
        for rows in chunks(len(scaled)):
            step = self.track(state, with_past(scaled, rows, self.memory))
            state = step.state
            yield step

    def weigh(self, scaled: Floats) -> Floats:
        """Return the weights for a whole series. A segmenter's model may look ahead here."""
        return np.concatenate([step.weights for step in self.steps(scaled)])


def with_past(scaled: Floats, rows: slice, memory: int) -> Floats:
    """Return `rows` with the `memory` rows before them, NaN before the series starts."""
    missing = np.full((max(memory - rows.start, 0), scaled.shape[1]), np.nan)
    return np.concatenate([missing, scaled[max(rows.start - memory, 0) : rows.stop]])


@dataclass(frozen=True)
class Alarm:
    """Rings while every column of misfit, pooled over time, is above its threshold."""

    thresholds: Floats

    def start(self) -> Floats:
        """Return the pooled misfit before the first sample."""
        return np.minimum(self.thresholds, 1.0)

    def listen(self, pooled: Floats, misfit: Floats, wild: Flags) -> tuple[Flags, Floats]:
        """Return a flag per sample, and the pooled misfit after each."""
        return pool_misfit(pooled, misfit, wild, self.thresholds)


def pool(misfit: Floats) -> Floats:
    """Return the pooled misfit of training samples, from which thresholds are set."""
    alarm = Alarm(np.full(misfit.shape[1], MOST_MISFIT))
    return alarm.listen(alarm.start(), misfit, np.zeros(len(misfit), bool))[1]


def usual_threshold(misfit: Floats) -> float:
    """Return a threshold well above the pooled misfit of nearly all training samples."""
    return float(np.clip(1.5 * np.quantile(pool(misfit), 0.99), 3.0, MOST_MISFIT / 2))


@compiled
def pool_misfit(
    start: Floats, misfit: Floats, wild: Flags, thresholds: Floats
) -> tuple[Flags, Floats]:
    """The loop behind `Alarm.listen`."""
    pooled = np.empty(misfit.shape)
    rings = np.empty(len(misfit), np.bool_)
    for t in range(len(misfit)):
        rings[t] = True
        for k in range(len(thresholds)):
            level = pooled[t - 1, k] if t else start[k]
            value = MOST_MISFIT if wild[t] else misfit[t, k]
            if not np.isnan(value):
                level += (min(value, MOST_MISFIT) - level) / ALARM_SPAN
                level = min(level, _CEILING * thresholds[k])
            pooled[t, k] = level
            if level <= thresholds[k]:
                rings[t] = False
    return rings, pooled
