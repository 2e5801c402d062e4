"""A raw table as a time series: which column dates it, and its rows in order."""

import dataclasses

import numpy as np
import pandas as pd

from stratalloc._frequency import parse_frequency
from stratalloc._storage import reading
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


def dated(table: RawTable) -> tuple[RawTable, pd.PeriodIndex, list[str]]:
    """The rows in order of date, their distinct periods, and the columns that hold the dates."""
    table, keys = date_column(table)
    stated = table.settings.get("frequency")
    with reading("layout"):
        frequency = None if stated is None else parse_frequency(stated)
    table = _without_units_row(table, keys[0])
    periods = table.periods(keys[0], frequency).rename("date")
    if periods.has_duplicates:
        period = periods[periods.duplicated()][0]
        lines = table.cells.index[periods == period]
        many = periods.duplicated().mean() > 0.4
        raise table.error(
            f"duplicate date {period}, on {table.row_word}s {listing(lines)}; "
            + (
                "a series has one row a date, and a column for each variable"
                if many
                else "keep one"
            )
        )
    if not periods.is_monotonic_increasing:
        order = periods.argsort()
        table = dataclasses.replace(table, cells=table.cells.iloc[order])
        periods = periods[order]
        table.note("repair", "Rows are put in order of date.")
    return table, periods, keys


def _without_units_row(table: RawTable, key: str) -> RawTable:
    """Drop rows of words between the header and the data, such as a row of units."""
    top = table.cells.head(10)
    wordy = [is_prose(row) and not row[key][:1].isdigit() for _, row in top.iterrows()]
    leading = np.zeros(len(table), dtype=bool)
    leading[: len(wordy)] = np.cumprod(wordy)
    return table if leading.all() else table.drop(leading, "Words under the header")
