"""Search the latest samples of a stream offline, as `AutoSegmenter` would.

This finds what the cumulative sums miss, above all a change of shape. The search is repeated as the
stream grows, and each time may err. So it is less sensitive than `AutoSegmenter`, a change of level
or dynamics must also pass the test of `changes.confidence`, and a second search must `confirm` it.
"""

from typing import NamedTuple

import numpy as np

from ..auto.choice import first_choice
from ..auto.readings import Study
from ..auto.series import Controls, Series
from ..changes.confidence import assess_changes
from ..features.scaling import scale_alone
from ..numerics.arrays import Floats, Ints, in_turn, runs
from ..numerics.conventions import SIGNIFICANCE

# The constants of this module are heuristics.

# The search's sensitivity, as a share of the user's.
_CAUTION = 0.6
# The margin of a change, in the search's blocks or frames.
_MARGIN = 5
# The least margin, in samples.
_LEAST_MARGIN = 20
# A second search starts later by one part in this many, which moves its blocks.
_SKIPPED = 30


class OfflineChanges(NamedTuple):
    """The result of `search_offline`.

    Attributes
    ----------
    points : ndarray of int, of shape (n_changes,)
        The first row after each change.
    margin : int
        The samples by which a change may be misplaced, or too recent to be seen.
    """

    points: Ints
    margin: int


def search_offline(values: Floats, sensitivity: float, seed: int) -> OfflineChanges:
    """Search a stretch of a stream for changes.

    Parameters
    ----------
    values : ndarray of shape (n_samples, n_channels)
        In the user's units.
    sensitivity : float
        That of `OnlineSegmenter`.
    seed : int
        Draws the windows whose shapes are compared.

    Returns
    -------
    OfflineChanges
    """
    scaled = scale_alone(values)[0]
    varies = np.fmax.reduce(scaled) > np.fmin.reduce(scaled)
    scaled = scaled[:, varies]
    if scaled.shape[1] == 0:
        return OfflineChanges(np.empty(0, np.intp), len(values))
    controls = Controls(sensitivity=_CAUTION * sensitivity)
    study = Study(Series([scaled], seed), (), in_turn, is_quick=True, usual=controls)
    search = first_choice(study, None).candidate
    points = runs(search.labels)[0][1:]
    if search.evidence != "shapes":
        p_values = np.array([1 - test.confidence for test in assess_changes(scaled, points)])
        points = points[p_values < SIGNIFICANCE * sensitivity**2]
    return OfflineChanges(points, max(_MARGIN * search.resolution, _LEAST_MARGIN))


def confirm(values: Floats, points: Ints, sensitivity: float, seed: int) -> Ints:
    """Return those `points` that a search with other windows and blocks finds within its margin.

    `points` are rows of `values`. The other arguments are those of the first `search_offline`.
    """
    if len(points) == 0:
        return points
    skipped = len(values) // _SKIPPED
    others, margin = search_offline(values[skipped:], sensitivity, seed + 1)
    distances = np.abs(points[:, None] - skipped - others)
    return points[np.any(distances <= margin, axis=1)]
