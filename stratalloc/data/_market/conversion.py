"""One written column to the units of a fixed name, with the cells that cannot be right."""

import dataclasses
import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from stratalloc._errors import InputError
from stratalloc._text import simplify
from stratalloc._warnings import Caution
from stratalloc.data._market import reference, units
from stratalloc.data._market.column import Column, periods_per_year
from stratalloc.data._market.source import Source
from stratalloc.data._market.stated import stated_unit

RISKY = ("stock_return", "excess_return", "bond_return")
_RATES = ("risk_free", "inflation")
_POSITIVE = ("cpi", "price", "total_return_index", "labor_force")


def usual_unit(source: Source, headings: Iterable[str]) -> str | None:
    """The unit on which the file's risky returns agree, as far as they show one."""
    evident = {
        "percent" if heading in source.percent_signs else units.evident_unit(column.values)
        for heading in headings
        if (column := source.written.get(heading))
    } - {None}
    return evident.pop() if len(evident) == 1 else None


def _infer(role: str, heading: str, values: pd.Series, others: str | None) -> tuple[str, str]:
    marked = re.search(r"%|\bpercent\b|\bpct\b", heading.lower().replace("_", " "))
    us_unit = reference.bill_unit(values) if role in ("risk_free", "bill_yield") else None
    if role == "risk_free" and us_unit:
        doubt = f"is read as {units.UNITS[us_unit]}, which makes it match US bills"
        return us_unit, doubt if us_unit.startswith("annual") else ""
    if us_unit in ("decimal", "percent") and periods_per_year(values.index) > 1:
        raise units.UnclearError(
            "is too small for a yearly yield (if it is each period's return, head it risk_free)"
        )
    if role in _RATES:
        unit, doubt = units.rate_unit(values, "percent" if marked else others)
        if role == "risk_free" and not doubt:
            doubt = reference.yearly_rate_doubt(units.convert(values, unit, per_period=True))
        return unit, doubt
    if role in RISKY:
        unit = units.return_unit(values, "percent" if marked else others)
        if not {"log", "ln", "logret"} & set(simplify(heading).split()):
            return unit, ""
        if unit != "decimal":
            raise units.UnclearError(
                "seems to hold log returns times 100; divide them by 100", "log"
            )
        return "log", ""
    if role == "cpi":
        units.check_index(values)
    if role in ("bill_yield", "bond_yield"):
        return "percent" if marked and values.max() > 0.2 else units.yield_unit(values), ""
    return units.ratio_unit(values) if role in ("dividend_price", "vacancy_rate") else "level", ""


def convert_column(
    source: Source, name: str, role: str, heading: str, unit: str | None, others: str | None
) -> Column:
    """The column under `heading`, in the units of the fixed name `role`."""
    table = source.table
    if heading not in source.written:
        raise InputError(source.refusals.get(heading) or f"{table.name}: {heading!r} holds dates")
    per_period = role in (*RISKY, *_RATES)
    column = source.written[heading]
    stated = stated_unit(table, name, heading, per_period and unit is None)
    signs = heading in source.percent_signs
    values, doubt = column.values * 100 if signs else column.values, ""
    basis = "as the layout says" if stated else "as published" if unit else "judging by its size"
    unit = stated or unit
    if signs and (unit or role not in _RATES):
        unit, basis = "annual percent" if "annual" in (unit or "") else "percent", "by its signs"
    if unit is None:
        try:
            unit, doubt = _infer(role, f"{heading}%" if signs else heading, values, others)
        except units.UnclearError as unclear:
            raise table.error(unclear.remedied(name), column=heading) from None
    values = units.convert(values, unit, per_period=per_period)
    if role == "vacancy_rate":
        values = column.values if unit == "percent" and not signs else 100 * values

    if per_period and unit in ("decimal", "percent"):  # so that it also compounds as written
        spans = "compound" if signs or unit == "decimal" else "compound percent"
        source.written[heading] = dataclasses.replace(column, over_time=spans)

    impossible, cause = _impossible(role, values, checked=stated is None)
    lines = table.cells.index[impossible]
    faults = {
        period: str(table.error(cause, line, heading))
        for period, line in zip(values.index[impossible], lines, strict=True)
    }
    meaning = units.UNITS[unit]
    if per_period and unit in ("decimal", "percent"):
        meaning += " per period"
    if role.endswith("yield"):
        meaning += " a year"
    how = "as written" if unit == "level" and not per_period else f"read as {meaning}, {basis}"
    return dataclasses.replace(
        column,
        values=values.mask(impossible),
        over_time="compound" if per_period else "any" if role == "recession" else "last",
        unit="as written" if how == "as written" else meaning,
        inputs=(heading,),
        faults={**column.faults, **faults},
        finding=f"{name} is {how}." if name == heading else f"{name} is {heading!r}, {how}.",
        warning=doubt
        and Caution(
            "doubtful_units",
            f"{table.name}: {heading!r} {doubt}. [units] in a layout file settles it.",
        ),
    )


def _impossible(role: str, values: pd.Series, *, checked: bool) -> tuple[np.ndarray, str]:
    """The cells that cannot be right, and why."""
    cause = "is not a possible value of " + role
    if role in (*RISKY, *_RATES):
        # The bound is just short of a total loss because -99.99 often marks a missing return.
        if (wrong := (values < -0.9998) | np.isinf(values)).any() or not checked:
            return wrong.to_numpy(), "would be a loss of 100% or more"
        least = 0.5 if role in RISKY else 0.1
        wrong = values.abs() > max(least, 12 * values.abs().quantile(0.9))
        cause = (
            "is far out of scale with its column; if it is right, set [units] in a --layout file"
        )
    elif role == "predictor":
        wrong = np.isinf(values)
    elif role == "recession":
        wrong, cause = values.notna() & ~values.isin([0, 1]), "is neither 0 nor 1"
    elif role in _POSITIVE or role in ("dividend", "dividend_price"):
        wrong, cause = values <= 0, "must be above zero"
    else:
        wrong = values.abs() > 1 if role.endswith("yield") else values < 0
    return wrong.to_numpy(), cause
