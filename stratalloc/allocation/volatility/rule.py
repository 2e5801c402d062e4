"""The rule of Chacko and Viceira (1999): exact at unit elasticity, log-linear at any other.

Where bounds bind, the value behind it is found numerically.
"""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import exprel, gammainc, gammaincinv

from stratalloc._checks import Array, array
from stratalloc._errors import SolveError
from stratalloc._types import State
from stratalloc._warnings import Caution
from stratalloc.allocation._epstein_zin import EpsteinZin
from stratalloc.allocation._recommendation import Forecast
from stratalloc.allocation._rule import Rule, Scenarios
from stratalloc.allocation.volatility.bounded import solve_bounded
from stratalloc.allocation.volatility.equations import Equations, Solution
from stratalloc.allocation.volatility.horizon import MONTHS, forecast, scenarios
from stratalloc.calibration.volatility import VolatilityCalibration

RISK_AVERSIONS = np.array([1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 7, 10, 14, 20, 28, 40])
_SLICES = 512


class VolatilityRule(Rule):
    """The rule of Chacko and Viceira's (1999) Propositions 2, 4 and 5.

    The state is precision, which is 1 / annual variance, and rates are per year. Each method that
    takes a state returns a number for one state and an array for many.
    """

    calibration: VolatilityCalibration
    solver = "analytical"
    assets = ("stock",)
    _periods_per_year = MONTHS

    def __init__(self, calibration: VolatilityCalibration, investor: EpsteinZin) -> None:
        super().__init__(calibration, investor)
        world, self._bounds = self.calibration, self._mandate.interval()
        self.mean_state = world.mean_precision
        self._equations = Equations(world, investor.risk_aversion)
        self._numerical = None
        if self._binds():
            self._numerical = solve_bounded(world, investor, self._bounds)
        if self._numerical is None:
            self.warnings = (*self.warnings, *self._caveats())

    @functools.cached_property
    def _solution(self) -> Solution:
        """With no bounds. There may be none."""
        return self._equations.solve(self.investor.eis, self.investor.time_preference)

    def _binds(self) -> bool:
        if not self._mandate.limited:
            return False
        try:
            free = self._unbounded(self.calibration.precision_quantile([1e-6, 1 - 1e-6]))
        except SolveError:
            return True
        return bool((np.clip(free, *self._bounds) != free).any())

    def weights(self, state: State) -> Any:
        """The share of wealth in stocks; the rest is in cash.

        Parameters
        ----------
        state : precision, 1 / annual variance, as a number or an array. 25 is 20% volatility.
        """
        return np.clip(self._unbounded(_precision(state)), *self._bounds)

    def myopic(self, state: State) -> Any:
        """The stock weight of an investor who looks one period ahead.

        Parameters
        ----------
        state : precision, 1 / annual variance, as a number or an array. 25 is 20% volatility.
        """
        return np.clip(self._myopic(_precision(state)), *self._bounds)

    def consumption_wealth(self, state: State) -> Any:
        """Consumption per year, as a share of wealth.

        Parameters
        ----------
        state : precision, 1 / annual variance, as a number or an array. 25 is 20% volatility.
        """
        beta, rest = self.investor.time_preference, 1 - self.investor.eis
        return beta * np.exp(rest * self._log_value(_precision(state)))

    def consumption_volatility(self, state: State) -> Any:
        """The annual volatility of the log consumption-wealth ratio.

        Parameters
        ----------
        state : precision, 1 / annual variance, as a number or an array. 25 is 20% volatility.
        """
        y = _precision(state)
        sensitivity = (1 - self.investor.eis) * self._log_value(y, 1)
        return np.abs(sensitivity) * self.calibration.precision_volatility / np.sqrt(y)

    def value(self, state: State) -> Any:
        """The certain, constant consumption per year that is worth one unit of wealth.

        Parameters
        ----------
        state : precision, 1 / annual variance, as a number or an array. 25 is 20% volatility.
        """
        return self.investor.time_preference * np.exp(self._log_value(_precision(state)))

    def long_run_return(self) -> float:
        """The expected annual return on wealth, averaged over the stationary law of precision."""
        world = self.calibration
        earned = world.excess_return * self.average_weights()
        if world.variance_premium:
            # Weighting a gamma law by 1 / y lowers its shape by one.
            weights = self.weights(self._slices(world.shape - 1))
            earned += world.variance_premium * world.mean_variance * weights.mean()
        return float(world.risk_free + earned)

    def bellman_residual(self, state: State) -> Any:
        """What is left of the Bellman equation under this rule, as a return per year.

        Zero to rounding at unit elasticity with no variance premium and no binding bound.

        Parameters
        ----------
        state : precision, 1 / annual variance, as a number or an array. 25 is 20% volatility.
        """
        return self._residual(_precision(state), self.weights(state))

    def _residual(self, y: Any, weight: Any) -> Any:
        world, gamma = self.calibration, self.investor.risk_aversion
        u, slope, bend = (self._log_value(y, order) for order in range(3))
        flow = -self.investor.time_preference * (1 + u * exprel((1 - self.investor.eis) * u))
        premium = (
            world.excess_return + (world.variance_premium + self._equations.leverage * slope) / y
        )
        portfolio = weight * (premium - gamma * weight / y / 2)
        drift = world.mean_reversion * (world.mean_precision / y - 1) * slope
        diffusion = world.precision_volatility**2 * ((1 - gamma) * slope**2 + bend - slope) / y / 2
        return flow + world.risk_free + portfolio + drift + diffusion

    def _myopic(self, y: Any) -> Any:
        world = self.calibration
        return (world.variance_premium + world.excess_return * y) / self.investor.risk_aversion

    def _unbounded(self, y: Any) -> Any:
        """The weight that the investor would choose if the bounds were lifted for an instant."""
        hedge = self._equations.leverage * self._log_value(y, 1)
        return self._myopic(y) + hedge / self.investor.risk_aversion

    def _log_value(self, y: Any, order: int = 0) -> Any:
        """The log of value over time preference, or a derivative of it in log precision."""
        if self._numerical is not None:
            return self._numerical(np.log(y).clip(*self._numerical.x[[0, -1]]), order)[()]
        _, log_slope, slope, safe_return = self._solution
        if order:
            return slope * y + log_slope * (order == 1)
        gain, rest = safe_return / self.investor.time_preference - 1, 1 - self.investor.eis
        level = math.log1p(rest * gain) / rest if rest else gain
        return (
            level + slope * (y - self.mean_state) + log_slope * np.log(y / self._equations.centre)
        )

    def _typical_states(self) -> Array:
        return self._slices(self.calibration.shape)

    def _slices(self, shape: float) -> Array:
        """The mean of each of many equally likely slices of a gamma law with precision's scale."""
        scale = self.mean_state / self.calibration.shape
        if not self._mandate.limited or shape > 1e8:  # a linear rule's average is that at the mean
            return np.array([shape * scale])
        edges = gammaincinv(shape, np.linspace(0, 1, _SLICES + 1))
        means = shape * _SLICES * np.diff(gammainc(shape + 1, edges))
        return scale * np.maximum(means, 1e-12)

    def _forecast(self, worlds: Sequence[VolatilityCalibration]) -> Forecast:
        return forecast(worlds, self.investor.horizon_years)

    def _scenarios(
        self, world: VolatilityCalibration, paths: int, rng: np.random.Generator, start: Array
    ) -> Scenarios:
        return scenarios(world, self._horizon, paths, rng, start)

    def _solve_again(self, calibration: VolatilityCalibration) -> "VolatilityRule":
        return VolatilityRule(calibration, self.investor)

    def _caveats(self) -> list[str]:
        world = self.calibration
        sentences: list[str] = []
        usual = world.precision_quantile([0.05, 0.5, 0.95])
        free = self._unbounded(usual)  # which raises if there is no solution
        if self.investor.eis != 1 or world.variance_premium:
            sentences.append(
                Caution(
                    "approximate_rule",
                    "The rule is a log-linear approximation. Between the 5th and 95th percentiles "
                    "of precision it misses the Bellman equation by up to "
                    f"{np.abs(self._residual(usual, free)).max():.4%} a year.",
                )
            )
        if world.variance_premium and not self._equations.centred:
            sentences.append(
                Caution(
                    "other_expansion_point",
                    "Precision varies so widely that the paper's point of expansion is not "
                    "positive; the rule is expanded around 1 / mean variance instead.",
                )
            )
        if self._binds():
            sentences.append(
                Caution(
                    "bounds_approximate",
                    "The bounded problem was not solved, so the unbounded weights are cut off at "
                    "weight_bounds. Hedging demand and consumption do not foresee the bounds.",
                )
            )
        return sentences

    def _outcome(self, state: Array) -> dict[str, float]:
        return {
            "consumption_wealth": float(self.consumption_wealth(state)),
            "consumption_volatility": float(self.consumption_volatility(state)),
            "long_run_consumption_wealth": float(self.consumption_wealth(self.mean_state)),
            "long_run_return": self.long_run_return(),
            "volatility": float(state**-0.5),
            "average_volatility": self.calibration.mean_variance**0.5,
        }

    def _series(self) -> dict[str, Array]:
        """Hedging over myopic demand at mean precision, before bounds, by risk aversion."""
        shares = np.full(len(RISK_AVERSIONS), np.nan)
        for position, gamma in enumerate(RISK_AVERSIONS):
            equations = Equations(self.calibration, gamma)
            try:
                solution = equations.solve(self.investor.eis, self.investor.time_preference)
            except SolveError:
                continue  # a gap in the curve
            myopic, hedging = np.dot(equations.demands(solution), [1, self.mean_state])
            shares[position] = hedging / myopic if myopic else np.nan
        return {"hedging_share": shares}


def _precision(state: State) -> Any:
    """One precision, or many in a vector or in a single column."""
    y = array("precision", state, above=0)
    return y[:, 0] if y.shape[1:] == (1,) else y[()]
