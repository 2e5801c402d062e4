"""The funds that an investor holds today, and what the programme has done so far."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stratalloc._checks import Array
from stratalloc._errors import InputError
from stratalloc.calibration._estimate import Estimate
from stratalloc.calibration.pacing.funds import MEASURES, Cohorts

HOLDING_COLUMNS = ["strategy", "age", "nav", "uncalled", "funds"]
PACE_YEARS = 3
_LUMPY_YEAR = 4 / 3  # a year this far from the average says more about timing than about pace


@dataclass(frozen=True, eq=False)
class Programme:
    """An investor's private funds, in the ledger's money.

    Attributes
    ----------
    holdings : by fund, its `strategy`, `age` in years, `nav`, `uncalled`, and how many `funds`
        the row stands for.
    history : by quarter, the whole programme's `calls`, `distributions`, `nav` and `uncalled`.
    commitments : by strategy, what was committed in each recent year, the latest year last.
    """

    holdings: pd.DataFrame
    history: pd.DataFrame
    commitments: pd.DataFrame

    @classmethod
    def of(cls, estimate: Estimate[Any]) -> "Programme":
        """The programme that a fit was made from. A typed calibration has an empty one."""
        if "holdings" not in estimate.tables:
            return cls.empty()
        wanted = {"holdings": HOLDING_COLUMNS, "history": MEASURES, "past_commitments": ()}
        for name, columns in wanted.items():
            if name not in estimate.tables or not set(columns) <= set(estimate.tables[name].frame):
                raise InputError(f"the fit's table {name!r} is damaged; estimate it again")
        holdings, history, commitments = (estimate.tables[name].frame for name in wanted)
        return cls(holdings, history, commitments)

    @classmethod
    def empty(cls) -> "Programme":
        holdings = pd.DataFrame(columns=HOLDING_COLUMNS, dtype=float)
        return cls(holdings, pd.DataFrame(columns=list(MEASURES), dtype=float), pd.DataFrame())

    @property
    def quarter(self) -> pd.Period | None:
        """The ledger's last quarter."""
        return self.history.index[-1] if len(self.history) else None

    def total(self, balance: str, strategies: Sequence[str]) -> Array:
        """The `nav` or `uncalled` capital of each strategy."""
        sums = self.holdings.groupby("strategy")[balance].sum()
        return sums.reindex(strategies, fill_value=0).to_numpy(float)

    def cohorts(self, strategies: Sequence[str]) -> Cohorts:
        holdings = self.holdings
        strategy = pd.Index(strategies).get_indexer(holdings["strategy"].astype(str))
        if (strategy < 0).any():
            stray = holdings["strategy"].iloc[strategy.argmin()]
            raise InputError(f"the holdings include {stray!r}, for which there are no parameters")
        return Cohorts(
            strategy=strategy,
            age=np.rint(4 * holdings["age"].to_numpy(float)).astype(int) + 1,
            start=np.zeros(len(holdings), dtype=int),
            nav=holdings["nav"].to_numpy(float),
            uncalled=holdings["uncalled"].to_numpy(float),
            funds=holdings["funds"].to_numpy(float),
            group=strategy,
        )

    def funds_a_year(self, strategies: Sequence[str]) -> Array:
        """Among how many funds a year's new commitments are spread: as lately, and at least one."""
        young = self.holdings[self.holdings["age"] < 5]
        counts = young.groupby("strategy")["funds"].sum().reindex(strategies, fill_value=0)
        return np.maximum(counts.to_numpy(float) / 5, 1)

    def mix(self, strategies: Sequence[str]) -> Array:
        """Each strategy's part of NAV. While most is still uncalled, that counts as well."""
        nav, uncalled = self.total("nav", strategies), self.total("uncalled", strategies)
        held = np.maximum(nav if nav.sum() > uncalled.sum() else nav + uncalled, 0)
        return held / held.sum() if held.any() else np.full(len(held), 1 / len(held))

    def state(self, strategies: Sequence[str]) -> pd.Series:
        """All that next year's commitments depend on, as one row."""
        balances = {
            f"{balance}[{name}]": amount
            for balance in ("nav", "uncalled")
            for name, amount in zip(strategies, self.total(balance, strategies), strict=True)
        }
        return pd.Series(balances | {"recent_pace": self.recent_pace})

    @property
    def recent_pace(self) -> float:
        """Last year's commitments, kept within a third of the average of the last three years."""
        yearly = self.commitments.sum(axis=1).to_numpy(float)[-PACE_YEARS:]
        if not yearly.size:
            return 0.0
        return float(np.clip(yearly[-1], yearly.mean() / _LUMPY_YEAR, yearly.mean() * _LUMPY_YEAR))
