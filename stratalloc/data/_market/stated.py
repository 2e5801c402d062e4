"""What a layout says about a market file's columns, and the check that all of it was used."""

from collections.abc import Collection, Mapping, Sequence

from stratalloc._errors import InputError, unknown
from stratalloc._text import simplify
from stratalloc.data._market.kinds import KINDS
from stratalloc.data._market.source import Source
from stratalloc.data._market.units import UNITS
from stratalloc.data._tables import RawTable
from stratalloc.data._tables.table import listing

SETTINGS = ("units", "kinds", "frequency", "bond_maturity")


def stated_unit(table: RawTable, name: str, heading: str, open_to_all: bool = False) -> str | None:
    """A column's unit. One given for the whole file applies only if it is `open_to_all`."""
    stated = table.settings.get("units", {})
    if isinstance(stated, str):
        stated = {name: stated} if open_to_all else {}
    return _look_up(table, "unit", stated, UNITS, name, heading)


def stated_kind(table: RawTable, name: str, heading: str) -> str | None:
    return _look_up(table, "kind", table.settings.get("kinds", {}), KINDS, name, heading)


def _look_up(
    table: RawTable, what: str, stated: object, choices: Collection[str], *names: str
) -> str | None:
    if not isinstance(stated, Mapping):
        raise InputError(
            f'layout: {what}s must be a table of column = "{what}" lines, not {stated!r}'
        )
    for key, value in stated.items():
        if not isinstance(value, str) or value not in choices:
            raise InputError(f"layout: {unknown(what, value, choices)}")
        # A key that is exactly one heading does not also stand for another that is spelt like it.
        if key in names or (key not in table.columns and simplify(key) in map(simplify, names)):
            return value
    return None


def check_filter(tables: Sequence[RawTable]) -> None:
    """Refuse a line of `[filter]` whose column no table has."""
    for table in tables:
        for heading in table.settings.get("filter", ()):
            if not any(other.find(str(heading)) for other in tables):
                raise table.error(
                    f"no column {heading!r}, as [filter] in the layout expects; it has "
                    f"{listing(table.columns, 20)}"
                )


def check_used(sources: Sequence[Source], unapplied: Sequence[str]) -> None:
    """Refuse a unit or kind for a column that no file has, and warn of any other idle setting."""
    known = [name for s in sources for name in (*s.named, *s.refusals, *s.table.columns)]
    known += [name for s in sources for column in s.named.values() for name in column.inputs]
    if {"stock_return", "excess_return"} & set(known):  # [kinds] can turn one into the other
        known += ["stock_return", "excess_return"]
    tables = [source.table for source in sources]
    for table in tables:
        for setting in ("units", "kinds"):
            stated = table.settings.get(setting, {})
            for key in stated if isinstance(stated, Mapping) else ():
                if simplify(key) not in map(simplify, known):
                    raise InputError(f"layout: [{setting}] has an {unknown('column', key, known)}")
    text = any(table.row_word == "line" for table in tables)
    needs = {
        "sheet": (any(table.sheet for table in tables), "no file is a workbook"),
        "encoding": (text, "no file is text"),
        "separator": (text, "no file is text"),
        "header_row": (any(table.above for table in tables), "no file was given"),
        "bond_maturity": ({"bond_return", "bond_yield"} & set(known), "no file has a bond"),
    }
    idle = [
        f"{key}, since {why}"
        for key, (met, why) in needs.items()
        if not met and any(key in table.settings for table in tables)
    ]
    for part in (*unapplied, *idle):
        tables[0].audit.warn("layout_unused", f"Part of the layout is not used: {part}.")
