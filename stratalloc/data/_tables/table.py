"""The rows under a header, with columns parsed on request."""

import contextlib
import dataclasses
import difflib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from stratalloc._errors import InputError
from stratalloc._text import simplify
from stratalloc.data._audit import Audit
from stratalloc.data._tables.dates import Dates, parse_dates
from stratalloc.data._tables.layout import Settings
from stratalloc.data._tables.numbers import CellError, parse_numbers
from stratalloc.data._tables.periods import frequency_of, infer_frequency
from stratalloc.data._tables.structure import as_text, kind_of


def listing(items: Sequence[object], most: int = 8) -> str:
    """The first few items, and how many more there are."""
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(map(str, items[:most])) + more


@dataclass(frozen=True, eq=False)
class RawTable:
    """A table as it was found.

    Attributes
    ----------
    name : the file's name without folders, for messages and the audit.
    cells : trimmed text, or floats from a workbook; "" where blank. The index is the source line.
    audit : shared with every table cut from this one.
    settings : this file's part of the layout.
    sheet : the worksheet's name, or None.
    above : the rows down to and including the header, as text.
    aside : the rows below the header that are not data, on a (line, kind) index; the kinds are
        "total", "note" and "header".
    usual_mark : the decimal mark to assume for a column that fits both; None refuses it.
    origins : for a table that was made from a long one, the line that each cell came from.
    """

    name: str
    cells: pd.DataFrame
    audit: Audit
    settings: Settings = field(default_factory=dict)
    sheet: str | None = None
    above: Sequence[Sequence[str]] = ()
    aside: pd.DataFrame = field(default_factory=pd.DataFrame)
    usual_mark: str | None = "."
    row_word: str = "line"
    origins: pd.DataFrame = field(default_factory=pd.DataFrame)
    _coded: dict[str, tuple[np.ndarray, np.ndarray]] = field(default_factory=dict, init=False)

    @property
    def columns(self) -> list[str]:
        return list(self.cells.columns)

    def __len__(self) -> int:
        return len(self.cells)

    def find(self, *names: str) -> str | None:
        """The column with the first of `names` that any has, whatever its case and punctuation."""
        keys = {column: simplify(column).replace(" ", "") for column in self.columns}
        for name in names:
            key = simplify(name).replace(" ", "")
            found = [name] if name in keys else [c for c in keys if key and keys[c] == key]
            if found:
                twins = [c for c in keys if c in found[1:] or c == f"{found[0]} (2)"]
                if twins and not self.cells[found[0]].equals(self.cells[twins[0]]):
                    alike = "" if twins[0].endswith(" (2)") else f" or {twins[0]!r}"
                    raise self.error(
                        f"two columns are named {found[0]!r}{alike}; rename or remove one"
                    )
                return found[0]
        return None

    def require(self, name: Any) -> str:
        """The column that a user named."""
        if (column := self.find(str(name))) is None:
            nearest = difflib.get_close_matches(str(name), self.columns, n=1)
            hint = (
                f"did you mean {nearest[0]!r}?"
                if nearest
                else f"it has {listing(self.columns, 20)}"
            )
            raise self.error(f"no column {name!r}; {hint}")
        return column

    def rows(self, keep: Any) -> "RawTable":
        """The rows where `keep` is true."""
        return dataclasses.replace(self, cells=self.cells[np.asarray(keep, dtype=bool)])

    def drop(self, unwanted: Any, why: str) -> "RawTable":
        """The table without some rows, which the audit lists after `why`."""
        unwanted = np.asarray(unwanted, dtype=bool)
        if not unwanted.any():
            return self
        lines = self.cells.index[unwanted]
        self.note("dropped", f"{why}: {self.row_word}{'s' * (len(lines) > 1)} {listing(lines)}.")
        return self.rows(~unwanted)

    def note(self, topic: str, sentence: str) -> None:
        if (self.name, topic, sentence) not in self.audit.entries:
            self.audit.note(self.name, topic, sentence)

    def error(self, cause: str, line: Any = None, column: str | None = None) -> InputError:
        """An error naming the place. With a line and a column, `cause` follows the cell's value."""
        place = [self.name]
        if self.sheet is not None:
            place.append(f"sheet {self.sheet!r}")
        if line is not None:
            moved = column in self.origins and pd.notna(self.origins.at[line, column])
            place.append(f"{self.row_word} {int(self.origins.at[line, column]) if moved else line}")
        if column is not None:
            place.append(f"column {column!r}")
        if line is not None and column is not None:
            cell = as_text(self.cells.at[line, column])
            cause = f"{repr(cell[:60]) if cell else 'a blank cell'} {cause}"
        return InputError(f"{', '.join(place)}: {cause}")

    def text(self, column: str) -> pd.Series:
        """A column as text, "" where blank."""
        codes, texts = self.labels(column)
        return pd.Series(np.array(texts, dtype=object)[codes], self.cells.index, object, column)

    def labels(self, column: str) -> tuple[np.ndarray, list[str]]:
        """Each row's position among a column's distinct texts, and those texts."""
        codes, cells = self._distinct(column)
        return codes, [as_text(cell) for cell in cells]

    def numbers(self, column: str, *, dash: float = np.nan, strict: bool = True) -> pd.Series:
        """A column as floats, NaN where blank or marked missing.

        A cell with a percent sign is divided by 100, and a lone dash is `dash`. Other text is
        refused, or is NaN if not `strict`. In the result's `attrs`, "percent" says whether there
        were percent signs and "currency" holds the currency sign, or "".
        """
        codes, cells = self._distinct(column)
        written = np.array([isinstance(cell, str) for cell in cells], dtype=bool)
        with self._locating(column, codes, np.flatnonzero(written)):
            parsed = parse_numbers(
                cells[written].tolist(),
                decimal=self.settings.get("decimal"),
                usual=self.usual_mark,
                dash=dash,
                strict=strict,
            )
        if parsed.assumed and self.usual_mark != ".":
            self.note("assumed", f"{column!r} has a decimal comma, as other columns do.")
        elif parsed.assumed and "," in "".join(cells[written][:100]):
            self.note("assumed", f"The commas in {column!r} separate thousands.")
        values = np.empty(len(cells))
        values[written], values[~written] = parsed.values, cells[~written]
        series = pd.Series(values[codes], self.cells.index, name=column)
        series.attrs = {"percent": parsed.percent, "currency": parsed.currency}
        return series

    def words(self, column: str) -> np.ndarray:
        """Which cells hold something that is neither a number nor a mark for a missing one."""
        codes, cells = self._distinct(column)
        return np.array([kind_of(cell) in ("t", "d") for cell in cells], dtype=bool)[codes]

    def dates(self, column: str, *, strict: bool = True, any_year: bool = False) -> pd.Series:
        """A column as timestamps, NaT where blank. A month, quarter or year gives its last day.

        Other text is refused, or is NaT if not `strict`. In the result's `attrs`, "spans" holds
        the letters of what the cells name: "D", "M", "Q" or "Y".
        """
        codes, parsed = self._dates(column, strict=strict, any_year=any_year)
        days = parsed.days.astype("datetime64[s]")[codes]
        series = pd.Series(days, self.cells.index, name=column)
        series.attrs = {"spans": "".join(sorted(set(parsed.spans)))}
        return series

    def periods(self, column: str, frequency: str | None = None) -> pd.PeriodIndex:
        """The period of each row of a time series, at the frequency its dates show."""
        codes, parsed = self._dates(column, regular=True, any_year=True)
        spans = parsed.spans[codes]
        lines = self.cells.index
        if (spans == "").any():
            raise self.error("is where a date should be", lines[(spans == "").argmax()], column)
        coarse = np.isin(spans, ["Q", "Y"]) & (spans != pd.Series(spans).mode()[0])
        if coarse.any():
            raise self.error("is a longer period than the others", lines[coarse.argmax()], column)
        days = pd.DatetimeIndex(parsed.days[codes])
        if frequency is None and set(spans) in ({"Q"}, {"Y"}):
            frequency = str(spans[0])
        try:
            periods = days.to_period(frequency or infer_frequency(days))
        except InputError as error:
            raise self.error(str(error), column=column) from None
        if set(spans) == {"D"} and frequency_of(periods) != "D":
            self._note_anchor(days, periods)
        return periods

    def days(self, column: str) -> pd.PeriodIndex | None:
        """The day of each row of a time series, or None if its dates name longer periods."""
        codes, parsed = self._dates(column, regular=True, any_year=True)
        if set(parsed.spans) != {"D"}:
            return None
        return pd.DatetimeIndex(parsed.days[codes]).to_period("D")

    def _note_anchor(self, days: pd.DatetimeIndex, periods: pd.PeriodIndex) -> None:
        """Say how dates that do not end a calendar period were placed in one."""
        opening, closing = (periods.asfreq("D", side).asi8 for side in ("start", "end"))
        day = days.to_period("D")
        example = f"{day[0]} stands for {periods[0]}"
        if (day.asi8 - opening < 5).all():
            self.note("assumed", f"Each date opens its period: {example}.")
        elif np.median(closing - day.asi8) > 31:
            self.audit.warn(
                "dates_shifted",
                f"{self.name}: the dates do not end calendar periods, so {example}.",
            )

    def _dates(self, column: str, **options: bool) -> tuple[np.ndarray, Dates]:
        codes, cells = self._distinct(column)
        with self._locating(column, codes, np.arange(len(cells))):
            parsed = parse_dates(
                [as_text(cell) for cell in cells],
                order=self.settings.get("date_order"),
                system=self.settings.get("date_system"),
                zone=self.settings.get("time_zone"),
                quarters=simplify(column) in ("yyyyq", "quarter"),
                **options,
            )
        if parsed.reading:
            self.note("layout", f"Dates in {column!r} are read as {parsed.reading}.")
        if parsed.doubtful:
            self.audit.warn(
                "dates_shifted",
                f"{self.name}: the dates in {column!r} are read as month-ends in UTC, "
                "but may be midnight on the first of the next month farther east; time_zone in a "
                "layout file settles it.",
            )
        return codes, parsed

    def _distinct(self, column: str) -> tuple[np.ndarray, np.ndarray]:
        if column not in self._coded:
            self._coded[column] = pd.factorize(self.cells[column].to_numpy())
        return self._coded[column]

    @contextlib.contextmanager
    def _locating(self, column: str, codes: np.ndarray, parsed: np.ndarray) -> Iterator[None]:
        """Turn an error in one of the `parsed` distinct values into one at its first line."""
        try:
            yield
        except CellError as error:
            line = self.cells.index[(codes == parsed[error.position]).argmax()]
            raise self.error(error.cause, line, column) from None
