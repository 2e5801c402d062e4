"""Which currency each amount is in, and the rates that bring it to the investor's own.

A fund's books are kept in its own currency, so that a move in the rate is never taken for a call or
a payout. Each row carries its `rate`, and the finished books are converted.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from stratalloc.data._ledger import names
from stratalloc.data._ledger.book import Book
from stratalloc.data._ledger.findings import Findings
from stratalloc.data._ledger.ledger import FLOWS, TOTALS
from stratalloc.data._ledger.source import Source
from stratalloc.data._tables.table import listing

_CONVERTED = "already converted"


def attach_rates(dated: Sequence[Source], listed: Sequence[Source]) -> None:
    """Set the `factor` that takes each row to its fund's currency, and the `rate` from there."""
    if not any(source.has("exchange_rate") for source in (*dated, *listed)):
        return
    tables = [
        source.rows().assign(
            rate=_rates(source),
            currency=_currencies(source) if source.has("exchange_rate") else _CONVERTED,
        )
        for source in dated
    ]
    rows = pd.concat(tables).sort_values("date", kind="stable")
    by_fund = rows.assign(currency=rows["currency"].mask(rows["currency"] == "")).groupby("fund")
    # A fund with rows in several currencies has none of its own, so they are converted at once.
    own = by_fund["currency"].nunique() <= 1
    for source, table in zip(dated, tables, strict=True):
        kept = table["fund"].map(own)
        source.rate, source.factor = table["rate"].where(kept, 1.0), table["rate"].mask(kept, 1.0)

    currency = by_fund["currency"].first().fillna("").where(own, _CONVERTED)
    first_rate = by_fund["rate"].first().where(own, 1.0)
    for source in listed:
        fund, stated = source.funds(), _currencies(source)
        kept_in = fund.map(currency).fillna(_CONVERTED)
        if source.has("exchange_rate"):
            rate = _rates(source)
        else:
            rate = stated.map(rows.groupby("currency")["rate"].first()).fillna(1.0)
        # One currency for the whole table is the investor's, unless it is also the fund's.
        alike = (stated == "") | (stated == kept_in) | ((kept_in == "") & source.has("currency"))
        alike &= kept_in != _CONVERTED
        source.factor = (rate / fund.map(first_rate).fillna(1.0)).mask(alike, 1.0)
        if (alike & (stated == "")).any():
            source.table.note("assumed", "Each commitment is in its fund's own currency.")


def _rates(source: Source) -> pd.Series:
    if not source.has("exchange_rate"):
        return pd.Series(1.0, source.table.cells.index)
    rates = source.table.numbers(column := source.column("exchange_rate"))
    rates.attrs = {}
    if rates.isna().any():  # the investor's own currency needs no rate
        currencies = _currencies(source)
        never_given = (rates.fillna(1) == 1).groupby(currencies).transform("all")
        rates = rates.mask(never_given & (currencies != ""), 1.0)
    source.refuse(~(rates > 0), "is not an exchange rate", column)
    source.table.note("units", f"Flows and balances are converted at the rates in {column!r}.")
    return rates


def _currencies(source: Source, heading: str | None = None) -> pd.Series:
    """Each row's currency, or "": from an amount's heading, else from a column or the title."""
    table = source.table
    if heading is None:
        heading = next((source.candidates[r][0] for r in names.MONEY if source.has(r)), "")
    column = source.candidates["currency"][0] if source.has("currency") else None
    if {"account", "base", "reporting"} & set(names.plain(heading).split()):
        column = table.find(*names.ACCOUNT_CURRENCY)
    stated = names.currency_in(heading)
    if column is None or stated not in ("", "$"):
        return pd.Series(stated or names.currency_of_title(source.title), table.cells.index, object)
    codes, labels = table.labels(column)
    named = np.array([names.currency_in(label) or label.upper() for label in labels], object)
    return pd.Series(named[codes], table.cells.index, object)


def require_one_currency(sources: Sequence[Source], found: Findings) -> None:
    """Refuse amounts that would be added up in different currencies."""
    final: dict[str, str] = {}  # each currency that is not converted, and where it is met
    converted: set[str] = set()
    any_rates = any(source.has("exchange_rate") for source in sources if source.dated)
    for source in sources:
        if any_rates and not source.dated:
            continue
        foreign, seen = _rates(source) != 1, set()
        for column, sign in source.signs.items():
            currencies = _currencies(source, column)
            named, changed = (set(c.unique()) - {""} for c in (currencies, currencies[foreign]))
            if source.has("exchange_rate"):
                seen |= {frozenset(named - {"$"})} - {frozenset()}
            elif sign:
                named.add(names.currency_in(sign) or sign)
            converted |= changed
            for currency in [*currencies.unique(), *sorted(named)]:
                if currency in named - changed:
                    final.setdefault(currency, f"{source.table.name}, {column!r}")
        if len(seen) > 1:
            raise source.table.error(
                f"one exchange rate cannot convert {listing(list(source.signs))}, which are in "
                "different currencies; choose columns in one, under [columns] in a --layout file"
            )
    if set(final) & names.DOLLARS:
        final.pop("$", None)
    if len(final) > 1:
        places = listing([f"{currency} in {place}" for currency, place in final.items()], 3)
        raise found.error(
            f"the amounts are in more than one currency ({listing(list(final))}), with {places}; "
            "convert them, or name an exchange_rate column or a [filter] in a --layout file"
        )
    for currency, place in final.items():
        if currency in converted - {"$"}:
            raise found.error(
                f"amounts in {currency} are converted elsewhere, but not in {place}; give that "
                "table an exchange_rate column too"
            )
        found.note("units", f"Amounts are in {'dollars' if currency == '$' else currency}.")


def convert(book: Book, records: pd.DataFrame) -> None:
    """Convert flows at the rates of their own dates, and balances at each quarter's last rate."""
    if (book.rate == 1).all():
        return
    for flow, total in zip(FLOWS, TOTALS, strict=True):
        rate = book.spread(records.get(f"{flow}_rate", np.nan), records)
        rate = np.where(np.isnan(rate), book.rate, rate)
        setattr(book, flow, getattr(book, flow) * rate)
        steps = book.steps(total)
        book.totals[total] = np.where(np.isnan(steps), np.nan, np.nancumsum(steps * rate, axis=0))
    for balance in ("nav", "uncalled", "carried_nav", "carried_uncalled", "recallable"):
        setattr(book, balance, getattr(book, balance) * book.rate)
