"""From a scaled series to the rows in which the switching model looks for regimes."""

from typing import NamedTuple

import numpy as np

from ..features.cleaning import without_repeats, without_spikes
from ..features.frames import Frames
from ..features.seasons import Season
from ..numerics.arrays import Floats, Ints


class Description(NamedTuple):
    """Blank repeats, subtract a season, summarise windows, and blank spikes, in that order.

    Attributes
    ----------
    frames : Frames
    held : ndarray of int
        The channels whose repeated values are no readings.
    season : Season or None
        With one, a scaled series ends with a column of times.
    spike_limits : ndarray of shape (n_columns,), or None
        For `without_spikes`.
    flags : tuple of (int, float)
        Each channel that is on or off, and the value between the two. It becomes 1 or 0.
    """

    frames: Frames
    held: Ints = np.empty(0, np.intp)
    season: Season | None = None
    spike_limits: Floats | None = None
    flags: tuple[tuple[int, float], ...] = ()

    @property
    def memory(self) -> int:
        """The number of earlier samples behind a row."""
        return self.frames.window - 1 + (len(self.held) > 0)

    def samples(self, scaled: Floats) -> Floats:
        """Return the channels without their repeats and their season."""
        values = self.without_season(without_repeats(scaled, self.held))
        if self.flags:
            values, (channels, middles) = values.copy(), zip(*self.flags)
            values[:, channels] = np.heaviside(scaled[:, channels] - middles, 1)
        return values

    def without_season(self, scaled: Floats) -> Floats:
        """Return the channels of a scaled series, less any season."""
        return scaled if self.season is None else self.season.removed(scaled[:, :-1], scaled[:, -1])

    def rows(self, samples: Floats) -> Floats:
        """Return a row per frame of a whole recording's `samples`. A stream cannot tell spikes."""
        rows = self.frames.describe(samples)
        return rows if self.spike_limits is None else without_spikes(rows, self.spike_limits)
