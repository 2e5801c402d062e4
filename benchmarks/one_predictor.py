"""A long-only investor in a world with one predictor, solved by brute force.

It shares nothing with the package's solver: the predictor is on a grid, portfolio returns are exact
and not log-linear, and every weight from 0 to 100% is tried in steps of half a point.
"""

from collections.abc import Callable

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from stratalloc import allocation, calibration

STEP = 0.1
GRID = np.arange(-8, 8.01, STEP)  # the predictor, in long-run standard deviations
STATES = np.column_stack([0 * GRID, 0 * GRID, GRID])


def world(
    persistence: float, r_squared: float, correlation: float, year: int
) -> calibration.VarCalibration:
    """A synthetic stock with a premium of 5% and a volatility of 16%, and a constant bill."""
    risk, news = 0.16 / year**0.5, (1 - persistence**2) ** 0.5
    covariance = np.zeros((3, 3))
    covariance[1:, 1:] = np.outer([risk, news], [risk, news]) * [[1, correlation], [correlation, 1]]
    slope = [[0, 0, 0], [0, 0, risk * (r_squared / (1 - r_squared)) ** 0.5], [0, 0, persistence]]
    intercept = [0.0, 0.05 / year - risk**2 / 2, 0.0]
    return calibration.VarCalibration(
        ["bill", "stock", "predictor"], intercept, slope, covariance, ["stock"], year
    )


def certainty_equivalent(
    market: calibration.VarCalibration,
    investor: allocation.EpsteinZin,
    policy: Callable[[np.ndarray], np.ndarray] | None = None,
) -> float:
    """The sure yearly return worth as much as following `policy`, or the best policy, for ever.

    It is averaged over the long-run distribution of the starting state.
    """
    year, power = market.periods_per_year, 1 - investor.risk_aversion
    discount = np.exp(-investor.time_preference / year)
    (first, first_mass), (second, second_mass) = hermegauss(9), hermegauss(5)
    mass = np.outer(first_mass, second_mass) / (2 * np.pi)
    root = np.linalg.cholesky(market.covariance[1:, 1:])
    expected = market.intercept + STATES @ market.slope.T
    excess = np.expm1(expected[:, 1, None] + root[0, 0] * first)
    later = expected[:, 2, None, None] + root[1, 0] * first[:, None] + root[1, 1] * second
    below, share = np.divmod((later.clip(GRID[0], GRID[-1] - 1e-9) - GRID[0]) / STEP, 1)
    below, here = below.astype(int), np.arange(len(GRID))
    choices = np.linspace(0, 1, 201)[:, None, None] if policy is None else policy(STATES)[None]
    utility = (1 + choices * excess) ** power

    value = np.zeros(len(GRID))
    for _ in range(100):
        change = value[below] * (1 - share) + value[below + 1] * share - value[:, None, None]
        odds = mass * np.exp(power * change)
        sure = np.log((utility * odds.sum(axis=2)).sum(axis=2)) / power
        residual = discount * (value + sure.max(axis=0)) - value
        if np.abs(residual).max() < 1e-10:
            mean = np.average(value, weights=np.exp(-(GRID**2) / 2))
            return float(year * mean * (1 - discount) / discount)
        odds *= utility[sure.argmax(axis=0), here][..., None]
        odds /= odds.sum(axis=(1, 2), keepdims=True)
        moves = np.zeros((len(GRID), len(GRID)))
        np.add.at(moves, (here[:, None, None], below), odds * (1 - share))
        np.add.at(moves, (here[:, None, None], below + 1), odds * share)
        value += np.linalg.solve(np.eye(len(GRID)) - discount * moves, residual)
    raise RuntimeError("policy iteration did not converge")
