"""Find the operating regimes of a time series."""

from typing import TYPE_CHECKING, Any

from . import online as online
from .embedding import DelayEmbedding
from .segmentation import (
    AutoSegmenter,
    CompetingExpertsSegmenter,
    DriftHMMSegmenter,
    KernelMixtureSegmenter,
    MarkovSwitchingSegmenter,
    OnlineSegmenter,
)
from .supervised import (
    DesignerExpertsClassifier,
    DesignerExpertsDetector,
    GuidedSegmenter,
    PredictorBankClassifier,
    PredictorBankDetector,
    RowClassifier,
)

if TYPE_CHECKING:
    from .forecasting import RegimeForecaster

__version__ = "0.4.0"

__all__ = [
    "AutoSegmenter",
    "CompetingExpertsSegmenter",
    "DelayEmbedding",
    "DesignerExpertsClassifier",
    "DesignerExpertsDetector",
    "DriftHMMSegmenter",
    "GuidedSegmenter",
    "KernelMixtureSegmenter",
    "MarkovSwitchingSegmenter",
    "OnlineSegmenter",
    "PredictorBankClassifier",
    "PredictorBankDetector",
    "RegimeForecaster",
    "RowClassifier",
]


def __getattr__(name: str) -> Any:
    """Import the forecaster on demand, since sktime's forecasting adds half a second."""
    if name != "RegimeForecaster":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from .forecasting import RegimeForecaster

    return RegimeForecaster


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
