"""Look back over the latest samples with the search of `AutoSegmenter`."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, in_turn, runs
from ..auto.catalogue import Catalogue
from ..auto.choice import first_choice
from ..auto.series import Controls, Series
from ..decoding.confidence import assess_changes
from ..scaling import scale_alone

# The search is repeated many times, so it is this much less sensitive.
_CAUTION = 0.6
# A change that linear experts find may be this likely by chance.
_CHANCE = 1e-3
# The margin is this many of the search's blocks or frames, and at least this many samples.
_MARGIN, _LEAST_MARGIN = 5, 20
# A second search starts later by one part in this many, which moves its blocks.
_SKIPPED = 30


class OfflineChanges(NamedTuple):
    """The changes found, and the samples by which one may be misplaced or too recent to be seen."""

    points: Ints
    margin: int


def search_offline(values: Floats, sensitivity: float, seed: int) -> OfflineChanges:
    """Search a stretch of a stream for changes."""
    scaled = scale_alone(values)[0]
    scaled = scaled[:, np.fmax.reduce(scaled) > np.fmin.reduce(scaled)]
    if scaled.shape[1] == 0:
        return OfflineChanges(np.empty(0, np.intp), len(values))
    controls = Controls(sensitivity=_CAUTION * sensitivity)
    catalogue = Catalogue(Series([scaled], seed), controls, (), in_turn, is_quick=True)
    search = first_choice(catalogue, None)
    points = runs(search.labels)[0][1:]
    if search.evidence != "shapes":
        doubts = np.array([1 - test.confidence for test in assess_changes(scaled, points)])
        points = points[doubts < _CHANCE * sensitivity**2]
    return OfflineChanges(points, max(_MARGIN * search.resolution, _LEAST_MARGIN))


def confirm(values: Floats, points: Ints, sensitivity: float, seed: int) -> Ints:
    """Return those `points` that a search with other windows and blocks also finds."""
    if len(points) == 0:
        return points
    skipped = len(values) // _SKIPPED
    others, margin = search_offline(values[skipped:], sensitivity, seed + 1)
    return points[np.any(np.abs(points[:, None] - skipped - others) <= margin, axis=1)]
