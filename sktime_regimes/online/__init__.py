"""The supervised estimators, and the stream that every estimator offers."""

from ._bank_estimators import PredictorBankClassifier, PredictorBankDetector
from ._stream import Stream, StreamResult

__all__ = ["PredictorBankClassifier", "PredictorBankDetector", "Stream", "StreamResult"]
