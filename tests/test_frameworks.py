"""Every estimator is at home in sktime and in scikit-learn."""

import inspect

import joblib
import numpy as np
import pandas as pd
import pytest
from sklearn import config_context
from sklearn.base import clone
from sklearn.exceptions import NotFittedError as SklearnNotFitted
from sklearn.model_selection import GridSearchCV, KFold, TimeSeriesSplit, cross_val_score
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.validation import check_is_fitted
from sktime.base import load
from sktime.exceptions import NotFittedError
from sktime.utils.estimator_checks import check_estimator

import sktime_regimes as sr
from sktime_regimes.metrics import matched_accuracy, matched_accuracy_scorer
from tests.estimators import (
    ALL,
    CLASSIFIERS,
    DETECTORS,
    LABELS,
    SERIES,
    STREAMERS,
    TRAINED,
    UNSEEN,
    dense,
    each,
    fit,
    fitted,
    learned,
    make,
)

# sktime's checks fit a few random numbers, in which no regimes separate.
pytestmark = pytest.mark.filterwarnings(
    "error::DeprecationWarning:sktime_regimes",
    "error::FutureWarning:sktime_regimes",
    "error::RuntimeWarning",
    "ignore:.*did not (separate|converge)",
)


@each(ALL)
def test_sktime_checks(cls):
    results = check_estimator(cls, verbose=False)
    assert len(results) > 50
    assert {name: result for name, result in results.items() if result != "PASSED"} == {}


@each(STREAMERS)
def test_fitted_state_is_visible_and_not_cloned(cls):
    check_is_fitted(fitted(cls))
    with pytest.raises(SklearnNotFitted):
        check_is_fitted(clone(fitted(cls)))
    with pytest.raises(NotFittedError):
        make(cls).stream() if cls in TRAINED else make(cls).transform(SERIES)


@each(DETECTORS)
def test_ends_a_pipeline(cls):
    _, seen, _ = learned(cls)
    pipeline = make_pipeline(StandardScaler(), make(cls)).set_output(transform="pandas")
    pipeline.fit(seen[:, None], LABELS)
    assert matched_accuracy(LABELS, pipeline.transform(seen[:, None])) > 0.9
    assert pipeline.predict_proba(seen[:, None]).shape == (800, 2)


@each(DETECTORS)
def test_follows_an_embedding(cls):
    _, seen, _ = learned(cls)
    steps = [("embed", sr.DelayEmbedding(dimension=7, delay=1)), ("regimes", make(cls))]
    pipeline = Pipeline(steps).fit(seen[:, None], LABELS)
    assert matched_accuracy(LABELS, pipeline.transform(seen[:, None])) > 0.9


def test_follows_an_embedding_in_sktime():
    pipeline = sr.DelayEmbedding(dimension=7, delay=1) * make(sr.DriftHMMSegmenter, target=0)
    segments = pipeline.fit(pd.DataFrame(SERIES)).predict(pd.DataFrame(SERIES))
    assert matched_accuracy(LABELS, segments) > 0.95


def test_grid_search_without_labels_rejects_a_poor_setting():
    grid = {"C": [1e-3, 12.0], "sigma": [0.5, 30.0]}
    folds = TimeSeriesSplit(2, test_size=150)
    search = GridSearchCV(make(sr.KernelMixtureSegmenter), grid, cv=folds, error_score="raise")
    assert search.fit(SERIES[:, None]).best_params_ == {"C": 12.0, "sigma": 0.5}


@each(DETECTORS)
def test_cross_validates_with_labels(cls):
    _, seen, unseen = learned(cls)
    X, y = np.r_[seen, unseen][:, None], np.r_[LABELS, 1 - LABELS]
    scores = cross_val_score(make(cls), X, y, cv=KFold(2), scoring=matched_accuracy_scorer)
    assert scores.min() > 0.85


@each(CLASSIFIERS)
def test_classifier_cross_validates(cls):
    panel = np.r_[SERIES, UNSEEN].reshape(-1, 1, 100)
    assert cross_val_score(make(cls), panel, np.r_[LABELS, 1 - LABELS][::100], cv=2).min() > 0.8


@each(STREAMERS)
def test_saves_with_joblib_and_sktime(cls, tmp_path):
    model = fitted(cls)
    joblib.dump(model, tmp_path / "model.joblib")
    model.save(tmp_path / "model")
    copies = (
        joblib.load(tmp_path / "model.joblib"),
        load(tmp_path / "model.zip"),
        load(model.save()),
    )
    for copy in copies:
        np.testing.assert_array_equal(dense(copy, UNSEEN), dense(model, UNSEEN))


@each(TRAINED)
def test_threads_and_progress_bars_change_nothing(cls, capsys):
    model = fit(cls, SERIES, n_jobs=2, verbose=True)
    assert "100%" in capsys.readouterr().err
    weights = [m.stream().push(UNSEEN).weights for m in (model, fitted(cls))]
    np.testing.assert_array_equal(*weights)


@each(CLASSIFIERS)
def test_classes_are_sorted_for_the_scorers(cls):
    names = pd.Categorical(np.array(["low", "high"])[LABELS], ["low", "high"])
    model = fit(cls, SERIES, names)
    assert model.classes_.tolist() == ["high", "low"]
    model.update([-SERIES[:200]], ["a"])
    assert model.classes_.tolist() == ["a", "high", "low"]
    assert model.predict_proba([-SERIES[:200], SERIES[:200]]).argmax(axis=1).tolist() == [0, 2]


@each(ALL)
def test_equal_estimators_have_one_hash(cls):
    assert len({cls(), cls()}) == 1


def test_scikit_learn_and_joblib_settings():
    pipeline = make_pipeline(StandardScaler(), make(sr.CompetingExpertsSegmenter, n_jobs=2))
    with config_context(enable_metadata_routing=True), joblib.parallel_config(prefer="processes"):
        assert pipeline.fit(SERIES[:, None]).score(SERIES[:, None]) > 0.9


def test_huge_priors():
    model = fit(sr.DesignerExpertsDetector, SERIES, class_prior={0: 1.5e308, 1: 0.5e308})
    np.testing.assert_allclose(model.predict_proba(SERIES)[0], [0.75, 0.25])


@each(STREAMERS)
def test_tags_against_behaviour(cls):
    assert cls.get_class_tag("property:randomness") == "derandomized"
    same, other = (fit(cls, SERIES, random_state=seed) for seed in (0, 1))
    weights = [model.stream().push(UNSEEN).weights for model in (fitted(cls), same, other)]
    assert np.array_equal(*weights[:2])
    assert cls not in TRAINED or not np.array_equal(*weights[1:])  # other weights are 0 or 1
    assert not cls.get_class_tag("capability:categorical_in_X", False)  # no tag for detectors
    X = pd.DataFrame({"x": SERIES, "kind": pd.Categorical(LABELS)})
    if cls in (sr.AutoSegmenter, sr.MarkovSwitchingSegmenter):
        assert fit(cls, X).score(X, LABELS) > 0.99
    else:
        with pytest.raises(TypeError, match="get_dummies"):
            fit(cls, X)


@each(STREAMERS)
def test_knows_its_features(cls):
    assert not hasattr(make(cls), "n_features_in_")
    assert fitted(cls).n_features_in_ == 1
    assert fit(cls, pd.DataFrame({"flow": SERIES})).feature_names_in_.tolist() == ["flow"]


@each(ALL)
def test_the_source_can_be_shown(cls):
    assert inspect.getsource(cls).startswith(f"class {cls.__name__}(")


@pytest.mark.filterwarnings("error::UserWarning")
def test_the_hole_that_a_fold_leaves_draws_no_warning():
    X = pd.Series(SERIES, pd.date_range("2020", periods=800, freq="h"))
    assert cross_val_score(make(sr.AutoSegmenter), X, LABELS, cv=3, error_score="raise").min() > 0.5
