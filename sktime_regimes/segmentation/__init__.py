"""The unsupervised estimators."""

from ._competing_experts import CompetingExpertsSegmenter
from ._drift_hmm import DriftHMMSegmenter
from ._kernel_mixture import KernelMixtureSegmenter

__all__ = ["CompetingExpertsSegmenter", "DriftHMMSegmenter", "KernelMixtureSegmenter"]
