"""What a real investor adds to the paper's: no exit, a cap on pace, no end date, and views."""

from dataclasses import replace

import numpy as np
import pytest

from stratalloc import InputError, allocation, calibration, estimation, reports
from stratalloc.allocation import LimitedPartner, Portfolio
from stratalloc.allocation.commitments import views
from stratalloc.allocation.commitments.shocks import normal_lattice

PAPER = calibration.published("commitments")
NOISY = PAPER.replace(
    call_noise=0.3, call_persistence=0.6, payout_noise=0.4, payout_persistence=0.4
)
PENSION = LimitedPartner(4, 20, 1.0, spending_rate=0.0075, private_limit=0.25, may_exit=False)
OVER = Portfolio(55, 45, 15, recession=False, expected_return=0.04)


def solve(world, investor):
    return allocation.solve(world, investor, "grid", resolution=0.4)


def first_screen(study):
    return " ".join(repr(reports.build(study)).split())


@pytest.fixture(scope="module")
def waiting():
    return solve(PAPER, PENSION)


def test_a_sale_to_escape_the_penalty_is_no_missed_call(waiting):
    free = allocation.simulate(solve(PAPER, replace(PENSION, may_exit=True)), paths=500, start=OVER)
    assert free.exit_probability == free.default_probability > 0.5
    assert free.missed_call_probability == 0
    assert allocation.simulate(waiting, paths=500, start=OVER).default_probability == 0


def test_an_investor_who_may_not_exit_can_still_be_forced(waiting):
    paths = allocation.simulate(waiting, paths=200, start=Portfolio(2, 98, 150))
    assert (paths.missed_call_probability, paths.exit_probability) == (1, 0)


def test_over_its_limit_it_commits_nothing_and_pays_no_cash(waiting):
    paths = allocation.simulate(waiting, paths=500, start=OVER)
    over = 1 - paths.liquid[:-1] > 0.2501
    assert paths.commitment[over].max() == 0 < paths.commitment[~over].max()
    drawn = PAPER.simulate(20, 500, recession=False, expected_return=0.04)
    stock = paths.stock[0]
    growth = 0.45 * np.exp(drawn.private_return[0]) + stock * np.exp(drawn.stock_return[0])
    growth += (0.55 - stock - 0.01 * stock**2) * np.exp(PAPER.log_risk_free[1]) - 0.0075
    assert paths.wealth[1] == pytest.approx(growth, rel=1e-6)


@pytest.mark.parametrize("limit", [0, 0.02])
def test_the_commitment_limit_binds(limit):
    policy = solve(PAPER, LimitedPartner(horizon=12, commitment_limit=limit))
    paths = allocation.simulate(policy, paths=200, start=Portfolio(80, 20, 10))
    assert policy.decide(0, 0.8, 0.1, 0.04, False).commitment == limit
    assert paths.commitment.max() == pytest.approx(limit)


def test_an_ongoing_investor_ignores_the_horizon_and_acts_as_one_with_a_distant_end(tmp_path):
    state = (0.8, 0.08, 0.04, False)
    short, long = (solve(PAPER, replace(PENSION, horizon=h, ongoing=True)) for h in (2, 30))
    distant = solve(PAPER, replace(PENSION, horizon=100)).decide(0, *state)
    assert short.decide(0, *state) == long.decide(0, *state)
    assert distant.commitment > 0.005
    # A tenth of a percent of wealth is what the report rounds to.
    for quarter in (0, 29):
        assert long.decide(quarter, *state) == pytest.approx(distant, abs=0.001)
    short.save(tmp_path / "policy")
    assert allocation.load_policy(tmp_path / "policy").decide(1, *state) == short.decide(1, *state)


def test_allowing_for_noisy_flows_avoids_defaults():
    investor = LimitedPartner(horizon=24)
    aware, blind = (
        allocation.simulate(solve(world, investor), NOISY, paths=4000) for world in (NOISY, PAPER)
    )
    assert aware.default_probability < blind.default_probability / 2
    assert aware.certainty_equivalent > blind.certainty_equivalent


def test_the_third_shock_is_a_standard_normal_apart_from_the_returns():
    nodes, weight = normal_lattice(32, 3)
    assert nodes[:, :2] == pytest.approx(normal_lattice(32)[0])
    assert weight @ nodes == pytest.approx(np.zeros(3), abs=1e-12)
    assert nodes.T * weight @ nodes == pytest.approx(np.eye(3), abs=1e-12)
    # No direction has tails as heavy as a Laplace variable, which would make the solver timid.
    directions = np.random.default_rng(0).standard_normal((3, 200))
    kurtosis = weight @ (nodes @ directions / np.linalg.norm(directions, axis=0)) ** 4
    assert kurtosis.max() < 6


def test_views_become_the_mean_yearly_returns_of_simulated_markets():
    wanted = {"stock": 0.07, "private": 0.095, "cash": 0.03}
    smooth = PAPER.replace(mean_persistence=0.3, return_feedback=0.3)
    world = views.shift_to(wanted, smooth).applied_to(smooth)
    drawn = world.simulate(16, 50_000)
    bills = np.take(world.log_risk_free, drawn.regime[:-1])
    for logs, rate in zip(
        (drawn.stock_return, drawn.private_return, bills), wanted.values(), strict=True
    ):
        years = np.expm1(logs[-4:].sum(axis=0))
        assert years.mean() == pytest.approx(rate, abs=4 * years.std() / np.sqrt(len(years)))


def test_views_move_the_draws_and_are_shown_beside_the_estimates():
    better = PAPER.replace(private_intercept=(0.0124, 0.0417))
    gloomy = LimitedPartner(horizon=8, expected_returns={"private": 0.0, "stok": 0.07})
    study = allocation.propagate(
        estimation.Estimate(PAPER, [PAPER, better]), gloomy, 2, solver="grid", workers=1
    )
    drawn = study.draws["decision", "commitment"]
    assert study.decision["point"]["commitment"] == drawn.min() == 0 < drawn.max()
    assert "0.0% on private equity (your view; estimated 15." in first_screen(study)
    assert "expected_return_unused" in study.warning_codes


def test_the_first_screen_says_to_stop_and_for_how_long():
    study = allocation.propagate(estimation.Estimate(PAPER), PENSION, 0, solver="grid", start=OVER)
    paths = allocation.simulate(study.policy, paths=4000, seed=5, start=OVER)
    inside = np.argmax(np.median(1 - paths.liquid, axis=1) <= 0.25)
    back = study.findings["back_inside_limit"]["quarters"].iloc[0]
    assert inside > 4 and back == pytest.approx(inside, abs=1)
    text = first_screen(study)
    assert "Stop committing" in text and f"back inside in {back} quarters" in text
    assert text.count("missing a call") == 1 and "No investor" not in text
    assert study.findings["long_run"]["point"]["yearly_cost_of_limits"] > 0


def test_the_paper_s_investor_is_named_before_the_number_and_settles_where_the_paper_says():
    estimate = estimation.Estimate(PAPER, diagnostics={"recent_pace": 5.0})
    investor, today = LimitedPartner(), Portfolio(80, 20, 10)
    study = allocation.propagate(estimate, investor, 0, solver="grid", start=today)
    text = first_screen(study)
    assert (
        text.index("No investor was given")
        < text.index("recent pace of 5.0")
        < text.index("Commit ")
    )
    assert study.findings["long_run"]["point"]["private_share"] == pytest.approx(0.62, abs=0.02)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"commitment_limit": 2.5}, "quarterly share of wealth. must be at most 1"),
        ({"commitment_limit": 0.01, "commitment_target": 0.02}, "must not exceed"),
        ({"may_exit": "no"}, "may_exit must be true or false"),
        ({"expected_returns": {"stock": 7}}, "a decimal"),
    ],
)
def test_impossible_fields_are_refused(fields, message):
    with pytest.raises(InputError, match=message):
        LimitedPartner(**fields)
