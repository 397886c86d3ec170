"""The outline of `OnlineSegmenter`: detect the end of the running segment, and name what follows.

1. Cumulative sums watch each sample (`cusum`). They are fitted again as the segment grows.
2. Now and then an offline search of the latest samples looks for what they missed (`offline`).
3. After a change from either, the new segment is compared with the known regimes (`naming`). The
   change is reported once the segment has a label, and is never withdrawn.

It follows Kohlmorgen and Lemm, "A dynamic HMM for on-line segmentation of sequential data": compare
the latest samples with earlier ones, switch at a cost, and open a label only if none is near.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from ..features.scaling import fit_scaling, scale_alone
from ..features.sentinels import without_sentinels
from ..neighbors.skill import looks_white
from ..numerics.arrays import MAX_REGIMES, Floats, Ints
from ..streaming.alarm import CEILING
from ..streaming.log import MAX_ENTRIES
from .cusum import EXAMPLE, ORDER, Cusum, Errors
from .drift import is_drifting_on
from .naming import Regime, match
from .offline import confirm, search_offline

# The latest samples that are kept. It bounds the memory, and the time of an offline search.
_MEMORY = 8000

# The other constants are heuristics.

# The sums are first fitted to this many samples of a segment.
_FIRST_FIT = 20
# The first offline search comes after this many samples.
_FIRST_SEARCH = 200
# A search is repeated when the samples have grown by one part in this many, and a fit by two.
_GROWTH = 5
# A smooth series can leave its range unnoticed by the sums. So it is also searched when this many
# samples have been wild.
_WILD_COUNTS = (25, 50, 100, 200, 400, 800)
# One part in this many at either end of a segment may be misplaced, and teaches nothing.
_TRIM = 16
# Before a smooth series has crossed its center this often, anything may be a part of its cycle.
_FEWEST_CROSSINGS = 60
# A new segment is first compared with the regimes at this many samples, then at each doubling.
_FIRST_MATCH = 10
# At this many samples it is named, even if the match is not clear.
_LAST_MATCH = 160


@dataclass
class OnlineState:
    """All that a stream knows. Unlike a model, it changes as samples arrive.

    Of a run of empty samples it keeps the first alone. So there are two ways to count: a *time*
    counts the samples kept, and a *stamp* those pushed.

    Attributes
    ----------
    recent : ndarray of shape (n_recent, n_channels)
        The latest samples kept, in the user's units.
    min_length, sensitivity, seed
        The settings of `OnlineSegmenter`.
    stamps : ndarray of int, of shape (n_recent,)
        Those of the recent samples.
    clock, now : int
        The stamp and the time of the next sample.
    start, start_stamp : int
        The time and the stamp at which the running segment began.
    steady_from : int
        The time from which the sums learn: `start`, or earlier if an offline search found no change
        there.
    fit_at, search_at, match_at : int
        The times of the next fit of the sums, offline search, and comparison with the regimes. The
        last is 0 once the running segment is named and reported.
    label : int
        Of the last segment that was named.
    guess : int
        The label that samples get, also before their segment is named.
    is_known : bool
        False until the segment is named, and if it is new but no label is left.
    regimes : list of Regime
        By label. A new regime joins when its first visit ends.
    changes : ndarray of int, of shape (n_changes, 4)
        The stamps of each change and of its report, and the labels before and after it.
    cusum : Cusum or None
        None while no sums are fitted.
    limits : ndarray of shape (2, n_channels), or None
        The lowest and the highest values that were not wild at the last planned search.
    n_wild : int
        The samples outside them since then.
    alarm_at : int
        The time at which the sums last signalled a change.
    suspect : int
        The channel that changed most at the start of the running segment, or -1.
    """

    recent: Floats
    min_length: int
    sensitivity: float
    seed: int
    stamps: Ints = field(default_factory=lambda: np.empty(0, np.intp))
    clock: int = 0
    now: int = 0
    start: int = 0
    start_stamp: int = 0
    steady_from: int = 0
    fit_at: int = _FIRST_FIT
    search_at: int = _FIRST_SEARCH
    match_at: int = 0
    label: int = 0
    guess: int = 0
    is_known: bool = True
    regimes: list[Regime] = field(default_factory=list)
    changes: Ints = field(default_factory=lambda: np.empty((0, 4), np.intp))
    cusum: Cusum | None = None
    limits: Floats | None = None
    n_wild: int = 0
    alarm_at: int = 0
    suspect: int = -1

    @property
    def n_regimes(self) -> int:
        """The number of labels so far."""
        return max(len(self.regimes), self.label + 1)

    @property
    def change_stamps(self) -> Ints:
        """The stamp of the first sample after each reported change."""
        return self.changes[:, 0]

    def copied(self) -> "OnlineState":
        """Return a state that can move on by itself. Only the sums change in place."""
        return replace(self, cusum=self.cusum and self.cusum.copied())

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
        """Say whether pushing `values` may bring a fit, a match or an offline search."""
        has_wild = np.any(self._count_wild(values) > self.n_wild)
        return bool(has_wild) or self._next_task <= self.now + len(values)

    def push(self, values: Floats) -> tuple[Ints, Floats, Ints]:
        """Take the next samples.

        Parameters
        ----------
        values : ndarray of shape (n_samples, n_channels)
            In the user's units, with NaN for gaps.

        Returns
        -------
        labels : ndarray of int, of shape (n_samples,)
        scores : ndarray of shape (n_samples,)
            The largest sum as a share of its limit, and above 1 while the label is a mere guess.
        suspects : ndarray of int, of shape (n_samples,)
            The `suspect` at each.
        """
        last = self.recent[-1:]
        is_present = np.isfinite(np.concatenate([last, values])).any(axis=1)
        follows_present = np.r_[False, is_present[:-1]]
        kept = (is_present | follows_present)[len(last) :]
        stamps = self.clock + np.flatnonzero(kept)
        self.clock += len(values)
        labels, is_known, suspects, excess = self._follow(values[kept], stamps)[np.cumsum(kept)].T
        scores = np.where(is_known, np.minimum(excess, 1) * is_present[len(last) :], CEILING)
        return labels.astype(np.intp), scores, suspects.astype(np.intp)

    def _follow(self, values: Floats, stamps: Ints) -> Floats:
        """Return the `_status` and the sums' excess before the first sample, and after each."""
        answers = np.full((1 + len(values), 4), (*self._status, 0.0))
        done = 0
        while done < len(values):
            # A part ends at the next task, the next of the `_WILD_COUNTS`, or an alarm.
            part = values[done : done + max(self._next_task - self.now, 1)]
            counts = self._count_wild(part)
            next_count = next((count for count in _WILD_COUNTS if count > self.n_wild), np.inf)
            part = part[: counts.searchsorted(next_count) + 1]
            if self.cusum is not None:
                part = part[: len(excess := self.cusum.watch(part))]
                answers[1 + done :][: len(part), 3] = excess
            self.n_wild = int(counts[len(part) - 1])
            rows = slice(done, done + len(part))
            done = rows.stop
            answers[1:][rows, :3] = self._status
            self.stamps = np.concatenate([self.stamps, stamps[rows]])[-_MEMORY:]
            self.recent = np.concatenate([self.recent, part])[-_MEMORY:]
            self.now += len(part)
            self._act(is_urgent=self.n_wild == next_count)
            answers[done, :3] = self._status
        return answers

    @property
    def _status(self) -> tuple[int, bool, int]:
        return self.guess, self.is_known, self.suspect

    def _count_wild(self, values: Floats) -> Ints:
        """Return `n_wild` after each of these samples."""
        low, high = (-np.inf, np.inf) if self.limits is None else self.limits
        return self.n_wild + np.cumsum(((values < low) | (values > high)).any(axis=1))

    def _act(self, is_urgent: bool) -> None:
        """Run the tasks that are due. `is_urgent` asks for an offline search ahead of its time."""
        if self.cusum is not None and self.cusum.excess > 1:
            self._alarm(self.cusum)
        if not self.match_at and self.search_at <= self.now:
            self.search_at = self.now + len(self.recent) // _GROWTH
            scaling = fit_scaling([self.recent])
            self.limits = np.array([scaling.low, scaling.high])
            self.n_wild = 0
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
        """Cut where the sums date the change, unless a sentinel raised them."""
        values = self.recent[:, cusum.channels]
        is_code = np.isnan(without_sentinels(values)) & np.isfinite(values)
        if is_code[-cusum.age - ORDER :].any():
            cusum.reset()
        elif self.steady_from < self.start and self.now - cusum.age < self.alarm_at:
            # The last report was right after all, though an offline search did not find it.
            self._refit_from(self.start)
        elif self._is_drifting_on(time := max(self.now - cusum.age, self._earliest)):
            self._refit_from(time)
        else:
            self.alarm_at = self.now
            self._cut(time)

    def _is_drifting_on(self, time: int) -> bool:
        """Say whether a drift that was reported explains what seems a change at `time`."""
        values = self._since(self.start)
        return len(self.changes) > 0 and is_drifting_on(values, len(values) - (self.now - time))

    def _search_offline(self) -> None:
        """Search the recent samples for a change that the sums missed, or falsely reported."""
        points, margin = search_offline(self.recent, self.sensitivity, self.seed)
        first = self.now - len(self.recent)
        # A change before the last alarm is the one that raised it, placed better.
        earliest = max(self._earliest, self.start + margin, self.alarm_at) - first
        new = points[(earliest <= points) & (points < len(self.recent) - margin)]
        new = confirm(self.recent, new, self.sensitivity, self.seed)
        for time in (first + new).tolist():
            if time >= self._earliest and not self._is_drifting_on(time):
                if self.match_at:
                    self._name(end=time)
                self._cut(time)
        last = int(max(points, default=0))
        reported = np.searchsorted(self.stamps, self.change_stamps)
        is_false = (last + margin < reported) & (reported < len(self.recent) - 2 * margin)
        if len(new) == 0 and is_false.any():
            self._refit_from(first + last)

    def _refit_from(self, time: int) -> None:
        """Drop the sums, and have them fitted at once to the samples since `time`."""
        self.steady_from = time
        self.fit_at = self.now
        self.cusum = None

    def _fit_cusum(self) -> None:
        """Learn what is usual in the running regime. Its example lengthens a short visit."""
        steady = self._since(self.steady_from)
        self.fit_at = self.now + 1 + len(steady) // _GROWTH
        if self.cusum is not None and self.cusum.excess > 0.5:
            return  # a change may have begun, which must not count as usual
        self.cusum = None
        steady = steady[len(steady) // _TRIM :]
        is_back = self.is_known and self.label < len(self.regimes)
        if is_back:
            example = self.regimes[self.label].example[len(steady) :]
            gap = np.full_like(example[:1], np.nan)
            steady = np.r_[example, gap, steady]
        is_typical = _is_typical(steady)
        can_alarm = is_typical or is_back
        if can_alarm and self.now > self._earliest:
            others = [each.errors for k, each in enumerate(self.regimes) if k != self.label]
            self.cusum = Cusum.of(steady, others, self.sensitivity, is_typical)
            self.fit_at = self.now + 2 * len(steady) // _GROWTH

    def _with_running(self, end: int) -> list[Regime]:
        """Return the regimes, with the running segment as an example if it is the longest visit."""
        regimes = self.regimes.copy()
        visit = self._since(self.start, end)
        trim = len(visit) // _TRIM
        example = visit[trim : len(visit) - trim][-EXAMPLE:]
        is_new = self.label == len(regimes)
        is_known_again = self.is_known and not is_new
        is_longest = is_known_again and len(example) > len(regimes[self.label].example)
        if is_new or is_longest:
            regimes[self.label : self.label + 1] = [Regime(example.copy(), Errors.of(example))]
        return regimes

    def _cut(self, time: int) -> None:
        """End the running segment at `time`."""
        self.suspect = _most_changed(self._since(self.start, time), self._since(time))
        self.regimes = self._with_running(time)
        wait = _FIRST_MATCH if len(self.regimes) > 1 else 1
        self.start = self.steady_from = time
        self.cusum = None
        self.start_stamp = int(self.stamps[time - self.now])
        self.match_at = time + max(wait, self.min_length)
        self.is_known = False

    def _name(self, end: int | None = None) -> None:
        """Label the running segment if that is clear or it has an `end`, and report the change."""
        values = self._since(self.start, end)
        before = self.label if self.start else None
        settled = values[len(values) // 4 :]  # the start may be misplaced
        self.guess, is_known, is_clear = match(self.regimes, settled, before)
        can_wait = end is None and len(values) < _LAST_MATCH
        if can_wait and not is_clear:
            self.match_at = min(self.now + len(values), self.start + _LAST_MATCH)
            return
        if not is_known and len(self.regimes) < MAX_REGIMES:
            self.guess, is_known = len(self.regimes), True
        if before is not None:
            change = [self.start_stamp, self.stamps[-1], before, self.guess]
            self.changes = np.r_[self.changes, [change]][-MAX_ENTRIES:]
        self.label, self.is_known = self.guess, is_known
        self.match_at = 0
        self.fit_at = self.start + _FIRST_FIT


def _most_changed(before: Floats, after: Floats) -> int:
    """Return the channel whose mean square about its old mean has changed by the largest factor."""
    old, new = np.ma.masked_invalid(before), np.ma.masked_invalid(after)
    with np.errstate(all="ignore"):
        squares = [np.log(((x - old.mean(axis=0)) ** 2).mean(axis=0) + 1e-300) for x in (old, new)]
    return int(np.ma.filled(np.abs(squares[1] - squares[0]), 0).argmax())


def _is_typical(values: Floats) -> bool:
    """Say whether a stretch shows enough of its regime to serve as the null model of the sums."""
    scaled = scale_alone(values)[0]
    signs = np.sign(np.nan_to_num(scaled))
    n_crossings = np.count_nonzero(np.diff(signs, axis=0), axis=0).max()
    is_constant = not signs.any()
    if is_constant or n_crossings >= _FEWEST_CROSSINGS:
        return True
    return looks_white(scaled)
