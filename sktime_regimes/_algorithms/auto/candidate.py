"""What one way of reading a series has found."""

from dataclasses import dataclass

import numpy as np

from ..changes.discovered import DiscoveredModel
from ..features.seasons import Season
from ..numerics.arrays import Ints
from ..switching.fitting.elimination import Search


@dataclass(frozen=True)
class Candidate:
    """A plain record. Each kind of evidence has a function that returns one.

    Attributes
    ----------
    evidence : str
    window : int or None
        The values of those parameters of `AutoSegmenter` which ask for it. None is "auto".
    model : DiscoveredModel
        Labels any series.
    labels : ndarray of int, of shape (n_samples,)
        For all recordings, end to end.
    resolution : int
        The number of samples by which those may misplace a change.
    is_too_coarse : bool
        Whether visits may have been missed for being shorter than it can resolve.
    season : Season or None
        What the model subtracts.
    search : Search or None
        Of a switching model, the fits of every size.
    """

    evidence: str
    window: int | None
    model: DiscoveredModel
    labels: Ints
    resolution: int
    is_too_coarse: bool = False
    season: Season | None = None
    search: Search | None = None

    @property
    def n_regimes(self) -> int:
        """The number of regimes found."""
        return int(np.count_nonzero(np.bincount(self.labels[:: self.resolution])))


class NoRoomError(ValueError):
    """A reading cannot tell apart as many segments as the controls ask for."""
