"""A market, or a user's own series, to the log excess returns that the estimators take."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from stratalloc._checks import number
from stratalloc._errors import InputError
from stratalloc._frequency import parse_frequency
from stratalloc.data._audit import Audit
from stratalloc.data._market import Market, as_market, kinds, units
from stratalloc.data._market.column import Column
from stratalloc.estimation._assets import single_asset
from stratalloc.estimation._intake import Intake
from stratalloc.estimation._undated import undated
from stratalloc.estimation.volatility.space import Sample

_PAPER_RATE = 0.015
_LEAST_RETURNS = {1: 40, 4: 60, 12: 60, 52: 104}  # by periods a year
_LEAST_DAYS = 250
_MOST_VOLATILITY = 2.0
_OWN_COLUMNS = {"stock_return", "excess_return", "risk_free"}


class History(NamedTuple):
    """The checked sample, the simple `returns` behind it, and how it was made."""

    sample: Sample
    returns: pd.DataFrame
    intake: Intake


@dataclasses.dataclass(frozen=True)
class Source:
    """A market or an undated table, with the options that turn it into a `History`."""

    data: Market | pd.DataFrame
    plain: bool  # a pandas object, whose lone series is an excess return
    start: Any
    end: Any
    risk_free: float | None
    periods_per_year: float | None
    asset: str | None
    unsmooth: tuple[str, ...]
    assumed: Audit = dataclasses.field(default_factory=Audit)

    @classmethod
    def of(cls, data: Any, frequency: str | None, **options: Any) -> "Source":
        timing = {name: options[name] for name in ("start", "end", "periods_per_year")}
        if rows := undated(data, "M", frequency=frequency, **timing):
            if options["asset"] is not None:
                raise InputError("asset needs data with dates; give that one column instead")
            table = rows.table if isinstance(data, pd.DataFrame) else _lone(rows.table)
            options["periods_per_year"] = rows.periods_per_year
            return cls(table, True, assumed=rows.audit, **options)
        market = as_market(data)
        market = market.at(parse_frequency(frequency)) if frequency else market
        return cls(market, not isinstance(data, Market), **options)

    def known_at(self, period: Any, lags: Any) -> "Source":
        if not isinstance(self.data, Market):
            raise InputError("known_at needs data with dates")
        return dataclasses.replace(self, data=self.data.known_at(period, lags))

    def history(self) -> History:
        if isinstance(self.data, Market):
            intake, name = Intake(self.data.audit, self.unsmooth), self.data._source
            table, columns = self._select(self.data, intake.audit)
            per_year = float(self.data.periods_per_year)
        else:
            intake, name = Intake(self.assumed, self.unsmooth), "the data"
            table, columns = _checked(self.data), []
        if self.periods_per_year is not None:
            per_year = number("periods_per_year", self.periods_per_year, at_least=1)
        least = next((n for most, n in _LEAST_RETURNS.items() if per_year <= most), _LEAST_DAYS)
        if len(table) < least:
            raise InputError(
                f"{name}: the sample is too short to show how volatility moves: it has "
                f"{len(table)} returns, and at {per_year:g} a year at least {least} are needed"
            )

        earned, audit = table.iloc[:, 0], intake.audit
        kind = columns[0].kind if columns else kinds.FIXED.get(earned.name, kinds.EXCESS)
        if "risk_free" in table:
            cash = table["risk_free"]
            rate = self._rate(cash, per_year, intake, name)
            if columns:
                intake.record_bill(columns[1], cash, per_year)
            else:
                intake.describe("risk_free", "bill", kinds.TOTAL, "decimals", name)
        else:
            rate = _PAPER_RATE if self.risk_free is None else self.risk_free
            cash = pd.Series(np.expm1(rate / per_year), table.index)
            # A lone pandas series is an excess return, unless both its name and a rate say not.
            heading = columns[0].heading if columns else earned.name
            stated = heading == "stock_return" and self.risk_free is not None
            kind = kinds.EXCESS if self.plain and kind == kinds.TOTAL and not stated else kind
            if kind != kinds.TOTAL:
                earned = earned * (1 + cash)
            audit.warn(
                "no_risk_free",
                f"The data have no risk_free column, so the series is taken as {kind} returns, and "
                f"the riskless rate as {rate:.2%} a year.",
            )
        if columns:
            column = dataclasses.replace(columns[0], kind=kind)
            stock = intake.total_return("stock", column, earned, cash)
        else:
            intake.describe("stock", "asset", kind, "decimals", name)
            over = earned - cash if kind == kinds.TOTAL else earned
            stock = intake.excess_return("stock", over, str(earned.name)) + cash
        intake.finish()
        excess = np.log1p(stock) - np.log1p(cash)
        sample = Sample(excess.to_numpy(dtype=float, copy=True), per_year, rate)
        _check_spread(sample, name, audit)
        return History(sample, pd.DataFrame({"risk_free": cash, "stock": stock}), intake)

    def _select(self, market: Market, audit: Audit) -> tuple[pd.DataFrame, list[Column]]:
        """The asset's returns and any bill's, with the columns that they come from."""
        stock, passed_over = single_asset(market._trading(), self.asset)
        audit.warnings += [passed_over] if passed_over else []
        market = market._trading([stock])
        names = [stock, "risk_free"] if market._has("risk_free") else [stock]
        table = market.select(names, self.start, self.end)
        columns = [market._column(name) for name in names]
        total = columns[0].kind == kinds.TOTAL
        if len(names) == 1 and total and not self.plain and self.risk_free is None:
            raise InputError(
                f"{market._source}: no column 'risk_free' to take from the stock's return; "
                "add one, or give a constant annual rate as --risk-free"
            )
        return table, columns

    def _rate(self, cash: pd.Series, per_year: float, intake: Intake, name: str) -> float:
        """The riskless rate to plan on: real where the data have inflation throughout."""
        if self.risk_free is not None:
            return self.risk_free
        rate, kind = np.log1p(cash).mean() * per_year, "not adjusted for inflation"
        if isinstance(self.data, Market) and "inflation" in self.data.table:
            inflation = self.data.table["inflation"].reindex(cash.index)
            if inflation.notna().mean() > 0.9:
                rate, kind = (
                    np.log((1 + cash) / (1 + inflation)).mean() * per_year,
                    "less inflation",
                )
                intake.record("inflation", "inflation", self.data._column("inflation"))
        sentence = f"The riskless rate to plan on is the sample's mean, {kind}: {rate:.2%} a year."
        intake.audit.note(name, "assumed", sentence)
        return float(rate)


def _lone(table: pd.DataFrame) -> pd.DataFrame:
    """A Series or an array is an excess return, whatever its name."""
    return table.set_axis(["excess_return"], axis=1) if table.shape[1] == 1 else table


def _checked(frame: pd.DataFrame) -> pd.DataFrame:
    """An undated table as decimal returns, with the stock's first."""
    if "stock_return" in frame or "excess_return" in frame:
        frame = frame[[name for name in frame if name in _OWN_COLUMNS]]
    elif frame.shape[1] != 1 or "risk_free" in frame:
        raise InputError("the data have no column 'stock_return' or 'excess_return'")
    table = frame.apply(pd.to_numeric, errors="coerce").astype(float)
    for name, values in table.items():
        if not (finite := np.isfinite(values)).all():
            raise InputError(f"column {name!r} is blank or not a number at row {finite.idxmin()}")
        if len(values) and (units.is_level(values) or values.min() > 0.5):
            raise InputError(
                f"the series holds prices, index levels or gross returns (from {values.min():g} to "
                f"{values.max():g}), not simple returns"
            )
        if values.min() <= -1:
            raise InputError(
                f"column {name!r} is {values.min():g} at row {values.idxmin()}, a loss of 100% or "
                "more; returns without dates must be decimals, not percent"
            )
    return table[sorted(table, key=lambda name: (name == "risk_free", name != "stock_return"))]


def _check_spread(sample: Sample, name: str, audit: Audit) -> None:
    volatility = sample.variance**0.5
    if volatility < 1e-6:
        raise InputError(f"{name}: the excess returns are constant, so they have no volatility")
    if volatility > _MOST_VOLATILITY:
        raise InputError(
            f"{name}: the returns have a volatility of {volatility:.0%} a year; check their units "
            "and their frequency"
        )
    stale = np.mean(np.abs(np.diff(sample.returns)) < 1e-9)
    if stale > 0.05:
        audit.warn(
            "stale_prices",
            f"{stale:.0%} of the returns repeat the one before, as stale prices or filled holidays "
            "would; the model reads them as spells of very low volatility.",
        )
