"""The streams that the estimators offer, and the supervised estimators under their first names.

Those are now in `sktime_regimes.supervised`, and `OnlineSegmenter` is in `segmentation`.
"""

import sys

from .._base.learning_stream import LearningStream
from .._base.stream import Stream, StreamResult
from .._saving import publish
from ..supervised import (
    DesignerExpertsClassifier,
    DesignerExpertsDetector,
    PredictorBankClassifier,
    PredictorBankDetector,
)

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
# Files of format 1 look up these classes by the modules that held them then.
for _old in ("_stream", "_bank_estimators", "_designer_classifier", "_designer_detector"):
    sys.modules[f"{__name__}.{_old}"] = sys.modules[__name__]
