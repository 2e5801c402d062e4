"""One table as dated columns of numbers, just as they are written."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from stratalloc._errors import InputError
from stratalloc.data._market.column import Column
from stratalloc.data._tables import RawTable
from stratalloc.data._tables.numbers import MISSING
from stratalloc.data._tables.periods import frequency_of
from stratalloc.data._tables.series import dated


@dataclass
class Source:
    """A table's columns under their fixed names and as written, and why any cannot be used.

    `guess` holds the name that was given to a lone column for want of a better, and its heading.
    """

    table: RawTable
    periods: pd.PeriodIndex
    named: dict[str, Column] = field(default_factory=dict)
    written: dict[str, Column] = field(default_factory=dict)
    refusals: dict[str, str] = field(default_factory=dict)
    percent_signs: set[str] = field(default_factory=set)
    guess: tuple[str, str] | None = None


def read_columns(table: RawTable, over_time: Mapping[str, str]) -> Source:
    """Every numeric column as written. A bad cell is kept as a fault, for whoever needs it."""
    table, periods, keys = dated(table)
    if frequency_of(periods) == "D":
        table, periods = _trading_days(table, periods, keys)
    source = Source(table, periods)
    for heading in (heading for heading in table.columns if heading not in keys):
        faults: dict[pd.Period, str] = {}
        try:
            values = table.numbers(heading)
        except InputError as error:
            values, faults = _salvage(table, heading, periods)
            if not faults:
                source.refusals[heading] = str(error)
                continue
        if values.isna().all():
            source.refusals[heading] = str(table.error("has no values", column=heading))
            continue
        if values.attrs["percent"]:
            source.percent_signs.add(heading)
        series = pd.Series(values.to_numpy(), periods)
        spans = over_time.get(heading, "last")
        source.written[heading] = Column(series, table.name, heading, spans, faults=faults)
    return source


def _trading_days(
    table: RawTable, periods: pd.PeriodIndex, keys: list[str]
) -> tuple[RawTable, pd.PeriodIndex]:
    """Drop the empty rows that stand for holidays. Over a week of them is a true blank."""
    empty = [table.text(c).str.lower().isin(MISSING) for c in table.columns if c not in keys]
    closed = pd.Series(np.all(empty, axis=0) if empty else np.zeros(len(table), dtype=bool))
    brief = closed.groupby((~closed).cumsum()).transform("sum") <= 6
    closed = (closed & brief).to_numpy()
    if closed.all():
        return table, periods
    return table.drop(closed, "Days with no values, taken as holidays"), periods[~closed]


def _salvage(
    table: RawTable, heading: str, periods: pd.PeriodIndex
) -> tuple[pd.Series, dict[pd.Period, str]]:
    """The numbers of a column that holds a little text, and a message for each cell of it."""
    words = table.words(heading)
    if words.any() and words.mean() < 0.5:
        try:
            values = table.rows(~words).numbers(heading).reindex(table.cells.index)
        except InputError:
            return words, {}
        lines = table.cells.index[words]
        errors = [str(table.error("is not a number", line, heading)) for line in lines]
        return values, dict(zip(periods[words], errors, strict=True))
    return words, {}
