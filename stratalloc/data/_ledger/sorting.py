"""What each file or sheet is: statements, dated entries, a table of funds, or none of these."""

from collections.abc import Sequence

import pandas as pd

from stratalloc._errors import InputError
from stratalloc._storage import PathLike
from stratalloc.data._ledger import names
from stratalloc.data._ledger.checks import SNAPSHOT
from stratalloc.data._ledger.findings import Findings
from stratalloc.data._ledger.layout import ledger_settings
from stratalloc.data._ledger.source import Roster, Source
from stratalloc.data._ledger.statements import is_statement
from stratalloc.data._tables import Layout, read_tables
from stratalloc.data._tables.dates import is_date

_MONEY = ("amount", "commitment", "contribution", "distribution", "nav", "uncalled")
_FACTS = ("commitment", "uncalled", "strategy", "vintage", "inception")
_PRINTED = (
    "this is a printed report, with its headings broken over several rows; put them on one row "
    "(as a single snapshot, it then supports a forecast only)"
)


def open_sources(
    path: PathLike, layout: Layout, roster: Roster, among: Sequence[PathLike] = ()
) -> list[Source]:
    """A file's tables, without the sheets of a workbook that are no part of a ledger."""
    tables = read_tables(path, ledger_settings(layout, path), among=among)
    sources = [Source(table, roster) for table in tables]
    useful = [s for s in sources if _is_dated(s) or (s.has("fund") and s.has(*_MONEY, *_FACTS))]
    if not useful:
        return [max(sources, key=lambda source: source.table.cells.size)]
    for source in sources:
        if not any(source is other for other in useful):
            useful[0].table.note(
                "dropped", f"Sheet {source.table.sheet!r} is not part of a ledger."
            )
    return useful


def looks_like_ledger(path: PathLike, layout: Layout = None) -> bool:
    """Whether a file has the columns of a ledger or of one of its parts, usable or not."""
    try:
        sources = open_sources(path, layout, Roster())
    except InputError:
        return False
    return any(
        source.has("commitment", "contribution", "uncalled")
        or (source.has("amount", "nav") and source.has("fund", "type"))
        or _is_printed_report(source)
        for source in sources
    )


def _is_dated(source: Source) -> bool:
    return source.dated and source.has(*_MONEY)


def _is_printed_report(source: Source) -> bool:
    """Whether a ledger's headings are there, but broken over several rows."""
    table = source.table
    top = [*table.above[-6:-1], *table.cells.head(6).to_numpy()]
    words = {word for row in top for cell in row for word in names.plain(cell).split()}
    return not source.has("date") and len(words & names.REPORT_WORDS) >= 3


def sort_sources(
    sources: Sequence[Source], found: Findings
) -> tuple[list[Source], list[Source], list[Source]]:
    """Filter the tables, and part them into statements, dated entries and tables of funds."""
    tabled = [source for source in sources if _is_dated(source)]
    if all(len(source.distinct(source.column("date"))) == 1 for source in tabled):
        for source in sources:
            if source.has("nav", "total_value") and not source.dated:
                source.find_date()
        dates = [source.stated_date for source in sources if source.stated_date is not None]
        if len(dates) == 1 and not tabled:
            found.forecast_only(f"this is a report for {dates[0]:%Y-%m-%d} only, and {SNAPSHOT}")
        elif not dates and not tabled:
            _assume_date([source for source in sources if _lists_positions(source)], found)
    reported: list[Source] = []
    dated: list[Source] = []
    listed: list[Source] = []
    for source in sources:
        source.apply_filter()
        if _is_printed_report(source) and not source.has("contribution"):
            raise source.table.error(_PRINTED)
        if _is_dated(source):
            source.may_hold_totals = is_statement(source)
            (reported if source.may_hold_totals else dated).append(source)
        elif _lists_funds(source):
            listed.append(source)
        else:
            raise _misfit(source)
    if not reported and not dated:
        if listed[0].has("contribution") and listed[0].has("nav", "total_value"):
            raise listed[0].missing("date")
        if listed[0].has("contribution"):
            raise listed[0].missing("nav")
        if listed[0].has("nav", "total_value"):
            raise listed[0].missing("contribution")
        raise found.error("this is a table of funds; give it with the files of flows and NAVs")
    for table in (source.table for source in listed if source.has("nav", "total_value")):
        where = "" if table.sheet is None else f" in sheet {table.sheet!r}"
        table.note("dropped", f"The values{where} have no date, so they are not used.")
    return reported, dated, listed


def _lists_funds(source: Source) -> bool:
    return source.has("fund") and (source.filtered or source.has(*_FACTS))


def _lists_positions(source: Source) -> bool:
    if not (source.has("fund") and source.has("nav", "total_value")):
        return False
    once_each = 2 * len(source.distinct(source.column("fund"))) > len(source.table)
    return once_each and source.has("contribution", "uncalled")


def _assume_date(statements: Sequence[Source], found: Findings) -> None:
    if not statements:
        return
    date = (pd.Timestamp.today().to_period("Q") - 1).end_time.normalize()
    for source in statements:
        source.stated_date = date
    found.forecast_only(f"no column gives the date of each row, and {SNAPSHOT}")
    sentence = (
        f"The statement has no date, so it is taken to be for {date:%Y-%m-%d}, the last "
        "quarter-end. To change that, put the date in a column, the title or the file's name."
    )
    found.note("assumed", sentence, warn="undated_data")


def _misfit(source: Source) -> InputError:
    table = source.table
    if sum(map(is_date, table.columns)) > 2:
        return table.error("the dates run across the columns; put each date on a row of its own")
    if source.has("date"):
        return source.missing("nav or amount")
    return source.missing("date")
