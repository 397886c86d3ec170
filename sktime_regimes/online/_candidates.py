"""The experts that the designer estimators try when the user names none."""

from typing import Any

import numpy as np

from .._algorithms.papers.designer.features import n_features
from .._algorithms.papers.designer.training import MEASURED
from ..experts import (
    CorrentropyExpert,
    Expert,
    FeatureExpert,
    LMSExpert,
    NearestNeighborExpert,
    PredictionErrorExpert,
    SpectralExpert,
)
from ._supervised import Examples

# The pooling and the shrinkage of a `FeatureExpert`: little of either, or much of one.
_REGULARIZATIONS = (0.1, 0.0), (0.4, 0.0), (0.1, 0.3)
# Its windows have 1 sample, or 2, 8, 32, ..., and not more features than this.
_WINDOWS, _MOST_FEATURES = (1, 2, 8, 32, 128, 512), 256
# Experts for waves are tried on stretches of at least this many samples.
_WAVE_SAMPLES = 64


def common_templates(examples: dict[Any, Examples]) -> list[Expert]:
    """Return experts to clone for every regime. Windows fit into each regime's usual stretch."""
    lengths = [np.array([len(x) for x in parts]) for parts in examples.values()]
    room = min(np.sum(sizes**2) / np.sum(sizes) for sizes in lengths)
    n_channels = next(iter(examples.values()))[0].shape[1]
    windows = [
        w
        for w in _WINDOWS[1:]
        if w <= max(room / 2, 2) and n_channels * n_features(w) <= _MOST_FEATURES
    ]
    features = [FeatureExpert(w, *shares) for w in (1, *windows) for shares in _REGULARIZATIONS]
    return [*features, LMSExpert(), *_wave_experts(room)]


def own_templates(longest: int, has_others: bool) -> list[Expert]:
    """Return the kinds of expert to try on a regime whose `longest` stretch has this length."""
    if not has_others:
        return [PredictionErrorExpert()]
    windows = [window for window in (4, 16) if 2 * window <= longest]
    nearest = [NearestNeighborExpert(window, max_examples=MEASURED) for window in windows]
    features = [FeatureExpert(window) for window in (1, *windows[1:])]
    return [PredictionErrorExpert(), LMSExpert(), *nearest, *features, *_wave_experts(longest)]


def _wave_experts(room: float) -> list[Expert]:
    return [SpectralExpert(), CorrentropyExpert()] if room >= _WAVE_SAMPLES else []
