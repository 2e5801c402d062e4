"""Posterior draws by adaptive importance resampling.

Alpha, betas and volatility integrate out, which leaves a few weights. Their posterior can have a
peak for each order of the weights, between which a Markov chain would seldom cross.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stratalloc._checks import Array
from stratalloc.estimation.smoothing.likelihood import Likelihood, Peak, Regression, roots

_TAIL_DEGREES = 5
_TUNING_ROUNDS, _TUNING_SIZE = 3, 500
_NEGLIGIBLE = 10  # a peak this far down in log likelihood holds no mass


class Draws(NamedTuple):
    """Rows of parameters, and how many independent draws they are worth."""

    parameters: Array
    coefficients: Array
    volatility: Array
    effective_size: float


class _Mixture:
    """A Student t around each peak, in equal shares."""

    def __init__(self, peaks: Sequence[Peak]) -> None:
        self.centres = np.array([peak.parameters for peak in peaks])
        self.covariances = np.array([peak.covariance for peak in peaks])

    def draw(self, number: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Points, and the density of each under each component."""
        from scipy.stats import multivariate_t

        components = [
            multivariate_t(centre, covariance, _TAIL_DEGREES)
            for centre, covariance in zip(self.centres, self.covariances, strict=True)
        ]
        each = -(-number // len(components))
        points = np.vstack([part.rvs(each, rng).reshape(each, -1) for part in components])
        return points, np.array([part.pdf(points) for part in components])

    def adapt(self, points: Array, shares: Array) -> None:
        """Move each component towards its weighted points, as far as their number warrants."""
        for component, share in enumerate(shares):
            if share.sum() < 1e-6:
                continue
            share = share / share.sum()
            trust = 1 / (1 + 3 * points.shape[1] * share @ share)
            self.centres[component] += trust * (share @ points - self.centres[component])
            gaps = points - self.centres[component]
            observed = gaps.T @ (share[:, None] * gaps)
            self.covariances[component] += trust * (observed - self.covariances[component])


def sample(likelihood: Likelihood, peaks: Sequence[Peak], draws: int, seed: int) -> Draws:
    """Draw under flat priors on alpha, the betas and log volatility."""
    rng = np.random.default_rng(seed)
    if likelihood.size:
        points, fit, importance = _weighted_points(likelihood, peaks, max(2 * draws, 2000), rng)
    else:
        points, importance = np.empty((1, 0)), np.ones(1)
        fit = likelihood.regress(points)
    # Evenly spaced picks repeat the fewest points.
    picks = np.searchsorted(importance.cumsum(), (np.arange(draws) + rng.random()) / draws)
    picks = rng.permutation(np.minimum(picks, len(points) - 1))

    regressors = fit.coefficients.shape[1]
    volatility = np.sqrt(fit.squares[picks] / rng.chisquare(likelihood.periods - regressors, draws))
    root = np.linalg.cholesky(np.linalg.inv(fit.moments[picks]))
    errors = (root @ rng.standard_normal((draws, regressors, 1)))[..., 0]
    coefficients = fit.coefficients[picks] + volatility[:, None] * errors
    effective = 1 / float(importance @ importance) if likelihood.size else float(draws)
    return Draws(points[picks], coefficients, volatility, effective)


def _weighted_points(
    likelihood: Likelihood, peaks: Sequence[Peak], number: int, rng: np.random.Generator
) -> tuple[Array, Regression, Array]:
    floor = peaks[0].log_likelihood - _NEGLIGIBLE
    mixture = _Mixture([peak for peak in peaks if peak.log_likelihood > floor])
    for size in (*[_TUNING_SIZE] * _TUNING_ROUNDS, number):
        points, densities = mixture.draw(size, rng)
        log_prior = _log_prior(likelihood, points)
        inside = np.isfinite(log_prior)
        points, densities = points[inside], densities[:, inside]
        fit = likelihood.regress(points)
        degrees = likelihood.periods - fit.coefficients.shape[1]
        volume = fit.log_determinant + np.linalg.slogdet(fit.moments)[1]
        log_ratio = log_prior[inside] - (volume + degrees * np.log(fit.squares)) / 2
        log_ratio -= np.log(densities.sum(axis=0))
        importance = np.exp(log_ratio - log_ratio.max())
        importance /= importance.sum()
        mixture.adapt(points, importance * densities / densities.sum(axis=0))
    return points, fit, importance


def _log_prior(likelihood: Likelihood, points: Array) -> Array:
    """Flat in a decay or carryover. Free weights are equally likely to point in any direction."""
    lowest, highest = likelihood.bounds
    allowed = ((points >= lowest) & (points <= highest)).all(axis=1)
    if likelihood.method != "free":
        return np.where(allowed, 0.0, -np.inf)
    weights, _ = likelihood.weights(points)
    if likelihood.ordered:
        allowed &= np.abs(roots(weights)).max(axis=1) <= 1
    # One power more than the sphere needs, so that the flat prior on alpha favours no scale.
    return np.where(
        allowed, -(likelihood.lags + 2) * np.log(np.linalg.norm(weights, axis=1)), -np.inf
    )
