"""Data with no dates, as every analytical model takes them: consecutive rows, oldest first."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from stratalloc._checks import Array, number
from stratalloc._errors import InputError
from stratalloc._frequency import PERIODS_PER_YEAR, parse_frequency
from stratalloc._text import simplify
from stratalloc.data._audit import Audit

_PERIODS = {"M": "months", "Q": "quarters"}
_DATE = re.compile(r"date|year$|month$|quarter$|period$|time$|yyyy")


class Rows(NamedTuple):
    """The table with its rows numbered from 0, and what was assumed about their length."""

    table: pd.DataFrame
    periods_per_year: float
    audit: Audit


def undated(
    data: Any,
    usual: str,
    *,
    periods_per_year: float | None,
    frequency: str | None = None,
    start: Any = None,
    end: Any = None,
) -> Rows | None:
    """The rows of `data`, or None if it has dates. `usual` is the frequency to assume."""
    if isinstance(data, list | tuple | np.ndarray):
        values = _array(data)
        data = pd.Series(values) if values.ndim == 1 else pd.DataFrame(values)
    table = data.to_frame() if isinstance(data, pd.Series) else data
    if not isinstance(table, pd.DataFrame) or not _counts_rows(table):
        return None
    if start is not None or end is not None:
        raise InputError("start and end need data with dates")
    check_consecutive(table)
    audit = Audit()
    named = PERIODS_PER_YEAR[parse_frequency(frequency or usual)]
    year: float = named
    if periods_per_year is not None:
        year = number("periods_per_year", periods_per_year, at_least=1)
        if frequency is not None and year != named:
            raise InputError(f"periods_per_year is {year:g}, but frequency gives {named}")
    elif frequency is None:
        audit.warn(
            "undated_data",
            f"The data have no dates, so their rows are taken as consecutive {_PERIODS[usual]}, "
            "oldest first; periods_per_year sets another period.",
        )
    return Rows(table.reset_index(drop=True), year, audit)


def _array(data: Any) -> Array:
    try:
        values = np.asarray(data, dtype=float)
    except (TypeError, ValueError):
        raise InputError("the data must be numbers, in rows of equal length") from None
    if values.ndim not in (1, 2):
        raise InputError(f"the data must have a row to each period, not shape {values.shape}")
    return values


def check_consecutive(table: pd.DataFrame) -> None:
    """Refuse numbered rows that skip one or run backwards, so that no lag spans a gap."""
    if not _counts_rows(table):
        return
    index = table.index
    steps = np.diff(index.to_numpy(int))
    irregular = (steps <= 0) | (steps > steps.min(initial=np.iinfo(int).max))
    if irregular.any():
        row = irregular.argmax()
        raise InputError(
            f"the data have no dates, and row {index[row + 1]} follows row "
            f"{index[row]}; if they are consecutive periods, oldest first, reset the index"
        )


def _counts_rows(table: pd.DataFrame) -> bool:
    """Whether the index holds row numbers, and not years or 199912, and no column holds dates."""
    index = table.index
    if not pd.api.types.is_integer_dtype(index):
        return False
    if len(index) and (1600 < index.min() <= index.max() < 2300 or index.min() > 160_000):
        return False
    return table.shape[1] == 1 or not any(
        _DATE.search(simplify(str(heading))) or _holds_labels(column)
        for heading, column in table.items()
    )


def _holds_labels(column: pd.Series) -> bool:
    if pd.api.types.is_numeric_dtype(column):
        return False
    return bool(pd.to_numeric(column.astype(str), errors="coerce").isna().all())
