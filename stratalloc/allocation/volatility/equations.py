"""The Bellman equation of Chacko and Viceira (1999), matched coefficient by coefficient.

Value is (wealth exp(g))^(1 - gamma) / (1 - gamma), with g = g0 + g1 log y + g2 y for precision y.
For risk aversion gamma, elasticity psi and time preference beta, write q = (1 - gamma) rho sigma
and a = (1 - gamma) sigma^2 / 2 + q^2 / (2 gamma). Then g1, g2 and a scalar h solve

    a g2^2 - (kappa + h - q m / gamma) g2 + m^2 / (2 gamma) = 0
    a g1^2 + (kappa theta - sigma^2 / 2 + h ybar + q alpha / gamma) g1 + alpha^2 / (2 gamma) = 0
    R = r + (kappa + h)(theta g2 - g1) + (1 - gamma) sigma^2 g1 g2
        + (m + q g2)(alpha + q g1) / gamma
    h = psi beta + (1 - psi) R

with the roots that stay finite as sigma falls to zero. The point of expansion is ybar = theta -
sigma^2 / kappa, or 1 / mean variance, with a warning, if that is not positive. Then

    myopic weight = (alpha + m y) / gamma
    hedging demand = q (g1 + g2 y) / gamma
    consumption / wealth = h exp((1 - psi)(g2 (y - theta) + g1 log(y / ybar)))

This is exact when psi = 1 and alpha = 0. There is no finite value if a quadratic has no real root,
which needs gamma < 1, or if no positive h exists.

Corrections to the paper:

- (1) and (26): the drift lacks dt.
- (12) and (14): the terms in log(1 - gamma), undefined for gamma > 1, must go.
- Proposition 1: for gamma < 1 the smaller root is the solution. The larger explodes as sigma falls.
- (22): the term h1 psi log beta is missing. Table IV was computed with it.
- (32) reduces to (16) only when psi = 1.
- (34): the term in rho sigma has one factor y too many.
- After (36): in the equation for the constant, kappa / (kappa theta - sigma^2) should be 1.
- (39): the denominator of B is r1 exp(r2 tau) - r2 exp(r1 tau).
- (40) belongs to a model with variance linear in y. That is harmless at the monthly estimates, but
  at the annual ones it is off by up to 0.18 from simulation.
- Section 6: five complex conditions are ten real ones, so the system is over-identified.
- Footnote 18: the approximation gives a volatility of 26% at the annual estimates, where the exact
  figure is 34%.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from stratalloc._checks import Array
from stratalloc._errors import SolveError
from stratalloc.calibration.volatility.parameters import VolatilityCalibration


class Solution(NamedTuple):
    """Value is (wealth exp(g))^(1 - gamma) / (1 - gamma), with g = g0 + g1 log y + g2 y."""

    consumption: Any  # h, the consumption-wealth ratio about which the equation is expanded
    log_slope: Any  # g1
    slope: Any  # g2
    safe_return: Any  # R, the certain return that is worth as much as the market


class Equations:
    """The Bellman equation's coefficients of y, of 1 / y and of 1, for any trial value of h."""

    def __init__(self, world: VolatilityCalibration, gamma: float) -> None:
        self.world, self.gamma = world, gamma
        sigma = world.precision_volatility
        self.leverage = (1 - gamma) * world.correlation * sigma
        self.curvature = (1 - gamma) * sigma**2 / 2 + self.leverage**2 / (2 * gamma)
        # The paper expands log y where the drift of variance is zero, if there is such a place.
        self.centred = world.shape > 2
        self.centre = world.mean_precision * (1 - (2 if self.centred else 1) / world.shape)
        # Each quadratic is: curvature g^2 - (pull + scale h) g + premium^2 / (2 gamma) = 0.
        pull = world.mean_reversion * world.mean_precision - sigma**2 / 2
        m, alpha = world.excess_return, world.variance_premium
        self.quadratics = (
            (world.mean_reversion - self.leverage * m / gamma, 1.0, m),
            (pull + self.leverage * alpha / gamma, self.centre, alpha),
        )

    def least_consumption(self) -> float:
        """The h below which a quadratic has no real root. Only gamma < 1 makes it positive."""
        if self.curvature <= 0:
            return 0.0
        edge = math.sqrt(2 * self.curvature / self.gamma)
        return max(0.0, *((edge * abs(x) - pull) / scale for pull, scale, x in self.quadratics))

    def at(self, h: Any) -> Solution:
        world, gamma, q = self.world, self.gamma, self.leverage
        slope, negative = (self._root(pull + scale * h, x) for pull, scale, x in self.quadratics)
        log_slope = -negative
        safe_return = (
            world.risk_free
            + (world.mean_reversion + h) * (world.mean_precision * slope - log_slope)
            + (1 - gamma) * world.precision_volatility**2 * log_slope * slope
            + (world.excess_return + q * slope) * (world.variance_premium + q * log_slope) / gamma
        )
        return Solution(h, log_slope, slope, safe_return)

    def _root(self, b: Any, premium: float) -> Any:
        """The root that stays finite as volatility becomes constant."""
        c = premium**2 / (2 * self.gamma)
        return 2 * c / (b + np.sqrt(np.maximum(b**2 - 4 * self.curvature * c, 0)))

    def solve(self, psi: float, beta: float) -> Solution:
        """Find h = psi beta + (1 - psi) R(h)."""
        least = self.least_consumption()
        if psi == 1 and beta >= least:
            return self.at(beta)

        def gap(h: Any) -> Any:
            return psi * beta + (1 - psi) * self.at(h).safe_return - h

        trials = least + np.geomspace(1e-10, 1e4, 141)
        (below,) = np.nonzero(gap(trials) > 0)
        if below.size and below[-1] + 1 < len(trials):
            from scipy.optimize import brentq

            # The largest fixed point is the one that tends to beta as psi tends to 1.
            return self.at(brentq(gap, *trials[below[-1] : below[-1] + 2], xtol=1e-15))
        if least > 0:
            raise SolveError(
                f"no finite value function: at risk_aversion {self.gamma:g}, below 1, the gain "
                "from levering up in calm spells outgrows discounting; raise risk_aversion or "
                "time_preference"
            )
        raise SolveError(
            f"no finite value function: with eis {psi:g} and time_preference {beta:g}, no positive "
            "consumption-wealth ratio solves the Bellman equation; move eis towards 1 or raise "
            "time_preference"
        )

    def demands(self, solution: Solution) -> tuple[Array, Array]:
        """The myopic and the hedging demand, each as (intercept, slope on precision)."""
        myopic = np.array([self.world.variance_premium, self.world.excess_return])
        hedging = self.leverage * np.array([solution.log_slope, solution.slope])
        return myopic / self.gamma, hedging / self.gamma
