"""A text file's bytes to a grid of cells, and the limits on the size of any file."""

import codecs
import csv
import datetime
import io
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from stratalloc._errors import InputError
from stratalloc.data._tables.layout import Settings

MAX_BYTES = 250_000_000
MAX_UNPACKED_BYTES = 500_000_000
MAX_ROWS = 3_000_000
MAX_COLUMNS = 2_000
MAX_CELLS = 30_000_000

_SEPARATORS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma"}
_OTHER_KINDS = {
    b"%PDF": "a PDF",
    b"\x1f\x8b": "compressed",
    b"PAR1": "a Parquet file",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
}
_SAMPLE = 200_000  # characters that settle the separator


@dataclass(frozen=True)
class Grid:
    """Cells, each trimmed text or a float, indexed by line; and words on how they were stored."""

    cells: pd.DataFrame
    storage: str
    sheet: str | None = None
    separator: str | None = None
    widths: Sequence[int] = ()  # how many cells each of a text file's first rows really has
    from_1904: bool = False  # whether a workbook counts its days from 1904


def read_bytes(path: Path) -> bytes:
    try:
        if (size := path.stat().st_size) <= MAX_BYTES:
            with path.open("rb") as file:
                size = len(content := file.read(MAX_BYTES + 1))  # a pipe has no size in advance
    except OSError as error:
        raise InputError(f"cannot read: {error.strerror or error}") from error
    check_bytes(size)
    return content


def check_bytes(size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(f"the file is larger than the limit of {MAX_BYTES / 1e6:g} MB; split it")


def to_cell(value: Any) -> str | float:
    """Any value from a workbook or a DataFrame, as trimmed text or a finite float."""
    if isinstance(value, str):
        return value.replace("\0", "").strip()
    if isinstance(value, bool | np.bool_):
        return str(value).upper()
    if isinstance(value, int | float | np.integer | np.floating) and np.isfinite(float(value)):
        return float(value)
    if pd.isna(value) is True:
        return ""
    if isinstance(value, datetime.datetime) and (value.hour or value.minute):
        return value.isoformat()  # the time can show that a change of zone has moved the date
    if isinstance(value, datetime.date):
        return value.isoformat()[:10]
    if isinstance(value, pd.Period):  # by its last day, since a fiscal label would mislead
        last = value.asfreq("D", "end")
        return f"{last.year:04}-{last.month:02}-{last.day:02}"
    return str(value)


def check_size(rows: int, columns: int) -> None:
    for count, limit, what in (
        (rows, MAX_ROWS, "rows"),
        (columns, MAX_COLUMNS, "columns"),
        (rows * columns, MAX_CELLS, "cells"),
    ):
        if count > limit:
            raise InputError(
                f"{count:,} {what} is over the limit of {limit:,}; split the file, or clear any "
                "stray cell far from the table"
            )


def _decode(content: bytes, encoding: str | None) -> tuple[str, str]:
    for start, kind in _OTHER_KINDS.items():
        if content.startswith(start):
            raise InputError(f"the file is {kind}; give a CSV, TSV or Excel file")
    head = content[:2000]
    if encoding:
        candidates = [encoding]
    elif content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        candidates = ["UTF-32"]
    elif content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        candidates = ["UTF-16"]
    elif head.count(0) > len(head) / 3:
        candidates = ["UTF-16-LE" if head[1::2].count(0) > head[::2].count(0) else "UTF-16-BE"]
    else:
        content, candidates = _mend_utf8(content), ["UTF-8", "Windows-1252", "Latin-1"]
    for candidate in candidates:
        try:
            text = content.decode(candidate).lstrip("\ufeff").rstrip("\x1a")
        except UnicodeError:
            continue
        if "\0" in text or "\1" in text:
            break
        return text, candidate
    raise InputError(f"not {encoding or 'readable'} text, nor an Excel workbook; it may be damaged")


def _mend_utf8(content: bytes) -> bytes:
    """Recode the odd legacy byte in UTF-8 text, which would otherwise garble every other accent."""
    if content.isascii():
        return content
    text, stray = content.decode(errors="surrogateescape"), re.compile("[\udc80-\udcff]")
    if not stray.search(text) or not re.search("[\xa0-\u017f\u2010-\u20ac\ufeff]", text):
        return content
    return stray.sub(lambda m: bytes([ord(m[0]) & 255]).decode("cp1252", "replace"), text).encode()


def _widths(text: str, separator: str) -> list[int]:
    try:
        rows = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=separator != " ")
        return list(map(len, rows))
    except csv.Error:
        return []


def _separator(sample: str) -> str:
    """The separator that cuts most lines alike. A comma loses ties, since numbers hold commas."""

    def lines_alike(separator: str) -> float:
        counts = [n for width, n in Counter(_widths(sample, separator)).items() if width > 1]
        return max(counts, default=0) * (0.7 if separator == "," else 1)

    best = max(_SEPARATORS, key=lines_alike)
    return best if lines_alike(best) else ","


def delimited(content: bytes, settings: Settings) -> Grid:
    """The grid of a text file, in whatever encoding and with whatever separator."""
    text, encoding = _decode(content, settings.get("encoding"))
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").rstrip("\n")
    if not text or text.isspace():
        raise InputError("the file is empty")
    if re.match(r"\s*(<(!doctype|html|\?xml|table)|\[?\s*\{)", text[:200], re.IGNORECASE):
        raise InputError("the file is a web page, XML or JSON; save the table as CSV or Excel")
    lines = text.count("\n") + 1
    separator = settings.get("separator") or _separator(text[:_SAMPLE])
    widths = _widths(text[:_SAMPLE], separator)
    cells = _parse(text, separator, lines, max([1, *widths]))
    del text
    numbers = np.arange(1, len(cells) + 1)
    if len(cells) < lines:  # some quoted cells hold line breaks
        breaks = sum(np.array([cell.count("\n") for cell in cells[c]]) for c in cells)
        numbers += np.cumsum(breaks) - breaks
        _check_quotes(cells, numbers, breaks, separator)
    trimmed = {c: list(map(str.strip, cells[c].to_numpy())) for c in cells}
    storage = f"{_SEPARATORS.get(separator, repr(separator))}-separated {encoding} text"
    return Grid(pd.DataFrame(trimmed, numbers, dtype=object), storage, None, separator, widths)


def _parse(text: str, separator: str, lines: int, width: int) -> pd.DataFrame:
    check_size(lines, width)
    # A first line of the full width keeps the parser from taking its width from a title.
    stream = io.BytesIO(f"{separator.join('x' * width)}\n{text}".encode())
    try:
        return pd.read_csv(
            stream,
            sep=separator,
            header=None,
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=separator != "\t",
            low_memory=False,
        ).iloc[1:]
    except pd.errors.ParserError as error:
        if wider := re.search(r"saw (\d+)", str(error)):
            return _parse(text, separator, lines, max(int(wider[1]), width + 1 + width // 4))
        opened = re.search(r"starting at row (\d+)", str(error))
        cause = f"line {opened[1]}: a quotation mark is never closed" if opened else error
        raise InputError(f"{cause}; the file may be cut short") from error


def _check_quotes(cells: pd.DataFrame, lines: np.ndarray, breaks: Any, separator: str) -> None:
    """Refuse a cell that has swallowed whole rows, between two stray quotation marks."""
    least = max(2, int((cells.iloc[-20:] != "").sum(axis=1).median()) - 1)
    for row in np.flatnonzero(breaks):
        for cell in cells.iloc[row]:
            parts = cell.split("\n")
            rows = [part for part in parts[1:] if part.count(separator) >= least]
            if any(re.search(rf"\d{re.escape(separator)}\S", part) for part in rows):
                raise InputError(
                    f"line {lines[row]}: a quotation mark is not closed until {len(parts) - 1} "
                    "lines later, which hides the rows between; remove or double it"
                )
