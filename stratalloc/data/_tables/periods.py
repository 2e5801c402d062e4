"""Periods: the frequency of a dated series, and the span that a user asks for."""

from typing import Any, TypeVar

import numpy as np
import pandas as pd

from stratalloc._errors import InputError
from stratalloc.data._tables.dates import parse_dates
from stratalloc.data._tables.numbers import CellError

Dated = TypeVar("Dated", pd.DataFrame, pd.Series)


def frequency_of(index: pd.PeriodIndex) -> str:
    return index.freqstr[0]


def infer_frequency(days: pd.DatetimeIndex) -> str:
    """The frequency, "D", "M", "Q" or "Y", that the usual step between these dates shows."""
    steps = np.diff(np.unique(days.to_numpy().astype("datetime64[D]"))).astype(int)
    if not len(steps):
        raise InputError("has a single date, and a time series needs many")
    step = np.quantile(steps, 0.5, method="lower")
    for frequency, shortest, longest in (
        ("D", 1, 4),
        ("M", 26, 35),
        ("Q", 85, 97),
        ("Y", 358, 372),
    ):
        if shortest <= step <= longest:
            return frequency
    raise InputError(
        f"has dates about {step} days apart; only daily, monthly, quarterly and annual series "
        "can be read"
    )


def parse_period(text: Any) -> pd.Period:
    """The day, month, quarter or year that `text` names, in any form a file may use."""
    if isinstance(text, pd.Period):
        return text
    try:
        dates = parse_dates([str(text).strip()], any_year=True)
    except CellError:
        dates = None
    if dates is None or not dates.spans[0]:
        raise InputError(f"{text!r} is not a date such as 1999-12-31, 1999-12, 1999Q4 or 1999")
    return pd.Period(ordinal=dates.days[0].astype(int), freq="D").asfreq(str(dates.spans[0]))


def clip(frame: Dated, start: Any = None, end: Any = None) -> Dated:
    """The rows whose period lies wholly between the beginning of `start` and the end of `end`."""
    first, last = (None if text is None else parse_period(text) for text in (start, end))
    if (
        first is not None
        and last is not None
        and first.asfreq("D", "start") > last.asfreq("D", "end")
    ):
        raise InputError(f"the start, {first}, is after the end, {last}")
    keep = np.ones(len(frame), dtype=bool)
    if first is not None:
        keep &= frame.index.asfreq("D", "start") >= first.asfreq("D", "start")
    if last is not None:
        keep &= frame.index.asfreq("D", "end") <= last.asfreq("D", "end")
    if len(frame) and not keep.any():
        asked = " ".join(f"{w} {p}" for w, p in (("from", first), ("up to", last)) if p is not None)
        raise InputError(
            f"no data {asked}: the data run from {frame.index.min()} to {frame.index.max()}"
        )
    return frame[keep]
