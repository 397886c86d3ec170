"""What a new user tries first."""

import numpy as np
import pytest
from scipy.signal import lfilter

import sktime_regimes as sr
from sktime_regimes import AutoSegmenter, CompetingExpertsSegmenter, DriftHMMSegmenter
from tests.estimators import each

LABELS = np.repeat([0, 1, 0], [330, 290, 280])
NOISE = np.random.default_rng(0).normal(size=900)
CHANGES = {
    "level": NOISE + 3 * LABELS,
    "spread": NOISE * (1 + 2 * LABELS),
    "correlation": np.where(LABELS, lfilter([0.44], [1, -0.9], NOISE), NOISE),
    "frequency": np.sin(np.cumsum(0.2 + 0.3 * LABELS)) + 0.1 * NOISE,
    "one channel of four": np.c_[
        np.random.default_rng(1).normal(size=(900, 3)), NOISE + 4 * LABELS
    ],
}


@each([AutoSegmenter, CompetingExpertsSegmenter, DriftHMMSegmenter])
@pytest.mark.parametrize("kind", CHANGES)
def test_found_with_the_defaults(cls, kind):
    assert np.mean(cls(random_state=0).fit_transform(CHANGES[kind])["labels"] == LABELS) > 0.97


@pytest.mark.parametrize("seed", [504, 528])
def test_pruning_keeps_both_levels_though_one_network_could_cover_them(seed):
    labels = np.repeat([0, 1, 0], 300)
    x = np.random.default_rng(seed).normal(size=900) + 2 * labels
    assert sr.CompetingExpertsSegmenter(2, random_state=0).fit(x).score(x, labels) > 0.95
