"""Dated market series, served at any frequency and as they were known at any date."""

import dataclasses
import difflib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from stratalloc._checks import count
from stratalloc._errors import InputError, unknown
from stratalloc._frequency import FREQUENCIES, parse_frequency
from stratalloc._text import simplify
from stratalloc._types import Date
from stratalloc.data._audit import Audit
from stratalloc.data._market import kinds, units
from stratalloc.data._market.column import Column, coarsest, gaps, periods_per_year
from stratalloc.data._market.conversion import RISKY
from stratalloc.data._market.publishers import NAMES
from stratalloc.data._tables import clip, parse_period
from stratalloc.data._tables.periods import frequency_of
from stratalloc.data._tables.table import listing

_TRADED = ("stock_return", "excess_return", "bond_return", "risk_free")


@dataclass(frozen=True, eq=False)
class Store:
    """Every column at its own frequency. A backtest asks for the same tables at each date."""

    files: str
    columns: Mapping[str, Column]
    written: Mapping[str, Column]
    refusals: Mapping[str, str]
    _tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    _lagged: dict[frozenset[tuple[str, int]], "Store"] = field(default_factory=dict)
    _traded: dict[frozenset[str], "Store"] = field(default_factory=dict)

    def market(self, frequency: str, audit: Audit, until: pd.Period | None = None) -> "Market":
        if frequency not in self._tables:
            self._tables[frequency] = self._table(frequency)
        table = self._tables[frequency]
        table = table if until is None else clip(table, None, until)
        return Market(table.copy(), audit, self, until)

    def _table(self, frequency: str) -> pd.DataFrame:
        found = {name: column.at(frequency) for name, column in self.columns.items()}
        series = {name: values for name, values in found.items() if values is not None}
        if not series:
            return pd.DataFrame(index=pd.PeriodIndex([], freq=frequency, name="date"))
        table = pd.concat(series, axis=1, sort=True).rename_axis("date")
        traded = [name for name in series if name in _TRADED[:2]]
        if frequency == "D" and traded:
            # Markets keep different holidays: follow the stock market's, carrying levels over them.
            days = series[traded[0]].index
            for name in (name for name in series if self.columns[name].over_time == "last"):
                carried = table[name].ffill(limit=3, limit_area="inside")
                table[name] = table[name].where(table.index.isin(series[name].index), carried)
            table = table[
                table.index.isin(days) | (table.index < days[0]) | (table.index > days[-1])
            ]
        return table

    def lagged(self, lags: Mapping[str, int]) -> "Store":
        key = frozenset((name, count(f"the lag of {name}", lag)) for name, lag in lags.items())
        if key not in self._lagged:
            aliases = {name: {name, *column.inputs} for name, column in self.columns.items()}
            known = {alias for names in aliases.values() for alias in names}
            late: dict[str, int] = {}
            for name, lag in key:
                if name not in known:
                    raise unknown("column to lag", name, sorted(known))
                if name in _TRADED and lag:
                    raise InputError(f"{name} is known as it is earned, so it cannot have a lag")
                late |= {
                    other: max(lag, late.get(other, 0))
                    for other, names in aliases.items()
                    if name in names and other not in _TRADED and lag
                }
            headings = {self.columns[name].heading: lag for name, lag in late.items()}
            columns, written = (
                {n: c.lagged(delays[n]) if n in delays else c for n, c in group.items()}
                for group, delays in ((self.columns, late), (self.written, headings))
            )
            self._lagged[key] = Store(self.files, columns, written, self.refusals)
        return self._lagged[key]

    def traded(self, names: Iterable[str]) -> "Store":
        """With these columns as returns, and a table of returns' cash column as `risk_free`."""
        key = frozenset(names)
        if key not in self._traded:
            columns = dict(self.columns)
            cash = [name for name in columns if kinds.is_cash(name) and name not in key]
            if "risk_free" not in columns and len(cash) == 1 and columns[cash[0]].converted:
                columns["risk_free"] = columns.pop(cash[0])
            for name in key:
                if column := columns.get(name) or self.written.get(name):
                    columns[name] = _as_returns(column)
            same = all(column is self.columns.get(name) for name, column in columns.items())
            changed = Store(self.files, columns, self.written, self.refusals)
            self._traded[key] = self if same else changed
        return self._traded[key]


def _as_returns(column: Column) -> Column:
    """A column that the reader did not take for returns, now that a user has named it an asset."""
    if column.converted and column.over_time == "compound":
        return column
    label = f"{column.file}: {column.heading!r}"
    try:
        unit = "decimal" if column.converted else units.return_unit(column.values, None)
        if column.converted and units.is_level(column.values):
            raise units.UnclearError("holds prices or index levels, not returns", "level")
    except units.UnclearError as unclear:
        raise InputError(f"{label} {unclear.remedied(column.heading)}") from None
    values = units.convert(column.values, unit, per_period=True)
    lost = {
        p: f"{label} would be a loss of 100% or more at {p}" for p in values.index[values <= -1]
    }
    return dataclasses.replace(
        column,
        values=values.mask(values <= -1),
        over_time="compound",
        kind=column.kind if column.kind in kinds.RETURNS else kinds.of_return(column.heading),
        unit=column.unit if column.converted else units.UNITS[unit],
        faults={**column.faults, **lost},
        coarser=column.coarser if unit == "decimal" and column.over_time == "compound" else {},
    )


@dataclass(frozen=True, eq=False, repr=False)
class Market:
    """Dated series in known units, as `read_market` gives them.

    Attributes
    ----------
    table : a row for each period that any file has, NaN where a series is absent. `stock_return`,
        `risk_free`, `bond_return` and `inflation` are simple decimal returns over the period;
        `bill_yield` and `bond_yield` are decimals a year at its end; `cpi`, `price` and `dividend`
        (of the last year) are levels; `dividend_price` is a ratio; `vacancy_rate` is in percent;
        `recession` is 0 or 1. Other numeric columns keep their own names, and those that hold
        returns are in decimals too.
    audit : how the files were understood.
    """

    table: pd.DataFrame
    audit: Audit
    _store: Store
    _until: pd.Period | None = None

    @classmethod
    def _of_returns(cls, returns: pd.DataFrame, source: str, audit: Audit) -> "Market":
        """Simple decimal returns by period, taken on trust."""
        columns = {
            name: Column(returns[name], source, name, "compound", kinds.TOTAL, "decimals")
            for name in returns
        }
        return Store(source, columns, columns, {}).market(frequency_of(returns.index), audit)

    @property
    def _source(self) -> str:
        """The files' names, for messages."""
        return self._store.files

    @property
    def _columns(self) -> Mapping[str, Column]:
        """Each usable series with its origin."""
        return self._store.columns

    @property
    def _headings(self) -> list[str]:
        """The files' own headings of numeric columns, in order."""
        return list(self._store.written)

    @property
    def _names(self) -> list[str]:
        """Every series, usable or not: `select` then reports a fault, which is not skipped."""
        return [*self._store.columns, *self._store.refusals]

    def _has(self, name: str) -> bool:
        return name in self._names

    def _trading(self, names: Iterable[str] = ()) -> "Market":
        """The market as a model needs it, with these columns as returns in decimals."""
        store = self._store.traded(names)
        return (
            self if store is self._store else store.market(self.frequency, self.audit, self._until)
        )

    @property
    def frequency(self) -> str:
        """The length of a period: a day ("D"), month ("M"), quarter ("Q") or year ("Y")."""
        return frequency_of(self.table.index)

    @property
    def periods_per_year(self) -> int:
        """1, 4 or 12; for daily data 252, or 365 if it has weekends."""
        return periods_per_year(self.table.index)

    @property
    def bond(self) -> str | None:
        """Which bond `bond_return` and `bond_yield` describe."""
        return self._bond[0]

    @property
    def bond_maturity(self) -> float | None:
        """That bond's maturity in years, if it is known."""
        return self._bond[1]

    @property
    def _bond(self) -> tuple[str | None, float | None]:
        columns = map(self._columns.get, ("bond_return", "bond_yield"))
        return next((column.bond for column in columns if column and column.bond), (None, None))

    def at(self, frequency: str) -> "Market":
        """The market by month ("M"), quarter ("Q") or year ("Y").

        Returns are compounded over complete periods and other series are taken at the period's
        end, unless a workbook has its own sheet at that frequency.
        """
        letter = parse_frequency(frequency)
        if letter == self.frequency:
            return self
        if coarsest(letter, self.frequency) != letter:
            raise InputError(
                f"{self._source}: the data are {FREQUENCIES[self.frequency]}, and cannot be "
                f"made {FREQUENCIES[letter]}"
            )
        return self._store.market(letter, self.audit, self._until)

    def known_at(self, period: Date, lags: Mapping[str, int] | None = None) -> "Market":
        """The market as it was known at the end of `period`.

        `lags` gives the number of its own periods by which a column is published late. Each row
        then holds the latest figure published by its date, as do the columns derived from it.
        """
        last = parse_period(period).asfreq("D", "end")
        store = self._store.lagged(lags) if lags else self._store
        until = last if self._until is None else min(last, self._until)
        return store.market(self.frequency, self.audit, until)

    def as_written(self) -> "Market":
        """Every numeric column under its own heading, with nothing converted or derived."""
        store = self._store
        refusals = {name: why for name, why in store.refusals.items() if name not in store.written}
        written = Store(store.files, store.written, store.written, refusals)
        return written.market(self.frequency, self.audit, self._until)

    def select(
        self, columns: str | Iterable[str], start: Date | None = None, end: Date | None = None
    ) -> pd.DataFrame:
        """A table of some columns, over the span of dates that they share.

        A missing column, a gap in the dates or a blank inside the span raises an InputError.

        Parameters
        ----------
        columns : the name of a column of `table`, or several. They keep their units.
        start, end : the first and last period to keep. By default there is no limit.
        """
        names = [columns] if isinstance(columns, str) else list(columns)
        origins = {name: self._column(name) for name in names}
        table = self.table
        for name in set(names) - set(table.columns):
            table = table.assign(**{name: origins[name].at(self.frequency)})
        everything = table[names]
        frame = clip(everything, start, end)
        present = frame.notna().to_numpy(copy=True)
        faults = {}
        for position, name in enumerate(names):
            for period, message in origins[name].faults.items():
                if (period := period.asfreq(self.frequency)) in frame.index:
                    present[frame.index.get_loc(period), position] = True
                    faults[period, name] = message
        first = present.argmax(axis=0).max(initial=0) if len(frame) else 0
        last = len(frame) - present[::-1].argmax(axis=0).max(initial=0) if len(frame) else 0
        if not present.any(axis=0).all() or first >= last:
            spans = [
                _span(name, origins[name], everything.iloc[:, n]) for n, name in enumerate(names)
            ]
            asked = " in the span asked for" if start is not None or end is not None else ""
            raise InputError(f"no date{asked} has all of the series needed: {'; '.join(spans)}")
        frame = frame.iloc[first:last]
        self._check_whole(frame, origins, faults)
        return frame

    def _column(self, name: str) -> Column:
        store = self._store
        if name not in store.columns and name in store.refusals:
            raise InputError(store.refusals[name])
        column = store.columns.get(name) or store.written.get(name)
        if column is None:
            known = {simplify(other): other for other in store.columns}
            nearest = difflib.get_close_matches(simplify(name), known, n=1, cutoff=0.8)
            hint = f"did you mean {known[nearest[0]]!r}? " if nearest else ""
            raise InputError(
                f"{store.files}: no column {name!r} among {listing(list(store.columns), 12)}; "
                f"{hint}{self._mappings(name)}"
            )
        if coarsest(column.frequency, self.frequency) != self.frequency:
            raise InputError(f"{column.file}: {name!r} is only {FREQUENCIES[column.frequency]}")
        return column

    def _mappings(self, name: str) -> str:
        """The lines of a layout that would give a fixed name to each heading that has none."""
        if name not in NAMES:
            return "check its spelling"
        spare = [column for key, column in self._columns.items() if key not in NAMES]
        if name not in RISKY:  # a fund must not be offered as the bill
            spare = [c for c in spare if c.kind not in kinds.RETURNS or c.values.std() < 0.005]
        if not spare:
            return "add a column or a file that has it"
        several = len({column.file for column in self._columns.values()}) > 1
        lines = [f'{name} = "{c.heading}"' + f" (in {c.file})" * several for c in spare]
        return (
            "add a file that has it, or set one of these under [columns] in a --layout file: "
            f"{listing(lines, 12)}"
        )

    def _check_whole(
        self,
        frame: pd.DataFrame,
        origins: Mapping[str, Column],
        faults: Mapping[tuple[pd.Period, str], str],
    ) -> None:
        remedy = "mend the file, or choose a span without it by --start or --end"
        for (period, _), message in faults.items():
            if period in frame.index:
                raise InputError(message)
        if len(breaks := gaps(frame.index)):
            before, after = frame.index[breaks[0]], frame.index[breaks[0] + 1]
            files = listing(list(dict.fromkeys(column.file for column in origins.values())))
            missing = f"{before + 1}" if before + 1 == after - 1 else f"{before + 1} to {after - 1}"
            raise InputError(
                f"{files}: a gap in the dates, with no row for {missing} (between {before} and "
                f"{after}); {remedy}"
            )
        if len(blanks := np.argwhere(frame.isna().to_numpy())):
            row, position = blanks[0]
            name, period = frame.columns[position], frame.index[row]
            column = origins[name]
            label = repr(name) if column.heading == name else f"{name!r} ({column.heading})"
            own = column.values.reindex(_parts(period, column))
            if len(absent := own.index.difference(column.values.index)):
                cause = f"a gap in the dates of {label}, with no row for {absent[0]}"
            else:
                cause = f"column {label} is blank at {next(iter(own.index[own.isna()]), period)}"
            raise InputError(f"{column.file}: {cause}; {remedy}")

    def __repr__(self) -> str:
        index = self.table.index
        span = f", {index[0]} to {index[-1]}" if len(index) else ""
        label = FREQUENCIES[self.frequency]
        if self.audit.synthetic:
            label = f"synthetic, {label}"
        return f"Market({label}{span}: {listing(list(self.table.columns), 12)})"


def _parts(period: pd.Period, column: Column) -> pd.PeriodIndex:
    """The column's own periods on which its value for `period` depends."""
    first, last = (period.asfreq(column.frequency, side) for side in ("start", "end"))
    if column.frequency == "D" and first != last:
        days = column.values.loc[first:last].index
        return days if column.values[days].isna().any() else pd.PeriodIndex([], freq="D")
    return pd.period_range(last if column.over_time == "last" else first, last)


def _span(name: str, column: Column, values: pd.Series) -> str:
    first, last = values.first_valid_index(), values.last_valid_index()
    extent = "has no complete period" if first is None else f"runs from {first} to {last}"
    return f"{name} in {column.file} {extent}"
