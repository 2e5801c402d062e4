"""A reported series and its factors, checked and aligned. The series keeps its unit."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stratalloc._errors import InputError, unknown
from stratalloc._frequency import PERIODS_PER_YEAR
from stratalloc.data._audit import Audit
from stratalloc.data._market import Market, kinds, units
from stratalloc.data._tables import clip
from stratalloc.data._tables.dates import parse_dates
from stratalloc.data._tables.numbers import CellError
from stratalloc.data._tables.series import part_periods
from stratalloc.estimation._undated import check_consecutive

_TOTAL_RETURNS = ("stock_return", "bond_return")
_PERCENT_ABOVE = 0.5  # a period's standard deviation, which tells the unit of undated returns


@dataclass(frozen=True)
class Inputs:
    """What the model is fitted to.

    Attributes
    ----------
    reported : in date order with no gap, on periods where the input has dates.
    factors, risk_free : on the same index; `risk_free` is None where none was given.
    labels, index : the input's own label for each row of `reported`, and its whole index.
    scale : 100 if `reported` is in percent, and otherwise 1. Market returns are brought to it.
    kind : of `reported`. The bill is taken only from a total return.
    """

    reported: pd.Series
    factors: pd.DataFrame
    risk_free: pd.Series | None
    labels: pd.Index
    index: pd.Index
    audit: Audit
    scale: int = 1
    kind: str = kinds.TOTAL

    @property
    def periods_per_year(self) -> int | None:
        return PERIODS_PER_YEAR.get(_frequency(self.reported) or "")


def prepare(
    returns: Any,
    factors: Any,
    *,
    column: Any,
    factor_columns: Sequence[Any] | None,
    start: Any,
    end: Any,
) -> Inputs:
    audit = _audit(returns) + _audit(factors)
    given = _frame("returns", returns, None if column is None else [column])
    if given.shape[1] != 1:
        names = ", ".join(map(str, given.columns))
        raise InputError(f"returns has {given.shape[1]} series; choose a column from {names}")
    check_consecutive(given)
    name = given.columns[0]
    where = ": ".join([*_audit(returns).hashes, str(name)])
    rows = pd.DataFrame({"value": given[name].to_numpy(), "label": given.index})
    rows = _dated(where, rows.set_axis(given.index))
    if isinstance(given.index, pd.DatetimeIndex) and _frequency(rows) in ("M", "Q", "Y"):
        days = pd.DatetimeIndex(rows["label"]).tz_localize(None).to_period("D")
        if (part := part_periods(days, rows.index)).any():
            audit.note(where, "dropped", f"Dated partway through a period: {days[part][-1]}.")
            rows = rows[~part]
    if start is not None or end is not None:
        if not isinstance(rows.index, pd.PeriodIndex):
            raise InputError("start and end need returns that have dates")
        rows = clip(rows, start, end)
    rows = rows.loc[_span(where, rows[["value"]].set_axis([name], axis=1))]

    table = pd.DataFrame(index=rows.index)
    if factors is not None:
        table = _factors(factors, factor_columns, rows, given.index)
        if len(table) < len(rows):
            audit.warn(
                "short_market",
                f"The factors cover only {table.index[0]} to {table.index[-1]}, so "
                f"{len(rows) - len(table)} of {len(rows)} returns are left out.",
            )
        rows = rows.loc[table.index]
    reported = rows["value"].rename(name)
    kind, scale = _kinds(returns, given).get(name, kinds.TOTAL), _scale(reported)
    known = _kinds(factors, table)
    if isinstance(factors, Market):
        table[list(known)] *= scale
    elif "stock_return" in table:
        table[list(known)] *= scale / _scale(table["stock_return"])
    risk_free = table.pop("risk_free") if "risk_free" in table else None
    if risk_free is not None:
        for column in (column for column in table if known.get(column) == kinds.TOTAL):
            table[column] -= risk_free
        risk_free = risk_free if kind == kinds.TOTAL else 0 * risk_free
    labels = pd.Index(rows["label"])
    return Inputs(reported, table, risk_free, labels, given.index, audit, scale, kind)


def _kinds(source: Any, table: pd.DataFrame) -> dict[str, str]:
    """The kind of each column of `table` that is known to hold returns."""
    if isinstance(source, Market):
        columns = {name: source._columns.get(name) for name in table}
        return {
            n: c.kind for n, c in columns.items() if c and c.kind in kinds.RETURNS and not c.doubt
        }
    named = {name: kinds.of_return(name) for name in table}
    totals = (*_TOTAL_RETURNS, "risk_free")
    return {name: kind for name, kind in named.items() if name in totals or kind != kinds.TOTAL}


def _frequency(rows: pd.DataFrame | pd.Series) -> str | None:
    return rows.index.freqstr[0] if isinstance(rows.index, pd.PeriodIndex) else None


def _scale(returns: pd.Series) -> int:
    if _frequency(returns):
        return 100 if units.evident_unit(returns) == "percent" else 1
    return 100 if returns.std() > _PERCENT_ABOVE else 1


def _audit(source: Any) -> Audit:
    return source.audit if isinstance(source, Market) else Audit()


def _frame(what: str, source: Any, columns: Sequence[Any] | None) -> pd.DataFrame:
    """Any accepted input as a table of floats, with a `date` column as its index."""
    if isinstance(source, Market):
        source = source.table
    if isinstance(source, pd.Series):
        source = source.to_frame(what if source.name is None else source.name)
    try:
        frame = pd.DataFrame(source)
    except (TypeError, ValueError):
        raise InputError(f"{what} must be a series or table, not {type(source).__name__}") from None
    if not isinstance(source, pd.DataFrame | dict):
        several = frame.shape[1] > 1
        frame.columns = [f"{what} {n + 1}" if several else what for n in range(frame.shape[1])]
    if frame.columns.has_duplicates:
        raise InputError(
            f"{what}: two columns are named {frame.columns[frame.columns.duplicated()][0]}"
        )
    frame = frame.set_index("date") if "date" in frame else frame
    if columns is not None:
        for name in columns:
            if name not in frame:
                raise unknown("column", name, map(str, frame))
        frame = frame[list(columns)]
    numbers = frame.apply(pd.to_numeric, errors="coerce").astype(float)
    if len(wrong := np.argwhere((frame.notna() & ~np.isfinite(numbers)).to_numpy())):
        row, column = wrong[0]
        place = f"{frame.columns[column]}, {frame.index[row]}"
        raise InputError(f"{place}: {str(frame.iat[row, column])!r} is not a finite number")
    return numbers


def _dated(where: str, frame: pd.DataFrame) -> pd.DataFrame:
    """Sorted on the longest periods that keep the dates apart. Other labels keep their order."""
    index = frame.index
    if index.has_duplicates:
        raise InputError(f"{where}: {index[index.duplicated()][0]} appears twice")
    if index.inferred_type in ("date", "string"):
        with contextlib.suppress(CellError):  # labels that are not dates
            dates = pd.DatetimeIndex(parse_dates([str(label).strip() for label in index]).days)
            index = index if dates.hasnans else dates
    if isinstance(index, pd.DatetimeIndex):
        candidates = (
            index.tz_localize(None).to_period(unit) for unit in reversed(PERIODS_PER_YEAR)
        )
        index = next((periods for periods in candidates if periods.is_unique), index)
    frame = frame.set_axis(index)
    return frame.sort_index() if isinstance(index, pd.PeriodIndex) else frame


def _span(where: str, frame: pd.DataFrame) -> pd.Index:
    """The rows from the first complete one to the last, refused if any between is missing."""
    complete = np.flatnonzero(frame.notna().all(axis=1))
    if not complete.size:
        raise InputError(f"{where}: there are no values for the dates to be used")
    frame = frame.iloc[complete[0] : complete[-1] + 1]
    if isinstance(frame.index, pd.PeriodIndex) and frame.index.freqstr != "D":
        frame = frame.reindex(pd.period_range(frame.index[0], frame.index[-1], name="date"))
    if len(blanks := np.argwhere(frame.isna().to_numpy())):
        row, column = blanks[0]
        which = f" of {frame.columns[column]}" if frame.shape[1] > 1 else ""
        raise InputError(
            f"{where}: no value{which} for {frame.index[row]}; smoothing needs them all"
        )
    return frame.index


def _factors(
    factors: Any, names: Sequence[Any] | None, rows: pd.DataFrame, index: pd.Index
) -> pd.DataFrame:
    """The factors on the rows of the returns: by date or label, or else by position."""
    where = ", ".join(_audit(factors).hashes) or "factors"
    frequency = _frequency(rows)
    is_market = isinstance(factors, Market)
    if is_market and frequency in ("M", "Q", "Y"):
        factors = factors.at(frequency)
    given = factors.table if is_market else factors
    offered = given.columns if isinstance(given, pd.DataFrame) else ()
    if names is None and is_market and "stock_return" in offered:
        names = ["stock_return"]
    if names is not None and "risk_free" in offered and "risk_free" not in names:
        names = [*names, "risk_free"]
    table = _frame("factor", factors, names).rename(columns=str)
    table = _dated(where, table)
    if frequency and isinstance(table.index, pd.PeriodIndex):
        if table.index.freqstr != rows.index.freqstr:
            raise InputError(
                f"{where}: the frequency is {table.index.freqstr}, but that of the returns is "
                f"{rows.index.freqstr}"
            )
        table = table.reindex(rows.index)
    elif isinstance(factors, pd.Series | pd.DataFrame) and rows.index.isin(table.index).all():
        table = table.reindex(rows.index)
    elif len(table) == len(index):
        table = table.set_axis(index).loc[rows["label"]].set_axis(rows.index)
    else:
        raise InputError(
            f"{where}: {len(table)} rows for {len(index)} returns, and no dates to match them by"
        )
    return table.loc[_span(where, table)]
