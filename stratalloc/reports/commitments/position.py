"""A study seen from today's portfolio, with amounts in money where wealth is known."""

from typing import Any

import numpy as np

from stratalloc._checks import Array
from stratalloc.allocation._study import Study
from stratalloc.allocation.commitments import outlook
from stratalloc.allocation.commitments.assessment import todays_portfolio

_SCALES = ((1e9, "billion"), (1e6, "million"), (1e3, "thousand"))
LEVELS = [0.05, 0.5, 0.95]


class Position:
    def __init__(self, study: Study) -> None:
        self.study = study
        self.policy = study.policy
        self.observed = study.estimate._today()
        self.today = todays_portfolio(study.start, self.observed, self.policy.calibration)
        self.in_money = self.today.liquid_wealth is not None
        size, word = next(((s, w) for s, w in _SCALES if self.today.wealth >= 10 * s), (1, ""))
        # Charts and tables multiply shares of today's wealth by `scale`, to be in `unit`.
        self.scale = self.today.wealth / size if self.in_money else 100.0
        self.unit = (f"{word}s" if word else "money") if self.in_money else "% of today's wealth"

    def amount(self, share: float) -> str:
        """A share of today's wealth, in words."""
        if not self.in_money:
            return f"{share:z.1%}"
        money = share * self.today.wealth
        size, word = next(((s, w) for s, w in _SCALES[:2] if abs(money) >= s), (1, ""))
        scaled = money / size
        decimals = 0 if abs(scaled) >= 100 or scaled == 0 else 1 if abs(scaled) >= 10 else 2
        return f"{scaled:z,.{decimals}f} {word}".strip()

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
