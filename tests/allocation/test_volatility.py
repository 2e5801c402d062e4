import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from stratalloc import allocation, calibration
from stratalloc._errors import InputError, SolveError
from stratalloc.allocation import EpsteinZin

MONTHLY, ANNUAL = (calibration.published("volatility", name) for name in ("monthly", "annual"))
US = calibration.VolatilityCalibration(0.082, 1.39, 73.9, 8.66, 0.69, 0.015)


def bellman(world, investor, y, g, slope, bend, weight):
    """The Bellman equation for the value (wealth exp(g))^(1 - gamma) / (1 - gamma)."""
    gamma, psi, beta = investor.risk_aversion, investor.eis, investor.time_preference
    sigma, consumption = world.precision_volatility, beta**psi * np.exp((1 - psi) * g)
    if psi == 1:
        utility = beta * (np.log(consumption) - g)
    else:
        utility = beta * ((consumption / np.exp(g)) ** (1 - 1 / psi) - 1) / (1 - 1 / psi)
    premium = world.excess_return + world.variance_premium / y
    wealth = world.risk_free + weight * premium - consumption - gamma * weight**2 / (2 * y)
    precision = world.mean_reversion * (world.mean_precision - y) * slope
    precision += sigma**2 * y * (bend + (1 - gamma) * slope**2) / 2
    return utility + wealth + precision + (1 - gamma) * world.correlation * sigma * weight * slope


def finite_differences(world, investor):
    """Precision, and the optimal weight and consumption there, by Newton's method on a grid."""
    gamma, psi, beta = investor.risk_aversion, investor.eis, investor.time_preference
    y = np.linspace(1e-6, world.precision_quantile(1 - 1e-7), 400)
    first = np.gradient(np.eye(len(y)), y, axis=0, edge_order=2)
    second = np.pad(np.diff(np.eye(len(y)), 2, axis=0), ((1, 1), (0, 0))) / (y[1] - y[0]) ** 2
    sigma, g = world.precision_volatility, np.full(len(y), np.log(beta))
    leverage = (1 - gamma) * world.correlation * sigma
    for _ in range(12):
        slope, consumption = first @ g, beta**psi * np.exp((1 - psi) * g)
        weight = y * (world.excess_return + leverage * slope) / gamma
        weight = np.clip(weight, *(investor.weight_bounds or (-np.inf, np.inf)))
        drift = world.mean_reversion * (world.mean_precision - y) + leverage * weight
        drift += (1 - gamma) * sigma**2 * y * slope
        jacobian = np.c_[drift] * first + np.c_[sigma**2 * y / 2] * second - np.diag(consumption)
        g -= np.linalg.solve(jacobian, bellman(world, investor, y, g, slope, second @ g, weight))
    return y, weight, consumption


@st.composite
def worlds(draw):
    kappa, theta = draw(st.floats(0.05, 10)), draw(st.floats(10, 150))
    sigma = np.sqrt(2 * kappa * theta / draw(st.floats(1.1, 100)))
    mean, rho = draw(st.floats(-0.1, 0.12)), draw(st.floats(-1, 1))
    return calibration.VolatilityCalibration(mean, kappa, theta, sigma, rho, 0.015)


@settings(max_examples=60)
@given(worlds(), st.floats(1, 40), st.floats(0.02, 0.2))
def test_unit_elasticity_solves_the_bellman_equation_to_rounding(world, gamma, beta):
    investor = EpsteinZin(gamma, time_preference=beta)
    rule, y = allocation.solve(world, investor), world.precision_quantile([0.01, 0.5, 0.99])
    g, weight = np.log(rule.value(y)), rule.weights(y)
    slope = (g[2] - g[0]) / (y[2] - y[0])
    assert np.abs(bellman(world, investor, y, g, slope, 0, weight)).max() < 1e-12
    assert np.abs(rule.bellman_residual(y)).max() < 1e-12
    for other in (weight - 0.01, weight + 0.01):
        assert (bellman(world, investor, y, g, slope, 0, other) < 0).all()


def test_reported_residual_is_that_of_the_bellman_equation():
    world, investor = US.replace(variance_premium=1.0), EpsteinZin(3, 0.4, weight_bounds=(0, 2))
    rule, y = allocation.solve(world, investor), np.array([20.0, 70.0, 200.0])
    low, g, high = (np.log(rule.value(y + step)) for step in (-0.01, 0, 0.01))
    derivatives = (high - low) / 0.02, (high - 2 * g + low) / 1e-4
    expected = bellman(world, investor, y, g, *derivatives, rule.weights(y))
    assert rule.bellman_residual(y) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(("gamma", "psi"), [(4, 1), (4, 0.5), (10, 1.5), (2, 0.1)])
def test_log_linear_rule_is_close_to_the_numerical_solution(gamma, psi):
    investor = EpsteinZin(gamma, psi)
    y, weight, consumption = finite_differences(US, investor)
    rule, usual = allocation.solve(US, investor), (y > 15) & (y < 160)
    assert rule.weights(y[usual]) == pytest.approx(weight[usual], rel=1e-3)
    assert rule.consumption_wealth(y[usual]) == pytest.approx(consumption[usual], rel=5e-3)


@pytest.mark.parametrize("world", [US, ANNUAL.replace(precision_volatility=0.7)])
@pytest.mark.parametrize(("gamma", "psi", "most"), [(4, 1, 1), (10, 1, 0.3), (4, 0.5, 0.6)])
def test_bounded_weights_are_the_constrained_optimum(world, gamma, psi, most):
    investor = EpsteinZin(gamma, psi, weight_bounds=(0, most))
    y, weight, consumption = finite_differences(world, investor)
    rule = allocation.solve(world, investor)
    usual = (y > world.precision_quantile(0.01)) & (y < world.precision_quantile(0.99))
    assert rule.weights(y[usual]) == pytest.approx(weight[usual], abs=1e-3)
    assert rule.consumption_wealth(y[usual]) == pytest.approx(consumption[usual], rel=1e-3)
    assert rule.weights(y).max() == rule.myopic(y).max() == most
    assert not rule.warnings


def test_constant_volatility_gives_merton():
    rule = allocation.solve(US.replace(precision_volatility=0), EpsteinZin(5, 0.2))
    merton = 0.2 * 0.06 + 0.8 * (0.015 + 0.082**2 * 73.9 / 10)
    assert rule.weights(73.9) == pytest.approx(0.082 * 73.9 / 5)
    assert rule.consumption_wealth(73.9) == pytest.approx(merton)


@pytest.mark.parametrize("near", [(1 + 1e-7, 1), (1 - 1e-7, 1), (1, 1 + 1e-7), (1, 1 - 1e-7)])
def test_rule_is_continuous_through_log_utility(near):
    rule, log = (allocation.solve(ANNUAL, EpsteinZin(*pair)) for pair in (near, (1, 1)))
    for method in ("weights", "consumption_wealth", "value"):
        assert getattr(rule, method)(30) == pytest.approx(getattr(log, method)(30), rel=1e-5)


def test_low_risk_aversion_takes_the_root_that_tends_to_the_myopic_rule():
    assert allocation.solve(MONTHLY, EpsteinZin(0.8)).weights(27.7088) == pytest.approx(2.79, 2e-3)


@pytest.mark.parametrize("bounds", [None, (0, 1), (0.5, 0.9), (0.6, 0.6)])
@pytest.mark.parametrize("premium", [0, -0.7, 1.5])
def test_long_run_return_is_the_stationary_mean(bounds, premium):
    world = US.replace(variance_premium=premium)
    rule = allocation.solve(world, EpsteinZin(4, weight_bounds=bounds))
    y = np.linspace(1e-3, 1500, 100_000)
    density = stats.gamma.pdf(y, world.shape, scale=73.9 / world.shape)
    mean = np.trapezoid(density * rule.weights(y) * (0.082 + premium / y), y)
    assert rule.long_run_return() == pytest.approx(0.015 + mean, abs=1e-6)


def test_variance_premium_survives_a_negative_point_of_expansion():
    rule = allocation.solve(ANNUAL.replace(variance_premium=0.25), EpsteinZin(4, 0.5))
    assert rule.weights(25) > allocation.solve(ANNUAL, EpsteinZin(4, 0.5)).weights(25)
    assert any("1 / mean variance" in warning for warning in rule.warnings)


@pytest.mark.parametrize(
    ("investor", "cause"),
    [(EpsteinZin(0.2), "risk_aversion 0.2"), (EpsteinZin(1, 3), "eis 3")],
)
def test_no_finite_value_function_names_its_cause(investor, cause):
    with pytest.raises(SolveError, match=f"no finite value function.*{cause}"):
        allocation.solve(US, investor)


def test_states_keep_their_shape_and_are_checked():
    rule = pickle.loads(pickle.dumps(allocation.solve(US, EpsteinZin(4))))
    assert isinstance(rule.weights(50), float)
    assert rule.hedging([30, 50]).shape == rule.weights([[30], [50]]).shape == (2,)
    with pytest.raises(InputError, match="precision must be above 0"):
        rule.weights(-1)
