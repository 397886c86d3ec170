"""Measures of how well recent samples belong to one regime, for the designer estimators.

These are the association measures of Kriminger, Príncipe and Lakshminarayan, "Mixture of Designer
Experts for Multi-Regime Detection in Streaming Data". `FeatureExpert` is ours.
"""

from .._saving import publish
from ._correntropy import CorrentropyExpert
from ._expert import Expert
from ._feature import FeatureExpert
from ._lms import LMSExpert
from ._nearest_neighbor import NearestNeighborExpert
from ._prediction_error import PredictionErrorExpert
from ._spectral import SpectralExpert

__all__ = [
    "CorrentropyExpert",
    "Expert",
    "FeatureExpert",
    "LMSExpert",
    "NearestNeighborExpert",
    "PredictionErrorExpert",
    "SpectralExpert",
]
publish(__name__)
