"""A report's folder, which holds one whole run and whatever else its user put there.

One file lists the run's others with their digests. That is how the next run tells the files
that it may remove from those that the user made or changed.
"""

import hashlib
import itertools
import logging
import os
import re
import zipfile
from collections.abc import Mapping
from pathlib import Path

from stratalloc._errors import InputError
from stratalloc._lock import locked
from stratalloc._storage import entry, read_json, to_json
from stratalloc._swap import abandoned_files, remove_abandoned, swap, writing
from stratalloc._text import writable
from stratalloc.reports._report import Report
from stratalloc.reports._sheets import safe_name, sheet_name, to_csv, to_workbook

_LOG = logging.getLogger(__name__)
_LISTING = "run-files.json"
_PAGE = "report.html"
_WORKBOOK = "tables.xlsx"
_LONGEST_STEM = 60  # at four bytes a character, still a name that file systems allow

Listing = dict[str, str | None]  # a digest to each name, or None if there is none to check


def write_run(folder: Path, report: Report, documents: Mapping[str, bytes]) -> None:
    """Replace the run in `folder` by a report's page and tables, and by `documents`."""
    # The page comes after its tables, so that a folder with a page is always complete.
    files = {**_table_files(report), **documents, _PAGE: writable(report.html()).encode()}
    listing = {name: _digest(content) for name, content in files.items()}
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        with locked(folder):
            earlier = _earlier_listings(folder)
            for name, content in documents.items():
                if all(name not in each for each in earlier) and _holds(folder / name, content):
                    del listing[name]  # a fit that the user stored here stays the user's
            displaced = _displaced(folder, files, earlier)
            swap(folder, {_LISTING: to_json({"files": listing}), **files}, displaced)
            remove_abandoned(folder)
    for name, kept_as in displaced.items():
        if kept_as:
            _LOG.warning(f"Your own or edited file {folder / name} is kept as {kept_as}.")


def _table_files(report: Report) -> dict[str, bytes]:
    files: dict[str, bytes] = {}
    for table in report.tables.values():
        stem = safe_name(table.name)[:_LONGEST_STEM]
        taken = {name.casefold() for name in files}  # as Windows and macOS compare names
        names = (f"{stem}_{n}.csv" if n else f"{stem}.csv" for n in itertools.count())
        files[next(name for name in names if name.casefold() not in taken)] = to_csv(table)
    if files:
        files[_WORKBOOK] = to_workbook(report.tables.values())
    return files


def _holds(path: Path, content: bytes) -> bool:
    return path.is_file() and path.read_bytes() == content


def _displaced(
    folder: Path, files: Mapping[str, bytes], earlier: list[Listing]
) -> dict[str, str | None]:
    """The files that must go: None for an earlier run's, and a new name for the user's own."""
    displaced: dict[str, str | None] = {}
    for path in folder.iterdir():
        name = path.name
        listed = [listing[name] for listing in earlier if name in listing]
        if not (listed or name in files) or not path.is_file():
            continue
        with writing(path):
            content = path.read_bytes()
        nothing_is_lost = None in listed or _digest(content) in listed or content == files.get(name)
        displaced[name] = None if nothing_is_lost else _backup_name(path)
    return displaced


def _earlier_listings(folder: Path) -> list[Listing]:
    """Of the run in the folder, and of any that was killed while it wrote there."""
    listings = []
    for path in (folder / _LISTING, *abandoned_files(folder, _LISTING)):
        try:
            listings.append(entry(read_json(path), "files", dict))
        except InputError:
            continue
    return listings or [dict.fromkeys(_unlisted_run(folder))]


def _unlisted_run(folder: Path) -> list[str]:
    """Release 0.1.0 left no listing, but its workbook has a sheet for each CSV file."""
    try:
        page = (folder / _PAGE).read_bytes()
        with zipfile.ZipFile(folder / _WORKBOOK) as workbook:
            index = workbook.read("xl/workbook.xml").decode(errors="replace")
    except (OSError, KeyError, zipfile.BadZipFile):
        return []
    if b"<footer>Made with stratalloc" not in page:
        return []
    sheets = re.findall(r'<sheet [^>]*?name="([^"]*)"', index)
    tables = [path.name for path in folder.glob("*.csv") if sheet_name(path.stem) in sheets]
    documents = ["result.json", "backtest.json"]
    if (folder / "result.json").exists():  # otherwise the user may have stored the fit here
        documents.append("fit.json")
    return [_PAGE, _WORKBOOK, *documents, *tables]


def _backup_name(path: Path) -> str:
    numbered = (f"{path.name}.{number}.bak" for number in itertools.count(1))
    return next(name for name in numbered if not os.path.lexists(path.with_name(name)))


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
