"""Returns up to an investor's horizon: their moments, and simulated paths."""

from collections.abc import Sequence

import numpy as np

from stratalloc._checks import Array
from stratalloc.allocation._recommendation import Forecast, Moments, linear_forecast
from stratalloc.allocation._rule import Scenarios
from stratalloc.calibration.qar import RATE, RETURN, QarCalibration
from stratalloc.calibration.var import stationary_covariance

_REACH = 4  # standard deviations


def forecast(worlds: Sequence[QarCalibration], periods: int) -> Forecast:
    """From each world's linear part, with its shocks at their long-run covariance.

    Curvature is left out, because with it the far future has no mean.
    """
    intercept, premium, centre, impact, volatility = (
        np.array([getattr(world, field) for world in worlds])
        for field in ("intercept", "premium", "centre", "impact", "volatility")
    )
    mean = np.array([world._mean_state() for world in worlds])
    slope = np.array([world._persistence() for world in worlds])
    spread = stationary_covariance(slope, impact @ impact.mT)
    usual = impact + np.einsum("di,dies->des", mean - centre, volatility)
    # The variables are the state, the real rate just earned, and the excess return.
    whole, news = np.zeros((2, len(worlds), 5, 5))
    whole[:, :3, :3], whole[:, 3, RATE], whole[:, 4, :3] = slope, 1, premium
    loading = np.concatenate([impact, 0 * usual[:, :1], usual[:, RETURN:]], axis=1)
    news += loading @ loading.mT
    changing = volatility[:, :, RETURN]
    news[:, 4, 4] += np.einsum("dis,dij,djs->d", changing, spread, changing)
    constant = np.zeros((len(worlds), 5))
    constant[:, :3] = mean - (slope @ mean[..., None])[..., 0]
    constant[:, 4] = intercept[:, RETURN] - (premium * centre).sum(axis=1) - news[:, 4, 4] / 2
    linear = linear_forecast(constant, whole, news, np.eye(5)[3:], periods)

    def from_state(states: Array) -> Moments:
        return linear(np.concatenate([states, 0 * states[..., :2]], axis=-1))

    return from_state


def scenarios(
    world: QarCalibration, periods: int, paths: int, rng: np.random.Generator, start: Array
) -> Scenarios:
    """The state is kept near its mean, as in the solver, because curvature can make it explode."""
    mean, covariance = world.state_moments()
    reach = np.maximum(_REACH * np.sqrt(covariance.diagonal()), np.abs(start - mean))
    low, high = mean - reach, mean + reach
    states, variables = np.empty((2, periods + 1, paths, 3))
    states[0] = variables[0] = start
    for t, shocks in enumerate(rng.standard_normal((periods, paths, 1, 3))):
        change, following = world._step(states[t], shocks)
        states[t + 1] = following[:, 0].clip(low, high)
        known = states[t] if world.state == "observed" else variables[t]
        variables[t + 1] = known @ world.slope.T + change[:, 0]
    rates = (states if world.state == "observed" else variables)[:-1, :, RATE]
    return Scenarios(states[:-1], rates, np.maximum(variables[1:, :, RETURN:], -1))
