"""The supervised estimators, and the streams that the estimators offer.

The detectors and classifiers here learn their regimes from labels. `OnlineSegmenter`, which needs
no labels, is in `sktime_regimes.segmentation`, and can be imported from `sktime_regimes` too.
"""

from .._base.learning_stream import LearningStream
from .._base.stream import Stream, StreamResult
from .._saving import publish
from ._bank_estimators import PredictorBankClassifier, PredictorBankDetector
from ._designer_classifier import DesignerExpertsClassifier
from ._designer_detector import DesignerExpertsDetector

__all__ = [
    "DesignerExpertsClassifier",
    "DesignerExpertsDetector",
    "LearningStream",
    "PredictorBankClassifier",
    "PredictorBankDetector",
    "Stream",
    "StreamResult",
]
publish(__name__)
