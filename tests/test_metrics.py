from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment

from sktime_regimes import DriftHMMSegmenter, metrics
from tests.estimators import LABELS, SERIES, UNSEEN, fitted

labelings = st.lists(st.tuples(st.integers(0, 2), st.integers(0, 2)), min_size=1, max_size=25).map(
    np.transpose
)


def segments(labels):
    return [
        set(part) for part in np.split(np.arange(len(labels)), np.flatnonzero(np.diff(labels)) + 1)
    ]


@given(labelings)
def test_matched_accuracy_against_all_renamings(both):
    best = max(np.mean(np.array(names)[both[1]] == both[0]) for names in permutations(range(3)))
    assert metrics.matched_accuracy(*both) == pytest.approx(best)


@given(labelings)
def test_covering_against_sets(both):
    true, found = map(segments, both)
    total = sum(len(a) * max(len(a & b) / len(a | b) for b in found) for a in true)
    assert metrics.covering(*both) == pytest.approx(total / both.shape[1])


@given(labelings, st.integers(0, 3))
def test_f1_against_an_assignment(both, margin):
    true, found = (np.flatnonzero(np.diff(labels)) for labels in both)
    near = np.abs(true[:, None] - found) <= margin
    hits, count = near[linear_sum_assignment(near, maximize=True)].sum(), len(true) + len(found)
    assert metrics.change_point_f1(*both, margin=margin) == pytest.approx(
        2 * hits / count if count else 1
    )


def test_online_measures():
    true, found = list("aaabbbbccc"), list("abaaabzaaa")
    assert metrics.detection_delay(true, found) == (2 + 3) / 2
    assert metrics.error_after_detection(true, found) == 2 / 5
    assert metrics.false_switches(true, found) == 3
    assert np.isnan(metrics.detection_delay([1, 1], [1, 2]))


def test_segments_points_and_missing_labels():
    true = [0, 0, None, 1, 1, 1]
    table = pd.DataFrame(
        {"ilocs": pd.IntervalIndex.from_breaks([0, 3, 6], closed="left"), "labels": ["x", "y"]}
    )
    for found in (table, pd.DataFrame({"ilocs": [2]})):
        assert metrics.matched_accuracy(true, found) == metrics.covering(true, found) == 1
        assert metrics.adjusted_mutual_information(true, found) == 1
    with pytest.raises(ValueError, match="5 labels for 6 samples"):
        metrics.covering(true, [0] * 5)


def test_proportion_error_with_a_missing_regime():
    assert metrics.proportion_error([[0.5, 0.5], [1, 0]], [[1], [1]]) == 0.25


@pytest.mark.parametrize("measure", [metrics.change_point_f1, metrics.covering])
def test_change_points_must_be_marked_as_such(measure):
    with pytest.raises(ValueError, match="change points"):
        measure([300, 600], [100, 850])
    labels = np.repeat([0, 1, 0], 300)
    assert measure(pd.DataFrame({"ilocs": [300, 600]}), labels) == 1


def test_scorers_take_several_recordings():
    model, parts = fitted(DriftHMMSegmenter), [SERIES[:400], UNSEEN[:300]]
    labels = [LABELS[:400], 1 - LABELS[:300]]
    found = np.concatenate([model.predict_proba(part) for part in parts])
    accuracy = np.mean(found.argmax(axis=1) == np.concatenate(labels))
    assert metrics.matched_accuracy_scorer(model, parts, labels) == pytest.approx(accuracy)
    shares = [np.eye(2)[part] for part in labels]
    error = np.abs(found - np.concatenate(shares)).mean()
    assert metrics.proportion_scorer(model, parts, shares) == pytest.approx(-error)


def test_dense_labels_under_the_name_ilocs():
    labels = np.repeat([0, 1, 0], 20)
    table = pd.DataFrame({"ilocs": np.arange(60) // 20})
    assert metrics.covering(labels, table) == metrics.covering(table, labels) == 1
    with pytest.raises(ValueError, match="repeat like labels"):
        metrics.covering(labels, table[:50])
