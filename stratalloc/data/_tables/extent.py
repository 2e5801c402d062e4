"""How far a zipped workbook's cells reach, found before any reader sets aside memory for them.

A sheet is loaded as one rectangle, so a stray cell far away would exhaust the memory. The extent
that a sheet states is not trusted, and neither is the place or the spelling of its XML.
"""

import re
import zipfile
from collections.abc import Iterator
from xml.parsers import expat

from stratalloc.data._tables.files import check_size

_BLOCK, _OVERLAP = 1 << 22, 400
_XML = re.compile(rb"[\xef\xbb\xbf\xfe\xff\0\s]*<")
_CELL = rb"<(?:[^\s<>:]+:)?(?:c|table-cell)(?=[\s/>])"
# Each finds a cell that is not plainly within 26 columns, or 702 columns of 9,999 rows. A sheet
# that either passes is within the limits, and is spared the slow count.
_NOT_NARROW = re.compile(_CELL + rb'(?! r="[A-Z]\d{1,6}")(?=[^>]*>)')
_NOT_SHORT = re.compile(_CELL + rb'(?! r="[A-Z]{1,2}\d{1,4}")(?=[^>]*>)')
_ERROR_CELL = re.compile(rb"""t\s*=\s*["']e["']""")
_PLACE = re.compile(r"\s*\$?([A-Za-z]*)\$?(\d*)")


def survey(package: zipfile.ZipFile) -> bool:
    """Refuse a workbook with a sheet beyond the limits; say whether it has error cells."""
    has_errors = False
    for part in package.infolist():
        with package.open(part) as file:
            if not _XML.match(head := file.read(_OVERLAP)):
                continue
        wide = long = b"\0" in head  # UTF-16, which the patterns cannot read
        for block in _blocks(package, part):
            wide = wide or bool(_NOT_NARROW.search(block))
            long = long or bool(_NOT_SHORT.search(block))
            has_errors = has_errors or bool(_ERROR_CELL.search(block))
        if wide and long:
            parser = expat.ParserCreate()
            parser.StartElementHandler = _Cursor().enter
            with package.open(part) as file:
                parser.ParseFile(file)
    return has_errors


def _blocks(package: zipfile.ZipFile, part: zipfile.ZipInfo) -> Iterator[bytes]:
    """A part in overlapping pieces, so that no tag is cut in all of them."""
    with package.open(part) as file:
        tail = b""
        while block := file.read(_BLOCK):
            yield tail + block
            tail = block[-_OVERLAP:]


class _Cursor:
    """Follows the cells of Excel's or OpenDocument's XML. Formatting alone does not count."""

    def __init__(self) -> None:
        self.row = self.column = self.rows = self.columns = 0

    def enter(self, tag: str, attributes: dict[str, str]) -> None:
        name = tag.rpartition(":")[2]
        if name in ("c", "row"):
            place = _PLACE.match(attributes.get("r", ""))
            letters, digits = place.groups() if place else ("", "")
            self.row = int(digits) if digits else self.row + (name == "row")
            self.column = 0 if name == "row" else _column(letters) or self.column + 1
        elif name in ("v", "is", "f"):
            self._reach()
        elif name == "table":
            self.row = self.rows = self.columns = 0
        elif name.endswith(("table-row", "table-cell")):
            plain = {key.rpartition(":")[2]: value for key, value in attributes.items()}
            if name == "table-row":
                self.row, self.column = self.row + int(plain.get("number-rows-repeated", 1)), 0
            else:
                self.column += int(plain.get("number-columns-repeated", 1))
                if "value-type" in plain:
                    self._reach()

    def _reach(self) -> None:
        if self.row > self.rows or self.column > self.columns:
            self.rows, self.columns = max(self.rows, self.row), max(self.columns, self.column)
            check_size(self.rows, self.columns)


def _column(letters: str) -> int:
    return sum((ord(letter) - 64) * 26**n for n, letter in enumerate(letters.upper()[::-1]))
