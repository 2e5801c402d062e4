"""Dates as people write them. If one date is ambiguous, the others in its column decide."""

import calendar
import datetime
import functools
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stratalloc.data._tables.numbers import MISSING, CellError
from stratalloc.data._tables.zones import TIME, day_shifts

_YEARS = range(1700, 2260)  # only a simulated series goes beyond, and never in bare digits
_EXCEL_EPOCH = datetime.date(1899, 12, 30)
_FROM_1904 = datetime.timedelta(1462)  # how much later the other date system starts
_MONTHS = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
]
_NUMERIC = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)", re.ASCII)
_DECIMAL_YEAR = re.compile(r"(1[789]\d\d|2[01]\d\d)(?:[.,](\d+))?", re.ASCII)
_PARTS = {
    "Y": r"(?P<year>\d{4})",
    "y": r"'?(?P<year>\d{4}|\d\d)",
    "M": r"(?P<month>\d\d)",
    "m": r"(?P<month>\d\d?)",
    "N": r"(?P<name>[a-z]{3,9})\.?",
    "D": r"(?P<day>\d\d)",
    "d": r"(?P<day>\d\d?)(?:st|nd|rd|th)?",
    "Q": r"(?P<quarter>[1-4])",
    "-": r"[-/.]",
    "_": r"[-/.,:_ ]{0,2}",
    "+": r"[-/., ]{1,2}",
    "q": "q",
    "x": "m",
}
_FORMS = [
    re.compile("".join(_PARTS[letter] for letter in form), re.ASCII)
    for form in [
        "Y-m-d",
        "YMD",
        "YM",
        "Y",
        "Y-m",
        "m-Y",
        "Y_xm",
        "Y_qQ",
        "qQ_y",
        "Qq_y",
        "d_N_y",
        "N_y",
        "N_d+y",
        "Y_N",
        "Y_N_d",
    ]
]
_WORDS = {"d": "day", "m": "month", "y": "year"}
_SERIAL = re.compile(r"\d{5}", re.ASCII)
_FRACTION = re.compile(r"(\d{5}(?=[.,])|\d{6,8}(?=[.,]0+$))[.,]\d+", re.ASCII)
_EXAMPLES = "is not a date such as 2020-03-31, 31.03.2020, 3/31/2020, 2020Q1 or 202003"

Dated = tuple[datetime.date, str]


@dataclass(frozen=True)
class Dates:
    """A parsed column.

    Attributes
    ----------
    days : datetime64, NaT where missing. A month, quarter or year is given by its last day.
    spans : what each cell names: "D", "M", "Q", "Y", or "" where missing.
    reading : words on any choice that was made.
    doubtful : whether a change of time zone may have moved each date into the month before.
    """

    days: np.ndarray
    spans: np.ndarray
    reading: str
    doubtful: bool = False


def _date(year: int, month: int, day: int | None, span: str) -> Dated | None:
    if year < 1 or not 1 <= month <= 12:
        return None
    last = calendar.monthrange(year, month)[1]
    day = last if day is None else day
    return (datetime.date(year, month, day), span) if 1 <= day <= last else None


def _year(digits: str) -> int:
    """Two digits name the latest such year that is at most ten years ahead."""
    if len(digits) == 4:
        return int(digits)
    latest = datetime.date.today().year + 10
    return latest - (latest - int(digits)) % 100


def _unambiguous(text: str) -> Dated | None:
    if serial := _SERIAL.fullmatch(text):
        day = _EXCEL_EPOCH + datetime.timedelta(int(serial[0]))
        return (day, "D") if 1927 < day.year < 2100 else None
    for form in _FORMS:
        if not (match := form.fullmatch(text)):
            continue
        part = match.groupdict()
        year = _year(part["year"])
        if text.isdigit() and year not in _YEARS:
            return None
        if "quarter" in part:
            return _date(year, 3 * int(part["quarter"]), None, "Q")
        if "name" in part:
            month = next((n for n, m in enumerate(_MONTHS, 1) if m.startswith(part["name"])), 0)
        elif "month" in part:
            month = int(part["month"])
        else:
            return _date(year, 12, None, "Y")
        if "day" in part:
            return _date(year, month, int(part["day"]), "D")
        return _date(year, month, None, "M")
    return None


def _each_order(match: re.Match[str]) -> dict[str, Dated | None]:
    first, second, year = int(match[1]), int(match[3]), _year(match[4])
    short = len(match[1]) == len(match[4]) == 2
    return {
        "dmy": _date(year, second, first, "D"),
        "mdy": _date(year, first, second, "D"),
        "ymd": _date(_year(match[1]), second, int(match[4]), "D") if short else None,
    }


def _clean(text: str) -> str:
    """A cell without its time of day, or the point that a program added to a whole number."""
    text = TIME.sub("", text.lower()).strip() if ":" in text else text.lower()
    return whole[1] if (whole := _FRACTION.fullmatch(text)) else text


@functools.lru_cache(maxsize=4096)
def is_date(text: str) -> bool:
    text = _clean(text)
    match = _NUMERIC.fullmatch(text)
    return any(_each_order(match).values()) if match else _unambiguous(text) is not None


def _coded(texts: list[str], quarters: bool) -> tuple[list[Dated | None], str] | None:
    """A column of numbers that stand for periods only when they are seen together."""
    if all(re.fullmatch(r"(1[789]|2[01])\d\d[1-4]", text, re.ASCII) for text in texts) and (
        quarters or len({text[4] for text in texts}) == 4
    ):
        ends = [_date(int(text[:4]), 3 * int(text[4]), None, "Q") for text in texts]
        return ends, "a year and a quarter, as in 20244"
    matches = [match for text in texts if (match := _DECIMAL_YEAR.fullmatch(text))]
    if len(matches) < len(texts) or not any(match[2] for match in matches):
        return None
    years = [int(match[1]) for match in matches]
    fractions = np.array([float(f"0.{match[2] or 0}") for match in matches])
    hundredths = np.round(100 * fractions, 6)
    months, span = np.zeros(len(years)), "M"
    if not fractions.any():
        months, span, reading = months + 12, "Y", ""
    elif set(hundredths) <= {10, 20, 30, 40}:
        months, span, reading = 0.3 * hundredths, "Q", "year.quarter"
    elif np.isin(hundredths, range(1, 13)).mean() > 0.5:
        months, reading = hundredths, "year.month, so that .1 is October"
    else:
        months, reading = np.floor(12 * fractions + 0.1) + 1, "fractions of a year, .08 February"
    dated = [
        _date(year, round(month), None, span) if abs(month - round(month)) < 1e-6 else None
        for year, month in zip(years, months, strict=True)
    ]
    return dated, reading


def _check_year_last(cells: dict[int, dict[str, Dated | None]]) -> None:
    """Refuse dates such as 19-12-31 that only make sense with the year first."""
    if not all(read["ymd"] for read in cells.values()):
        return
    others = [read["dmy"] or read["mdy"] for read in cells.values()]
    today = datetime.date.today()
    if not all(dated and dated[0].year <= today.year + 1 for dated in others):
        raise CellError(
            next(iter(cells)),
            'may begin with its year; set date_order = "ymd", "dmy" or "mdy" in a --layout file',
        )


def _order(cells: dict[int, dict[str, Dated | None]], dotted: bool, regular: bool) -> str | None:
    """Whether day or month comes first in cells with one separator; None if each speaks alone."""
    _check_year_last(cells)
    proof = {
        order: [position for position, read in cells.items() if read[order] and not read[other]]
        for order, other in (("dmy", "mdy"), ("mdy", "dmy"))
    }
    if proof["dmy"] and proof["mdy"]:
        rarer = min(proof, key=lambda order: len(proof[order]))
        first = "day" if rarer == "dmy" else "month"
        raise CellError(proof[rarer][0], f"has the {first} first, unlike other dates in the column")
    if proof["dmy"] or proof["mdy"]:
        return "dmy" if proof["dmy"] else "mdy"
    open_cells = [position for position, read in cells.items() if read["dmy"] != read["mdy"]]
    if not open_cells:
        return None
    if regular:  # the first of each month, rather than a few days of each January
        for order in proof:
            days = [dated[0] for read in cells.values() if (dated := read[order])]
            if {day.day for day in days} == {1} and len({day.year for day in days}) > 1:
                return order
    if dotted:
        return "dmy"
    raise CellError(
        open_cells[0],
        "is ambiguous, as no date in the column shows whether day or month comes first; "
        'set date_order = "dmy" or "mdy" in a --layout file',
    )


def _check_system(serials: dict[int, datetime.date]) -> None:
    """Refuse serial numbers that end months only if they count from 1904."""
    later = [day + _FROM_1904 + datetime.timedelta(1) for day in serials.values()]
    if len(later) >= 4 and all(day.day == 1 for day in later):
        raise CellError(
            next(iter(serials)),
            "ends a month, like the other dates, only if it counts days from 1904; set "
            "date_system = 1904 or 1900 in a --layout file",
        )


def parse_dates(
    texts: Sequence[str],
    *,
    order: str | None = None,
    system: int | None = None,
    zone: str | None = None,
    quarters: bool = False,
    regular: bool = False,
    any_year: bool = False,
    strict: bool = True,
) -> Dates:
    """Trimmed cells as dates.

    Parameters
    ----------
    order : "dmy", "mdy" or "ymd", if known.
    system : 1900 or 1904, from which Excel's serial numbers count, if known.
    zone : the time zone in whose calendar cells with a time of day are dated, if known.
    quarters : whether the heading says that five digits are a year and a quarter.
    regular : whether the cells date a time series, whose even spacing can settle the order.
    any_year : whether to take years before 1700 and after 2259, for a caller that would notice
        a mistyped one.
    strict : whether a cell that is no date raises a CellError or becomes NaT.
    """
    # Each distinct date is parsed once, at the position where it first appears.
    firsts: dict[str, int] = {}
    origin = [firsts.setdefault(_clean(text), n) for n, text in enumerate(texts)]
    cells = {n: text for text, n in firsts.items() if text not in MISSING}
    found: dict[int, Dated | None] = {}
    readings = []
    if cells and (coded := _coded(list(cells.values()), quarters)):
        found, readings = dict(zip(cells, coded[0], strict=True)), [coded[1]]
    else:
        by_separator: dict[str, dict[int, dict[str, Dated | None]]] = {}
        for position, text in cells.items():
            if match := _NUMERIC.fullmatch(text):
                by_separator.setdefault(match[2], {})[position] = _each_order(match)
            else:
                found[position] = _unambiguous(text)
        for separator, group in by_separator.items():
            chosen = order or _order(group, separator == ".", regular) or "dmy"
            found |= {position: read[chosen] for position, read in group.items()}
            readings.append(separator.join(_WORDS[letter] for letter in chosen))
        serials = {
            n: d[0] for n, text in cells.items() if _SERIAL.fullmatch(text) and (d := found[n])
        }
        if serials:
            readings.append("Excel's serial numbers" + ", counted from 1904" * (system == 1904))
        if system == 1904:
            found |= {position: (day + _FROM_1904, "D") for position, day in serials.items()}
        elif system is None and strict:
            _check_system(serials)

    days = np.full(len(texts), "NaT", dtype="datetime64[D]")
    spans = np.full(len(texts), "", dtype="U1")
    for position in cells:
        if (dated := found[position]) and (any_year or dated[0].year in _YEARS):
            days[position], spans[position] = dated
        elif strict:
            misfit = order and not dated and is_date(texts[position])
            raise CellError(
                position, f'does not fit date_order = "{order}"' if misfit else _EXAMPLES
            )
    shifts = day_shifts(texts, days[origin], zone)
    reading = " and ".join(filter(None, [*readings, shifts.reading]))
    return Dates(days[origin] + shifts.days, spans[origin], reading, shifts.doubtful)
