"""Files and DataFrames to raw tables."""

import hashlib
import itertools
import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from stratalloc._errors import InputError
from stratalloc._storage import PathLike
from stratalloc.data._audit import Audit
from stratalloc.data._tables import files, structure, workbooks
from stratalloc.data._tables.layout import Settings
from stratalloc.data._tables.numbers import proven_mark
from stratalloc.data._tables.table import RawTable

_ASIDE = {"header": "Repeated headers", "total": "Totals", "note": "Headings and notes"}


def each_path(paths: Iterable[Any]) -> list[Any]:
    """Paths given one by one, in lists, or both."""
    return [p for path in paths for p in (path if isinstance(path, list | tuple) else [path])]


def _name_among(path: PathLike, others: Iterable[Any]) -> str:
    """A file's name, after as many of its folders as tell it from the other paths."""
    own = Path(path).parts
    rivals = {Path(p).parts for p in others if isinstance(p, str | os.PathLike)} - {own}
    depth = next(n for n in itertools.count(1) if all(p[-n:] != own[-n:] for p in rivals))
    return Path(*own[-depth:]).as_posix()


def read_tables(
    path: PathLike, settings: Settings | None = None, among: Iterable[Any] = ()
) -> list[RawTable]:
    """The table of a text file, or of each sheet that has one; each with an audit of its own.

    `among` lists the files that are read with it, from which messages must tell it apart.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of a file, not a {type(path).__name__}")
    settings, tables, refusals = settings or {}, [], []
    name = _name_among(path, among)
    try:
        content = files.read_bytes(Path(path))
        digest = {name: hashlib.sha256(content).hexdigest()}
        synthetic = Path(path).name.lower().startswith("synthetic")
        content, member = workbooks.unpack(content)
        for grid in _grids(content, settings):
            try:
                audit = Audit(hashes=dict(digest), synthetic=synthetic)
                if member:
                    audit.note(name, "layout", f"A zip archive, which holds {member}.")
                tables.append(_table(name, grid, settings, audit))
            except InputError as refusal:
                refusals.append((grid.cells.size, str(refusal)))
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    if not tables:
        raise InputError(f"{path}: {max(refusals)[1] if refusals else 'the workbook is empty'}")
    return tables


def read_table(path: PathLike, settings: Settings | None = None) -> RawTable:
    """The table of a text file, or the largest in a workbook unless the settings name a sheet."""
    tables = read_tables(path, settings)
    table = max(tables, key=lambda table: table.cells.size)
    if len(tables) > 1:
        table.note("assumed", f"Sheet {table.sheet!r} is read, as the largest of {len(tables)}.")
    return table


def from_frame(frame: pd.DataFrame | pd.Series, name: str = "the table") -> RawTable:
    """A user's own table. An index that is more than row numbers becomes the first columns."""
    frame = frame.to_frame() if isinstance(frame, pd.Series) else frame
    if frame.empty:
        raise InputError(f"{name}: there are no rows of data")
    index = frame.index
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
        frame = frame.reset_index(names=index.name or "date", allow_duplicates=True)
    elif any(index.names) or not pd.api.types.is_integer_dtype(index) or index.min() >= 1700:
        frame = frame.reset_index(allow_duplicates=True)
    columns = {}
    names = structure.name_columns(map(str, frame.columns), range(frame.shape[1]))
    for column, (_, values) in zip(names, frame.items(), strict=True):
        codes, distinct = pd.factorize(
            values if values.dtype != object else values.map(files.to_cell)
        )
        columns[column] = np.array([*map(files.to_cell, distinct), ""], dtype=object)[codes]
    cells = pd.DataFrame(columns, pd.RangeIndex(1, len(frame) + 1), dtype=object)
    return RawTable(name, cells, Audit(), row_word="row")


def _grids(content: bytes, settings: Settings) -> Iterable[files.Grid]:
    if content.startswith(workbooks.SIGNATURES):
        return workbooks.sheets(content, settings.get("sheet"))
    return [files.delimited(content, settings)]


def _table(name: str, grid: files.Grid, settings: Settings, audit: Audit) -> RawTable:
    cells = grid.cells
    if (line := settings.get("header_row")) is None:
        position = structure.find_header(cells)
    elif line in cells.index and (cells.loc[line] != "").any():
        position = cells.index.get_loc(line)
    else:
        raise InputError(f"header_row is {line}, but that line is empty")
    header, body = cells.iloc[position].to_numpy(), cells.iloc[position + 1 :]
    body.columns = structure.name_columns(header, cells.columns)
    labels = structure.classify_rows(body, header)
    if not (labels == "").any():
        raise InputError("there are no rows of data under a header")

    used = header != ""
    width = grid.widths[position] if position < len(grid.widths) else len(header)
    for column in np.flatnonzero(~used):
        present = (body.iloc[:, column].to_numpy() != "") & (labels == "")
        used[column] = present.any()
        if used[column] and column >= width:
            raise InputError(
                f"line {body.index[present.argmax()]} has more cells than the header on line "
                f"{cells.index[position]}; quote any cell that holds a {grid.separator!r}"
            )
    body = body if used.all() else body.loc[:, used]
    aside = np.isin(labels, list(_ASIDE))
    table = RawTable(
        name,
        body,
        audit,
        {"date_system": 1904, **settings} if grid.from_1904 else settings,
        grid.sheet,
        [list(map(structure.as_text, row)) for row in cells.iloc[: position + 1, used].to_numpy()],
        body[aside].set_index(labels[aside], append=True).rename_axis(["line", "kind"]),
        _usual_mark(body.iloc[:: max(1, len(body) // 2000)], grid.separator),
        "line" if grid.sheet is None else "row",
    )
    table.note(
        "layout",
        f"{grid.storage[0].upper()}{grid.storage[1:]}, with the header on {table.row_word} "
        f"{cells.index[position]} and {(labels == '').sum():,} rows under it.",
    )
    for kind, words in _ASIDE.items():
        table.drop(labels == kind, words)
    return table.rows(labels == "") if (labels != "").any() else table


def _usual_mark(sample: pd.DataFrame, separator: str | None) -> str | None:
    """The decimal mark that other columns prove, or else the one the file's conventions imply."""
    texts = [cell for cell in pd.unique(sample.to_numpy().ravel()) if isinstance(cell, str)]
    dotted = any(re.fullmatch(r"\d\d?\.\d\d?\.\d{4}", text) for text in texts)
    continental = separator == ";" or (dotted and separator != ",")
    return proven_mark(texts) or (None if continental else ".")
