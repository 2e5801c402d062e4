"""Which row of a grid is its header, and which rows below it are not data."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from stratalloc._errors import InputError
from stratalloc.data._tables.dates import is_date
from stratalloc.data._tables.numbers import MISSING, is_number

_SEARCHED = 150  # rows in which the header must lie
_TOTAL = re.compile(
    r"((grand|sub|portfolio|overall)[- ]?)?totals?( portfolio| all funds| funds)?:?|summe|gesamt",
    re.IGNORECASE,
)
_SUMMARY = re.compile(
    r"\b(sub)?totals?\b|^(sum|average|mean|median|std|st\.? ?dev|standard dev\w+|min|max|count)\b",
    re.IGNORECASE,
)


def as_text(cell: str | float) -> str:
    return cell if isinstance(cell, str) else repr(float(cell)).removesuffix(".0")


def kind_of(cell: str | float) -> str:
    """ "" for a blank cell, "d" for a date that is not also a number, "n" or "t" for text."""
    if not isinstance(cell, str):
        return "n"
    if cell.lower() in MISSING or cell == "-":
        return ""
    if len(cell) > 40 or not any(map(str.isdigit, cell)):
        return "t"
    return "n" if is_number(cell) else "d" if is_date(cell) else "t"


def _kinds(cells: np.ndarray) -> np.ndarray:
    return np.array([list(map(kind_of, row)) for row in cells], dtype="U1").reshape(cells.shape)


def find_header(cells: pd.DataFrame) -> int:
    """The position of the row with most words, among those above the first run of data."""
    top = cells.iloc[:_SEARCHED, :60].to_numpy()
    kinds = _kinds(top)
    words = (kinds == "t").sum(axis=1)
    values = np.isin(kinds, ["n", "d"]).sum(axis=1)
    filled = (top != "").sum(axis=1)
    if not values.any():
        return int(filled.argmax())
    usual = np.median(filled[values > 0])
    full = (values > 0) & (filled > 0.7 * usual)
    runs = np.flatnonzero(np.convolve(full, np.ones(8), "full")[: len(full)] == 8)
    last = runs[0] if len(runs) else np.flatnonzero(values)[-1]
    best = None
    for row in np.flatnonzero((words > 0) & (2 * filled >= usual)):
        if row >= last:
            break
        if best is None or (words[row], -values[row]) > (words[best], -values[best]):
            best = row
        elif (words[row], values[row]) == (words[best], 0) and not values[row - 1]:
            apart = not filled[best:row].all() or len(set(top[best]) - {""}) == 1
            best = row if apart and not full[best:row].any() else best
        elif (words[row], values[row]) == (words[best], 0) and not full[best:row].any():
            best = row
    if best is None or (values[best] and (kinds[best] == kinds[best + 1]).all()):
        raise InputError(
            "found no header: add a row of column names, or set header_row in a --layout file"
        )
    return int(best)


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
    dated = (sample == "d").mean(axis=0) > 0.5
    valued = np.isin(sample, ["n", "d"]).mean(axis=0) > 0.5
    keyed = dated.copy()
    keyed[0] |= valued[0] and not dated.any()  # dates such as 202003 pass for numbers

    def has_key(row: int) -> bool:
        # A mistyped date still marks a row of data, which must be refused rather than dropped.
        return any(as_text(cell)[:1].isdigit() or is_date(cell) for cell in cells[row, keyed])

    def is_prose(row: int) -> bool:
        return all(kind_of(cell) in ("", "t") for cell in cells[row])

    codes, openers = pd.factorize(cells[rows, present[rows].argmax(axis=1)])
    summaries = [
        isinstance(cell, str) and bool(_SUMMARY.search(cell) or _TOTAL.fullmatch(cell))
        for cell in openers
    ]
    for row in rows[np.array(summaries)[codes]]:
        if keyed.any() and not has_key(row):
            labels[row] = "total"
    for column in np.flatnonzero((sample == "t").mean(axis=0) > 0.5)[:1].tolist() + [0]:
        codes, names = pd.factorize(cells[:, column])
        exact = np.array([bool(_TOTAL.fullmatch(as_text(name))) for name in names])
        if not exact[codes][rows].all():
            labels[exact[codes]] = "total"
    if valued.any():
        for row in np.flatnonzero(filled == 1):
            if is_prose(row) and cells.shape[1] > 1:
                labels[row] = "note"
        gaps = np.flatnonzero(filled[: rows[-1]] == 0)
        for row in rows[:-50:-1]:
            apart = len(gaps) and row > gaps[-1] and filled[row] <= 2
            captioned = as_text(cells[row, 0]).endswith(":") or apart
            if not labels[row]:
                if not (is_prose(row) or (captioned and keyed.any() and not has_key(row))):
                    break
                labels[row] = "note"
    named = np.flatnonzero(header != "")
    again = np.flatnonzero(cells[:, named[0]] == header[named[0]])
    labels[again[(cells[again] == header).all(axis=1)]] = "header"
    return labels
