"""The k-nearest-neighbour graph of a series' windows, in every view and at every time scale.

Window lengths double from 8 samples. For each length and kind of feature, a fixed number of windows
is linked to its nearest among a fixed number of examples, so the cost is linear in the length of
the series. `NeighborGraph.table` pools all links into the counts that `contrast` tests.

Schilling, "Multivariate two-sample tests based on nearest neighbors", 1986, has the idea that
neighbours which stay within their own sample show a difference between two distributions.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..features.gaps import has_value, mostly_present
from ..features.views import DETAIL, ROUGHNESS, SHAPE, SLOPES, VALUES, View
from ..numerics.arrays import CHUNK, Floats, Ints, Map, spread_evenly
from .links import Affinity, Links, affinity, link, scatter_times
from .skill import forecast_skills, is_noise_at_finest_scale

# The constants of this module are heuristics.

# Links are counted between this many blocks of time.
N_BLOCKS = 128
# A shorter window has no shape.
SHORTEST_WINDOW = 8
# Windows of up to this many steps are short. Only they have a view of roughness.
_SHORT_WINDOW = 64
# A longer window is used only if the series is this many times as long.
_LEAST_WINDOWS_PER_SERIES = 48
# In each view, this many windows look for their neighbours.
_N_WINDOWS = 400
# They look among this many examples.
_N_EXAMPLES = 2000
# An oversampled series is left as it is if a step would have fewer samples than this.
_LEAST_STEP = 4
# At most this many channels are looked at one by one.
_MOST_SEPARATE = 8
# They are if their mean skill, a log ratio of errors, leads that of all at once by more than this.
_SEPARATE_LEAD = 0.5
# The lengths of the excerpts to try, in visits. Any one of them may lack a regime.
_VISITS_PER_EXCERPT = (48, 32, 24, 16, 12)
# The log-likelihood ratio, in nats, from which an excess of short links shows a visit's length.
_LEAST_EXCESS = 20


def window_lengths(lengths: list[int], step: int = 1) -> list[int]:
    """Return the lengths of the windows that some recordings have room for.

    Parameters
    ----------
    lengths : list of int
        The samples in each recording.
    step : int
        The `View.step`, in samples.

    Returns
    -------
    list of int
        In samples: 8, 16, 32, ... steps. It is empty if the recordings are too short.
    """
    total = sum(lengths)
    wanted = max(total // _LEAST_WINDOWS_PER_SERIES, _SHORT_WINDOW * step)
    longest = min(wanted, total // 6, max(lengths) // 2, CHUNK)
    return [step * 2**power for power in range(3, (longest // step).bit_length())]


@dataclass(frozen=True)
class NeighborGraph:
    """Links windows to their nearest neighbours: by plain values, and in more views on demand.

    Attributes
    ----------
    values : ndarray of shape (n_samples, n_channels)
    lengths : list of int
        Of the windows, in samples.
    groups : list of ndarray of int
        The channels that a window spans: all at once, or each by itself.
    seed : int
    run : Map
        Runs the searches of the views, which are independent.
    share : float
        It draws this share of the usual numbers of windows and examples.
    step : int
        Windows are averaged over blocks of this many samples.
    """

    values: Floats
    lengths: list[int]
    groups: list[Ints]
    seed: int
    run: Map
    share: float = 1.0
    step: int = 1

    @classmethod
    def of(
        cls, values: Floats, lengths: list[int], seed: int, run: Map, share: float
    ) -> "NeighborGraph":
        """Return the graph of all channels at once, unless each repeats far better by itself.

        Channels that cycle independently seldom repeat all at once. The arguments are the
        attributes of the same names. An oversampled series gets a larger `step` and `lengths`.
        """
        channels = np.flatnonzero(mostly_present(values))
        joint = cls(values, lengths, [channels], seed, run, share)._at_its_scale()
        if len(channels) < 2 or not joint.plain:
            return joint
        groups = list(channels[spread_evenly(len(channels), _MOST_SEPARATE), None])
        first_and_third = joint.lengths[:3:2]
        trials = (replace(joint, groups=[group], lengths=first_and_third) for group in groups)
        skills = np.array([trial.skill for trial in trials])
        if skills.mean() <= joint.skill + _SEPARATE_LEAD:
            return joint
        return replace(joint, groups=[group for group, skill in zip(groups, skills) if skill > 0])

    @property
    def length(self) -> int:
        """The number of samples."""
        return len(self.values)

    @cached_property
    def plain(self) -> list[Links]:
        """The links by plain values, for each group and length that has enough whole windows."""
        return self._link_all([(VALUES, n) for n in self.lengths])

    @cached_property
    def skills(self) -> Floats:
        """The `forecast_skills` of the `plain` views."""
        return forecast_skills(self.values, self.plain)

    @property
    def skill(self) -> float:
        """The best of the `skills`, or 0. Above 0, shapes repeat."""
        return float(self.skills.max(initial=0))

    def of_length(self, window: int) -> "NeighborGraph":
        """Return the graph whose windows all have `window` samples."""
        return replace(self, lengths=[window], step=1)

    def excerpts(self) -> Iterator["NeighborGraph"]:
        """Yield graphs of parts that hold few enough visits, if the whole has too many.

        Within a visit, a window has more neighbours than chance gives it. So the length of a visit
        is about the lag that maximises the Poisson log-likelihood ratio ``n log(n / e) - (n - e)``,
        where n links are shorter than that lag and e are expected. Where visits are so many that
        no excess shows, an eighth and a 64th of the series are tried.
        """
        edges = self.length / 2.0 ** np.arange(20, 0, -0.5)  # lags, half an octave apart
        seen, chance = np.zeros((2, len(edges)))
        for links in self.views:
            lags = np.abs(links.neighbor_times - links.times[:, None])
            seen += np.searchsorted(np.sort(lags, axis=None), edges)
            # Two uniform times are closer than d with the chance 1 - (1 - d / length)^2.
            closer = 1 - (1 - np.r_[links.view.length, edges] / self.length) ** 2
            overlapping, within = closer[0], closer[1:]
            chance += lags.size * np.maximum(within - overlapping, 0) / (1 - overlapping)
        gains = seen * np.log((seen + 1) / (chance + 1)) - (seen - chance)
        best = int(np.argmax(gains * (seen > chance)))
        sizes = [int(n_visits * edges[best]) for n_visits in _VISITS_PER_EXCERPT]
        if gains[best] < _LEAST_EXCESS:
            shortest = N_BLOCKS * self.best.view.length // 2
            sizes = [size for size in (self.length // 8, self.length // 64) if size >= shortest]
        longest = max(4 * self.best.view.length, _SHORT_WINDOW * self.step)
        for size in sizes:
            lengths = [
                n for n in self.lengths if n in window_lengths([size], self.step) and n <= longest
            ]
            if lengths and 2 * size <= self.length:
                # The middles of both halves, since a series may begin and end unlike the rest.
                starts = (np.array([1, 3]) * self.length - size) // 4
                values = self.values[(starts[:, None] + np.arange(size // 2)).ravel()]
                yield replace(self, values=values[has_value(values)], lengths=lengths)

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
        more += [(ROUGHNESS, n) for n in self.lengths if n <= _SHORT_WINDOW * self.step]
        return self.plain + self._link_all(more)

    @cached_property
    def table(self) -> Affinity:
        """The links of all views, between equal blocks of time."""
        return affinity(self.views, self.length, min(N_BLOCKS, self.length // 2))

    def label_pairs(self, labels: Ints) -> Floats:
        """Return the joint distribution of a window's label and its neighbour's, over all views.

        Parameters
        ----------
        labels : ndarray of int, of shape (n_samples,), or (n_blocks,) for equal blocks

        Returns
        -------
        ndarray of shape (n_labels, n_labels)
            Positive shares that sum to 1, with a row for each label of the window.
        """
        size = labels.max() + 1
        joint = np.full((size, size), 1e-12)
        for links in self.views:
            joint += links.votes(labels, size, self.length) / len(links.times)
        return np.asarray(joint / joint.sum())

    def _at_its_scale(self) -> "NeighborGraph":
        """Return the graph in which the window that forecasts best has few steps.

        At a higher rate, short windows would see only noise, and samples would count as more
        evidence than they are.
        """
        step = self.best.view.length // DETAIL if self.skill > 0 else 1
        if step < _LEAST_STEP or not is_noise_at_finest_scale(self.values):
            return self
        longest = 4 * max(self.lengths)
        lengths = [n for n in window_lengths([self.length], step) if n <= longest]
        coarse = replace(self, lengths=lengths, step=step)
        return coarse if coarse.skill > 0 else self

    def _link_all(self, kinds_and_lengths: list[tuple[int, int]]) -> list[Links]:
        views = [
            View(kind, length, group, self.step)
            for group in self.groups
            for kind, length in kinds_and_lengths
        ]
        found = self.run(self._link, views[::-1], "Neighbours")  # the slowest first
        return [links for links in found[::-1] if links is not None]

    def _link(self, view: View) -> Links | None:
        # A long window is averaged down to 16 numbers, so a shift by less than one adds nothing.
        most = 16 * self.length // view.length
        rng = np.random.default_rng([self.seed, view.kind, view.length])
        times, examples = (
            scatter_times(self.length, min(int(self.share * count), most), rng)
            for count in (_N_WINDOWS, _N_EXAMPLES)
        )
        return link(view, self.values, times, rng.permutation(examples))


def mutual_information(joint: Floats) -> float:
    """Return ``sum of p[i, j] log(p[i, j] / (p[i] p[j]))`` in nats, for positive shares p."""
    return float(np.sum(joint * np.log(joint / np.outer(joint.sum(axis=1), joint.sum(axis=0)))))
