"""A synthetic investor whose funds buy and sell single companies.

It shares nothing with the pacing model's law of motion, so it can test that model, and it serves
the demonstration. The settings are round numbers chosen to look like real programmes.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from stratalloc.data._regimes import nber_recessions

BILL_RETURN = 0.007  # a quarter, like all rates here


class _Style(NamedTuple):
    deals: int
    years_held: float
    beta: float
    deal_volatility: float


STYLES = {
    "Buyout": _Style(deals=12, years_held=5.0, beta=1.0, deal_volatility=0.10),
    "Venture Capital": _Style(deals=24, years_held=7.0, beta=1.1, deal_volatility=0.18),
    "Private Credit": _Style(deals=30, years_held=3.5, beta=0.4, deal_volatility=0.04),
}
_INVESTING_YEARS = 4.5
_LAST_YEAR_OF_DEALS = 7
_FEE, _FEE_YEARS = 0.004, 6  # of the commitment
_ALPHA = 0.006
_APPRAISAL = 0.6  # the share of the gap to a company's true value that a quarter's report closes


@dataclass
class _Fund:
    name: str
    strategy: str
    began: pd.Period
    commitment: float
    paid_in: float = 0.0
    distributed: float = 0.0
    # A column to each company held: true value, reported value and years held.
    companies: Any = field(default_factory=lambda: np.empty((3, 0)))

    @property
    def nav(self) -> float:
        return float(self.companies[1].sum())


class SyntheticProgramme:
    """Advances a quarter at a time from `start`, and keeps a cumulative statement of each fund."""

    def __init__(self, start: str, seed: int) -> None:
        self.quarter = pd.Period(start, "Q") - 1
        self._rng = np.random.default_rng(seed)
        self._recessions = nber_recessions()
        self._activity = np.zeros(2)  # the log appetite for buying, and for selling
        self._funds: list[_Fund] = []
        self._opened = 0
        self._rows: list[tuple[Any, ...]] = []
        self._stock_returns: dict[pd.Period, float] = {}

    @property
    def nav(self) -> float:
        return sum(fund.nav for fund in self._funds)

    def advance(self, commitments: list[tuple[str, float]]) -> tuple[float, float]:
        """Commit these (strategy, amount). Returns the quarter's net cash and stock return."""
        self.quarter += 1
        rng, recession = self._rng, bool(self._recessions.get(self.quarter, False))
        stock = rng.normal(*((-0.03, 0.12) if recession else (0.022, 0.07)))
        self._stock_returns[self.quarter] = float(np.expm1(stock))
        self._activity = 0.88 * self._activity + rng.normal(0, 0.08, 2) + [0, 0.3 * (stock - 0.02)]
        activity = np.exp(self._activity) * ([0.8, 0.5] if recession else 1)
        private = rng.normal(0, 0.02)
        for strategy, amount in commitments:
            self._opened += 1
            name = f"Synthetic {strategy} Fund {self._opened}"
            self._funds.append(_Fund(name, strategy, self.quarter, amount))
        net = sum(self._operate(fund, stock, private, *activity) for fund in self._funds)
        return net, self._stock_returns[self.quarter]

    def _operate(
        self, fund: _Fund, stock: float, private: float, buying: float, selling: float
    ) -> float:
        rng, style = self._rng, STYLES[fund.strategy]
        age = (self.quarter.ordinal - fund.began.ordinal) / 4
        true, reported, held = fund.companies
        drift = BILL_RETURN + _ALPHA + style.beta * (stock - BILL_RETURN) + private
        true *= np.exp(
            rng.normal(drift - style.deal_volatility**2 / 2, style.deal_volatility, len(true))
        )
        reported += _APPRAISAL * (true - reported)
        held += 0.25
        # Few companies are sold in their first years, and the chance then levels off.
        sold = (
            rng.random(len(held))
            < selling * np.minimum(held / style.years_held, 1) * 0.4 / style.years_held
        )
        paid_out = float(true[sold].sum())

        uncalled = fund.commitment - fund.paid_in
        called = min(_FEE * fund.commitment, uncalled) if age < _FEE_YEARS else 0.0
        rate = buying * min(age + 0.25, 1) * style.deals / (4 * _INVESTING_YEARS)
        deals = rng.poisson(rate) if age < _LAST_YEAR_OF_DEALS else 0
        wanted = rng.gamma(4, fund.commitment / style.deals / 4, deals)
        costs = np.diff(np.minimum(wanted.cumsum(), uncalled - called), prepend=0)
        costs = costs[costs > 0]
        called += float(costs.sum())
        fund.companies = np.hstack([fund.companies[:, ~sold], [costs, costs, 0 * costs]])
        fund.paid_in += called
        fund.distributed += paid_out
        if age < _LAST_YEAR_OF_DEALS or fund.nav or paid_out:
            totals = (fund.commitment, fund.paid_in, fund.distributed, fund.nav)
            dates = (self.quarter, fund.name, fund.strategy, fund.began)
            self._rows.append((*dates, *totals, max(uncalled - called, 0.0)))
        return paid_out - called

    def statements(self, since: str) -> pd.DataFrame:
        """Each fund's totals to date at every quarter's end, as an administrator lists them."""
        dates = ["report_date", "fund", "strategy", "inception_date"]
        amounts = ["commitment", "paid_in", "distributed", "nav", "unfunded"]
        rows = [row for row in self._rows if row[0] >= pd.Period(since, "Q")]
        frame = pd.DataFrame(rows, columns=dates + amounts)
        for column in ("report_date", "inception_date"):
            frame[column] = frame[column].dt.strftime("%Y-%m-%d")
        return (
            frame.astype(dict.fromkeys(amounts, float))
            .round()
            .astype(dict.fromkeys(amounts, "int64"))
        )

    def market(self, since: str) -> pd.DataFrame:
        returns = pd.Series(self._stock_returns).loc[pd.Period(since, "Q") :]
        columns = {"date": returns.index.strftime("%Y-%m-%d"), "stock_return": returns.to_numpy()}
        return pd.DataFrame(columns).assign(risk_free=BILL_RETURN).round(5)

    def run(self, years: int, funds_a_year: float, mix: Mapping[str, float], ticket: float) -> None:
        """Commit at a steady rhythm, to funds whose sizes differ and grow by 5% a year."""
        due = 0.0
        for quarter in range(4 * years):
            due += funds_a_year / 4
            number, due = int(due), due % 1
            strategies = self._rng.choice(list(mix), number, p=list(mix.values()))
            sizes = ticket * 1.05 ** (quarter / 4) * self._rng.lognormal(0, 0.3, number)
            self.advance([(str(s), round(x, -6)) for s, x in zip(strategies, sizes, strict=True)])


USUAL_MIX = {"Buyout": 0.5, "Venture Capital": 0.25, "Private Credit": 0.25}


def demonstration() -> tuple[pd.DataFrame, pd.DataFrame]:
    """The statements and the market of a programme of some sixty funds, at the end of 2025."""
    programme = SyntheticProgramme("2011Q1", seed=0)
    programme.run(15, 4.2, USUAL_MIX, 50e6)
    # They start after the built-in market ends, so real returns are never set against them.
    return programme.statements("2017Q2"), programme.market("2017Q2")
