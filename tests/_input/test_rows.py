"""Rows, names and masks keep their meaning on the way to every estimator and stream."""

from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

import sktime_regimes as sr
from sktime_regimes._input.reading import read_series
from tests.estimators import LABELS, SERIES, STREAMERS, UNSEEN, dense, each, fit

TWO = np.c_[SERIES, UNSEEN + 3 * LABELS]
DAYS = pd.date_range("2020", periods=800)


@pytest.mark.parametrize("names", [["flow", "2m_temp"], ["may", "june"], ["v", "v"]])
@pytest.mark.parametrize("index", [None, DAYS], ids=["numbered", "dated"])
def test_a_new_stream_takes_a_row_for_one_sample(names, index):
    X = pd.DataFrame(TWO, index, names)
    by_rows, whole = (sr.OnlineSegmenter(random_state=0).stream() for _ in range(2))
    labels = [by_rows.push(row).labels for _, row in X[:260].iterrows()]
    np.testing.assert_array_equal(np.concatenate(labels), whole.push(TWO[:260]).labels)


@each(STREAMERS)
def test_duplicated_names_lose_no_channel(cls):
    X = pd.DataFrame(TWO, columns=["v", "v"])
    named, plain = fit(cls, X), fit(cls, TWO)
    np.testing.assert_array_equal(dense(named, X), dense(plain, TWO))
    stream = named.stream()
    rows = [stream.push(row).weights for row in (X.iloc[0], *X[1:30].itertuples())]
    np.testing.assert_allclose(np.concatenate(rows), plain.stream().push(TWO[:30]).weights)


def test_a_list_of_masked_rows_keeps_its_mask():
    masked = np.ma.masked_greater(TWO, 4)
    np.testing.assert_array_equal(read_series(list(masked)).values, masked.filled(np.nan))


def test_decimals():
    X = pd.DataFrame({"price": [Decimal("1.25"), None, Decimal(3)]})
    np.testing.assert_array_equal(read_series(X).values[:, 0], [1.25, np.nan, 3])


def test_arrow_time_stamps_and_decimals():
    arrow = pytest.importorskip("pyarrow")
    prices = pd.array([Decimal("1.25")] * 700, dtype=pd.ArrowDtype(arrow.decimal128(5, 2)))
    stamps = pd.Index(DAYS.delete(range(100, 200)), dtype="timestamp[us][pyarrow]")
    with pytest.warns(UserWarning, match="About 100 samples are missing"):
        assert set(read_series(pd.Series(prices, stamps)).values[:, 0]) == {1.25}
