"""What the estimators that learn from labels share."""

from copy import deepcopy

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

from sktime_regimes import PredictorBankDetector
from sktime_regimes.datasets import make_mackey_glass
from tests.estimators import (
    CLASSIFIERS,
    LABELS,
    SERIES,
    SUPERVISED,
    UNSEEN,
    dense,
    each,
    fit,
    fitted,
    make,
)

DETECTORS = [cls for cls in SUPERVISED if cls not in CLASSIFIERS]
# These keep an expert for each regime, which learns from that regime alone.
BANKS = [cls for cls in SUPERVISED if hasattr(cls, "add_regime")]
BANK_DETECTORS = [cls for cls in BANKS if cls in DETECTORS]
THIRD = make_mackey_glass([2] * 900, random_state=3)[0]


@each(SUPERVISED)
def test_labels_keep_their_type(cls):
    names = np.array(["wake", "asleep"])
    model = fit(cls, SERIES, names[LABELS])
    assert model.classes_.tolist() == ["asleep", "wake"]
    assert np.mean(dense(model, UNSEEN) == names[1 - LABELS]) > 0.9


@each(BANKS)
def test_regimes_come_and_go_without_retraining_the_others(cls):
    model = deepcopy(fitted(cls))
    records = model._records
    assert model.add_regime("third", THIRD[:600]) is model
    assert model.classes_.tolist() == [0, 1, "third"]
    assert all(old is new for old, new in zip(records, model._records))
    assert np.mean(dense(model, THIRD[600:]) == "third") > 0.8
    assert clone(model).get_params() == fitted(cls).get_params()
    model.remove_regime("third")
    np.testing.assert_array_equal(dense(model, UNSEEN), dense(fitted(cls), UNSEEN))


@each(BANKS)
def test_a_refused_change_leaves_the_model_whole(cls):
    model = deepcopy(fitted(cls))
    with pytest.raises(ValueError, match="exists"):
        model.add_regime(1, THIRD)
    with pytest.raises(ValueError, match="'gaps' needs at least"):
        model.add_regime("gaps", np.full(50, np.nan))
    with pytest.raises(ValueError, match="no regime 7"):
        model.remove_regime(7)
    np.testing.assert_array_equal(dense(model, UNSEEN), dense(fitted(cls), UNSEEN))
    with pytest.raises(ValueError, match="only regime"):
        model.remove_regime(0).remove_regime(1)


@each(BANKS)
def test_a_new_regime_may_lie_far_outside_the_old_range(cls):
    model = deepcopy(fitted(cls)).add_regime("far", THIRD[:600] + 100)
    assert np.mean(dense(model, THIRD[600:] + 100) == "far") > 0.9


@each(DETECTORS)
def test_segments_are_as_good_as_dense_labels(cls):
    spans = pd.IntervalIndex.from_breaks([0, 200, 400, 600, 800], closed="left")
    model = make(cls).fit(SERIES, pd.DataFrame({"ilocs": spans, "labels": [0, 1, 0, 1]}))
    np.testing.assert_array_equal(model.predict_proba(UNSEEN), fitted(cls).predict_proba(UNSEEN))


@each(BANK_DETECTORS)
def test_no_window_crosses_a_label_or_a_recording(cls):
    order = [2, 0, 3, 1]  # the same stretches, with other neighbours
    parts = [SERIES[200 * k : 200 * k + 200] for k in range(4)]
    # Left free, the chain would learn the order, and the two would hold out other folds.
    fixed = {"switch_probability": 0.01}
    fixed |= {"dimension": 6} if "dimension" in cls.get_param_names() else {}
    apart, whole = (
        make(cls, **fixed).fit(*data) for data in ((parts, [0, 1, 0, 1]), (SERIES, LABELS))
    )
    np.testing.assert_allclose(apart.predict_proba(UNSEEN), whole.predict_proba(UNSEEN), atol=1e-6)
    jumps = make(cls).fit([parts[k] for k in order], [k % 2 for k in order])
    assert np.mean(dense(jumps, UNSEEN) == 1 - LABELS) > 0.9


@each(DETECTORS)
def test_unlabelled_samples_teach_nothing(cls):
    x, labels = np.r_[SERIES, THIRD[:200]], np.r_[LABELS, np.full(200, np.nan)]
    assert make(cls).fit(x, labels).classes_.tolist() == [0, 1]


@each(DETECTORS)
def test_without_labels(cls):
    with pytest.warns(UserWarning, match="one regime"):
        assert make(cls).fit(SERIES).classes_.tolist() == [0]
    with pytest.raises(ValueError, match="needs labels"):
        deepcopy(fitted(cls)).update(UNSEEN)
    with pytest.raises(ValueError, match="800 distinct labels"):
        make(cls).fit(SERIES, np.arange(800))
    with pytest.raises(ValueError, match="799 labels for 800 samples"):
        make(cls).fit(SERIES, LABELS[1:])


@each(BANK_DETECTORS)
def test_a_channel_that_wakes_up_gives_a_warning(cls):
    model = make(cls).fit(pd.DataFrame({"x": SERIES, "valve": 0.0}), LABELS)
    with pytest.warns(UserWarning, match="valve"):
        model.add_regime(2, pd.DataFrame({"x": THIRD, "valve": 1.0}))


@each(CLASSIFIERS)
def test_panels_of_unequal_length_and_update(cls):
    panel = [SERIES[:150], SERIES[200:390], SERIES[400:600], SERIES[600:700]]
    model = make(cls).fit(panel, list("abab"))
    assert model.predict([UNSEEN[20:200], UNSEEN[220:350]]).tolist() == ["b", "a"]
    model.update([THIRD[:600], UNSEEN[:200]], ["c", "b"])
    assert model.predict([THIRD[600:], UNSEEN[420:600]]).tolist() == ["c", "b"]
    with pytest.warns(UserWarning, match="guesses"):
        model.predict([UNSEEN[:2]])
    with pytest.raises(ValueError, match="one label for each of the 4 series"):
        model.fit(panel, list("ab"))


@each(SUPERVISED)
def test_labels_in_another_order_than_the_panel_are_refused(cls):
    panel = pd.concat([pd.DataFrame(SERIES[:200]), pd.DataFrame(SERIES[200:400])], keys=["q", "p"])
    with pytest.raises(ValueError, match="another order"):
        make(cls).fit(panel, pd.Series({"p": 1, "q": 0}))
    with pytest.raises(ValueError, match="must lie together"):
        make(cls).fit(panel.sort_index(level=1), [0, 1])


@each(DETECTORS)
def test_change_points_are_not_mistaken_for_labels(cls):
    with pytest.raises(ValueError, match="Change points must come as"):
        make(cls).fit(SERIES, np.array([200]))
    starts = pd.DataFrame({"ilocs": [0, 200, 400, 600], "labels": list("abab")})
    assert make(cls).fit(SERIES, starts).classes_.tolist() == ["a", "b"]


@each(BANK_DETECTORS)
def test_twin_sensors_can_part_in_a_new_regime(cls):
    model = make(cls).fit(np.c_[SERIES, SERIES], LABELS)
    model.add_regime(2, np.c_[SERIES, SERIES + 0.3])
    assert np.mean(dense(model, np.c_[UNSEEN, UNSEEN + 0.3]) == 2) > 0.9


@each(CLASSIFIERS)
def test_float_labels_are_scored_and_short_series_are_added(cls):
    panel, labels = list(SERIES.reshape(40, 20)), LABELS[::20] + 0.5
    model = make(cls).fit(panel, labels).add_regime(9.5, list(THIRD.reshape(45, 20)))
    assert model.score(panel, labels) == np.mean(model.predict(panel) == labels) > 0.8


def test_add_regime_keeps_to_the_limit(monkeypatch):
    model = fit(PredictorBankDetector, SERIES)
    monkeypatch.setattr("sktime_regimes.supervised._supervised.MAX_CATEGORIES", 2)
    with pytest.raises(ValueError, match="the limit is 2"):
        model.add_regime(2, -SERIES)
    assert model.classes_.tolist() == [0, 1]
