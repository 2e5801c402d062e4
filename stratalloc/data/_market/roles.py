"""Which of a file's columns play which part, as market data or as a table of returns."""

import dataclasses
import re
from collections.abc import Iterable

from stratalloc._errors import InputError, unknown
from stratalloc.data._market import units
from stratalloc.data._market.column import GUESSED, Column
from stratalloc.data._market.conversion import RISKY, convert_column, usual_unit
from stratalloc.data._market.publishers import NAMES, Headings, Profile
from stratalloc.data._market.source import Source, read_columns
from stratalloc.data._tables import RawTable, simplify

_ESSENTIAL = ("stock_return", "risk_free")
_NOT_STOCKS = {"bond", "bonds", "treasury", "yield", "spread", "growth", "inflation", "rate"}
_CASH = re.compile(r"rf|rfree|risk ?free( rate| return)?|cash( return)?|t ?bills?( return)?")


def read_source(profile: Profile) -> Source:
    """A market file: its known columns converted, and the others as written."""
    source = read_columns(profile.table, profile.kinds)
    wanted = _with_layout(source.table, profile.columns)
    taken = {heading for heading, _ in wanted.values()}
    spare = [heading for heading in source.written if heading not in taken]
    factors = [heading for heading in spare if profile.kinds.get(heading) == "factor"]
    wanted |= {heading: (heading, None) for heading in factors}
    guessed = None
    if len(spare) == 1 and set(wanted) <= {"risk_free", "inflation", "bill_yield", "cpi"}:
        guessed = _lone_role(source.written[spare[0]])
        wanted |= {guessed: (spare[0], None)} if guessed else {}
    others = usual_unit(source, [wanted[name][0] for name in (*RISKY, *factors) if name in wanted])

    for name, (heading, unit) in wanted.items():
        # Trouble in any other column waits until a model asks for it.
        essential = name != guessed and (name in _ESSENTIAL or len(source.table.columns) == 2)
        try:
            role = "stock_return" if name in factors else name
            column = convert_column(source, name, role, heading, unit, others)
        except InputError as error:
            if essential:
                raise
            source.refusals[name] = str(error)
            continue
        if essential or name == "excess_return":
            _refuse_faults(column)
        rank = GUESSED if name == guessed else profile.rank
        source.named[name] = dataclasses.replace(column, rank=rank)
    _name_bond(source, profile)
    return source


def _with_layout(table: RawTable, found: Headings) -> dict[str, tuple[str, str | None]]:
    """The recognised headings, overruled by those that a layout names."""
    wanted = dict(found)
    for name, heading in table.settings.get("columns", {}).items():
        if name != "date":
            if name not in NAMES:
                raise InputError(f"layout: {unknown('market column', name, ['date', *NAMES])}")
            column = table.require(heading)
            wanted = {other: pair for other, pair in wanted.items() if pair[0] != column}
            wanted[name] = (column, None)
    return wanted


def _refuse_faults(column: Column) -> None:
    for message in column.faults.values():
        raise InputError(message)


def read_return_columns(table: RawTable, headings: Iterable[str] | None) -> Source:
    """A table of return series: those asked for must be readable, and others may be refused."""
    source = read_columns(table, {})
    asked = None if headings is None else [source.table.require(name) for name in headings]
    cash = [heading for heading in source.written if _CASH.fullmatch(simplify(heading))]
    others = usual_unit(source, [heading for heading in source.written if heading not in cash])
    for heading in asked or list(source.written):
        try:
            role = "risk_free" if heading in cash else "stock_return"
            column = convert_column(source, heading, role, heading, None, others)
        except InputError as error:
            if asked:
                raise
            source.refusals[heading] = str(error)
            continue
        _refuse_faults(column)
        source.named[heading] = column
    source.written = {heading: source.written[heading] for heading in source.named}
    return source


def _lone_role(column: Column) -> str | None:
    """A lone column of no known name serves as the stock return if it behaves like one."""
    words = set(simplify(column.heading).split())
    if words & _NOT_STOCKS or not (units.swings(column.values) or units.is_level(column.values)):
        return None
    return "excess_return" if "excess" in words else "stock_return"


def _name_bond(source: Source, profile: Profile) -> None:
    years = source.table.settings.get("bond_maturity")
    if years is not None and (type(years) not in (int, float) or not 0 < years <= 100):
        raise InputError(f"layout: bond_maturity must be a number of years, not {years!r}")
    words, usual = profile.bond or (f"the bond in {source.table.name}", None)
    for name in {"bond_return", "bond_yield"} & set(source.named):
        source.named[name] = dataclasses.replace(source.named[name], bond=(words, years or usual))
