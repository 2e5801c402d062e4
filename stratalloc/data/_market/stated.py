"""What a layout says about a market file's columns, and the check that all of it was used."""

from collections.abc import Collection, Mapping, Sequence

from stratalloc._errors import InputError, unknown
from stratalloc.data._market.kinds import KINDS
from stratalloc.data._market.source import Source
from stratalloc.data._market.units import UNITS
from stratalloc.data._tables import RawTable, simplify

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


def check_used(sources: Sequence[Source]) -> None:
    """Refuse a line of the layout that names no column, since it would do nothing."""
    known = [name for s in sources for name in (*s.named, *s.refusals, *s.table.columns)]
    known += [name for s in sources for column in s.named.values() for name in column.inputs]
    if {"stock_return", "excess_return"} & set(known):  # [kinds] can turn one into the other
        known += ["stock_return", "excess_return"]
    for source in sources:
        for setting in ("units", "kinds"):
            stated = source.table.settings.get(setting, {})
            for key in stated if isinstance(stated, Mapping) else ():
                if simplify(key) not in map(simplify, known):
                    raise InputError(f"layout: [{setting}] has an {unknown('column', key, known)}")
    bonds = any({"bond_return", "bond_yield"} & {*s.named, *s.refusals} for s in sources)
    if not bonds and any("bond_maturity" in source.table.settings for source in sources):
        raise InputError("layout: bond_maturity is set, but no file has a bond's return or yield")
