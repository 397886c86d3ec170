"""A channel that has left every regime's range does not outvote the others."""

import numpy as np
import pytest

from sktime_regimes import DesignerExpertsDetector, PredictorBankDetector

LABELS = np.arange(1500) // 150 % 2
both = pytest.mark.parametrize("cls", [DesignerExpertsDetector, PredictorBankDetector])


def recording(seed, effects):
    return np.random.default_rng(seed).normal(np.outer(LABELS, effects))


@both
def test_the_channels_that_still_fit_decide(cls):
    model = cls(random_state=0).fit(recording(0, [3, 6]), LABELS)
    X = recording(1, [3, 6])
    X[:, 1] += 7 + 5 * np.cos(np.arange(1500) / 200)
    whole, stream = model.stream().push(X), model.stream()
    assert np.mean(whole.labels == LABELS) > 0.95
    parts = [stream.push(part).weights for part in np.split(X, [1, 2, 3, 4, 5, 6, 7, 8, 700])]
    np.testing.assert_allclose(np.concatenate(parts), whole.weights, atol=1e-9)


@both
def test_it_still_decides_where_no_other_can(cls):
    model = cls(random_state=0).fit(recording(0, [0, 5]), LABELS)
    assert model.score(recording(1, [0, 9]), LABELS) > 0.93
