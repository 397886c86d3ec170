"""The unsupervised estimators."""

from ._kernel_mixture import KernelMixtureSegmenter

__all__ = ["KernelMixtureSegmenter"]
