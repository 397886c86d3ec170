"""Find the regimes of a series, to the nearest block."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, Map
from .graph import Affinity, Links, affinity, link, scatter_times
from .partition import N_BLOCKS, find_edges, group_segments
from .recurrence import Turns, information
from .views import LEVEL, ROUGHNESS, SHAPE, SLOPES, SPREAD, VALUES, View
from .witnesses import NeighborWitness, StepWitness, Witness, block_statistics

# The lengths of the windows for each kind of view. Shape tells the most, and gets the most.
_LENGTHS = {SHAPE: (8, 16, 32, 64), SLOPES: (8, 16, 32, 64), VALUES: (8, 24), ROUGHNESS: (16, 48)}
# A series must hold this many windows of a length, end to end, to use it.
_ROOM = 6
# One window in this many samples asks for neighbours, within these bounds, among this many
# examples. The fixed number of examples makes the cost linear in length.
_SAMPLES_PER_WINDOW, _FEWEST_WINDOWS, _MOST_WINDOWS, _N_EXAMPLES = 16, 1000, 32_000, 3000
# Views of less detail need fewer examples.
_FEWER_EXAMPLES = {VALUES: 2000, ROUGHNESS: 1200, LEVEL: 600, SPREAD: 600}
# The windows for a level or a spread.
_STEP_LENGTHS = (8, 32)
# Turns are looked for from this length, and in single kinds of view from that.
_TURNS_FROM, _SINGLE_KINDS_FROM = 1200, 6000
# They replace the segments if they tell this many times as much about the links, and they
# hardly ever tell more than this many nats.
_TURNS_ADVANTAGE, _MOST_INFORMATION = 5.0, 1.0


class Finding(NamedTuple):
    """A label for each of some equal blocks, the views that tell them apart, and the alarm's."""

    labels: Ints
    views: list[Links]
    novelty: Links | None


class _Survey:
    """The neighbours of a series in all views."""

    def __init__(self, values: Floats, longest: int, rng: np.random.Generator, run: Map) -> None:
        self.values, self.length = values, len(values)
        count = np.clip(self.length // _SAMPLES_PER_WINDOW, _FEWEST_WINDOWS, _MOST_WINDOWS)
        self.times = scatter_times(self.length, int(count), rng)
        self.example_times = rng.permutation(scatter_times(self.length, _N_EXAMPLES, rng))
        self.room = min(self.length // _ROOM, longest // 2)
        # A sensor that is mostly dead would silence the others.
        present = np.mean(~np.isnan(values), axis=0)
        channels = np.flatnonzero(present >= 0.75 * present.max())
        views = [
            View(kind, n, channels)
            for kind, lengths in _LENGTHS.items()
            for n in self._fit(lengths)
        ]
        found = run(self._link, views, "Neighbours")
        self.views: list[Links] = [links for links in found if links is not None]

    def step_views(self, kind: int, channel: int) -> list[Links]:
        """Return the neighbours by the level or the spread of one channel."""
        found = (self._link(View(kind, n, np.array([channel]))) for n in self._fit(_STEP_LENGTHS))
        return [links for links in found if links is not None]

    def _link(self, view: View) -> Links | None:
        examples = self.example_times[: _FEWER_EXAMPLES.get(view.kind)]
        return link(view, self.values, self.times, examples)

    def _fit(self, lengths: tuple[int, ...]) -> list[int]:
        return [n for n in lengths if n <= self.room] or [4]


def discover(values: Floats, longest: int, n_regimes: int | None, seed: int, run: Map) -> Finding:
    """Search scaled `values`, whose `longest` recording has that many samples."""
    rng = np.random.default_rng(seed)
    survey = _Survey(values, longest, rng, run)
    plain = [links for links in survey.views if links.view.kind == VALUES]
    novelty = plain[-1] if plain else None
    if n_regimes == 1 or not survey.views:
        return Finding(np.zeros(1, np.intp), [], novelty)
    table = affinity(survey.views, survey.length, min(N_BLOCKS, survey.length // 2))
    labels, views = _segments(survey, table, n_regimes)
    members = np.eye(labels.max() + 1)[labels]
    if _TURNS_ADVANTAGE * information(members.T @ table.seen @ members) > _MOST_INFORMATION:
        return Finding(labels, views, novelty)

    families = [survey.views] * (survey.length >= _TURNS_FROM)
    if survey.length >= _SINGLE_KINDS_FROM:
        families += [
            [v for v in survey.views if v.view.kind == kind] for kind in (VALUES, ROUGHNESS)
        ]
    for family in filter(None, families):
        turns = Turns(family, survey.length)
        found = turns.find(rng, n_regimes)
        if found is not None:
            rival = stretch(labels, len(found))
            if turns.explains(found) > _TURNS_ADVANTAGE * turns.explains(rival):
                return Finding(found, survey.views, novelty)
    return Finding(labels, views, novelty)


def _segments(survey: _Survey, table: Affinity, n_regimes: int | None) -> tuple[Ints, list[Links]]:
    """Let each witness cut the series, and then all that saw a change cut it together."""
    neighbors = NeighborWitness(table, survey.length)
    witnesses: dict[tuple[int, int] | None, Witness] = {None: neighbors}
    for channel, values in enumerate(survey.values.T):
        for kind, statistic in zip((LEVEL, SPREAD), block_statistics(values, len(table.seen))):
            if StepWitness.may_see_change(statistic):
                witnesses[kind, channel] = StepWitness(statistic)
    cuts = {key: find_edges(witness.table, [witness]) for key, witness in witnesses.items()}
    keys = [key for key, edges in cuts.items() if len(edges) > 2] or [None]
    panel = [witnesses[key] for key in keys]
    tables = [witness.table for witness in panel]

    edges = cuts[keys[0]]
    if len(panel) > 1 or len(edges) <= (n_regimes or 0):
        joint = find_edges(Affinity(*np.mean(tables, axis=0)), panel, n_regimes or 1)
        edges = max(joint, edges, key=len)
    views = [v for key in keys for v in (survey.step_views(*key) if key else survey.views)]
    return group_segments(edges, tables, n_regimes), views or survey.views


def stretch(labels: Ints, length: int) -> Ints:
    """Repeat the labels of equal blocks to a new length."""
    return labels[np.arange(length) * len(labels) // length]
