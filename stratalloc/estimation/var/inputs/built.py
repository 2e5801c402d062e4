"""Section 4.1's variables, and any of the user's own, from returns, yields and levels."""

import dataclasses
import re

import numpy as np
import pandas as pd

from stratalloc._errors import InputError
from stratalloc._frequency import FREQUENCIES
from stratalloc.data._audit import Audit
from stratalloc.data._market import Market, units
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
_SUFFIX = re.compile(r"(?<=.)[ _](returns?|ret)$", re.IGNORECASE)


def from_market(market: Market, wanted: Specification) -> Variables:
    audit, source = market.audit + Audit(), market._source
    chosen = _with_defaults(market, wanted, audit)
    columns = {asset: _return_column(market, asset, chosen) for asset in chosen.assets or ()}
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
    if inflation:
        real = bill - np.log1p(raw["inflation"])
    else:
        real = bill
        check_distinct(raw[["risk_free"]], source)
        audit.warn(
            "no_inflation",
            "The data have no inflation or cpi column, so real_bill is the nominal bill return: "
            "returns are in money terms, and inflation risk is ignored.",
        )
    series, bond = [real.rename("real_bill")], market.bond if "bond" in columns else None
    for asset, column in columns.items():
        if column == "bond_yield":
            years, bond = _maturity(market, chosen, audit)
            before = coarse.table[column].reindex(raw.index - 1).set_axis(raw.index)
            earned = _bond_return(before, raw[column], years, periods)
        else:
            earned = _log_return(market, raw[column])
        series.append((earned - bill).rename(asset))
    series += [_predictor(name, raw, periods).rename(name) for name in predictors]
    # An approximated bond return needs the yield before, which the first row may lack.
    table = pd.concat(series, axis=1).dropna()
    audit.note(
        source, "assumed", f"The VAR is {FREQUENCIES[coarse.frequency]}, in {', '.join(table)}."
    )
    return Variables(table, bill[table.index], chosen, audit, source, bond)


def _with_defaults(market: Market, wanted: Specification, audit: Audit) -> Specification:
    """The paper's variables where the data allow, and every other column of a user's own file."""
    columns = market._columns
    compendia = {c.file for c in columns.values() if c.from_compendium}
    named = {*(wanted.assets or ()), *(wanted.predictors or ())}
    guessed = {c.heading for c in columns.values() if c.guessed}
    own = [
        name
        for name, column in columns.items()
        if not column.converted
        and column.file not in compendia
        and not {name, _SUFFIX.sub("", name)} & (named | guessed)
    ]
    traded = [n for n in own if columns[n].kind != "level" or n.lower() in ("bond", "bonds")]
    signals = [name for name in own if name not in traded]

    assets, predictors, assumed = wanted.assets, wanted.predictors, []
    if assets is None:
        assets = []
        if market._has("stock_return") or not traded:
            assets.append("stock")
        if market._has("bond_return") or market._has("bond_yield"):
            assets.append("bond")
        if traded:
            assets += traded
            assumed.append(f"asset returns from {', '.join(traded)}")
    if predictors is None:
        usual = [n for n, needs in _PREDICTORS.items() if all(market._has(c) for c in needs)]
        predictors = list(dict.fromkeys([*usual, *signals]))
        if signals:
            assumed.append(f"predictors from {', '.join(signals)}")
    if assumed:
        audit.warn(
            "roles_assumed",
            f"By default the VAR takes {', and '.join(assumed)}. The options assets and predictors "
            "change this.",
        )
    frequency = {"D": "M", "M": "Q" if compendia else "M"}.get(market.frequency, market.frequency)
    return dataclasses.replace(
        wanted,
        assets=list(dict.fromkeys(_SUFFIX.sub("", asset) for asset in assets)),
        predictors=predictors,
        frequency=wanted.frequency or frequency,
    )


def _return_column(market: Market, asset: str, chosen: Specification) -> str:
    """The column from which an asset's return comes: `name_return`, `name`, or a bond's yield."""
    found = [name for name in market._names if _SUFFIX.sub("", name) == asset]
    if asset == "bond" and (chosen.bond_maturity or (not found and market._has("bond_yield"))):
        return "bond_yield"
    return max(found, key=len, default=f"{asset}_return" if asset in ("stock", "bond") else asset)


def _log_return(market: Market, values: pd.Series) -> pd.Series:
    """The reader has converted the columns that it knows; others are checked here."""
    column = market._column(str(values.name))
    if column.converted:
        return np.log1p(values)
    label = f"{column.file}: {values.name!r}"
    if column.kind == "level" and column.frequency != values.index.freqstr[0]:
        raise InputError(
            f"{label} is not compounded as a return unless its heading ends in _return"
        )
    try:
        unit = units.return_unit(values, None)
    except units.UnclearError as unclear:
        raise InputError(f"{label} {unclear.cause}; give an asset's returns in decimals") from None
    simple = units.convert(values, unit, per_period=True)
    if (lost := simple <= -1).any():
        raise InputError(f"{label} would be a loss of 100% or more at {lost.idxmax()}")
    return np.log1p(simple)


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


def _bond_return(before: pd.Series, after: pd.Series, years: float, periods: int) -> pd.Series:
    """Section 4.1's log return D y - (D - 1) y', with yields and the duration D per period."""
    opening, closing = np.log1p(before) / periods, np.log1p(after) / periods
    duration = np.expm1(-years * periods * opening) / np.expm1(-opening)
    duration = duration.mask(opening == 0, years * periods)
    return duration * opening - (duration - 1) * closing


def _predictor(name: str, raw: pd.DataFrame, periods: int) -> pd.Series:
    if name in raw:
        return raw[name]
    if name == "log_dividend_price":
        return np.log(raw["dividend_price"])
    short = np.log1p(raw["bill_yield"]) / periods
    return short if name == "nominal_yield" else np.log1p(raw["bond_yield"]) / periods - short
