"""NAVs that are no valuations, and quarters for which nothing was reported."""

import numpy as np

from stratalloc.data._ledger.book import Book
from stratalloc.data._ledger.findings import Findings, quarter
from stratalloc.data._ledger.ledger import Ledger
from stratalloc.data._tables.table import listing

_EXACT = 1e-5  # a return this small is rounding, not a valuation
_UNUSUAL = 0.1  # share of NAV, beyond the ledger's usual share of funds that are not revalued


def blank_rolled_forward(book: Book, found: Findings) -> None:
    """Take no return from last NAVs that only repeat the one before, with or without the flows.

    Administrators fill in a late manager's figure in this way. Earlier cases are kept, because the
    next valuation makes up for them.
    """
    opening = book.opening(book.nav)
    gain = book.nav - opening - book.contribution + book.distribution
    known = ~np.isnan(gain) & (opening > 0) & (book.nav > 0)
    rolled = known & ((np.abs(gain) <= _EXACT * opening) | (book.nav == opening))
    # A young fund is held at cost until its first valuation.
    rolled &= np.maximum.accumulate(known & ~rolled, axis=0)
    weight = np.where(known, opening * book.rate, 0)
    valued = weight.any(axis=1)
    if not rolled.any():
        return
    share = (weight * rolled).sum(axis=1) / np.where(valued, weight.sum(axis=1), 1)
    unusual = share > np.median(share[valued]) + _UNUSUAL
    at_end = np.minimum.accumulate(unusual[::-1])[::-1]
    pending = np.minimum.accumulate((rolled | np.isnan(book.nav))[::-1], axis=0)[::-1]
    stale = rolled & pending & at_end[:, None]
    book.nav[stale] = np.nan
    what = "A NAV that only rolls the last one forward counts in the balances, but gives no return"
    found.cases("repair", what, book.where(stale), warn="stale_nav")
    if (earlier := (share > 0.5) & ~stale.any(axis=1)).any():
        sentence = (
            f"In {listing([*map(quarter, book.quarters[earlier])], 5)}, most of the NAV is the "
            "last one rolled forward. If it was not revalued, that return is counted late."
        )
        found.note("assumed", sentence, warn="stale_nav")


def name_missing_dates(ledger: Ledger, book: Book, found: Findings) -> None:
    """Warn of the quarters in which no holding was valued, and of the returns that this hides."""
    valued = np.flatnonzero(~np.isnan(book.nav).all(axis=1))
    if len(valued) < 2:
        return
    expected = np.arange(valued[0], valued[-1], np.diff(valued).min())
    missing = np.setdiff1d(expected, valued)
    if not len(missing) or (found.refusals and not np.isin(valued[:-1], expected).all()):
        return
    sentence = f"There is no report for {listing([*map(quarter, book.quarters[missing])])}."
    if not found.refusals:
        sentence += " A missing NAV gives no return for that quarter or the next."
        spans = [
            f"{np.expm1(span.log_return):+.1%} over the {span.quarters} quarters to {span.Index}"
            for span in ledger._returns_over_gaps().itertuples()
        ]
        sentence += f" The portfolio returned {listing(spans, 3)}." if spans else ""
    found.note("repair", sentence, warn="missing_reports")
