r"""The Bellman equation (1), solved by collocation on cubic splines.

Log value per unit of wealth is a constant, plus :math:`a \cdot x`, plus :math:`J(s)`, where

.. math::

    J(s) = \max_w \frac{b}{1 - \gamma} \log E \exp (1 - \gamma)
           [\log(1 + w\, e \cdot x') + a \cdot (x' - A x) + J(s')]

Since :math:`x' - A x` depends only on the state and the shocks, so does :math:`J`.

Value separates in this way only if the elasticity is 1. The investor then spends the share :math:`1
- b` of wealth each period, where :math:`b` is the discount factor.
"""

import itertools
from typing import NamedTuple

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy.interpolate import make_interp_spline

from stratalloc._checks import Array
from stratalloc._errors import SolveError
from stratalloc.allocation._utility import log_certainty_equivalent
from stratalloc.calibration.qar import RETURN, QarCalibration

_TOLERANCE = 1e-10  # on the equation's residual, in log value
_ITERATIONS = 16
_RUIN = 0.999  # the largest share of wealth that a weight may lose at a quadrature node
_CAP = 0.75  # the share of that weight at which a given policy is capped


class Grid:
    """A tensor of splines on a box around the mean state, along uncorrelated axes.

    A function is held as its values at `states`, and is flat beyond the box.
    """

    def __init__(self, calibration: QarCalibration, points: int, width: float, degree: int) -> None:
        self._mean, covariance = calibration.state_moments()
        # The small addition gives a variable that never moves an axis of its own.
        root = np.linalg.cholesky(covariance + np.diag(1e-10 * covariance.diagonal() + 1e-18))
        self._whiten, self._width = np.linalg.inv(root), width
        # Last period's return is soon forgotten, so value bends little along its axis.
        sizes = (points, points, max(points // 2, 4))
        axes = [width * np.sinh(np.linspace(-1, 1, size)) / np.sinh(1) for size in sizes]
        self._splines = [make_interp_spline(axis, np.eye(len(axis)), degree) for axis in axes]
        self.states = self._mean + np.array(list(itertools.product(*axes))) @ root.T

    def basis(self, states: Array) -> tuple[Array, Array]:
        """Each grid value's share in the function at `states`: first axis, then the other two."""
        place = np.clip((states - self._mean) @ self._whiten.T, -self._width, self._width)
        first, second, third = (spline(place[..., i]) for i, spline in enumerate(self._splines))
        return first, (second[..., None] * third[..., None, :]).reshape(*states.shape[:-1], -1)

    @staticmethod
    def evaluate(values: Array, basis: tuple[Array, Array]) -> Array:
        first, rest = basis
        partial = rest.reshape(-1, rest.shape[-1]) @ values.reshape(first.shape[-1], -1).T
        return np.einsum("...i,...i", first, partial.reshape(first.shape))


class Outlook(NamedTuple):
    """Next period as seen from n states, at j nodes of the return and m of the other shocks."""

    returns: Array  # (n, j)
    rate_gain: Array  # (n, j, m): the value of the change in future real rates
    basis: tuple[Array, Array]


class Bellman:
    """One investor's equation in one world."""

    def __init__(
        self,
        calibration: QarCalibration,
        grid: Grid,
        *,
        risk_aversion: float,
        discount: float,
        rate_value: Array,
        bounds: tuple[float, float],
        nodes: int,
    ) -> None:
        self.calibration, self.grid = calibration, grid
        self._gamma, self._discount, self._rate_value = risk_aversion, discount, rate_value
        self.bounds = bounds
        (own, own_mass), (other, other_mass) = hermegauss(nodes), hermegauss(nodes // 2)
        self._shocks = np.array(list(itertools.product(own, other, other)))
        mass = np.outer(own_mass, np.outer(other_mass, other_mass))
        self._mass = mass / mass.sum()

    def outlook(self, states: Array) -> Outlook:
        # Turn the shocks so that only the first moves the return: the choice of a weight is then
        # a sum over that shock's nodes alone.
        loading = self.calibration._loading(states)[:, RETURN, :, None]
        turn = np.linalg.qr(loading, mode="complete").Q
        change, following = self.calibration._step(states, self._shocks @ turn.swapaxes(1, 2))
        change = change.reshape(len(states), *self._mass.shape, 3)
        returns = change[:, :, 0, RETURN]
        return Outlook(returns, change @ self._rate_value, self.grid.basis(following))

    def myopic(self, outlook: Outlook) -> Array:
        return self._best(outlook.returns, self._mass.sum(axis=1))

    def step(
        self, values: Array, outlook: Outlook, weights: Array | None = None
    ) -> tuple[Array, Array, Array]:
        """The equation's right side, the weights behind it, and the nodes' risk-adjusted odds."""
        gain = outlook.rate_gain
        future = gain + self.grid.evaluate(values, outlook.basis).reshape(gain.shape)
        if weights is None:
            weights = self._best(outlook.returns, self._adjust(future)[1].sum(axis=2))
        growth = np.log1p(weights[:, None] * outlook.returns)
        equivalent, odds = self._adjust(future + growth[..., None])
        return self._discount * equivalent, weights, odds

    def solve(self) -> Array | None:
        """J at the grid's states, or None if it is not found."""
        return self._newton(np.zeros(len(self.grid.states)), self.outlook(self.grid.states), None)

    def follow(self, weights: Array, optimum: Array) -> Array | None:
        """J for given weights at the grid's states.

        A weight close to ruin at one far corner would decide the value everywhere, so weights are
        capped short of it, unless the optimal ones go as far.
        """
        outlook = self.outlook(self.grid.states)
        best, (low, high) = self.step(optimum, outlook)[1], self._solvent(outlook.returns)
        capped = np.clip(weights, np.minimum(_CAP * low, best), np.maximum(_CAP * high, best))
        return self._newton(optimum, outlook, capped)

    def _newton(self, values: Array, outlook: Outlook, weights: Array | None) -> Array | None:
        size, (first, rest) = len(values), outlook.basis
        for _ in range(_ITERATIONS):
            mapped, _, odds = self.step(values, outlook, weights)
            if np.abs(mapped - values).max() < _TOLERANCE:
                return values
            transition = (odds.reshape(size, -1, 1) * first).swapaxes(1, 2) @ rest
            jacobian = np.eye(size) - self._discount * transition.reshape(size, size)
            values = values + np.linalg.solve(jacobian, mapped - values)
        return None

    def _adjust(self, payoff: Array) -> tuple[Array, Array]:
        """Certainty equivalents of log payoffs, and the odds that marginal utility gives nodes."""
        outcomes = payoff.reshape(len(payoff), -1)
        equivalent = log_certainty_equivalent(outcomes, self._gamma, self._mass.ravel())
        tilt = np.exp((1 - self._gamma) * (payoff - equivalent[:, None, None]))
        return equivalent, self._mass * tilt

    @staticmethod
    def _solvent(returns: Array) -> tuple[Array, Array]:
        """The range of weights that keep some wealth at every node."""
        best, worst = np.maximum(returns.max(axis=1), 1e-3), np.minimum(returns.min(axis=1), -1e-3)
        return -_RUIN / best, -_RUIN / worst

    def _best(self, returns: Array, odds: Array) -> Array:
        """The weights at which marginal utility is zero: Newton's method inside a bracket."""
        low, high = self._solvent(returns)
        weights = np.zeros(len(returns))
        for _ in range(100):
            wealth = 1 + weights[:, None] * returns
            marginal = odds * returns * (wealth / wealth.min(axis=1, keepdims=True)) ** -self._gamma
            slope, bend = marginal.sum(axis=1), (marginal * returns / wealth).sum(axis=1)
            low, high = np.where(slope > 0, weights, low), np.where(slope < 0, weights, high)
            tried = weights + slope / np.maximum(self._gamma * bend, 1e-300)
            tried = np.where((low <= tried) & (tried <= high), tried, (low + high) / 2)
            change, weights = np.abs(tried - weights).max(initial=0), tried
            if change < 1e-10:
                break
        bounded = np.clip(weights, *self.bounds)  # utility is concave in the weight
        if (bounded[:, None] * returns <= -1).any():
            raise SolveError("weight_bounds force a position that can lose all wealth in a period")
        return bounded
