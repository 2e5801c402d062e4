"""A titled table: what estimators hand to summaries, stored files and reports."""

import html
import numbers
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from stratalloc._errors import InputError
from stratalloc._storage import entries, entry, plain


@dataclass(frozen=True, eq=False)
class Table:
    """A DataFrame with what a reader needs to understand it.

    Attributes
    ----------
    name : a slug, unique in its report, that names the CSV file and the worksheet.
    title, caption : a heading, and a sentence on what the table shows.
    frame : flat columns; the index holds row labels or periods, and a default one is not shown.
    formats : a format specification, such as ".1%", for any column; others get four digits.
    shown : False for long series, which are exported and charted but not printed.
    """

    name: str
    title: str
    frame: pd.DataFrame
    caption: str = ""
    formats: Mapping[str, str] = field(default_factory=dict)
    shown: bool = True

    @property
    def _labelled(self) -> bool:
        """Whether the index says something, and so is a column of its own."""
        return self.frame.index.name is not None or not isinstance(self.frame.index, pd.RangeIndex)

    def _flat(self) -> pd.DataFrame:
        """The frame with its row labels as the first column."""
        if not self._labelled:
            return self.frame
        index = self.frame.index
        labels = index.astype(str) if isinstance(index, pd.PeriodIndex) else index
        flat = self.frame.reset_index(drop=True)
        flat.insert(0, index.name or "", list(labels), allow_duplicates=True)
        return flat

    def _cells(self) -> tuple[list[str], list[list[str]]]:
        """The header and the rows as they are displayed."""
        flat = self._flat()
        specifications = [self.formats.get(column) for column in flat.columns]
        rows = [
            [_format(*cell) for cell in zip(row, specifications, strict=True)]
            for row in flat.itertuples(index=False)
        ]
        return [str(column) for column in flat.columns], rows

    def _is_text(self) -> list[bool]:
        """For each displayed column, whether it holds words and so aligns left."""
        return [not pd.api.types.is_numeric_dtype(kind) for kind in self._flat().dtypes]

    def __repr__(self) -> str:
        header, rows = self._cells()
        widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
        aligns = [str.ljust if text else str.rjust for text in self._is_text()]
        lines = [
            "  ".join(a(c, w) for a, c, w in zip(aligns, row, widths, strict=True)).rstrip()
            for row in (header, *rows)
        ]
        return "\n".join([self.title, *lines, self.caption]).rstrip()

    def _repr_html_(self) -> str:
        header, rows = self._cells()
        body = pd.DataFrame(rows, columns=header).to_html(index=False, border=0)
        return f"<h4>{html.escape(self.title)}</h4>{body}<p>{html.escape(self.caption)}</p>"

    def _to_dict(self) -> dict[str, Any]:
        return {
            "title": self.title,
            "caption": self.caption,
            "formats": dict(self.formats),
            "shown": self.shown,
            **frame_to_dict(self.frame),
        }

    @classmethod
    def _from_dict(cls, name: str, stored: Mapping[str, Any]) -> "Table":
        formats = entry(stored, "formats", dict)
        return cls(
            name,
            title=entry(stored, "title", str),
            frame=frame_from_dict(stored),
            caption=entry(stored, "caption", str),
            formats={column: entry(formats, column, str) for column in formats},
            shown=entry(stored, "shown", bool),
        )


def frame_to_dict(frame: pd.DataFrame) -> dict[str, Any]:
    index = frame.index
    return {
        "index": None if index.equals(pd.RangeIndex(len(index))) else plain(list(index)),
        "index_name": index.name,
        "frequency": index.freqstr if isinstance(index, pd.PeriodIndex) else None,
        "columns": plain(list(frame.columns)),
        "rows": plain(list(frame.itertuples(index=False, name=None))),
    }


def frame_from_dict(stored: Mapping[str, Any]) -> pd.DataFrame:
    columns = entry(stored, "columns", list)
    rows = [
        [float("nan") if cell is None else cell for cell in row]
        for row in entries(stored, "rows", list)
    ]
    index: Any = entry(stored, "index", list, []) or None
    try:
        if frequency := entry(stored, "frequency", str, ""):
            index = pd.PeriodIndex(index or [], freq=frequency)
        return pd.DataFrame(rows, index, columns).rename_axis(stored.get("index_name"))
    except (TypeError, ValueError) as error:  # pandas' own checks of shapes and dates
        raise InputError(f"a stored table is damaged ({error})") from error


def _format(value: Any, specification: str | None) -> str:
    if pd.isna(value):
        return ""
    if pd.api.types.is_bool(value):
        return "yes" if value else "no"
    if not isinstance(value, numbers.Real):
        return str(value)
    if specification:
        return format(float(value), specification if "z" in specification else "z" + specification)
    if isinstance(value, numbers.Integral):
        return str(value)
    return format(float(value), ",.0f" if abs(float(value)) >= 1e4 else "z.4g")
