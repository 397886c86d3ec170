"""The estimators that learn their regimes from labels."""

from .._saving import publish
from ._bank_estimators import PredictorBankClassifier, PredictorBankDetector
from ._designer_classifier import DesignerExpertsClassifier
from ._designer_detector import DesignerExpertsDetector

__all__ = [
    "DesignerExpertsClassifier",
    "DesignerExpertsDetector",
    "PredictorBankClassifier",
    "PredictorBankDetector",
]
publish(__name__)
