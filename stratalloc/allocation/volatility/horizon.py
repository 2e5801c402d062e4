"""Returns up to an investor's horizon: their moments, and simulated paths."""

from collections.abc import Sequence

import numpy as np
from scipy.special import hyp1f1

from stratalloc._checks import Array
from stratalloc.allocation._recommendation import Forecast, Moments
from stratalloc.allocation._rule import Scenarios
from stratalloc.calibration.volatility import VolatilityCalibration

MONTHS = 12  # a simulated investor rebalances monthly
_STEPS_PER_YEAR = 48
_STEADY_SHAPE = 1e4  # beyond this, doubt about precision adds nothing to mean variance
# Gauss-Legendre in the square root of time, because today's volatility soon fades.
_ROOTS, _MASSES = np.polynomial.legendre.leggauss(16)
_TIMES, _SPANS = (_ROOTS + 1) ** 2 / 4, _MASSES * (_ROOTS + 1) / 2


def forecast(worlds: Sequence[VolatilityCalibration], years: float) -> Forecast:
    """With the variance that is expected to accrue. Doubt about how much will is left out."""
    premium, kappa, theta, shape, _, alpha = np.array([world._law() for world in worlds]).T
    shape, bill = np.minimum(shape, _STEADY_SHAPE), np.array([w.risk_free for w in worlds])
    kept = np.exp(-kappa * years * _TIMES[:, None])
    rate = shape / theta / (1 - kept)

    def from_precision(precision: Array) -> Moments:
        # The mean of the inverse of a noncentral chi-square.
        variances = rate / (shape - 1) * hyp1f1(1, shape, -rate * kept * precision)
        accrued = years * _SPANS @ variances
        mean = np.column_stack([bill * years, premium * years + (alpha - 0.5) * accrued])
        variance = accrued[:, None, None]
        return Moments(mean, variance * np.diag([0, 1]), variance)

    return from_precision


def scenarios(
    world: VolatilityCalibration, periods: int, paths: int, rng: np.random.Generator, start: Array
) -> Scenarios:
    from stratalloc.calibration.volatility.paths import draw_paths  # which loads numba

    first = np.full(paths, float(start))
    precision, returns = draw_paths(rng, first, periods, 1 / MONTHS, world._law(), _STEPS_PER_YEAR)
    bill = np.full(returns.shape, world.risk_free / MONTHS)
    return Scenarios(precision[:-1], bill, np.expm1(returns)[..., None])
