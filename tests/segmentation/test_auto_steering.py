"""A series can be read in several ways, and the user can see them and choose."""

import numpy as np
import pytest
from scipy.signal import lfilter
from sklearn.base import clone
from sklearn.metrics import adjusted_mutual_info_score
from sklearn.model_selection import GridSearchCV

from sktime_regimes import AutoSegmenter
from sktime_regimes.metrics import matched_accuracy

# Beeps that come quickly or slowly.
TEMPO = np.repeat([0, 1, 0, 1], 2100)
IS_ON = np.concatenate([np.arange(2100) % period < 9 for period in (35, 70, 35, 70)]).astype(int)
BEEPS = np.random.default_rng(0).normal(IS_ON, 0.08)


def labels_of(model, x=BEEPS):
    return model.transform(x)["labels"].to_numpy()


@pytest.mark.parametrize(
    ("settings", "truth"),
    [
        ({"evidence": "levels"}, IS_ON),
        ({"evidence": "dynamics", "season": None}, IS_ON),
        ({"window": 1, "season": None}, IS_ON),
        ({"evidence": "shapes"}, TEMPO),
        ({"evidence": "shapes", "window": 100}, TEMPO),
        ({"evidence": "spectra", "window": 280}, TEMPO),
    ],
    ids=lambda value: str(value) if isinstance(value, dict) else "",
)
def test_what_is_set_is_obeyed_and_reported(settings, truth):
    model = AutoSegmenter(2, random_state=0, **settings).fit(BEEPS)
    assert matched_accuracy(truth, labels_of(model)) > 0.94
    assert all(str(value) in model.evidence_ for value in settings.values() if value)


def test_alternatives_differ_and_can_be_pasted():
    models = AutoSegmenter(random_state=0).alternatives(BEEPS)
    found = [labels_of(model) for model in models]
    assert 2 <= len(models) <= 5
    np.testing.assert_array_equal(found[0], labels_of(AutoSegmenter(random_state=0).fit(BEEPS)))
    for truth in (IS_ON, TEMPO):
        assert max(adjusted_mutual_info_score(truth, each) for each in found) > 0.85
    for i, model in enumerate(models):
        np.testing.assert_array_equal(labels_of(eval(repr(model)).fit(BEEPS)), found[i])
        assert all(adjusted_mutual_info_score(found[i], each) < 0.85 for each in found[:i])


def test_alternatives_keep_what_is_set_and_need_no_seed():
    models = AutoSegmenter(2, min_length=5).alternatives(BEEPS, n=2)
    assert [(model.n_regimes_, model.min_length) for model in models] == [(2, 5)] * 2
    np.testing.assert_array_equal(labels_of(clone(models[1]).fit(BEEPS)), labels_of(models[1]))


@pytest.mark.parametrize("all_rows", [True, False])
def test_a_search_with_a_few_labelled_rows(all_rows):
    rows = np.arange(len(BEEPS))
    y = np.where(rows < 120, IS_ON, np.nan)
    search = GridSearchCV(
        AutoSegmenter(2, random_state=0),
        {"evidence": ["shapes", "levels"]},
        cv=[(rows, rows)] if all_rows else 2,
        error_score="raise",
    )
    assert search.fit(BEEPS, y).best_params_ == {"evidence": "levels"}


def test_told_a_number_it_keeps_regimes_that_differ_in_their_lags_alone():
    noise, labels = np.random.default_rng(0).normal(size=3000), np.repeat([0, 1, 0, 1, 0], 600)
    x = np.choose(labels, [lfilter([1], [1, a], noise) for a in (-0.5, 0.5)])
    found = labels_of(AutoSegmenter(3, random_state=0).fit(x), x)
    assert adjusted_mutual_info_score(labels, found) > 0.6


def test_an_answer_without_change_names_other_evidence_that_has_regimes():
    rng = np.random.default_rng(0)
    # An echo of seven samples, which is beyond the lags of the dynamics, changes its sign.
    echoes = [
        lfilter([1], np.r_[1, np.zeros(6), a], rng.normal(size=1000)) for a in [0.6, -0.6] * 2
    ]
    model = AutoSegmenter(random_state=0).fit(np.concatenate(echoes))
    assert model.n_regimes_ == 1
    assert "the shapes show 2 regimes" in model.evidence_
    assert "show" not in AutoSegmenter(random_state=0).fit(rng.normal(size=4000)).evidence_
