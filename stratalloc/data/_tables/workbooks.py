"""A workbook's bytes to a grid of cells for each sheet."""

import io
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator

import pandas as pd

from stratalloc._errors import InputError, unknown
from stratalloc.data._tables import files
from stratalloc.data._tables.files import Grid, to_cell

SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def _survey(content: bytes) -> bool:
    """Refuse a zipped workbook that is beyond the limits; say whether it has error cells."""
    with zipfile.ZipFile(io.BytesIO(content)) as package:
        parts = package.infolist()
        if not any(part.filename.startswith(("xl/", "content.xml")) for part in parts):
            raise InputError("the file is a zip archive, not a workbook; unpack it first")
        if (size := sum(part.file_size for part in parts)) > files.MAX_UNPACKED_BYTES:
            raise InputError(
                f"the workbook unpacks to {size / 1e6:,.0f} MB, over the limit of "
                f"{files.MAX_UNPACKED_BYTES / 1e6:g} MB; save the table as CSV"
            )
        pages = [part for part in parts if re.fullmatch(r"xl/worksheets/[^/]+xml", part.filename)]
        for page in pages:
            _check_extent(package, page)
        return any(b' t="e"' in block for page in pages for block in _blocks(package, page))


def _blocks(package: zipfile.ZipFile, part: zipfile.ZipInfo) -> Iterator[bytes]:
    """A part in overlapping pieces, so that no cell is cut in all of them."""
    with package.open(part) as sheet:
        tail = b""
        while block := sheet.read(1 << 22):
            yield tail + block
            tail = block[-200:]


def _error_cells(content: bytes, name: str) -> dict[tuple[int, int], str]:
    """Cells such as #REF!, by row and column. The fast reader would pass them off as blank."""
    import openpyxl

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        book[name].reset_dimensions()
        cells = (cell for row in book[name].iter_rows() for cell in row if cell.data_type == "e")
        return {(cell.row, cell.column - 1): str(cell.value) for cell in cells}


def _check_extent(package: zipfile.ZipFile, part: zipfile.ZipInfo) -> None:
    """A sheet is loaded as one rectangle, so a stray cell far away would exhaust the memory."""

    def number(letters: bytes) -> int:
        return sum((letter - 64) * 26**place for place, letter in enumerate(letters[::-1]))

    with package.open(part) as sheet:
        stated = re.search(rb'<dimension ref="[A-Z\d]+:([A-Z]+)(\d+)"', sheet.read(4096))
    if stated and number(stated[1]) * int(stated[2]) <= files.MAX_CELLS:
        return
    # Formatting alone can stretch the stated extent, so look for the cells that hold something.
    rows = columns = 0
    for block in _blocks(package, part):
        found = re.findall(rb'<c r="([A-Z]+)(\d+)"[^>/]*><[vif]', block)
        rows = max(rows, int(found[-1][1])) if found else rows
        columns = max([columns, *map(number, {letters for letters, _ in found})])
        files.check_size(rows, columns)


def sheets(content: bytes, wanted: str | None) -> Iterator[Grid]:
    """The grid of each worksheet that has cells, or of the one that is wanted."""
    import python_calamine as calamine

    try:
        has_errors = content.startswith(b"PK") and _survey(content)
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        kind = calamine.SheetTypeEnum.WorkSheet
        names = [sheet.name for sheet in book.sheets_metadata if sheet.typ == kind]
        if wanted is not None:
            chosen = [name for name in names if name.strip().lower() == wanted.strip().lower()]
            if not chosen:
                raise unknown("sheet", wanted, names)
            names = chosen
        for name in names:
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
            yield Grid(cells, f"sheet {name!r} of a workbook", name)
    except calamine.PasswordError as error:
        raise InputError("the workbook has a password; save a copy without one") from error
    except (calamine.CalamineError, zipfile.BadZipFile, zlib.error, RuntimeError) as error:
        raise InputError(f"the workbook is damaged or cut short ({error})") from error
