"""The unsupervised estimators."""

from .._saving import publish
from ._auto import AutoSegmenter
from ._competing_experts import CompetingExpertsSegmenter
from ._drift_hmm import DriftHMMSegmenter
from ._kernel_mixture import KernelMixtureSegmenter

__all__ = [
    "AutoSegmenter",
    "CompetingExpertsSegmenter",
    "DriftHMMSegmenter",
    "KernelMixtureSegmenter",
]
publish(__name__)
