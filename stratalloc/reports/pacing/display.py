"""Amounts in one unit, and years by their calendar dates."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stratalloc._table import Table
from stratalloc.calibration.pacing.families import ALL

MEASURE_WORDS = {
    "commitments": "commitments",
    "calls": "calls",
    "distributions": "distributions",
    "net": "net cash",
    "nav": "NAV",
    "uncalled": "uncalled capital",
}
STRESS_WORDS = {
    "none": "no stress",
    "recession": "a recession starts now",
    "payouts_halve": "distributions halve for 2 years",
}
STRESS_NOTE = "The recession lasts a year, in which stocks fall by 25%. All else stays uncertain."
_UNITS = ((1e9, "billion"), (1e6, "million"), (1e3, "thousand"))


@dataclass(frozen=True)
class Display:
    """For a programme whose yearly flows are about `size`, and whose ledger ends in `today`."""

    size: float
    today: pd.Period | None

    @property
    def _unit(self) -> tuple[float, str]:
        return next((unit for unit in _UNITS if self.size >= unit[0]), (1.0, ""))

    @property
    def decimals(self) -> int:
        """Three digits of a year's flows, which is as much as a simulation can resolve."""
        scaled = self.size / self._unit[0]
        return max(0, 2 - math.floor(math.log10(scaled))) if scaled > 0 else 0

    @property
    def unit(self) -> str:
        return f"{self._unit[1]}s" if self._unit[1] else "the ledger's units"

    def scaled(self, amounts: Any) -> Any:
        return amounts / self._unit[0]

    def number(self, amount: float) -> str:
        return f"{self.scaled(amount):z,.{self.decimals}f}"

    def money(self, amount: float) -> str:
        return f"{self.number(amount)} {self._unit[1]}".rstrip()

    def ranged(self, row: Mapping[str, float]) -> str:
        middle, low, high = (self.number(row[name]) for name in ("p50", "p05", "p95"))
        return middle if low == high else f"{middle} ({low} to {high})"

    def date(self, quarters: float) -> str:
        """The month that ends so many quarters from today."""
        if self.today is None:
            return f"quarter {quarters:.0f}"
        return (self.today + int(quarters)).asfreq("M", "end").strftime("%b %Y")

    def year(self, year: float) -> str:
        return f"year {year:.0f}" if self.today is None else f"the year to {self.date(4 * year)}"

    def position(self, quarters: Any) -> Any:
        """On a chart's time axis, which counts years from today."""
        return np.asarray(quarters) / 4

    def label_dates(self, axes: Any) -> None:
        """Mark whole years from today, with the same dates as the tables."""
        axes.xaxis.get_major_locator().set_params(integer=True)
        if self.today is not None:
            axes.xaxis.set_major_formatter(lambda x, _: self.date(round(4 * x)).replace(" ", "\n"))

    @property
    def time_label(self) -> str:
        return "Years from today" if self.today is None else "Date"

    def table(self, name: str, title: str, amounts: pd.DataFrame, caption: str) -> Table:
        """A table whose numbers are all amounts."""
        formats = dict.fromkeys(amounts, f",.{self.decimals}f")
        return Table(name, f"{title}, in {self.unit}", self.scaled(amounts), caption, formats)

    def ranges(self, name: str, title: str, long: pd.DataFrame, period: str = "year") -> Table:
        """The whole programme's medians and ranges, with a column to each measure."""
        whole = long[(long["strategy"] == ALL) & long["measure"].isin(MEASURE_WORDS)]
        cells = whole.assign(cell=[self.ranged(row) for row in whole.to_dict("records")])
        frame = cells.pivot(index=period, columns="measure", values="cell")
        frame = frame[[m for m in MEASURE_WORDS if m in frame]].rename(columns=MEASURE_WORDS)
        caption = (
            "Medians, with the range that holds nine outcomes in ten. Medians need not add up. Net "
            "cash is distributions less calls, and balances are at the end of the period."
        )
        return Table(name, f"{title}, in {self.unit}", self.dated(frame, period), caption)

    def dated(self, frame: pd.DataFrame, period: str = "year") -> pd.DataFrame:
        length = 4 if period == "year" else 1
        labels = pd.Index([self.date(length * n) for n in frame.index], name=f"{period} to")
        return frame.set_axis(labels).rename_axis(columns=None)


def rows_of(long: pd.DataFrame, measure: str, strategy: str = ALL) -> pd.DataFrame:
    """One measure of a forecast or a plan, by its year or quarter."""
    rows = long[(long["strategy"] == strategy) & (long["measure"] == measure)]
    return rows.set_index("year" if "year" in rows else "quarter")


def words(strategy: str) -> str:
    return "real assets" if strategy == "real_assets" else strategy


def chance(probability: float) -> str:
    if probability == 0:
        return "none seen"
    if probability > 0.995:
        return "over 99%"
    return "under 1%" if probability < 0.01 else f"{probability:.0%}"
