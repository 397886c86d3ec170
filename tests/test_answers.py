"""What every detector answers, in values."""

import pickle
from copy import deepcopy

import numpy as np
import pandas as pd
import pytest

from sktime_regimes.datasets import make_mackey_glass
from tests.estimators import (
    DETECTORS,
    LABELS,
    PREDICTIVE,
    SEGMENTERS,
    SERIES,
    TRAINED,
    UNSEEN,
    dense,
    each,
    fitted,
    learned,
    make,
    signal,
)


@each(DETECTORS)
def test_labels_an_unseen_series_with_the_numbers_of_training(cls):
    shared, seen, unseen = learned(cls)
    assert np.mean(dense(shared, seen) == LABELS) > 0.93
    assert np.mean(dense(shared, unseen) == 1 - LABELS) > 0.93


@each(DETECTORS)
def test_all_answers_agree(cls):
    shared, _, unseen = learned(cls)
    model, X = shared, pd.Series(unseen, index=np.arange(800) + 50)
    labels, weights, segments = dense(model, X), model.transform_scores(X), model.predict(X)
    assert weights.index.equals(X.index) and model.transform(X).index.equals(X.index)
    assert weights.columns.tolist() == model.classes_.tolist() == [0, 1]
    np.testing.assert_allclose(weights.sum(axis=1), 1)
    np.testing.assert_array_equal(weights, model.predict_proba(X))
    # Viterbi's path may leave the likeliest regime of a row that is in doubt.
    is_path = cls.__name__ in ("AutoSegmenter", "MarkovSwitchingSegmenter")
    rows = weights.max(axis=1).to_numpy() > 0.9 * is_path
    np.testing.assert_array_equal(weights.idxmax(axis=1)[rows], labels[rows])

    spans = pd.IntervalIndex(segments["ilocs"])
    assert spans.closed == "left" and spans.left[0] == 0
    np.testing.assert_array_equal(np.repeat(segments["labels"], spans.length), labels)
    np.testing.assert_array_equal(model.predict_points(X)["ilocs"], spans.left[1:])
    pd.testing.assert_frame_equal(model.predict_segments(X), segments)
    means = [weights[k].iloc[s.left : s.right].mean() for s, k in zip(spans, segments["labels"])]
    np.testing.assert_allclose(model.predict_scores(X)["scores"], means)


@each(DETECTORS)
def test_fit_predict_equals_fit_then_predict(cls):
    model = fitted(cls)
    pd.testing.assert_frame_equal(make(cls).fit_predict(SERIES, LABELS), model.predict(SERIES))
    pd.testing.assert_frame_equal(make(cls).fit_transform(SERIES, LABELS), model.transform(SERIES))


@each(DETECTORS)
def test_score(cls):
    shared, _, unseen = learned(cls)
    model = shared
    accuracy = np.mean(dense(model, unseen) == 1 - LABELS)
    assert model.score(unseen, 1 - LABELS) == pytest.approx(accuracy)
    assert model.score(unseen, LABELS) == pytest.approx(
        accuracy if cls in SEGMENTERS else 1 - accuracy
    )
    assert model.score(unseen) > model.score(np.random.default_rng(0).permutation(unseen))


@each(DETECTORS)
def test_update_learns_and_keeps_the_labels(cls):
    shared, _, unseen = learned(cls)
    model = deepcopy(shared)
    for seed in (2, 3):
        model.update(signal(cls, 1 - LABELS, seed), 1 - LABELS)
    assert np.mean(dense(model, unseen) == 1 - LABELS) > 0.93
    if cls in TRAINED:  # other weights are 0 or 1
        assert not np.array_equal(model.predict_proba(unseen), shared.predict_proba(unseen))


@each([cls for cls in DETECTORS if cls in TRAINED])
def test_update_has_bounded_memory(cls):
    labels = np.tile(LABELS.repeat(5), 60)
    long = make_mackey_glass(labels, random_state=2)[0]
    model = deepcopy(fitted(cls))
    sizes = [len(pickle.dumps(model.update(long, labels))) for _ in range(2)]
    assert sizes[1] < 1.1 * sizes[0] < 1e7


@each(PREDICTIVE)
def test_one_step_predictions_are_good_and_causal(cls):
    shared, _, unseen = learned(cls)
    memory = getattr(shared, "dimension_", None) or shared.lags
    model, changed = shared, np.r_[unseen[:500], unseen[500:] * 0.9]
    predictions = model.one_step_predictions(unseen).to_numpy()[:, 0]
    assert np.isnan(predictions[:memory]).all()
    assert np.nanmean(np.abs(predictions - unseen)) < 0.2 * unseen.std()
    np.testing.assert_allclose(model.one_step_predictions(changed)[0][:501], predictions[:501])


@each(PREDICTIVE)
def test_simulate_continues_the_current_regime(cls):
    shared, _, unseen = learned(cls)
    memory = getattr(shared, "dimension_", None) or shared.lags
    model, future = shared, unseen[300:310]
    errors = [
        np.abs(model.simulate(unseen[:300], 10, weights) - future).mean()
        for weights in (None, [1, 0], [0, 1])
    ]
    assert max(errors[:2]) < 0.5 * errors[2]
    with pytest.raises(ValueError, match="sum to 1"):
        model.simulate(unseen, 5, [1, 1])
    with pytest.raises(ValueError, match=f"at least {memory} samples"):
        model.simulate(unseen[: memory - 1], 5)


@each(DETECTORS)
def test_wild_values_in_a_short_update_do_no_harm(cls):
    chunk = UNSEEN[220:280].copy()
    chunk[[20, 40]] = -999
    model = deepcopy(fitted(cls)).update(chunk, [0] * 60)
    assert model.score(UNSEEN) == pytest.approx(fitted(cls).score(UNSEEN), abs=0.1)
