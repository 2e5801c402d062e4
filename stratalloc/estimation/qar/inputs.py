"""The quadratic autoregression's variables: a predictor, the real rate and the excess return."""

import dataclasses
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from stratalloc._checks import array, count
from stratalloc._errors import InputError
from stratalloc.data._audit import Audit
from stratalloc.data._market import Market, as_market, kinds
from stratalloc.data._tables import clip
from stratalloc.estimation._assets import single_asset
from stratalloc.estimation._intake import Intake

_PRESAMPLE_YEARS = 13  # the paper's 1959 to 1971
SHORTEST_PRESAMPLE, _SHORTEST_SAMPLE = 24, 48
_MODEL = "qar model"


class Variables(NamedTuple):
    """`presample` and `sample` each begin with the row that is their first lag."""

    presample: pd.DataFrame
    sample: pd.DataFrame
    returns: pd.DataFrame
    periods_per_year: int
    intake: Intake


@dataclasses.dataclass(frozen=True, eq=False)
class Source:
    """Raw data, and how to make the variables from it.

    `data` is a table only if it has no dates. `own` names the three variables where they are given.
    """

    data: Market | pd.DataFrame
    own: list[str] | None
    predictor: str
    start: Any
    end: Any
    presample: int | None
    periods_per_year: int
    asset: str | None = None
    unsmooth: tuple[str, ...] = ()

    def known_at(self, period: Any, lags: Mapping[str, int] | None) -> "Source":
        if not isinstance(self.data, Market):
            raise InputError("known_at needs data with dates")
        return dataclasses.replace(self, data=self.data.known_at(period, lags))

    def build(self) -> Variables:
        intake = Intake(
            self.data.audit if isinstance(self.data, Market) else Audit(), self.unsmooth
        )
        audit, year = intake.audit, self.periods_per_year
        if self.own and self.asset is not None:
            raise InputError("asset does not apply to a table of the model's three variables")
        wanted = _PRESAMPLE_YEARS * year if self.presample is None else self.presample
        wanted = wanted and max(wanted, SHORTEST_PRESAMPLE)
        if isinstance(self.data, Market):
            first = clip(self.data.table, self.start, self.end).index[0] - wanted - 1
            table, returns = self._from_market(self.data, first, intake)
            early = len(table) - len(clip(table, self.start))
            returns = clip(returns, self.start)
        else:
            audit.note(_MODEL, "assumed", f"The table has no dates; a year is {year} of its rows.")
            table, returns = _as_given(self.data, intake, "the data")
            early = 0
        intake.finish()

        if not wanted:
            early = max(early, 1)
        elif early <= (self.presample or SHORTEST_PRESAMPLE):
            tenth = min(max(len(table) // 10, SHORTEST_PRESAMPLE), wanted)
            early = (self.presample or tenth) + 1
        presample, sample = table.iloc[: early if wanted else 0], table.iloc[early - 1 :]
        if len(sample) <= _SHORTEST_SAMPLE:
            raise InputError(
                f"the qar model needs {early + _SHORTEST_SAMPLE} periods, of which {early} come "
                f"before the sample, but the data have {len(table)}"
            )
        if wanted:
            span = f"{presample.index[1]} to {presample.index[-1]}"
            audit.note(_MODEL, "span", f"The prior comes from {span}; estimation begins after it.")
            _check(presample, year)
        _check(sample, year)
        return Variables(presample, sample, returns, year, intake)

    def _from_market(
        self, market: Market, first: pd.Period, intake: Intake
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        if self.own:
            return _as_given(market.select(self.own, first, self.end), intake, market._source)
        stock, passed_over = single_asset(market._trading(), self.asset, besides=self.predictor)
        intake.audit.warnings += [passed_over] if passed_over else []
        market = market._trading([stock])
        columns = market.table.columns
        if "real_rate" in columns:
            rates = ["real_rate"]
        else:
            prices = "inflation" if market._has("inflation") else "cpi"
            rates = ["bill_yield" if "bill_yield" in columns else "risk_free", prices]
        names = list(dict.fromkeys([stock, "risk_free", self.predictor, *rates]))
        inputs = market.select(names, first, self.end)
        if rates == ["real_rate"]:
            rate = inputs["real_rate"]
        else:
            year = self.periods_per_year
            history = market.select(rates, inputs.index[0] - year + 1, inputs.index[-1])
            rate = _projected_rate(history, year, intake.audit)
        bill = inputs["risk_free"]
        intake.record_bill(market._column("risk_free"), bill, self.periods_per_year)
        total = intake.total_return("stock", market._column(stock), inputs[stock], bill)
        for name in (name for name in (self.predictor, *rates) if name != "risk_free"):
            role = "inflation" if name in ("inflation", "cpi") else "predictor"
            intake.record(name, role, market._column(name))
        excess = total - bill
        table = {self.predictor: inputs[self.predictor], "real_rate": rate, "excess_return": excess}
        return pd.DataFrame(table).dropna(), pd.DataFrame({"risk_free": bill, "stock": total})


def source(
    data: Any,
    *,
    predictor: str | None,
    start: Any,
    end: Any,
    presample: int | None,
    periods_per_year: int | None,
) -> Source:
    """Recognise a market or a table of the variables themselves. A `presample` of 0 means none."""
    if predictor in ("real_rate", "excess_return"):
        raise InputError(f"{predictor} is already in the model, and cannot be its predictor")
    own = _own_columns(data, predictor)
    year = (
        None
        if periods_per_year is None
        else count("periods_per_year", periods_per_year, at_least=1)
    )
    if own and isinstance(data.index, pd.RangeIndex) and len(data.columns) == 3:
        for name in own:
            if (blank := data[name].isna()).any():
                raise InputError(f"column {name!r} is blank in row {blank.idxmax()}")
        table = pd.DataFrame({str(name): array(name, data[name]) for name in own}, data.index)
        return Source(table, own, own[0], None, None, presample, year or 12)

    market = as_market(data).as_written() if own else as_market(data)
    market = market.at("M") if market.frequency == "D" else market
    if year not in (None, market.periods_per_year):
        raise InputError(
            f"periods_per_year is {year}, but the dates give {market.periods_per_year}"
        )
    columns = list(market.table.columns)
    if own:
        own = [str(name).strip() for name in own]
    elif {"real_rate", "excess_return"} <= set(columns) and "stock_return" not in columns:
        own = _own_columns(market.table, predictor)
        own = own or [predictor or "vacancy_rate", "real_rate", "excess_return"]
    elif predictor is None and "vacancy_rate" not in columns:
        raise InputError(
            "the data have no vacancy_rate; add it, or choose another predictor (--predictor) from "
            + ", ".join(columns[:15])
        )
    return Source(
        market, own, predictor or "vacancy_rate", start, end, presample, market.periods_per_year
    )


def _own_columns(data: Any, predictor: str | None) -> list[Any] | None:
    """The three variables in the model's order, if `data` is a table of just those."""
    if not isinstance(data, pd.DataFrame):
        return None
    names = [name for name in data.columns if str(name).lower() != "date"]
    if not len(names) == len(set(names)) == 3 or "stock_return" in names:
        return None
    if any(kinds.is_cash(name) for name in names) and "excess_return" not in names:
        return None
    if predictor is not None and predictor not in names:
        raise InputError(f"no column {predictor!r} among {', '.join(map(str, names))}")
    named = [name if name in names else None for name in (predictor, "real_rate", "excess_return")]
    others = iter(name for name in names if name not in named)
    return [next(others) if name is None else name for name in named]


def _projected_rate(history: pd.DataFrame, year: int, audit: Audit) -> pd.Series:
    """The bill's expected log real return per period, as in Schorfheide, Song and Yaron (2018)."""
    bill, prices = history.columns
    nominal = np.log1p(history[bill]) / (year if bill == "bill_yield" else 1)
    inflation = (
        np.log1p(history[prices]) if prices == "inflation" else np.log(history[prices]).diff()
    )
    life = max(year // 4, 1)  # of a three-month bill
    realised = nominal - inflation.rolling(life).mean().shift(-life)
    regressors = np.column_stack([np.ones(len(history)), nominal, inflation.rolling(year).mean()])
    known = np.isfinite(regressors).all(axis=1) & realised.notna().to_numpy()
    weights = np.linalg.lstsq(regressors[known], realised.to_numpy()[known])[0]
    audit.note(
        _MODEL,
        "columns",
        f"real_rate is the projection of the bill's realised real return on {bill} (slope "
        f"{weights[1]:.2f}) and on the past year's inflation (slope {weights[2]:.2f}).",
    )
    return pd.Series(regressors @ weights, history.index)


def _as_given(
    table: pd.DataFrame, intake: Intake, source: str
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The variables, and the real returns that they imply: last period's rate, and the excess."""
    predictor, rate, asset = table.columns
    intake.describe(rate, "bill", kinds.TOTAL, "log real decimals", source)
    intake.describe("stock", "asset", kinds.EXCESS, "decimals", f"{source}: {asset}")
    intake.describe(predictor, "predictor", kinds.PREDICTOR, "as written", source)
    safe, excess = np.exp(table[rate].shift()), intake.excess_return("stock", table[asset], asset)
    returns = pd.DataFrame({"risk_free": safe - 1, "stock": safe * (1 + excess) - 1})
    return table.assign(**{asset: excess}), returns.iloc[1:]


def _check(table: pd.DataFrame, year: int) -> None:
    values, (_, rate, excess) = table.to_numpy(), table.columns
    span = f"from {table.index[0]} to {table.index[-1]}"
    spread = values.std(axis=0)
    if len(constant := table.columns[spread <= 1e-12 * np.abs(values).max(axis=0)]):
        raise InputError(f"{constant[0]} never changes {span}")
    if spread[2] * year**0.5 > 1.5 or values[:, 2].min() <= -1.5:
        raise InputError(f"{excess} is too large for a decimal excess return; is it in percent?")
    if np.abs(values[:, 1]).mean() * year > 0.15 or spread[1] > spread[2]:
        raise InputError(
            f"{rate} is too large for a real rate as a decimal per period; the columns must be the "
            "predictor, the real rate and the excess return, in that order"
        )
    scaled = (values - values.mean(axis=0)) / spread
    together = np.hstack([np.ones((len(values) - 1, 1)), scaled[:-1], scaled[1:]])
    if np.linalg.matrix_rank(together, tol=1e-6) < 7:
        names = ", ".join(table.columns)
        raise InputError(f"one of {names} follows exactly from the others and their lags {span}")
