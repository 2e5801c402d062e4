"""Section 4.1's variables, and any of the user's own, from returns, yields and levels."""

import dataclasses
import re

import numpy as np
import pandas as pd

from stratalloc._errors import InputError
from stratalloc._frequency import FREQUENCIES
from stratalloc.data._audit import Audit
from stratalloc.data._market import Market, kinds
from stratalloc.data._market.column import earlier, periods_per_year
from stratalloc.data._market.publishers import NAMES
from stratalloc.estimation._assets import find_column, own_columns
from stratalloc.estimation._intake import Intake
from stratalloc.estimation.var.inputs.variables import (
    Specification,
    Variables,
    check_distinct,
    check_rows,
)

# The paper's predictors, in the order that it adds them, and the columns that each needs.
_PREDICTORS = {
    "nominal_yield": ("bill_yield",),
    "log_dividend_price": ("dividend_price",),
    "yield_spread": ("bond_yield", "bill_yield"),
}
_USUAL_MATURITY = 10.0
_SAME_ASSET = 0.95  # a correlation at which two series cannot sensibly be held side by side
_SUFFIX = re.compile(r"(?<=.)[ _](returns?|ret)$", re.IGNORECASE)


def from_market(market: Market, wanted: Specification) -> Variables:
    intake, source = Intake(market.audit, wanted.unsmooth), market._source
    audit = intake.audit
    chosen = _with_defaults(market, wanted, audit)
    columns = {asset: _return_column(market, asset, chosen) for asset in chosen.assets or ()}
    market = market._trading(set(columns.values()) - {"bond_yield"})
    predictors = {
        name: (name,) if name in market._columns else _PREDICTORS.get(name, (name,))
        for name in chosen.predictors or ()
    }
    inflation = ["inflation"] if market._has("inflation") else []
    inputs = (column for needed in predictors.values() for column in needed)
    needed = list(dict.fromkeys([*columns.values(), "risk_free", *inflation, *inputs]))

    coarse = market.at(str(chosen.frequency))
    raw, periods = coarse.select(needed, chosen.start, chosen.end), coarse.periods_per_year
    check_rows(raw, 1 + len(columns) + len(predictors), source)
    check_distinct(raw[[c for c in needed if c not in ("risk_free", *inflation)]], source)

    bill = np.log1p(raw["risk_free"])
    intake.record_bill(market._column("risk_free"), raw["risk_free"], periods)
    if inflation:
        real = bill - np.log1p(raw["inflation"])
        intake.record("inflation", "inflation", market._column("inflation"))
    else:
        real = bill
        check_distinct(raw[["risk_free"]], source)
        audit.warn(
            "no_inflation",
            "The data have no inflation or cpi column, so real_bill is the nominal bill return: "
            "returns are in money terms, and inflation risk is ignored.",
        )
    series, bond = [real.rename("real_bill")], market.bond if "bond" in columns else None
    for asset, name in columns.items():
        column, earned = market._column(name), raw[name]
        if name == "bond_yield":
            years, bond = _maturity(market, chosen, audit)
            # The first row may lack the yield before.
            earned = _bond_return(coarse.table[name], years).loc[raw.index].dropna()
            own, unit = _bond_return(column.values, years), "worked out from its yield"
            column = dataclasses.replace(column, values=own, kind=kinds.TOTAL, unit=unit)
        total = intake.total_return(asset, column, earned, raw["risk_free"].loc[earned.index])
        series.append((np.log1p(total) - bill).rename(asset))
    for name, parents in predictors.items():
        series.append(_predictor(name, raw, periods).rename(name))
        intake.record(name, "predictor", *map(market._column, parents))
    intake.finish()
    table = pd.concat(series, axis=1).dropna()
    audit.note(
        source, "assumed", f"The VAR is {FREQUENCIES[coarse.frequency]}, in {', '.join(table)}."
    )
    return Variables(table, bill[table.index], chosen, intake, source, bond)


def _with_defaults(market: Market, wanted: Specification, audit: Audit) -> Specification:
    """The paper's variables where the data allow, and every other column of a user's own file."""
    named = {*(wanted.assets or ()), *(wanted.predictors or ())}
    named |= {find_column(market, name) for name in named}
    own = {name: column for name, column in own_columns(market).items() if name not in named}
    smoothed = {find_column(market, name) for name in wanted.unsmooth}
    traded = [
        name
        for name, column in own.items()
        if name in smoothed or (column.kind in (kinds.TOTAL, kinds.EXCESS) and not column.doubt)
    ]
    signals = [n for n in own if n not in traded and own[n].kind not in kinds.RETURNS]

    assets, predictors, assumed = wanted.assets, wanted.predictors, []
    if assets is None:
        for name, column in own.items():
            if column.doubt and name not in traded and (predictors is None or name not in signals):
                raise InputError(
                    f"{column.doubt}; --assets and --predictors say which columns are which"
                )
        assets = []
        if market._has("stock_return") or not traded:
            assets.append("stock")
        if market._has("bond_return") or market._has("bond_yield"):
            assets.append("bond")
        assets = [a for a in assets if not _replaced(market, f"{a}_return", traded, audit)] + traded
        if traded:
            assumed.append(f"asset returns from {', '.join(traded)}")
            for name, why in market._store.refusals.items():
                if name not in NAMES:  # it may have been meant as one more asset
                    audit.warn("series_left_out", f"Left out: {why}.")
    if predictors is None:
        usual = [n for n, needs in _PREDICTORS.items() if all(market._has(c) for c in needs)]
        predictors = list(dict.fromkeys([*usual, *signals]))
        if signals:
            assumed.append(f"predictors from {', '.join(signals)}")
    if assumed:
        audit.warn(
            "roles_assumed",
            f"Besides the columns that it recognises, the VAR takes {', and '.join(assumed)}. The "
            "options assets and predictors change this.",
        )
    compendium = any(column.from_compendium for column in market._columns.values())
    frequency = {"D": "M", "M": "Q" if compendium else "M"}.get(market.frequency, market.frequency)
    return dataclasses.replace(
        wanted,
        assets=list(dict.fromkeys(_SUFFIX.sub("", asset) for asset in assets)),
        predictors=predictors,
        frequency=wanted.frequency or frequency,
    )


def _replaced(market: Market, name: str, traded: list[str], audit: Audit) -> bool:
    """Whether a series that came with a publisher's file is all but one of the user's own."""
    column, table = market._columns.get(name), market.table
    if column is None or column.heading == name or name not in table:
        return False
    for own in traded:
        apart = own in table and market._columns[own].file != column.file
        if apart and table[name].corr(table[own], min_periods=12) > _SAME_ASSET:
            audit.note(column.file, "assumed", f"{name} is left out, since {own!r} is so like it.")
            return True
    return False


def _return_column(market: Market, asset: str, chosen: Specification) -> str:
    """The column from which an asset's return comes: `name_return`, `name`, or a bond's yield."""
    found = [name for name in market._names if _SUFFIX.sub("", name) == asset]
    if asset == "bond" and (chosen.bond_maturity or (not found and market._has("bond_yield"))):
        return "bond_yield"
    usual = f"{asset}_return" if asset in ("stock", "bond") else find_column(market, asset)
    return max(found, key=len, default=usual)


def _maturity(market: Market, chosen: Specification, audit: Audit) -> tuple[float, str]:
    years = chosen.bond_maturity or market.bond_maturity
    if years is None:
        years = _USUAL_MATURITY
        audit.warn(
            "maturity_assumed",
            f"The maturity behind bond_yield is not known, so {years:g} years is assumed; "
            "bond_maturity sets it.",
        )
    return years, f"{market.bond}, its return approximated from yields as a {years:g}-year par bond"


def _bond_return(yields: pd.Series, years: float) -> pd.Series:
    """The simple return whose log is Section 4.1's D y - (D - 1) y', with all three per period."""
    periods = periods_per_year(yields.index)
    closing = np.log1p(yields) / periods
    opening = earlier(closing)
    duration = np.expm1(-years * periods * opening) / np.expm1(-opening)
    duration = duration.mask(opening == 0, years * periods)
    return np.expm1(duration * opening - (duration - 1) * closing)


def _predictor(name: str, raw: pd.DataFrame, periods: int) -> pd.Series:
    if name in raw:
        return raw[name]
    if name == "log_dividend_price":
        return np.log(raw["dividend_price"])
    short = np.log1p(raw["bill_yield"]) / periods
    return short if name == "nominal_yield" else np.log1p(raw["bond_yield"]) / periods - short
