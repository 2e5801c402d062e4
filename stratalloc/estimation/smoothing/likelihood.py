"""The Gaussian likelihood of smoothed returns, for many sets of weights at once.

Given the weights, the model is a regression of reported returns on smoothed factors, whose errors
have a banded covariance. So alpha, betas and volatility have closed forms, and only the weights
are searched for. Nothing here needs the moving average to be invertible, as ARIMA does.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stratalloc._checks import Array

_BATCH = 200_000  # periods times sets of weights in one factorisation
_WIDEST = 0.3  # no standard error, where the likelihood is flat, is taken to exceed this


class Regression(NamedTuple):
    """Generalised least squares, with a first axis over sets of weights."""

    coefficients: Array  # alpha, then betas
    moments: Array  # of the whitened regressors
    squares: Array  # the sum of squared whitened residuals
    log_determinant: Array  # of the errors' covariance, for unit volatility


class Peak(NamedTuple):
    """A local maximum of the likelihood, and a rough covariance of the parameters around it."""

    parameters: Array
    covariance: Array
    log_likelihood: float


@dataclass(frozen=True)
class Likelihood:
    """One way of smoothing, and the data.

    Attributes
    ----------
    method, lags : the free parameters are the weights after the first ("free"), their rate of
        decay ("geometric") or the carryover ("geltner").
    skip : how many first periods only supply lags.
    """

    method: str
    lags: int
    reported: Array
    factors: Array
    risk_free: Array
    skip: int

    @property
    def periods(self) -> int:
        return len(self.reported) - self.skip

    @property
    def size(self) -> int:
        return self.lags if self.method == "free" else min(self.lags, 1)

    @property
    def bounds(self) -> tuple[float, float]:
        return (-10.0, 10.0) if self.method == "free" else (0.0, 0.99)

    @property
    def ordered(self) -> bool:
        """Whether the weights' order must be assumed, because nothing in the data shows it."""
        return self.method == "free" and not self.factors.size

    def weights(self, parameters: Array) -> tuple[Array, Array]:
        """The weights and the carryover for each row of parameters."""
        none = np.zeros(len(parameters))
        if self.method == "free" or not self.lags:
            return np.column_stack([1 - parameters.sum(axis=1), parameters]), none
        if self.method == "geltner":
            return 1 - parameters, parameters[:, 0]
        powers = parameters ** np.arange(self.lags + 1)
        return powers / powers.sum(axis=1, keepdims=True), none

    def _whiten(self, parameters: Array) -> tuple[Array, Array]:
        """Columns (constant, factors, excess return) with independent errors, and log |cov|."""
        from scipy.linalg import lapack

        weights, carryover = self.weights(parameters)
        sets, terms = weights.shape
        known = np.column_stack([np.ones_like(self.reported), self.factors, self.risk_free])
        # Rolling wraps round only in skipped periods, or in a column that is constant.
        lagged = np.array([np.roll(known, lag, axis=0)[self.skip :].T for lag in range(terms)])
        columns = np.einsum("sl,lct->cst", weights, lagged, order="C")
        carried = np.outer(carryover, np.roll(self.reported, 1)[self.skip :])
        columns[-1] = self.reported[self.skip :] - carried - columns[-1]

        # The sets are blocks of one banded matrix, so that LAPACK is called once for all.
        bands = np.zeros((sets, self.periods, terms))
        for lag in range(terms):
            covariance = (weights[:, lag:] * weights[:, : terms - lag]).sum(axis=1)
            bands[:, : self.periods - lag, lag] = covariance[:, None]
        bands[:, :, 0] *= 1 + 1e-12  # repeated unit roots make the matrix all but singular
        root, _ = lapack.dpbtrf(bands.reshape(-1, terms).T, lower=1, overwrite_ab=1)
        white, _ = lapack.dtbtrs(root, columns.reshape(len(columns), -1).T, uplo="L")
        log_determinant = 2 * np.log(root[0]).reshape(sets, -1).sum(axis=1)
        return white.T.reshape(columns.shape).transpose(1, 2, 0), log_determinant

    def _regress(self, parameters: Array) -> tuple[Regression, Array]:
        white, log_determinant = self._whiten(parameters)
        regressors, target = white[..., :-1], white[..., -1:]
        moments = regressors.mT @ regressors
        coefficients = np.linalg.solve(moments, regressors.mT @ target).astype(float)
        residuals = (target - regressors @ coefficients)[..., 0]
        squares = np.einsum("st,st->s", residuals, residuals)
        return Regression(coefficients[..., 0], moments, squares, log_determinant), residuals

    def regress(self, parameters: Array) -> Regression:
        step = max(1, _BATCH // self.periods)
        starts = range(0, len(parameters), step)
        batches = [self._regress(parameters[first : first + step])[0] for first in starts]
        return Regression(*map(np.concatenate, zip(*batches, strict=True)))

    def residuals(self, parameters: Array) -> Array:
        """Forecast errors at one point, scaled so that least squares is maximum likelihood."""
        fit, residuals = self._regress(parameters[None])
        return residuals[0] * np.exp(fit.log_determinant[0] / (2 * self.periods))

    def log_likelihood(self, parameters: Array) -> float:
        variance = np.mean(self.residuals(parameters) ** 2)
        return float(-self.periods / 2 * (np.log(2 * np.pi * variance) + 1))

    def peaks(self) -> list[Peak]:
        """The distinct maxima reached from several starts, the highest first."""
        if not self.size:
            return [Peak(np.empty(0), np.empty((0, 0)), self.log_likelihood(np.empty(0)))]
        starts = [np.array([0.3])]
        if self.method == "free":
            # Weights that fall slowly or fast; with factors, also those that peak at each lag.
            lags = np.arange(self.lags + 1)
            shapes = [0.7**lags, 0.2**lags]
            shapes += [] if self.ordered else [0.4 ** abs(lags - top) for top in lags[1:]]
            starts = [shape[1:] / shape.sum() for shape in shapes]
        found: list[Peak] = []
        for peak in sorted(map(self._climb, starts), key=lambda peak: -peak.log_likelihood):
            if all(np.abs(peak.parameters - other.parameters).max() > 0.02 for other in found):
                found.append(peak)
        return found

    def _climb(self, start: Array) -> Peak:
        from scipy.optimize import least_squares

        scale = np.linalg.norm(self.residuals(start))
        found = least_squares(
            lambda x: self.residuals(x) / scale, start, bounds=self.bounds, ftol=1e-11, max_nfev=200
        )
        best = np.where(found.active_mask < 0, self.bounds[0], found.x)
        if self.ordered:
            best = invertible(self.weights(best[None])[0][0])[1:]
        information = found.jac.T @ found.jac * self.periods / (2 * found.cost)
        covariance = np.linalg.inv(information + np.eye(self.size) / _WIDEST**2)
        return Peak(best, covariance, self.log_likelihood(best))


def roots(weights: Array) -> np.ndarray:
    """The moving average's inverse roots, for each row of weights; invertible if none exceeds 1."""
    lags = weights.shape[1] - 1
    companion = np.tile(np.eye(lags, k=-1), (len(weights), 1, 1))
    companion[:, 0] = -weights[:, 1:] / weights[:, :1]
    return np.linalg.eigvals(companion)


def invertible(weights: Array) -> Array:
    """Of all weights with the same autocorrelations, those that report news soonest."""
    inverse = roots(weights[None])[0]
    outside = np.abs(inverse) > 1
    if not outside.any():
        return weights
    inverse[outside] = 1 / inverse[outside].conj()
    polynomial = np.poly(inverse).real
    return polynomial / polynomial.sum()
