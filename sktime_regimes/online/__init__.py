"""The supervised estimators, and the stream that every estimator offers."""

from ._bank_estimators import PredictorBankClassifier, PredictorBankDetector
from ._designer_classifier import DesignerExpertsClassifier
from ._designer_detector import DesignerExpertsDetector
from ._stream import Stream, StreamResult

__all__ = [
    "DesignerExpertsClassifier",
    "DesignerExpertsDetector",
    "PredictorBankClassifier",
    "PredictorBankDetector",
    "Stream",
    "StreamResult",
]
