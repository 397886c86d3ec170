"""A few marks label a series, step by step or with the mouse."""

import io
import pickle
from copy import deepcopy
from functools import cache

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot as plt
from matplotlib.backend_bases import KeyEvent, MouseEvent
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV

from sktime_regimes import GuidedSegmenter
from sktime_regimes._algorithms.guided import sources
from tests.estimators import dense

NAMES = np.array(["slow", "fast", "idle"])[np.repeat([0, 1, 2, 1, 0, 2, 0, 1], 300)]
MARKS = pd.DataFrame({"start": [100, 400, 700], "end": [160, 460, 760], "regime": NAMES[:900:300]})


def machine(seed):
    rates = 0.2 * (NAMES == "slow") + 0.5 * (NAMES == "fast")
    x = np.random.default_rng(seed).normal(np.sin(rates.cumsum()) * (rates > 0), 0.2)
    return pd.Series(x, pd.date_range("2024-03-30", periods=len(x), freq="min", tz="Europe/Berlin"))


X, LATER = machine(0), machine(1)


@cache
def shared():
    return GuidedSegmenter(random_state=0).labeler(X, MARKS)


@pytest.fixture
def labeler():
    return deepcopy(shared())


def test_a_labeler_and_fit_make_one_model(labeler):
    model = GuidedSegmenter(random_state=0).fit(X, MARKS)
    np.testing.assert_array_equal(model.predict_proba(LATER), labeler.fitted().predict_proba(LATER))
    np.testing.assert_array_equal(dense(model, X), labeler.labels)
    assert labeler.labels.index.equals(X.index)
    assert model.score(LATER, NAMES) > 0.96
    assert np.mean(model.stream().push(LATER).labels == NAMES) > 0.88
    assert "windows of" in model.evidence_
    assert b"sklearn.tree" not in pickle.dumps(model)


def test_the_marks_say_which_segmentation_is_meant():
    rows = np.arange(3000)
    levels, spreads = rows // 500 % 2, rows // 300 % 2
    x = np.random.default_rng(0).normal(6 * levels, 0.3 + spreads)
    for meant in (levels, spreads):
        model = GuidedSegmenter(random_state=0).fit(x, np.where(rows % 350 < 20, meant, np.nan))
        assert model.score(x, meant) > 0.95


@pytest.mark.parametrize(
    "change",
    [
        lambda x, rng: x + 1e4 * (rng.random(len(x)) < 0.003),
        lambda x, rng: x + np.linspace(0, 4, len(x)),
        lambda x, rng: x.mask(rng.random(len(x)) < 0.2),
        lambda x, rng: np.c_[x, rng.normal(x, 0.01), rng.normal(size=len(x))],
    ],
    ids=["spikes", "trend", "gaps", "twin and noise"],
)
def test_untidy_series(change):
    x, y = change(X, np.random.default_rng(0)), np.arange(len(X)) % 300 // 30 == 5
    model = GuidedSegmenter(random_state=0).fit(x, pd.Series(NAMES).where(y).to_numpy())
    assert model.score(x, NAMES) > 0.95


def test_marks_that_are_left_out_tell_skill_from_luck():
    rng, rows = np.random.default_rng(0), np.arange(3000)
    names = rows // 100 % 2
    y = np.where(rows % 100 < 10, names, np.nan)
    noise, clear = (GuidedSegmenter(random_state=0).fit(rng.normal(d * names), y) for d in (0, 4))
    assert clear.left_out_.sum().tolist() == [30, 30, 30]
    assert noise.left_out_["right"].sum() < 22


def test_recordings_without_marks_and_a_new_regime_in_update():
    model = GuidedSegmenter(random_state=0).fit([X, LATER], [MARKS[:2], None])
    assert model.classes_.tolist() == ["fast", "slow"]
    assert model.update(LATER, MARKS[2:]).score(X, NAMES) > 0.95


def test_a_grid_search_over_a_classifier():
    model = GuidedSegmenter(LogisticRegression(), random_state=0)
    search = GridSearchCV(model, {"classifier__C": [1.0]}, cv=2).fit(X.to_frame(), NAMES)
    assert search.best_score_ > 0.9
    assert b"LogisticRegression" in pickle.dumps(search.best_estimator_._model)


def test_marks_in_a_gap_give_a_warning():
    with pytest.warns(UserWarning, match="'idle' hold only gaps"):
        GuidedSegmenter(random_state=0).fit(X[:900].mask(np.arange(900) > 650), MARKS)


@pytest.mark.parametrize("jam", [lambda x: x + 3, lambda x: x * 8], ids=["level", "spread"])
def test_questions_meet_a_rare_regime(jam):
    x, names = X.to_numpy().copy(), NAMES.copy()
    x[1600:1660], names[1600:1660] = jam(x[1600:1660]), "jam"
    labeler = GuidedSegmenter(random_state=0).labeler(x)
    assert labeler.labels.isna().all()
    for _ in range(10):
        start, end = labeler.suggest().loc[0, ["start", "end"]]
        for row in range(start, end):
            labeler.mark(names[row], row, row + 1)
    assert set(labeler.marks["regime"]) == set(names)
    assert np.mean(labeler.labels == names) > 0.93


def test_questions_overlap_nothing(labeler):
    asked = labeler.mark(None, 1000, 2300).suggest(1000)
    rows = np.concatenate([np.arange(*each) for each in asked[["start", "end"]].to_numpy()])
    assert len(rows) == len(set(rows)) == len(X) - 1300 - 180
    assert asked["last"].tolist() == X.index[asked["end"] - 1].tolist()
    assert labeler.mark("idle", 0, len(X)).suggest(3).empty


def test_a_later_mark_overrides_and_a_file_resumes(labeler):
    labeler.mark("test", first=X.index[90], last=X.index[119]).mark(None, 2000, 2010)
    assert labeler.marks["start"].tolist() == [90, 120, 400, 700, 2000]
    assert set(labeler.labels.iloc[90:120]) == {"test"}
    file = pd.read_csv(io.StringIO(labeler.marks.to_csv()))
    resumed = GuidedSegmenter(random_state=0).labeler(X, file)
    pd.testing.assert_series_equal(resumed.labels, labeler.labels)
    pd.testing.assert_frame_equal(resumed.suggest(3), labeler.suggest(3))
    assert "test" not in labeler.mark("slow", 90, 120).fitted().classes_


def test_a_refused_mark_changes_nothing(labeler):
    for arguments in (("a", 5, 5), ("a", 0, 9999), ("a",), ("a", 3), (["a"], 0, 5)):
        with pytest.raises((TypeError, ValueError)):
            labeler.mark(*arguments)
    pd.testing.assert_frame_equal(labeler.marks, shared().marks)
    with pytest.raises(ValueError, match="no mark yet"):
        labeler.mark(None, 0, len(X)).fitted()


def test_a_long_series_is_kept_at_a_bounded_number_of_places(monkeypatch, capsys):
    monkeypatch.setattr(sources, "PIECE", 512)
    monkeypatch.setattr("sktime_regimes.supervised._labeler.PIECE", 512)
    labeler = GuidedSegmenter(random_state=0).labeler(X, MARKS)
    assert max(len(each[0]) for each in labeler._described.features) <= 512
    assert np.mean(labeler.labels == NAMES) > 0.93
    assert "Views" in capsys.readouterr().err


class User:
    """Sends the events of a mouse and a keyboard to a labeler's figure."""

    def __init__(self, figure):
        self.canvas, self.window = figure.canvas, figure.labeler_window

    def send(self, name, point):
        self.canvas.callbacks.process(name, MouseEvent(name, self.canvas, *point, 1))

    def drag(self, start, end):
        self.send("button_press_event", start)
        self.send("motion_notify_event", end)
        self.send("button_release_event", end)

    def click(self, name, height=0.5, across=0.5):
        point = self.window.axes[name].transAxes.transform((across, height))
        self.drag(point, point)

    def drag_rows(self, name, *rows):
        ax = self.window.axes[name]
        self.drag(*ax.get_xaxis_transform().transform([(self.window.places[r], 0.5) for r in rows]))

    def type(self, text):
        self.click("new name")
        for key in [*text, "enter"]:
            self.canvas.callbacks.process(
                "key_press_event", KeyEvent("key_press_event", self.canvas, key)
            )


def test_the_mouse_marks_stretches(labeler):
    user = User(labeler.mark(None, 700, 760).plot())
    user.type("z")
    user.drag_rows("whole", 650, 850)
    assert labeler.marks["regime"].tolist() == ["slow", "fast", "z"]
    np.testing.assert_allclose(labeler.marks.loc[2, ["start", "end"]].tolist(), [650, 850], atol=4)
    assert np.mean(labeler.labels[NAMES == "idle"] == "z") > 0.9
    assert "Marks: 3" in user.window.axes["whole"].get_title("left")

    user.drag_rows("whole", 2000, 2000)  # a click looks there, and marks nothing
    low, high = user.window.axes["close"].get_xlim()
    assert low < user.window.places[2000] < high and len(labeler.marks) == 3

    (start, end), (across, height) = (
        user.window.question,
        user.window.radio.labels[0].get_position(),
    )
    user.click("names", height, across + 0.05)
    user.click("answer")
    assert labeler.marks.set_index(["start", "end"])["regime"].isna()[start, end]
    assert user.window.question != (start, end)
    plt.close("all")
