"""Each message about a badly read table is tested by doing what it says."""

import io
import re
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

from sktime_regimes._input.reading import read_recordings, read_series

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
HOURS = pd.date_range("2021-03-01", periods=240, freq="h", name="time")
VALUES = np.random.default_rng(0).normal(2500, 900, (240, 2)).round(2)
TABLE = pd.DataFrame(VALUES, HOURS, ["flow", "level"])


def complaint(X):
    with pytest.raises((ValueError, TypeError, UserWarning)) as caught:
        read_recordings(X)
    return str(caught.value)


def read_file(text, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # pandas' own doubts about the dates
        return pd.read_csv(io.StringIO(text), index_col=0, parse_dates=True, **options)


def read_as_advised(text, pattern):
    """Read a file again, with the arguments that `pattern` finds in the message about it."""
    arguments = re.search(pattern, complaint(read_file(text)))[0]
    return read_series(read_file(text, **eval(f"dict({arguments})")))


@pytest.mark.parametrize("n_hours", [240, 2000])
@pytest.mark.parametrize("form", ["%d/%m/%Y %H:%M", "%d.%m.%Y %H:%M"])
def test_day_first_dates(form, n_hours):
    X = pd.DataFrame({"v": 1.0}, pd.date_range("2021-03-01", periods=n_hours, freq="h"))
    text = X.to_csv(date_format=form)
    if n_hours == 240:
        assert read_as_advised(text, "dayfirst=True").index.equals(X.index)
    else:  # pandas leaves these as text, which is read in the order that runs forwards
        assert len(read_series(read_file(text)).values) == n_hours


@pytest.mark.parametrize(
    ("start", "step"), [("2021-10-28", "15min"), ("2021-10-25", "h"), ("2021-03-27 20:00", "2min")]
)
def test_local_times_across_a_change_of_clocks(start, step):
    true = pd.date_range(start, periods=400, freq=step, tz="Europe/Berlin")
    X = pd.Series(1.0, true.tz_localize(None))
    mended = eval(re.search(r"X\.tz_localize\(.*?\)", complaint(X))[0])
    assert read_series(mended).index.equals(true)


@pytest.mark.parametrize("mark", [";", "\t", "|", " "])
def test_other_separators(mark):
    text = TABLE.to_csv(sep=mark, date_format="%Y-%m-%dT%H:%M")
    np.testing.assert_allclose(read_as_advised(text, r"sep=r?'.+?'").values, VALUES)


@pytest.mark.parametrize(
    ("line", "inserted", "pattern"),
    [(0, "Pump 7,,", r"header=\d"), (1, "UTC,m3/h,m", r"skiprows=\[.*?\]")],
    ids=["title", "units"],
)
def test_rows_of_text_above_the_numbers(line, inserted, pattern):
    lines = TABLE.to_csv().splitlines()
    lines.insert(line, inserted)
    recording = read_as_advised("\n".join(lines), pattern)
    assert recording.names == ("flow", "level")
    np.testing.assert_allclose(recording.values, VALUES)


@pytest.mark.parametrize("cell", ["#DIV/0!", "Bad Input", "<0.5"])
def test_one_bad_cell(cell):
    X, expected = TABLE.astype(object), VALUES.copy()
    X.iloc[5, 1], expected[5, 1] = cell, np.nan
    assert f"{cell!r} in row 5" in complaint(read_file(X.to_csv()))
    np.testing.assert_allclose(read_as_advised(X.to_csv(), r"na_values=\[.*?\]").values, expected)


@pytest.mark.parametrize("marks", [",.", ".,", " ,", "'."])
def test_thousands_separators(marks):
    text = TABLE.map(lambda v: f"{v:,.2f}".translate(str.maketrans(",.", marks))).to_csv()
    found = read_as_advised(text, r"thousands=['\"].['\"](, decimal='.')?")
    np.testing.assert_allclose(found.values, VALUES)


@pytest.mark.parametrize("keys", [[7, 8], ["flow", "level"]])
def test_long_format(keys):
    X = TABLE.set_axis(keys, axis=1).melt(var_name="id", ignore_index=False)
    message = complaint(X := X.sort_index(kind="stable"))
    wide = eval(re.search(r"X\.pivot\(.*?\)", message)[0])
    np.testing.assert_array_equal(read_series(wide).values, VALUES)
    parts = eval(re.search(r"\[part.*\]", message)[0], {"X": X})
    np.testing.assert_array_equal(np.hstack([r.values for r in read_recordings(parts)]), VALUES)


def test_reading_dates_leaves_the_warning_filters_alone():
    X = TABLE.set_axis(HOURS.strftime("%m/%d/%Y %H:%M"))
    before = list(warnings.filters)
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(read_series, [X] * 40))
    assert warnings.filters == before
