"""Long tables, with several rows to a date: a layout's filter, and one column for each series."""

import dataclasses
from collections.abc import Mapping

import numpy as np
import pandas as pd

from stratalloc._errors import InputError
from stratalloc._frequency import FREQUENCIES
from stratalloc._text import simplify
from stratalloc.data._tables.periods import frequency_of
from stratalloc.data._tables.series import data_rows, label_columns
from stratalloc.data._tables.table import RawTable, listing

_VALUES = ("value", "values", "obs value", "observation", "val")


def filtered(table: RawTable) -> RawTable:
    """The rows that the layout's filter asks for, in each of its columns that this table has."""
    lines = table.settings.get("filter", {})
    if not isinstance(lines, Mapping):
        raise InputError(
            f'layout: filter must be a table of heading = "value" lines, not {lines!r}'
        )
    for name, values in lines.items():
        if (column := table.find(name)) is None:
            continue
        present, kept = table.labels(column)[1], []
        for value in map(str, values if isinstance(values, list) else [values]):
            alike = [text for text in present if simplify(text) == simplify(value)]
            if not alike:
                raise table.error(f"no row has {column} = {value}; it holds {listing(present, 20)}")
            kept += [value] if value in present else alike
        table = table.drop(
            ~table.text(column).isin(kept), f"Rows where {column!r} is not {listing(kept)}"
        )
    return table


def widened(table: RawTable) -> RawTable:
    """A table of (date, series, value) with a column for each series. Any other is unchanged."""
    if not (labels := label_columns(table)):
        return table
    rows, keys = data_rows(table)
    numeric = [c for c in rows.columns if c not in keys and rows.words(c).mean() < 0.5]
    numeric = [c for c in numeric if (rows.text(c) != "").any() and c not in labels]
    value = numeric[0] if len(numeric) == 1 else rows.find(*_VALUES)
    named = rows.settings.get("columns", {}).values()
    labels = [label for label in labels if label not in keys]
    if value is None or not labels or simplify(value) in map(simplify, named):
        return table
    label = max(labels, key=lambda column: len(rows.labels(column)[1]))
    names = rows.text(label)
    if names.nunique() == 1:
        return _pivot(rows, keys[0], label, value) if value == rows.find(*_VALUES) else table
    frequency = frequency_of(rows.rows(names == names.mode()[0]).periods(keys[0]))
    periods = rows.periods(keys[0], frequency)
    repeats = pd.MultiIndex.from_arrays([periods, names]).duplicated().mean()
    is_long = periods.duplicated(keep=False).mean() > 0.1 and repeats < 0.1
    return _pivot(rows, keys[0], label, value) if is_long else table


def _pivot(table: RawTable, key: str, label: str, value: str) -> RawTable:
    names = table.text(label)
    if (unnamed := names == "").any():
        raise table.error("is where the name of a series should be", unnamed.idxmax(), label)
    longest = names.mode()[0]
    frequency = frequency_of(table.rows(names == longest).periods(key))
    periods = table.periods(key, frequency)
    lines = {}
    for name, own in pd.Series(table.cells.index, periods).groupby(names.to_numpy(), sort=False):
        if own.index.has_duplicates:
            period = own.index[own.index.duplicated()][0]
            raise table.error(
                f"duplicate date {period} for {name!r}, on {table.row_word}s "
                f"{listing(own[[period]].tolist())}; keep one"
            )
        if len(own) > 2 and np.diff(np.sort(own.index.asi8)).min() > 1:
            raise table.error(
                f"{name!r} is not {FREQUENCIES[frequency]}, as {longest!r} is; give each frequency "
                "a file of its own, or choose series under [filter] in a --layout file"
            )
        lines[name] = own
    places = pd.DataFrame(lines).sort_index()
    # Each row is known by the line of the longest series, or failing that of any other.
    index = pd.Index(places[longest].fillna(places.min(axis=1)).astype(int).to_numpy())
    cells = {name: table.cells[value].reindex(places[name]).fillna("").to_numpy() for name in lines}
    dates = {"date" if key in lines else key: table.cells.loc[index, key].to_numpy()}
    table.note("layout", f"A long table: {label!r} names each series, and {value!r} holds it.")
    return dataclasses.replace(
        table,
        cells=pd.DataFrame(dates | cells, index, dtype=object),
        settings={"frequency": frequency, **table.settings},
        origins=places.set_axis(index),
    )
