"""Planned or agreed commitments, from the forms that people write to amounts by quarter."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from stratalloc._checks import Array, number
from stratalloc._errors import InputError
from stratalloc.calibration.pacing.families import (
    ALL,
    FAMILIES,
    family_of,
    find_strategy,
    simple_name,
)

TOTAL = "total"
Schedule = dict[str, dict[str, float]]  # by strategy or TOTAL, then by year or quarter
_FIRST_CALENDAR_YEAR = 1000  # a smaller year counts from today


def check_schedule(field: str, given: Any) -> Schedule | None:
    """A list of yearly totals, or such a list or a table by year for each strategy."""
    if given is None:
        return None
    if isinstance(given, pd.DataFrame):
        given = _from_frame(given)
    if not isinstance(given, Mapping) or all(_is_period(key) for key in given):
        given = {TOTAL: given}
    schedule = {}
    for name, amounts in given.items():
        if isinstance(amounts, str) or not isinstance(amounts, Iterable):
            amounts = [amounts]
        dated = isinstance(amounts, Mapping) or (
            isinstance(amounts, pd.Series) and not amounts.index.equals(pd.RangeIndex(len(amounts)))
        )
        by_period = {}
        for period, amount in amounts.items() if dated else enumerate(amounts, start=1):
            if not _is_period(period):
                raise InputError(f"{field}: {period!r} is not a year such as 1, 2030 or 2030Q1")
            by_period[str(period)] = number(f"{field} for {name} in {period}", amount, at_least=0)
        schedule[TOTAL if simple_name(str(name)) in (ALL, TOTAL) else str(name)] = by_period
    return schedule


def _from_frame(frame: pd.DataFrame) -> dict[str, pd.Series]:
    frame = frame.set_index("year") if "year" in frame else frame
    amount = next((name for name in ("amount", "commitment", "commitments") if name in frame), None)
    if amount is None:
        return {str(name): frame[name] for name in frame}
    if "strategy" not in frame:
        return {TOTAL: frame[amount]}
    return {str(s): rows[amount].groupby(level=0).sum() for s, rows in frame.groupby("strategy")}


def _is_period(key: Any) -> bool:
    return re.fullmatch(r"[1-9]\d{0,3}|\d{4}Q[1-4]", str(key)) is not None


def resolve_name(name: str, held: Sequence[str]) -> str:
    """The strategy that a name means: one that is held, or else the family its words point to."""
    known = [*held, *FAMILIES]
    if simple_name(name) not in map(simple_name, known) and family_of(name) != "other":
        return family_of(name)
    return find_strategy(name, known)


def by_quarter(
    schedule: Schedule, strategies: Sequence[str], mix: Array, today: pd.Period | None, years: int
) -> Array:
    """Amounts [quarter, strategy]. A year's are spread evenly, and a total is split by `mix`."""
    amounts = np.zeros((4 * years, len(strategies)))
    for name, by_period in schedule.items():
        split = mix
        if name != TOTAL:
            split = np.eye(len(strategies))[strategies.index(resolve_name(name, strategies))]
        for period, amount in by_period.items():
            quarters = _quarters(period, today)
            amounts[quarters.start : quarters.stop] += amount / len(quarters) * split
    return amounts


def _quarters(period: str, today: pd.Period | None) -> range:
    """Counted from 0, the quarter after `today`. Of this calendar year, those that are left."""
    if period.isdigit() and int(period) < _FIRST_CALENDAR_YEAR:
        return range(4 * int(period) - 4, 4 * int(period))
    if today is None:
        raise InputError(f"without a ledger, count a schedule's years from 1, not as {period}")
    ends = (f"{period}Q1", f"{period}Q4") if period.isdigit() else (period, period)
    first, last = (pd.Period(end, "Q").ordinal - today.ordinal - 1 for end in ends)
    if last < 0:
        raise InputError(
            f"the schedule has a commitment in {period}, but the ledger already runs to {today}"
        )
    return range(max(first, 0), last + 1)
