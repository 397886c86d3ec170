"""The unsupervised estimators."""

from .._saving import publish
from ._auto import AutoSegmenter
from ._competing_experts import CompetingExpertsSegmenter
from ._drift_hmm import DriftHMMSegmenter
from ._kernel_mixture import KernelMixtureSegmenter
from ._markov_switching import MarkovSwitchingSegmenter
from ._online import OnlineSegmenter

__all__ = [
    "AutoSegmenter",
    "CompetingExpertsSegmenter",
    "DriftHMMSegmenter",
    "KernelMixtureSegmenter",
    "MarkovSwitchingSegmenter",
    "OnlineSegmenter",
]
publish(__name__)
