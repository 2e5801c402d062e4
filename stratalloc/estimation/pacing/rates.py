"""The posterior of one flow's rates: curves by age, regime and season, and drifting levels.

The log rate is the sum of these, and each has a normal prior, so they are fitted together. The
likelihood is quasi-Poisson in money, which makes fitted flows add up to actual ones and lets large
funds count for more. statsmodels' GLM takes no correlated prior and no sparse design, and the track
record refits dozens of times, so the Newton steps are written out here.
"""

from typing import NamedTuple

import numpy as np

from stratalloc._checks import Array
from stratalloc.calibration.pacing.parameters import PacingCalibration
from stratalloc.estimation.pacing.design import Design

_RECESSION_SD, _SEASON_SD = 0.3, 0.15
# How far a ledger's log curves may lie from the prior's, both as a whole and at single ages.
_POOL_SD, _STRATEGY_SD = 0.2, 0.15
_NEIGHBOURING_AGES = 0.7  # the correlation between the departures at two ages in a row
_NOISE_SD = 0.6  # of the log of each volatility and of the half-life: investors differ twofold
_NOISE_POINTS = (16, 16, 32)  # in each round of the search for the amounts of noise
_NEWTON_STEPS = 50
_LEAST_NOISE = 0.005


class Noise(NamedTuple):
    level_persistence: float
    shared_volatility: float
    strategy_volatility: float  # of a strategy that is a small part of the programme
    quarter_volatility: float

    @classmethod
    def of(cls, world: PacingCalibration, flow: int) -> "Noise":
        persistence, *volatilities = (getattr(world, name)[..., flow].max() for name in cls._fields)
        return cls(persistence, *np.maximum(volatilities, _LEAST_NOISE))

    def moved(self, steps: Array) -> "Noise":
        """So many prior standard deviations away."""
        longer, *larger = np.exp(_NOISE_SD * steps)
        volatilities = np.minimum(np.multiply(self[1:], larger), 1.0)
        return Noise(min(self.level_persistence ** (1 / longer), 0.995), *volatilities)


class RatePrior:
    """The normal prior on a design's coefficients.

    `shares` are the strategies' parts of the programme. One that is most of it cannot drift far
    from the shared level. `strength` multiplies the precision of the curves.
    """

    def __init__(self, design: Design, usual: Noise, shares: Array, strength: float) -> None:
        from scipy.linalg import block_diag

        self.usual = usual
        self.own_drift = np.sqrt(np.clip(1 - shares, 0.01, 1))
        self._quarters = design.quarters
        over_ages = 1 + _autoregression(_NEIGHBOURING_AGES, design.knots)
        over_strategies = _POOL_SD**2 + _STRATEGY_SD**2 * np.eye(design.strategies)
        curves = strength * np.linalg.inv(np.kron(over_strategies, over_ages))
        # Seasons only move flows within the year, so their sum is held near zero.
        seasons = (np.eye(4) + 100) / _SEASON_SD**2
        self._fixed = block_diag(curves, _RECESSION_SD**-2, seasons)

    def precision(self, noise: Noise) -> tuple[Array, float]:
        """The matrix, and the part of its log determinant that depends on the noise."""
        quarters, first = self._quarters, len(self._fixed)
        drifting = np.linalg.inv(_autoregression(noise.level_persistence, quarters))
        own = noise.strategy_volatility * self.own_drift
        volatilities = np.array([noise.shared_volatility, noise.quarter_volatility, *own])
        matrix = np.zeros((first + quarters * len(volatilities),) * 2)
        matrix[:first, :first] = self._fixed
        for n, volatility in enumerate(volatilities):
            block = slice(first + n * quarters, first + (n + 1) * quarters)
            matrix[block, block] = (np.eye(quarters) if n == 1 else drifting) / volatility**2
        log_determinant = (1 - quarters) * np.log1p(-(noise.level_persistence**2)) * (1 + len(own))
        return matrix, log_determinant - 2 * quarters * np.log(volatilities).sum()


class Rates(NamedTuple):
    """Fields of the calibration for one flow. The first row is the point, the rest are draws."""

    fields: dict[str, Array]
    converged: bool


class _Conditional(NamedTuple):
    """The normal posterior of the coefficients, given one amount of noise."""

    noise: Noise
    mean: Array
    root: Array  # of its precision
    log_evidence: float


def fit_rates(
    design: Design, prior: RatePrior, lumpiness: float, draws: int, rng: np.random.Generator
) -> Rates:
    from scipy.linalg import solve_triangular

    precision, _ = prior.precision(prior.usual)
    lumpiness, mode = max(lumpiness, _LEAST_NOISE), np.zeros(len(design.centre))
    mode, _ = find_mode(design, design.weights(design.expected(mode), lumpiness), precision, mode)
    lumpiness = design.lumpiness(design.expected(mode), lumpiness)
    weights = design.weights(design.expected(mode), lumpiness)
    mode, converged = find_mode(design, weights, precision, mode)

    score, information = _derivatives(design, weights, mode)
    parts, chances = _weigh_noise(prior, score + information @ mode, information)
    means, noises = np.array([p.mean for p in parts]), np.array([p.noise for p in parts])
    picks = rng.choice(len(parts), draws, p=chances)
    sample = means[picks]
    for pick in np.unique(picks):
        normal = rng.standard_normal((len(mode), np.sum(picks == pick)))
        sample[picks == pick] += solve_triangular(parts[pick].root, normal, "T", lower=True).T

    fields = _fields(design, design.centre + np.vstack([chances @ means, sample]))
    fields |= zip(Noise._fields, np.vstack([chances @ noises, noises[picks]]).T, strict=True)
    fields["strategy_volatility"] = np.outer(fields["strategy_volatility"], prior.own_drift)
    fields["lumpiness"] = np.full(draws + 1, lumpiness)
    return Rates(fields, converged)


def _fields(design: Design, coefficients: Array) -> dict[str, Array]:
    today = coefficients[:, design.seasons.stop + design.quarters - 1 :: design.quarters]
    all_year = coefficients[:, design.seasons].mean(axis=1, keepdims=True)
    rate = np.exp(coefficients[:, design.curves] + all_year).clip(1e-5, 1)
    return {
        "rate": rate.reshape(-1, design.strategies, design.knots),
        "recession_effect": np.exp(coefficients[:, design.recession]),
        "season": coefficients[:, design.seasons] - all_year,
        "level": today[:, :1] + today[:, 2:],
    }


def _weigh_noise(
    prior: RatePrior, pull: Array, information: Array
) -> tuple[list[_Conditional], Array]:
    """Amounts of noise with their posterior chances, by adaptive importance sampling.

    Near its mode the likelihood is normal, which gives each one's evidence in closed form. The
    points are quasi-random, so the point estimate does not depend on a seed.
    """
    from scipy.linalg import cho_solve, cholesky
    from scipy.special import ndtri, softmax
    from scipy.stats import qmc

    size = len(Noise._fields)
    centre, spread = np.zeros(size), np.ones(size)
    for number in _NOISE_POINTS:
        normal = ndtri(qmc.Sobol(size, scramble=False).random(number) + 0.5 / number)
        points, parts = centre + spread * normal, []
        for noise in map(prior.usual.moved, points):
            precision, log_determinant = prior.precision(noise)
            precision += information
            root = cholesky(precision.T, lower=True, overwrite_a=True, check_finite=False)
            mean = cho_solve((root, True), pull, check_finite=False)
            evidence = (pull @ mean + log_determinant) / 2 - np.log(np.diag(root)).sum()
            parts.append(_Conditional(noise, mean, root, evidence))
        prior_over_proposal = (normal**2 - points**2).sum(axis=1) / 2
        chances = softmax([part.log_evidence for part in parts] + prior_over_proposal)
        centre = chances @ points
        # Narrow only halfway, since a few points may carry all the weight.
        spread = np.sqrt((spread**2 + chances @ (points - centre) ** 2) / 2)
    return parts, chances


def _autoregression(persistence: float, size: int) -> Array:
    """The correlations of a first-order autoregression."""
    steps = np.arange(size)
    return persistence ** np.abs(steps[:, None] - steps)


def _derivatives(design: Design, weights: Array, departure: Array) -> tuple[Array, Array]:
    expected, regressors = design.expected(departure), design.regressors
    information = regressors.T @ regressors.multiply((weights * expected)[:, None])
    return regressors.T @ (weights * (design.flow - expected)), information.toarray()


def find_mode(design: Design, weights: Array, precision: Array, start: Array) -> tuple[Array, bool]:
    """The most probable departure of the coefficients from the prior's, and if it was found."""
    from scipy.linalg import cho_factor, cho_solve

    mode = start.copy()
    for _ in range(_NEWTON_STEPS):
        score, information = _derivatives(design, weights, mode)
        step = cho_solve(cho_factor(information + precision), score - precision @ mode)
        largest = np.abs(step).max()
        mode += step / max(largest, 1)  # a long step in a log rate would overshoot
        if largest < 1e-3:
            return mode, True
    return mode, False
