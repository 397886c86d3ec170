"""The neighbours of a series in every view, at every time scale."""

from functools import cached_property

import numpy as np

from ..arrays import Floats, Ints, Map
from ..embedding.gaps import mostly_present
from .graph import Affinity, Links, affinity, link, scatter_times
from .scale import forecast_skills
from .search import VOTES
from .views import ROUGHNESS, SHAPE, SLOPES, VALUES, View

# Links are counted between this many blocks of time.
N_BLOCKS = 128
# Windows have 8, 16, 32 and 64 samples, and go on doubling while the series holds this many.
_ROOM = 48
_SHORT, _LONGEST = 64, 8192
# In each view, this many windows look for their neighbours among this many examples. The fixed
# numbers keep the cost linear in length.
_N_WINDOWS, _N_EXAMPLES = 400, 2000


def window_lengths(lengths: list[int]) -> list[int]:
    """Return the lengths of the windows for recordings of these lengths."""
    total = sum(lengths)
    longest = min(max(total // _ROOM, _SHORT), total // 6, max(lengths) // 2, _LONGEST)
    return [2**power for power in range(3, longest.bit_length())]


class Survey:
    """Links windows of these `lengths`: by their plain values, and in more views when needed.

    It draws this `share` of the usual numbers of windows and examples.
    """

    def __init__(
        self, values: Floats, lengths: list[int], seed: int, run: Map, share: float = 1.0
    ) -> None:
        self.share = share
        self.values, self.length, self.lengths, self.run = values, len(values), lengths, run
        self.seed, self.channels = seed, np.flatnonzero(mostly_present(values))
        self.plain = self._link_all([(VALUES, n) for n in lengths])
        self.skills = forecast_skills(values, self.plain)

    @property
    def best(self) -> Links:
        """The plain view that forecasts best."""
        return self.plain[int(self.skills.argmax())]

    @cached_property
    def views(self) -> list[Links]:
        """The neighbours in all views."""
        # Far below the time scale of the series, a shape is that of its noise.
        lengths = [n for n in self.lengths if 4 * n >= self.best.view.length]
        more = [(kind, n) for kind in (SHAPE, SLOPES) for n in lengths]
        more += [(ROUGHNESS, n) for n in self.lengths if n <= _SHORT]
        return self.plain + self._link_all(more)

    @cached_property
    def table(self) -> Affinity:
        """The links of all views, between equal blocks of time."""
        return affinity(self.views, self.length, min(N_BLOCKS, self.length // 2))

    def information(self, labels: Ints) -> float:
        """Return the mutual information between the labels at the two ends of a link."""
        size = labels.max() + 1
        joint = np.full(size**2, 1e-12)
        for links in self.views:
            cells = labels[links.times, None] * size + labels[links.neighbor_times]
            joint += np.bincount(cells.ravel(), np.tile(VOTES, len(cells)), size**2) / len(cells)
        table = joint.reshape(size, size) / joint.sum()
        return float(np.sum(table * np.log(table / np.outer(table.sum(axis=1), table.sum(axis=0)))))

    def _link_all(self, kinds_and_lengths: list[tuple[int, int]]) -> list[Links]:
        views = [View(kind, length, self.channels) for kind, length in kinds_and_lengths]
        found = self.run(self._link, views[::-1], "Neighbours")  # the slowest first
        return [links for links in found[::-1] if links is not None]

    def _link(self, view: View) -> Links | None:
        # A long window is averaged down to 16 numbers, so windows closer than one add nothing.
        most = 16 * self.length // view.length
        rng = np.random.default_rng([self.seed, view.kind, view.length])
        times, examples = (
            scatter_times(self.length, min(int(self.share * count), most), rng)
            for count in (_N_WINDOWS, _N_EXAMPLES)
        )
        return link(view, self.values, times, rng.permutation(examples))
