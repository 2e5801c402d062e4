"""A ledger as holdings, and as the flows between one statement of a holding and its next."""

import dataclasses
import functools
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from stratalloc._errors import InputError, unknown
from stratalloc.calibration.pacing.families import ALL, FAMILIES, UNLABELLED, family_of, simple_name
from stratalloc.calibration.pacing.programme import HOLDING_COLUMNS, Programme
from stratalloc.data._audit import Audit
from stratalloc.data._ledger import Ledger

POOLED_FUNDS = 30  # the lumpiness assumed of a pooled ledger is that of so many equal funds
_TOP_UP = 0.1  # a smaller rise in a fund's commitment is usually a move in the exchange rate
_YEARS_SHOWN = 5
_YEARS_TO_CALL = 6  # a fund whose age is guessed is taken to call evenly for this long


@dataclass(frozen=True, eq=False)
class Books:
    """What the estimator needs of a ledger. Quarters are ordinals.

    Attributes
    ----------
    balances : a row to each holding and quarter, with its `fund`, `quarter`, `strategy`, `age`,
        `nav`, `uncalled` and `funds`, and whether it `reported`.
    spells : a row to each statement that follows another. It ends at `quarter` and `age`, lasts
        `length` quarters, and has the flows over that time and the balances at both ends.
    first_flows : the flows on a new fund's first statement. Their timing is unknown, so they
        count in the history but not in the rates.
    commitments : each `amount` with its `strategy`, the `quarter` of it, and when it was `known`.
    """

    strategies: tuple[str, ...]
    balances: pd.DataFrame
    spells: pd.DataFrame
    first_flows: pd.DataFrame
    commitments: pd.DataFrame
    has_ages: bool
    pooled: bool

    @functools.cached_property
    def quarters(self) -> pd.PeriodIndex:
        first, last = self.balances["quarter"].agg(["min", "max"])
        return pd.PeriodIndex.from_ordinals(np.arange(first, last + 1), freq="Q", name="quarter")

    def until(self, quarter: int) -> "Books":
        """What was known at the end of a quarter."""
        balances, spells, first_flows = (
            frame[frame["quarter"] <= quarter]
            for frame in (self.balances, self.spells, self.first_flows)
        )
        commitments = self.commitments[self.commitments["known"] <= quarter]
        return dataclasses.replace(
            self, balances=balances, spells=spells, first_flows=first_flows, commitments=commitments
        )

    def since(self, quarter: int) -> "Books":
        """Without the flows before a quarter."""
        spells = self.spells[self.spells["quarter"] - self.spells["length"] + 1 >= quarter]
        return dataclasses.replace(
            self,
            balances=self.balances[self.balances["quarter"] >= quarter - 1],
            spells=spells,
            first_flows=self.first_flows[self.first_flows["quarter"] >= quarter],
        )

    def holdings(self) -> pd.DataFrame:
        last = self.balances[self.balances["quarter"] == self.balances["quarter"].max()]
        held = last[last["nav"].ne(0) | last["uncalled"].ne(0)]
        return held.set_index("fund")[HOLDING_COLUMNS]

    def quarterly_flows(self) -> pd.DataFrame:
        """Each fund's flows by quarter, with those across a gap spread evenly over it."""
        spells = pd.concat([self.spells, self.first_flows], ignore_index=True)
        each = spells.loc[spells.index.repeat(spells["length"])]
        flows = each[["calls", "distributions", "committed"]].div(each["length"], axis=0)
        quarter = each["quarter"] - each.groupby(level=0).cumcount()
        return flows.assign(fund=each["fund"], quarter=quarter).reset_index(drop=True)

    def programme(self) -> Programme:
        quarters = self.quarters
        flows = self.quarterly_flows()
        # In the first quarter only new funds have known flows, which would pass for the total.
        flows = flows[flows["quarter"] > quarters.asi8[0]]
        history = pd.concat(
            [
                flows.groupby("quarter")[["calls", "distributions"]].sum(),
                self.balances.groupby("quarter")[["nav", "uncalled"]].sum(),
            ],
            axis=1,
        )
        history = history.reindex(quarters.asi8).set_axis(quarters).astype(float)
        return Programme(self.holdings(), history, self._yearly_commitments())

    def _yearly_commitments(self) -> pd.DataFrame:
        last, made = self.quarters[-1], self.commitments
        years = _YEARS_SHOWN
        if self.pooled:
            years = min(years, len(self.quarters) // 4)
        ago = (last.ordinal - made["quarter"]) // 4
        years = min(years, int(ago.max()) + 1 if len(made) else 0)
        sums = made.groupby([ago, "strategy"])["amount"].sum().unstack(fill_value=0.0)
        table = sums.reindex(index=range(years - 1, -1, -1), columns=list(self.strategies))
        ends = pd.PeriodIndex([last - 4 * n for n in table.index], freq="Q", name="year to")
        return table.fillna(0.0).set_axis(ends).rename_axis(columns=None).astype(float)


def group_labels(labels: pd.Series, groups: Mapping[str, str] | None) -> dict[str, str]:
    """The strategy of each of the ledger's labels: as the user says, or else by its words."""
    found = list(labels.unique())
    grouping = {label: family_of(label) for label in found}
    if found == [""]:
        grouping[""] = UNLABELLED
    if groups is not None and not isinstance(groups, Mapping):
        raise InputError("groups must give a strategy for each label, as in {'Energy': 'other'}")
    chosen: dict[str, str] = {family: family for family in FAMILIES}
    for label, name in (groups or {}).items():
        meant = [own for own in found if simple_name(own) == simple_name(str(label))]
        if not meant:
            raise unknown("strategy label", label, filter(None, found))
        if not isinstance(name, str) or simple_name(name) in ("", ALL, "total"):
            raise InputError(f"{name!r} cannot be the name of the strategy for {label!r}")
        grouping |= dict.fromkeys(meant, chosen.setdefault(simple_name(name), name.strip()))
    return grouping


def read_books(ledger: Ledger, grouping: Mapping[str, str], audit: Audit) -> Books:
    accounts = ledger._accounts.reset_index().sort_values(["fund", "quarter"], ignore_index=True)
    pooled = ledger.funds is None
    accounts["quarter"] = pd.PeriodIndex(accounts["quarter"]).asi8
    accounts["strategy"] = accounts["strategy"].map(grouping)
    accounts["funds"] = POOLED_FUNDS if pooled else 1
    accounts["reported"] = accounts["nav"].notna()
    has_ages = _fill_ages(accounts, pooled, audit)
    _fill_balances(accounts, audit)

    order = [*FAMILIES, *sorted(grouping.values())]
    strategies = tuple(sorted(set(grouping.values()), key=order.index))
    spells = _spells(accounts)
    first = spells["opening_nav"].isna()
    return Books(
        strategies,
        accounts[["fund", "quarter", *HOLDING_COLUMNS, "reported"]],
        spells[~first],
        spells[first],
        _commitments(accounts, ledger, pooled),
        has_ages,
        pooled,
    )


def _fill_ages(accounts: pd.DataFrame, pooled: bool, audit: Audit) -> bool:
    """Guess the ages that are not known from how much has been paid in. False if none can be."""
    by_fund = accounts.groupby("fund")
    elapsed = (accounts["quarter"] - by_fund["quarter"].transform("min")) / 4
    known_start = (accounts["age"] - elapsed).groupby(accounts["fund"]).transform("first")
    drawn = accounts["paid_in"] / accounts["committed"].where(accounts["committed"] > 0)
    guess = _YEARS_TO_CALL * drawn.clip(0, 1) - elapsed
    guessed_start = guess.groupby(accounts["fund"]).transform("first").clip(lower=0)
    start = known_start.fillna(guessed_start)
    if pooled or start.isna().all():
        accounts["age"] = 0.0
        audit.warn(
            "no_fund_ages",
            "The ledger does not tell the funds' ages, so old and new capital share one call rate "
            "and one payout rate. The first year is little affected, but later years are rough. "
            "A ledger by fund, with vintages, does better.",
        )
        return False
    last = accounts["quarter"] == accounts["quarter"].max()
    size = accounts.loc[last, ["carried_nav", "carried_uncalled"]].sum(axis=1)
    if (unknown_size := size[known_start[last].isna()]).sum() > 0.02 * size.sum():
        audit.warn(
            "ages_guessed",
            f"{unknown_size.gt(0).sum()} funds, with {unknown_size.sum() / size.sum():.0%} of NAV "
            "and uncalled capital, have no vintage. Their ages are guessed from how much of the "
            "commitment was paid in, so add a vintage column if you can.",
        )
    accounts["age"] = accounts["age"].fillna(start.fillna(start.median()) + elapsed).clip(lower=0)
    return True


def _fill_balances(accounts: pd.DataFrame, audit: Audit) -> None:
    last = accounts[accounts["quarter"] == accounts["quarter"].max()]
    words = {
        "nav": ("NAV", "Its payouts are missing from the forecast. Add a NAV"),
        "uncalled": (
            "uncalled capital",
            "Its calls are missing from the forecast. Add a commitment",
        ),
    }
    for name, (balance, remedy) in words.items():
        if (lacking := last[f"carried_{name}"].isna()).any():
            audit.warn(
                "balance_unknown",
                f"The {balance} of {lacking.sum()} of {len(last)} holdings is unknown and counts "
                f"as zero, for example {last['fund'][lacking].iloc[0]!r}. {remedy} for each.",
            )
        accounts[f"{name}_known"] = accounts[f"carried_{name}"].notna()
        accounts[name] = accounts[f"carried_{name}"].fillna(0.0)


def _spells(accounts: pd.DataFrame) -> pd.DataFrame:
    statements = accounts.dropna(subset="paid_in")
    before = statements.groupby("fund").shift()
    flows = {"calls": "paid_in", "distributions": "distributed", "committed": "committed"}
    spells = statements[["fund", "quarter", "strategy", "age", "funds", "nav", "uncalled"]].assign(
        **{name: statements[total] - before[total].fillna(0) for name, total in flows.items()},
        length=(statements["quarter"] - before["quarter"]).fillna(1).astype(int),
        opening_nav=before["nav"],
        opening_uncalled=before["uncalled"],
        valued=statements["reported"] & before["reported"].eq(True),
        nav_known=before["nav_known"].eq(True),
        uncalled_known=before["uncalled_known"].eq(True) & statements["uncalled_known"],
    )
    # Where commitments are not recorded, the rise in uncalled capital reveals them.
    implied = spells["uncalled"] - spells["opening_uncalled"].fillna(0) + spells["calls"]
    spells["committed"] = spells["committed"].fillna(implied.clip(lower=0))
    return spells[statements["continues"].astype(bool)].dropna(subset=["calls", "distributions"])


def _commitments(accounts: pd.DataFrame, ledger: Ledger, pooled: bool) -> pd.DataFrame:
    if pooled:
        quarters = ledger.quarters
        implied = quarters["uncalled"] - quarters["opening_uncalled"] + quarters["contribution"]
        amount = quarters["commitment"].fillna(implied).dropna().clip(lower=0)
        dates = amount.index.asi8
        strategy = accounts["strategy"].iloc[0]
        columns = {"amount": amount.to_numpy(), "quarter": dates, "known": dates}
        return pd.DataFrame(columns).assign(strategy=strategy)
    rows = accounts.dropna(subset="committed")
    before = rows.groupby("fund")["committed"].shift()
    rise = rows["committed"] - before.fillna(0)
    # A fund that is older than the ledger was committed to when it began.
    began = rows["quarter"] - (4 * rows["age"]).where(before.isna(), 0)
    made = rows[["strategy"]].assign(amount=rise, quarter=began, known=rows["quarter"])
    return _spread_vintages(made[rise > _TOP_UP * rows["committed"]])


def _spread_vintages(made: pd.DataFrame) -> pd.DataFrame:
    """Commitments known only by their year, shared among its quarters up to the statement.

    The ledger dates such a fund at mid-year, between two quarters, or else at the statement.
    """
    by_year = made["quarter"] % 4 == 1.5
    if by_year.any():
        by_year |= (made["quarter"] == made["known"]) & (made["known"] == made["known"].min())
    first = (made["quarter"] // 4 * 4).where(by_year, made["quarter"].round())
    parts = (made["known"] - first + 1).clip(upper=4).where(by_year, 1).astype(int)
    each = made.assign(amount=made["amount"] / parts, quarter=first.astype(int))
    each = each.loc[each.index.repeat(parts)]
    each["quarter"] += each.groupby(level=0).cumcount().to_numpy()
    return each.reset_index(drop=True)
