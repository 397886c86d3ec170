"""The promises of a stream."""

import pickle
from copy import deepcopy
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

import sktime_regimes as sr
from sktime_regimes.experts import (
    CorrentropyExpert,
    LMSExpert,
    NearestNeighborExpert,
    SpectralExpert,
)
from tests.estimators import (
    DETECTORS,
    LABELS,
    SERIES,
    STREAMERS,
    SUPERVISED,
    TRAINED,
    UNSEEN,
    each,
    fit,
    fitted,
    learned,
)

VARIANTS = {
    **{cls.__name__: (cls, {}) for cls in STREAMERS},
    **{rule: (sr.PredictorBankDetector, {"rule": rule}) for rule in ("bayes", "nearest", "icra")},
    "local noise": (sr.DriftHMMSegmenter, {"noise": "local"}),
    "adaptive": (
        sr.DesignerExpertsDetector,
        {"experts": [(0, LMSExpert()), (1, SpectralExpert())]},
    ),
    "neighbours": (
        sr.DesignerExpertsDetector,
        {"experts": [(0, CorrentropyExpert()), (1, NearestNeighborExpert())]},
    ),
}
every_variant = pytest.mark.parametrize("name", VARIANTS)


@cache
def variant(name):
    cls, settings = VARIANTS[name]
    return fit(cls, SERIES, **settings) if settings else fitted(cls)


@every_variant
@given(
    cuts=st.lists(st.integers(0, 300), max_size=8), gaps=st.lists(st.integers(0, 299), max_size=5)
)
def test_chunks_and_pickles_change_nothing(name, cuts, gaps):
    x = UNSEEN[100:400].copy()
    x[gaps] = np.nan
    whole, stream, parts = variant(name).stream().push(x), variant(name).stream(), []
    for chunk in np.split(x, sorted(cuts)):
        stream = pickle.loads(pickle.dumps(stream))
        parts.append(stream.push(chunk))
    labels, weights, unknown = (np.concatenate(field) for field in zip(*parts))
    np.testing.assert_array_equal(labels, whole.labels)
    np.testing.assert_array_equal(unknown, whole.unknown)
    np.testing.assert_allclose(weights, whole.weights, atol=1e-8)


@every_variant
@given(end=st.integers(1, 299), later=st.sampled_from([np.nan, 0.3, 1e9]))
def test_no_label_depends_on_a_later_sample(name, end, later):
    x = UNSEEN[100:400]
    results = (
        variant(name).stream().push(v) for v in (x, np.r_[x[:end], np.full(300 - end, later)])
    )
    np.testing.assert_array_equal(*(result.labels[:end] for result in results))


@pytest.mark.parametrize("name", [name for name in VARIANTS if VARIANTS[name][0] in TRAINED])
def test_the_state_is_bounded(name):
    stream = variant(name).stream()
    stream.push(UNSEEN)
    size = len(pickle.dumps(stream))
    assert len(stream.push(np.tile(UNSEEN, 12)).labels) == 9600
    assert len(pickle.dumps(stream)) < size + 100


@each(TRAINED)
def test_follows_the_regimes_past_gaps_and_wild_values(cls):
    shared, _, unseen = learned(cls)
    x = unseen.copy()
    x[[50, 250, 450]] = np.nan, 1e12, np.inf
    result = shared.stream().push(x)
    assert np.mean(result.labels == 1 - LABELS) > 0.85
    assert result.unknown.mean() < 0.15


@each(TRAINED)
def test_flags_a_regime_that_nobody_knows(cls):
    shared, seen, unseen = learned(cls)
    noise = np.random.default_rng(0).uniform(seen.min(), seen.max(), 200)
    unknown = shared.stream().push(np.r_[unseen[:200], noise, unseen[:200]]).unknown
    assert unknown[230:400].mean() > 0.9 and unknown[500:].mean() < 0.1


@each(STREAMERS)
def test_a_refused_chunk_leaves_no_trace(cls):
    stream = fitted(cls).stream()
    stream.push(UNSEEN[:100])
    before = pickle.dumps(stream)
    for bad in ([1.0, "text"], np.ones((5, 2)), np.ones((2, 2, 2)), None):
        with pytest.raises((TypeError, ValueError)):
            stream.push(bad)
    assert pickle.dumps(stream) == before


@each([cls for cls in SUPERVISED if cls in DETECTORS and cls is not sr.GuidedSegmenter])
def test_transform_is_a_fresh_stream(cls):
    stream = fitted(cls).stream()
    weights = np.concatenate([stream.push(value).weights for value in UNSEEN])
    np.testing.assert_allclose(fitted(cls).predict_proba(UNSEEN), weights, atol=1e-8)


def test_a_stream_keeps_its_model():
    model = deepcopy(fitted(sr.PredictorBankDetector))
    stream = model.stream()
    model.remove_regime(0)
    assert set(stream.push(UNSEEN).labels) == {0, 1}


def test_rows_of_several_channels():
    X = pd.DataFrame({"a": SERIES, "b": np.sin(np.arange(800))})
    model = fit(sr.PredictorBankDetector, X)
    stream, expected = model.stream(), model.predict_proba(X[:40])
    forms = (lambda row: row, lambda row: row.to_numpy(), lambda row: dict(row[::-1]), list)
    found = [stream.push(forms[t % 4](X.iloc[t])).weights[0] for t in range(40)]
    np.testing.assert_allclose(found, expected)


@pytest.mark.parametrize(
    "model",
    [
        sr.MarkovSwitchingSegmenter(2, n_init=1),
        sr.MarkovSwitchingSegmenter(2, 2, covariates=[1], family="student", n_init=1),
        sr.AutoSegmenter(evidence="dynamics", season=None, min_length=4),
        sr.AutoSegmenter(evidence="levels"),
    ],
    ids=["levels", "regression", "slopes and lags", "auto levels"],
)
def test_single_rows_of_linear_models_equal_one_chunk(model):
    rng = np.random.default_rng(0)
    X = (
        lfilter([1], [1, -0.6], rng.normal(size=(600, 3)), axis=0)
        + 9 * (np.arange(600) > 300)[:, None]
    )
    X[:, 2] += np.arange(600) / 30
    model = model.clone().set_params(random_state=0).fit(X)
    X[rng.random(X.shape) < 0.02], X[400:440] = np.nan, X[400:440] * 1.6
    stream, whole = model.stream(), model.stream().push(X)
    singles = [stream.push(row) for row in X]
    assert stream._fast_path is not None and whole.unknown.any()
    for found, expected in zip(zip(*singles), whole):
        np.testing.assert_allclose(np.concatenate(found), expected, atol=1e-9)
