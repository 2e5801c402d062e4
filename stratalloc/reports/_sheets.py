"""Tables as CSV files and as one workbook, in which text never becomes a formula."""

import csv
import datetime
import io
import math
import re
import zipfile
from collections.abc import Iterable, Iterator
from typing import Any

from stratalloc._storage import plain
from stratalloc._table import Table
from stratalloc._text import writable

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\n")
_SHEET_NAME_LENGTH = 31
_UNDATED = datetime.datetime(1980, 1, 1)  # the earliest time that a zip file can hold


def _rows(table: Table) -> Iterator[list[Any]]:
    flat = table._flat()
    yield [writable(str(column)) for column in flat.columns]
    for row in flat.itertuples(index=False):
        yield list(map(_cell, row))


def _cell(value: Any) -> Any:
    cell = str(value) if isinstance(value, float) and math.isinf(value) else plain(value)
    return writable(cell) if isinstance(cell, str) else cell


def to_csv(table: Table) -> bytes:
    """UTF-8 text. A leading apostrophe stops spreadsheets from running a name as a formula."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        [
            f"'{x}" if isinstance(x, str) and x.lstrip(" ").startswith(_FORMULA_STARTS) else x
            for x in row
        ]
        for row in _rows(table)
    )
    content = text.getvalue()
    # Excel needs a byte-order mark to read anything beyond ASCII.
    return content.encode("ascii" if content.isascii() else "utf-8-sig")


def safe_name(table_name: str) -> str:
    """A table's name, in characters that every file system and Excel allow."""
    return re.sub(r"[^\w .-]", "_", table_name)


def sheet_name(table_name: str) -> str:
    # openpyxl numbers names that clash, so leave room for two digits.
    return safe_name(table_name)[: _SHEET_NAME_LENGTH - 2]


def to_workbook(tables: Iterable[Table]) -> bytes:
    """A worksheet to each table. The same tables always give the same bytes."""
    from openpyxl import Workbook
    from openpyxl.styles import Font

    workbook = Workbook()
    workbook.remove(workbook.active)
    for table in tables:
        sheet = workbook.create_sheet(sheet_name(table.name))
        for row in _rows(table):
            sheet.append(row)
        for column in sheet.columns:
            texts = [cell for cell in column if isinstance(cell.value, str)]
            for cell in texts:
                cell.data_type = "s"
            widest = max((len(cell.value) for cell in texts), default=0)
            sheet.column_dimensions[column[0].column_letter].width = min(max(widest + 2, 13), 70)
            column[0].font = Font(bold=True)
        sheet.freeze_panes = "A2"
    return _saved(workbook)


def _saved(workbook: Any) -> bytes:
    """`Workbook.save` would stamp the time, and use temporary files that a full disk breaks."""
    from openpyxl.worksheet._writer import WorksheetWriter
    from openpyxl.writer.excel import ExcelWriter

    class InMemory(ExcelWriter):
        def write_worksheet(self, sheet: Any) -> None:
            writer = WorksheetWriter(sheet, io.BytesIO())
            writer.write()
            sheet._drawing, sheet._rels = None, writer._rels
            self._archive.writestr(sheet.path[1:], writer.read())
            self.manifest.append(sheet)

    workbook.properties.created = workbook.properties.modified = _UNDATED
    dated, undated = io.BytesIO(), io.BytesIO()
    InMemory(workbook, zipfile.ZipFile(dated, "w")).save()
    with zipfile.ZipFile(dated) as source, zipfile.ZipFile(undated, "w") as target:
        for name in source.namelist():
            target.writestr(zipfile.ZipInfo(name), source.read(name), zipfile.ZIP_DEFLATED)
    return undated.getvalue()
