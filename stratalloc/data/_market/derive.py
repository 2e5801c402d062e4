"""Series that a file implies without holding them."""

import dataclasses
from collections.abc import MutableMapping

import pandas as pd

from stratalloc._warnings import Caution
from stratalloc.data._market import kinds
from stratalloc.data._market.column import Column, coarsest, earlier, periods_per_year
from stratalloc.data._market.publishers import Profile
from stratalloc.data._market.source import Source
from stratalloc.data._market.stated import stated_kind

Columns = MutableMapping[str, Column]

_AVERAGED = (
    "{}: stock returns come from monthly average prices, which understates their volatility and "
    "adds autocorrelation."
)
_UNADJUSTED = (
    "{}: the adjusted close equals the close on every row, so no dividends were added. If it is a "
    "price index, its returns are too low by the dividend yield. If it is a total-return index, or "
    'pays no dividends, set stock_return = "total" under [kinds] in a layout file.'
)


def _add(columns: Columns, name: str, values: pd.Series, how: str, *inputs: str) -> None:
    parents = [columns[parent] for parent in inputs]
    columns[name] = Column(
        values,
        " and ".join(dict.fromkeys(parent.file for parent in parents)),
        name,
        "last" if name in ("dividend_price", "vacancy_rate") else "compound",
        kinds.of_fixed(name),
        f"worked out from {' and '.join(parent.heading for parent in parents)}",
        rank=parents[0].rank + 0.5,
        inputs=(*inputs, *(other for parent in parents for other in parent.inputs)),
        faults={period: text for parent in parents for period, text in parent.faults.items()},
        finding=f"{name} is {how}.",
    )


def within_file(source: Source, profile: Profile) -> None:
    """Add the returns, inflation and dividend-price ratio that one file's columns imply."""
    columns = source.named
    if profile.january:
        _redate(source)

    def can(name: str, *inputs: str) -> bool:
        return name not in columns and all(parent in columns for parent in inputs)

    have = {name: column.values for name, column in columns.items()}
    periods = periods_per_year(source.periods)
    if can("inflation", "cpi"):
        _add(
            columns, "inflation", have["cpi"] / earlier(have["cpi"]) - 1, "the change in cpi", "cpi"
        )
    if can("dividend_price", "dividend", "price"):
        ratio = have["dividend"] / have["price"]
        _add(columns, "dividend_price", ratio, "dividend / price", "dividend", "price")
    stocks_and_cash(columns)
    if can("stock_return", "total_return_index"):
        change = have["total_return_index"] / earlier(have["total_return_index"]) - 1
        _add(columns, "stock_return", change, "the change in the index", "total_return_index")
        if _unadjusted(source):
            warning = Caution("no_dividends", _UNADJUSTED.format(source.table.name))
            columns["stock_return"] = dataclasses.replace(columns["stock_return"], warning=warning)
    if can("stock_return", "price", "dividend_price") and "excess_return" not in columns:
        paid = have["price"] * columns["dividend_price"].values / periods
        total = (have["price"] + paid) / earlier(have["price"]) - 1
        how = "the change in price plus the period's share of a year's dividends"
        _add(columns, "stock_return", total, how, "price", "dividend_price")
        if profile.averaged_prices:
            warning = Caution("averaged_prices", _AVERAGED.format(source.table.name))
            columns["stock_return"] = dataclasses.replace(
                columns["stock_return"], warning=warning, averaged=True
            )
    if can("stock_return", "price") and "excess_return" not in columns:
        heading = columns["price"].heading
        source.refusals["stock_return"] = (
            f"{source.table.name}: {heading!r} holds prices, not returns, and their changes omit "
            f'dividends; to use them anyway, set stock_return = "{heading}" under [columns] and '
            'stock_return = "level" under [units] in a --layout file'
        )
    if "stock_return" not in columns and "excess_return" in source.refusals:
        source.refusals["stock_return"] = source.refusals["excess_return"]
    for name, parent in (("inflation", "cpi"), ("dividend_price", "dividend")):
        if name not in columns and parent in source.refusals:
            source.refusals.setdefault(name, source.refusals[parent])


def _unadjusted(source: Source) -> bool:
    """Whether an adjusted price is just the price, unless a layout vouches for it."""
    index, price = source.named["total_return_index"], source.named.get("price")
    vouched = stated_kind(source.table, "stock_return", index.heading)
    if price is None or vouched or stated_kind(source.table, "total_return_index", ""):
        return False
    return bool((index.values / price.values - 1).abs().max() < 1e-4)


def _redate(source: Source) -> None:
    """Move each January's levels to the row of the year that has just ended."""
    for name in {"price", "cpi", "bond_yield", "bill_yield"} & set(source.named):
        column = source.named[name]
        values = column.values.set_axis(column.values.index - 1)
        source.named[name] = dataclasses.replace(column, values=values)
    source.table.note(
        "repair",
        "January's price, cpi and yields are dated as the end of the year before, so that a row "
        "holds its year's returns and closing levels.",
    )
    if bills := source.named.get("bill_yield"):
        warning = Caution(
            "look_ahead",
            f"{bills.file}: the one-year rate joins January's and July's rates, so as a yield at "
            "the start of a year it looks six months ahead, which can flatter a backtest.",
        )
        source.named["bill_yield"] = dataclasses.replace(bills, warning=warning)


def _common(columns: Columns, *names: str) -> list[pd.Series]:
    frequency = coarsest(*(columns[name].frequency for name in names))
    return [series for name in names if (series := columns[name].at(frequency)) is not None]


def stocks_and_cash(columns: Columns) -> None:
    """Turn an excess return into a total one, where the risk-free return is known."""
    if {"excess_return", "risk_free"} <= set(columns) and "stock_return" not in columns:
        excess, cash = _common(columns, "excess_return", "risk_free")
        how = f"{columns['excess_return'].heading!r} plus risk_free"
        _add(columns, "stock_return", excess + cash, how, "excess_return", "risk_free")
        parent = columns.pop("excess_return")
        columns["stock_return"] = dataclasses.replace(
            columns["stock_return"],
            rank=parent.rank,
            heading=parent.heading,
            unit=f"{parent.unit}, with the bill added",
            finding=f"{parent.finding} stock_return adds risk_free to it.",
        )


def across_files(columns: Columns) -> None:
    """Add what needs columns that may come from different files, or is a last resort."""
    if {"job_openings", "labor_force"} <= set(columns):
        rival = columns.get("vacancy_rate")
        if rival is None or rival.rank > columns["job_openings"].rank:
            openings, workers = _common(columns, "job_openings", "labor_force")
            how, inputs = "100 x job_openings / labor_force", ("job_openings", "labor_force")
            _add(columns, "vacancy_rate", 100 * openings / workers, how, *inputs)
    if "bill_yield" in columns and "risk_free" not in columns:
        bills = columns["bill_yield"]
        apart = "excess_return" in columns and columns["excess_return"].file != bills.file
        if "stock_return" in columns or apart:
            yields, stocks = bills.values, columns.get("stock_return") or columns["excess_return"]
            if bills.frequency == stocks.frequency == "D":  # the two keep different holidays
                days = stocks.values.loc[: yields.index[-1]].index
                yields = yields.reindex(days, method="ffill", limit=3) if len(days) else yields
            earned = earlier(yields) / periods_per_year(yields.index)
            how = "the period's share of the bill_yield that was known at its start"
            _add(columns, "risk_free", earned, how, "bill_yield")
    stocks_and_cash(columns)
