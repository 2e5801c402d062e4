"""Which row of a grid is its header, and which rows below it are not data."""

import functools
import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from stratalloc._errors import InputError
from stratalloc.data._tables.dates import is_date
from stratalloc.data._tables.numbers import MISSING, is_number

_SEARCHED = 150  # rows in which the header must lie
_RUN = 8  # full rows of values in a row, which can only be the data
_DATE_HEADING = re.compile(r"(\w+[ _])?(date|month|quarter|year|period)", re.IGNORECASE)
_TOTAL = re.compile(
    r"^(((grand|sub|portfolio|overall)[- ]?)?totals?( portfolio| (all )?funds)?|summe):?$",
    re.IGNORECASE,
)
_COMMENT = re.compile(r"^(#+|//) ")
_SUMMARY = re.compile(
    r"\b(sub)?totals?\b(?! return)"
    r"|^(sum|average|mean|median|std|st\.? ?dev|standard dev\w+|min|max|count)\b",
    re.IGNORECASE,
)


def as_text(cell: str | float) -> str:
    return cell if isinstance(cell, str) else repr(float(cell)).removesuffix(".0")


def kind_of(cell: str | float) -> str:
    """One of "n" for a number, "d" for any other date, "t" for text, and "" for a missing value."""
    if not isinstance(cell, str):
        return "n"
    if cell.lower() in MISSING or cell in ("-", "--", "\u2013", "\u2014"):
        return ""
    if len(cell) > 40 or not any(map(str.isdigit, cell)):
        return "t"
    return "n" if is_number(cell) else "d" if is_date(cell) else "t"


def is_prose(row: Iterable[str | float]) -> bool:
    return all(kind_of(cell) in ("", "t") for cell in row)


def _kinds(cells: np.ndarray) -> np.ndarray:
    return np.array([list(map(kind_of, row)) for row in cells], dtype="U1").reshape(cells.shape)


def find_header(cells: pd.DataFrame) -> int:
    """The position of the row that names most columns, among those above the first run of data."""
    top = cells.iloc[:_SEARCHED, :60].to_numpy()
    kinds, present = _kinds(top), top != ""
    values, filled = np.isin(kinds, ["n", "d"]).sum(axis=1), present.sum(axis=1)
    if not values.any():
        return int(filled.argmax())
    usual = np.median(filled[values > 0])
    full = (values > 0) & (filled > 0.7 * usual)
    runs = np.flatnonzero(np.convolve(full, np.ones(_RUN))[: len(full)] == _RUN)
    last = runs[0] if len(runs) else np.flatnonzero(values)[-1]
    in_use = present[last:].any(axis=0)
    names = (kinds[:, in_use] == "t").sum(axis=1)

    def merit(row: int) -> tuple[Any, ...]:
        dated = any(_DATE_HEADING.fullmatch(as_text(cell)) for cell in top[row])
        distinct = len(set(top[row][in_use]) - {""}) == present[row, in_use].sum()
        # Of equals the first wins, being above its units, unless a blank row sets it apart.
        block = np.count_nonzero(filled[:row] == 0) * (not full[:row].any())
        return names[row], -values[row], dated, distinct, -filled[row], block

    candidates = [row for row in range(last) if names[row] and 2 * filled[row] >= usual]
    best = max(candidates, key=merit, default=None)
    if best is None or (values[best] and (kinds[best] == kinds[best + 1]).all()):
        raise InputError(
            "found no header: add a row of column names, or set header_row in a --layout file"
        )
    return best


def name_columns(header: Iterable[str | float], positions: Iterable[int]) -> list[str]:
    """Distinct names: "column 3" for a blank heading, and "Amount (2)" for a second "Amount"."""
    names: dict[str, None] = {}
    for cell, position in zip(header, positions, strict=True):
        name = heading = " ".join(as_text(cell).split()) or f"column {position + 1}"
        copy = 1
        while name in names:
            name = f"{heading} ({(copy := copy + 1)})"
        names[name] = None
    return list(names)


def classify_rows(body: pd.DataFrame, header: np.ndarray) -> np.ndarray:
    """For each row "" if it is data, or "blank", "header", "total" or "note"."""
    cells = body.to_numpy()
    present = cells != ""
    filled = present.sum(axis=1)
    labels = np.where(filled == 0, "blank", "").astype("U6")
    rows = np.flatnonzero(filled)
    if not len(rows):
        return labels
    sample = _kinds(cells[rows[:: max(1, len(rows) // 40)]])
    valued = np.isin(sample, ["n", "d"]).mean(axis=0) > 0.5
    keys = (sample == "d").mean(axis=0) > 0.3
    keys[0] |= valued[0] and not keys.any()  # dates such as 202003 pass for numbers

    def undated(row: int) -> bool:
        # A mistyped date still marks a row of data, which must be refused rather than dropped.
        texts = map(as_text, cells[row, keys])
        return keys.any() and not any(text[:1].isdigit() or is_date(text) for text in texts)

    coded = functools.cache(lambda column: pd.factorize(cells[:, column]))
    openers = pd.factorize(cells[rows, present[rows].argmax(axis=1)])
    for pattern, label in ((_SUMMARY, "total"), (_COMMENT, "note")):
        for row in rows[_matches(openers, pattern)]:
            if undated(row):
                labels[row] = label
    for column in {0, *np.flatnonzero((sample == "t").mean(axis=0) > 0.5)[:1]}:
        totals = _matches(coded(int(column)), _TOTAL)
        if not totals[rows].all():
            labels[totals] = "total"
    if valued.any():
        for row in np.flatnonzero(filled == 1):
            if is_prose(cells[row]) and cells.shape[1] > 1:
                labels[row] = "note"
        # A row of units under the header has words wherever the data have numbers.
        amounts = valued & ~keys
        if amounts.any() and is_prose(cells[0]) and undated(0) and present[0, amounts].all():
            labels[0] = "note"
        blanks = np.flatnonzero(filled[: rows[-1]] == 0)
        for row in (row for row in rows[:-50:-1] if not labels[row]):
            apart = len(blanks) and row > blanks[-1] and filled[row] <= 2
            captioned = as_text(cells[row, 0]).endswith(":") or apart
            wordy = is_prose(cells[row]) and (undated(row) or not keys.any() or apart)
            if not (wordy or (captioned and undated(row))):
                break
            labels[row] = "note"
    first = np.flatnonzero(header != "")[0]
    heading = re.compile(f"^{re.escape(as_text(header[first]))}$", re.IGNORECASE)
    for row in np.flatnonzero(_matches(coded(int(first)), heading)):
        if _folded(cells[row]) == _folded(header):
            labels[row] = "header"
    return labels


def _folded(row: np.ndarray) -> list[str]:
    return [as_text(cell).casefold() for cell in row]


def _matches(factorized: tuple[np.ndarray, np.ndarray], pattern: re.Pattern[str]) -> np.ndarray:
    codes, distinct = factorized
    return np.array([isinstance(c, str) and bool(pattern.search(c)) for c in distinct])[codes]
