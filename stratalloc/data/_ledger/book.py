"""Each fund's accounts in every quarter: when it enters and leaves, and what is left uncalled."""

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
_MATERIAL = 0.05  # of the portfolio
_SALE = 0.7  # the share of NAV that a secondary sale fetches, at least


class Book:
    """Arrays with a row to each quarter and a column to each fund, NaN where unknown."""

    def __init__(self, quarters: np.ndarray, funds: np.ndarray, records: pd.DataFrame) -> None:
        self.quarters, self.funds = quarters, funds
        self.time = np.arange(len(quarters))[:, None]
        self.recorded = self.spread(1, records) == 1
        self.commitment, self.contribution, self.distribution, self.nav, self.uncalled = (
            self.spread(records[column], records) for column in (*FLOWS, *BALANCES)
        )
        self.recallable = np.nan_to_num(self.spread(records.get("recallable", 0), records))
        rates = pd.DataFrame(self.spread(records["rate"], records))
        self.rate: Array = rates.ffill().bfill().fillna(1).to_numpy()
        self.reported, self.stated_uncalled = ~np.isnan(self.nav), ~np.isnan(self.uncalled)
        self.first = self.recorded.argmax(axis=0)
        self.new: np.ndarray = np.zeros(len(self.funds), dtype=bool)
        self.held = self.time >= self.first
        self.sold = np.zeros_like(self.held)
        self.interval = 1  # the quarters that one record's flows cover
        self.totals: dict[str, Array] = {}  # to date; at first only if statements give them
        # These are set with the totals, by `accounts.complete`.
        self.continues, self.carried_nav, self.carried_uncalled = self.held, self.nav, self.uncalled

    def spread(self, values: pd.Series | float, records: pd.DataFrame) -> Array:
        """A value for each record, in the cell of its quarter and fund."""
        cells = np.full((len(self.quarters), len(self.funds)), np.nan)
        row = records["quarter"].to_numpy() - self.quarters[0]
        cells[row, np.searchsorted(self.funds, records["fund"])] = values
        return cells

    def steps(self, total: str) -> Array:
        """Each known value of a total to date, less the last known one."""
        return (
            self.totals[total]
            - pd.DataFrame(self.totals[total]).ffill().shift().fillna(0).to_numpy()
        )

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
    funds = np.unique(records["fund"])
    quarters = np.arange(records["quarter"].min(), records["quarter"].max() + 1)
    if len(funds) * len(quarters) > MAX_FUND_QUARTERS:
        raise found.error(
            f"{len(funds):,} funds over {len(quarters):,} quarters is past the limit of "
            f"{MAX_FUND_QUARTERS:,} fund-quarters; check the fund column and the earliest date"
        )
    book, facts = Book(quarters, funds, records), facts.reindex(funds)
    if complete:
        book.contribution, book.distribution = map(
            np.nan_to_num, (book.contribution, book.distribution)
        )
    if "new" in records:
        book.new = np.isin(funds, records["fund"][records["new"]])
        book.totals = {name: book.spread(records[name], records) for name in TOTALS}
        left = book.spread(records["left"], records)
    else:
        steps = np.diff(np.unique(records["quarter"]))
        book.interval = 1 if complete or not steps.size else int(steps.min())
        _find_new_funds(book, facts, complete)
        left = _roll_uncalled(
            book, book.spread(records["released"], records), facts, complete, found
        )
    _hold_at_cost(book, complete, found)
    _blank_placeholders(book, found)
    _find_exits(book, complete, found)
    _find_sales(book, found)
    _fill_uncalled(book, left, found)
    if found.by_fund:
        _note_entrants(book, found)
    drawn = np.nan_to_num(book.totals.get("paid_in", book.contribution)).any(axis=0)
    unvalued = drawn & ~book.reported.any(axis=0)
    what = (
        "A fund that has drawn capital but has a blank NAV adds nothing to the NAV"
        if book.totals
        else "Flows of a fund that has no NAV under that name are left out of the returns"
    )
    found.funds("dropped", what, funds[unvalued], warn="funds_left_out")
    found.cases("assumed", "A negative NAV is kept", book.where(book.nav < 0))
    return book


def _note_entrants(book: Book, found: Findings) -> None:
    entering = (book.time == book.first) & ~book.new & (book.time > 0)
    size = np.nan_to_num(np.abs(book.nav)) + np.nan_to_num(book.uncalled)
    size *= book.rate * book.held
    large = (size * entering).sum(axis=1) > _MATERIAL * size.sum(axis=1)
    # Those that come with the first NAVs are the opening portfolio.
    large &= book.time[:, 0] > book.reported.any(axis=1).argmax()
    what = (
        "A fund that enters with a history adds to the balances, but gives no commitment, flow or "
        "return in its first quarter"
    )
    found.cases(
        "repair", what, book.where(entering), warn="funds_left_out" if large.any() else None
    )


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


def _hold_at_cost(book: Book, complete: bool, found: Findings) -> None:
    """A new fund's first valuation may follow its first call; its commitment must not be lost."""
    cost = np.cumsum(np.where(book.held, book.contribution - book.distribution, 0), axis=0)
    valued = np.nan_to_num(book.nav) != 0
    first, columns = valued.argmax(axis=0), np.arange(len(book.funds))
    near_cost = book.nav[first, columns] <= _PLAUSIBLE_MARKUP * cost[first, columns]
    soon = (book.time < first) & (((cost != 0) & (book.time < first)).sum(axis=0) <= _USUAL_LAG)
    undrawn = ~np.maximum.accumulate((cost != 0) | valued, axis=0)
    waiting = book.new & np.isnan(book.nav) & (book.recorded | (complete & book.held))
    # Where no other fund is valued, the quarter's return would rest on cost alone.
    waiting &= undrawn | (soon & near_cost & (cost > 0) & valued.any(axis=1, keepdims=True))
    book.nav[waiting] = cost[waiting]
    what = "A new fund is held at cost until its first NAV"
    found.cases("assumed", what, book.where(waiting & ~undrawn))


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
    found.cases("repair", what, book.where(skipped & valued.any(axis=1, keepdims=True)))
    found.cases(
        "repair",
        "A fund that leaves without a final NAV of zero gives no return after its last one",
        book.where((book.time == last) & gone & ~wound_up),
    )


def _find_sales(book: Book, found: Findings) -> None:
    """A fund that pays out about all it is worth, and is not valued again, has been sold."""
    valued, columns = _last(~np.isnan(book.nav)), np.arange(len(book.funds))
    paid_in, paid_out = (
        np.nan_to_num(flow) * (book.time > valued)
        for flow in (book.contribution, book.distribution)
    )
    worth, day = book.nav[valued, columns], _last(paid_out > 0)
    sold = (worth > 0) & (paid_out.sum(axis=0) >= _SALE * (worth + paid_in.sum(axis=0)))
    sold &= (_last(paid_in > 0) <= day) & found.by_fund
    book.sold = sold & (book.time >= day)
    what = (
        "A fund that pays out about all of its NAV, and reports no more, is taken to be sold or "
        "wound up, with nothing left uncalled"
    )
    recent = (sold & book.held[-1]).any()
    found.cases(
        "assumed", what, book.where(sold & (book.time == day)), warn="fund_sold" if recent else None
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
    lapsed = np.maximum.accumulate(emptied & (book.nav > 0).any(axis=0), axis=0) | book.sold
    if book.totals:
        # It may have been wound up before the first statement, which then shows no value.
        lapsed |= (book.totals["distributed"] > 0) & ~np.nan_to_num(book.nav).any(axis=0)
    book.uncalled = np.maximum(np.where(derived, np.where(lapsed, 0, left), book.uncalled), 0)
