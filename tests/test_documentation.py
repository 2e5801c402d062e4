"""Runs every shell and Python block of the manual, and every example, in docstrings too."""

import doctest
import importlib
import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import stratalloc
from benchmarks.measure import DATA
from stratalloc.cli._demo import write_inputs

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
WITH_EXAMPLES = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for path in sorted((ROOT / "stratalloc").rglob("*.py"))
    if ">>> " in path.read_text("utf-8")
]
PRINTS = {
    "new_ledger.py": "Commit next quarter",
    "quarterly_report.py": "The sample was",
    "research_notebook.py": "Certainty equivalent lost",
}
BLOCK = re.compile(r"^```(sh|python)\n(.*?)^```", re.MULTILINE | re.DOTALL)


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    if DATA.is_dir():
        (tmp_path / "data").symlink_to(DATA)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def shortened(block):
    """Enough work to show that a command runs."""
    block = re.sub(r"(--draws |draws=)(200|100|50|40)\b", r"\g<1>4", block)
    block = re.sub(r"--draws \d{3,}", "--draws 20", block)
    block = re.sub(r"(stratalloc (forecast|(run|estimate) pacing))", r"\1 --no-track-record", block)
    return block.replace("stratalloc run pacing", "stratalloc run pacing --draws 0")


def run_shell(block, cli):
    """The pacing demonstration only writes its files here, since its own test runs the rest."""
    for line in block.replace("\\\n", " ").splitlines():
        program, *arguments = shlex.split(line, comments=True) or [None]
        if arguments[:2] == ["demo", "pacing"] or (program, arguments) == ("make", ["demo"]):
            write_inputs(Path(arguments[3] if program == "stratalloc" else "out/pacing"))
        elif program == "stratalloc":
            result = cli(*arguments)
            assert result.status == 0, f"{line}\n{result.err}"
        elif program == "make":  # running it would start these tests again
            subprocess.run(["make", "--dry-run", *arguments], cwd=ROOT, check=True)
        elif program is not None:
            subprocess.run(
                [sys.executable if program == "python" else program, *arguments], check=True
            )


@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text("utf-8"))], ids=lambda p: p.name
)
def test_the_blocks_of_a_page_run(page, scratch, cli):
    namespace = {}
    for language, block in BLOCK.findall(page.read_text("utf-8")):
        block = shortened(block)
        if "data/" in block and not DATA.is_dir():
            continue
        if language == "sh":
            run_shell(block, cli)
        else:
            exec(compile(block, page.name, "exec"), namespace)


def anchors(page):
    """Those that GitHub makes from the headings. A comment in a block of code is no heading."""
    prose = re.sub(r"(?ms)^```.*?^```", "", page.read_text("utf-8"))
    headings = re.findall(r"(?m)^#+ (.+)", prose)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize(
    "page", [*PAGES, *ROOT.glob("docs/validation/*.md")], ids=lambda page: page.name
)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        assert not anchor or anchor in anchors(path), f"{target}#{anchor}"


@pytest.mark.parametrize("module", WITH_EXAMPLES)
def test_the_examples_in_docstrings_run(module, scratch):
    names = {name: getattr(stratalloc, name) for name in stratalloc.__all__} | {"np": np}
    result = doctest.testmod(importlib.import_module(module), globs=names)
    assert result.attempted and not result.failed


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda p: p.name)
def test_an_example_runs_and_prints(script, scratch, capsys, monkeypatch):
    monkeypatch.setattr(sys, "argv", [script.name])
    runpy.run_path(str(script), run_name="__main__")
    assert PRINTS[script.name] in capsys.readouterr().out
