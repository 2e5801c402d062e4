"""Which of a market's columns a user means, or brought as assets of their own."""

from stratalloc._errors import InputError
from stratalloc._text import simplify
from stratalloc._warnings import Caution
from stratalloc.data._market import Market, kinds
from stratalloc.data._market.column import Column
from stratalloc.data._market.publishers import NAMES
from stratalloc.data._tables.table import listing

_STOCK = ("stock_return", "excess_return")


def own_columns(market: Market) -> dict[str, Column]:
    """The columns that a user brought under their own headings, and that play no other part."""
    columns = market._columns
    compendia = {column.file for column in columns.values() if column.from_compendium}
    guessed = {column.heading for column in columns.values() if column.guessed}
    return {
        name: column
        for name, column in columns.items()
        if name not in NAMES and name not in guessed and column.file not in compendia
    }


def find_column(market: Market, name: str) -> str:
    """The column that a user means: by its name or its heading, with or without `_return`."""
    known = [*market._names, *market._headings]
    for spelling in (name, f"{name}_return"):
        if spelling in market._names:
            return spelling
    headed = [n for n, column in market._columns.items() if column.heading == name]
    alike = [n for n in known if simplify(n) in (simplify(name), simplify(f"{name} return"))]
    return next(iter(headed + alike), name)


def single_asset(
    market: Market, asset: str | None, besides: str = ""
) -> tuple[str, Caution | None]:
    """The column for a model of one risky asset, and a warning if it passes over others."""
    stock = next((name for name in _STOCK if name in market._columns), _STOCK[0])
    if asset is not None:
        return stock if asset == "stock" else find_column(market, asset), None
    own = {
        name: column
        for name, column in own_columns(market).items()
        if (column.kind in (kinds.TOTAL, kinds.EXCESS) or column.doubt) and name != besides
    }
    if stock in market._columns:
        file = market._columns[stock].file
        choices = ["stock", *(name for name in own if own[name].file not in file)]
    else:
        choices = [stock] if market._has(stock) or not own else list(own)
    if len(choices) > 1:
        raise InputError(
            f"{market._source}: this model holds one risky asset, and the data have several; "
            f"choose with --asset among {listing(list(map(repr, choices)), 15)}"
        )
    chosen = stock if choices == ["stock"] else choices[0]
    others = [name for name, column in own.items() if name != chosen and not column.doubt]
    sentence = f"This model holds stocks alone, and not {listing(others)}; --asset chooses another."
    return chosen, Caution("series_left_out", sentence) if others else None
