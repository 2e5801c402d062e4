"""Files, DataFrames and the built-in sample to markets."""

import dataclasses
from collections.abc import Iterable, Sequence
from typing import TypeAlias

import pandas as pd

from stratalloc._errors import InputError
from stratalloc._storage import PathLike
from stratalloc._warnings import Caution
from stratalloc.data._market import derive, reference
from stratalloc.data._market.column import coarsest
from stratalloc.data._market.join import join
from stratalloc.data._market.market import Market
from stratalloc.data._market.publishers import Profile, recognise
from stratalloc.data._market.roles import read_return_columns, read_source
from stratalloc.data._market.source import Source
from stratalloc.data._market.stated import SETTINGS, check_filter, check_used
from stratalloc.data._tables import (
    Layout,
    RawTable,
    each_path,
    from_frame,
    read_table,
    read_tables,
)
from stratalloc.data._tables.layout import series_settings, unapplied
from stratalloc.data._tables.long import filtered, widened
from stratalloc.data._tables.periods import frequency_of
from stratalloc.data._tables.table import listing

Pandas: TypeAlias = pd.DataFrame | pd.Series


def read_market(
    *paths: PathLike | Pandas | Sequence[PathLike | Pandas], layout: Layout = None
) -> Market:
    """Market files, joined by date at the lowest of their frequencies.

    Units are inferred as follows, unless a layout states them.

    - Risky returns are decimals if a typical yearly move is under 0.8, and percent if it is over
      1.5. In between, the file's other returns decide, or the column is refused. Values around 1
      are gross returns, and `log` in the heading means log returns.
    - Prices are refused as returns, because their changes omit dividends. The unit "level" uses
      them anyway.
    - `risk_free` and `inflation` are per period, in the unit of the risky returns, if that averages
      at most 15% a year; from 8% there is a warning. Above 25% they are converted from the unit
      that fits, such as a yearly rate, with a warning. Otherwise they are refused.
    - Yields are percent if they reach 0.6, and decimals if they stay under 0.3 and have more than
      two decimal places. Otherwise they are refused.
    - A loss of 100% is refused. So is a return beyond 50% (10% for bills and inflation) that is
      also 12 times the column's 90th percentile, unless the unit is stated.

    Series are compared with the built-in US market where the dates overlap. A `risk_free` column
    that matches US bills as a yearly rate is converted, and one far above them gets a warning. So
    does a return that follows US stocks but earns a point a year less or is dated a period off, and
    an `Adj Close` that always equals `Close`.

    A date stands for the calendar period that contains it, so 2020-03-01 is March. A first or last
    row dated partway through its period is dropped. Weekly data and duplicate dates are refused. In
    daily data, up to 14 days between rows count as a market closure, and a few rows with no values
    as holidays. A long table of `date, series, value` is read as one column for each series; if it
    has several columns of values, a layout's `filter` must choose its rows.

    Two files with the same series are spliced if they agree wherever they overlap, and refused if
    not. FRED-MD, Shiller and Goyal-Welch give way to any other file, and each gives way to those
    after it in that list. A file whose name starts with "synthetic" marks every result built on it
    as synthetic.

    In any table, an ambiguous date or number is read like the other cells of its column. If they do
    not settle it, these rules apply.

    - `01/02/2020` is refused, unless one reading puts every date of a series on the first of a
      month. `01.02.2020` is day-first.
    - `1,234` and `1.234` follow the file's other columns. Failing that, the point is the decimal
      mark, except that a file with semicolons, or with tabs and dotted dates, is refused.
    - A two-digit year is the latest that is at most ten years ahead.
    - A date that moved by a day when it was saved in UTC is moved back if the times or the calendar
      show it. Otherwise a layout's `time_zone` settles it.

    A needed column is refused if it has text or an Excel error, two currency signs, or percent
    signs on only some cells. A row with more cells than the header, or a stray quotation mark, is
    always refused. A file may have 250 MB (a workbook 500 MB unpacked), and a table 3,000,000 rows,
    2,000 columns and 30,000,000 cells, counted up to its furthest cell.

    Parameters
    ----------
    paths : CSV, TSV or Excel files. The plainest has `date, stock_return, risk_free`; French,
        Goyal-Welch, Shiller, FRED, FRED-MD and the vacancy series are read as published. A dated
        DataFrame or Series may stand in place of any file, and is read by the same rules.
    layout : a TOML file, or the same as a dictionary, for what a file does not make clear.

    Returns
    -------
    A market whose `table` has returns as simple decimals per period, with an `audit` of how the
    files were read.
    """
    if not (files := each_path(paths)):
        raise InputError("no market file was given")
    books = [_open(files, position, layout) for position in range(len(files))]
    books = [[filtered(table) for table in book] for book in books]
    check_filter([table for book in books for table in book])
    books = [[widened(table) for table in book] for book in books]
    sources = [_read_sheets(tables) for tables in _share_columns(books)]
    names = [source.table.name for source in sources]
    check_used(sources, unapplied(layout, names, "market"))
    return join(sources)


def read_returns(
    path: PathLike, columns: str | Iterable[str] | None = None, layout: Layout = None
) -> Market:
    """Read a table in which every column is a series of returns.

    Parameters
    ----------
    path : a CSV, TSV or Excel file with dates.
    columns : the headings to read. The default is every one that holds returns.
    layout : as for `read_market`.

    Returns
    -------
    A market whose `table` has each series under its own heading, as simple decimals per period.
    """
    table = filtered(read_table(path, series_settings(layout, path, "market", SETTINGS)))
    check_filter([table])
    headings = [columns] if isinstance(columns, str) else columns
    source = read_return_columns(recognise(widened(table)).table, headings or None)
    source.table.note("layout", "A table of return series.")
    renamed = [name for name in table.settings.get("columns", ()) if name != "date"]
    idle = [f"{name} under [columns], since returns keep their headings" for name in renamed]
    check_used([source], [*unapplied(layout, [path], "market"), *idle])
    market = join([source], derived=False)
    if not headings:
        market.audit.warnings += [
            Caution("series_left_out", f"Left out: {why}.") for why in source.refusals.values()
        ]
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
    return join([_source(recognise(widened(_frame_table(market, "the table"))))])


def sample_market() -> Market:
    """Actual monthly US stock and bill returns, 1949 to 2017, as shipped with linearmodels.

    The returns are simple decimals, and are not adjusted for inflation.

    Examples
    --------
    >>> quarterly = data.sample_market().at("Q").select(["stock_return", "risk_free"], start=1990)
    """
    table = from_frame(reference.french(), "linearmodels' French data")
    market = join([_source(recognise(table))])
    first, last = market.table.index[[0, -1]]
    market.audit.warn(
        "built_in_market",
        f"No market file was given, so these are Kenneth French's US stock and bill returns from "
        f"{first} to {last}, as shipped in linearmodels.",
    )
    return market


def _open(files: Sequence[PathLike | Pandas], position: int, layout: Layout) -> list[RawTable]:
    file = files[position]
    if not isinstance(file, pd.DataFrame | pd.Series):
        return read_tables(file, series_settings(layout, file, "market", SETTINGS), files)
    table = _frame_table(file, f"table {position + 1}")
    settings = series_settings(layout, table.name, "market", SETTINGS)
    return [dataclasses.replace(table, settings=settings)]


def _frame_table(frame: Pandas, name: str) -> RawTable:
    unnamed = isinstance(frame, pd.Series) and frame.name is None
    return from_frame(frame.rename("return") if unnamed else frame, name)


def _source(profile: Profile) -> Source:
    source = read_source(profile)
    source.table.note("layout", f"{profile.title}.")
    derive.within_file(source, profile)
    if not profile.rank:
        reference.check_returns(source)
    return source


def _share_columns(books: list[list[RawTable]]) -> list[list[RawTable]]:
    """Apply each line of `[columns]` to the files that have its heading, if any has."""

    def own(table: RawTable) -> RawTable:
        columns = {
            name: heading
            for name, heading in table.settings.get("columns", {}).items()
            if table.find(str(heading)) or not any(t.find(str(heading)) for t in tables)
        }
        return dataclasses.replace(table, settings={**table.settings, "columns": columns})

    tables = [table for book in books for table in book]
    return [[own(table) for table in book] for book in books]


def _read_sheets(tables: Sequence[RawTable]) -> Source:
    """One file. Of a workbook's sheets, the one that holds most of the known series is read."""
    main, *rest = sorted(map(recognise, tables), key=_holdings, reverse=True)
    source = _source(main)
    if main.rank:
        sheets = [_source(profile) for profile in rest if profile.title == main.title]
        _attach(source, sheets)
    elif rest:
        names = listing([repr(profile.table.sheet) for profile in rest])
        sentence = f"sheet {main.table.sheet!r} is read, and not {names}; a layout's sheet chooses."
        source.table.note("assumed", f"Only {sentence}")
        if len(rest[0].table) >= 12:
            source.table.audit.warn("part_of_file_used", f"{source.table.name}: only {sentence}")
    return source


def _holdings(profile: Profile) -> tuple[bool, int, int]:
    named = profile.table.settings.get("columns", {})
    return bool(profile.rank), len({*profile.columns, *named}), len(profile.table)


def _attach(source: Source, sheets: Sequence[Source]) -> None:
    """Keep a publisher's own quarterly and annual figures beside the monthly ones."""
    own = frequency_of(source.periods)
    for sheet in sorted(sheets, key=lambda sheet: -len(sheet.periods)):
        frequency = frequency_of(sheet.periods)
        if coarsest(frequency, own) == own:
            continue
        source.table.note("layout", f"Sheet {sheet.table.sheet!r} serves its own frequency.")
        for columns, lower in ((source.named, sheet.named), (source.written, sheet.written)):
            for name, column in lower.items():
                if name not in columns:
                    columns[name] = column
                elif not column.faults:
                    coarser = {**columns[name].coarser, frequency: column.values}
                    columns[name] = dataclasses.replace(columns[name], coarser=coarser)
                source.refusals.pop(name, None)
