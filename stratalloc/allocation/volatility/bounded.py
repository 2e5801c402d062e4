"""The Bellman equation of an investor with bounds, by finite differences in log precision.

If the iteration fails, the rule cuts the unbounded weights off at the bounds, with a warning.
"""

from typing import Any

import numpy as np
from scipy.special import exprel

from stratalloc._checks import Array
from stratalloc.allocation._epstein_zin import EpsteinZin, Range
from stratalloc.calibration.volatility import VolatilityCalibration

_POINTS = 400
_TAIL = 1e-10  # stationary probability beyond each end of the grid, where precision is reflected
_ITERATIONS = 40


def solve_bounded(world: VolatilityCalibration, investor: EpsteinZin, bounds: Range) -> Any:
    """Log value over time preference, as a spline in log precision; or None if none is found.

    Policy iteration: each step takes the best bounded weight, and is Newton's in all else.
    """
    from scipy.interpolate import CubicSpline
    from scipy.linalg import solve_banded

    gamma, beta, rest = investor.risk_aversion, investor.time_preference, 1 - investor.eis
    low, high = np.log(world.precision_quantile([_TAIL, 1 - _TAIL]))
    places, step = np.linspace(low - 0.1, high + 0.1, _POINTS, retstep=True)
    y, sigma = np.exp(places), world.precision_volatility
    variance, leverage = sigma**2 / y, (1 - gamma) * world.correlation * sigma
    pull = world.mean_reversion * (world.mean_precision / y - 1) - variance / 2
    premium, u = world.excess_return + world.variance_premium / y, np.zeros(_POINTS)

    with np.errstate(all="ignore"):
        for _ in range(_ITERATIONS):
            padded = np.pad(u, 1, "reflect")
            slope = (padded[2:] - padded[:-2]) / (2 * step)
            weight = np.clip((premium * y + leverage * slope) / gamma, *bounds)
            drift = pull + leverage * weight / y + (1 - gamma) * variance * slope
            reward = world.risk_free + weight * (premium - gamma * weight / y / 2)
            reward -= beta * (1 + u * exprel(rest * u)) + (1 - gamma) * variance * slope**2 / 2
            up, down = _rates(drift / step, variance / 2 / step**2)
            residual = reward + up * (padded[2:] - u) + down * (padded[:-2] - u)
            bands = np.array(
                [np.roll(-up, 1), up + down + beta * np.exp(rest * u), np.roll(-down, -1)]
            )
            bands[0, 1], bands[2, -2] = -(up + down)[[0, -1]]
            if not np.isfinite([residual, *bands]).all():
                return None
            change = solve_banded((1, 1), bands, residual)
            u = u + change
            if np.abs(change).max() < 1e-8:
                return CubicSpline(places, u, bc_type="clamped")
    return None


def _rates(drift: Array, diffusion: Array) -> tuple[Array, Array]:
    """Of moving one point up and one down: central differences, or upwind ones where they must."""
    spread = np.maximum(diffusion, np.abs(drift) / 2)
    return spread + drift / 2, spread - drift / 2
