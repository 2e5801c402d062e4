"""Which of a file's columns play which part, as market data or as a table of returns."""

import dataclasses
import re
from collections.abc import Iterable

import numpy as np

from stratalloc._errors import InputError, unknown
from stratalloc.data._market import units
from stratalloc.data._market.column import GUESSED
from stratalloc.data._market.conversion import RISKY, convert_column, usual_unit
from stratalloc.data._market.publishers import NAMES, Profile
from stratalloc.data._market.source import Source, read_columns
from stratalloc.data._tables import RawTable, simplify

_ESSENTIAL = ("stock_return", "excess_return", "risk_free")
_NOT_STOCKS = {"bond", "bonds", "treasury", "yield", "spread", "growth", "inflation", "rate"}
_CASH = re.compile(r"rf|rfree|risk ?free( rate| return)?|cash( return)?|t ?bills?( return)?")


def read_source(profile: Profile) -> Source:
    """A market file: its known columns converted, and the others as written."""
    source = read_columns(profile.table, profile.kinds)
    table, wanted = source.table, dict(profile.columns)
    for name, heading in table.settings.get("columns", {}).items():
        if name != "date":
            if name not in NAMES:
                raise InputError(f"layout: {unknown('market column', name, ['date', *NAMES])}")
            column = table.require(heading)
            wanted = {n: found for n, found in wanted.items() if found[0] != column}
            wanted[name] = (column, None)
    factors = [h for h, kind in profile.kinds.items() if kind == "factor" and h in source.written]
    taken = {heading for heading, _ in wanted.values()}
    wanted |= {heading: (heading, None) for heading in factors if heading not in taken}
    spare = [heading for heading in source.written if heading not in taken]
    if len(spare) == 1 and set(wanted) <= {"risk_free", "inflation", "bill_yield", "cpi"}:
        _guess_stocks(source, spare[0], wanted)
    risky = [heading for name, (heading, _) in wanted.items() if name in (*RISKY, *factors)]
    others = usual_unit(source, risky)

    for name, (heading, unit) in wanted.items():
        essential = name in _ESSENTIAL or len(table.columns) == 2
        try:
            role = "stock_return" if name in factors else name
            column = convert_column(source, name, role, heading, unit, others)
            if essential and column.faults:
                raise InputError(next(iter(column.faults.values())))
        except InputError as error:
            if essential and (heading not in source.written or source.written[heading].faults):
                raise
            if name in ("stock_return", "risk_free") and heading not in spare:
                raise
            source.refusals[name] = str(error)
        else:
            guessed = heading in spare and name in RISKY
            source.named[name] = dataclasses.replace(
                column, rank=GUESSED if guessed else profile.rank
            )
    for column in source.named.values():
        if column.kind == "return" and column.heading in source.written:
            written = source.written[column.heading]
            scale = (written.values / column.values).median()
            kind = {1: "return", 100: "percent return"}.get(np.round(scale, 6), "level")
            source.written[column.heading] = dataclasses.replace(written, kind=kind)
    _name_bond(source, profile)
    return source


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
            if column.faults:
                raise InputError(next(iter(column.faults.values())))
            source.named[heading] = column
        except InputError as error:
            if asked:
                raise
            source.refusals[heading] = str(error)
    source.written = {heading: source.written[heading] for heading in source.named}
    return source


def _guess_stocks(source: Source, heading: str, wanted: dict[str, tuple[str, str | None]]) -> None:
    """A lone column of no known name serves as the stock return if it behaves like one."""
    values, words = source.written[heading].values, set(simplify(heading).split())
    swings = values.min() < 0 < values.max() and not units.persists(values)
    if (swings or units.is_level(values)) and not words & _NOT_STOCKS:
        wanted["excess_return" if "excess" in words else "stock_return"] = (heading, None)


def _name_bond(source: Source, profile: Profile) -> None:
    years = source.table.settings.get("bond_maturity")
    if years is not None and (type(years) not in (int, float) or not 0 < years <= 100):
        raise InputError(f"layout: bond_maturity must be a number of years, not {years!r}")
    words, usual = profile.bond or (f"the bond in {source.table.name}", None)
    for name in {"bond_return", "bond_yield"} & set(source.named):
        source.named[name] = dataclasses.replace(source.named[name], bond=(words, years or usual))
