"""From each fund's accounts to the portfolio's, like for like."""

import numpy as np
import pandas as pd

from stratalloc._checks import Array
from stratalloc.data._ledger.book import Book
from stratalloc.data._ledger.findings import Findings, money, quarter
from stratalloc.data._ledger.ledger import COLUMNS, FLOWS, POOLED, Ledger
from stratalloc.data._tables.table import listing


def pool(book: Book, facts: pd.DataFrame, by_fund: bool, found: Findings) -> Ledger:
    """The ledger of a book. Unless it is `by_fund`, its columns are totals and are not counted."""
    cells = {
        "commitment": book.commitment,
        "contribution": book.contribution,
        "distribution": book.distribution,
        "opening_nav": book.opening(book.nav),
        "nav": book.nav,
        "opening_uncalled": book.opening(book.uncalled),
        "uncalled": book.uncalled,
    }
    if book.interval > 1:  # a half-year's flows are not a quarter's
        cells |= {name: np.full_like(book.nav, np.nan) for name in FLOWS}
    index = pd.PeriodIndex.from_ordinals(book.quarters, freq="Q", name="quarter")
    covered = _covered(book, cells, found)
    quarters = pd.DataFrame({name: _total(cell, covered) for name, cell in cells.items()}, index)
    reporting = _reporting(book)
    quarters["funds"] = reporting.sum(axis=1).astype(float) if by_fund else np.nan
    age = _ages(book, facts) if by_fund else np.full_like(book.nav, np.nan)
    by_holding = cells | {"funds": reporting * 1.0, "age": age}
    funds = _by_holding(book, by_holding, found) if by_fund else None

    strategy = facts["strategy"].reindex(book.funds).fillna("").to_numpy(dtype=object)
    accounts = {
        "strategy": np.broadcast_to(strategy, book.nav.shape),
        "age": age,
        **book.totals,
        "continues": book.continues,
        "nav": book.nav,
        "uncalled": book.uncalled,
        "carried_nav": np.nan_to_num(book.carried_nav),
        "carried_uncalled": book.carried_uncalled,
    }
    balances = _balances(book, found).set_axis(index)
    return Ledger(
        quarters[COLUMNS], funds, balances, found.audit, _by_holding(book, accounts, found)
    )


def _known(cells: dict[str, Array], *names: str) -> np.ndarray:
    return ~np.isnan(sum(cells[name] for name in names))


def _covered(book: Book, cells: dict[str, Array], found: Findings) -> np.ndarray:
    """The funds that each quarter's row sums over."""
    valued = book.held & _known(cells, "opening_nav", "nav", "contribution", "distribution")
    full = valued & _known(cells, "opening_uncalled", "uncalled", "commitment")
    weight = np.nan_to_num(np.abs(cells["opening_nav"]))
    at_stake = (weight * valued).sum(axis=1, keepdims=True)
    # A few funds with no known commitment must not cost the whole quarter its call rate.
    most = (weight * full).sum(axis=1, keepdims=True) >= 0.5 * at_stake
    # A quarter with no return sums every fund held, so a figure that one lacks makes the sum NaN.
    unknown = (at_stake == 0) | _too_few(book, at_stake[:, 0], found)[:, None]
    return np.where(unknown, book.held, np.where(most, full, valued))


def _too_few(book: Book, valued: Array, found: Findings) -> np.ndarray:
    """The quarters in which the funds `valued` at both ends cannot stand for the portfolio."""
    whole = np.nansum(np.abs(book.opening(book.carried_nav)) * book.held, axis=1)
    share = valued / np.where(whole > 0, whole, np.inf)
    some = share > 0
    thin = some & (share < 0.5)
    unusual = thin & (share < 0.5 * np.median(share[some])) if thin.any() else thin
    for quarters, consequence in (
        (unusual, "the portfolio has no return"),
        (thin & ~unusual, "the return rests on few funds"),
    ):
        if quarters.any():
            sentence = (
                f"In {listing([*map(quarter, book.quarters[quarters])], 5)}, the funds valued at "
                f"both ends hold less than half of the NAV, so {consequence}."
            )
            found.note("repair", sentence, warn="missing_reports")
    return unusual


def _total(cells: Array, covered: np.ndarray) -> Array:
    return np.where(covered, cells, 0).sum(axis=1)


def _reporting(book: Book) -> np.ndarray:
    """Live funds with a NAV; or, in a quarter when none gave one, with known flows."""
    paid = np.nan_to_num(np.abs(book.contribution) + np.abs(book.distribution)) > 0
    dormant = (book.nav == 0) & ~(book.uncalled > 0) & ~paid
    unvalued = ~book.reported.any(axis=1, keepdims=True)
    known = ~np.isnan(book.nav) | (unvalued & ~np.isnan(book.contribution))
    return book.held & known & ~dormant


def _ages(book: Book, facts: pd.DataFrame) -> Array:
    facts = facts.reindex(book.funds)
    mid_vintage = 4 * (facts["vintage"] - 1970) + 1.5
    born = np.where(book.new, book.quarters[book.first], facts["inception"].fillna(mid_vintage))
    return np.maximum(book.quarters[:, None] - born, 0) / 4


def _by_holding(book: Book, cells: dict[str, np.ndarray], found: Findings) -> pd.DataFrame:
    """The cells of each quarter in which a holding is held, by its name and the quarter."""
    names = np.array([name or POOLED for name in found.names], dtype=object)[book.funds]
    order = np.argsort(names)
    rank, row = np.nonzero(book.held.T[order])
    column = order[rank]
    funds = pd.DataFrame({name: cell[row, column] for name, cell in cells.items()})
    levels = [names[order], pd.PeriodIndex.from_ordinals(book.quarters, freq="Q")]
    return funds.set_axis(pd.MultiIndex(levels, [rank, row], names=["fund", "quarter"]))


def _balances(book: Book, found: Findings) -> pd.DataFrame:
    nav, uncalled = book.carried_nav, book.carried_uncalled
    late = book.held[-1] & ~book.reported[-1] & (np.nan_to_num(nav[-1]) != 0)
    owed = np.nansum(uncalled[-1, late])
    what = (
        f"The closing NAV includes {money(np.nansum(nav[-1, late]))} carried from earlier reports"
        + (f", and uncalled capital includes {money(owed)}" if owed else "")
    )
    advice = "If one was sold or renamed, give it a last NAV of zero."
    found.funds("assumed", what, book.funds[late], warn="stale_nav", advice=advice)
    weight = np.nan_to_num(np.abs(nav))
    unknown = np.isnan(uncalled)
    mostly_unknown = (weight * unknown).sum(axis=1) > 0.5 * weight.sum(axis=1)
    if not mostly_unknown[-1]:
        what = "Without its commitment and paid-in, a fund is left out of the uncalled balance"
        found.funds(
            "dropped", what, book.funds[unknown[-1] & (weight[-1] > 0)], warn="funds_left_out"
        )
    totals = {
        "nav": np.nansum(nav, axis=1),
        "uncalled": np.where(mostly_unknown, np.nan, np.nansum(uncalled, axis=1)),
    }
    return pd.DataFrame(totals)
