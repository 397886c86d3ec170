"""Programs and saved models of every release keep working."""

import gzip
import io
import pickle
import re
import subprocess
import sys
from zipfile import ZipFile

import joblib
import numpy as np
import pytest
import sktime.base

import sktime_regimes as sr
from sktime_regimes import _saving as saving
from sktime_regimes._saving.tags import LOADERS
from tests.estimators import DETECTORS, LABELS, STREAMERS, each, fitted, signal
from tests.promises.record import FOLDER, MODULES, answer, signatures

FILES = sorted(FOLDER.glob("format_*/*.pickle.gz"))
LEARNING = sorted(FOLDER.glob("format_*/long_online_*_stream.pickle.gz"))
# Defaults that became a choice from the data. Any value that was allowed still is.
WIDENED_DEFAULTS = {
    ("delay=1", "delay=None"),
    ("switch_probability=0.001", "switch_probability='auto'"),
}


def load(path):
    return pickle.loads(gzip.decompress(path.read_bytes()))


def test_public_names_and_signatures():
    assert list(signatures()) == (FOLDER / "api.txt").read_text().splitlines()


def parameters(lines):
    """Return the parameters of each name in a list of signatures, each with its default."""
    found = {}
    for line in lines:
        name, _, rest = line.partition("(")
        found[name] = re.split(r", (?![^(]*\))", rest[:-1]) if len(rest) > 1 else []
    return found


@pytest.mark.parametrize("release", sorted(FOLDER.glob("releases/*.txt")), ids=lambda p: p.stem)
def test_every_call_that_a_release_offered_still_binds(release):
    today = parameters(signatures())
    for name, old in parameters(release.read_text().splitlines()).items():
        assert name in today
        new = today[name]
        for before, now in zip(old, new[: len(old)], strict=True):
            assert before == now or (before, now) in WIDENED_DEFAULTS, name
        assert all("=" in added or added.startswith("*") for added in new[len(old) :]), name


def test_the_current_format_has_a_file_for_every_estimator():
    folder = FOLDER / f"format_{saving.FORMAT_VERSION}"
    assert all((folder / f"{name}.pickle.gz").exists() for name in sr.__all__)


@pytest.mark.parametrize(
    "path", sorted({*FILES} - {*LEARNING}), ids=lambda path: f"{path.parent.name}/{path.name}"
)
def test_saved_models_give_their_answers(path):
    name = path.name.removesuffix(".pickle.gz")
    with np.load(
        path.with_name("answers.npz" if path.parent.name == "format_1" else f"{name}.npz")
    ) as answers:
        for model in (load(path), pickle.loads(pickle.dumps(load(path)))):
            np.testing.assert_allclose(answer(model, answers["x"]), answers[name], atol=1e-4)


@pytest.mark.parametrize("path", LEARNING, ids=lambda path: path.name)
def test_a_learning_stream_keeps_its_regimes_and_reports(path):
    """What it makes of new samples follows the release that opens it."""
    stream, name = load(path), path.name.removesuffix(".pickle.gz")
    with np.load(path.with_name(f"{name}.npz")) as saved:
        reports, x, old_labels = saved["reports"], saved["x"], saved[name][:, 0]
    assert stream.classes_.tolist() == np.unique(reports[:, 2:]).tolist()
    labels = stream.push(x).labels
    np.testing.assert_array_equal(stream.changes()[: len(reports)], reports)
    np.testing.assert_array_equal(labels[499::500], old_labels[499::500])  # each visit's end


def test_other_containers_of_format_1():
    folder = FOLDER / "format_1/containers"
    models = [
        sktime.base.load(folder / "sktime.zip"),
        joblib.load(folder / "model.joblib"),
        load(folder / "protocol_0.pickle.gz"),
    ]
    with np.load(folder / "answers.npz") as answers:
        for model in models:
            np.testing.assert_allclose(answer(model, answers["x"]), answers["model"], atol=1e-4)


def test_names_that_format_1_looks_up_before_its_number():
    """sktime's zip starts with the class, and a `StreamResult` has no number."""
    code = """if True:
        import pickle, sys
        for path in sys.argv[1:]:
            module, name = path.split(":")
            found = pickle.loads(f"csktime_regimes.{module}\\n{name}\\n.".encode())
            assert found.__name__ == name
    """
    names = [
        "online._stream:StreamResult",
        "online._bank_estimators:PredictorBankDetector",
        "online._bank_estimators:PredictorBankClassifier",
        "online._designer_detector:DesignerExpertsDetector",
        "online._designer_classifier:DesignerExpertsClassifier",
        "segmentation._auto:AutoSegmenter",
        "segmentation._competing_experts:CompetingExpertsSegmenter",
        "segmentation._drift_hmm:DriftHMMSegmenter",
        "segmentation._kernel_mixture:KernelMixtureSegmenter",
        "embedding:DelayEmbedding",
        "forecasting:RegimeForecaster",
    ]
    subprocess.run([sys.executable, "-c", code, *names], check=True, cwd=FOLDER.parent.parent)


def contents(file):
    """Return the names of this package that a pickle looks up, and its tags."""
    names, tags = set(), set()

    def spy(version, kind=None, *values):
        tags.add(kind)
        return saving.load(version, kind, *values)

    class Reader(pickle.Unpickler):
        def find_class(self, module, name):
            found = super().find_class(module, name)
            if module.startswith("sktime_regimes"):
                names.add((module.removeprefix("sktime_regimes"), name))
            return spy if found is saving.load else found

    Reader(io.BytesIO(file)).load()
    return names, {tag for tag in tags if isinstance(tag, str)}


def private_names(file):
    public = [*MODULES, ".segmentation", ".embedding", ".forecasting"]
    return {n for n in contents(file)[0] if n[0] not in public or n[1].startswith("_")}


@pytest.mark.parametrize("path", FILES, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_a_new_file_names_nothing_private_but_the_loader(path):
    assert private_names(pickle.dumps(load(path))) == {("._saving", "load")}


@each(STREAMERS)
def test_nor_does_a_zip_or_a_joblib_file(cls, tmp_path):
    fitted(cls).save(tmp_path / "model").close()
    with ZipFile(tmp_path / "model.zip") as archive:
        assert private_names(archive.read("_metadata")) == set()
        assert private_names(archive.read("_obj")) == {("._saving", "load")}
    joblib.dump(fitted(cls), tmp_path / "model.joblib")
    file = (tmp_path / "model.joblib").read_bytes()
    assert file.count(b"sktime_regimes._") == file.count(b"sktime_regimes._saving") > 0


def test_every_tag_is_in_a_saved_file():
    files = [gzip.decompress(path.read_bytes()) for path in FILES]
    assert set().union(*(contents(file)[1] for file in files)) == set(LOADERS)


@pytest.mark.parametrize(
    "path",
    [p for p in FILES if p.name.split(".")[0] in [c.__name__ for c in DETECTORS]],
    ids=lambda path: path.name,
)
def test_saved_detectors_go_on_learning(path):
    x = signal(type(model := load(path)), LABELS, 0)
    assert model.update(x, LABELS).score(x, LABELS) > 0.85


def test_a_newer_format_is_refused(monkeypatch):
    model = fitted(sr.AutoSegmenter)
    with monkeypatch.context() as later:
        later.setattr(saving, "FORMAT_VERSION", saving.FORMAT_VERSION + 1)
        files = pickle.dumps(model), pickle.dumps(model.stream())
    for file in files:
        with pytest.raises(ValueError, match="Upgrade sktime-regimes"):
            pickle.loads(file)


def test_a_newer_tag_is_refused():
    with pytest.raises(ValueError, match="Upgrade sktime-regimes"):
        saving.load(saving.FORMAT_VERSION, "not yet invented")
