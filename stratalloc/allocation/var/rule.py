"""Weights, consumption and value at any state, and the analyses built on them."""

import contextlib
import dataclasses
import functools
import itertools
import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from stratalloc._checks import Array
from stratalloc._errors import SolveError
from stratalloc._types import State
from stratalloc._warnings import Caution
from stratalloc.allocation._epstein_zin import EpsteinZin
from stratalloc.allocation._normal_points import normal_points
from stratalloc.allocation._recommendation import Forecast, linear_forecast
from stratalloc.allocation._rule import Rule, Scenarios
from stratalloc.allocation._state import read_state
from stratalloc.allocation.var.bounded import (
    CRUDE_EDGE,
    BoundedEquations,
    BoundedSolution,
    best_weights,
)
from stratalloc.allocation.var.consumption import solve_consumption
from stratalloc.allocation.var.equations import Demand, Equations, Solution
from stratalloc.calibration.var import VarCalibration, square_root

_EVERY_MENU = 4  # with more assets than this, the subsets are too many to read
_FAR = 2.5  # long-run standard deviations; a normal variable is farther one time in eighty


class VarRule(Rule):
    """Weights that are linear in the state (14), and log consumption that is quadratic (15).

    Under a mandate they are instead those of the bounded problem, solved numerically.

    A state is the vector of the calibration's variables. A mapping, Series or DataFrame that holds
    those names is read by name.
    """

    calibration: VarCalibration
    solver = "loglinear"

    def __init__(self, calibration: VarCalibration, investor: EpsteinZin) -> None:
        super().__init__(calibration, investor)
        self.mean_state = self.calibration.mean()
        self._delta = math.exp(-investor.time_preference / calibration.periods_per_year)
        self._equations = Equations(self.calibration, investor.risk_aversion)
        self._myopic, self._spread = self._equations.myopic(), self._equations.Z
        self._bounded: BoundedSolution | None = None
        if self._mandate.limited:
            equations = BoundedEquations(self._equations, self._mandate, self._delta)
            if self._binds(equations.cloud):
                self._solve_bounded(equations)
                return
        self._mean_log_value = self._unbounded[1]

    @functools.cached_property
    def _unbounded(self) -> tuple[Solution, float]:
        """The solution with no mandate, and its mean log value. There may be none."""
        return solve_consumption(self._equations, self._delta, self.investor.eis)

    @property
    def _solution(self) -> Solution:
        return self._unbounded[0]

    def _binds(self, deviations: Array) -> bool:
        try:
            free = self._solution.demand.at(deviations)
        except SolveError:
            return True
        return bool((self._mandate.nearest(free) != free).any())

    def _solve_bounded(self, equations: BoundedEquations) -> None:
        solution, self._mean_log_value = solve_consumption(
            equations, self._delta, self.investor.eis
        )
        self._bounded = solution
        if solution.edge < 0:
            sentence = "The bounded problem was not solved, so the rule is myopic, with no hedging."
            self.warnings = (*self.warnings, Caution("bounds_approximate", sentence))
        elif solution.edge < CRUDE_EDGE:
            sentence = (
                "Value changes too sharply far from the mean state, so it was taken to be flat "
                f"beyond {solution.edge:g} standard deviations and the hedging demand is "
                "approximate."
            )
            self.warnings = (*self.warnings, Caution("crude_grid", sentence))

    def weights(self, state: State) -> Array:
        """Shares of wealth in the risky assets; the rest is in cash.

        Parameters
        ----------
        state : the calibration's variables in log decimals per period, or a row to each state.
        """
        if self._bounded is None:
            return self._hold(self._solution.demand, state)
        x = self._deviation(state)
        return best_weights(self._equations, self._mandate, x, self._bounded.gradient(x))

    def myopic(self, state: State) -> Array:
        """The weights of an investor who looks one period ahead.

        Parameters
        ----------
        state : the calibration's variables in log decimals per period, or a row to each state.
        """
        return self._hold(self._myopic, state)

    def consumption_wealth(self, state: State) -> Array:
        """Consumption per period, as a share of wealth.

        Parameters
        ----------
        state : the calibration's variables in log decimals per period, or a row to each state.
        """
        psi = self.investor.eis
        with np.errstate(over="ignore"):
            return np.exp(psi * math.log(1 - self._delta) + (1 - psi) * self.log_value(state))

    def log_value(self, state: State) -> Array:
        """The log of utility per unit of wealth, equation (27).

        Parameters
        ----------
        state : the calibration's variables in log decimals per period, or a row to each state.
        """
        x = self._deviation(state)
        if self._bounded is not None:
            return self._mean_log_value + self._bounded.relative_value(x)
        b, P, *_ = self._solution
        at_mean = self._mean_log_value - np.trace(P @ self._spread) / 2
        return at_mean + x @ b + ((x @ P) * x).sum(axis=-1) / 2

    def variance_decomposition(self) -> pd.DataFrame:
        """Why each unbounded weight moves over time, as in Table 4.

        `volatility` is the weight's standard deviation. The other columns are shares of its
        variance, with `myopic` + `hedging` + 2 `covariance` = 1; blank if it never moves.
        """
        total, myopic = self._solution.demand.slope, self._myopic.slope
        hedging = total - myopic

        def covariance(first: Array, second: Array) -> pd.Series:
            return pd.Series(np.diag(first @ self._spread @ second.T), index=list(self.assets))

        variance = covariance(total, total)
        parts = {
            "volatility": variance**0.5,
            "myopic": covariance(myopic, myopic) / variance,
            "hedging": covariance(hedging, hedging) / variance,
            "covariance": covariance(myopic, hedging) / variance,
        }
        return pd.DataFrame(parts).rename_axis("asset")

    def variance_by_state(self) -> pd.DataFrame:
        """Shares of the variance of each unbounded weight, by pair of variables, as in Table 4.

        Rows are (asset, variable). Each asset's lower triangle sums to 1: covariances are doubled.
        """
        names, blocks = list(self.calibration.names), {}
        for asset, slope in zip(self.assets, self._solution.demand.slope, strict=True):
            terms = np.outer(slope, slope) * self._spread
            triangle = pd.DataFrame(terms * (2 - np.eye(len(names))), names, names)
            blocks[asset] = triangle.where(np.tri(len(names), dtype=bool)) / terms.sum()
        return pd.concat(blocks, names=["asset", "variable"])

    def menu_values(self) -> pd.DataFrame:
        """What each menu of assets, with the bill, is worth to the unbounded investor (Table 6).

        `mean_value` is mean utility per unit of wealth, which can be infinite; `mean_log_value`
        never is. `relative_value` is the share of wealth that, with every asset, gives the same
        mean log value. A menu with no solution is blank. With more than four assets, the menus
        are each asset alone, all but one, and all.
        """
        size, investor = len(self.assets), self.investor._preferences()
        rows = {}
        for length in range(1, size + 1) if size <= _EVERY_MENU else (1, size - 1, size):
            for menu in itertools.combinations(self.assets, length):
                try:
                    rule = VarRule(dataclasses.replace(self.calibration, assets=menu), investor)
                    rows[", ".join(menu)] = rule._mean_value(), rule._mean_log_value
                except SolveError:
                    rows[", ".join(menu)] = math.nan, math.nan
        frame = pd.DataFrame.from_dict(rows, "index", columns=["mean_value", "mean_log_value"])
        relative = np.exp(frame["mean_log_value"] - self._unbounded[1])
        return frame.assign(relative_value=relative).rename_axis("menu")

    def with_real_consol(self, *, premium: float = 0.0) -> "VarRule":
        """The rule when a real perpetuity is also on offer, linearised at the discount factor.

        The state gains a last entry, the consol's excess return, which moves no weight.

        Parameters
        ----------
        premium : the consol's mean log excess return plus half the variance, per year.
        """
        world = self.calibration.with_real_consol(self._delta, premium=premium)
        return VarRule(world, self.investor)

    def _solve_again(self, calibration: VarCalibration) -> "VarRule":
        return VarRule(calibration, self.investor)

    def _typical_states(self) -> Array:
        if not self._mandate.limited:  # a linear rule's average is its value at the mean
            return self.mean_state[None]
        points = normal_points(1024, len(self.mean_state))
        return self.mean_state + points @ square_root(self._spread).T

    def _forecast(self, worlds: Sequence[VarCalibration]) -> Forecast:
        intercept, slope, covariance = (
            np.array([getattr(world, field) for world in worlds])
            for field in ("intercept", "slope", "covariance")
        )
        summed = np.vstack([self._equations.e, self._equations.H])
        return linear_forecast(intercept, slope, covariance, summed, self._horizon)

    def _scenarios(
        self, world: VarCalibration, paths: int, rng: np.random.Generator, start: Array
    ) -> Scenarios:
        states = world.simulate(self._horizon, paths, seed=rng, start=start)
        traded = self.calibration._traded
        return Scenarios(states[:-1], states[1:, :, 0], np.expm1(states[1:, :, traded]))

    def _state_table(self, state: Array) -> pd.DataFrame:
        """Each variable against its mean, and what it adds to the unbounded weights."""
        gap = self._deviation(state)
        spread = np.sqrt(np.diag(self._spread))
        columns = {
            "today": state,
            "mean": self.mean_state,
            "standard deviations": gap / np.where(spread > 0, spread, np.nan),
        }
        with contextlib.suppress(SolveError):
            for asset, slope in zip(self.assets, self._solution.demand.slope, strict=True):
                columns[f"adds to {asset}"] = slope * gap
        return pd.DataFrame(columns, pd.Index(self.calibration.names, name="variable"))

    def _state_warnings(self, state: Array) -> list[str]:
        return [
            Caution(
                "unusual_state",
                f"Today's {name} is {abs(distance):.1f} standard deviations "
                f"{'above' if distance > 0 else 'below'} its long-run mean, so today's weights "
                "extrapolate.",
            )
            for name, distance in self._state_table(state)["standard deviations"].items()
            if abs(distance) > _FAR and name not in self.assets
        ]

    def _mean_value(self) -> float:
        b, P, *_ = self._solution
        D = np.eye(len(b)) - self._spread @ P
        roots = np.linalg.eigvals(D).real
        if roots.min() <= 0:
            return math.inf
        jensen = b @ np.linalg.solve(D, self._spread @ b) - np.log(roots).sum()
        with np.errstate(over="ignore"):
            return float(np.exp(self.log_value(self.mean_state) + jensen / 2))

    def _hold(self, demand: Demand, state: State) -> Array:
        return self._mandate.nearest(demand.at(self._deviation(state)), self._equations.Sxx)

    def _deviation(self, state: State) -> Array:
        return read_state(state, self.calibration.names) - self.mean_state
