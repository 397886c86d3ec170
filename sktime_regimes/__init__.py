"""Find the operating regimes of a time series."""

from .embedding import DelayEmbedding
from .forecasting import RegimeForecaster
from .online import (
    DesignerExpertsClassifier,
    DesignerExpertsDetector,
    PredictorBankClassifier,
    PredictorBankDetector,
)
from .segmentation import (
    AutoSegmenter,
    CompetingExpertsSegmenter,
    DriftHMMSegmenter,
    KernelMixtureSegmenter,
)

__version__ = "0.1.0"

__all__ = [
    "AutoSegmenter",
    "CompetingExpertsSegmenter",
    "DelayEmbedding",
    "DesignerExpertsClassifier",
    "DesignerExpertsDetector",
    "DriftHMMSegmenter",
    "KernelMixtureSegmenter",
    "PredictorBankClassifier",
    "PredictorBankDetector",
    "RegimeForecaster",
]
