"""The best weights within bounds, against the unbounded value function."""

import numpy as np

from stratalloc._checks import Array
from stratalloc._errors import SolveError


class Bounds:
    """Limits on each risky weight, and through them on borrowing.

    The one-period objective is a quadratic whose peak is the unbounded portfolio, so the bounded
    optimum is the feasible portfolio with the least tracking error against that one.
    """

    def __init__(self, lowest: float, highest: float, covariance: Array) -> None:
        size = len(covariance)
        self.lowest, self.highest = lowest, highest
        # The bill may be shorted as far as any asset, or as far as one full position needs.
        self.total = max(1.0, 1 - lowest, highest)
        if size * lowest > self.total + 1e-12:
            raise SolveError(
                f"no portfolio meets weight_bounds: {size} assets at {lowest:.0%} or more each "
                f"exceed the {self.total:.0%} of wealth that can be invested"
            )
        self._rows = np.vstack([np.eye(size), -np.eye(size), -np.ones(size)])
        self._floors = np.repeat([lowest, -highest, -self.total], [size, size, 1])
        self._root = np.linalg.cholesky(np.linalg.inv(covariance / np.trace(covariance)))

    def nearest(self, unbounded: Array) -> Array:
        """Lawson and Hanson's reduction of least distance to non-negative least squares."""
        from scipy.optimize import nnls

        weights = np.array(unbounded, ndmin=2)
        # A hair of slack keeps the problem regular when the bounds leave a single portfolio.
        shortfalls = self._floors - weights @ self._rows.T - 1e-12
        normals = (self._rows @ self._root).T
        target = np.append(np.zeros(len(normals)), 1.0)
        for row in np.flatnonzero((shortfalls > 0).any(axis=1)):
            scale = max(1.0, shortfalls[row].max())
            system = np.vstack([normals, shortfalls[row] / scale])
            residual = system @ nnls(system, target, maxiter=100 * len(target))[0] - target
            weights[row] -= scale * self._root @ residual[:-1] / residual[-1]
        weights = weights.clip(self.lowest, self.highest)
        for bound in (self.lowest, self.highest):
            weights[np.abs(weights - bound) < 1e-10] = bound
        return weights.reshape(unbounded.shape)
