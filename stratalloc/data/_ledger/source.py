"""One table of a ledger: which column is which, and its amounts in money."""

import functools
import re
import unicodedata
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field
from difflib import SequenceMatcher
from pathlib import Path

import numpy as np
import pandas as pd

from stratalloc._errors import InputError
from stratalloc._text import simplify
from stratalloc.data._ledger import names
from stratalloc.data._ledger.findings import counted, ordinals
from stratalloc.data._tables import RawTable, parse_period
from stratalloc.data._tables.series import with_whole_dates
from stratalloc.data._tables.structure import kind_of
from stratalloc.data._tables.table import listing

UNNAMED = "rows with no name"
_LONGEST_SILENCE = 25  # years; beyond any fund's life


def fund_key(name: str) -> str:
    """A name without its case, its punctuation, a closing "L.P." or a footnote after that."""
    name = unicodedata.normalize("NFKC", name)
    words = simplify(re.sub(r"(?<=[A-Za-z])\.(?=[A-Za-z])", "", name))
    return re.sub(r"\b(lp|llc|ltd)( ?\d\d?)+$", r"\1", words).removesuffix(" lp") or name


def _far_from_the_rest(years: pd.Series) -> pd.Series:
    """The rows that a long silence parts from the middle of the history."""
    distinct = np.sort(years.unique())
    resumed = distinct[1:][np.diff(distinct) > _LONGEST_SILENCE]
    spell = pd.Series(np.searchsorted(resumed, years, side="right"), years.index)
    return spell != np.bincount(spell).argmax()


class Roster:
    """Numbers for funds and for tables, the same in every file."""

    def __init__(self) -> None:
        self.names: list[str] = []
        self.tables: list[RawTable] = []
        self.shared_keys: set[str] = set()  # of different holdings, told apart by exact spelling
        self._numbers: dict[tuple[str, str], int] = {}

    def number(self, name: str) -> int:
        key = fund_key(name)
        spelling = name.casefold() if key in self.shared_keys else ""
        found = self._numbers.setdefault((key, spelling), len(self.names))
        if found == len(self.names):
            self.names.append(name)
        return found


@dataclass
class Source:
    """A table, with `candidates` for each role, best first, and the `roster` that all share.

    `signs` holds the currency sign in the cells of each column of amounts that was read. `factor`
    takes each row to its fund's currency, and `rate` from there to the investor's.
    """

    table: RawTable
    roster: Roster
    candidates: dict[str, list[str]] = field(init=False)
    signs: dict[str, str] = field(default_factory=dict)
    factor: pd.Series | float = 1.0
    rate: pd.Series | float = 1.0
    used: dict[str, str] = field(default_factory=dict)
    stated_date: pd.Timestamp | None = None
    filtered: bool = False
    may_hold_totals: bool = False

    def __post_init__(self) -> None:
        table, self.candidates = self.table, {}
        self.number = len(self.roster.tables)
        self.roster.tables.append(table)
        chosen = {
            role: [column for name in wanted if (column := table.find(name))]
            for role, wanted in table.settings["columns"].items()
        }
        taken = {column for columns in chosen.values() for column in columns}
        headings = {c: names.understand(c) for c in table.columns if c not in taken}
        # Of the same amount in two currencies, take the one in which most amounts are given.
        currency = {c: names.currency_in(c) for c in headings if headings[c].role in names.MONEY}
        usual = Counter(currency.values())
        dated = Counter(heading.role for heading in headings.values() if heading.dated)
        for column in sorted(
            headings, key=lambda c: (headings[c].rank, -usual[currency.get(c, "")])
        ):
            role = headings[column].role
            if role and not (headings[column].dated and dated[role] > 1):
                self.candidates.setdefault(role, []).append(column)
        given = {
            role: columns for role, columns in chosen.items() if columns or self.declines(role)
        }
        self.candidates |= given
        self._infer_roles([c for c, heading in headings.items() if heading.role is None], given)
        self.candidates |= given

    def _infer_roles(self, spare: list[str], given: Collection[str]) -> None:
        """Give roles to the columns whose headings do not settle them."""
        table = self.table
        beside_flows = self.has("contribution") and not self.has("nav", "type", "total_value")
        value = table.find("value") if beside_flows and "amount" not in given else None
        if value in self.candidates.get("amount", []):
            self.candidates["amount"].remove(value)
            self.candidates["nav"] = [value]
        parts = [table.find("quarter"), table.find("month")]
        split = "date" not in given and self.candidates.get("date", [""])[0] in parts
        if split and (whole := with_whole_dates(table)) is not None:
            self.table, self.candidates["date"] = whole, [table.require("year")]
        if self.has("amount") and not self.has("type"):
            self.candidates["type"] = list(filter(self._holds_types, spare))
        if self.has("amount", "distribution") and not self.has("recallable"):
            self.candidates["recallable"] = list(filter(self._holds_recallable_flags, spare))
        if self.has("date") or not (self.has("contribution") and self.has("nav", "total_value")):
            return
        if not self.has("fund"):
            self.candidates["fund"] = list(filter(self._holds_names, spare))[:1]
        if (year := table.find("year")) in spare:
            once_each = self.has("fund") and self._holds_names(self.candidates["fund"][0])
            role = "vintage" if once_each and len(self.distinct(year)) > 1 else "date"
            self.candidates.setdefault(role, []).append(year)

    def _holds_names(self, column: str) -> bool:
        """Whether a column has different words on nearly every row, as a list of funds has."""
        labels = self.distinct(column)
        return len(labels) > 0.8 * len(self.table) and all(kind_of(c) == "t" for c in labels[:5])

    def _holds_types(self, column: str) -> bool:
        """Whether a column of no usual name, such as "Description", says what each row is."""
        sample = self.table.cells[column].iloc[:: max(1, len(self.table) // 200)]
        kinds = [names.kind_of(str(cell)) for cell in sample]
        return len(set(kinds) - {None}) > 1 and kinds.count(None) < 0.2 * len(kinds)

    def _holds_recallable_flags(self, column: str) -> bool:
        """Whether a column of no usual name says "recallable" or "permanent" of each payout."""
        if any(names.flag(str(cell)) is None for cell in self.table.cells[column].iloc[:200]):
            return False
        labels = self.distinct(column)
        return None not in map(names.flag, labels) and "recall" in " ".join(labels).lower()

    def has(self, *roles: str) -> bool:
        """Whether any of these roles has a column."""
        return any(self.candidates.get(role) for role in roles)

    def declines(self, role: str) -> bool:
        """Whether the layout says to do without this column."""
        return bool(self.table.settings["columns"].get(role) == [""])

    def column(self, role: str) -> str:
        if not self.has(role):
            raise self.missing(role)
        self.used[role] = self.table.require(self.candidates[role][0])  # refuses twin headings
        return self.used[role]

    def missing(self, role: str) -> InputError:
        advice = self.advice(role.split(" or ")[0]) or "; add one"
        return self.table.error(f"no {role} column among {listing(self.table.columns, 12)}{advice}")

    @property
    def passed_over(self) -> list[str]:
        """The columns that have no role."""
        known = {column for columns in self.candidates.values() for column in columns}
        return [column for column in self.table.columns if column not in known]

    def advice(self, *roles: str) -> str:
        """The headings that were passed over, and layout lines that would give them these roles."""
        if not (spare := self.passed_over):
            return ""

        def likeness(role: str, column: str) -> tuple[bool, float]:
            kinds = {kind_of(cell) for cell in self.table.cells[column].iloc[:50]}
            wanted = "d" if role == "date" else "n" if role in names.MONEY else "t"
            spelling = (SequenceMatcher(None, names.plain(column), n) for n in names.COLUMNS[role])
            return wanted in kinds, max(match.ratio() for match in spelling)

        lines, left = [], list(spare)
        for role in roles[: len(spare)]:
            left.remove(guess := max(left, key=functools.partial(likeness, role)))
            lines.append(f'{role} = "{guess}"')
        return (
            f"; these headings were not recognised: {listing(spare, 12)}. To use one, name it "
            f"under [columns] in a --layout file, as in {' and '.join(lines)}"
        )

    @property
    def title(self) -> str:
        """The text above the headings."""
        return " ".join(cell for row in self.table.above[:-1] for cell in row)

    @property
    def dated(self) -> bool:
        return self.has("date") or self.stated_date is not None

    @property
    def key(self) -> str | None:
        """The role that tells one row's holding from another's: totals by strategy will do."""
        return next((role for role in ("fund", "strategy") if self.has(role)), None)

    def amounts(self, role: str) -> pd.Series:
        """A column in money; NaN where blank, or throughout if there is no such column."""
        table = self.table
        if not self.has(role):
            return pd.Series(np.nan, table.cells.index)
        column = self.column(role)
        values = table.numbers(column, dash=0.0)
        if values.attrs["percent"]:
            raise table.error("holds percentages, where amounts are needed", column=column)
        self.signs[column] = values.attrs["currency"]
        values.attrs = {}
        stated = [u for name, u in table.settings["units"].items() if table.find(name) == column]
        unit = stated[0] if stated else table.settings.get("unit", self._stated_unit(column))
        if unit != 1:
            table.note("units", f"{column!r} is multiplied by {unit:,.10g}.")
        return values * unit * self.factor

    def _stated_unit(self, column: str) -> float:
        if (unit := names.understand(column).unit) != 1:
            return unit
        stated = re.search(r"\b(thousands|millions)\b", simplify(self.title))
        return 1.0 if stated is None else 1e3 if stated[1] == "thousands" else 1e6

    def refuse(self, wrong: pd.Series, cause: str, column: str) -> None:
        """Raise an error at the first row that is `wrong`, if any is."""
        if wrong.any():
            raise self.table.error(cause, wrong.idxmax(), column)

    def funds(self) -> pd.Series:
        """The roster's number for each row; one unnamed holding if there is no such column."""
        if self.key is None:
            return pd.Series(self.roster.number(""), self.table.cells.index)
        codes, labels = self.table.labels(column := self.column(self.key))
        if "" in labels and not self.may_hold_totals:
            self.refuse(self.table.text(column) == "", "is where the fund should be named", column)
        numbers = np.array([self.roster.number(label or UNNAMED) for label in labels])
        return pd.Series(numbers[codes], self.table.cells.index)

    def rows(self) -> pd.DataFrame:
        """The `fund`, `date`, `quarter`, exchange `rate` and `source` of each row, by its line."""
        dates = self.dates()
        rows = pd.DataFrame({"fund": self.funds(), "date": dates, "quarter": ordinals(dates)})
        return rows.assign(rate=self.rate, source=self.number)

    def dates(self) -> pd.Series:
        if self.has("date"):
            dates = self.table.dates(column := self.column("date"), any_year=True)
            self.refuse(dates.isna(), "is where a date should be", column)
            dates.attrs = {}
            cause = f"is over {_LONGEST_SILENCE} years from the other dates; check its year"
            self.refuse(_far_from_the_rest(dates.dt.year), cause, column)
            return dates
        return pd.Series(self.stated_date, self.table.cells.index, "datetime64[s]")

    def find_date(self) -> None:
        """Date a snapshot by the heading of its NAV, its sheet, its title or its file's name."""
        table = self.table
        titles = [cell for row in table.above[:-1] for cell in row]
        for text in (
            *self.candidates.get("nav", [])[:1],
            table.sheet or "",
            *titles,
            Path(table.name).stem,
        ):
            for match in names.DATE.finditer(text):
                try:
                    period = parse_period(match[0])
                except InputError:
                    continue
                self.stated_date = period.end_time.normalize()
                table.note("assumed", f"The date {period} is taken from {text[:60]!r}.")
                return

    def apply_filter(self) -> None:
        """Keep the rows that the layout's filter asks for, in each column that this table has."""
        for name, wanted in self.table.settings["filter"].items():
            if (column := self.table.find(name)) is None:
                continue
            text = self.table.text(column)
            present = list(text.unique())
            keep = text.isin([v for v in present if simplify(v) in map(simplify, wanted)])
            if not keep.any():
                raise self.table.error(
                    f"no row has {column} = {listing(wanted)}; it holds {listing(present)}"
                )
            if not keep.all():
                left = counted((~keep).sum(), "row")
                self.table.note("dropped", f"{left} where {column!r} is not {listing(wanted)}.")
                self.table = self.table.rows(keep)
                self.filtered = True

    def distinct(self, column: str) -> list[str]:
        """The values of a column of text, each once whatever its case."""
        _, values = self.table.labels(column)
        return list({value.upper(): value for value in values if value}.values())
