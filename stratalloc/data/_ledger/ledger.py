"""A private-markets programme by quarter, whatever layout it was read from."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from stratalloc.data._audit import Audit
from stratalloc.data._ledger.findings import counted
from stratalloc.data._tables import clip

FLOWS = ["commitment", "contribution", "distribution"]
BALANCES = ["nav", "uncalled"]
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
        unknown is NaN. `funds` counts the funds reporting, and is NaN for a portfolio's totals.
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

    @property
    def nav(self) -> float:
        """The whole portfolio's net asset value at the last date."""
        return float(self.balances["nav"].iloc[-1])

    @property
    def uncalled(self) -> float:
        """The whole portfolio's uncalled commitments at the last date."""
        return float(self.balances["uncalled"].iloc[-1])

    def until(self, end: Any) -> "Ledger":
        """The ledger through the last quarter that is over by `end`, a date or a period."""
        quarters = clip(self.quarters, None, end)
        last, funds = quarters.index[-1], self.funds
        if funds is not None:
            funds = funds[funds.index.get_level_values("quarter") <= last]
        return Ledger(quarters, funds, self.balances.loc[:last], self.audit)

    def __repr__(self) -> str:
        first, last = self.quarters.index[[0, -1]]
        held = (
            ""
            if self.funds is None
            else f"{counted(len(self.funds.index.unique('fund')), 'fund')}, "
        )
        uncalled = "unknown" if pd.isna(self.uncalled) else f"{self.uncalled:,.0f}"
        kind = "Synthetic ledger" if self.audit.synthetic else "Ledger"
        return f"<{kind}: {held}{first} to {last}, NAV {self.nav:,.0f}, uncalled {uncalled}>"
