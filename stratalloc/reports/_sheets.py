"""Tables as CSV files and as one workbook, in which text never becomes a formula."""

import csv
import io
import math
from collections.abc import Iterable, Iterator
from typing import Any

from stratalloc._storage import plain
from stratalloc._table import Table

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_SHEET_NAME_LENGTH = 31


def _rows(table: Table) -> Iterator[list[Any]]:
    flat = table._flat()
    yield [str(column) for column in flat.columns]
    for row in flat.itertuples(index=False):
        yield [str(x) if isinstance(x, float) and math.isinf(x) else plain(x) for x in row]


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


def to_workbook(tables: Iterable[Table]) -> bytes:
    """A worksheet to each table."""
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
    from openpyxl.styles import Font

    workbook = Workbook()
    workbook.remove(workbook.active)
    for table in tables:
        # openpyxl numbers names that clash, so leave room for two digits.
        sheet = workbook.create_sheet(table.name[: _SHEET_NAME_LENGTH - 2])
        for row in _rows(table):
            sheet.append(
                [ILLEGAL_CHARACTERS_RE.sub("", x) if isinstance(x, str) else x for x in row]
            )
        for column in sheet.columns:
            texts = [cell for cell in column if isinstance(cell.value, str)]
            for cell in texts:
                cell.data_type = "s"
            widest = max((len(cell.value) for cell in texts), default=0)
            sheet.column_dimensions[column[0].column_letter].width = min(max(widest + 2, 13), 70)
            column[0].font = Font(bold=True)
        sheet.freeze_panes = "A2"
    buffer = io.BytesIO()
    workbook.save(buffer)
    return buffer.getvalue()
