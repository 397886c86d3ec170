import numpy as np
import pandas as pd
import pytest

from sktime_regimes._input.labels import dense_labels, detector_labels
from sktime_regimes._input.reading import read_recordings, read_series


@pytest.mark.parametrize(
    ("X", "shapes"),
    [
        ([[1, 2], [3, 4], [5, 6]], [(3, 2)]),
        ([np.zeros(50), np.zeros(50)], [(50, 1)] * 2),
        ([[0] * 20, [0] * 30], [(20, 1), (30, 1)]),
        (np.zeros((2, 3, 40)), [(40, 3)] * 2),
        (pd.DataFrame({"a": [pd.Series([1, 2]), pd.Series([1, 2, 3])]}), [(2, 1), (3, 1)]),
    ],
)
def test_rows_and_recordings(X, shapes):
    assert [recording.values.shape for recording in read_recordings(X)] == shapes


@pytest.mark.parametrize(
    ("X", "message"),
    [
        ([np.zeros(20)] * 30, "rows or recordings"),
        ([[1, 2], [3]], "differ"),
        (pd.DataFrame({"when": pd.date_range("2020", periods=3), "x": 1}), "Move it to the index"),
        (pd.DataFrame({"kind": pd.Categorical([1, 2])}), "'kind'"),
        (pd.DataFrame({"price": ["1,5", "2,5"]}), "'price' holds '1,5'"),
        (pd.Series([1, 2], ["2020-01-02", "2020-01-01"]), "not sorted"),
        ("series.csv", "not str"),
        ([], "empty"),
        (pd.DataFrame(index=["1;2", "3;4"]), "separator"),
    ],
)
def test_doubtful_input_is_refused(X, message):
    with pytest.raises((TypeError, ValueError), match=message):
        read_recordings(X)


def test_missing_values_of_every_kind():
    np.testing.assert_array_equal(
        read_series([1, None, pd.NA, True]).values[:, 0], [1, np.nan, np.nan, 1]
    )


def test_labels_on_another_index_are_refused():
    with pytest.raises(ValueError, match="different indexes"):
        dense_labels(pd.Series([0, 1], [6, 5]), 2, pd.Index([5, 6]))


def intervals(ends, closed="left"):
    return pd.IntervalIndex.from_arrays([0, 2, 4], ends, closed=closed)


@pytest.mark.parametrize(
    ("answer", "expected"),
    [
        (pd.DataFrame({"ilocs": [2, 4]}), [0, 0, 1, 1, 2, 2]),
        (pd.Series([0, 2, 4]), [0, 0, 1, 1, 2, 2]),
        (pd.DataFrame({"ilocs": []}), [0] * 6),
        (pd.DataFrame({"ilocs": [0, 0, 5, 5, 0, 0]}), [0, 0, 1, 1, 0, 0]),
        (pd.DataFrame({"ilocs": intervals([2, 4, 6]), "labels": list("aba")}), [0, 0, 1, 1, 0, 0]),
        (pd.DataFrame({"ilocs": intervals([1, 3, 5]), "cluster": [0, 1, 0]}), [0, 0, 1, 1, 0, 0]),
        (pd.DataFrame({"cluster": [0, 1, 0]}, intervals([1, 3, 5], "both")), [0, 0, 1, 1, 0, 0]),
        (pd.DataFrame({"ilocs": intervals([2, 4, 6])}), [0, 0, 1, 1, 2, 2]),
    ],
)
def test_answers_of_other_detectors(answer, expected):
    assert detector_labels(answer, 6).tolist() == expected
