"""The experts that the designer estimators try when the user names none."""

from typing import Any

import numpy as np

from .._algorithms.features.octaves import n_features
from .._algorithms.papers.designer.training import MOST_MEASURES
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

# These constants are our choices.
# The (pooling, shrinkage) of a `FeatureExpert`: little of either, or much of one.
_REGULARIZATIONS = ((0.1, 0.0), (0.4, 0.0), (0.1, 0.3))
# Its windows, in samples. A window of 1 is always tried as well.
_FEATURE_WINDOWS = (2, 8, 32, 128, 512)
# A window that would have more features than this, over all channels, is not tried.
_MOST_FEATURES = 256
# The windows that are tried for one regime's own expert, in samples: for a nearest neighbour,
_OWN_NEAREST_WINDOWS = (4, 16)
# and for features, beside a window of 1.
_OWN_FEATURE_WINDOWS = (16,)
# Experts for waves are tried on stretches of at least this many samples.
_WAVE_SAMPLES = 64


def common_templates(examples: dict[Any, Examples]) -> list[Expert]:
    """Return the experts to try as one kind for all regimes.

    Parameters
    ----------
    examples : dict of label to Examples

    Returns
    -------
    list of Expert
        Unfitted. A window of features is at most half of every regime's usual stretch, or 2.
    """
    lengths = [np.array([len(x) for x in parts]) for parts in examples.values()]
    # The usual stretch is that of a random sample: the mean of the lengths, weighted by length.
    room = min(np.sum(sizes**2) / np.sum(sizes) for sizes in lengths)
    n_channels = next(iter(examples.values()))[0].shape[1]
    windows = [
        w
        for w in _FEATURE_WINDOWS
        if w <= max(room / 2, 2) and n_channels * n_features(w) <= _MOST_FEATURES
    ]
    features = [FeatureExpert(w, *shares) for w in (1, *windows) for shares in _REGULARIZATIONS]
    return [*features, LMSExpert(), *_wave_experts(room)]


def own_templates(longest: int, has_others: bool) -> list[Expert]:
    """Return the experts to try for one regime, where each regime gets its own kind.

    Parameters
    ----------
    longest : int
        The samples in the regime's longest stretch.
    has_others : bool
        Whether there are other regimes, without which experts cannot be compared.

    Returns
    -------
    list of Expert
        Unfitted.
    """
    if not has_others:
        return [PredictionErrorExpert()]
    nearest = [
        NearestNeighborExpert(window, max_examples=MOST_MEASURES)
        for window in _OWN_NEAREST_WINDOWS
        if 2 * window <= longest
    ]
    windows = [window for window in _OWN_FEATURE_WINDOWS if 2 * window <= longest]
    features = [FeatureExpert(window) for window in (1, *windows)]
    return [PredictionErrorExpert(), LMSExpert(), *nearest, *features, *_wave_experts(longest)]


def _wave_experts(room: float) -> list[Expert]:
    return [SpectralExpert(), CorrentropyExpert()] if room >= _WAVE_SAMPLES else []
