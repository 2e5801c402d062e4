"""Dates that were saved with a time of day, which a change of time zone may have moved by a day.

Midnight on 1 April in Paris is 22:00 on 31 March in UTC, and so would fall in the wrong month.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

TIME = re.compile(
    r"[t ]\s*(\d\d?):(\d\d)(?::\d\d(?:[.,]\d+)?)?\s*([ap]m)?\s*(z|utc|gmt|[-+]\d\d(?::?\d\d)?)?$"
)
_DAY = 24 * 60
_EARLIEST_MIDNIGHT = 10 * 60  # in UTC, that of the zone farthest east
_MOST_CLOCKS = 4  # more, and the times are those of real events and not stamps on dates
_SUMMER_TIME = ({22 * 60, 23 * 60}, {23 * 60, 0})  # midnight in continental Europe, and in Britain


class Shifts(NamedTuple):
    """Days to add to each cell, words on why, and whether a shift is possible but not proven."""

    days: np.ndarray
    reading: str = ""
    doubtful: bool = False


def _clock(text: str) -> tuple[int, float]:
    """Minutes past midnight, and the minutes ahead of UTC or NaN if the cell does not say."""
    if ":" not in text or not (match := TIME.search(text.lower())):
        return 0, np.nan
    hour, minute, half, zone = match.groups()
    hours = int(hour) % 12 + 12 * (half == "pm") if half else int(hour)
    offset = 0.0 if zone else np.nan
    if zone and zone[0] in "+-":
        offset = float(f"{zone[0]}1") * (60 * int(zone[1:3]) + int(zone[3:].lstrip(":") or 0))
    return 60 * hours + int(minute), offset


def day_shifts(texts: Sequence[str], days: np.ndarray, zone: str | None) -> Shifts:
    """How to move the `days` written in these cells to the calendar that they were meant in."""
    none = Shifts(np.zeros(len(days), dtype=int))
    first = {_clock(text)[0] for text in texts[:200]}
    if zone is None and (first <= {0} or len(first) > _MOST_CLOCKS):
        return none
    clocks, offsets = np.array([_clock(text) for text in texts]).reshape(-1, 2).T
    known, utc = ~np.isnat(days), (clocks - np.nan_to_num(offsets)).astype(int)
    if zone is not None:
        moments = pd.DatetimeIndex(days + utc.astype("timedelta64[m]"), tz="UTC")
        local = moments.tz_convert(zone).tz_localize(None).to_numpy().astype("datetime64[D]")
        timed = known & ((clocks > 0) | ~np.isnan(offsets))
        return Shifts(np.where(timed, (local - days).astype(int), 0), f"dates in {zone}")
    if np.nan_to_num(offsets).any():
        if (utc[known] % _DAY).any():
            return none
        return Shifts(utc // _DAY, "dates in UTC, where each is at midnight")

    steps = np.where(clocks >= _EARLIEST_MIDNIGHT, 1, -1) * (known & (clocks > 0))
    moved, times = steps != 0, set(clocks[known])
    if len(times) > _MOST_CLOCKS or not moved.any():
        return none
    before, after = (pd.DatetimeIndex(days[moved] + step) for step in (0, steps[moved]))
    end_of_day = all(time % 60 == 59 and time < _EARLIEST_MIDNIGHT for time in times)
    if times in _SUMMER_TIME or end_of_day or _fits_better(before, after):
        return Shifts(steps, "local dates that were saved in UTC, and so moved by a day")
    could_be_midnight = all(t % 30 == 0 and t >= _EARLIEST_MIDNIGHT and t != 720 for t in times)
    in_utc = not np.isnan(offsets[moved]).any()
    return none._replace(doubtful=in_utc and could_be_midnight and before.is_month_end.all())


def _fits_better(before: pd.DatetimeIndex, after: pd.DatetimeIndex) -> bool:
    """Whether only the moved dates open or close months, or only they avoid weekends."""
    edges = [np.mean(days.is_month_start | days.is_month_end) for days in (before, after)]
    weekends = [np.sum(days.day_of_week >= 5) for days in (before, after)]
    on_edges = len(before) >= 3 and edges[0] < 0.1 and edges[1] > 0.9
    return bool(on_edges or (weekends[0] >= 4 and not weekends[1]))
