"""A table that already holds the model's variables, the log real bill return first."""

import dataclasses
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from stratalloc._errors import InputError, unknown
from stratalloc._frequency import FREQUENCIES, PERIODS_PER_YEAR
from stratalloc._text import simplify
from stratalloc.calibration.var import distinct
from stratalloc.data._audit import Audit
from stratalloc.data._market import Market, kinds
from stratalloc.data._market.publishers import NAMES
from stratalloc.estimation._intake import Intake
from stratalloc.estimation.var.inputs.variables import Specification, Variables

_BILL = re.compile(r"rtb|^bill$|\breal\b(?! (estate|assets?|gdp))")
_ASSET = re.compile(r"stock|equit|bond|excess|return|asset|^x[rb]")
_SIGNAL = re.compile(r"yield|spread|price|ratio|vol|lag|expected")
# A year's typical move, beyond which a column is no bill, or no log return in decimals.
_BILL_SIZE, _ASSET_SIZE = 0.15, 1.5
_QUIET = 0.03  # a bill's yearly volatility is below this, and a fund's is seldom so low
_NO_BILL = (
    "no column is known to be the bill. For a table of returns, head the bill's column risk_free, "
    'or set risk_free = "HEADING" under [columns] in a --layout file, or add a file that has it. '
    "For ready-made variables, put the log real bill return first and head it real_bill"
)


def holds_variables(market: Market) -> bool:
    """Whether the table begins with a real rate, and has no bill that makes it market data."""
    headings, cash = market._headings, market._columns.get("risk_free")
    if market._has("risk_free") and (cash is None or cash.heading in headings):
        return False
    if headings and _BILL.search(simplify(headings[0])):
        return True
    fixed = {c.heading for name, c in market._columns.items() if name in NAMES and not c.guessed}
    if cash or len(headings) < 2 or fixed & {headings[0], "stock_return"}:
        return False
    written = market.as_written()
    others = {market._column(heading).kind for heading in headings[1:] if heading not in fixed}
    listed = others <= {kinds.TOTAL} and "excess_return" not in fixed
    _check_first(written.table[headings[0]], written.periods_per_year, market._source, listed)
    return True


def _check_first(first: pd.Series, periods_per_year: int, source: str, listed: bool) -> None:
    """Refuse to take a fund for the bill. Unnamed columns, as in an array, go by position.

    `listed` says that the table looks like a list of assets.
    """
    if _BILL.search(simplify(first.name)) or str(first.name).isdigit():
        return
    if listed or first.std() * periods_per_year**0.5 > _QUIET:
        raise InputError(f"{source}: {_NO_BILL}")


def from_market(market: Market, wanted: Specification) -> Variables:
    written, source = market.as_written(), market._source
    own = written.frequency
    if own == "D" or wanted.frequency not in (None, own):
        raise InputError(
            f"{source}: the table is {FREQUENCIES[own]} and, having no risk_free column, holds "
            "ready-made variables, which must be monthly, quarterly or annual as they stand"
        )
    audit = market.audit + Audit()
    # What the reader made of any familiar heading does not apply here.
    audit.entries = [entry for entry in audit.entries if entry[1] not in ("units", "totals")]
    columns = market._headings
    chosen = _roles(columns, dataclasses.replace(wanted, frequency=own), audit, source)
    table = written.select(_order(columns, chosen), wanted.start, wanted.end)
    return _checked(table, chosen, audit, source)


def from_rows(frame: pd.DataFrame, wanted: Specification) -> Variables:
    """A table with no dates, whose frequency `wanted` gives."""
    audit = Audit()
    source = "the DataFrame"
    frame = frame.rename(columns=str)
    if len(repeated := frame.columns[frame.columns.duplicated()]):
        raise InputError(f"{source}: column {repeated[0]!r} appears twice")
    columns = list(frame.columns)
    if any(map(kinds.is_cash, columns)):
        raise InputError(f"{source}: market data need dates, in a date column or as the index")
    if len(texts := frame.select_dtypes(exclude="number").columns):
        raise InputError(f"{source}: column {texts[0]!r} is not numeric")
    chosen = _roles(columns, wanted, audit, source)
    year = PERIODS_PER_YEAR[str(chosen.frequency)]
    _check_first(frame[columns[0]], year, source, listed=kinds.names_asset(columns[0]))
    return _checked(frame[_order(columns, chosen)].astype(float), chosen, audit, source)


def _roles(columns: list[str], wanted: Specification, audit: Audit, source: str) -> Specification:
    if len(columns) < 2:
        raise InputError(
            f"{source}: needs stock_return and risk_free, or else a log real bill return followed "
            "by one or more log excess returns"
        )
    if wanted.bond_maturity is not None:
        raise InputError(f"{source}: bond_maturity does not apply to ready-made variables")
    bill, *rest = columns
    named = [*(wanted.assets or ()), *(wanted.predictors or ())]
    for name in named:
        if name not in columns:
            raise InputError(f"{source}: {unknown('column', name, rest)}")
    free = [name for name in rest if name not in named]
    assets, predictors = wanted.assets, wanted.predictors
    if assets is None:
        words = {name: simplify(name) for name in free}
        assets = [n for n in free if _ASSET.search(words[n]) and not _SIGNAL.search(words[n])]
        assets = assets or free[:1]
    if predictors is None:
        predictors = [name for name in free if name not in assets]
    sentence = (
        f"The columns are used as written: {bill} as the log real bill return, {_listed(assets)} "
        f"as log excess returns, and {_listed(predictors)} as predictors."
    )
    audit.note(source, "assumed", sentence)
    if wanted.assets is None or not _BILL.search(simplify(bill)) or simplify(bill) == "bill":
        audit.warn("roles_assumed", f"{sentence} The options assets and predictors change this.")
    return dataclasses.replace(wanted, assets=assets, predictors=predictors)


def _listed(names: Sequence[str]) -> str:
    return ", ".join(names) or "none"


def _order(columns: list[str], chosen: Specification) -> list[str]:
    return list(
        distinct(
            "the bill, assets and predictors",
            [columns[0], *(chosen.assets or ()), *(chosen.predictors or ())],
        )
    )


def _checked(table: pd.DataFrame, chosen: Specification, audit: Audit, source: str) -> Variables:
    intake = Intake(audit, chosen.unsmooth)
    variables = Variables(table, table.iloc[:, 0], chosen, intake, source)
    sizes = np.sqrt(PERIODS_PER_YEAR[str(chosen.frequency)] * (table**2).mean())
    limits = dict.fromkeys([bill := table.columns[0], *variables.assets], _ASSET_SIZE)
    if not _BILL.search(simplify(bill)):
        limits[bill] = _BILL_SIZE
    for name, limit in limits.items():
        if sizes[name] > limit:
            role = "excess return" if name in variables.assets else "real bill return"
            raise InputError(
                f"{source}: {name!r} moves by {sizes[name]:.0%} a year, too much for a log {role} "
                "in decimals; for a table of simple returns, name the bill's column risk_free"
            )
    intake.describe(bill, "bill", kinds.TOTAL, "log real decimals", source)
    table = table.copy()
    for name in variables.assets:
        intake.describe(name, "asset", kinds.EXCESS, "log decimals", source)
        table[name] = intake.excess_return(name, table[name])
    for name in chosen.predictors or ():
        intake.describe(name, "predictor", kinds.PREDICTOR, "as written", source)
    intake.finish()
    return dataclasses.replace(variables, table=table) if chosen.unsmooth else variables
