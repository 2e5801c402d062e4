"""Which of a file's columns play which part, as market data or as a table of returns."""

import dataclasses
from collections.abc import Iterable

from stratalloc._errors import InputError, unknown
from stratalloc._text import simplify
from stratalloc.data._market import kinds, units
from stratalloc.data._market.column import GUESSED, Column
from stratalloc.data._market.conversion import RISKY, convert_column, usual_unit
from stratalloc.data._market.publishers import NAMES, Profile
from stratalloc.data._market.source import Source, read_columns
from stratalloc.data._market.stated import stated_kind, stated_unit
from stratalloc.data._tables import RawTable

_ESSENTIAL = ("stock_return", "risk_free")
_NOT_STOCKS = {"bond", "bonds", "treasury", "yield", "spread", "growth", "inflation", "rate"}
_OWN_BILL = -0.5  # the rank of a user's own bill, which comes before one given along with factors

Wanted = dict[str, tuple[str, str | None]]


def read_source(profile: Profile) -> Source:
    """A market file: its known columns and its returns converted, and the others as written."""
    source = read_columns(profile.table, profile.over_time)
    wanted = _with_layout(source.table, dict(profile.columns))
    ranks: dict[str, float] = {}
    if "risk_free" not in wanted and (bill := _bill(source, _spare(source, wanted))):
        wanted["risk_free"], ranks["risk_free"] = (bill, None), _OWN_BILL
    spare = _spare(source, wanted)
    found = _kinds(source, profile, spare)
    lone = len(spare) == 1 and set(wanted) <= {"risk_free", "inflation", "bill_yield", "cpi"}
    if lone and (guessed := _lone_role(source, spare[0], found[spare[0]])):
        wanted[guessed], ranks[guessed] = (spare[0], None), GUESSED
        source.guess = (guessed, spare[0])
    own = [heading for heading in spare if found[heading] in kinds.RETURNS and not profile.rank]
    others = usual_unit(source, [*(wanted[name][0] for name in RISKY if name in wanted), *own])

    for name, (heading, unit) in wanted.items():
        rank = ranks.get(name, profile.rank)
        # Trouble in any other column waits until a model asks for it.
        essential = rank != GUESSED and (name in _ESSENTIAL or len(source.table.columns) == 2)
        try:
            column = convert_column(source, name, name, heading, unit, others)
        except InputError as error:
            if essential:
                raise
            source.refusals[name] = str(error)
            continue
        if essential or name == "excess_return":
            _refuse_faults(column)
        kind = stated_kind(source.table, name, heading) or kinds.of_fixed(name)
        source.named[name] = dataclasses.replace(column, rank=rank, kind=kind)
    for heading in spare:
        _keep(source, heading, found[heading], heading in own, others)
    _name_bond(source, profile)
    return source


def _spare(source: Source, wanted: Wanted) -> list[str]:
    taken = {heading for heading, _ in wanted.values()}
    return [heading for heading in source.written if heading not in taken]


def _with_layout(table: RawTable, wanted: Wanted) -> Wanted:
    """The recognised headings, overruled by the columns and kinds that a layout names."""
    for name, heading in table.settings.get("columns", {}).items():
        if name != "date":
            if name not in NAMES:
                raise InputError(f"layout: {unknown('market column', name, ['date', *NAMES])}")
            column = table.require(heading)
            wanted = {other: pair for other, pair in wanted.items() if pair[0] != column}
            wanted[name] = (column, None)
    for name, (heading, _) in list(wanted.items()):
        kind, usual = stated_kind(table, name, heading), kinds.of_fixed(name)
        if kind in (None, usual) or (name == "bond_return" and kind in kinds.RETURNS):
            continue
        if (name, kind) == ("total_return_index", kinds.TOTAL):
            continue
        pair = wanted.pop(name)
        if name in ("stock_return", "excess_return") and kind in (kinds.TOTAL, kinds.EXCESS):
            wanted["stock_return" if kind == kinds.TOTAL else "excess_return"] = pair
        elif heading in NAMES:
            raise table.error(f"cannot be of the kind {kind!r}; rename it", column=heading)
    return wanted


def _bill(source: Source, spare: list[str]) -> str | None:
    """The one column that is headed as bills or cash."""
    cash = [h for h in spare if kinds.is_cash(h) and not stated_kind(source.table, h, h)]
    return cash[0] if len(cash) == 1 else None


def _kinds(source: Source, profile: Profile, spare: list[str]) -> dict[str, str]:
    """The layout's word on each column comes first, then the publisher's, then the evidence."""
    table, found = source.table, {}
    for heading in spare:
        kind = stated_kind(table, heading, heading) or profile.kinds.get(heading)
        unit = stated_unit(table, heading, heading, open_to_all=True)
        if not kind and unit in ("level", "gross") and not kinds.is_signal(heading):
            kind = kinds.of_return(heading)
        if kind := kind or profile.other_kind:
            found[heading] = kind
    columns = {heading: column.values for heading, column in source.written.items()}
    unsettled = {heading: columns.pop(heading) for heading in spare if heading not in found}
    return found | (kinds.classify(unsettled, columns) if unsettled else {})


def _keep(source: Source, heading: str, kind: str, is_return: bool, others: str | None) -> None:
    """File a column of no fixed name under its own heading, in decimals if it holds returns."""
    doubt = ""
    if not kind:
        doubt = f"{source.table.name}: {heading!r} may be an asset or a predictor"
    if is_return or stated_unit(source.table, heading, heading):
        role = "stock_return" if kind in kinds.RETURNS else "predictor"
        try:
            column = convert_column(source, heading, role, heading, None, others)
            source.named[heading] = dataclasses.replace(
                column, kind=kind or kinds.PREDICTOR, doubt=doubt
            )
        except InputError as error:
            doubt = str(error)
    source.written[heading] = dataclasses.replace(
        source.written[heading], kind=kind or kinds.PREDICTOR, doubt=doubt
    )


def _refuse_faults(column: Column) -> None:
    for message in column.faults.values():
        raise InputError(message)


def read_return_columns(table: RawTable, headings: Iterable[str] | None) -> Source:
    """A table of return series: those asked for must be readable, and others may be refused."""
    source = read_columns(table, {})
    asked = None if headings is None else [source.table.require(name) for name in headings]
    cash = [heading for heading in source.written if kinds.is_cash(heading)]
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
        usual = kinds.of_fixed(heading) if heading in NAMES else kinds.of_return(heading)
        kind = stated_kind(table, heading, heading) or usual
        source.named[heading] = dataclasses.replace(column, kind=kind)
    source.written = {heading: source.written[heading] for heading in source.named}
    return source


def _lone_role(source: Source, heading: str, kind: str) -> str | None:
    """A lone column of no known name serves as the stock return if it behaves like one."""
    values = source.written[heading].values
    ruled_out = stated_kind(source.table, heading, heading) in (kinds.PREDICTOR, kinds.LEVEL)
    if ruled_out or set(simplify(heading).split()) & _NOT_STOCKS:
        return None
    if not (kind in kinds.RETURNS or units.swings(values) or units.is_level(values)):
        return None
    return "excess_return" if kind in (kinds.EXCESS, kinds.LONG_SHORT) else "stock_return"


def _name_bond(source: Source, profile: Profile) -> None:
    years = source.table.settings.get("bond_maturity")
    if years is not None and (type(years) not in (int, float) or not 0 < years <= 100):
        raise InputError(f"layout: bond_maturity must be a number of years, not {years!r}")
    words, usual = profile.bond or (f"the bond in {source.table.name}", None)
    for name in {"bond_return", "bond_yield"} & set(source.named):
        column = source.named[name]
        averaged = name == "bond_yield" and profile.averaged_yields
        bond = (words, years or usual)
        source.named[name] = dataclasses.replace(column, bond=bond, averaged=averaged)
