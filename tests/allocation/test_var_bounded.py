"""The VAR rule under a mandate."""

import numpy as np
import pytest

from benchmarks import one_predictor
from stratalloc import SolveError, allocation, calibration, data, estimation, reports
from stratalloc.allocation import EpsteinZin
from stratalloc.allocation.var import bounded

ANNUAL = calibration.published("var", "annual")


@pytest.mark.parametrize("risk_aversion", [2, 5, 10])
@pytest.mark.parametrize(
    "parameters", [(0.96, 0.03, -0.96, 4), (0.95, 0.05, 0.5, 4), (0.85, 0.1, -0.75, 1)]
)
def test_the_long_only_rule_is_as_good_as_brute_force(parameters, risk_aversion):
    world = one_predictor.world(*parameters)
    investor = EpsteinZin(risk_aversion, weight_bounds=(0, 1))
    rule = allocation.solve(world, investor)
    best, own, myopic = (
        one_predictor.certainty_equivalent(world, investor, policy)
        for policy in (None, rule.weights, rule.myopic)
    )
    assert own > best - 0.0005  # 0.05 percentage points a year
    assert own > myopic


def test_bounded_value_is_that_of_brute_force():
    world, investor = one_predictor.world(0.96, 0.03, -0.96, 4), EpsteinZin(5, 1, 0.06, (0, 1))
    rule, discount = allocation.solve(world, investor), np.exp(-0.06 / 4)
    mass = np.exp(-(one_predictor.GRID**2) / 2)
    value = np.average(rule.log_value(one_predictor.STATES), weights=mass)
    earned = 4 * ((value - np.log(1 - discount)) * (1 - discount) / discount - np.log(discount))
    assert earned == pytest.approx(one_predictor.certainty_equivalent(world, investor), abs=5e-4)


def test_the_long_only_rule_beats_the_myopic_one_in_the_world_fitted_from_1985(real_files):
    market = data.read_market(real_files / "goyal_welch_2024.xlsx")
    world = estimation.VarModel(market, start="1985").fit(draws=0).point
    rule = allocation.solve(world, EpsteinZin(5, 1, 0.0834, (0, 1)))
    states = world.simulate(48, 3000)

    def disutility(policy):
        weights = np.array([policy(each) for each in states[:-1]])
        growth = states[1:, :, 0] + np.log1p((weights * np.expm1(states[1:, :, 1:3])).sum(-1))
        return np.exp(-4 * growth.sum(axis=0)).mean()

    assert disutility(rule.weights) < disutility(rule.myopic)


@pytest.mark.parametrize("eis", [1, 0.5])
def test_a_bound_that_hardly_binds_gives_the_closed_form(eis):
    free = allocation.solve(ANNUAL, EpsteinZin(5, eis, 0.0834))
    rule = allocation.solve(ANNUAL, EpsteinZin(5, eis, 0.0834, gross_limit=12))
    states = ANNUAL.simulate(0, 20)[0]
    assert rule._bounded is not None
    gap = rule.weights(states) - free.weights(states)
    loss = 5 / 2 * (gap @ ANNUAL.covariance[1:3, 1:3] * gap).sum(axis=1)
    assert loss.mean() < 0.0005  # 0.05 percentage points a year


def test_bounds_can_give_a_solution_where_there_was_none():
    with pytest.raises(SolveError):
        allocation.solve(ANNUAL, EpsteinZin(0.5))
    investor = EpsteinZin(0.5, weight_bounds=(0, 1))
    study = allocation.propagate(estimation.Estimate(ANNUAL), investor, 0)
    assert "menus" not in reports.build(study).tables
    assert study.decision["point"].sum() == pytest.approx(1)


def test_the_average_weight_is_not_the_weight_at_the_mean_state():
    rule = allocation.solve(ANNUAL, EpsteinZin(5, weight_bounds=(0, 1)))
    simulated = rule.weights(ANNUAL.simulate(0, 40_000)[0]).mean(axis=0)
    np.testing.assert_allclose(rule.average_weights(), simulated, atol=0.01)
    assert np.abs(rule.weights(rule.mean_state) - simulated).max() > 0.03


def test_if_policy_iteration_never_settles_the_rule_is_myopic_and_says_so(monkeypatch):
    monkeypatch.setattr(bounded, "_ATTEMPTS", [(7.5, 2.0, 2), bounded._ATTEMPTS[-1]])
    rule = allocation.solve(ANNUAL, EpsteinZin(5, weight_bounds=(0, 1)))
    assert not rule.hedging(ANNUAL.simulate(0, 20)[0]).any()
    assert [warning.code for warning in rule.warnings] == ["bounds_approximate"]
