"""The way from a user's series to the scaled channels that a model sees, and back."""

from dataclasses import dataclass, replace

import numpy as np

from .._algorithms.arrays import Floats, concatenated
from .._algorithms.scaling import Scaling, fit_scaling
from .artifacts import report_counters, report_sentinels
from .channels import Channels
from .copies import Copy, find_copies
from .reading import Recording


@dataclass(frozen=True)
class Preprocessor:
    """`copies` lists the channels that are left out because they repeat another.

    `counters` lists those that count rows or time.
    """

    channels: Channels
    scaling: Scaling
    copies: tuple[Copy, ...]
    varies: bool
    counters: tuple[int, ...] = ()

    @property
    def copy_lags(self) -> list[int]:
        """The lag of each of the `copies` behind its source."""
        return [copy.lag for copy in self.copies]

    def scale(self, recording: Recording) -> Floats:
        """Return the channels in use, scaled, with NaN for gaps and wild values."""
        return self.scaling.apply(self.channels.align(recording))[0]

    def limits(self) -> tuple[Floats, Floats]:
        """Return the lowest and highest scaled value that is not wild."""
        scaling = self.scaling
        low, high = (np.array([scaling.low, scaling.high]) - scaling.center) / scaling.spread
        return np.nan_to_num(low[scaling.used]), np.nan_to_num(high[scaling.used])

    def unscale(self, scaled: Floats, past: Floats) -> Floats:
        """Return all channels in the user's units, for samples that the model has made.

        Constant channels keep their value, and counters get NaN. Copies follow their source: in
        `past`, which has the user's units and as many rows as `scaled`, unless that is NaN.
        """
        scaling = self.scaling
        full = np.zeros((len(scaled), self.channels.count))
        full[:, scaling.used] = scaled
        full[:, list(self.counters)] = np.nan
        known = (past - scaling.center) / scaling.spread
        for channel, source, lag, gain, offset in reversed(self.copies):
            origin = full[:, source]
            if lag:
                origin = np.where(np.isnan(known[:, source]), origin, known[:, source])
            full[:, channel] = gain * np.r_[np.full(lag, np.nan), origin][: len(full)] + offset
        return scaling.center + scaling.spread * full

    def widened(self, recordings: list[Recording]) -> "Preprocessor":
        """Return a preprocessor to which the range of `recordings` is no longer wild."""
        values = [self.channels.align(recording) for recording in recordings]
        return replace(self, scaling=self.scaling.widened(values))


def fit_preprocessor(
    recordings: list[Recording], copy_lag: int | None = 0, standardize: bool = True
) -> Preprocessor:
    """Learn the channels and their scaling. If nothing varies, one channel stands in for all.

    Channels that repeat another with at least `copy_lag` are left out; with None, none is.
    """
    channels = Channels.of(recordings)
    channels.require_modest(sum(len(recording.values) for recording in recordings))
    values = [channels.align(recording) for recording in recordings]
    names = list(channels.names or range(channels.count))
    scaling = fit_scaling(values, report_sentinels(concatenated(values), names))
    if np.isnan(scaling.center).all():
        raise ValueError("X has no finite sample in any channel.")
    if len(scaling.used) == 0:
        stand_in = np.flatnonzero(~np.isnan(scaling.center))[:1]
        return Preprocessor(channels, replace(scaling, used=stand_in), (), False)
    counters = report_counters(values, names, scaling.used.tolist())
    used = np.setdiff1d(scaling.used, counters).astype(np.intp)
    scaling = replace(scaling, used=used)
    found = []
    if copy_lag is not None and len(used) > 1:
        found = find_copies([scaling.apply(part)[0] for part in values])
        found = [copy for copy in found if copy.lag >= copy_lag]
    copies = [c._replace(channel=int(used[c.channel]), source=int(used[c.source])) for c in found]
    scaling = replace(scaling, used=np.delete(used, [copy.channel for copy in found]))
    if not standardize:
        spread = scaling.spread
        copies = [
            c._replace(
                gain=c.gain * spread[c.channel] / spread[c.source],
                offset=c.offset * spread[c.channel],
            )
            for c in copies
        ]
        scaling = replace(scaling, spread=np.ones_like(spread))
    return Preprocessor(channels, scaling, tuple(copies), True, counters)
