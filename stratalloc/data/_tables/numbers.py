"""Numbers as people write them.

A column of a million amounts has only a few hundred shapes, such as "($99,999.99)". Each shape is
checked once, and the digits are then converted in bulk.
"""

import functools
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from stratalloc._checks import Array

MISSING = frozenset(
    ("", ".", "..", "na", "n/a", "n.a.", "#n/a", "#n/a n/a", "nan", "nat", "<na>", "null", "none")
) | {"n/m", "nm", "nd"}

_CODES = "USD|EUR|GBP|CHF|JPY|CAD|AUD|NZD|SEK|NOK|DKK|CNY|HKD|SGD|INR|KRW|BRL|ZAR|PLN|MXN"
_CURRENCY = re.compile(rf"(?:US|CA|AU|NZ|HK|[ACRS])?\$|[€£¥₹₩]|{_CODES}")
_SYNONYMS = {"US$": "$", "USD": "$", "EUR": "€", "GBP": "£", "JPY": "¥"}
_PLAIN_MARKS = str.maketrans("\u2212\u2013\u2014\u2019\u00a0\u202f\u2009", "---'   ")
_NINES = str.maketrans("012345678", "9" * 9)
# A lone zero before a mark proves it the decimal mark, so a shape keeps that zero, as "\1".
_LEADING_ZERO = re.compile(r"0(?<![\d.,]0)(?=[.,])")
_FRAME = re.compile(r"([-+( ]*)([9\x01.,](?:[9.,' ]*[9.,])?)([eE][-+]?9{1,3})?([-)% ]*)")
_EXPONENT = re.compile(r"[eE]([-+]?[0-9]+)")
_REMEDY = 'set decimal = "." or "," in a --layout file'
_SIGNS = {"": 1, "+": 1, "-": -1, "()": -1}
# Groups are of three digits, or of two before the last as in India.
_BODIES = {
    mark: re.compile(
        rf"(?:9+|\x01|9{{1,3}}([{other}' ])(?:999\1)*999|99?(?:{other}99)+{other}999)"
        rf"(?:[{mark}]9*)?|[{mark}]9+"
    )
    for mark, other in ((".", ","), (",", r"\."))
}


class CellError(ValueError):
    """The cell at `position` cannot be read; `cause` continues a sentence that begins with it."""

    def __init__(self, position: int, cause: str) -> None:
        super().__init__(position, cause)
        self.position, self.cause = position, cause


@dataclass(frozen=True)
class Shape:
    """How a number is written. `marks` holds each decimal mark under which it is well formed."""

    marks: str = ""
    sign: int = 1
    percent: bool = False
    currency: str = ""
    exponent: bool = False
    punctuated: bool = False


@dataclass(frozen=True)
class Numbers:
    """A parsed column. `assumed` says that nothing in it proved the decimal mark."""

    values: Array
    percent: bool
    currency: str
    assumed: bool


@functools.lru_cache(maxsize=4096)
def _shape(pattern: str) -> Shape:
    currencies = _CURRENCY.findall(pattern)
    match = _FRAME.fullmatch(_CURRENCY.sub("  ", pattern, count=1))
    if match is None:
        return Shape()
    before, body, exponent, after = match.groups()
    signs = (before + after.replace("%", "", 1)).replace(" ", "")
    if signs not in _SIGNS or (signs == "()" and "(" not in before):
        return Shape()
    marks = "".join(mark for mark, form in _BODIES.items() if form.fullmatch(body))
    currency = _SYNONYMS.get(currencies[0], currencies[0]) if currencies else ""
    punctuated = "." in body or "," in body
    return Shape(marks, _SIGNS[signs], "%" in after, currency, bool(exponent), punctuated)


def _patterns(texts: Sequence[str]) -> list[str]:
    joined = "\0".join(texts).replace("\1", "?")
    if joined.count("\0") >= len(texts):
        joined = "\0".join(re.sub("[\0\1]", "?", text) for text in texts)
    if not joined.isascii():
        joined = joined.translate(_PLAIN_MARKS)
    return _LEADING_ZERO.sub("\1", joined).translate(_NINES).split("\0") if len(texts) else []


def is_number(text: str) -> bool:
    return bool(_shape(_patterns([text])[0]).marks)


def proven_mark(texts: Sequence[str]) -> str | None:
    """The decimal mark that several of these cells need, and hardly any contradict."""
    votes: Counter[str] = Counter()
    for pattern, cells in Counter(_patterns(texts)).items():
        votes[_shape(pattern).marks] += cells
    return next((mark for mark, other in (".,", ",.") if votes[mark] > 1 + 10 * votes[other]), None)


def parse_numbers(
    texts: Sequence[str],
    *,
    decimal: str | None = None,
    usual: str | None = ".",
    dash: float = np.nan,
    strict: bool = True,
) -> Numbers:
    """Trimmed cells as numbers, NaN where missing. A percent sign divides by 100.

    Parameters
    ----------
    decimal : the decimal mark, if known.
    usual : the mark to assume when the cells fit both, as 1,234 does. None refuses them.
    dash : what a lone dash means.
    strict : whether a cell that is no number raises a CellError or becomes NaN.
    """
    codes, patterns = pd.factorize(np.array(_patterns(texts), dtype=object))
    shapes = [_shape(pattern) for pattern in patterns]

    def each(values: Sequence[object], kind: type = bool) -> np.ndarray:
        return np.array(values, dtype=kind)[codes]

    def refuse(cells: np.ndarray, cause: str) -> None:
        if cells.any():
            raise CellError(int(cells.argmax()), cause)

    votes = {mark: each([shape.marks == mark for shape in shapes]).sum() for mark in ".,"}
    mark = decimal or (max(votes, key=votes.__getitem__) if any(votes.values()) else None)
    doubtful = each([shape.marks == ".," and shape.punctuated for shape in shapes])
    assumed = mark is None and bool(doubtful.any())
    if mark is None and usual is None:
        refuse(doubtful, f"may have a decimal or a thousands mark; {_REMEDY}")
    if mark and not decimal and mark != usual and 2 * votes[mark] < doubtful.sum():
        # One slip, such as 1,50 among 1,500s, must not rescale the whole column.
        proofs = each([shape.marks == mark for shape in shapes])
        refuse(proofs, f"has a decimal mark where others may have a thousands mark; {_REMEDY}")
    mark = mark or usual or "."

    valid = each([mark in shape.marks for shape in shapes])
    dashes = each([_CURRENCY.sub("", pattern).strip() in ("-", "--") for pattern in patterns])
    if strict:
        blank = each([pattern.lower() in MISSING for pattern in patterns])
        refuse(each([not shape.marks for shape in shapes]) & ~blank & ~dashes, "is not a number")
        refuse(~valid & ~blank & ~dashes, f"does not fit the column's decimal mark {mark!r}")

    values = np.where(dashes, dash, np.nan)
    cells = np.array(texts, dtype=object)
    scientific = valid & each([shape.exponent for shape in shapes])
    values[valid & ~scientific] = _magnitudes(cells[valid & ~scientific], mark)
    for position in np.flatnonzero(scientific):
        digits, power = _EXPONENT.split(cells[position].translate(_PLAIN_MARKS))[:2]
        values[position] = float(f"{_digits(digits, mark)}e{power}")
    refuse(np.isinf(values), "is too large")
    values *= each([shape.sign for shape in shapes], float)

    percent = valid & each([shape.percent for shape in shapes])
    if percent.any() and strict:
        bare = valid & ~percent & (values != 0)
        if bare.sum() > percent.sum():
            refuse(percent, "has a percent sign, unlike others in the column")
        refuse(bare, "has no percent sign, unlike others in the column")
    values[percent] /= 100
    currencies = list(dict.fromkeys(s.currency for s in shapes if s.currency and s.marks))
    if len(currencies) > 1:
        second = each([shape.currency == currencies[1] for shape in shapes])
        refuse(second, f"is in a second currency, after {currencies[0]}; convert to one currency")
    return Numbers(values + 0.0, bool(percent.any()), "".join(currencies), assumed)


def _digits(text: str, mark: str) -> str:
    """Only the digits, the decimal point and the separators between cells."""
    unwanted = bytes(set(range(1, 256)) - set(f"0123456789{mark}".encode()))
    return text.encode().translate(None, unwanted).decode().replace(",", ".")


def _magnitudes(cells: np.ndarray, mark: str) -> list[float]:
    return list(map(float, _digits("\0".join(cells), mark).split("\0"))) if len(cells) else []
