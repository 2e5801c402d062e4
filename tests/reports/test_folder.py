"""A folder holds one whole run, and whatever its user put there."""

import csv
import errno
import os
import re
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from stratalloc import InputError, reports
from stratalloc._table import Table
from stratalloc.reports._report import Section


def report(label, *names):
    tables = [Table(name, label, pd.DataFrame({"run": [label]})) for name in names]
    return reports.Report(label, sections=[Section(label, tables)])


OLD, NEW = report("old", "both", "old_only"), report("new", "both", "new_only")


def contents(folder):
    return {path.name: path.is_dir() or path.read_bytes() for path in folder.iterdir()}


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    """What each report writes in an empty folder."""
    found = {}
    for each in (OLD, NEW):
        reports.write(each, folder := tmp_path_factory.mktemp("alone"))
        found[each] = contents(folder)
    return found


def test_an_earlier_runs_files_go_and_the_users_stay(alone, tmp_path):
    own = {"ledger.csv": b"mine", "fit.json": b"mine too"}
    reports.write(OLD, tmp_path)
    for name, content in own.items():
        (tmp_path / name).write_bytes(content)
    reports.write(NEW, tmp_path)
    assert contents(tmp_path) == alone[NEW] | own


@pytest.mark.parametrize("name", ["both.csv", "old_only.csv", "new_only.csv", "tables.xlsx"])
def test_a_file_that_the_user_made_or_edited_is_moved_aside(name, alone, tmp_path, caplog):
    reports.write(OLD, tmp_path)
    (tmp_path / name).write_bytes(b"my notes")
    reports.write(NEW, tmp_path)
    assert contents(tmp_path) == alone[NEW] | {f"{name}.1.bak": b"my notes"}
    assert f"kept as {name}.1.bak" in caplog.text


def test_a_folder_of_the_first_release_is_replaced_whole(alone, tmp_path):
    reports.write(OLD, tmp_path)
    (tmp_path / "run-files.json").unlink()
    (tmp_path / "ledger.csv").write_bytes(b"mine")
    reports.write(NEW, tmp_path)
    assert contents(tmp_path) == alone[NEW] | {"ledger.csv": b"mine"}


@pytest.mark.parametrize("moves", [("rename", "replace"), ("replace",)])
@pytest.mark.parametrize("name", ["tables.xlsx", "both.csv", "report.html"])
def test_a_file_in_use_is_named_and_nothing_changes(name, moves, alone, tmp_path, monkeypatch):
    def refusing(move):
        def attempt(source, target):
            if tmp_path / name in (source, target):  # as Windows does while Excel has it open
                raise PermissionError(errno.EACCES, "Permission denied")
            return move(source, target)

        return attempt

    reports.write(OLD, tmp_path)
    for move in moves:
        monkeypatch.setattr(Path, move, refusing(getattr(Path, move)))
    with pytest.raises(InputError, match=re.escape(f"{name}: cannot write: Permission denied")):
        reports.write(NEW, tmp_path)
    assert contents(tmp_path) == alone[OLD]


def test_files_that_cannot_be_put_back_are_kept(alone, tmp_path, monkeypatch):
    def leave_only(source, target):
        if target.parent == tmp_path:
            raise OSError(errno.EIO, "Input/output error")
        os.rename(source, target)  # noqa: PTH104

    reports.write(OLD, tmp_path)
    for move in ("rename", "replace"):
        monkeypatch.setattr(Path, move, leave_only)
    with pytest.raises(InputError, match="Input/output error") as raised:
        reports.write(NEW, tmp_path)
    assert contents(Path(str(raised.value).partition("earlier files are in ")[2])) == alone[OLD]


@pytest.mark.parametrize("moves_made", range(10))
def test_a_process_killed_at_any_move_mixes_nothing(moves_made, alone, tmp_path, monkeypatch):
    left = iter(range(moves_made))

    def dying(move):
        def attempt(source, target):
            if next(left, None) is None:
                raise SystemExit
            return move(source, target)

        return attempt

    reports.write(OLD, tmp_path)
    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr("shutil.rmtree", lambda *_, **__: None)  # a killed process tidies nothing
        for move in ("rename", "replace"):
            patch.setattr(Path, move, dying(getattr(Path, move)))
        reports.write(NEW, tmp_path)
    visible = {name: x for name, x in contents(tmp_path).items() if not name.startswith(".")}
    assert any(visible.items() <= whole.items() for whole in alone.values())
    assert "report.html" not in visible or visible == alone[OLD]
    reports.write(OLD, tmp_path)
    assert contents(tmp_path) == alone[OLD]


def test_two_runs_at_once_leave_one_of_them(alone, tmp_path):
    with ThreadPoolExecutor(2) as threads:
        for _ in range(8):
            list(threads.map(reports.write, [OLD, NEW], [tmp_path] * 2))
            assert contents(tmp_path) in alone.values()


def test_every_file_is_on_disk_before_it_takes_its_name(tmp_path, monkeypatch):
    flushed = set()

    def record(descriptor):
        if not (tmp_path / "both.csv").exists():
            flushed.add(os.fstat(descriptor).st_ino)

    monkeypatch.setattr(os, "fsync", record)
    reports.write(NEW, tmp_path)
    assert flushed == {path.stat().st_ino for path in tmp_path.iterdir()}


def test_a_workbook_needs_no_room_for_temporary_files(alone, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "missing"))
    reports.write(NEW, tmp_path)
    assert contents(tmp_path) == alone[NEW]


@settings(max_examples=20)
@given(st.text(st.characters(), min_size=1, max_size=8))
@example("caf\udce9")
@example("a\ufffe\x00\rb")
@example("../[x]:*?\\" + "名" * 200)
def test_any_name_gives_files_that_open(tmp_path_factory, name):
    folder = tmp_path_factory.mktemp("names")
    reports.write(report(f"a{name}z", name, f"{name}?", f"{name}*"), folder)
    sheets = openpyxl.load_workbook(folder / "tables.xlsx").worksheets
    in_files = []
    for path in folder.glob("*.csv"):
        with path.open(encoding="utf-8-sig", newline="") as file:
            _, (cell,) = csv.reader(file)
        in_files.append(cell)
    assert in_files == [sheet["A2"].value for sheet in sheets]
    assert len(in_files) == 3
    assert in_files[0] == f"a{name}z" or not name.isprintable()


def test_a_folder_that_cannot_be_made_is_refused_before_any_work(cli, tmp_path):
    (tmp_path / "file").touch()
    for command in (("run", "var"), ("estimate", "var"), ("backtest", "var")):
        result = cli(*command, "never_read.csv", "--out", tmp_path / "file" / "out")
        assert (result.status, result.err.count("\n")) == (2, 1)
        assert "cannot write" in result.err
