"""The filter's likelihood under weak priors: its mode, and draws from the posterior."""

import math

import numpy as np
import pandas as pd
from scipy.optimize import minimize

from stratalloc._arviz import convergence, has_converged
from stratalloc._checks import Array
from stratalloc._warnings import Caution
from stratalloc.estimation._sampling import Chains, metropolis
from stratalloc.estimation.volatility.filtering import Filtered, run_filter
from stratalloc.estimation.volatility.space import (
    Result,
    Sample,
    judge,
    slopes,
    to_fields,
    to_point,
    to_values,
)

# Normal priors on the coordinates. The correlation's is uniform instead, which in its coordinate
# has the spread given here.
_PRIOR_MEAN = np.array([0.0, 0.0, np.nan, math.log(3), 0.0, 0.0])
_PRIOR_SD = np.array([1.0, 1.5, 3.0, 1.5, 0.9, 10.0])
_FURTHEST_START = np.array([1.5, 2.5, 1.5, 1.5, 0.8, 0.0])  # above ordinary values
_CHAINS = 4
_LEAST_STEPS = 1000  # of each chain, in one run
_MOST_RUNS = 4
_LONG_SAMPLE = 5000  # returns; beyond it the posterior is so near normal that half the steps do
_GRID_TOLERANCE = 1.0  # of the log likelihood


class Posterior:
    """Over the coordinates of `space`: five of them, or six with a variance premium."""

    def __init__(self, sample: Sample, size: int) -> None:
        self.sample, self.size = sample, size
        self.low, self.high = to_point(sample.limits(size))
        self.centre = np.nan_to_num(_PRIOR_MEAN[:size], nan=-math.log(sample.variance))
        # The last belief at each point visited, so that draws need no second pass.
        self._visited: dict[bytes, Filtered] = {}

    def filter(self, values: Array, refine: int = 1) -> Filtered:
        world, period = self.sample.calibration(values), 1 / self.sample.periods_per_year
        return run_filter(world, self.sample.returns, period, refine=refine)

    def log_density(self, point: Array) -> float:
        filtered = self.filter(to_values(point))
        self._visited[point.tobytes()] = filtered._replace(densities=np.empty(0))
        prior = -(((point - self.centre) / _PRIOR_SD[: self.size]) ** 2) / 2
        prior[4] = -2 * math.log(math.cosh(point[4]))
        return filtered.log_likelihood + prior.sum()

    def mode(self, start: Array) -> Result:
        """Climb from the spectral estimate, or from ordinary values if those fit better."""
        from statsmodels.tools.numdiff import approx_hess2

        ordinary, spectral = (
            to_point(np.append(values, 0.0)[: self.size]) for values in (self.sample.guess(), start)
        )
        # A spectral estimate often sits on a bound, where the grid is large and the slope flat.
        spectral = np.clip(spectral, ordinary - 1.5, ordinary + _FURTHEST_START[: self.size])
        origin = max(spectral, ordinary, key=self.log_density)
        years = len(self.sample.returns) / self.sample.periods_per_year
        unit = np.array([self.sample.variance**0.5, 2, 1, 2, 1, 1 / self.sample.variance**0.5])
        unit = unit[: self.size] / math.sqrt(years)  # roughly the standard errors

        def loss(steps: Array) -> float:
            return -self.log_density(origin + unit * steps)

        limits = np.transpose([self.low - origin, self.high - origin]) / unit[:, None]
        options = {"eps": 1e-5, "gtol": 1e-3, "ftol": 1e-11, "maxiter": 100}
        found = minimize(
            loss, np.zeros(self.size), method="L-BFGS-B", bounds=limits, options=options
        )
        point = origin + unit * found.x
        on_bound = np.minimum(point - self.low, self.high - point) < 1e-3

        curvature = approx_hess2(found.x, loss, 0.02) / np.outer(unit, unit)
        values = to_values(point)
        covariance = self._within_prior(curvature) * np.outer(slopes(values), slopes(values))
        warnings: list[str] = []
        if np.abs(found.jac[~on_bound]).max(initial=0) > 0.1:
            warnings.append(
                Caution(
                    "search_not_converged",
                    "The search for the likelihood's peak stopped before it converged.",
                )
            )
        change = self.filter(values, refine=2).log_likelihood - self.filter(values).log_likelihood
        if abs(change) > _GRID_TOLERANCE:
            warnings.append(
                Caution(
                    "extreme_returns",
                    f"A finer and wider grid changes the log likelihood by {change:.1f}: some "
                    "returns are far more extreme than the model allows, so the estimates are "
                    "approximate.",
                )
            )
        return Result(values, covariance, *judge(values, covariance, on_bound), warnings)

    def draw(self, mode: Result, draws: int, seed: int) -> tuple[Chains, pd.DataFrame]:
        """Chains of points, extended until they converge, and each field's R-hat and ESS."""

        def log_densities(points: Array) -> Array:
            inside = ((points >= self.low) & (points <= self.high)).all(axis=1)
            pairs = zip(points, inside, strict=True)
            return np.array([self.log_density(point) if ok else -np.inf for point, ok in pairs])

        least = _LEAST_STEPS // (2 if len(self.sample.returns) > _LONG_SAMPLE else 1)
        checks = []

        def unsettled(chains: Chains) -> bool:
            checks.append(convergence(to_fields(to_values(chains.values))))
            return len(checks) < _MOST_RUNS and not has_converged(checks[-1])

        chains = metropolis(
            log_densities,
            self.near(mode, _CHAINS, np.random.default_rng(seed)),
            self._spread(mode),
            warmup=250,
            draws=max(least, -(-draws // _CHAINS)),
            jumps=0.8,
            extend=unsettled,
            seed=seed,
        )
        return chains, checks[-1]

    def near(self, result: Result, size: int, rng: np.random.Generator) -> Array:
        """Points from the normal approximation around an estimate, cut off at the limits."""
        root, centre = np.linalg.cholesky(self._spread(result)), to_point(result.values)
        points = np.empty((0, self.size))
        for _ in range(100):
            trial = centre + rng.standard_normal((4 * size, self.size)) @ root.T
            inside = ((trial >= self.low) & (trial <= self.high)).all(axis=1)
            if len(points := np.vstack([points, trial[inside]])) >= size:
                break
        # In a corner that almost no trial enters, the rest are moved onto the limits.
        return np.clip(np.vstack([points, trial])[:size], self.low, self.high)

    def precision_today(self, points: Array, rng: np.random.Generator) -> Array:
        """A row to each point: one draw of precision at the last date, given all the returns."""
        drawn = []
        for point in points:
            if point.tobytes() not in self._visited:
                self.log_density(point)
            drawn.append(self._visited[point.tobytes()].quantile(rng.random()))
        return np.array(drawn)

    def _spread(self, result: Result) -> Array:
        """An estimate's covariance in coordinates, no wider in any direction than the prior."""
        prior = _PRIOR_SD[: self.size]
        scale = np.outer(*[slopes(result.values) * prior] * 2)
        known = np.isfinite(np.diag(result.covariance))
        relative = np.where(np.outer(known, known), result.covariance / scale, np.eye(self.size))
        variances, directions = np.linalg.eigh(relative)
        return (directions * np.clip(variances, 1e-12, 1)) @ directions.T * np.outer(prior, prior)

    def _within_prior(self, curvature: Array) -> Array:
        """The inverse of a curvature, taken to be at least the prior's in every direction."""
        scale = np.outer(*[_PRIOR_SD[: self.size]] * 2)
        values, directions = np.linalg.eigh(curvature * scale)
        return (directions / np.maximum(values, 1)) @ directions.T * scale
