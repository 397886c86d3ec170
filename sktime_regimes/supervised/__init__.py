"""The estimators that learn their regimes from labels."""

from .._saving import publish
from ._bank_estimators import PredictorBankClassifier, PredictorBankDetector
from ._designer_classifier import DesignerExpertsClassifier
from ._designer_detector import DesignerExpertsDetector
from ._guided import GuidedSegmenter
from ._labeler import Labeler
from ._row_classifier import RowClassifier

__all__ = [
    "DesignerExpertsClassifier",
    "DesignerExpertsDetector",
    "GuidedSegmenter",
    "Labeler",
    "PredictorBankClassifier",
    "PredictorBankDetector",
    "RowClassifier",
]
publish(__name__)
