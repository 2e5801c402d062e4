r"""The log-linear Bellman equation, given the linearisation constant :math:`\rho`.

The variables follow z' = intercept + F z + v, with shocks of covariance S. With x the state less
its mean mu, log value per unit of wealth is a constant + b'x + x'Px/2. Let H pick the assets and e
the bill, and write Sxx = H S H', W = inverse(gamma Sxx) and p = H mu + diag(Sxx)/2. Then

    G = H + (1 - gamma) H S P
    P = rho F'(P + (1 - gamma) P S P + G'W G) F
    b = rho F'((I + (1 - gamma)(P + G'W H) S)(e + b) + G'W p)
    weights = W (p + (1 - gamma) H S (e + b) + G F x)
    log(C/W) = psi log(1 - delta) + (1 - psi) log value

The myopic weights set b and P to zero. Newton's method finds the P that continues the solution for
log utility. At unit elasticity rho is the discount factor delta. Otherwise it solves log rho = psi
log delta - (1 - psi) ce, where ce is the mean certainty-equivalent return.

The portfolio return (10), the budget (11) and the Euler equation (12) are approximations. The paper
calls (12) exact at unit elasticity, but it is not, because log value is quadratic in normal shocks.
The approximation is kept here, as it is in the paper's tables.

Corrections to Campbell, Chan and Viceira (2001):

- (26): the last term is rho k, with k from (11), not rho.
- (37): the first line has a spurious factor 2, and the intercept needs S H' transposed.
- (39): the term in Phi0'(B2' + B2)Phi1 has a spurious factor 2, which (42) does not repeat.
- (44) holds only for a symmetric B2.
- Appendix C: Qc needs n I - Qn. The tables take the consol's rho_c to be delta.
- Section 5: Tables 5 and C imply a consol premium of 0.01% and -0.18% a year, not zero.
- Headings: Table 5 uses rho = 0.92^(1/4), and Table 4's annual panel uses 0.92.
- Table D: the full menu at risk aversion 20 is worth 0.043, not 0.023.
- Footnote 3: elasticity matters. At 0.5, quarterly stocks at risk aversion 5 fall from 160% to
  128%.
"""

import functools
from typing import Any, NamedTuple

import numpy as np

from stratalloc._checks import Array
from stratalloc._errors import SolveError
from stratalloc.calibration.var import VarCalibration, stationary_covariance

_NEWTON_STEPS = 30
_SMALLEST_STEP = 1e-3  # of the way from log utility to the investor's risk tolerance


class Demand(NamedTuple):
    """Weights that are linear in the state: `mean` + `slope` x."""

    mean: Array
    slope: Array

    def at(self, deviation: Array) -> Array:
        return self.mean + deviation @ self.slope.T


class Solution(NamedTuple):
    """b, P, the weights they imply, and the mean certainty-equivalent log return per period."""

    gradient: Array
    curvature: Array
    demand: Demand
    certainty_equivalent: float


class Equations:
    """One world and one risk aversion."""

    def __init__(self, calibration: VarCalibration, risk_aversion: float) -> None:
        self.gamma, self.periods_per_year = risk_aversion, calibration.periods_per_year
        self.F, self.S = calibration.slope, calibration.covariance
        self.mu, self.Z = calibration._moments
        self.identity = np.eye(len(self.mu))
        self.H, self.e = self.identity[calibration._traded], self.identity[0]
        self.Sxx = self.H @ self.S @ self.H.T
        self.inverse = np.linalg.inv(self.Sxx)
        self.premium = self.H @ self.mu + np.diag(self.Sxx) / 2
        # Sizing P in standard deviations makes convergence independent of units.
        self.scale = np.sqrt(np.abs(np.outer(np.diag(self.Z), np.diag(self.Z))))
        self.last = np.zeros_like(self.F)

    def myopic(self) -> Demand:
        return self._demand(np.zeros_like(self.mu), np.zeros_like(self.F))

    def timing_value(self, rho: float) -> Array:
        """P under log utility: the discounted sum of squared changes in the Sharpe ratio."""
        flow = rho * self.F.T @ self.H.T @ self.inverse @ self.H @ self.F
        return stationary_covariance(np.sqrt(rho) * self.F.T, flow)

    def solve(self, rho: float) -> Solution:
        """Starts from the last solution, which helps when searching for `rho`."""
        F, S, H, gamma = self.F, self.S, self.H, self.gamma
        P = self._newton(rho, gamma, self.last)
        P = self.last = self._from_log_utility(rho) if P is None else P
        WG = self.inverse @ (H + (1 - gamma) * H @ S @ P) / gamma
        feedback = rho * F.T @ (self.identity + (1 - gamma) * (P + WG.T @ H) @ S)
        if np.linalg.eigvals(feedback).real.max() >= 1:
            raise self._diverges("the value function's slope in the state grows without limit")
        b = np.linalg.solve(
            self.identity - feedback, feedback @ self.e + rho * F.T @ WG.T @ self.premium
        )
        demand = self._demand(b, P)
        return Solution(b, P, demand, self._certainty_equivalent(b, P, demand))

    def _demand(self, b: Array, P: Array) -> Demand:
        """Equations (22) and (23)."""
        W, hedge = self.inverse / self.gamma, (1 - self.gamma) * self.H @ self.S
        return Demand(W @ (self.premium + hedge @ (self.e + b)), W @ (self.H + hedge @ P) @ self.F)

    def _certainty_equivalent(self, b: Array, P: Array, demand: Demand) -> float:
        F, S, H, Z, (a, A) = self.F, self.S, self.H, self.Z, demand
        static = self.mu[0] + a @ (self.premium - self.Sxx @ a / 2)
        timing = np.trace(A.T @ (H @ F - self.Sxx @ A / 2) @ Z)
        loading, moving = H.T @ a + self.e + b, H.T @ A + P @ F
        risk = loading @ S @ loading + np.trace(moving.T @ S @ moving @ Z + P @ S @ P @ S / 2)
        return float(static + timing + (1 - self.gamma) / 2 * risk)

    def _newton(self, rho: float, gamma: float, P: Array) -> Array | None:
        """The root of P = rho F'(Q + P + A'P + PA + PMP)F that continues log utility's, or None."""
        F, S = self.F, self.S
        Q = self.H.T @ self.inverse @ self.H / gamma
        A = (1 - gamma) * S @ Q
        M = (1 - gamma) * (S + A @ S)
        rows, columns, position, entries = _triangle(len(F))
        unit, half = np.eye(len(rows)), self.identity / 2 + A
        F_entries = rho * F.T.take(entries[::-1]) * np.where(rows == columns, 0.5, 1.0)
        with np.errstate(all="ignore"):
            for _ in range(_NEWTON_STEPS):
                K = half + M @ P
                residual = rho * F.T @ (Q + P @ K + half.T @ P) @ F - P
                # The derivative, dP -> rho F'(dP K + K'dP)F, on the upper triangle of dP.
                derivative = ((F.T @ K.T).take(entries) * F_entries).sum(axis=0)
                try:
                    step = np.linalg.solve(unit - derivative, residual[rows, columns])[position]
                except np.linalg.LinAlgError:
                    return None
                P = P + step
                size = np.abs(step * self.scale).max()
                if not np.isfinite(size):
                    return None
                if size <= 1e-9 * (1e-6 + np.abs(P * self.scale).max()):
                    # An eigenvalue crosses 1 where this root meets another and both vanish.
                    return P if np.linalg.eigvals(derivative).real.max() < 1 else None
        return None

    def _from_log_utility(self, rho: float) -> Array:
        """Follow the root from risk aversion 1, where the equation is linear."""
        P, done, step = self._newton(rho, 1.0, np.zeros_like(self.F)), 0.0, 0.5
        while P is not None and step >= _SMALLEST_STEP:
            share = min(done + step, 1.0)
            found = self._newton(rho, self._between(share), P)
            if found is None:
                step /= 2
            elif share == 1:
                return found
            else:
                P, done = found, share
        cause = "reward for timing the market" if self.gamma < 1 else "risk from changing returns"
        raise self._diverges(
            f"the {cause} is so great that the value function is unbounded beyond a risk aversion "
            f"of about {self._between(done):.2f}"
        )

    def _between(self, share: float) -> float:
        return 1 / (1 - share + share / self.gamma)

    def _diverges(self, reason: str) -> SolveError:
        return SolveError(
            f"no solution at risk_aversion {self.gamma:g}: {reason}; move risk_aversion towards 1 "
            "or raise time_preference"
        )


@functools.cache
def _triangle(size: int) -> tuple[Any, ...]:
    """Indices that treat a symmetric matrix as the vector of its upper triangle.

    Returns that triangle's rows and columns, each cell's position in it, and the flat indices of
    the cells (i, k), (i, l), (j, k), (j, l) for each pair of its cells (i, j), (k, l).
    """
    rows, columns = np.triu_indices(size)
    position = np.empty((size, size), dtype=int)
    position[rows, columns] = position[columns, rows] = np.arange(len(rows))
    entries = [size * i[:, None] + k for i in (rows, columns) for k in (rows, columns)]
    return rows, columns, position, np.array(entries)
