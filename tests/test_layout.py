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
    {"segmentation", "online", "embedding", "metrics", "datasets"},
    {"forecasting", "benchmarking", "plotting"},
]


def imports(path):
    """Yield the full name of all that a file imports, as a list of parts."""
    package = ".".join(path.relative_to(PACKAGE.parent).parts[:-1])
    for node in ast.walk(ast.parse(SOURCES[path])):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from ([*module.split("."), alias.name] for alias in node.names)


def test_imports_point_one_way():
    rank = {name: row for row, names in enumerate(LAYERS) for name in names}
    for path in set(SOURCES) - {PACKAGE / "__init__.py"}:
        here = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for first, second, *_ in ([*name, ""] for name in imports(path)):
            if first == "sktime_regimes":
                assert second == here or rank[second] < rank[here], path
            assert here != "_algorithms" or first not in ("pandas", "sktime"), path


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
