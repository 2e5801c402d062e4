import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, optimize, stats

from stratalloc import allocation, calibration
from stratalloc._errors import InputError, SolveError
from stratalloc.allocation import EpsteinZin, solve
from stratalloc.estimation import Estimate

PAPER = calibration.published("qar")
MEAN, COVARIANCE = PAPER.state_moments()
STATES = np.random.default_rng(0).multivariate_normal(MEAN, COVARIANCE, 300)
INVESTOR = EpsteinZin(4.27, time_preference=0.0204)
ZERO = np.zeros((3, 3, 3))
CONSTANT = PAPER.replace(
    premium=[0, 0, 0], quadratic=ZERO, volatility=ZERO, impact=np.diag([0.1, 0, 0.04]),
    slope=np.diag([0.9, 0, 0]),
)  # fmt: skip
SOLVERS = ("projection", "ratio", "perturbation")


@pytest.fixture(scope="module")
def best():
    return solve(PAPER, INVESTOR)


# The next two tests pin figures from a prototype that is not in this repository, so they only guard
# against change. The witnesses are the orders of error and the closed forms below.
def test_the_parts_of_the_closed_forms_do_not_change():
    expected = [1.0420, 0.0034, -0.0781, -0.0922, -0.0329, -0.0409, -0.0422, -0.4171]
    rule = solve(PAPER, INVESTOR, "perturbation")
    assert rule.decomposition(MEAN).tolist() == pytest.approx(expected, abs=5e-5)
    assert rule.weights(MEAN) == pytest.approx(0.3420, abs=5e-5)
    assert solve(PAPER, INVESTOR, "ratio").weights(MEAN) == pytest.approx(0.6049, abs=5e-5)


def test_the_optimum_and_the_welfare_losses_do_not_change(best):
    assert best.weights(MEAN) == pytest.approx(0.642, abs=0.002)
    assert best.welfare_loss(best) == pytest.approx(0, abs=1e-7)
    assert best.welfare_loss(solve(PAPER, INVESTOR, "ratio")) == pytest.approx(0.006, abs=5e-4)
    linear = solve(PAPER.replace(quadratic=ZERO, volatility=ZERO), INVESTOR)
    assert best.welfare_loss(linear) == pytest.approx(0.17, abs=0.01)


@pytest.mark.parametrize("state", ["latent", "observed"])
def test_perturbation_error_falls_with_the_square_of_the_scale(state):
    centre = MEAN * (state == "observed")
    errors = []
    for q in (1 / 64, 1 / 32):
        fields = {
            n: q * getattr(PAPER, n) for n in ("intercept", "impact", "premium", "volatility")
        }
        world = PAPER.replace(**fields, centre=q * centre, state=state)
        investor = EpsteinZin(1 + 3.27 / q, time_preference=0.0204)
        exact = solve(world, investor, width=4.5).weights(q * STATES)
        errors.append(np.std(solve(world, investor, "perturbation").weights(q * STATES) - exact))
    assert errors[1] / errors[0] == pytest.approx(4, rel=0.1)


def equivalent(weight, gamma):
    """The log certainty equivalent of one period in the constant world, by adaptive quadrature."""

    def mean(function):
        return integrate.quad(
            lambda x: function(1 + weight * (0.007 + 0.04 * x)) * np.exp(-x * x / 2), -5.5, 5.5
        )[0] / (np.sqrt(2 * np.pi) * (1 - 2 * stats.norm.sf(5.5)))

    return mean(np.log) if gamma == 1 else np.log(mean(lambda w: w ** (1 - gamma))) / (1 - gamma)


@pytest.mark.parametrize("gamma", [1, 4.27, 20])
def test_constant_opportunities_give_the_one_period_answer(gamma):
    rule = solve(CONSTANT, EpsteinZin(gamma))
    found = optimize.minimize_scalar(lambda w: -equivalent(w, gamma), bounds=(0, 4.5))
    assert rule.weights(MEAN) == pytest.approx(found.x, rel=2e-3)
    assert rule.hedging(STATES) == pytest.approx(0, abs=1e-7)
    discount = np.exp(-0.06 / 12)
    assert rule.consumption_wealth(MEAN) == pytest.approx(1 - discount)
    gap = discount / (1 - discount) * (equivalent(0.1, gamma) + found.fun)
    loss = rule.welfare_loss(lambda states: np.full(len(states), 0.1))
    assert loss == pytest.approx(-np.expm1(gap), rel=2e-3)


def test_an_observed_state_matches_value_iteration():
    """Only the predictor matters here, so a fine line and plain iteration solve it."""
    quadratic, volatility = ZERO.copy(), ZERO.copy()
    quadratic[0, 0, 0], volatility[0, 0, 0], volatility[0, 2, 2] = 0.01, 0.03, 0.003
    world = CONSTANT.replace(
        state="observed", centre=[1, 0, 0], intercept=[0.2, 0, 0.005], slope=np.diag([0.8, 0, 0]),
        premium=[0.006, 0, 0], quadratic=quadratic, volatility=volatility,
        impact=[[0.5, 0, 0], [0, 0, 0], [-0.03, 0, 0.03]],
    )  # fmt: skip
    z = np.linspace(-4, 4, 81)[:, None]
    nodes, mass = np.polynomial.hermite_e.hermegauss(7)
    first, third = np.repeat(nodes, 7), np.tile(nodes, 7)
    mass = np.outer(mass, mass).ravel() / mass.sum() ** 2
    following = 0.8 * z + 0.01 * z**2 + (0.5 + 0.03 * z) * first
    excess = 0.005 + 0.006 * z - 0.03 * first + (0.03 + 0.003 * z) * third
    choices = np.linspace(0, 1, 501)
    payoff, value = (1 + choices[:, None] * excess[:, None]) ** -4.0, np.zeros(len(z))
    for _ in range(100):
        odds = mass * np.exp(-4 * np.interp(following, z[:, 0], value))
        outcomes = np.log(payoff @ odds[..., None])[..., 0] / -4
        value = np.exp(-0.06 / 12) * outcomes.max(axis=1)
    inner = slice(25, 56)
    states = np.column_stack([1 + z[inner], np.zeros((31, 2))])
    rule = solve(world, EpsteinZin(5, weight_bounds=(0, 1)))
    assert rule.weights(states) == pytest.approx(choices[outcomes.argmax(axis=1)][inner], abs=0.004)
    assert rule.hedging(states).max() > 0.05


@pytest.mark.parametrize("solver", SOLVERS)
def test_the_predictors_units_and_origin_do_not_matter(solver):
    scale, shift = np.array([0.01, 1, 1]), np.array([-5.0, 0, 0])
    slope = scale[:, None] * PAPER.slope / scale
    other = PAPER.replace(
        intercept=scale * PAPER.intercept + shift - slope @ shift,
        slope=slope,
        premium=PAPER.premium / scale,
        quadratic=scale[:, None, None] * PAPER.quadratic / np.outer(scale, scale),
        impact=scale[:, None] * PAPER.impact,
        volatility=scale[:, None] * PAPER.volatility / scale[:, None, None],
        centre=shift,
    )
    weights = solve(other, INVESTOR, solver).weights(scale * STATES + shift)
    assert weights == pytest.approx(solve(PAPER, INVESTOR, solver).weights(STATES), abs=1e-6)


@settings(max_examples=10)
@given(st.floats(1.1, 30), st.floats(-1, 0.3), st.floats(0, 1.5), st.sampled_from(SOLVERS))
def test_weights_keep_their_bounds_and_parts_add_up(gamma, low, span, solver):
    rule = solve(PAPER, EpsteinZin(gamma, weight_bounds=(low, low + span)), solver)
    weights = rule.weights(STATES)
    assert weights.shape == (300,) and low <= weights.min() <= weights.max() <= low + span
    assert isinstance(rule.weights(STATES[7]), float)
    assert pickle.loads(pickle.dumps(rule)).weights(STATES[7]) == pytest.approx(weights[7])
    if solver != "projection":
        assert rule.decomposition(STATES).sum(axis=1).tolist() == pytest.approx(weights)


def test_a_runaway_state_is_solved_on_a_cruder_grid_with_a_warning():
    world = PAPER.replace(state="observed", centre=MEAN, quadratic=3 * PAPER.quadratic)
    rule = solve(world, EpsteinZin(4.27, time_preference=0.0204, weight_bounds=(0, 1)), width=6)
    assert "cruder grid" in rule.warnings[0] and 0 < rule.weights(MEAN) <= 1


def test_draws_share_the_points_axis_and_use_their_own_state():
    draw = PAPER.replace(intercept=[0.03, -2.86e-6, 0.007])
    study = allocation.propagate(Estimate(PAPER, [draw]), INVESTOR, 1, solver="ratio", workers=1)
    expected = solve(draw, INVESTOR, "ratio")
    assert study.series["sweep"][0, 0, 10] == pytest.approx(expected.weights(MEAN))
    assert study.draws["long_run", "stock"][0] == pytest.approx(
        expected.weights(expected.mean_state)
    )


def test_refusals(best):
    with pytest.raises(InputError, match="only for eis = 1"):
        solve(PAPER, EpsteinZin(4, eis=0.5))
    with pytest.raises(SolveError, match="above 1"):
        solve(PAPER, EpsteinZin(1), "perturbation")
    with pytest.raises(SolveError, match="lose all wealth"):
        solve(PAPER, EpsteinZin(4, weight_bounds=(20, 30)))
    with pytest.raises(InputError, match="did you mean 'points'"):
        solve(PAPER, INVESTOR, point=3)
    with pytest.raises(InputError, match="must hold 3 values"):
        best.weights([1, 2])
    with pytest.raises(InputError, match="finite"):
        best.weights([1, np.nan, 0])


def test_the_interpolated_weights_of_a_simulation_are_as_good_as_the_rule():
    rule = solve(PAPER, EpsteinZin(4.27, weight_bounds=(0, 1)))
    states = rule._typical_states()
    gap = (rule._path_weights(states) - rule.weights(states)) * PAPER.return_volatility(states)
    assert 12 * 4.27 / 2 * np.mean(gap**2) < 0.0005  # 0.05 percentage points a year
