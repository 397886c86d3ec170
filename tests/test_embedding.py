import numpy as np
import pandas as pd
import pytest

from sktime_regimes import DelayEmbedding

FRAME = pd.DataFrame({"a": [1, 2, 3, 4], "b": [5, 6, np.nan, 8]}, index=[0.5, 1.0, 1.5, 2.0])


def test_values_names_and_index():
    expected = {
        "a_lag0": [1, 2, 3, 4],
        "a_lag2": [1, 1, 1, 2],
        "b_lag0": FRAME["b"],
        "b_lag2": [5, 5, 5, 6],
    }
    pd.testing.assert_frame_equal(
        DelayEmbedding(2, 2).fit_transform(FRAME), pd.DataFrame(expected, dtype=float)
    )


def test_warm_up():
    assert DelayEmbedding(2, 2, "drop").fit_transform(FRAME).index.tolist() == [1.5, 2.0]
    assert DelayEmbedding(2, 2, "nan").fit_transform(FRAME)["a_lag2"].isna().tolist() == [
        1,
        1,
        0,
        0,
    ]
    with pytest.raises(ValueError, match="at least 5 samples"):
        DelayEmbedding(3, 2, "drop").fit_transform(FRAME)


def test_no_vector_spans_two_recordings():
    panel = np.arange(6).reshape(2, 1, 3)
    assert DelayEmbedding(2, 1).fit_transform(panel)[1].tolist() == [[3, 4, 5], [3, 3, 4]]
    frames = pd.concat([FRAME, FRAME + 10], keys=["x", "y"])
    assert DelayEmbedding(2, 1).fit_transform(frames).loc["y", "a_lag1"].tolist() == [
        11,
        11,
        12,
        13,
    ]


def test_set_output():
    embedded = DelayEmbedding(2, 1).set_output(transform="pandas").fit_transform(np.arange(5))
    assert embedded.columns.tolist() == ["x0_lag0", "x0_lag1"]


def test_automatic_choices_on_known_systems():
    wave = np.sin(np.arange(5000) * 2 * np.pi / 40.3) + np.random.default_rng(0).normal(
        0, 0.1, 5000
    )
    assert 5 <= DelayEmbedding().fit(wave).delay_ <= 12
    henon = [0.1, 0.1]
    for _ in range(3000):
        henon.append(1 - 1.4 * henon[-1] ** 2 + 0.3 * henon[-2])
    assert DelayEmbedding(delay=1).fit(henon).dimension_ == 2


def test_bad_input():
    with pytest.raises(TypeError, match="'site'"):
        DelayEmbedding(2, 1).fit(FRAME.assign(site="north"))
    with pytest.raises(ValueError, match="Expected 2 channel"):
        DelayEmbedding(2, 1).fit(FRAME).transform(FRAME["a"])
    with pytest.raises(ValueError, match="limit is 4 GB"):
        DelayEmbedding(10**9, 1).fit_transform(FRAME)
