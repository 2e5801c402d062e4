"""Files, DataFrames and the built-in sample to markets."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from stratalloc._errors import InputError
from stratalloc._storage import PathLike
from stratalloc.data._market import derive
from stratalloc.data._market.column import coarsest
from stratalloc.data._market.join import join
from stratalloc.data._market.market import Market
from stratalloc.data._market.publishers import Profile, recognise
from stratalloc.data._market.source import Source, read_return_columns, read_source
from stratalloc.data._tables import Layout, RawTable, from_frame, read_table, read_tables
from stratalloc.data._tables.layout import series_settings
from stratalloc.data._tables.periods import frequency_of

_SETTINGS = ("units", "frequency", "bond_maturity")


def read_market(*paths: PathLike | Sequence[PathLike], layout: Layout = None) -> Market:
    """Market files, joined by date at the lowest of their frequencies.

    Parameters
    ----------
    paths : CSV, TSV or Excel files. The plainest has `date, stock_return, risk_free`; French,
        Goyal-Welch, Shiller, FRED, FRED-MD and the vacancy series are read as published.
    layout : a TOML file, or the same as a dictionary, for what a file does not make clear.
    """
    files = [p for path in paths for p in (path if isinstance(path, list | tuple) else [path])]
    if not files:
        raise InputError("no market file was given")
    return join([_read_file(path, layout) for path in files])


def read_returns(
    path: PathLike, columns: str | Iterable[str] | None = None, layout: Layout = None
) -> Market:
    """A table in which every column is a series of returns, in decimals under their own names.

    Parameters
    ----------
    columns : the headings to read. The default is every one that holds returns.
    layout : as for `read_market`.
    """
    table = read_table(path, series_settings(layout, path, "market", _SETTINGS))
    headings = [columns] if isinstance(columns, str) else columns
    source = read_return_columns(recognise(table).table, headings or None)
    source.table.note("layout", "A table of return series.")
    market = join([source], derived=False)
    if not headings:
        market.audit.warnings += [f"Left out: {why}." for why in source.refusals.values()]
    return market


def as_market(market: Market | pd.DataFrame | pd.Series) -> Market:
    """A user's own table as a market, dated by its `date` column or its index."""
    if isinstance(market, Market):
        return market
    if not isinstance(market, pd.DataFrame | pd.Series):
        raise InputError(
            f"expected a Market, DataFrame or Series, not a {type(market).__name__}; "
            "data.read_market reads a file"
        )
    if isinstance(market, pd.Series) and market.name is None:
        market = market.rename("return")
    return join([_source(recognise(from_frame(market)))])


def sample_market() -> Market:
    """The real monthly American stock and bill returns, 1949 to 2017, that linearmodels ships."""
    from linearmodels.datasets import french

    table = from_frame(french.load()[["dates", "MktRF", "RF"]], "linearmodels' French data")
    market = join([_source(recognise(table))])
    first, last = market.table.index[[0, -1]]
    market.audit.warnings.append(
        f"No market file was given, so these are Kenneth French's US stock and bill returns from "
        f"{first} to {last}, as shipped in linearmodels."
    )
    return market


def _source(profile: Profile) -> Source:
    source = read_source(profile)
    source.table.note("layout", f"{profile.title}.")
    derive.within_file(source, profile)
    return source


def _read_file(path: Any, layout: Layout) -> Source:
    """One file. Of a workbook's sheets, the one that holds most of the known series is read."""
    tables = read_tables(path, series_settings(layout, path, "market", _SETTINGS))
    profiles = sorted(map(recognise, tables), key=lambda p: (-len(p.columns), -len(p.table)))
    main, *rest = profiles
    source = _source(main)
    if main.rank:
        sheets = [_source(profile) for profile in rest if profile.title == main.title]
        _attach(source, sheets)
    elif rest:
        _note_sheets(source.table, [profile.table for profile in rest])
    return source


def _note_sheets(table: RawTable, others: Sequence[RawTable]) -> None:
    names = ", ".join(repr(other.sheet) for other in others)
    table.audit.warnings.append(
        f"{table.name}: only sheet {table.sheet!r} is read, and not {names}; sheet in a layout "
        "file chooses another."
    )


def _attach(source: Source, sheets: Sequence[Source]) -> None:
    """Keep a publisher's own quarterly and annual figures beside the monthly ones."""
    own = frequency_of(source.periods)
    for sheet in sorted(sheets, key=lambda sheet: -len(sheet.periods)):
        frequency = frequency_of(sheet.periods)
        if coarsest(frequency, own) == own:
            continue
        source.table.note("layout", f"Sheet {sheet.table.sheet!r} serves its own frequency.")
        pairs: list[tuple[dict, Mapping]] = [
            (source.named, sheet.named),
            (source.written, sheet.written),
        ]
        for columns, lower in pairs:
            for name, column in lower.items():
                if name not in columns:
                    columns[name] = column
                elif not column.faults:
                    coarser = {**columns[name].coarser, frequency: column.values}
                    columns[name] = dataclasses.replace(columns[name], coarser=coarser)
                source.refusals.pop(name, None)
