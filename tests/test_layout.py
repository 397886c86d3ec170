"""The package is laid out as docs/architecture.md says."""

import ast
from importlib.util import resolve_name
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parent.parent / "sktime_regimes"
SOURCES = {path: path.read_text("utf-8") for path in sorted(PACKAGE.rglob("*.py"))}
# Each may import those in earlier rows.
LAYERS = [
    {"_algorithms"},
    {"_input"},
    {"_saving"},
    {"_base", "_drawing"},
    {"experts", "predictors"},
    {"segmentation", "supervised", "embedding", "metrics", "datasets"},
    {"online", "forecasting", "benchmarking", "plotting"},
]
# The same for the folders within `_algorithms`, and within its `papers`.
ORDERS = {
    (): LAYERS,
    ("_algorithms",): [
        {"numerics"},
        {"features"},
        {"hmm", "emissions", "evaluation"},
        {"streaming"},
        {"switching", "changes"},
        {"neighbors"},
        {"auto"},
        {"sequential", "guided"},
        {"papers"},
    ],
    ("_algorithms", "papers"): [{"shared"}, {"bank", "designer", "drift", "kernel"}],
}


def imports(path):
    """Yield the full name of all that a file imports, as a list of parts."""
    package = ".".join(path.relative_to(PACKAGE.parent).parts[:-1])
    for node in ast.walk(ast.parse(SOURCES[path])):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from ([*module.split("."), alias.name] for alias in node.names)


@pytest.mark.parametrize("folder", ORDERS, ids="/".join)
def test_imports_point_one_way(folder):
    rank, depth = (
        {name: row for row, names in enumerate(ORDERS[folder]) for name in names},
        len(folder),
    )
    for path in set(PACKAGE.joinpath(*folder).rglob("*.py")) - {
        PACKAGE.joinpath(*folder, "__init__.py")
    }:
        here = path.relative_to(PACKAGE).parts[depth].removesuffix(".py")
        for name in imports(path):
            if name[: depth + 1] == ["sktime_regimes", *folder]:
                assert name[depth + 1] == here or rank[name[depth + 1]] < rank[here], (path, name)


def test_the_mathematics_knows_no_frames_and_no_estimators():
    for path in (PACKAGE / "_algorithms").rglob("*.py"):
        assert not {name[0] for name in imports(path)} & {"pandas", "sktime"}, path


def test_nothing_private_is_imported_from_another_library():
    for path in SOURCES:
        for name in imports(path):
            assert name[0] == "sktime_regimes" or not any(p.startswith("_") for p in name), path


@pytest.mark.parametrize(
    "name",
    [
        "_class_dictionary",
        "_converter_store_y",
        "_get_columns",
        "_is_fitted",
        "_is_vectorized",
        "_metadata_request",
        "_parent_callback_ctx",
        "_sklearn_output_config",
        "_y_metadata",
    ],
)
def test_one_file_knows_each_private_attribute_of_a_framework(name):
    users = [path for path, text in SOURCES.items() if f".{name}" in text or f'"{name}"' in text]
    assert [path.parent.name for path in users] == ["_base"]
