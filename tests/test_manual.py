"""The manual's snippets and the examples run."""

import re
import runpy
import sys
from importlib import import_module
from pathlib import Path

import pytest
from matplotlib import pyplot as plt

import sktime_regimes as sr
from tests.promises.record import MODULES

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
SNIPPETS = {
    page.relative_to(ROOT).as_posix(): re.findall(
        r"```python\n(.*?)```", page.read_text("utf-8"), re.S
    )
    for page in PAGES
}


@pytest.mark.parametrize("page", [page for page, blocks in SNIPPETS.items() if blocks])
def test_snippets(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(SNIPPETS[page]), {"__name__": "snippet"})


@pytest.mark.filterwarnings("ignore:The experts did not separate")
@pytest.mark.parametrize(
    "script", sorted(ROOT.glob("examples/[a-z]*.py")), ids=lambda path: path.name
)
def test_examples_draw_their_picture(script, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [str(script.parent), *sys.path])
    runpy.run_path(str(script), run_name="__main__")
    plt.close("all")
    assert plt.imread(f"{script.stem}.png").std() > 0.05
    assert f"pictures/{script.stem}.png" in (ROOT / "docs/gallery.md").read_text("utf-8")


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([\w./-]+)[#)]", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_every_estimator_is_in_the_reference():
    pages = "".join(page.read_text("utf-8") for page in ROOT.glob("docs/reference/*.md"))
    assert [name for name in sr.__all__ if f"::: sktime_regimes.{name}\n" not in pages] == []


def test_every_public_name_is_on_the_api_page():
    page = (ROOT / "docs/api.md").read_text("utf-8")
    names = [
        name for suffix in MODULES for name in import_module(f"sktime_regimes{suffix}").__all__
    ]
    assert [name for name in names if f"`{name}`" not in page] == []
