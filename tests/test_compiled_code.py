"""An upgrade never runs the compiled code of the release before."""

import ast
import os
import shutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

PACKAGE = Path(__file__).parent.parent / "sktime_regimes"


def test_a_caller_is_compiled_again_when_its_helper_changes(tmp_path):
    folder = tmp_path / "library"
    shutil.copytree(PACKAGE / "_algorithms/numerics", folder / "numerics")
    head = "from .numerics.arrays import compiled\n"
    (folder / "caller.py").write_text(
        f"{head}from .helper import g\n@compiled\ndef f(): return g()"
    )
    for release in ("1", "22"):
        (folder / "helper.py").write_text(f"{head}@compiled\ndef g(): return {release}")
        code = f"from library.caller import f; assert f() == {release}"
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        subprocess.run([sys.executable, "-c", code], check=True, cwd=tmp_path, env=environment)
    assert len([*(tmp_path / "cache").rglob("caller.*.nbi")]) == 2


def test_kernels_import_no_constant_from_a_file_that_the_digest_leaves_out():
    for path in PACKAGE.rglob("*.py"):
        tree, package = (
            ast.parse(path.read_text("utf-8")),
            path.relative_to(PACKAGE.parent).parts[:-1],
        )
        kernels = [
            node
            for node in ast.walk(tree)
            if isinstance(node, ast.FunctionDef)
            and {"compiled", "inlined"} & set(map(ast.unparse, node.decorator_list))
        ]
        assert not kernels or (
            "_algorithms" in path.parts and "@compiled" in path.read_text("utf-8")
        )
        bodies = (node for kernel in kernels for line in kernel.body for node in ast.walk(line))
        used = {node.id for node in bodies if isinstance(node, ast.Name)}
        for node in tree.body:
            if (
                isinstance(node, ast.ImportFrom)
                and node.level
                and used & {a.name for a in node.names}
            ):
                source = import_module("." * node.level + node.module, ".".join(package)).__file__
                is_covered = "numerics" in source or "@compiled" in Path(source).read_text("utf-8")
                assert is_covered, (path, node.module)
