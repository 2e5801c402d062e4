"""A schedule of planned commitments."""

import pandas as pd

from stratalloc._storage import PathLike
from stratalloc.data._tables import RawTable, read_table
from stratalloc.data._tables.table import listing

_WHEN = ("year", "vintage", "vintage year", "calendar year", "date", "quarter", "period")
_STRATEGY = ("strategy", "family", "asset class")
_AMOUNT = ("amount", "commitment", "commitments", "planned commitment", "total")


def read_commitments(path: PathLike) -> dict[str, dict[str, float]]:
    """Planned commitments, in the form that `allocation.forecast` takes.

    The file has a column `year`, and either `amount` with an optional `strategy`, or a column of
    amounts for each strategy. A year is a calendar year, or counts from 1 for the four quarters
    after the ledger's end. A column of dates or quarters may stand in for `year`.

    Returns
    -------
    For each strategy, or for "total", the amount in the ledger's money by year or quarter.
    """
    table = read_table(path)
    when, strategy, amount = (table.find(*names) for names in (_WHEN, _STRATEGY, _AMOUNT))
    others = [column for column in table.columns if column != when]
    if when is None or not others or (strategy and not amount):
        raise table.error(
            "a schedule needs the columns year, strategy and amount, or year and one column for "
            f"each strategy; this has {listing(table.columns)}"
        )
    periods = _periods(table, when)
    if strategy:
        names = table.text(strategy)
        if (blank := names.eq("")).any():
            raise table.error("needs a strategy", blank.idxmax(), strategy)
        amounts = _amounts(table, str(amount), blank_is_zero=False)
        sums = {name: amounts[names == name].groupby(periods).sum() for name in names.unique()}
    elif amount and amount != table.find("total"):
        sums = {"total": _amounts(table, amount, blank_is_zero=False).groupby(periods).sum()}
    else:
        # Beside the strategies' own columns, a total would count everything twice.
        columns = [column for column in others if column != amount] or others
        sums = {c: _amounts(table, c, blank_is_zero=True).groupby(periods).sum() for c in columns}
    return {name: by_period.to_dict() for name, by_period in sums.items()}


def _periods(table: RawTable, column: str) -> pd.Series:
    if (blank := table.text(column).eq("")).any():
        raise table.error("needs a year", blank.idxmax(), column)
    years = table.numbers(column, strict=False)
    if years.between(0, 3000).all():
        if (wrong := (years % 1 != 0) | (years < 1)).any():
            raise table.error("is not a year; count from 1, or write 2030", wrong.idxmax(), column)
        return years.astype(int).astype(str)
    return table.dates(column, any_year=True).dt.to_period("Q").astype(str)


def _amounts(table: RawTable, column: str, *, blank_is_zero: bool) -> pd.Series:
    amounts = table.numbers(column, dash=0.0)
    if amounts.isna().any() and not blank_is_zero:
        raise table.error("needs an amount", amounts.isna().idxmax(), column)
    if (amounts < 0).any():
        raise table.error("is a negative commitment", amounts.lt(0).idxmax(), column)
    return amounts.fillna(0.0)
