"""What every true ledger obeys: NAV and uncalled capital roll forward from one date to the next.

Most misreadings and slips break one of these, whatever their cause, so a breach is reported with
the rows that contribute most.
"""

import numpy as np
import pandas as pd

from stratalloc._checks import Array
from stratalloc.data._ledger.book import Book
from stratalloc.data._ledger.findings import Findings, money, quarter
from stratalloc.data._ledger.ledger import TOTALS
from stratalloc.data._tables.table import listing

_JUMP = 1.5  # the factor by which a portfolio's value does not move in a quarter
_FUND_JUMP = 3  # the same for one fund...
_MATERIAL = 0.1  # ...where it moves this share of the portfolio
_UNCALLED_SLACK = 0.2  # of the balance; fees, recalls and released commitments stay below it


def check(book: Book, found: Findings) -> None:
    """Warn of the quarters in which a balance does not follow from the last one and the flows."""
    steps = {total: np.where(book.continues, book.steps(total), np.nan) for total in TOTALS}
    _check_nav(book, steps, found)
    _check_uncalled(book, steps, found)


def _before(closing: Array) -> Array:
    return np.vstack([np.zeros_like(closing[:1]), closing[:-1]])


def _check_nav(book: Book, steps: dict[str, Array], found: Findings) -> None:
    nav = np.nan_to_num(book.carried_nav)
    opening, (paid_in, paid_out) = _before(nav), (np.nan_to_num(steps[t]) for t in TOTALS[1:])
    # Funds that enter or leave count; one whose flows were lost on the way cannot be judged.
    judged = ~book.held | book.continues | (book.time == book.first)
    invested, worth = (opening + np.abs(paid_in)) * judged, (nav + paid_out) * judged
    gain = (nav - opening - paid_in + paid_out) * judged
    total = invested.sum(axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        growth = 1 + gain.sum(axis=1) / total
    # Returns spread with the square root of the time between reports.
    dates = np.where(book.reported.any(axis=1), book.time[:, 0], 0)
    limit = _JUMP ** np.sqrt(np.diff(np.maximum.accumulate(dates), prepend=0).clip(min=1))
    leaps = (worth > _FUND_JUMP * invested) | (_FUND_JUMP * worth < invested)
    leaps &= np.abs(gain) > _MATERIAL * total[:, None]
    before, after = opening.sum(axis=1), nav.sum(axis=1)
    # A programme's first small holdings can leap in earnest.
    grown_up = (before > 0) & (np.maximum(before, after) > 0.1 * np.median(after))
    broken = grown_up & ((growth > limit) | (growth * limit < 1) | leaps.any(axis=1))
    if not broken.any():
        return
    sentence = _breach("NAV", broken, before, after, gain, book, found)
    if growth[broken].max() > 10 and not found.by_fund:
        raise found.error(f"{sentence}; check these amounts")
    sentence += ". Check these amounts; a fund's leap is kept as a return."
    found.note("assumed", sentence, warn="unexplained_jump")


def _check_uncalled(book: Book, steps: dict[str, Array], found: Findings) -> None:
    uncalled = np.nan_to_num(book.carried_uncalled)
    opening = _before(uncalled / book.rate) * book.rate
    gap = uncalled - opening - steps["committed"] + steps["paid_in"]
    # Recallable distributions may or may not have been added back.
    gap -= np.clip(gap, 0, np.maximum(book.recallable, 0))
    # A balance that was worked out obeys the rule already, and a wound-up fund's has lapsed.
    judged = book.stated_uncalled & ~np.isnan(_before(book.carried_uncalled)) & (book.nav != 0)
    gap = np.nan_to_num(np.where(judged, gap, 0))
    before, after = opening.sum(axis=1), uncalled.sum(axis=1)
    size = np.maximum(np.maximum(before, after), 0.1 * np.nansum(book.carried_nav, axis=1))
    broken = np.abs(gap.sum(axis=1)) > _UNCALLED_SLACK * size
    if broken.any():
        sentence = _breach("Uncalled capital", broken, before, after, gap, book, found)
        sentence += ". Check for a missing commitment, call or recallable distribution."
        found.note("assumed", sentence, warn="uncalled_jump")

    idle = book.held[-1] & (book.nav[-1] == 0) & (book.nav > 0).any(axis=0) & (uncalled[-1] > 0)
    if (unused := uncalled[-1, idle].sum()) > 0.02 * after[-1]:
        what = (
            f"Uncalled capital includes {money(unused)} reported for funds that have no NAV left; "
            "if they were sold or wound up, set it to zero"
        )
        found.funds("assumed", what, book.funds[idle], warn="uncalled_disagrees")


def _breach(
    balance: str,
    broken: np.ndarray,
    before: Array,
    after: Array,
    gaps: Array,
    book: Book,
    found: Findings,
) -> str:
    """The first broken quarter in words, with its largest rows, and the names of the others."""
    row, *others = np.flatnonzero(broken)
    gap = pd.Series(gaps[row], book.funds)
    largest = gap[gap.abs() >= 0.1 * gap.abs().max()].sort_values(key=abs, ascending=False)[:3]
    parts = []
    for fund, amount in largest.items():
        lines = found.lines(fund, book.quarters[row]) or "no row in that quarter"
        parts.append(
            f"{money(amount)} in {found.names[fund]} ({lines})" if found.by_fund else lines
        )
    also = listing([quarter(ordinal) for ordinal in book.quarters[others]], 5)
    return (
        f"{balance} goes from {money(before[row])} to {money(after[row])} in "
        f"{quarter(book.quarters[row])}, and the flows do not explain {money(gap.sum())} of the "
        f"change: {'; '.join(parts)}{f'. It also jumps in {also}' if others else ''}"
    )
