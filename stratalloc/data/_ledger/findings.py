"""Words for what the audit and the messages say about many rows at once."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from stratalloc._errors import InputError
from stratalloc.data._audit import Audit
from stratalloc.data._tables import RawTable
from stratalloc.data._tables.table import listing


def ordinals(dates: pd.Series) -> np.ndarray:
    """The quarter of each date, counted as pandas counts periods."""
    return dates.to_numpy().astype("datetime64[M]").astype(np.int64) // 3


def last_days(quarters: Any) -> np.ndarray:
    """The date on which each of these counted quarters ends."""
    following = (3 * (np.asarray(quarters) + 1)).astype("datetime64[M]")
    return (following - np.timedelta64(1, "D")).astype("datetime64[s]")


def quarter(ordinal: Any) -> pd.Period:
    return pd.Period(ordinal=int(ordinal), freq="Q")


def counted(number: Any, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def money(amount: float) -> str:
    if np.isnan(amount):
        return "an unknown amount"
    return format(amount, "z,.0f" if abs(amount) >= 1e4 else "z,.2f")


def total(rows: pd.DataFrame, column: str) -> str:
    """A column's sum in the investor's currency."""
    return money((rows[column] * rows["rate"]).sum())


@dataclass(frozen=True)
class Findings:
    """The audit of the joined files, which `source` names.

    `names` and `tables` hold each fund's name and each table, by number. `origins` holds the
    `source` and `line` of the rows for each `fund` and `quarter`.
    """

    source: str
    names: list[str]
    tables: list[RawTable]
    audit: Audit
    refusals: list[str] = field(default_factory=list)
    origins: list[pd.DataFrame] = field(default_factory=list)
    renamed: dict[int, int] = field(default_factory=dict)  # a later name's number to the first's

    def current(self, funds: pd.Series) -> pd.Series:
        """The numbers under which these funds are kept, once renamed ones are joined."""
        return funds.map(self.renamed).fillna(funds).astype(int) if self.renamed else funds

    def place(self, rows: pd.DataFrame) -> str:
        """The files and lines of some rows."""
        places = []
        for source, lines in rows.groupby("source")["line"].unique().items():
            table = self.tables[source]
            sheet = "" if table.sheet is None else f", sheet {table.sheet!r}"
            word = table.row_word + "s" * (len(lines) > 1)
            numbers = (
                " and ".join(map(str, lines)) if len(lines) == 2 else listing(sorted(lines), 5)
            )
            places.append(f"{table.name}{sheet}, {word} {numbers}")
        return " and ".join(places)

    def lines(self, fund: int, ordinal: int) -> str:
        """Where a fund's rows for a quarter are written; "" if there are none."""
        rows = pd.concat(rows[rows["quarter"] == ordinal] for rows in self.origins)
        return self.place(rows[self.current(rows["fund"]) == fund])

    def forecast_only(self, cause: str) -> None:
        """Record why models that need quarterly returns must refuse the ledger."""
        if not self.refusals:
            self.note("span", f"The ledger supports a forecast only, because {cause}.")
        self.refusals.append(str(self.error(cause)))

    def note(self, topic: str, sentence: str, *, warn: str | None = None) -> None:
        """`warn` is the code under which the sentence is also a warning."""
        self.audit.note(self.source, topic, sentence)
        if warn:
            self.audit.warn(warn, sentence)

    def cases(
        self,
        topic: str,
        what: str,
        rows: pd.DataFrame,
        *,
        warn: str | None = None,
        advice: str = "",
    ) -> None:
        """Record how many `rows` there are, if any, with the fund and quarter of the first few."""
        if len(rows):
            first = [
                f"{self.names[row.fund]} {quarter(row.quarter) if 'quarter' in rows else ''}"
                for row in rows.iloc[:3].itertuples()
            ]
            if len(rows) > 3:
                first.append("...")
            listed = "; ".join(place.strip() for place in first)
            number = counted(len(rows), "case" if "quarter" in rows else "fund")
            sentence = f"{what}: {number}{f' ({listed})' if listed else ''}. {advice}"
            self.note(topic, sentence.strip(), warn=warn)

    def funds(self, topic: str, what: str, numbers: Any, **options: Any) -> None:
        self.cases(topic, what, pd.DataFrame({"fund": np.asarray(numbers)}), **options)

    @property
    def by_fund(self) -> bool:
        """Whether the rows name their holdings, rather than being one portfolio's totals."""
        return any(self.names)

    def holder(self, fund: int) -> str:
        return self.names[fund] or "the portfolio (no column names a fund)"

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.source}: {cause}")
