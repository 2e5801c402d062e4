"""Subtotals and totals that are listed among the funds."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from stratalloc._checks import Array
from stratalloc._errors import InputError
from stratalloc._text import simplify
from stratalloc.data._ledger.findings import Findings
from stratalloc.data._ledger.source import UNNAMED

_SURE = re.compile(r"\b(sub ?totals?|grand total)\b|(^| )totals?$")
_LIKELY = re.compile(r"\b(totals?|all|portfolio|aggregate|combined|overall|sum)\b")
_SUMMED = ["nav", "contribution", "distribution"]
_ROUNDING = 1e-3  # amounts are printed to four figures or more


def without_totals(rows: pd.DataFrame, strategies: pd.Series, found: Findings) -> pd.DataFrame:
    """Leave out the rows that are named as totals, or that add up other rows of their quarter."""
    if not found.by_fund:
        return rows
    labels = set(map(simplify, strategies.dropna().unique()))
    titles = {f"total {label}" for label in labels}
    names = list(map(simplify, found.names))
    sure = np.isin(names, list(titles)) | _matches(_SURE, names)
    unnamed = np.array(found.names) == UNNAMED
    # A row may be named for its strategy alone, unless that is how all the holdings are named.
    heading = np.array([name in labels for name in names])
    heading = unnamed | (heading & ~(heading | sure | _matches(_LIKELY, names)).all())
    likely = sure | heading | _matches(_LIKELY, names)

    # A statement may be monthly; transactions have been summed by quarter.
    listed = rows.assign(
        when=rows["date" if "date" in rows else "quarter"],
        strategy=rows["fund"].map(strategies).fillna(""),
        likely=likely[rows["fund"]],
        sure=sure[rows["fund"]],
        heading=heading[rows["fund"]],
        unnamed=unnamed[rows["fund"]],
    ).sort_values("when", kind="stable")
    # Where a date has nothing but totals, they are the holdings.
    total = listed["sure"] & ~listed.groupby("when")["sure"].transform("all")
    # A grand total adds up the funds only once the subtotals are gone.
    while len(more := _sums(listed[~total])):
        total[more] = True
    if len(lost := listed[listed["unnamed"] & ~total]):
        raise InputError(f"{found.place(lost[:1])}: the fund is not named, and the row is no total")

    dropped = listed["fund"][total].unique()
    found.funds("dropped", "Rows that add up the other funds", dropped[likely[dropped]])
    what = "Rows that are not named as totals, but add up other funds, are left out"
    found.funds("dropped", what, dropped[~likely[dropped]], warn="funds_left_out")
    return rows.drop(listed.index[total])


def _matches(pattern: re.Pattern[str], names: list[str]) -> np.ndarray:
    return np.array([bool(pattern.search(name)) for name in names])


def _sums(rows: pd.DataFrame) -> pd.Index:
    """The rows of each name that adds up others on most of its dates, and unnamed rows that do."""
    amounts, likely = (
        rows[_SUMMED].mul(rows["rate"], axis=0).fillna(0).to_numpy(),
        rows["likely"].to_numpy(),
    )
    adds_up = np.zeros(len(rows), dtype=bool)
    candidates = [(False, c) for c in _group_sums(rows, amounts)] + [
        (True, c) for c in _runs(rows, amounts)
    ]
    for run, (sums, parts, one_part) in candidates:
        close = np.isclose(sums, amounts, rtol=_ROUNDING, atol=0)
        # Without a name to go by, each amount must be separate evidence. It is not if the funds
        # are held at cost or have paid nothing, or if they are shares of one account.
        in_proportion = np.isclose(
            one_part[:, 0] * amounts[:, 1], one_part[:, 1] * amounts[:, 0], rtol=_ROUNDING, atol=0
        )
        telling = (parts > 1) & ~in_proportion & amounts.all(axis=1)
        adds_up |= close.all(axis=1) & (likely | telling)
        # A total's flows may include funds no longer listed, but some run can fit a NAV by chance.
        adds_up |= (
            likely & (parts > 1) & close[:, 0] & (not run or (close | (amounts == 0)).all(axis=1))
        )
    # The subtotal of a strategy with one fund repeats that fund.
    for side in (1, -1):
        beside = np.isclose(np.roll(amounts, side, axis=0), amounts, rtol=_ROUNDING, atol=0)
        adds_up |= rows["heading"].to_numpy() & beside.all(axis=1) & ~np.roll(likely, side)
    valued = amounts[:, 0] != 0
    testable = valued & (likely | amounts.all(axis=1))
    share = pd.Series(adds_up[testable]).groupby(rows["fund"].to_numpy()[testable]).mean()
    sums = share.index[share > 0.5]
    # Two equal rows each "add up" the other.
    sums = sums if len(sums) < rows["fund"].nunique() else sums[:0]
    return rows.index[np.where(rows["unnamed"], adds_up, rows["fund"].isin(sums))]


def _group_sums(rows: pd.DataFrame, amounts: Array) -> Iterator[tuple[Array, Array, Array]]:
    """For each row, sums that it might be, with the number of rows in each and one of those rows.

    They are of all other funds, and of those in its strategy.
    """
    fund = ~rows["likely"].to_numpy()
    own = pd.DataFrame(np.where(fund[:, None], amounts, 0), rows.index).assign(parts=fund * 1.0)
    for keys in (["when"], ["when", "strategy"]):
        groups = own.groupby([rows[key] for key in keys])
        others = (groups.transform("sum") - own).to_numpy()
        neighbour = groups.shift(1).fillna(groups.shift(-1)).to_numpy()
        yield others[:, :-1], others[:, -1], neighbour


def _runs(rows: pd.DataFrame, amounts: Array) -> Iterator[tuple[Array, Array, Array]]:
    """The same for the rows just above each row, and for those just below it."""
    when = rows["when"].to_numpy()
    yield _run_above(amounts, when)
    sums, parts, neighbour = _run_above(amounts[::-1], when[::-1])
    yield sums[::-1], parts[::-1], neighbour[::-1]


def _run_above(amounts: Array, when: np.ndarray) -> tuple[Array, Array, Array]:
    """The run of rows of one date, ending just above each row, that comes nearest to its size."""
    running = np.vstack([np.zeros(amounts.shape[1]), amounts.cumsum(axis=0)])
    size = amounts.sum(axis=1)
    reached = np.maximum.accumulate(running.sum(axis=1))
    row = np.arange(len(amounts))
    start = np.searchsorted(reached, reached[:-1] - (1 + _ROUNDING) * size).clip(max=row)
    sums = np.where((when[start] == when)[:, None], running[row] - running[start], np.nan)
    # One equal row above is no sum: it may be the fund, and this row its subtotal or its twin.
    parts = row - start
    return np.where((parts > 1)[:, None], sums, np.nan), parts, amounts[start]
