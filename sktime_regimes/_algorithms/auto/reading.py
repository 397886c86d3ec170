"""A reading is one way to look at a series, with the regimes that are found there."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from ..changes.discovered import DiscoveredModel
from ..features.seasons import Season
from ..numerics.arrays import Ints
from .series import Controls, Series


@dataclass(frozen=True)
class Reading(ABC):
    """Nothing is searched until it is asked for. A new kind of evidence is a subclass of this.

    Attributes
    ----------
    series : Series
    controls : Controls
    evidence : str
        Its name, as a value of that parameter of `AutoSegmenter`.
    """

    series: Series
    controls: Controls

    evidence: ClassVar[str]

    @property
    @abstractmethod
    def window(self) -> int | None:
        """The value of that parameter which asks for this reading, or None for "auto"."""

    @property
    @abstractmethod
    def resolution(self) -> int:
        """The number of samples by which `labels` may misplace a change."""

    @property
    @abstractmethod
    def has_room(self) -> bool:
        """Whether it can tell apart as many segments as the controls ask for."""

    @cached_property
    def labels(self) -> Ints:
        """A label for each sample of all recordings, to within the `resolution`."""
        return self._labels()

    @cached_property
    def model(self) -> DiscoveredModel:
        """A model that labels any series."""
        return self._model()

    @property
    def season(self) -> Season | None:
        """The season that it subtracts, if any."""
        return None

    @property
    def is_too_coarse(self) -> bool:
        """Whether visits may have been missed for being shorter than it can resolve."""
        return False

    @property
    def n_regimes(self) -> int:
        """The number of regimes found."""
        return int(np.count_nonzero(np.bincount(self.labels)))

    def under(self, controls: Controls) -> Self:
        """Return the same reading under other controls."""
        return self if controls == self.controls else replace(self, controls=controls)

    @abstractmethod
    def _labels(self) -> Ints: ...

    @abstractmethod
    def _model(self) -> DiscoveredModel: ...
