import itertools
import math
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stratalloc import InputError, SolveError, allocation, calibration

QUARTERLY = calibration.published("var")
ANNUAL = calibration.published("var", "annual")
RATE = -math.log(0.92)


def solve(world, risk_aversion, eis=1.0, bounds=None):
    return allocation.solve(world, allocation.EpsteinZin(risk_aversion, eis, RATE, bounds))


def random_world(seed):
    rng = np.random.default_rng(seed)
    assets, predictors = rng.integers(1, 4), rng.integers(0, 3)
    size = 1 + assets + predictors
    scale = np.array([0.005] + [0.08] * assets + [0.3] * predictors)
    slope = rng.normal(0, 0.04, (size, size)) + np.diag([0.4] + [0] * assets + [0.7] * predictors)
    slope *= np.outer(scale, 1 / scale)
    covariance = np.corrcoef(rng.standard_normal((size, 4 * size))) * np.outer(scale, scale)
    mean, names = rng.normal(0.1, 0.1, size) * scale, [f"z{i}" for i in range(size)]
    return calibration.VarCalibration(
        names, mean - slope @ mean, slope, covariance, names[1 : 1 + assets], 4
    )


def normal_nodes(mean, covariance):
    """Gauss-Hermite with three points an axis: exact for the variance of a quadratic."""
    points, masses = np.polynomial.hermite_e.hermegauss(3)
    grid = np.array(list(itertools.product(range(3), repeat=len(mean))))
    values, vectors = np.linalg.eigh(covariance)
    nodes = mean + points[grid] @ (vectors * np.sqrt(values.clip(0))).T
    return nodes, (masses / masses.sum())[grid].prod(axis=1)


def next_period(world, state, weights):
    """Next states, their masses, log returns on the bill and assets, and the portfolio's (10)."""
    states, mass = normal_nodes(world.intercept + world.slope @ state, world.covariance)
    excess = states[:, [world.names.index(asset) for asset in world.assets]]
    risk = np.atleast_2d(np.cov(excess.T, aweights=mass, ddof=0))
    portfolio = states[:, 0] + excess @ weights + weights @ (np.diag(risk) - risk @ weights) / 2
    return states, mass, states[:, :1] + np.pad(excess, ((0, 0), (1, 0))), portfolio


def euler_residuals(rule, state):
    """Equation (12) for the bill, each asset and the portfolio, from the public rule alone."""
    world, gamma, psi = rule.calibration, rule.investor.risk_aversion, rule.investor.eis
    log_delta = -rule.investor.time_preference / world.periods_per_year
    states, mass, returns, portfolio = next_period(world, state, rule.weights(state))
    if psi == 1:  # theta is infinite, and (12) has this limit
        today = (rule.log_value(state) - math.log(-math.expm1(log_delta))) / math.exp(log_delta)
        today += math.log(-math.expm1(log_delta)) - log_delta
        discount = (1 - gamma) * (rule.log_value(states) - today) - gamma * portfolio
    else:
        typical, typical_mass = normal_nodes(world.mean(), world.stationary_covariance())
        rho = 1 - math.exp(typical_mass @ np.log(rule.consumption_wealth(typical)))
        k = math.log(rho) + (1 - rho) * math.log(1 - rho) / rho
        now, later = np.log(rule.consumption_wealth(state)), np.log(rule.consumption_wealth(states))
        growth = later - now + portfolio + (1 - 1 / rho) * now + k  # by (11)
        theta = (1 - gamma) / (1 - 1 / psi)
        discount = theta * (log_delta - growth / psi) - (1 - theta) * portfolio
    priced = discount[:, None] + np.column_stack([returns, portfolio])
    mean = mass @ priced
    return mean + mass @ (priced - mean) ** 2 / 2


@pytest.mark.parametrize("world", [QUARTERLY, ANNUAL], ids=["quarterly", "annual"])
@pytest.mark.parametrize(
    ("risk_aversion", "eis"),
    [(0.8, 1), (2, 1), (5, 1), (20, 1), (2000, 1), (5, 0.5), (20, 0.5), (5, 1.2), (0.5, 0.5)],
)
def test_the_euler_equation_holds(world, risk_aversion, eis):
    rule = solve(world, risk_aversion, eis)
    for state in world.simulate(0, 3, seed=1)[0]:
        assert np.abs(euler_residuals(rule, state)).max() < 1e-8


def test_the_euler_check_sees_a_wrong_weight():
    rule = solve(ANNUAL, 5, 0.5)
    right = rule.weights
    rule.weights = lambda state: right(state) + 1e-4
    assert np.abs(euler_residuals(rule, rule.mean_state)).max() > 1e-6


@settings(max_examples=30)
@given(st.integers(0, 10_000), st.floats(1.5, 30), st.sampled_from([0.7, 1, 1.1]))
def test_the_euler_equation_holds_in_any_world(seed, risk_aversion, eis):
    world = random_world(seed)
    state = world.simulate(0, seed=seed)[0, 0]
    assert np.abs(euler_residuals(solve(world, risk_aversion, eis), state)).max() < 1e-8


def test_annual_demands_are_those_of_table_3():
    rule = solve(ANNUAL, 5)
    np.testing.assert_allclose(rule.weights(rule.mean_state), [0.6670, 0.9099], atol=0.008)
    np.testing.assert_allclose(rule.hedging(rule.mean_state), [0.1701, 0.3995], atol=0.008)


@pytest.mark.parametrize("eis", [0.5, 1])
def test_log_utility_and_unpredictable_returns_are_myopic(eis):
    constant = QUARTERLY.replace(slope=np.zeros((6, 6)), intercept=QUARTERLY.mean())
    states, risk = QUARTERLY.simulate(0, 5)[0], QUARTERLY.covariance
    for world, gamma in ((QUARTERLY, 1), (constant, 7)):
        expected = (world.intercept + states @ world.slope.T)[:, 1:3]
        reward = expected + np.diag(risk)[1:3] / 2 + (1 - gamma) * risk[0, 1:3]
        rule = solve(world, gamma, eis)
        myopic = reward @ np.linalg.inv(gamma * risk[1:3, 1:3])
        np.testing.assert_allclose(rule.weights(states), myopic, atol=1e-10)
        np.testing.assert_allclose(rule.hedging(states), 0, atol=1e-10)


def test_value_is_continuous_at_unit_elasticity():
    unit = solve(QUARTERLY, 5)
    assert unit.consumption_wealth(unit.mean_state) == pytest.approx(1 - 0.92**0.25)
    for step in (1e-12, -1e-6, 2e-4):
        gap = solve(QUARTERLY, 5, 1 + step).log_value(unit.mean_state)
        assert abs(gap - unit.log_value(unit.mean_state)) < 1e-9 + 5 * abs(step)


def test_the_units_of_a_predictor_do_not_matter():
    units = np.array([1, 1, 1, 1e-6, 1e9, 100])
    rescaled = QUARTERLY.replace(
        intercept=QUARTERLY.intercept * units,
        slope=QUARTERLY.slope * np.outer(units, 1 / units),
        covariance=QUARTERLY.covariance * np.outer(units, units),
    )
    states = QUARTERLY.simulate(0, 4)[0]
    expected = solve(QUARTERLY, 5).weights(states)
    np.testing.assert_allclose(solve(rescaled, 5).weights(states * units), expected, atol=1e-7)


@pytest.mark.parametrize(
    ("world", "risk_aversion", "eis", "reason"),
    [
        (ANNUAL, 0.5, 1, "unbounded beyond a risk aversion of about 0.5"),
        (QUARTERLY, 2, 1.5, "saving more always raises utility"),
        (ANNUAL, 20, 0.4, "no positive consumption"),
    ],
)
def test_no_solution_says_why(world, risk_aversion, eis, reason):
    with pytest.raises(SolveError, match=reason):
        solve(world, risk_aversion, eis)


@settings(max_examples=30)
@given(st.integers(0, 10_000), st.sampled_from([(0, 1), (0.2, 0.2), (1 / 3, 1), (0, 0.4)]))
def test_bounded_weights_are_feasible_even_far_from_the_mean(seed, bounds):
    world = random_world(seed)
    weights = solve(world, 3, bounds=bounds).weights(100 * world.simulate(0, 10, seed=seed)[0])
    assert bounds[0] <= weights.min() <= weights.max() <= bounds[1]
    assert weights.sum(axis=1).max() <= 1 + 1e-10


def test_loose_bounds_change_nothing_and_impossible_ones_are_refused():
    states = ANNUAL.simulate(0, 20)[0]
    loose = solve(ANNUAL, 5, bounds=(-50, 50))
    np.testing.assert_array_equal(loose.weights(states), solve(ANNUAL, 5).weights(states))
    with pytest.raises(SolveError, match="2 assets at 60%"):
        solve(ANNUAL, 5, bounds=(0.6, 1))


def test_variances_and_mean_values_agree_with_simulation():
    rule, states = solve(ANNUAL, 5), ANNUAL.simulate(0, 200_000)[0]
    parts, variance = rule.variance_decomposition(), rule.weights(states).var(axis=0)
    np.testing.assert_allclose(parts["volatility"] ** 2, variance, rtol=0.01)
    np.testing.assert_allclose(parts["hedging"], rule.hedging(states).var(0) / variance, rtol=0.02)
    np.testing.assert_allclose(rule.variance_by_state().sum(axis=1).groupby("asset").sum(), 1)
    full = rule.menu_values().loc["stock, bond"]
    assert full["mean_value"] == pytest.approx(np.exp(rule.log_value(states)).mean(), rel=0.003)
    assert full["mean_log_value"] == pytest.approx(rule.log_value(states).mean(), abs=0.003)


def test_a_smaller_menu_is_worth_less_and_the_most_cautious_hold_the_consol():
    relative = solve(ANNUAL, 5).with_real_consol().menu_values()["relative_value"]
    assert relative["stock"] < relative["stock, bond"] < relative["stock, bond, real_consol"] == 1
    cautious = solve(ANNUAL, 2000).with_real_consol()
    np.testing.assert_allclose(cautious.weights(cautious.mean_state), [0, 0, 1], atol=0.01)


def test_states_are_checked_and_read_by_name():
    rule, states = pickle.loads(pickle.dumps(solve(ANNUAL, 5))), ANNUAL.simulate(0, 3)[0]
    shuffled = pd.DataFrame(states, columns=ANNUAL.names).iloc[:, ::-1]
    np.testing.assert_allclose(rule.weights(shuffled), rule.weights(states))
    np.testing.assert_allclose(rule.weights(shuffled.iloc[1]), rule.weights(states)[1])
    assert rule.consumption_wealth(states).shape == (3,)
    with pytest.raises(InputError, match="6 values"):
        rule.weights([0.0, 0.0])
