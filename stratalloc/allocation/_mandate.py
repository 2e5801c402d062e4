"""The portfolios that an investor may hold, and the best of them for a quadratic objective."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from stratalloc._checks import Array
from stratalloc._errors import InputError, SolveError, unknown
from stratalloc.allocation._epstein_zin import CASH, EpsteinZin, Range

EXTREME_EXPOSURE = 2  # times wealth, long and short together
_ANY = (-np.inf, np.inf)
_ROUNDING = 1e-9
_NO_TRADE = 1e-6


class Limit(NamedTuple):
    """`lowest` <= `offset` + `row` . weights <= `highest`."""

    name: str
    row: Array
    offset: float
    lowest: float
    highest: float


class Mandate:
    """An investor's limits, applied to one list of assets.

    Attributes
    ----------
    limits : one for each asset in order, then one for cash, then one for each group.
    gross : the limit on the sum of the risky weights' sizes.
    limited : whether any portfolio is ruled out.
    """

    def __init__(self, investor: EpsteinZin, assets: Sequence[str]) -> None:
        self.assets, unit = tuple(assets), np.eye(len(assets))
        ranges, cash = self._ranges(investor)
        self.limits = [Limit(a, unit[i], 0, *ranges[i]) for i, a in enumerate(assets)]
        self.limits.append(Limit(CASH, -unit.sum(axis=0), 1, *(investor.cash_bounds or cash)))
        for name, group in (investor.group_bounds or {}).items():
            check_assets(f"group_bounds of {name}", group["assets"], assets)
            members = np.isin(assets, group["assets"]).astype(float)
            self.limits.append(Limit(name, members, 0, *group["bounds"]))
        self.gross = investor.gross_limit or np.inf
        self._lowest, self._highest = np.transpose(ranges)
        rows = np.array([sign * limit.row for limit in self.limits for sign in (1, -1)])
        floors = np.ravel([(x.lowest - x.offset, x.offset - x.highest) for x in self.limits])
        self._rows, self._floors = rows[floors > -np.inf], floors[floors > -np.inf]
        self.limited = bool(len(self._rows)) or self.gross < np.inf
        if self.limited:
            self._check_feasible()

    def _ranges(self, investor: EpsteinZin) -> tuple[list[Range], Range]:
        """Each asset's range, and that of cash if `cash_bounds` does not give it."""
        bounds = investor.weight_bounds
        if bounds is None:
            return [_ANY] * len(self.assets), _ANY
        if isinstance(bounds, Mapping):
            if CASH in bounds and CASH not in self.assets:
                raise InputError("weight_bounds is for risky assets; limit cash with cash_bounds")
            check_assets("weight_bounds", bounds, self.assets)
            return [bounds.get(asset, (0.0, 1.0)) for asset in self.assets], (0.0, np.inf)
        # Cash may be shorted as far as any asset, or as far as one full position needs.
        return [bounds] * len(self.assets), (min(0.0, bounds[0], 1 - bounds[1]), np.inf)

    def _check_feasible(self) -> None:
        size = len(self.assets)
        least, most = 1 - self.limits[size].highest, 1 - self.limits[size].lowest
        if self._lowest.sum() > most + _ROUNDING:
            floors = f"the lowest weights, {self._lowest.sum():.0%} in all,"
            if size > 1 and np.ptp(self._lowest) == 0:
                floors = f"{size} assets at {self._lowest[0]:.0%} or more each"
            raise SolveError(
                f"no portfolio meets weight_bounds: {floors} exceed the {most:.0%} of wealth that "
                "can be invested; a negative lower end of cash_bounds allows borrowing"
            )
        if self._highest.sum() < least - _ROUNDING:
            raise SolveError(
                f"no portfolio meets weight_bounds: the highest weights add up to "
                f"{self._highest.sum():.0%}, but cash_bounds needs {least:.0%} to be invested"
            )
        self.nearest(np.zeros(size))

    def interval(self) -> Range:
        """The range of the weight, where there is one risky asset."""
        sides = self._rows[:, 0]
        lowest = self._floors[sides > 0].max(initial=-self.gross)
        highest = -self._floors[sides < 0].max(initial=-self.gross)
        if lowest > highest + _ROUNDING:
            raise self._impossible()
        return float(min(lowest, highest)) + 0.0, float(highest) + 0.0  # never a negative zero

    def nearest(self, weights: Array, risk: Array | None = None) -> Array:
        """The allowed portfolio with the least tracking error against each row of `weights`.

        A quadratic objective whose Hessian is `risk` and whose peak is `weights` is highest there.
        """
        if not self.limited:
            return weights
        if len(self.assets) == 1:
            return np.clip(weights, *self.interval())
        risk = np.eye(len(self.assets)) if risk is None else risk
        return self._tidy(self._project(weights, risk, self._rows, self._floors))

    def traded(self, peak: Array, risk: Array, held: Array, cost: float) -> Array:
        """The allowed w with the least (w - peak)' `risk` (w - peak) / 2 + `cost` |w - held|."""
        if not cost:
            return self.nearest(peak, risk)
        # Each trade's size is a further variable. The solver needs it to have a little curvature.
        unit, bend = np.eye(len(held)), 1e-7 * np.diag(risk)
        rows = np.block([[self._rows, 0 * self._rows], [unit, unit], [-unit, unit]])
        floors = np.concatenate([self._floors, held, -held])
        hessian = np.block([[risk, 0 * unit], [0 * unit, np.diag(bend)]])
        best = self._project(np.append(peak, -cost / bend), hessian, rows, floors)[: len(held)]
        return self._tidy(np.where(np.abs(best - held) < _NO_TRADE, held, best))

    def broken(self, weights: Array) -> list[str]:
        """The names of the limits that one portfolio does not meet."""
        names = [
            name
            for name, row, offset, lowest, highest in self.limits
            if not lowest - _NO_TRADE <= offset + row @ weights <= highest + _NO_TRADE
        ]
        return names + ["gross exposure"] * bool(np.abs(weights).sum() > self.gross + _NO_TRADE)

    def _project(self, peaks: Array, risk: Array, rows: Array, floors: Array) -> Array:
        from stratalloc.allocation._quadratic import project  # which loads numba

        points = np.array(peaks, dtype=float, order="C")
        root = np.ascontiguousarray(np.linalg.inv(np.linalg.cholesky(risk)).T)
        flat = points.reshape(-1, len(risk))
        if not project(flat, root, rows, floors, float(self.gross), len(self.assets)):
            raise self._impossible()
        return points

    def _tidy(self, weights: Array) -> Array:
        """Weights within rounding of a bound are put on it."""
        for bound in (self._lowest, self._highest):
            weights = np.where(np.abs(weights - bound) < _ROUNDING, bound, weights)
        return weights.clip(self._lowest, self._highest)

    def _impossible(self) -> SolveError:
        return SolveError(f"no portfolio meets all of these limits: {'; '.join(self.phrases())}")

    def phrases(self) -> list[str]:
        """Each limit in words."""
        words = [
            f"{name} {lowest:z.0%} to {highest:z.0%}"
            if highest < np.inf
            else f"{name} at least {lowest:z.0%}"
            for name, _, _, lowest, highest in self.limits
            if lowest > -np.inf
        ]
        return words + [f"gross exposure at most {self.gross:.0%}"] * (self.gross < np.inf)

    def usual_mix(self) -> Array:
        """60% in the first asset and 40% in the others, or in cash; or the nearest allowed."""
        others = len(self.assets) - 1
        return self.nearest(np.array([0.6, *[0.4 / max(others, 1)] * others]))


def check_assets(field: str, names: Iterable[str], assets: Sequence[str]) -> None:
    for name in names:
        if name not in assets:
            raise InputError(f"{field}: {unknown('asset', name, assets)}")
