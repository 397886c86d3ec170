"""The two ways to find regimes: by neighbours, and by linear experts."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, renumbered, runs, stretch
from ..linear.competition import SHORTEST, Candidate, Competition
from ..linear.segments import Sums
from .constraints import alternating
from .frames import Frames
from .linear_model import LinearModel
from .model import AutoModel
from .neighbor_training import train
from .partition import even_edges, find_edges, group_segments
from .placement import Autoregression, gather
from .survey import Survey


class Controls(NamedTuple):
    """The user's parameters, with None for "auto"."""

    n_regimes: int | None = None
    n_changes: int | None = None
    min_length: int = 1
    sensitivity: float = 1.0

    @property
    def n_segments(self) -> int:
        """The fewest segments that they allow."""
        return (self.n_regimes or 1) if self.n_changes is None else self.n_changes + 1


DEFAULTS = Controls()


class Series(NamedTuple):
    """Recordings end to end, and the time of each row in its own."""

    values: Floats
    times: Ints
    n_recordings: int


@dataclass(frozen=True)
class NeighborSearch:
    """Cuts a series where its windows find their neighbours on their own side."""

    survey: Survey
    controls: Controls = DEFAULTS

    @property
    def resolution(self) -> int:
        """The samples in a block."""
        return -(-self.survey.length // len(self.survey.table.seen))

    @property
    def has_room(self) -> bool:
        """Whether it can tell apart as many segments as the controls ask for."""
        return (
            len(even_edges(len(self.survey.table.seen), self._shortest)) > self.controls.n_segments
        )

    @property
    def labels(self) -> Ints:
        """A label for each sample, to the nearest block."""
        return stretch(self._blocks, self.survey.length)

    @property
    def is_too_coarse(self) -> bool:
        """Whether a visit between two changes is as short as blocks allow. Others may be missed."""
        return bool(np.any(np.diff(runs(self._blocks)[0][1:]) <= self._shortest))

    def model(self) -> AutoModel:
        """Return a model that labels any series."""
        survey = self.survey
        # The alarm needs a window that holds a shape.
        novelty = max(survey.best, survey.plain[:3][-1], key=lambda links: links.view.length)
        return train(survey.values, self._blocks, survey.views, novelty)

    @property
    def _shortest(self) -> int:
        size = self.survey.length // len(self.survey.table.seen)
        return max(SHORTEST, -(-self.controls.min_length // size))

    @cached_property
    def _blocks(self) -> Ints:
        table, (n_regimes, n_changes, _, sensitivity) = self.survey.table, self.controls
        fewest = self.controls.n_segments
        counts = (fewest, len(table.seen) if n_changes is None else fewest)
        edges = find_edges(table, self.survey.length, self._shortest, 1 / sensitivity, counts)
        labels = group_segments(edges, table, n_regimes)
        if n_changes is not None:
            labels = renumbered(alternating(labels, np.diff(edges), n_regimes))
        return np.repeat(labels, np.diff(edges))


@dataclass(frozen=True)
class LinearSearch:
    """Lets linear experts compete for the `frames` of a series."""

    series: Series
    frames: Frames
    controls: Controls = DEFAULTS

    @property
    def resolution(self) -> int:
        """The samples in a frame."""
        return self.frames.hop

    @property
    def has_room(self) -> bool:
        """Whether it can tell apart as many segments as the controls ask for."""
        return self._n_frames >= self._shortest * self.controls.n_segments

    @property
    def labels(self) -> Ints:
        """A label for each sample, to the nearest frame."""
        return np.repeat(self._found.labels, self.frames.hop)[: len(self.series.values)]

    def is_flat(self) -> bool:
        """Say whether each regime is white noise around one level."""
        return self._competition.is_flat()

    def model(self) -> AutoModel:
        """Return a model that labels any series."""
        found = self._found
        linear = Autoregression.of(gather(self.series.values, self.labels, found.size))
        return LinearModel(self.frames, found.experts, found.switch_cost, linear)

    @property
    def _n_frames(self) -> int:
        return max(len(self.series.values) // self.frames.hop, 1)

    @property
    def _shortest(self) -> int:
        return max(SHORTEST, -(-self.controls.min_length // self.frames.hop))

    @cached_property
    def _competition(self) -> Competition:
        rows = self.frames.describe(self.series.values)
        return Competition(
            self.frames.terms(rows, self.series.times),
            self.frames.prior(rows),
            self.series.n_recordings,
            max(min(SHORTEST, self._n_frames // self.controls.n_segments), 1),
            self.controls.sensitivity**-0.5,
            self.controls.n_regimes,
        )

    @cached_property
    def _found(self) -> Candidate:
        competition, (n_regimes, n_changes, *_) = self._competition, self.controls
        best = competition.best(may_be_flat=self.frames.projection is None)
        # Regimes are chosen first. Visits that are too long for them would blur their contrast.
        if self.controls.min_length > competition.shortest * self.frames.hop:
            competition = replace(
                competition, shortest=-(-self.controls.min_length // self.frames.hop)
            )
            best = competition.compete(best.labels)
        if n_changes is None:
            return best
        sums = Sums(competition.table, competition.prior, competition.shortest)
        edges = sums.resized(np.r_[0, runs(best.labels)[1]], n_changes + 1)
        usual = [np.bincount(part).argmax() for part in np.split(best.labels, edges[1:-1])]
        labels = alternating(np.array(usual), np.diff(edges), n_regimes)
        return competition.compete(np.repeat(labels, np.diff(edges)), n_rounds=0)


Search = NeighborSearch | LinearSearch
