"""Each fund's accounts in every quarter: when it enters and leaves, and what is left uncalled."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from stratalloc._checks import Array
from stratalloc.data._ledger.findings import Findings
from stratalloc.data._ledger.ledger import BALANCES, FLOWS, TOTALS

MAX_FUND_QUARTERS = 5_000_000
_USUAL_LAG = 2  # quarters for which a fund may be late with its NAV and still be held
_FUND_LIFE = 48  # quarters
# A first NAV is accounted for by the first flows if it is within this multiple of them, or within
# this share of the fund's size: fees and a first revaluation stay well inside both.
_PLAUSIBLE_MARKUP = 1.5
_SLACK = 0.02


@dataclass
class Book:
    """Arrays with a row to each quarter and a column to each fund, NaN where unknown."""

    quarters: np.ndarray
    funds: np.ndarray
    recorded: np.ndarray
    commitment: Array
    contribution: Array
    distribution: Array
    nav: Array
    uncalled: Array

    def __post_init__(self) -> None:
        self.time = np.arange(len(self.quarters))[:, None]
        self.reported = ~np.isnan(self.nav)
        self.first = self.recorded.argmax(axis=0)
        self.new: np.ndarray = np.zeros(len(self.funds), dtype=bool)
        self.held = self.time >= self.first
        self.totals: dict[str, Array] = {}  # to date, if statements give them
        self.interval = 1  # the quarters that one record's flows cover

    def where(self, cases: np.ndarray) -> pd.DataFrame:
        """The fund and quarter of each true cell."""
        row, column = np.nonzero(cases)
        return pd.DataFrame({"fund": self.funds[column], "quarter": self.quarters[row]})

    def opening(self, closing: Array) -> Array:
        """Balances at the start of each quarter. A new fund opens at zero."""
        before = np.vstack([np.full_like(closing[:1], np.nan), closing[:-1]])
        return np.where((self.time == self.first) & self.new, 0.0, before)

    def carried(self, balance: Array, change: Array) -> Array:
        """A balance rolled forward by its `change` wherever it was not reported."""
        total = np.nancumsum(change, axis=0)
        base = pd.DataFrame(balance - total).ffill().to_numpy()
        base = np.where(np.isnan(base) & self.new, 0.0, base)
        return np.where(np.isnan(balance), np.maximum(base + total, 0), balance)


def _last(cases: np.ndarray) -> np.ndarray:
    """The last true row of each column, or -1."""
    return np.where(cases.any(axis=0), len(cases) - 1 - cases[::-1].argmax(axis=0), -1)


def build(records: pd.DataFrame, facts: pd.DataFrame, complete: bool, found: Findings) -> Book:
    """Lay records out by quarter. If they are `complete`, a quarter without one had no flows."""
    funds, column = np.unique(records["fund"], return_inverse=True)
    quarters = np.arange(records["quarter"].min(), records["quarter"].max() + 1)
    if len(funds) * len(quarters) > MAX_FUND_QUARTERS:
        raise found.error(
            f"{len(funds):,} funds over {len(quarters):,} quarters is past the limit of "
            f"{MAX_FUND_QUARTERS:,} fund-quarters; check the fund column and the earliest date"
        )
    row, facts = records["quarter"].to_numpy() - quarters[0], facts.reindex(funds)

    def spread(values: pd.Series, blank: float | bool = np.nan) -> np.ndarray:
        grid = np.full((len(quarters), len(funds)), blank)
        grid[row, column] = values
        return grid

    recorded = spread(pd.Series(True, records.index), False)
    book = Book(quarters, funds, recorded, *(spread(records[c]) for c in (*FLOWS, *BALANCES)))
    if complete:
        book.contribution, book.distribution = map(
            np.nan_to_num, (book.contribution, book.distribution)
        )
    if "new" in records:
        book.new = np.isin(funds, records["fund"][records["new"]])
        book.totals = {name: spread(records[name]) for name in TOTALS}
        left = spread(records["left"])
    else:
        steps = np.diff(np.unique(row))
        book.interval = 1 if complete or not steps.size else int(steps.min())
        _find_new_funds(book, facts, complete)
        left = _roll_uncalled(book, spread(records["released"]), facts, complete, found)
    _blank_placeholders(book, found)
    _find_exits(book, complete, found)
    _fill_uncalled(book, left, found)
    if found.by_fund:
        found.cases(
            "repair",
            "A fund that enters with a history gives no return in its first quarter",
            book.where((book.time == book.first) & ~book.new & (book.time > 0)),
        )
    unvalued = ~book.reported.any(axis=0) & np.nan_to_num(book.contribution).any(axis=0)
    what = (
        "A fund that has drawn capital but has a blank NAV adds nothing to the NAV"
        if book.totals
        else "Flows of a fund that has no NAV under that name are left out of the returns"
    )
    found.funds("dropped", what, funds[unvalued], warn="funds_left_out")
    found.cases("assumed", "A negative NAV is kept", book.where(book.nav < 0))
    return book


def _find_new_funds(book: Book, facts: pd.DataFrame, complete: bool) -> None:
    """A fund is new if its first flows account for its first NAV; until then its NAV is zero."""
    paid, payout, nav = map(np.nan_to_num, (book.contribution, book.distribution, book.nav))
    funded = (paid != 0) | (payout != 0) | (nav != 0)
    start = np.where(funded.any(axis=0), funded.argmax(axis=0), len(funded))
    # A "fund" that is really a whole strategy keeps committing, so only its early years count.
    early = book.time < start + _FUND_LIFE
    size = np.fmax(facts["commitment"].to_numpy(), np.nansum(book.commitment * early, axis=0))
    slack = _SLACK * np.fmax(size, (paid * early).sum(axis=0)) if len(book.funds) > 1 else 0
    book.new = ~((book.time == start) & (nav + payout > _PLAUSIBLE_MARKUP * paid + slack)).any(
        axis=0
    )
    if complete:
        book.nav[book.held & (book.time < start) & book.new] = 0
        # NAVs that no flow ever explains belong to a fund that the flows do not cover.
        book.contribution[:, ~book.new & ~paid.any(axis=0) & ~payout.any(axis=0)] = np.nan
    unrecorded = ~book.new & (book.time < start)
    book.nav[unrecorded] = book.contribution[unrecorded] = np.nan


def _blank_placeholders(book: Book, found: Findings) -> None:
    """A zero that no distribution led to and no call follows stands for a missing report."""
    valued = pd.DataFrame(book.nav).where(book.nav != 0)
    before, after = valued.ffill().to_numpy(), valued.bfill().to_numpy()
    recalled = pd.DataFrame(book.contribution).where(valued.notna()).bfill().to_numpy()
    began = (book.nav == 0) & (book.opening(book.nav) > 0) & ~(book.distribution > 0.5 * before)
    run = pd.DataFrame(np.where(began, 1, np.where(book.nav == 0, np.nan, 0))).ffill().to_numpy()
    missing = (run == 1) & (after > 0.5 * before + _PLAUSIBLE_MARKUP * np.nan_to_num(recalled))
    found.cases("repair", "A zero between two NAVs is a missing report", book.where(missing))
    book.nav[missing] = np.nan


def _roll_uncalled(
    book: Book, released: Array, facts: pd.DataFrame, complete: bool, found: Findings
) -> Array:
    """Date each commitment, and give what is committed less what is called."""
    size, given = facts["commitment"].to_numpy(), np.nansum(book.commitment, axis=0) != 0
    entering = (book.time == book.first) & book.new
    # A fund's first balance shows its whole commitment; a portfolio's says nothing of later ones.
    shows_commitment = entering & (found.by_fund or complete)
    implied = np.where(shows_commitment, book.uncalled + book.contribution, np.nan)
    size = np.where(np.isnan(size), np.fmax.reduce(implied, axis=0), size)
    undated = ~given & book.new & ~np.isnan(size)
    any_given = not np.isnan(book.commitment).all() or not np.isnan(size).all()
    known = given | undated | (~book.new & any_given)
    commitment = np.where(entering & undated, size, np.nan_to_num(book.commitment))
    book.commitment = np.where(
        known & (complete | ~np.isnan(book.contribution)), commitment, np.nan
    )
    if (guessed := undated & facts["inception"].isna().to_numpy()).any() and complete:
        what = "A commitment without a date is dated at the fund's first flow or report"
        found.funds("assumed", what, book.funds[guessed])

    left = np.cumsum(commitment + np.nan_to_num(released), axis=0)
    # A fund older than the records needs a balance to roll from: its first, or its closing one.
    anchor = pd.DataFrame(book.uncalled - left).bfill().to_numpy()[0]
    anchor = np.where(known & ~np.isnan(anchor), anchor, facts["uncalled"].to_numpy() - left[-1])
    left = np.where(book.new, np.where(known, left, np.nan), left + anchor)
    return np.where(complete | book.recorded, left, np.nan)


def _find_exits(book: Book, complete: bool, found: Findings) -> None:
    """A fund has left once it is wound up, or has been silent for longer than ever before."""
    last, end = _last(book.recorded), len(book.quarters) - 1
    valued = ~np.isnan(book.nav)
    latest = np.maximum.accumulate(np.where(valued, book.time, -1), axis=0)
    skipped = ~valued & (latest >= 0) & (book.time < _last(valued))
    patience = np.maximum(np.where(skipped, book.time - latest, 0).max(axis=0), _USUAL_LAG)
    wound_up = (book.nav[last, np.arange(len(last))] == 0) & (book.nav > 0).any(axis=0)
    waiting = complete & (book.nav[-1] == 0)
    gone = ~waiting & (wound_up | (end - last > patience))
    # A fund is known to have left only on the next date on which others report.
    dates = np.flatnonzero(book.recorded.any(axis=1) | complete)
    missed = np.append(dates, end + 1)[np.searchsorted(dates, last, side="right")]
    book.held &= ~gone | (book.time < missed)

    what = "A missing NAV gives no return in that quarter or the next"
    by_all = bool(skipped[~valued.any(axis=1)].any())
    if not found.refusals:
        found.cases("repair", what, book.where(skipped), warn="missing_reports" if by_all else None)
    found.cases(
        "repair",
        "A fund that leaves without a final NAV of zero gives no return after its last one",
        book.where((book.time == last) & gone & ~wound_up),
    )


def _fill_uncalled(book: Book, left: Array, found: Findings) -> None:
    """Use what is committed less what is called where no balance is reported."""
    what = "A negative uncalled balance is zero"
    found.cases(
        "repair",
        what,
        book.where(book.uncalled < 0),
        warn=None if found.by_fund else "negative_amount",
    )
    derived = np.isnan(book.uncalled) & ~np.isnan(left) & book.held
    if derived.any():
        sentence = (
            "Where not reported, uncalled is commitments less calls, plus what is recallable."
        )
        found.note("assumed", sentence)
    left = left + pd.DataFrame(book.uncalled - left).ffill().fillna(0).to_numpy()
    overdrawn = (derived & (left < -1e-9 * np.nansum(book.contribution, axis=0))).any(axis=0)
    what = "Paid-in above the commitment leaves nothing uncalled"
    found.funds("repair", what, book.funds[overdrawn])
    # A commitment lapses once the fund is wound up.
    emptied = (book.nav == 0) & (book.time > _last(np.nan_to_num(book.nav) != 0))
    lapsed = np.maximum.accumulate(emptied & (book.nav > 0).any(axis=0), axis=0)
    if book.totals:
        # It may have been wound up before the first statement, which then shows no value.
        lapsed |= (book.totals["distributed"] > 0) & ~np.nan_to_num(book.nav).any(axis=0)
    book.uncalled = np.maximum(np.where(derived, np.where(lapsed, 0, left), book.uncalled), 0)
