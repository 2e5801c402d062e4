"""A private-markets programme by quarter, whatever layout it was read from."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from stratalloc._errors import InputError
from stratalloc._types import Date
from stratalloc.data._audit import Audit
from stratalloc.data._ledger.findings import counted
from stratalloc.data._tables import clip

FLOWS = ["commitment", "contribution", "distribution"]
BALANCES = ["nav", "uncalled"]
TOTALS = ["committed", "paid_in", "distributed"]
POOLED = "portfolio"
COLUMNS = [*FLOWS, "opening_nav", "nav", "opening_uncalled", "uncalled", "funds"]


@dataclass(frozen=True, eq=False)
class Ledger:
    """Flows during each quarter and balances at its start and end, in money.

    Attributes
    ----------
    quarters : `commitment`, `contribution`, `distribution`, `opening_nav`, `nav`,
        `opening_uncalled`, `uncalled` and `funds`, by quarter and without gaps. A row covers just
        the funds valued at both ends of the quarter, so that
        ``(nav + distribution - contribution) / opening_nav`` is a true gross return. What is
        unknown is NaN, as is the return of a quarter in which few funds were valued.
        `funds` counts the funds reporting, and is NaN for a portfolio's totals.
    funds : the same columns and `age`, in years, by fund and quarter; None for a portfolio's
        totals.
    balances : `nav` and `uncalled` of the whole portfolio by quarter, with a fund that did not
        report carried at its last value plus its net flows since.
    audit : how the files were understood.
    """

    quarters: pd.DataFrame
    funds: pd.DataFrame | None
    balances: pd.DataFrame
    audit: Audit
    # Each holding's totals and balances by quarter, as the module `accounts` defines them.
    _accounts: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)
    # Why the ledger supports a forecast only, as the message with which other models refuse it.
    _refusal: str | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        if self._accounts.columns.empty:
            object.__setattr__(self, "_accounts", _pooled_accounts(self.quarters, self.balances))

    def _require_quarterly_history(self) -> None:
        """Refuse a ledger that has no quarterly returns."""
        if self._refusal is not None:
            raise InputError(self._refusal)

    def _returns_over_gaps(self) -> pd.DataFrame:
        """The `log_return` over each run of `quarters` between two reports, by the last of them.

        Where a report date is missing, the quarters on either side have no return of their own.
        Flows are taken to fall in the middle of the run.
        """
        reports = self._accounts.dropna(subset=["nav", "paid_in"]).reset_index()
        reports["ordinal"] = pd.PeriodIndex(reports["quarter"]).asi8
        dates = np.sort(reports["ordinal"].unique())
        length = reports["ordinal"].map(pd.Series(np.diff(dates), dates[1:]))
        steps = reports.groupby("fund")[["ordinal", "nav", *TOTALS[1:]]].diff()
        net = steps["paid_in"] - steps["distributed"]
        spans = pd.DataFrame({"gain": steps["nav"] - net, "base": reports["nav"] - steps["nav"]})
        spans["base"] += 0.5 * net
        usable = (length > 1) & (steps["ordinal"] == length) & reports["continues"]
        sums = spans[usable].groupby([reports["quarter"], length.rename("quarters")]).sum()
        sums = sums[(sums["base"] > 0) & (sums["gain"] > -sums["base"])]
        returns = np.log1p(sums["gain"] / sums["base"]).rename("log_return")
        return returns.reset_index("quarters").astype({"quarters": int})

    @property
    def nav(self) -> float:
        """The whole portfolio's net asset value at the last date, in the ledger's money."""
        return float(self.balances["nav"].iloc[-1])

    @property
    def uncalled(self) -> float:
        """The whole portfolio's uncalled commitments at the last date, in the ledger's money."""
        return float(self.balances["uncalled"].iloc[-1])

    def until(self, end: Date) -> "Ledger":
        """The ledger through the last quarter that is over by `end`, a date or a period."""
        quarters = clip(self.quarters, None, end)
        last, funds = quarters.index[-1], self.funds
        if funds is not None:
            funds = funds[funds.index.get_level_values("quarter") <= last]
        accounts = self._accounts[self._accounts.index.get_level_values("quarter") <= last]
        balances = self.balances.loc[:last]
        return Ledger(quarters, funds, balances, self.audit, accounts, self._refusal)

    def __repr__(self) -> str:
        first, last = self.quarters.index[[0, -1]]
        held = (
            ""
            if self.funds is None
            else f"{counted(len(self.funds.index.unique('fund')), 'fund')}, "
        )
        uncalled = "unknown" if pd.isna(self.uncalled) else f"{self.uncalled:,.0f}"
        kind = "Synthetic ledger" if self.audit.synthetic else "Ledger"
        span = f"at {last}" if first == last else f"{first} to {last}"
        return f"<{kind}: {held}{span}, NAV {self.nav:,.0f}, uncalled {uncalled}>"


def _pooled_accounts(quarters: pd.DataFrame, balances: pd.DataFrame) -> pd.DataFrame:
    """The accounts of one holding that is the whole portfolio."""
    flows = quarters.reindex(columns=FLOWS)
    known = flows[FLOWS[1:]].notna().all(axis=1)
    accounts = pd.DataFrame({"strategy": "", "age": np.nan}, quarters.index)
    accounts[TOTALS] = flows.cumsum().where(known, axis=0)
    accounts["continues"] = known.shift(fill_value=False) | (~known & known.cummax())
    accounts[BALANCES] = quarters.reindex(columns=BALANCES)
    accounts = accounts.join(balances.add_prefix("carried_"))
    return pd.concat({POOLED: accounts}, names=["fund", "quarter"])
