"""The constant mix that is best across the posterior, and the trades worth making towards it.

Held for the investor's horizon, a mix w earns the log wealth bill + w'X + w'(diag V - V w) / 2,
where X sums the log excess returns and V their one-period covariances. The mix maximises the mean
of that plus (1 - risk aversion) / 2 times its variance. Both are taken over shocks and posterior
draws together, so doubt about the parameters counts as risk.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from stratalloc._checks import Array
from stratalloc.allocation._epstein_zin import EpsteinZin
from stratalloc.allocation._mandate import Mandate

PAYBACK_YEARS = 1  # a trade is worth making if it is expected to earn its cost back so soon


class Moments(NamedTuple):
    """Of log returns summed over the horizon, with a draw to each row.

    `mean` and `covariance` are of the bill and then X; `variance` is V.
    """

    mean: Array
    covariance: Array
    variance: Array


Forecast = Callable[[Array], Moments]  # takes today's state, or one for each draw


class Objective(NamedTuple):
    """The certainty equivalent a year is a constant less (w - peak)' risk (w - peak) / 2."""

    peak: Array
    risk: Array

    @classmethod
    def of(cls, moments: Moments, investor: EpsteinZin) -> "Objective":
        gamma, mean = investor.risk_aversion, moments.mean.mean(axis=0)
        doubt = moments.mean - mean
        spread = moments.covariance.mean(axis=0) + doubt.T @ doubt / len(doubt)
        variance = moments.variance.mean(axis=0)
        reward = mean[1:] + np.diag(variance) / 2 + (1 - gamma) * spread[0, 1:]
        risk = variance + (gamma - 1) * spread[1:, 1:]
        if gamma < 1 and np.linalg.eigvalsh(risk)[0] <= 0:
            risk = gamma * variance  # a taste for long-run risk would leave no best mix
        return cls(np.linalg.solve(risk, reward), risk / investor.horizon_years)

    def best(self, mandate: Mandate) -> Array:
        return mandate.nearest(self.peak, self.risk)

    def after_trading(self, mandate: Mandate, held: Array, cost: float) -> Array:
        """What is held once every trade that the mandate demands, or that pays, has been made."""
        return mandate.traded(self.peak, self.risk, held, cost / PAYBACK_YEARS)

    def gain(self, old: Array, new: Array) -> float:
        """What the `new` weights add to the certainty equivalent a year."""
        before, after = old - self.peak, new - self.peak
        return float(before @ self.risk @ before - after @ self.risk @ after) / 2


def linear_forecast(
    intercept: Array, slope: Array, covariance: Array, summed: Array, periods: int
) -> Forecast:
    """For a stack of VARs, where `summed` turns the variables into the bill and excess returns."""
    draws, size = intercept.shape
    # The system grows by a constant and the running sums, and is raised to a power by squaring.
    loading = np.vstack([np.eye(size), np.zeros(size), summed])
    step = np.tile(np.eye(len(loading)), (draws, 1, 1))
    step[:, :size, :size] = 0
    step[:, :, :size] += loading @ slope
    step[:, :, size] += intercept @ loading.T
    news = loading @ covariance @ loading.T
    power, spread = step, news
    for digit in f"{periods:b}"[1:]:
        power, spread = power @ power, spread + power @ spread @ power.mT
        if digit == "1":
            power, spread = step @ power, news + step @ spread @ step.mT
    sums = slice(size + 1, None)
    variance = periods * news[:, size + 2 :, size + 2 :]

    def forecast(states: Array) -> Moments:
        mean = (power[:, sums, :size] @ states[..., None])[..., 0] + power[:, sums, size]
        return Moments(mean, spread[:, sums, sums], variance)

    return forecast
