"""Data flows one way, only reports draw, and only the command line prints."""

import ast
import graphlib
import subprocess
import sys
from pathlib import Path

import pytest

import stratalloc

PACKAGE = Path(stratalloc.__file__).parent
MAY_IMPORT = {
    "calibration": set(),
    "data": {"calibration"},
    "estimation": {"calibration", "data"},
    "allocation": {"calibration"},
    "reports": {"calibration", "data", "estimation", "allocation"},
}
LAYERS = {*MAY_IMPORT, "cli"}


def nodes(layer):
    for path in (PACKAGE / layer).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            yield path.relative_to(PACKAGE), node


def imports(layer):
    for path, node in nodes(layer):
        if isinstance(node, ast.Import):
            yield from ((path, alias.name.split(".")) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import, which hides its layer"
            yield from ((path, [*node.module.split("."), alias.name]) for alias in node.names)


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_a_layer_imports_only_those_before_it(layer):
    barred = LAYERS - MAY_IMPORT[layer] - {layer}
    found = [
        (p, name) for p, name in imports(layer) if name[0] == "stratalloc" and name[1] in barred
    ]
    assert found == []


@pytest.mark.parametrize("layer", sorted(LAYERS - {"reports"}))
def test_only_reports_draw(layer):
    assert [path for path, name in imports(layer) if name[0] == "matplotlib"] == []


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_only_the_command_line_prints(layer):
    assert [path for path, node in nodes(layer) if getattr(node, "id", "") == "print"] == []
    assert [path for path, name in imports(layer) if name[0] in ("click", "tqdm")] == []


def runtime_imports(tree):
    """The modules that a file imports, inside functions too, but not those for types alone."""
    for node in ast.iter_child_nodes(tree):
        if isinstance(node, ast.ImportFrom):
            yield from ((node.module, alias.name) for alias in node.names)
        elif not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
            yield from runtime_imports(node)


def test_no_modules_import_each_other_in_a_circle():
    files = {
        ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(
            ".__init__"
        ): path
        for path in PACKAGE.rglob("*.py")
    }
    graph = {
        module: {
            f"{source}.{name}" if f"{source}.{name}" in files else source
            for source, name in runtime_imports(ast.parse(path.read_text("utf-8")))
        }
        for module, path in files.items()
    }
    assert set(files) <= set(graphlib.TopologicalSorter(graph).static_order())


def test_the_command_line_starts_without_heavy_libraries():
    script = "import sys, stratalloc.cli; print({'numpy', 'pandas', 'torch'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"
