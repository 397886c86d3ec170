"""scikit-learn regressors that model one regime."""

from .._saving import publish
from ._nadaraya_watson import NadarayaWatson
from ._rbf_network import RBFNetwork

__all__ = ["NadarayaWatson", "RBFNetwork"]
publish(__name__)
