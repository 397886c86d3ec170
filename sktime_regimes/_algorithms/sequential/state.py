"""The outline of `OnlineSegmenter`: watch the running regime, review it, and name what follows.

It follows Kohlmorgen and Lemm, "A dynamic HMM for on-line segmentation of sequential data": compare
the latest samples with earlier ones, switch at a cost, and open a label only if none is near.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from ..arrays import MAX_REGIMES, Flags, Floats, Ints
from ..neighbors.skill import looks_white
from ..scaling import fit_scaling, scale_alone
from ..sentinels import without_sentinels
from .cusum import EXAMPLE, ORDER, Cusum, Errors
from .naming import Regime, match
from .offline import confirm, search_offline

MAX_CHANGES = 1000
# It keeps this many of the latest samples.
_MEMORY = 8000
# The sums are first fitted to this many samples, and the stream first reviewed at this many. A
# review is repeated when one part in this many is new, and a fit when two are.
_FIRST_FIT, _FIRST_SEARCH, _GROWTH = 20, 200, 5
# A smooth series can leave its range unnoticed by the sums. So it is also reviewed when this many
# samples have been wild.
_WILD_COUNTS = (25, 50, 100, 200, 400, 800)
# One part in this many at either end of a segment may be misplaced, and teaches nothing.
_TRIM = 16
# Before a smooth series has crossed its median this often, anything may be a part of its cycle.
_FEWEST_CROSSINGS = 60
# A new segment is compared with the regimes whenever it has doubled, between these lengths.
_FIRST_MATCH, _LAST_MATCH = 10, 160


@dataclass
class OnlineState:
    """All that a stream knows. Unlike a model, it changes as samples arrive.

    Of a run of empty samples it keeps the first alone. `now` and the other times count the samples
    kept. `clock` counts those pushed, as `stamps` and `changes` do.
    """

    recent: Floats
    min_length: int
    sensitivity: float
    seed: int
    stamps: Ints = field(default_factory=lambda: np.empty(0, np.intp))  # of the recent samples
    clock: int = 0
    now: int = 0
    start: int = 0  # of the running segment
    start_stamp: int = 0
    steady_from: int = 0  # the start, or earlier if a review found no change there
    fit_at: int = _FIRST_FIT
    search_at: int = _FIRST_SEARCH
    match_at: int = 0  # 0 once the running segment is named and reported
    label: int = 0
    guess: int = 0  # the label of the samples, also before the segment is named
    is_known: bool = True  # false until it is named, and if it is new but no label is left
    regimes: list[Regime] = field(default_factory=list)
    changes: Ints = field(default_factory=lambda: np.empty((0, 4), np.intp))
    cusum: Cusum | None = None
    limits: Floats | None = None  # of the values that were not wild at the last review
    n_wild: int = 0  # samples outside them since the last planned review
    alarm_at: int = 0  # when the sums last proved a change

    @property
    def n_regimes(self) -> int:
        """The number of labels so far."""
        return max(len(self.regimes), self.label + 1)

    def finish(self) -> None:
        """Report the changes that are pending at the end of a recording."""
        if self.now:
            self._search_offline()
        if self.now and self.match_at:
            self._name(end=self.now)

    def restarted(self) -> "OnlineState":
        """Return a state for another recording, which knows the regimes of this finished one."""
        regimes = self._with_running(self.now) if self.now else self.regimes
        fresh = OnlineState(self.recent[:0], self.min_length, self.sensitivity, self.seed)
        return replace(fresh, regimes=regimes, match_at=_FIRST_MATCH) if regimes else fresh

    def is_due(self, values: Floats) -> bool:
        """Say whether these samples may bring a fit or a review."""
        has_wild = np.any(self._count_wild(values) > self.n_wild)
        return bool(has_wild) or self._next_task <= self.now + len(values)

    def push(self, values: Floats) -> tuple[Ints, Flags]:
        """Return each sample's label, and whether that is a mere guess."""
        is_present = np.isfinite(np.concatenate([self.recent[-1:], values])).any(axis=1)
        kept = np.r_[is_present[:1], is_present[1:] | is_present[:-1]][len(self.recent[-1:]) :]
        stamps, self.clock = self.clock + np.flatnonzero(kept), self.clock + len(values)
        answers = self._follow(values[kept], stamps)[np.cumsum(kept)]
        return answers[:, 0], answers[:, 1] == 0

    def _follow(self, values: Floats, stamps: Ints) -> Ints:
        """Return `guess` and `is_known` before the first sample, and after each."""
        answers, done = np.full((1 + len(values), 2), (self.guess, self.is_known), np.intp), 0
        while done < len(values):
            part = values[done : done + max(self._next_task - self.now, 1)]
            counts = self._count_wild(part)
            next_count = next((count for count in _WILD_COUNTS if count > self.n_wild), np.inf)
            part = part[: counts.searchsorted(next_count) + 1]
            if self.cusum is not None:
                part = part[: self.cusum.watch(part)]
            self.n_wild = int(counts[len(part) - 1])
            rows = slice(done, done := done + len(part))
            answers[1:][rows] = self.guess, self.is_known
            self.stamps = np.concatenate([self.stamps, stamps[rows]])[-_MEMORY:]
            self.recent = np.concatenate([self.recent, part])[-_MEMORY:]
            self.now += len(part)
            self._act(is_urgent=self.n_wild == next_count)
            answers[done] = self.guess, self.is_known
        return answers

    def _count_wild(self, values: Floats) -> Ints:
        """Return `n_wild` after each of these samples."""
        low, high = (-np.inf, np.inf) if self.limits is None else self.limits
        return self.n_wild + np.cumsum(((values < low) | (values > high)).any(axis=1))

    def _act(self, is_urgent: bool) -> None:
        """Do what is due."""
        if self.cusum is not None and self.cusum.excess > 1:
            self._alarm(self.cusum)
        if not self.match_at and self.search_at <= self.now:
            self.search_at = self.now + len(self.recent) // _GROWTH
            scaling = fit_scaling([self.recent])
            self.limits, self.n_wild = np.array([scaling.low, scaling.high]), 0
            self._search_offline()
        elif not self.match_at and is_urgent:
            self._search_offline()
        if 0 < self.match_at <= self.now:
            self._name()
        if not self.match_at and self.fit_at <= self.now:
            self._fit_cusum()

    @property
    def _next_task(self) -> int:
        return self.match_at or min(self.fit_at, self.search_at)

    @property
    def _earliest(self) -> int:
        """The first time that the next change may have."""
        return max(self.start + max(self.min_length, _FIRST_MATCH), self.now - len(self.recent) + 1)

    def _since(self, time: int, end: int | None = None) -> Floats:
        first = self.now - len(self.recent)
        return self.recent[max(time - first, 0) : (end or self.now) - first]

    def _alarm(self, cusum: Cusum) -> None:
        """Cut where the largest sum began to rise, unless a sentinel raised it."""
        values = self.recent[:, cusum.channels]
        is_code = np.isnan(without_sentinels(values)) & np.isfinite(values)
        if is_code[-cusum.age - ORDER :].any():
            cusum.reset()
        elif self.steady_from < self.start and self.now - cusum.age < self.alarm_at:
            # The last report was right after all, though a review doubted it.
            self.steady_from, self.fit_at, self.cusum = self.start, self.now, None
        else:
            self.alarm_at = self.now
            self._cut(max(self.now - cusum.age, self._earliest))

    def _search_offline(self) -> None:
        """Search the recent samples for a change that the sums missed, or falsely reported."""
        points, margin = search_offline(self.recent, self.sensitivity, self.seed)
        first = self.now - len(self.recent)
        # A change before the last alarm is the one that raised it, placed better.
        earliest = max(self._earliest, self.start + margin, self.alarm_at) - first
        new = points[(earliest <= points) & (points < len(self.recent) - margin)]
        new = confirm(self.recent, new, self.sensitivity, self.seed)
        for time in (first + new).tolist():
            if time >= self._earliest:
                if self.match_at:
                    self._name(end=time)
                self._cut(time)
        last = int(max(points, default=0))
        reported = np.searchsorted(self.stamps, self.changes[:, 0])
        is_false = (last + margin < reported) & (reported < len(self.recent) - 2 * margin)
        if len(new) == 0 and is_false.any():
            self.steady_from, self.fit_at, self.cusum = first + last, self.now, None

    def _fit_cusum(self) -> None:
        """Learn what is usual in the running regime. Its example lengthens a short visit."""
        steady = self._since(self.steady_from)
        self.fit_at = self.now + 1 + len(steady) // _GROWTH
        if self.cusum is not None and self.cusum.excess > 0.5:
            return  # a change may have begun, which must not count as usual
        steady, self.cusum = steady[len(steady) // _TRIM :], None
        if is_back := self.is_known and self.label < len(self.regimes):
            example = self.regimes[self.label].example[len(steady) :]
            steady = np.r_[example, np.full_like(example[:1], np.nan), steady]
        is_typical = _is_typical(steady)
        if self.now > self._earliest and (is_typical or is_back):
            others = [each.errors for k, each in enumerate(self.regimes) if k != self.label]
            self.cusum = Cusum.of(steady, others, self.sensitivity, is_typical)
            self.fit_at = self.now + 2 * len(steady) // _GROWTH

    def _with_running(self, end: int) -> list[Regime]:
        """Return the regimes, with the running segment as an example if it is the longest visit."""
        example, regimes = self._since(self.start, end), self.regimes.copy()
        example = example[len(example) // _TRIM : len(example) - len(example) // _TRIM][-EXAMPLE:]
        is_new = self.label == len(regimes)
        if is_new or (self.is_known and len(example) > len(regimes[self.label].example)):
            regimes[self.label : self.label + 1] = [Regime(example.copy(), Errors.of(example))]
        return regimes

    def _cut(self, time: int) -> None:
        """End the running segment at `time`."""
        self.regimes = self._with_running(time)
        wait = _FIRST_MATCH if len(self.regimes) > 1 else 1
        self.start, self.steady_from, self.cusum = time, time, None
        self.start_stamp = int(self.stamps[time - self.now])
        self.match_at, self.is_known = time + max(wait, self.min_length), False

    def _name(self, end: int | None = None) -> None:
        """Label the running segment if that is clear or it has an `end`, and report the change."""
        values, before = self._since(self.start, end), self.label if self.start else None
        self.guess, is_known, is_clear = match(self.regimes, values[len(values) // 4 :], before)
        if not is_clear and end is None and len(values) < _LAST_MATCH:
            self.match_at = min(self.now + len(values), self.start + _LAST_MATCH)
            return
        if not is_known and len(self.regimes) < MAX_REGIMES:
            self.guess, is_known = len(self.regimes), True
        if before is not None:
            change = [self.start_stamp, self.stamps[-1], before, self.guess]
            self.changes = np.r_[self.changes, [change]][-MAX_CHANGES:]
        self.label, self.is_known = self.guess, is_known
        self.match_at, self.fit_at = 0, self.start + _FIRST_FIT


def _is_typical(values: Floats) -> bool:
    """Say whether a stretch shows enough of its regime to judge what follows."""
    scaled = scale_alone(values)[0]
    signs = np.sign(np.nan_to_num(scaled))
    n_crossings = np.count_nonzero(np.diff(signs, axis=0), axis=0).max()
    return bool(n_crossings >= _FEWEST_CROSSINGS or not signs.any() or looks_white(scaled))
