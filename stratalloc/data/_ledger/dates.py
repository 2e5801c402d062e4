"""The dates of reports: those that just miss a period's end, and those that fall well short."""

import pandas as pd

from stratalloc.data._ledger.findings import Findings, ordinals

_GRACE = 4  # days from a period's end to the next working day, at most


def at_month_end(dates: pd.Series) -> pd.Series:
    """Whether each date is in the last days of its month, as the last working day always is."""
    return dates.dt.day >= 24


def near_month_end(dates: pd.Series) -> pd.Series:
    return at_month_end(dates) | (dates.dt.day <= _GRACE)


def at_quarter_end(dates: pd.Series) -> pd.Series:
    return at_month_end(dates) & (dates.dt.month % 3 == 0)


def on_closing_dates(reports: pd.DataFrame, found: Findings) -> pd.DataFrame:
    """Among reports for month-ends, one dated a few days into a month closes the month before."""
    dates = reports["date"]
    distinct = pd.Series(dates.unique())
    if len(distinct) > 2 and (distinct.dt.days_in_month - distinct.dt.day == 1).all():
        sentence = (
            f"Every report is dated one day before a month's end, such as {dates.max():%Y-%m-%d}. "
            "A time zone can move every date back by a day, and Excel's 1904 date system by four "
            "years and a day; check the dates."
        )
        found.note("assumed", sentence, warn="dates_shifted")
    late = dates.dt.day <= _GRACE
    if not late.any() or at_month_end(dates).mean() < 0.2 or near_month_end(dates).mean() < 0.8:
        return reports
    closed = dates.mask(late, dates - pd.to_timedelta(dates.dt.day, unit="D"))
    months = pd.DataFrame({"fund": reports["fund"], "month": closed.dt.to_period("M")})
    late &= ~months.duplicated(keep=False)
    dates = closed.where(late, dates)
    reports = reports.assign(date=dates, quarter=ordinals(dates))
    what = "A report dated in the first days of a month closes the month before"
    found.cases("assumed", what, reports[late])
    return reports


def without_part_period(reports: pd.DataFrame, monthly: bool, found: Findings) -> pd.DataFrame:
    """Leave out a fund's last report if, unlike its others, it stops short of the period's end."""
    short = ~(at_month_end if monthly else at_quarter_end)(reports["date"])
    if short.mean() >= 0.5:
        return reports
    part = short & (short.groupby(reports["fund"]).transform("sum") == 1) & (reports["nav"] != 0)
    part &= reports["date"] == reports.groupby("fund")["date"].transform("max")
    part &= reports["quarter"] == reports["quarter"].max()
    if part.any():
        what = (
            f"A last report, such as that of {reports['date'][part].max():%Y-%m-%d}, that covers "
            f"only part of a {'month' if monthly else 'quarter'} is left out"
        )
        found.cases("dropped", what, reports[part], warn="flows_left_out")
    return reports[~part]
