"""One dated series with its origin, and how it changes frequency."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from stratalloc._frequency import FREQUENCIES, PERIODS_PER_YEAR
from stratalloc.data._tables.periods import frequency_of

GUESSED = 9  # the rank of a column whose heading does not say what it is
LONGEST_CLOSURE = 14  # days; American exchanges shut for twelve in March 1933


@dataclass(frozen=True, eq=False)
class Column:
    """A series at its own frequency, indexed by the dates that its file has.

    Attributes
    ----------
    file, heading : where it came from.
    over_time : how it spans a longer period: "compound" and "compound percent" for returns,
        "sum", "any" for a flag, or "last".
    kind : one of `kinds.KINDS`.
    unit : words on the unit in which the file has it.
    doubt : why the kind or the unit is not settled, for a model that would use it unasked.
    averaged : whether its source is known to average prices or yields over each period.
    rank : among columns of one name the lowest is used, and equals must agree.
    inputs : the other names that a publication lag on this column may go by.
    faults : the message for each period whose cell could not be read.
    coarser : the publisher's own figures at lower frequencies.
    finding : a sentence for the audit on how it was read.
    warning : a sentence for every result built on it.
    bond : for a bond's yield or return, words on which bond it is, and its maturity in years.
    """

    values: pd.Series
    file: str
    heading: str
    over_time: str = "last"
    kind: str = "predictor"
    unit: str = "as written"
    doubt: str = ""
    averaged: bool = False
    rank: float = 0
    inputs: tuple[str, ...] = ()
    faults: Mapping[pd.Period, str] = field(default_factory=dict)
    coarser: Mapping[str, pd.Series] = field(default_factory=dict)
    finding: str = ""
    warning: str = ""
    bond: tuple[str, float | None] | None = None

    @property
    def frequency(self) -> str:
        return frequency_of(self.values.index)

    @property
    def converted(self) -> bool:
        """Whether it was given a meaning and a unit, rather than kept as written."""
        return bool(self.finding)

    @property
    def guessed(self) -> bool:
        return self.rank == GUESSED

    @property
    def from_compendium(self) -> bool:
        """Whether it is one of the many series in a file such as Goyal and Welch's."""
        return self.rank >= 1 and not self.guessed

    def at(self, frequency: str) -> pd.Series | None:
        """The series at this frequency, or None if its own is lower."""
        if frequency == self.frequency:
            return self.values
        if frequency in self.coarser:
            return self.coarser[frequency]
        if coarsest(frequency, self.frequency) != frequency:
            return None
        values = self.values
        periods = values.index.asfreq(frequency)
        scale = {"compound": 1, "compound percent": 100}.get(self.over_time)
        groups = (1 + values / scale if scale else values).groupby(periods)
        if self.over_time == "last":
            daily = self.frequency == "D"
            joined = groups.last(skipna=daily)
            last = pd.Series(values.index.asi8, values.index).where(values.notna())
            last = last.groupby(periods).max()
            ends = joined.index.asfreq(self.frequency, "end").asi8
            whole = (ends - last <= (6 if daily else 0)).to_numpy(copy=True)
            whole[-1] &= not daily or _trades_through(values.index[-1], joined.index[-1].end_time)
        else:
            if scale:
                joined = scale * (groups.prod() - 1)
            else:
                joined = groups.sum() if self.over_time == "sum" else groups.max()
            whole = _complete(values, joined.index)
        joined = joined.where(whole)
        return joined.loc[joined.first_valid_index() : joined.last_valid_index()]

    def lagged(self, periods: int) -> "Column":
        """The series dated by when it is published, that many of its own periods late."""
        daily = self.frequency == "D"
        late = self.values.shift(periods) if daily else earlier(self.values, periods)
        faults = {period + periods: message for period, message in self.faults.items()}
        return dataclasses.replace(self, values=late, coarser={}, faults=faults)


def coarsest(*frequencies: str) -> str:
    return max(frequencies, key=list(FREQUENCIES).index)


def periods_per_year(index: pd.PeriodIndex) -> int:
    frequency = frequency_of(index)
    weekends = frequency == "D" and (index.day_of_week == 6).mean() > 0.1
    return 365 if weekends else PERIODS_PER_YEAR[frequency]


def gaps(index: pd.PeriodIndex) -> np.ndarray:
    """The positions that a gap follows. Weekends and holidays are no gap in daily dates."""
    longest = LONGEST_CLOSURE if frequency_of(index) == "D" else 1
    return np.flatnonzero(np.diff(index.asi8) > longest)


def earlier(values: pd.Series, periods: int = 1) -> pd.Series:
    """At each date the value of that many periods before, and NaN rather than cross a gap."""
    if frequency_of(values.index) != "D":
        return values.reindex(values.index - periods).set_axis(values.index)
    before = values.shift(periods)
    before.iloc[gaps(values.index) + 1] = np.nan
    return before


def _trades_through(day: pd.Period, edge: pd.Timestamp) -> bool:
    """Whether no trading day lies beyond `day`, up to the first or last day of its period."""
    from pandas.tseries import holiday

    ends = sorted([day.start_time, edge.normalize()])
    beyond = set(pd.bdate_range(*ends)) - {day.start_time}
    new_year = holiday.Holiday("New Year", month=1, day=1, observance=holiday.next_monday)
    for rule in (new_year, holiday.GoodFriday, holiday.USMemorialDay, holiday.USLaborDay):
        beyond -= set(rule.dates(*ends)) if beyond else set()
    return not beyond


def _complete(values: pd.Series, periods: pd.PeriodIndex) -> np.ndarray:
    """Whether `values` covers the whole of each of these longer periods."""
    index, own = values.index, frequency_of(values.index)
    groups = values.groupby(index.asfreq(periods.freq))
    if own != "D":
        length = periods.asfreq(own, "end").asi8 - periods.asfreq(own, "start").asi8 + 1
        return groups.count().to_numpy() == length
    whole = (groups.count() == groups.size()).to_numpy(copy=True)
    after = gaps(index)
    for edges, side in (([0, *(after + 1)], "start_time"), ([*after, -1], "end_time")):
        for day in index[edges]:
            period = day.asfreq(periods.freq)
            whole[periods.get_loc(period)] &= _trades_through(day, getattr(period, side))
    return whole
