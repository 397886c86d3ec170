"""Every form of marks names the same rows, and a doubtful mark is refused by its row."""

import io

import numpy as np
import pandas as pd
import pytest

from sktime_regimes._input.labels import dense_labels
from sktime_regimes.plotting import plot_regimes
from tests.estimators import DETECTORS, LABELS, SERIES, SUPERVISED, each, make

HOURS = pd.date_range("2024-03-29", periods=100, freq="h", tz="Europe/Berlin")
BY_ROW = pd.DataFrame({"start": [5, 60], "end": [10, 100], "regime": ["low", "high"]})
EXPECTED = [""] * 5 + ["low"] * 5 + [""] * 50 + ["high"] * 40
INDEXES = {
    "with a zone": HOURS,
    "naive": pd.date_range("2024", periods=100, freq="333ms"),
    "periods": pd.period_range("2020-01", periods=100, freq="M"),
    "seconds": pd.Index(np.arange(100) / 3),
    "durations": pd.to_timedelta(np.arange(100), "min"),
    "text": HOURS.tz_convert(None).astype(str),
    "from 1000": pd.RangeIndex(1000, 1100),
}


def read(table, index=HOURS):
    return dense_labels(table, len(index), index).fillna("").tolist()


def csv(text, **settings):
    return pd.read_csv(io.StringIO(text), **settings)


@pytest.mark.parametrize("index", INDEXES.values(), ids=INDEXES)
def test_rows_and_times_agree_also_through_a_file(index):
    both = BY_ROW.assign(first=index[[5, 60]], last=index[[9, 99]])
    for table in (BY_ROW, both, both.drop(columns=["start", "end"])):
        assert read(table, index) == read(csv(table.to_csv()), index) == EXPECTED
    labels = pd.Series(EXPECTED, index)
    assert read(labels[labels != ""], index) == EXPECTED


@pytest.mark.parametrize(
    "text",
    [
        "\ufeff Start ,END,Label,note\n5,10, low ,\n,,,\n60.0,100,high,sure\n",
        "start,end,regime\n2024-03-29 05:00,2024-03-29 10:00,low\n2024-03-31 13:00,2024-04-02 05:00,high",  # noqa: E501
        "first,last,regime\n29.03.2024 05:00,29.03.2024 09:00,low\n31.03.2024 13:00,02.04.2024 04:00,high",  # noqa: E501
        "start,end,regime\n5,8,low\n7,10,low\n20,30,\n60,100,high",
    ],
)
def test_a_table_as_a_spreadsheet_saves_it(text):
    assert read(csv(text)) == EXPECTED


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("start,end,regime\n0,50,a\n10,20,a\n40,60,b", "Row 2 .* contradicts row 0"),
        ("start,end,regime\n0,5,a\n90,101,b", "Row 1 .* outside the 100 rows"),
        ("start,end,regime\n-1,5,a", "Row 0 .* outside"),
        ("start,end,regime\n5,5,a", "Row 0 .* covers no row"),
        ("start,end,regime\n0,5,a\n7,,b", "Row 1 .* needs both"),
        ("start,end,regime\n0.5,5,a", "Row 0 .* whole row numbers"),
        ("first,last,regime\n2024-03-28,2024-03-30,a", "Row 0 .* outside X"),
        ("first,last,regime\n2024-03-30,soon,a", "Row 0 .* cannot be read"),
        ("first,last,regime\n2024-03-31 02:30,2024-03-31 09:00,a", "Row 0 .* twice or never"),
        ("start,end,first,last,regime\n0,5,2024-03-30,2024-03-30,a", "Row 0 .* other rows"),
        ("start;end;regime\n0;5;a", "check sep"),
        ("start,end\n0,5", "one column 'regime'"),
    ],
)
def test_a_doubtful_mark_is_named(text, message):
    with pytest.raises(ValueError, match=message):
        read(csv(text))


def test_two_spellings_of_a_label_are_named():
    with pytest.warns(UserWarning, match="'low' and 'Low'"):
        read(csv("start,end,regime\n0,5,low\n7,9,Low"))


def test_a_date_that_fits_either_way_is_refused():
    with pytest.raises(ValueError, match=r"Row 0 .* ambiguous"):
        read(csv("first,last,regime\n01/02/2024,03/04/2024,a"), pd.date_range("2024", "2025"))


@each([cls for cls in SUPERVISED if cls in DETECTORS])
def test_every_supervised_detector_reads_marks(cls):
    marks = pd.DataFrame({"start": [20, 220], "end": [180, 380], "regime": [0, 1]})
    rows = np.arange(800)
    gappy = np.where((rows < 400) & (rows % 200 >= 20) & (rows % 200 < 180), LABELS, np.nan)
    by_table, by_row = (make(cls).fit(SERIES, y).predict_proba(SERIES) for y in (marks, gappy))
    np.testing.assert_array_equal(by_table, by_row)
    with pytest.raises(ValueError, match="the marks of each"):
        make(cls).fit([SERIES, SERIES[1:]], marks)


def test_marks_by_time_can_be_drawn_as_the_truth():
    marks = BY_ROW[["regime"]].assign(first=HOURS[[5, 60]], last=HOURS[[9, 99]])
    figure = plot_regimes(pd.Series(np.arange(100.0), HOURS), ["low"] * 50 + ["high"] * 50, marks)
    assert {text.get_text() for text in figure.axes[-1].get_legend().get_texts()} == {"low", "high"}
