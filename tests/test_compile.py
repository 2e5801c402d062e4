"""The cache of compiled code is reused when it is sound, and otherwise only costs a compile."""

import importlib
import logging
import sys
from pathlib import Path

import numba
import pytest

from stratalloc._compile import COMPILING
from stratalloc._source import file_digest

HEAD = "from stratalloc._compile import compiled, inlined\n"
FILES = {
    "__init__.py": "",
    "constants.py": "SCALE = 10\n",
    "inner.py": HEAD + "@inlined\ndef step(x):\n    return x + 1\n",
    "middle.py": HEAD + "from kernels import inner\n@inlined\ndef via(x):\n return inner.step(x)\n",
    "outer.py": HEAD
    + "from kernels.constants import SCALE\nfrom kernels.middle import via\n"
    + "@compiled()\ndef total(x):\n    return SCALE * via(x)\n",
}


@pytest.fixture
def package(tmp_path, monkeypatch):
    (tmp_path / "kernels").mkdir()
    for name, text in FILES.items():
        (tmp_path / "kernels" / name).write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    return tmp_path / "kernels"


@pytest.fixture
def run(package, caplog):
    """Imports the package afresh, and gives total(x) and whether a compile was announced."""

    def call(x=1):
        for name in [name for name in sys.modules if name.partition(".")[0] == "kernels"]:
            del sys.modules[name]
        file_digest.cache_clear()
        caplog.clear()
        with caplog.at_level(logging.INFO, "stratalloc"):
            return importlib.import_module("kernels.outer").total(x), COMPILING in caplog.text

    return call


def test_an_edit_in_another_file_is_noticed_and_nothing_else_recompiles(package, run):
    assert [run(), run()] == [(20, True), (20, False)]
    (package / "inner.py").write_text(FILES["inner.py"].replace("x + 1", "x + 2"))
    assert run() == (30, True)
    (package / "constants.py").write_text("SCALE = 100\n")
    assert run() == (300, True)
    (package / "constants.py").write_text("SCALE = 100\nUNUSED = 1\n")
    assert run() == (300, False)


def flip_a_byte(content):
    middle = len(content) // 2
    return content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :]


@pytest.mark.parametrize(
    ("ending", "damage"), [("nbi", lambda _: b""), ("nbc", lambda x: x[:99]), ("nbc", flip_a_byte)]
)
def test_a_damaged_cache_is_replaced(ending, damage, package, run):
    run()
    (path,) = package.rglob(f"*.{ending}")
    path.write_bytes(damage(path.read_bytes()))
    assert [run(), run()] == [(20, True), (20, False)]


def test_code_that_a_full_disk_could_not_replace_is_not_run(package, run, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    run()
    (package / "constants.py").write_text("SCALE = 100\n")
    monkeypatch.setattr(numba.core.caching.IndexDataCacheFile, "_save_data", full)
    assert [run(), run()] == [(200, True), (200, True)]


def test_code_runs_where_no_cache_can_be_made(package, run, monkeypatch):
    (package / "__pycache__").touch()
    monkeypatch.setenv("XDG_CACHE_HOME", str(Path(package, "inner.py", "cache")))
    monkeypatch.setenv("HOME", str(Path(package, "inner.py", "home")))
    assert run()[0] == 20
    assert not list(package.rglob("*.nbi"))
