"""Programs and saved models of every release keep working."""

import gzip
import pickle

import numpy as np
import pytest

import sktime_regimes as sr
from sktime_regimes._base import saving
from tests.estimators import DETECTORS, LABELS, SERIES, fitted
from tests.promises.record import FOLDER, answer, signatures

FILES = sorted(FOLDER.glob("format_*/*.pickle.gz"))


def load(path):
    return pickle.loads(gzip.decompress(path.read_bytes()))


def test_public_names_and_signatures():
    assert list(signatures()) == (FOLDER / "api.txt").read_text().splitlines()


def test_the_current_format_has_a_file_for_every_estimator():
    folder = FOLDER / f"format_{saving.FORMAT_VERSION}"
    assert all((folder / f"{name}.pickle.gz").exists() for name in sr.__all__)


@pytest.mark.parametrize("path", FILES, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_saved_models_give_their_answers(path):
    with np.load(path.with_name("answers.npz")) as answers:
        expected = answers[path.name.removesuffix(".pickle.gz")]
        np.testing.assert_allclose(answer(load(path), answers["x"]), expected, atol=1e-4)


@pytest.mark.parametrize(
    "path",
    [p for p in FILES if p.name.split(".")[0] in [c.__name__ for c in DETECTORS]],
    ids=lambda path: path.name,
)
def test_saved_detectors_go_on_learning(path):
    assert load(path).update(SERIES, LABELS).score(SERIES, LABELS) > 0.85


def test_a_newer_format_is_refused(monkeypatch):
    model = fitted(sr.AutoSegmenter)
    with monkeypatch.context() as later:
        later.setattr(saving, "FORMAT_VERSION", saving.FORMAT_VERSION + 1)
        files = pickle.dumps(model), pickle.dumps(model.stream())
    for file in files:
        with pytest.raises(ValueError, match="Upgrade sktime-regimes"):
            pickle.loads(file)
