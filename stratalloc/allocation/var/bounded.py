"""The Bellman equation of an investor with a mandate, solved by policy iteration.

Log value is the sum of basis functions whose residual is uncorrelated with each of them over a
cloud of states. At each state the weights are the best that the mandate allows, so the value, and
with it the hedge, counts only the opportunities that this investor can take.

The cloud has 1,024 Sobol states, or 2,048 for the largest systems, and value is taken to be flat
beyond 7.5 standard deviations. If the iteration does not settle, that edge is brought in, with a
warning once it is below 5. The last resort is the myopic rule.
"""

from typing import NamedTuple

import numpy as np

from stratalloc._checks import Array
from stratalloc._errors import SolveError
from stratalloc.allocation._mandate import Mandate
from stratalloc.allocation._normal_points import normal_points
from stratalloc.allocation.var.basis import Basis
from stratalloc.allocation.var.equations import Equations

_REPEATED = 1e-8  # the relative mean square below which a combination of functions is dropped
_TOLERANCE = 1e-7  # on the equation's residual, in log value
# Each is (edge, growth of the step, iterations). Value is taken to be flat beyond the edge, in
# standard deviations; otherwise the equation has roots that rest on what the basis does outside the
# cloud. Early steps are short, like those of backward induction, which leads to the right root.
# With no room at all the equation is linear, and its solution is the myopic rule.
_ATTEMPTS = [(7.5, 2.0, 20), (7.5, 1.3, 45), (6.0, 2.0, 20), (4.5, 1.3, 45), (3.0, 1.3, 45)]
_ATTEMPTS += [(1.5, 1.3, 45), (-np.inf, 1e3, 5)]
CRUDE_EDGE = 5  # one nearer than this can change the hedge


class BoundedSolution(NamedTuple):
    """Log value less its long-run mean is the basis times `coefficients`, less `level`."""

    basis: Basis
    coefficients: Array
    level: float
    edge: float
    certainty_equivalent: float

    def relative_value(self, x: Array) -> Array:
        return self.basis.now(x)[0] @ self.coefficients - self.level

    def gradient(self, x: Array) -> Array:
        """Of next period's log value in next period's state, on average."""
        slopes = self.basis.ahead(x)[1] * self.basis.within(x, self.edge)
        return (slopes * self.coefficients) @ self.basis.directions


def best_weights(free: Equations, mandate: Mandate, x: Array, gradient: Array) -> Array:
    """The best allowed weights at states x, given the gradient of next period's log value."""
    hedge = (1 / free.gamma - 1) * gradient @ (free.S @ free.H.T @ free.inverse)
    return mandate.nearest(free.myopic().at(x) + hedge, free.Sxx)


class BoundedEquations:
    """One world, one risk aversion and one mandate.

    Attributes
    ----------
    cloud : the states, less their mean, over which the equation is solved.
    """

    def __init__(self, free: Equations, mandate: Mandate, discount: float) -> None:
        self._free, self._mandate, self.gamma = free, mandate, free.gamma
        self._basis = basis = Basis(free, discount)
        number = 1024 if len(basis.directions) <= 140 else 2048
        self._normal = normal_points(number, basis.size)
        self.cloud = self._normal @ basis.wide_root.T
        values = basis.now(self.cloud)[0]
        # Work with orthonormal combinations, without those that repeat others.
        sizes, vectors = np.linalg.eigh(values.T @ values / number)
        kept = sizes > _REPEATED * sizes[-1]
        self._combine = vectors[:, kept] / np.sqrt(sizes[kept])
        self._fit = (values @ self._combine).T / number
        expected, self._slopes = basis.ahead(self.cloud)
        self._expected = self._fit @ expected @ self._combine
        self._last: tuple[float, Array] | None = None

    def solve(self, rho: float) -> BoundedSolution:
        """Starts from the last solution, which helps when searching for `rho`."""
        tries = [(edge, np.zeros(len(self._fit)), grow, most) for edge, grow, most in _ATTEMPTS]
        if self._last is not None:
            tries.insert(0, (*self._last, 1e3, 8))
        for edge, first, growth, iterations in tries:
            if (theta := self._iterate(rho, edge, first, growth, iterations)) is not None:
                self._last = edge, theta
                return self._solution(edge, self._combine @ theta)
        raise SolveError(
            f"the bounded problem was not solved at risk_aversion {self.gamma:g}: policy iteration "
            "did not settle; use fewer persistent predictors, or raise time_preference"
        )

    def _iterate(
        self, rho: float, edge: float, theta: Array, growth: float, iterations: int
    ) -> Array | None:
        x, directions = self.cloud, self._basis.directions
        slopes = self._slopes * self._basis.within(x, edge)
        for iteration in range(iterations):
            reward, tilt = self._reward(x, slopes @ ((self._combine @ theta)[:, None] * directions))
            residual = theta - rho * (self._expected @ theta + self._fit @ reward)
            size = np.abs(residual).max()
            if size < _TOLERANCE:
                return theta
            if not size < 1e3:
                break
            # The weights are at their best, so only the tilt enters the derivative.
            moved = self._fit @ (tilt @ directions.T * slopes) @ self._combine
            damped = (1 + growth**-iteration) * np.eye(len(theta))
            theta = theta - np.linalg.solve(damped - rho * (self._expected + moved), residual)
        return None

    def _reward(self, x: Array, gradient: Array) -> tuple[Array, Array]:
        """The best risk-adjusted log return, and how far marginal utility shifts the shocks."""
        free, ahead = self._free, x @ self._free.F.T
        w = best_weights(free, self._mandate, x, gradient)
        loading = w @ free.H + free.e + gradient
        tilt = (1 - self.gamma) * loading @ free.S
        earned = (w * (free.premium + ahead @ free.H.T - w @ free.Sxx / 2)).sum(axis=1)
        return free.mu[0] + ahead[:, 0] + earned + (tilt * loading).sum(axis=1) / 2, tilt

    def _solution(self, edge: float, coefficients: Array) -> BoundedSolution:
        basis, typical = self._basis, self._normal @ self._basis.root.T
        values, slopes = basis.now(typical)
        solution = BoundedSolution(basis, coefficients, values.mean(axis=0) @ coefficients, edge, 0)
        reward = self._reward(typical, solution.gradient(typical))[0].mean()
        # The risk of value's own curvature moves no weight. Stein's lemma gives the mean curvature.
        gradients = (slopes * coefficients) @ basis.directions
        P = gradients.T @ self._normal / len(values) @ basis.inverse_root
        risk = (1 - self.gamma) / 4 * np.trace(P @ self._free.S @ P @ self._free.S)
        return solution._replace(certainty_equivalent=float(reward + risk))
