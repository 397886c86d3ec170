"""The supervised estimators, and the stream that every estimator offers."""

from .._base.stream import Stream, StreamResult
from .._saving import publish
from ._bank_estimators import PredictorBankClassifier, PredictorBankDetector
from ._designer_classifier import DesignerExpertsClassifier
from ._designer_detector import DesignerExpertsDetector

__all__ = [
    "DesignerExpertsClassifier",
    "DesignerExpertsDetector",
    "PredictorBankClassifier",
    "PredictorBankDetector",
    "Stream",
    "StreamResult",
]
publish(__name__)
