"""Each holding's running totals and balances, from which a forecast starts.

`Ledger._accounts` has a row for each (fund, quarter) in which a holding is held, whether or not it
reported. A portfolio's totals are the one holding "portfolio". The columns are:

strategy : the user's label, or "".
age : years since the fund began; NaN if unknown.
committed, paid_in, distributed : totals to date, NaN in a quarter that does not reveal them. Where
    the files give flows, they are summed from the first, plus what an older fund is known to have
    committed and drawn before.
continues : whether the totals less the last known ones (zero, for a new fund) are the flows since
    then. It is False on a first statement with a history behind it, and after flows that are lost.
nav, uncalled : closing balances where a report gives or implies them, and otherwise NaN. A last
    NAV that was only rolled forward is NaN here, and is counted in `carried_nav`.
carried_nav, carried_uncalled : the balances that the ledger counts, rolled forward over missing
    reports. They sum to `Ledger.balances`; the second is NaN without a known commitment.
"""

import numpy as np
import pandas as pd

from stratalloc._checks import Array
from stratalloc.data._ledger.book import Book


def complete(book: Book, facts: pd.DataFrame) -> None:
    """Give a book its totals to date, whether each row continues, and its carried balances."""
    totals = book.totals or _summed_flows(book, facts)
    known = book.held & ~np.isnan(totals["paid_in"])
    latest = np.maximum.accumulate(np.where(known, book.time, -1), axis=0)
    previous = np.vstack([np.full_like(latest[:1], -1), latest[:-1]])
    continues = previous >= 0
    if not book.totals:
        continues &= ~known | (book.time - previous <= book.interval)
    book.totals, book.continues = totals, continues | (book.new & (book.time == book.first))

    nav = book.carried(book.nav, book.contribution - book.distribution)
    uncalled = book.carried(book.uncalled, np.nan_to_num(book.commitment) - book.contribution)
    uncalled[:, np.isnan(book.uncalled).all(axis=0)] = np.nan
    book.carried_nav = np.where(book.held & ~book.sold, nav, 0)
    book.carried_uncalled = np.where(book.held & ~book.sold, uncalled, 0)


def _summed_flows(book: Book, facts: pd.DataFrame) -> dict[str, Array]:
    known = ~np.isnan(book.contribution + book.distribution)
    committed, paid_in, distributed = (
        np.where(known, np.nancumsum(flow, axis=0), np.nan)
        for flow in (book.commitment, book.contribution, book.distribution)
    )
    # A fund that is older than the records was committed to, and partly drawn, before them.
    size = facts["commitment"].reindex(book.funds).to_numpy()
    older = ~book.new & ~np.isnan(size)
    committed += np.where(older, np.maximum(size - _first(committed), 0), 0)
    drawn_before = np.nan_to_num(_first(committed - book.uncalled - paid_in))
    paid_in += np.where(older, np.maximum(drawn_before, 0), 0)
    committed[:, np.isnan(book.commitment).all(axis=0) & ~older] = np.nan
    return {"committed": committed, "paid_in": paid_in, "distributed": distributed}


def _first(cells: Array) -> Array:
    """The first known value in each column."""
    return cells[np.isnan(cells).argmin(axis=0), np.arange(cells.shape[1])]
