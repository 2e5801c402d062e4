"""A raw table as a time series: which column dates it, and its rows in order."""

import dataclasses
import re

import numpy as np
import pandas as pd

from stratalloc._errors import InputError
from stratalloc._frequency import parse_frequency
from stratalloc._storage import reading
from stratalloc.data._tables.periods import frequency_of
from stratalloc.data._tables.structure import is_prose, kind_of
from stratalloc.data._tables.table import RawTable, listing

_HEADINGS = [
    "date",
    "dates",
    "observation_date",
    "sasdate",
    "caldt",
    "yyyymmdd",
    "yyyymm",
    "yyyyq",
    "yyyy",
    "datum",
    "as of",
    "as of date",
    "month end",
    "quarter end",
    "period end",
    "period",
    "time",
    "day",
    "month",
    "quarter",
    "year",
]
_HOLIDAYS = 5  # days by which a weekend and holidays can keep a date from its period's edge
_SUMMARY = re.compile(
    r"^\d{4}\s*(-|\u2013|to)\s*\d{4}$|^\d\d?[ -]?(y|yrs?|years?)\b|\b[ymq]td\b|"
    r"average|\b(avg|mean|annuali[sz]ed|cumulative|since|volatility|sharpe|cagr)\b",
    re.IGNORECASE,
)


def date_column(table: RawTable) -> tuple[RawTable, list[str]]:
    """The table, and the columns that date it: the first holds the dates, made whole if split."""
    if named := table.settings.get("columns", {}).get("date"):
        return table, [table.require(named)]
    parts, heading = _date_parts(table), table.find(*_HEADINGS)
    if heading in parts and (whole := with_whole_dates(table)) is not None:
        return whole, parts
    if heading:
        return table, list(dict.fromkeys([heading, *parts]))
    sample = table.rows(np.arange(len(table)) < 20)
    for position, column in enumerate(table.columns):
        texts = sample.text(column)
        written = np.mean([kind_of(text) == "d" for text in texts]) > 0.5
        # A price can pass for a year or a serial, so only the first column is trusted with those.
        coded = position == 0 or (texts.str.len() >= 6).all()
        if written or (coded and sample.dates(column, strict=False).notna().mean() > 0.8):
            return table, [column]
    raise table.error(
        f"no column of dates among {listing(table.columns)}; head one 'date', or name it as "
        'date = "..." under [columns] in a --layout file'
    )


def _date_parts(table: RawTable) -> list[str]:
    return [column for name in ("year", "quarter", "month", "day") if (column := table.find(name))]


def with_whole_dates(table: RawTable) -> RawTable | None:
    """The table with whole dates in its `year` column, if they are split over several."""
    parts = _date_parts(table)
    if len(parts) < 2 or parts[0] != table.find("year"):
        return None
    year, *within = (table.text(column) for column in parts)
    if not within[-1].str.fullmatch(r"\d?\d?|[Qq]\d|[A-Za-z]+").all():
        return None
    if table.find("month"):
        within = within[bool(table.find("quarter")) :]
    else:
        within = ["Q" + within[0].str.lstrip("Qq")]
    cells = table.cells.assign(**{parts[0]: year.str.cat(within, sep="-")})
    return dataclasses.replace(table, cells=cells)


def data_rows(table: RawTable) -> tuple[RawTable, list[str]]:
    """The table without what stands above and below its series, and the columns that date it."""
    table, keys = date_column(table)
    return _without_footer(_without_units_row(table, keys[0]), keys[0]), keys


def label_columns(table: RawTable) -> list[str]:
    """The columns of words that recur, as the names of series or countries in a long table do."""
    top = table.cells.head(5)
    wordy = [column for column in top if all(kind_of(cell) == "t" for cell in top[column])]
    return [column for column in wordy if 2 * len(table.labels(column)[1]) <= len(table)]


def dated(table: RawTable) -> tuple[RawTable, pd.PeriodIndex, list[str]]:
    """The rows in order of date, their distinct periods, and the columns that hold the dates."""
    table, keys = data_rows(table)
    stated = table.settings.get("frequency")
    with reading("layout"):
        frequency = None if stated is None else parse_frequency(stated)
    periods = table.periods(keys[0], frequency).rename("date")
    if frequency_of(periods) != "D" and (days := table.days(keys[0])) is not None:
        part = part_periods(days, periods)
        table, periods = table.drop(part, "Dated partway through a period"), periods[~part]
    if periods.has_duplicates:
        raise _duplicate_error(table, periods)
    if not periods.is_monotonic_increasing:
        order = periods.argsort()
        table = dataclasses.replace(table, cells=table.cells.iloc[order])
        periods = periods[order]
        table.note("repair", "Rows are put in order of date.")
    return table, periods, keys


def _duplicate_error(table: RawTable, periods: pd.PeriodIndex) -> InputError:
    period, remedy = periods[periods.duplicated()][0], "keep one"
    if periods.duplicated().mean() > 0.4:
        remedy = "a series has one row a date, and a column for each variable"
        for column in label_columns(table):
            if len(values := table.labels(column)[1]) > 1:
                remedy = (
                    f'choose one of {listing(values)}, as in "{column}" = "{values[0]}" under '
                    "[filter] in a --layout file"
                )
                break
    lines = listing(table.cells.index[periods == period])
    return table.error(f"duplicate date {period}, on {table.row_word}s {lines}; {remedy}")


def part_periods(days: pd.PeriodIndex, periods: pd.PeriodIndex) -> np.ndarray:
    """Which of the first and last rows cover only part of a period, judged by the other dates."""
    part = np.zeros(len(days), dtype=bool)
    if len(days) < 5:
        return part
    order = np.argsort(days.asi8, kind="stable")
    left = (periods.asfreq("D", "end").asi8 - days.asi8)[order]
    gone = (days.asi8 - periods.asfreq("D", "start").asi8)[order]
    if gone[1:-1].max() < _HOLIDAYS:
        # Dates open their periods. A later one is the day of the download, in an unfinished period.
        last = np.asarray(periods == periods[order[-1]])
        return last & (gone[-1] >= _HOLIDAYS or days[last].nunique() > 1)
    ends = order[[0, -1]]
    part[ends] = left[[0, -1]] > max(left[1:-1].max(), 1) + _HOLIDAYS // 2
    return part


def _without_footer(table: RawTable, key: str) -> RawTable:
    """Drop the rows after the last date if they are summaries, or stand apart from the series.

    A mistyped date in the last row is neither, and so is still refused.
    """
    cells, lines = table.cells[key].to_numpy(), table.cells.index
    end = len(cells)
    while end and kind_of(cells[end - 1]) not in ("d", "n"):
        end -= 1
    if end in (0, 1, len(cells)):
        return table
    apart = lines[end] - lines[end - 1] > np.median(np.diff(lines[:end]))
    summary = apart or _SUMMARY.search(cells[end])
    return (
        table.drop(np.arange(len(cells)) >= end, "Figures below the series") if summary else table
    )


def _without_units_row(table: RawTable, key: str) -> RawTable:
    """Drop rows of words between the header and the data, such as a row of units."""
    top = table.cells.head(10)
    wordy = [is_prose(row) and not row[key][:1].isdigit() for _, row in top.iterrows()]
    leading = np.zeros(len(table), dtype=bool)
    leading[: len(wordy)] = np.cumprod(wordy)
    return table if leading.all() else table.drop(leading, "Words under the header")
