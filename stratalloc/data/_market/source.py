"""One table to dated columns in known units."""

import dataclasses
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from stratalloc._errors import InputError, unknown
from stratalloc.data._market import units
from stratalloc.data._market.column import Column
from stratalloc.data._market.publishers import NAMES, Profile
from stratalloc.data._tables import RawTable, simplify
from stratalloc.data._tables.series import dated

RISKY = ("stock_return", "excess_return", "bond_return")
_RATES = ("risk_free", "inflation")
_POSITIVE = ("cpi", "price", "total_return_index", "labor_force")
_ESSENTIAL = ("stock_return", "excess_return", "risk_free")
_CASH = re.compile(r"rf|rfree|risk ?free( rate| return)?|cash( return)?|t ?bills?( return)?")


@dataclass
class Source:
    """A table's columns under their fixed names and as written, and why any cannot be used."""

    table: RawTable
    periods: pd.PeriodIndex
    named: dict[str, Column] = field(default_factory=dict)
    written: dict[str, Column] = field(default_factory=dict)
    refusals: dict[str, str] = field(default_factory=dict)
    percent_signs: set[str] = field(default_factory=set)


def read_columns(table: RawTable, kinds: Mapping[str, str]) -> Source:
    """Every numeric column as written. A bad cell is kept as a fault, for whoever needs it."""
    table, periods, keys = dated(table)
    source = Source(table, periods)
    for heading in (heading for heading in table.columns if heading not in keys):
        faults = {}
        try:
            values = table.numbers(heading)
        except InputError as error:
            values, faults = _salvage(table, heading, periods)
            if not faults:
                source.refusals[heading] = str(error)
                continue
        if values.isna().all():
            source.refusals[heading] = str(table.error("has no values", column=heading))
            continue
        if values.attrs["percent"]:
            source.percent_signs.add(heading)
        series = pd.Series(values.to_numpy(), periods)
        kind = kinds.get(heading) or _kind(heading, series)
        source.written[heading] = Column(series, table.name, heading, kind, faults=faults)
    return source


def _kind(heading: str, values: pd.Series) -> str:
    if not re.search(r"\b(returns?|ret)\b", simplify(heading)) or units.is_level(values):
        return "level"
    return "percent return" if units.evident_unit(values) == "percent" else "return"


def _salvage(
    table: RawTable, heading: str, periods: pd.PeriodIndex
) -> tuple[pd.Series, dict[pd.Period, str]]:
    """The numbers of a column that holds a little text, and a message for each cell of it."""
    words = table.words(heading)
    if words.any() and words.mean() < 0.5:
        try:
            values = table.rows(~words).numbers(heading).reindex(table.cells.index)
        except InputError:
            return words, {}
        lines = table.cells.index[words]
        errors = [str(table.error("is not a number", line, heading)) for line in lines]
        return values, dict(zip(periods[words], errors, strict=True))
    return words, {}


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
    others = _usual_unit(source, risky)

    for name, (heading, unit) in wanted.items():
        essential = name in _ESSENTIAL or len(table.columns) == 2
        try:
            role = "stock_return" if name in factors else name
            column = _convert(source, name, role, heading, unit, others)
            if essential and column.faults:
                raise InputError(next(iter(column.faults.values())))
        except InputError as error:
            if essential and (heading not in source.written or source.written[heading].faults):
                raise
            if name in ("stock_return", "risk_free") and heading not in spare:
                raise
            source.refusals[name] = str(error)
        else:
            guessed = heading in spare and name == "stock_return"
            source.named[name] = dataclasses.replace(column, rank=9 if guessed else profile.rank)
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
    others = _usual_unit(source, [heading for heading in source.written if heading not in cash])
    for heading in asked or list(source.written):
        try:
            role = "risk_free" if heading in cash else "stock_return"
            column = _convert(source, heading, role, heading, None, others)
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
    values = source.written[heading].values
    if units.is_level(values) or (values.min() < 0 < values.max() and not units.persists(values)):
        wanted["stock_return"] = (heading, None)


def _stated_unit(table: RawTable, name: str, heading: str, role: str) -> str | None:
    stated = table.settings.get("units", {})
    if isinstance(stated, str):
        stated = {} if role in (*_POSITIVE, "dividend", "recession") else {name: stated}
    if not isinstance(stated, Mapping):
        raise InputError(f'layout: units must be a table of column = "unit" lines, not {stated!r}')
    for key, unit in stated.items():
        if not isinstance(unit, str) or unit not in units.UNITS:
            raise InputError(f"layout: {unknown('unit', unit, units.UNITS)}")
        if simplify(key) in (simplify(name), simplify(heading)):
            return unit
    return None


def _usual_unit(source: Source, headings: Iterable[str]) -> str | None:
    """The unit on which the file's risky returns agree, as far as they show one."""
    evident = {
        "percent" if heading in source.percent_signs else units.evident_unit(column.values)
        for heading in headings
        if (column := source.written.get(heading))
    } - {None}
    return evident.pop() if len(evident) == 1 else None


def _infer(role: str, heading: str, values: pd.Series, others: str | None) -> tuple[str, str]:
    marked = re.search(r"%|\bpercent\b|\bpct\b", heading.lower().replace("_", " "))
    if role in _RATES:
        return units.rate_unit(values, "percent" if marked else others)
    if role in RISKY:
        return units.return_unit(values, "percent" if marked else others), ""
    if role in ("bill_yield", "bond_yield"):
        return "percent" if marked and values.max() > 0.2 else units.yield_unit(values), ""
    return units.ratio_unit(values) if role in ("dividend_price", "vacancy_rate") else "level", ""


def _convert(
    source: Source, name: str, role: str, heading: str, unit: str | None, others: str | None
) -> Column:
    """The column under `heading`, in the units of the fixed name `role`."""
    table = source.table
    if heading not in source.written:
        raise InputError(source.refusals.get(heading) or f"{table.name}: {heading!r} holds dates")
    column, stated = source.written[heading], _stated_unit(table, name, heading, role)
    signs = heading in source.percent_signs
    values, doubt = column.values * 100 if signs else column.values, ""
    basis = "as the layout says" if stated else "as published" if unit else "judging by its size"
    unit = stated or unit
    if signs and (unit or role not in _RATES):
        unit, basis = "annual percent" if "annual" in (unit or "") else "percent", "by its signs"
    if unit is None:
        try:
            unit, doubt = _infer(role, heading + "%" * signs, values, others)
        except units.UnclearError as unclear:
            key = name if name.isidentifier() else f'"{name}"'
            choices = " or ".join(f'"{choice}"' for choice in unclear.choices)
            remedy = f"to settle it, set {key} = {choices} under [units] in a --layout file"
            raise table.error(f"{unclear.cause}; {remedy}", column=heading) from None
    per_period = role in (*RISKY, *_RATES)
    values = units.convert(values, unit, per_period=per_period)
    if role == "vacancy_rate":
        values = column.values if unit == "percent" and not signs else 100 * values

    impossible, cause = _impossible(role, values, checked=stated is None)
    lines = table.cells.index[impossible]
    faults = {
        period: str(table.error(cause, line, heading))
        for period, line in zip(values.index[impossible], lines, strict=True)
    }
    meaning = units.UNITS[unit] + " per period" * (per_period and unit in ("decimal", "percent"))
    meaning += " a year" * role.endswith("yield")
    how = "as written" if unit == "level" and not per_period else f"read as {meaning}, {basis}"
    return dataclasses.replace(
        column,
        values=values.mask(impossible),
        kind="return" if per_period else "flag" if role == "recession" else "level",
        inputs=(heading,),
        faults={**column.faults, **faults},
        finding=f"{name} is {how}." if name == heading else f"{name} is {heading!r}, {how}.",
        warning=doubt
        and f"{table.name}: {heading!r} {doubt}. [units] in a layout file settles it.",
    )


def _impossible(role: str, values: pd.Series, *, checked: bool) -> tuple[np.ndarray, str]:
    """The cells that cannot be right, and why."""
    cause = "is not a possible value of " + role
    if role in (*RISKY, *_RATES):
        if (wrong := (values <= -1) | np.isinf(values)).any() or not checked:
            return wrong.to_numpy(), "would be a loss of 100% or more"
        wrong = (values > 1) & (values > 25 * values.abs().quantile(0.9))
        cause = (
            "is far out of scale with its column; if it is right, set [units] in a --layout file"
        )
    elif role == "recession":
        wrong, cause = values.notna() & ~values.isin([0, 1]), "is neither 0 nor 1"
    elif role in _POSITIVE or role in ("dividend", "dividend_price"):
        wrong, cause = values <= 0, "must be above zero"
    else:
        wrong = values.abs() > 1 if role.endswith("yield") else values < 0
    return wrong.to_numpy(), cause


def _name_bond(source: Source, profile: Profile) -> None:
    years = source.table.settings.get("bond_maturity")
    if years is not None and (type(years) not in (int, float) or not 0 < years <= 100):
        raise InputError(f"layout: bond_maturity must be a number of years, not {years!r}")
    words, usual = profile.bond or (f"the bond in {source.table.name}", None)
    for name in {"bond_return", "bond_yield"} & set(source.named):
        source.named[name] = dataclasses.replace(source.named[name], bond=(words, years or usual))
