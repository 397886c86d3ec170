"""scikit-learn regressors that model one regime."""

from .._saving import publish
from ._nadaraya_watson import NadarayaWatson
from ._per_sample_mlp import PerSampleMLP
from ._rbf_network import RBFNetwork

__all__ = ["NadarayaWatson", "PerSampleMLP", "RBFNetwork"]
publish(__name__)
