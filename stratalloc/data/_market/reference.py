"""The built-in US market, and what a comparison with it shows about a user's own series."""

import dataclasses
import functools
import importlib.util
from pathlib import Path

import numpy as np
import pandas as pd

from stratalloc._warnings import Caution
from stratalloc.data._market import kinds
from stratalloc.data._market.column import Column, periods_per_year
from stratalloc.data._market.source import Source
from stratalloc.data._market.stated import stated_kind

# The Federal Reserve's three-month bill rate, averaged by year, in percent: the years since the
# built-in data end.
_LATER_BILLS = dict(enumerate((0.9, 1.9, 2.1, 0.4, 0.0, 2.0, 5.1, 5.0, 4.1), start=2017))
_FEWEST_YEARS = 5
_TRACKS = 0.95  # the correlation above which a series is taken to follow the built-in one
_SHORTFALL = 0.01  # a year; US dividend yields have always been higher


@functools.cache
def french() -> pd.DataFrame:
    """Kenneth French's `dates`, `MktRF` and `RF`, read without linearmodels' slow import."""
    spec = importlib.util.find_spec("linearmodels")
    path = Path(str(spec and spec.origin)).with_name("datasets") / "french" / "french.csv.bz2"
    if path.is_file():
        return pd.read_csv(path, usecols=["dates", "MktRF", "RF"])
    from linearmodels.datasets import french as shipped

    return shipped.load()[["dates", "MktRF", "RF"]]


@functools.cache
def _us(frequency: str) -> pd.DataFrame:
    """The market's total and excess returns and the bill's, by complete month, quarter or year."""
    table = french().set_axis(pd.DatetimeIndex(french()["dates"]).to_period("M"))
    months = {kinds.TOTAL: table["MktRF"] + table["RF"], "bill": table["RF"]}
    us = pd.DataFrame({k: Column(v, "", k, "compound").at(frequency) for k, v in months.items()})
    return us.assign(**{kinds.EXCESS: us[kinds.TOTAL] - us["bill"]})


def _beside_us_bills(values: pd.Series) -> tuple[pd.Series, pd.Series]:
    """A series' mean in each year that it mostly covers, and what US bills earned in that year."""
    years = values.groupby(values.index.year)
    own = years.mean()[years.count() > periods_per_year(values.index) / 2]
    early = _us("Y")["bill"]
    us = pd.concat([early.set_axis(early.index.year), pd.Series(_LATER_BILLS) / 100])
    return own.align(us, join="inner")


def bill_unit(values: pd.Series) -> str | None:
    """The unit in which a series is the US bill rate, if there is one."""
    own, us = _beside_us_bills(values)
    # Years with rates near zero look alike in every country and unit.
    if len(own) < _FEWEST_YEARS or (us > 0.01).sum() < 2:
        return None
    if own.nunique() < 2 or own.corr(us) < _TRACKS:
        return None
    periods = periods_per_year(values.index)
    scales = {"decimal": periods, "percent": periods / 100}
    scales |= {"annual decimal": 1, "annual percent": 0.01}
    errors = {unit: np.linalg.norm(own * scale - us) for unit, scale in scales.items()}
    best = min(errors, key=errors.__getitem__)
    return best if errors[best] < 0.25 * np.linalg.norm(us) else None


def yearly_rate_doubt(returns: pd.Series) -> str:
    """Words on a bill return that is far above the US one, and would not be as a yearly rate."""
    own, us = (part.mean() for part in _beside_us_bills(returns))
    yearly = own * periods_per_year(returns.index)
    if not (yearly > us + 0.045 and abs(own - us) < yearly - us):
        return ""
    return (
        f"would earn {yearly:.1%} a year in years when US bills earned {us:.1%}; check that it is "
        "not a yearly rate"
    )


def check_returns(source: Source) -> None:
    """Warn of each return that follows US stocks, but earns too little or is a period off."""
    for name, column in source.named.items():
        risky = column.kind in (kinds.TOTAL, kinds.EXCESS) and name != "risk_free"
        if not risky or column.over_time != "compound" or column.averaged:
            continue
        if column.guessed and column.heading in source.named:
            continue  # it is checked under its own heading
        heading = (
            column.inputs[-1] if column.heading not in source.table.columns else column.heading
        )
        label = f"{column.file}: {heading!r}"
        settled = any(stated_kind(source.table, n, n) for n in (name, *column.inputs))
        suspect = column.warning if "total_return_index" in column.inputs else ""
        if (found := _compare(column, label, bool(suspect), settled)) is not None:
            warning = found or ("" if suspect else column.warning)
            source.named[name] = dataclasses.replace(column, warning=warning)


def _compare(column: Column, label: str, suspect: bool, settled: bool) -> str | None:
    """A warning; "" if the series matches the US market; None if the comparison shows nothing."""
    frequency = "M" if column.frequency == "D" else column.frequency
    if (series := column.at(frequency)) is None:
        return None
    market = _us(frequency)[column.kind]
    own, us = series.dropna().align(market, join="inner")
    periods = periods_per_year(market.index)
    if len(own) < max(10, 3 * periods) or own.nunique() < 2:
        return None
    if own.corr(us) < _TRACKS:
        for shift, word in ((1, "late"), (-1, "early")):
            if own.corr(market.shift(shift)) > _TRACKS:
                return Caution(
                    "dates_shifted",
                    f"{label} follows US stocks, but each return is dated one period {word}. Date "
                    "a return by the period in which it was earned.",
                )
        return None
    gaps = periods * (us - own)
    if settled or abs(own.std() / us.std() - 1) > 0.1:
        return None
    if abs(gaps.mean()) < max(_SHORTFALL, 2 * gaps.sem()):
        return "" if suspect and gaps.mean() < _SHORTFALL / 2 else None
    span = f"from {own.index[0]} to {own.index[-1]}"
    if gaps.mean() > 0:
        return Caution(
            "no_dividends",
            f"{label} follows US stocks but earns {100 * gaps.mean():.1f} points a year less "
            f"{span}. It seems to omit dividends, or to be net of bills or inflation; give a total "
            "return, or set its kind under [kinds] in a layout file.",
        )
    if column.kind == kinds.EXCESS:
        return Caution(
            "roles_assumed",
            f"{label} is taken as an excess return, but beats that of US stocks by "
            f"{-100 * gaps.mean():.1f} points a year {span}, as a total return would; [kinds] in a "
            "layout file settles it.",
        )
    return None
