"""A study seen from today's portfolio, with amounts in money where wealth is known."""

import calendar
import math
from typing import Any

import numpy as np
import pandas as pd

from stratalloc._checks import Array
from stratalloc.allocation._study import Study
from stratalloc.allocation.commitments import outlook
from stratalloc.allocation.commitments.assessment import todays_portfolio

_SCALES = ((1e9, "billion"), (1e6, "million"), (1e3, "thousand"))
_RESOLVED = 0.002  # of wealth; amounts are rounded to the power of ten at or below this
LEVELS = [0.05, 0.5, 0.95]
RANGE = {"point": "estimate", "p05": "low (5%)", "p50": "median", "p95": "high (95%)"}


class Position:
    def __init__(self, study: Study) -> None:
        self.study = study
        self.policy = study.policy
        self.observed = study.estimate._today()
        self.today = todays_portfolio(
            study.start, self.observed, self.policy.calibration, self.policy._shift
        )
        self.in_money = self.today.liquid_wealth is not None
        wealth = self.today.wealth
        size, self._word = next(((s, w) for s, w in _SCALES if wealth >= 10 * s), (1, ""))
        # Charts and tables multiply shares of today's wealth by `scale`, to be in `unit`.
        self.scale = wealth / size if self.in_money else 100.0
        self.unit = f"{self._word}s" if self._word else "money"
        if not self.in_money:
            self.unit = "% of today's wealth"
        self._decimals = -math.floor(math.log10(_RESOLVED * self.scale) + 1e-9)
        self.format = f"z,.{max(self._decimals, 0)}f"
        date = None if self.observed is None else self.observed.name
        self.date = date if isinstance(date, pd.Period) else None

    def amounts(self, *shares: float) -> list[str]:
        """Shares of today's wealth as a row of figures. The last carries the unit for all."""
        if not self.in_money:
            return [f"{share:z.1%}" for share in shares]
        *first, last = (format(round(x * self.scale, self._decimals), self.format) for x in shares)
        return [*first, f"{last} {self._word}".strip()]

    def amount(self, share: float) -> str:
        """A share of today's wealth, in words."""
        return self.amounts(share)[0]

    def years(self, number: int) -> pd.Index:
        """The calendar years in which the next twelve-month periods end; without a date, 1, 2..."""
        if self.date is None:
            return pd.RangeIndex(1, number + 1, name="year from now")
        name = (
            "year" if self.date.quarter == 4 else f"year to {calendar.month_name[self.date.month]}"
        )
        return pd.RangeIndex(self.date.year + 1, self.date.year + number + 1, name=name)

    def across_worlds(self, figure: str) -> float:
        """A figure of the recommended policy, averaged over the draws if there are any."""
        if len(self.study.draws):
            return float(self.study.draws["recommended", figure].mean())
        return self.study.point.figures["recommended"][figure]

    def quantiles(self, series: str, *, pooled: bool) -> dict[str, Array]:
        """Each measure's 5th, 50th and 95th percentiles by year, under the recommended policy.

        `pooled` mixes the worlds of all draws; otherwise only market risk at the point is left.
        """
        drawn: Any = self.study.series.get(series) if pooled else None
        quantile_sets = self.study.point.series[series][np.newaxis] if drawn is None else drawn
        found = outlook.pooled_quantiles(quantile_sets, LEVELS)
        return dict(zip(outlook.MEASURES, found.swapaxes(0, 1), strict=True))


def chance(probability: float) -> str:
    """A simulated probability, without claiming that it is exactly zero."""
    return (
        "under 0.01%" if probability < 1e-4 else f"{probability:.{2 if probability < 0.1 else 0}%}"
    )


def label_years(axes: Any, years: pd.Index) -> None:
    axes.set_xticks(years, [str(year) for year in years], fontsize=9)


def axis_title(years: pd.Index) -> str:
    name = str(years.name)
    return name[0].upper() + name[1:]
