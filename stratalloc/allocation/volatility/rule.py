"""The rule of Chacko and Viceira (1999): exact at unit elasticity, log-linear at any other."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel, gammainc

from stratalloc._checks import Array, array
from stratalloc._errors import SolveError
from stratalloc._warnings import Caution
from stratalloc.allocation._rule import EpsteinZin, Rule
from stratalloc.allocation.volatility.equations import Equations
from stratalloc.calibration.volatility import VolatilityCalibration

RISK_AVERSIONS = np.array([1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 7, 10, 14, 20, 28, 40])


class VolatilityRule(Rule):
    """Propositions 2, 4 and 5. The state is precision, 1 / annual variance; rates are annual."""

    calibration: VolatilityCalibration
    solver = "analytical"
    assets = ("stock",)

    def __init__(self, calibration: VolatilityCalibration, investor: EpsteinZin) -> None:
        self.calibration = calibration
        self.investor = investor
        self.mean_state = calibration.mean_precision
        self._equations = Equations(calibration, investor.risk_aversion)
        self._solution = self._equations.solve(investor.eis, investor.time_preference)
        self._myopic, hedging = self._equations.demands(self._solution)
        self._demand = self._myopic + hedging
        self.warnings = tuple(self._caveats())

    def weights(self, state: ArrayLike) -> Any:
        return self._bounded(self._demand, state)

    def myopic(self, state: ArrayLike) -> Any:
        return self._bounded(self._myopic, state)

    def consumption_wealth(self, state: ArrayLike) -> Any:
        """Consumption per year, as a share of wealth."""
        outlook = self._outlook(_precision(state))
        return self._solution.consumption * np.exp((1 - self.investor.eis) * outlook)

    def consumption_volatility(self, state: ArrayLike) -> Any:
        """The annual volatility of the log consumption-wealth ratio."""
        y = _precision(state)
        sensitivity = (1 - self.investor.eis) * self._gradient(y)
        return np.abs(sensitivity) * self.calibration.precision_volatility * np.sqrt(y)

    def value(self, state: ArrayLike) -> Any:
        """The certain, constant consumption per year that is worth one unit of wealth."""
        beta, rest = self.investor.time_preference, 1 - self.investor.eis
        gain = self._solution.safe_return / beta - 1
        level = math.log1p(rest * gain) / rest if rest else gain
        return beta * np.exp(level + self._outlook(_precision(state)))

    def long_run_return(self) -> float:
        """The expected annual return on wealth, averaged over the stationary law of precision."""
        world = self.calibration
        edges = self._kinks()
        below = gammainc(world.shape + np.c_[[-1, 0, 1]], edges * world.shape / self.mean_state)
        # The means of 1 / y, 1 and y over each stretch where the weight is a straight line.
        inverse, mass, level = np.diff(below) * np.c_[[world.mean_variance, 1, self.mean_state]]
        inside = np.minimum((edges[:-1] + edges[1:]) / 2, edges[:-1] + 1)
        weight = self.weights(inside)
        slope = np.where(weight == self._unbounded(inside), self._demand[1], 0.0)
        intercept = weight - slope * inside
        premium = world.excess_return * (intercept @ mass + slope @ level)
        premium += world.variance_premium * (intercept @ inverse + slope @ mass)
        return float(world.risk_free + premium)

    def bellman_residual(self, state: ArrayLike) -> Any:
        """What is left of the Bellman equation under this rule, as a return per year.

        Zero to rounding at unit elasticity with no variance premium and no binding bound.
        """
        return self._residual(_precision(state), self.weights(state))

    def _residual(self, y: Any, weight: Any) -> Any:
        world, gamma = self.calibration, self.investor.risk_aversion
        h, log_slope, _, safe_return = self._solution
        outlook, gradient = self._outlook(y), self._gradient(y)
        flow = -safe_return - h * outlook * exprel((1 - self.investor.eis) * outlook)
        premium = world.excess_return + world.variance_premium / y
        portfolio = weight * (
            premium + self._equations.leverage * gradient - gamma * weight / y / 2
        )
        drift = world.mean_reversion * (world.mean_precision - y) * gradient
        convexity = ((1 - gamma) * gradient**2 - log_slope / y**2) * y / 2
        diffusion = world.precision_volatility**2 * convexity
        return flow + world.risk_free + portfolio + drift + diffusion

    def _bounded(self, line: Array, state: ArrayLike) -> Any:
        bounds = self.investor.weight_bounds or (-np.inf, np.inf)
        return np.clip(line[0] + line[1] * _precision(state), *bounds)

    def _unbounded(self, y: Array) -> Array:
        return self._demand[0] + self._demand[1] * y

    def _kinks(self) -> Array:
        """Zero, the precisions at which the weight meets a bound, and infinity."""
        intercept, slope = self._demand
        meets = [(b - intercept) / slope for b in self.investor.weight_bounds or () if slope]
        return np.unique([0.0, *(y for y in meets if y > 0), np.inf])

    def _outlook(self, y: Any) -> Any:
        """How far g stands above its value at the point of expansion."""
        _, log_slope, slope, _ = self._solution
        return slope * (y - self.mean_state) + log_slope * np.log(y / self._equations.centre)

    def _gradient(self, y: Any) -> Any:
        return self._solution.slope + self._solution.log_slope / y

    def _solve_again(self, calibration: VolatilityCalibration) -> "VolatilityRule":
        return VolatilityRule(calibration, self.investor)

    def _caveats(self) -> list[str]:
        world = self.calibration
        sentences: list[str] = []
        usual = world.precision_quantile([0.05, 0.5, 0.95])
        if self.investor.eis != 1 or world.variance_premium:
            sentences.append(
                Caution(
                    "approximate_rule",
                    "The rule is a log-linear approximation. Between the 5th and 95th percentiles "
                    "of precision it misses the Bellman equation by up to "
                    f"{np.abs(self._residual(usual, self._unbounded(usual))).max():.4%} a year.",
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
        wide = world.precision_quantile([0.001, 0.999])
        if (self.weights(wide) != self._unbounded(wide)).any():
            sentences.append(
                Caution(
                    "bounds_approximate",
                    "Weights are cut off at weight_bounds. Hedging demand and consumption are "
                    "those of an investor who does not foresee that the bounds will bind.",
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


def _precision(state: ArrayLike) -> Any:
    """One precision, or many in a vector or in a single column."""
    y = array("precision", state, above=0)
    return y[:, 0] if y.shape[1:] == (1,) else y[()]
