"""A workbook's bytes to a grid of cells for each sheet, and a zip archive's to its one table."""

import contextlib
import io
import re
import struct
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import PurePosixPath
from typing import Any
from xml.parsers.expat import ExpatError

import pandas as pd

from stratalloc._errors import InputError, unknown
from stratalloc.data._tables import extent, files
from stratalloc.data._tables.files import Grid, to_cell
from stratalloc.data._tables.table import listing

_ZIP, _COMPOUND = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
# Excel 2 to 4 wrote their records with no container around them.
SIGNATURES = (_ZIP, _COMPOUND, b"\x09\x00\x04\x00", b"\x09\x02\x06\x00", b"\x09\x04\x06\x00")
_TABLES = (".csv", ".tsv", ".txt", ".xls", ".xlsx", ".xlsm")
_FROM_1904 = re.compile(rb"""date1904\s*=\s*["'](1|true)""")
_PASSWORD = "the workbook has a password; save a copy without one"


@contextlib.contextmanager
def _opening(what: str, *errors: type[Exception]) -> Iterator[None]:
    errors += (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError)
    try:
        yield
    except InputError:
        raise
    except errors as error:
        raise InputError(
            f"the {what} cannot be opened, and may be damaged or cut short ({error}); if another "
            "program opens it, save the table again from there"
        ) from error


def _is_workbook(package: zipfile.ZipFile) -> bool:
    return any(name.startswith(("xl/", "content.xml")) for name in package.namelist())


def unpack(content: bytes) -> tuple[bytes, str | None]:
    """The one table in a zip archive, and its name. Any other file is returned as it is."""
    if not content.startswith(_ZIP):
        return content, None
    with _opening("file"), zipfile.ZipFile(io.BytesIO(content)) as package:
        if _is_workbook(package):
            return content, None
        paths = {part: PurePosixPath(part.filename) for part in package.infolist()}
        tables = [
            part
            for part, path in paths.items()
            if part.file_size
            and path.suffix.lower() in _TABLES
            and not path.name.lower().startswith((".", "~$", "readme", "licen"))
        ]
        if len(tables) != 1:
            held = listing([part.filename for part in tables]) or "no CSV or Excel file"
            raise InputError(f"the zip archive holds {held}; unpack it, and give the table itself")
        if tables[0].flag_bits & 1:
            raise InputError("the zip archive has a password; unpack it first")
        files.check_bytes(tables[0].file_size)
        return package.read(tables[0]), tables[0].filename


def sheets(content: bytes, wanted: str | None) -> Iterator[Grid]:
    """The grid of each worksheet that has cells, or of the one that is wanted."""
    return (_zipped if content.startswith(_ZIP) else _binary)(content, wanted)


def _chosen(names: list[str], wanted: str | None) -> list[str]:
    if wanted is None:
        return names
    if chosen := [name for name in names if name.strip().lower() == wanted.strip().lower()]:
        return chosen
    raise unknown("sheet", wanted, names)


def _zipped(content: bytes, wanted: str | None) -> Iterator[Grid]:
    import python_calamine as calamine

    with _opening("workbook", calamine.CalamineError, ExpatError):
        has_errors, from_1904 = _survey(content)
        try:
            book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        except calamine.PasswordError as error:
            raise InputError(_PASSWORD) from error
        kind = calamine.SheetTypeEnum.WorkSheet
        for name in _chosen([s.name for s in book.sheets_metadata if s.typ == kind], wanted):
            sheet = book.get_sheet_by_name(name)
            if sheet.start is None:
                continue
            files.check_size(sheet.height, sheet.width)
            cells = pd.DataFrame(
                [list(map(to_cell, row)) for row in sheet.to_python()], dtype=object
            )
            cells.index += sheet.start[0] + 1
            cells.columns += sheet.start[1]
            for (row, column), text in (_error_cells(content, name) if has_errors else {}).items():
                if row in cells.index and column in cells:
                    cells.loc[row, column] = text
            yield Grid(cells, f"sheet {name!r} of a workbook", name, from_1904=from_1904)


def _survey(content: bytes) -> tuple[bool, bool]:
    """Refuse a workbook beyond the limits; say if it has error cells, and dates from 1904."""
    with zipfile.ZipFile(io.BytesIO(content)) as package:
        if (size := sum(part.file_size for part in package.infolist())) > files.MAX_UNPACKED_BYTES:
            raise InputError(
                f"the workbook unpacks to {size / 1e6:,.0f} MB, over the limit of "
                f"{files.MAX_UNPACKED_BYTES / 1e6:g} MB; save the table as CSV"
            )
        index = [name for name in package.namelist() if name.lower().endswith("workbook.xml")]
        return extent.survey(package), any(_FROM_1904.search(package.read(n)) for n in index)


def _error_cells(content: bytes, name: str) -> dict[tuple[int, int], str]:
    """Cells such as #REF!, by row and column. The fast reader would pass them off as blank."""
    import openpyxl

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        book[name].reset_dimensions()
        cells = (cell for row in book[name].iter_rows() for cell in row if cell.data_type == "e")
        return {(cell.row, cell.column - 1): str(cell.value) for cell in cells}


def _binary(content: bytes, wanted: str | None) -> Iterator[Grid]:
    """An .xls file. xlrd opens those of old exporters, which the fast reader calls damaged."""
    import xlrd

    if "EncryptedPackage".encode("utf-16-le") in content:
        raise InputError(_PASSWORD)
    faults = (xlrd.XLRDError, xlrd.compdoc.CompDocError, struct.error, LookupError, AssertionError)
    with _opening("workbook", *faults, ArithmeticError, TypeError):
        book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), on_demand=True)

        def value(cell: Any) -> Any:
            if cell.ctype == xlrd.XL_CELL_DATE and 1 <= cell.value < 2_958_000:
                return xlrd.xldate_as_datetime(cell.value, book.datemode)
            if cell.ctype == xlrd.XL_CELL_ERROR:
                return xlrd.error_text_from_code[cell.value]
            return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

        for name in _chosen(book.sheet_names(), wanted):
            sheet = book.sheet_by_name(name)
            rows = [[to_cell(value(cell)) for cell in row] for row in sheet.get_rows()]
            if any(rows):
                cells = pd.DataFrame(rows, range(1, len(rows) + 1), dtype=object)
                yield Grid(cells, f"sheet {name!r} of a workbook", name, from_1904=book.datemode)
