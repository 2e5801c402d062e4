"""The ledger, market and regimes as one table of the model's variables by quarter."""

import numpy as np
import pandas as pd

from stratalloc._errors import InputError
from stratalloc.data._audit import Audit
from stratalloc.data._market import Market

SERIES = {
    "call_rate": "call rate",
    "payout_rate": "payout rate",
    "private_return": "private return",
    "stock_return": "stock return",
    "risk_free": "risk-free return",
}
_FUNDS = 10
_PACE_QUARTERS = 12
_FEWEST = 6  # quarters of a series from which its own noise can be judged


def diversified(quarters: pd.DataFrame, minimum: int | None, audit: Audit) -> pd.DataFrame:
    """The quarters from the first that opens with enough funds reporting."""
    funds, wanted = quarters["funds"], minimum or _FUNDS
    if funds.isna().all() or wanted == 1:
        return quarters
    enough = funds.shift() >= wanted
    if enough.any():
        first = enough.idxmax()
        audit.note("ledger", "span", f"{first} is the first quarter to open with {wanted} funds.")
        return quarters.loc[first:]
    few = f"No quarter of the ledger opens with {wanted} funds (the most is {funds.max():.0f})"
    if minimum is not None:
        raise InputError(f"{few}; lower minimum_funds")
    audit.warn("few_funds", f"{few}, so the estimates reflect the luck of single funds.")
    return quarters


def recent_pace(accounts: pd.DataFrame) -> float | None:
    """Commitments a year over the last three years, in money; None if the ledger cannot tell."""
    recent = accounts.tail(_PACE_QUARTERS)
    made = recent["commitment"].fillna(_implied_commitment(recent))
    return max(4 * float(made.mean()), 0.0) if made.count() >= 4 else None


def _implied_commitment(accounts: pd.DataFrame) -> pd.Series:
    return accounts["uncalled"] - accounts["opening_uncalled"] + accounts["contribution"]


def ratios(accounts: pd.DataFrame) -> pd.DataFrame:
    """The rates of section 4.1, for a portfolio or for funds; NaN where one has no meaning."""
    uncalled = accounts["opening_uncalled"].where(accounts["opening_uncalled"] > 0)
    nav = accounts["opening_nav"].where(accounts["opening_nav"] > 0)
    grown = accounts["nav"] + accounts["distribution"] - accounts["contribution"]
    grown = grown.where((grown > 0) & nav.notna())
    implied = _implied_commitment(accounts)
    new = accounts["commitment"].fillna(implied) / uncalled
    return pd.DataFrame(
        {
            "new_share": new,
            "call_rate": (accounts["contribution"] / uncalled).where(new.notna()),
            "payout_rate": accounts["distribution"] / grown,
            "private_return": np.log(grown / nav),
            "unexplained": (implied - accounts["commitment"]) / uncalled,
        }
    )


def build(
    accounts: pd.DataFrame, spans: pd.DataFrame, market: Market, recession: pd.Series, audit: Audit
) -> pd.DataFrame:
    """Each quarter's regime, the regime before it, its rates and its log returns.

    `spans` holds the private returns over several quarters, where reports are missing.
    """
    quarters = accounts.index
    history = ratios(accounts).join(_log_returns(market, quarters, audit))
    spans = spans.reindex(quarters)
    history["span_quarters"] = spans["quarters"]
    in_sample = spans["quarters"] <= np.arange(1, len(quarters) + 1)
    history["span_return"] = spans["log_return"].where(in_sample)
    history["recession"] = recession
    history["after_recession"] = recession.shift(fill_value=recession.iloc[0])
    if recession.index[0] == quarters[0]:  # a return depends on the regime before it
        history.loc[quarters[0], ["private_return", "stock_return", "risk_free"]] = np.nan

    grown = accounts["nav"] + accounts["distribution"] - accounts["contribution"]
    if (lost := (accounts["opening_nav"] > 0) & (grown <= 0)).any():
        audit.warn(
            "total_loss",
            f"The ledger implies a loss of the whole NAV or more in {lost.sum()} of its quarters, "
            f"first in {lost.idxmax()}. They are left out of returns and payouts: check them.",
        )
    if (accounts["commitment"].isna() & history["call_rate"].notna()).any():
        rule = "Commitments not given are the rise in uncalled capital plus contributions."
        audit.note("ledger", "assumed", rule)
    for name, words in SERIES.items():
        if (known := history[name].count()) < _FEWEST:
            history[name] = np.nan
            if name == "private_return" and history["span_return"].count() >= _FEWEST:
                continue
            audit.warn(
                "series_from_prior",
                f"The {words} is known in {known} of the quarters from {quarters[0]} to "
                f"{quarters[-1]}, and {_FEWEST} are needed: its parameters are the prior's alone.",
            )
    if history["private_return"].count() + history["span_return"].count() < _FEWEST:
        history["span_return"] = np.nan
    return history.rename_axis("quarter")


def _log_returns(market: Market, quarters: pd.PeriodIndex, audit: Audit) -> pd.DataFrame:
    """The market over as many of `quarters` as it reaches."""
    names = ["stock_return", "risk_free"]
    if set(names) <= set(market.table) and market.table[names].reindex(quarters).dropna().empty:
        return pd.DataFrame(np.nan, quarters, names)
    returns = market.select(names, quarters[0], quarters[-1])
    if len(returns) < len(quarters):
        audit.warn(
            "short_market",
            f"The market covers only {len(returns)} of the sample's {len(quarters)} quarters, "
            f"{returns.index[0]} to {returns.index[-1]}, so its parameters rest on those alone.",
        )
    return np.log1p(returns)


def regime_of(history: pd.DataFrame, name: str) -> pd.Series:
    """Whether a series has its recession parameters: flows by this quarter, returns by the last."""
    return history["recession" if name.endswith("_rate") else "after_recession"]


def by_regime(history: pd.DataFrame, name: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The quarters in which a series is known, for recessions and for expansions."""
    known, recession = history[name].notna(), regime_of(history, name)
    return history[known & recession], history[known & ~recession]
