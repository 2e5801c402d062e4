"""The posterior of one version of the model: its density, mode, curvature and chains."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.linalg import block_diag

from stratalloc._arviz import convergence, has_converged
from stratalloc._checks import Array
from stratalloc._errors import SolveError
from stratalloc.estimation._sampling import Chains, metropolis
from stratalloc.estimation.qar import likelihood
from stratalloc.estimation.qar.likelihood import INTERCEPT, PREMIUM, QUADRATIC, SLOPE
from stratalloc.estimation.qar.prior import Prior, log_priors, natural_sizes, regress

_STEP = 1e-5  # of finite differences, in posterior standard deviations
_FLAT = 0.05  # a gradient that counts as zero, in the same units
_STEPS_EACH = 800  # a random walk needs steps in proportion to its dimension
_KEPT = 500  # points of each chain in each run
_RUNS, _HOPELESS = 3, 1.1  # beyond this R-hat, more runs would not be enough


class Mode(NamedTuple):
    """The peak, a square root of the covariance around it, and whether it is interior."""

    point: Array
    root: Array
    interior: bool


class Posterior:
    """A density over the `free` entries of the parameter vector; the others are zero."""

    def __init__(
        self, variables: Array, centre: Array, prior: Prior, free: NDArray[np.bool_], latent: bool
    ) -> None:
        self._variables, self._prior, self.free = variables, prior, free
        self._data = (np.ascontiguousarray(variables.T), centre, latent)

    def vectors(self, points: Array) -> Array:
        vectors = np.zeros((len(points), likelihood.SIZE))
        vectors[:, self.free] = points
        return vectors

    def log_likelihood(self, point: Array) -> float:
        return float(likelihood.log_likelihoods(self.vectors(point[None]), *self._data)[0][0])

    def log_density(self, points: Array, barrier: bool = False) -> Array:
        vectors = self.vectors(points)
        values, barriers = likelihood.log_likelihoods(vectors, *self._data)
        values += log_priors(vectors, *self._prior)
        return values - barriers if barrier else values

    def mode(self) -> Mode:
        """Climb from least squares.

        The density rises without limit where a shock's volatility reaches zero at some date, and
        may be highest at a unit root. So a first climb is kept from both edges by a barrier, and
        its end stands unless a second, free climb finds an interior peak.
        """
        point, root = self._least_squares()
        for _ in range(2):  # the second round has the right curvature
            point, _ = self._climb(point, root, barrier=True)
            root = self._curvature(point, root)
        peak, interior = self._climb(point, root, barrier=False)
        return Mode(peak if interior else point, root, interior)

    def sample(
        self, mode: Mode, *, draws: int, chains: int, steps: int | None, seed: int
    ) -> tuple[Chains, pd.DataFrame]:
        """Chains that hold at least `draws` points, and each parameter's R-hat and ESS."""
        length = steps or _STEPS_EACH * len(mode.point)
        kept = max(min(_KEPT, length), -(-draws // chains))
        tables = []

        def nearly_converged(run: Chains) -> bool:
            tables.append(
                convergence({str(i): x for i, x in enumerate(np.moveaxis(run.values, 2, 0))})
            )
            hopeful = (
                steps is None and len(tables) < _RUNS and tables[-1]["r_hat"].max() < _HOPELESS
            )
            return hopeful and not has_converged(tables[-1])

        run = metropolis(
            self.log_density,
            self._scatter(mode, chains, np.random.default_rng(seed)),
            mode.root @ mode.root.T,
            warmup=length // 4,
            draws=kept,
            thin=max(1, round(length / kept)),
            extend=nearly_converged,
            seed=seed,
        )
        return run, tables[-1]

    def representative(self, run: Chains) -> Array:
        """The posterior mean; or the best draw, if the mean fits worse than most draws."""
        draws = np.concatenate(run.values)
        mean = draws.mean(axis=0)
        if self.log_density(mean[None])[0] >= np.quantile(run.log_density, 0.05):
            return mean
        return draws[run.log_density.argmax()]

    def _scatter(self, mode: Mode, chains: int, rng: np.random.Generator) -> Array:
        """Starting points, more spread out than the posterior as far as its support allows."""
        offsets = 1.5 * rng.standard_normal((chains, len(mode.point))) @ mode.root.T
        while (outside := np.isinf(self.log_density(mode.point + offsets))).any():
            offsets[outside] *= 0.8
        return mode.point + offsets

    def _least_squares(self) -> tuple[Array, Array]:
        """A stable linear start, and a first guess at the covariance's root."""
        centre = self._data[1]
        linear, mean = regress(self._variables, centre), self._variables.mean(axis=0)
        vector = linear.vector.copy()
        for _ in range(500):
            if np.isfinite(self.log_density(vector[None, self.free], barrier=True)[0]):
                break
            lost = 0.01 * vector[SLOPE:QUADRATIC]
            vector[SLOPE:QUADRATIC] -= lost
            vector[INTERCEPT:SLOPE] += lost.reshape(3, 3) @ mean
            vector[2] -= lost[PREMIUM - SLOPE :] @ centre
        else:
            raise SolveError("no stable linear model fits the data, so there is nowhere to start")
        sizes = natural_sizes(self._variables, centre) / np.sqrt(len(self._variables))
        root = block_diag(np.linalg.inv(np.linalg.cholesky(linear.precision)).T, np.diag(sizes))
        return vector[self.free], root[np.ix_(self.free, self.free)]

    def _slope(self, point: Array, root: Array, barrier: bool) -> tuple[float, Array]:
        """The log density, and its gradient along the columns of `root`."""
        steps = _STEP * root.T
        values = self.log_density(np.vstack([point, point + steps, point - steps]), barrier)
        if np.isinf(values).any():
            return -np.inf, np.zeros(len(point))
        ahead, behind = values[1:].reshape(2, -1)
        return values[0], (ahead - behind) / (2 * _STEP)

    def _climb(self, start: Array, root: Array, barrier: bool) -> tuple[Array, bool]:
        from scipy.optimize import minimize

        def descent(offset: Array) -> tuple[float, Array]:
            value, gradient = self._slope(start + root @ offset, root, barrier)
            return min(-value, 1e10), -gradient  # the line search needs finite values

        options = {"gtol": 1e-3, "maxiter": 500}
        found = minimize(descent, np.zeros(len(start)), jac=True, method="BFGS", options=options)
        return start + root @ found.x, bool(found.fun < 1e10 and np.abs(found.jac).max() < _FLAT)

    def _curvature(self, point: Array, root: Array) -> Array:
        """A root of the inverse Hessian, by differences of the gradient."""
        step = 100 * _STEP
        ahead, behind = (
            np.array([self._slope(point + sign * step * axis, root, True)[1] for axis in root.T])
            for sign in (1, -1)
        )
        hessian = (behind - ahead) / (2 * step)
        bends, axes = np.linalg.eigh((hessian + hessian.T) / 2)
        return root @ axes / np.sqrt(np.maximum(np.abs(bends), 0.01))
