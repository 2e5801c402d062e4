"""Forecasts made at past dates from what was known then, beside what happened."""

import numpy as np
import pandas as pd

from stratalloc._checks import Array
from stratalloc.calibration.pacing.funds import NAV, joined, new_commitments, project
from stratalloc.calibration.pacing.programme import Programme
from stratalloc.calibration.pacing.scenarios import draw_scenarios
from stratalloc.calibration.pacing.takahashi_alexander import takahashi_alexander
from stratalloc.estimation.pacing.design import FLOWS
from stratalloc.estimation.pacing.inputs import POOLED_FUNDS, Books
from stratalloc.estimation.pacing.posterior import Posterior, Prior, fit_posterior

METHODS = {
    "p50": "this model",
    "takahashi_alexander": "Takahashi-Alexander",
    "last_year": "last year's rates",
}
COLUMNS = [
    "date",
    "measure",
    "actual",
    "p05",
    "p50",
    "p95",
    "takahashi_alexander",
    "last_year",
    "funds",
]
_FIRST_HISTORY = 8  # quarters before the first forecast
_MOST_DATES = 32
_DRAWS, _PATHS = 500, 2000
_DATING_LAG = 3  # the NBER has taken from four to twelve months to announce a recession


def track_record(books: Books, market: pd.DataFrame, prior: Prior, seed: int) -> pd.DataFrame:
    """A row to each date and flow, for the next four quarters of the funds held at that date."""
    flows = books.quarterly_flows()
    rows = []
    for date in _dates(books):
        then = books.until(date.ordinal)
        holdings = then.holdings()
        if holdings.empty:
            continue
        known = _as_known(market.loc[:date])
        posterior = fit_posterior(then, known, prior, _DRAWS, seed)
        following = _year_after(flows, holdings, date.ordinal)
        # A pooled ledger cannot tell old funds' calls from new ones', so it is told of the new.
        committed = following["committed"].clip(lower=0).to_numpy() * books.pooled
        low, middle, high = _forecast(holdings, committed, posterior, seed)
        age, nav, uncalled = holdings[["age", "nav", "uncalled"]].to_numpy(float).T
        usual = takahashi_alexander(age, nav, uncalled, 1)[0] if books.has_ages else [np.nan] * 2
        last_year = _at_last_years_rates(books, flows, holdings, date.ordinal)
        for n, flow in enumerate(FLOWS):
            ranges = low[n], middle[n], high[n]
            actual = following[flow].sum()
            rows.append([str(date), flow, actual, *ranges, usual[n], last_year[n], len(holdings)])
    return pd.DataFrame(rows, columns=COLUMNS)


def scores(record: pd.DataFrame) -> pd.DataFrame:
    """By flow: the mean absolute log error of each method, and how the 90% range did."""
    rows = {}
    for flow, own in record.groupby("measure"):
        usable = own[(own["actual"] > 0) & (own["p50"] > 0)]
        errors = {
            words: np.log(usable[method].where(usable[method] > 0) / usable["actual"]).abs().mean()
            for method, words in METHODS.items()
        }
        rows[flow] = {
            "forecasts": len(own),
            "range held": int(own["actual"].between(own["p05"], own["p95"]).sum()),
            "half-width": ((usable["p95"] - usable["p05"]) / 2 / usable["p50"]).median(),
            **errors,
        }
    return pd.DataFrame(rows.values(), pd.Index(list(rows), name="measure"))


def _dates(books: Books) -> list[pd.Period]:
    """The dates at which most holdings reported, and did so again a year later."""
    held = books.balances[books.balances["nav"].ne(0) | books.balances["uncalled"].ne(0)]
    reporting = held.groupby("quarter")["reported"].mean()
    reported = set(reporting.index[reporting > 0.5])
    quarters = books.quarters[_FIRST_HISTORY:]
    return [q for q in quarters if {q.ordinal, q.ordinal + 4} <= reported][-_MOST_DATES:]


def _as_known(market: pd.DataFrame) -> pd.DataFrame:
    """Without a recession that had begun so lately that nobody had dated it yet."""
    recession = market["recession"].to_numpy(float, copy=True)
    for t in range(len(recession) - _DATING_LAG, len(recession)):
        recession[t] *= recession[t - 1]
    return market.assign(recession=recession)


def _year_after(flows: pd.DataFrame, holdings: pd.DataFrame, date: int) -> pd.DataFrame:
    within = flows[flows["quarter"].between(date + 1, date + 4)]
    own = within[within["fund"].isin(holdings.index)].drop(columns="fund")
    return own.groupby("quarter").sum().reindex(range(date + 1, date + 5), fill_value=0.0)


def _forecast(holdings: pd.DataFrame, committed: Array, posterior: Posterior, seed: int) -> Array:
    held = Programme(holdings, pd.DataFrame(), pd.DataFrame()).cohorts(posterior.strategies)
    cohorts = joined(held, new_commitments(committed[:, None], np.array([POOLED_FUNDS / 5])))
    scenarios = draw_scenarios(posterior.draws, 4, _PATHS, [seed, 0])
    paths = project(
        cohorts, len(posterior.strategies), scenarios, posterior.calibration(), [seed, 1]
    )
    return np.quantile(paths[..., :NAV].sum(axis=(1, 2)), [0.05, 0.5, 0.95], axis=0)


def _at_last_years_rates(
    books: Books, flows: pd.DataFrame, holdings: pd.DataFrame, date: int
) -> Array:
    before = books.balances[books.balances["quarter"] == date - 4].set_index("fund")
    past = _year_after(flows, before, date - 4)[list(FLOWS)].sum().to_numpy()
    then, now = (frame[["uncalled", "nav"]].sum().to_numpy(float) for frame in (before, holdings))
    return past * now / np.where(then > 0, then, np.nan)
