"""A schedule of planned commitments."""

import re

import pandas as pd

from stratalloc._storage import PathLike
from stratalloc._text import simplify
from stratalloc.data._ledger.names import understand
from stratalloc.data._tables import RawTable, read_table
from stratalloc.data._tables.table import listing

_WHEN = ("year", "vintage", "vintage year", "calendar year", "date", "quarter", "period")
_STRATEGY = ("strategy", "family", "asset class", "sub strategy", "fund type", "type", "category")
_AMOUNT = ("amount", "commitment", "commitments", "planned commitment", "planned commitments")
_TOTAL = ("total", "all", "sum", "grand total", "total commitment", "total commitments")
_UNIT = re.compile(r"(?i)\s*\(.*\)$|[\s_]+(in )?\W?(thousands|millions|billions|k|m|mm|mn|bn)$")
_TITLE_UNITS = {"thousands": 1e3, "millions": 1e6, "billions": 1e9}


def read_commitments(path: PathLike) -> dict[str, dict[str, float]]:
    """Planned commitments, in the form that `allocation.forecast` takes.

    The file has a column `year`, and either `amount` with an optional `strategy`, or a column of
    amounts for each strategy. A year is a calendar year, or counts from 1 for the four quarters
    after the ledger's end. A column of dates or quarters may stand in for `year`. Amounts are
    multiplied by a unit, such as millions, that their heading or the title states.

    Parameters
    ----------
    path : a CSV, TSV or Excel file.

    Returns
    -------
    For each strategy, or for "total", the amount in the ledger's money by year or quarter.
    """
    table = read_table(path)
    when, strategy = table.find(*_WHEN), table.find(*_STRATEGY)
    others = [column for column in table.columns if column != when]
    amount, total = (
        next((column for column in others if simplify(_without_unit(column)) in names), None)
        for names in (_AMOUNT, _TOTAL)
    )
    if when is None or not others or (strategy and not (amount or total)):
        raise table.error(
            "a schedule needs the columns year, strategy and amount, or year and one column for "
            f"each strategy; this has {listing(table.columns)}"
        )
    periods = _periods(table, when)
    if strategy:
        names = table.text(strategy)
        if (blank := names.eq("")).any():
            raise table.error("needs a strategy", blank.idxmax(), strategy)
        amounts = _amounts(table, str(amount or total), blank_is_zero=False)
        sums = {name: amounts[names == name].groupby(periods).sum() for name in names.unique()}
    elif amount:
        sums = {"total": _amounts(table, amount, blank_is_zero=False).groupby(periods).sum()}
    else:
        # Beside the strategies' own columns, a total would count everything twice.
        columns = [column for column in others if column != total] or others
        sums = {
            _without_unit(c): _amounts(table, c, blank_is_zero=True).groupby(periods).sum()
            for c in columns
        }
    return {name: by_period.to_dict() for name, by_period in sums.items()}


def _periods(table: RawTable, column: str) -> pd.Series:
    if (blank := table.text(column).eq("")).any():
        raise table.error("needs a year", blank.idxmax(), column)
    years = table.numbers(column, strict=False)
    is_year = years.abs() < 3000
    if (wrong := is_year & ((years % 1 != 0) | (years < 1))).any():
        raise table.error("is not a year; count from 1, or write 2030", wrong.idxmax(), column)
    periods = years.where(is_year, 0).astype(int).astype(str)
    if not is_year.all():
        dates = table.rows(~is_year).dates(column, any_year=True)
        periods[~is_year] = dates.dt.to_period("Q").astype(str)
    return periods


def _without_unit(column: str) -> str:
    return _UNIT.sub("", column)


def _unit(table: RawTable, column: str) -> float:
    """As the heading says, or else the title."""
    title = simplify(" ".join(cell for row in table.above[:-1] for cell in row)).split()
    in_title = next((size for word, size in _TITLE_UNITS.items() if word in title), 1.0)
    in_heading = understand(f"amount {column.removeprefix(_without_unit(column))}").unit
    return in_heading if in_heading != 1 else in_title


def _amounts(table: RawTable, column: str, *, blank_is_zero: bool) -> pd.Series:
    amounts = table.numbers(column, dash=0.0)
    if amounts.isna().any() and not blank_is_zero:
        raise table.error("needs an amount", amounts.isna().idxmax(), column)
    if (amounts < 0).any():
        raise table.error("is a negative commitment", amounts.lt(0).idxmax(), column)
    return amounts.fillna(0.0) * _unit(table, column)
