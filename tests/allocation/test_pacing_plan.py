"""The commitment plan, against a closed form, a dynamic program and its own limits."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
import torch
from scipy.interpolate import RegularGridInterpolator

from stratalloc import InputError, allocation, calibration, estimation
from stratalloc._table import Table
from stratalloc.allocation import PacingInvestor, Portfolio
from stratalloc.allocation.pacing import methods, plan
from stratalloc.allocation.pacing.position import position_of
from stratalloc.calibration.pacing.programme import Programme

CALL, PAYOUT = 0.09, 0.06
CALM = calibration.PacingCalibration(("buyout",), CALL, PAYOUT, 0.06, 0.06, 0.06)
NOISY = CALM.replace(
    private_return=0.08,
    bond_return=0.03,
    stock_volatility=0.08,
    stock_beta=0.9,
    private_volatility=0.04,
    private_correlation=1.0,
    shared_volatility=0.15,
    level_persistence=0.85,
)


def split(world, names):
    by_strategy = ("call_rate", "payout_rate", "private_return", "stock_beta", "private_volatility")
    fields = {name: float(getattr(world, name).flat[0]) for name in by_strategy}
    blank = dict.fromkeys(("level", "strategy_volatility", "unreported_return"), 0.0)
    return world.replace(strategies=names, **fields, **blank)


def holding(world, nav=25.0, uncalled=12.0, pace=4.5):
    """An estimate of an investor who holds equal parts of each of the world's strategies."""
    names, count = world.strategies, len(world.strategies)
    holdings = pd.DataFrame(
        {
            "strategy": names,
            "age": 4.0,
            "nav": nav / count,
            "uncalled": uncalled / count,
            "funds": 9,
        }
    )
    today = pd.period_range("2025Q4", periods=1, freq="Q")
    history = pd.DataFrame(0.0, today, ["calls", "distributions", "nav", "uncalled"])
    frames = {
        "holdings": holdings,
        "history": history,
        "past_commitments": pd.DataFrame(pace / count, today, list(names)),
    }
    return estimation.Estimate(world, tables={n: Table(n, n, f) for n, f in frames.items()})


def solved(estimate, liquid=75.0, paths=128, seed=0, **fields):
    investor = PacingInvestor(**{"private_target": 0.25, "years_shown": 5} | fields)
    position = position_of(Programme.of(estimate), Portfolio(liquid))
    return methods.solve(estimate.point, [estimate.point], investor, position, seed, paths)


def test_without_noise_the_plan_settles_on_the_closed_form_pace():
    policy = solved(holding(CALM, 15, 5, 2), 85, paths=2, spending_rate=0.005, years_shown=20)
    followed = allocation.simulate(policy, paths=1)
    # Wealth and commitments grow by g a year. A year's commitment is made in four equal parts, so
    # the balances at a year's end solve x g = A^4 x + (1 + A + A^2 + A^3) b / 4.
    gross = 1.06**0.25
    growth = (gross - 0.005) ** 4
    step = np.array([[gross - PAYOUT, CALL], [0, 1 - CALL]])
    powers = [np.linalg.matrix_power(step, n) for n in range(5)]
    added = sum(powers[:4]) @ np.array([CALL, 1 - CALL]) / 4
    nav_per_commitment = np.linalg.solve(growth * np.eye(2) - powers[4], added)[0]
    pace = followed.commitments[:, 0, 0] / (100 * growth ** np.arange(20))
    assert pace[-3:] == pytest.approx(0.25 / nav_per_commitment, rel=0.005)
    assert followed.share[-3:, 0] == pytest.approx(0.25, abs=0.001)


def dynamic_program(policy):
    """Each year's best commitment for a log investor, by backward induction on a grid.

    The state is NAV, uncalled capital and last year's commitment, as shares of wealth. Private
    returns are certain, and the liquid portfolio is all in stocks and never runs out.
    """
    world, mandate, investor = policy.calibration, policy._mandate, policy.investor
    grids = np.linspace(0.05, 0.6, 45), np.linspace(0.0, 0.35, 22), np.linspace(0.0, 0.14, 29)
    nodes, weights = np.polynomial.hermite_e.hermegauss(7)
    weights = weights / weights.sum()
    volatility, private = world.stock_volatility[1], (1 + world.private_return[0]) ** 0.25
    stock = (1 + world.stock_return) ** 0.25
    choices = np.linspace(0, 0.12, 121)

    def eased(distance):
        return 8 * (np.sqrt(1 + (distance / 0.2) ** 2 / 4) - 1)

    def after_choice(nav, uncalled, later):
        """By NAV, uncalled capital and choice."""
        nav, uncalled, choice = np.meshgrid(nav, uncalled, choices, indexing="ij")
        liquid, cash = 1 - nav, []
        for _ in range(4):
            uncalled = uncalled + choice / 4
            cash.append(PAYOUT * nav - CALL * uncalled)
            nav, uncalled = private * nav - cash[-1], (1 - CALL) * uncalled
        total = 0
        for node, weight in zip(nodes, weights, strict=True):
            # The year's stock shock, spread evenly over the quarters after each flow.
            quarterly = stock * np.exp(volatility * node / 2 - volatility**2 / 2)
            wealth = (
                nav
                + liquid * quarterly**4
                + sum(c * quarterly ** (3 - q) for q, c in enumerate(cash))
            )
            share = nav / wealth
            outside = share - share.clip(mandate.low, mandate.high)
            cost = eased(2 * (share - 0.25) / (share + 0.25)) + 2 * eased(outside / 0.25)
            following = later(np.stack([share, uncalled / wealth, choice / wealth], -1))
            total = total + weight * (np.log(wealth) - investor.target_cost * cost + following)
        return total

    def best(values, last):
        jolt = (choices - (1 + mandate.growth) * last[:, None]) / mandate.steady.pace.sum()
        return values[:, :, None] - investor.pace_cost * eased(jolt)

    decisions, later = [], lambda states: 0.0
    for _ in range(mandate.years):
        values = best(after_choice(*grids[:2], later), grids[2])
        table = choices[values.argmax(-1)]
        decisions.insert(0, RegularGridInterpolator(grids, table, "linear", False, None))
        later = RegularGridInterpolator(grids, values.max(-1), "linear", False, None)
    return decisions


def test_the_rule_is_as_good_as_a_dynamic_program():
    world = CALM.replace(private_return=0.08, stock_volatility=0.08)
    fields = {"risk_aversion": 1, "stock_share": 1.0, "years_solved": 8}
    policy = solved(holding(world, 18, 8, 3), 82, paths=methods.PATHS, **fields)
    decisions = dynamic_program(policy)

    def by_table(year, state):
        amounts = [state.nav[:, 0], state.uncalled[:, 0], state.last_commitments]
        shares = torch.stack(amounts, -1) / state.wealth[:, None]
        return (torch.as_tensor(decisions[year](shares.numpy())).clamp(min=0) * state.wealth)[
            :, None
        ]

    economy = plan.fresh_economy(policy, seed=1, years=8)
    rule, program = (plan.run(policy, d, economy)._value() for d in (policy._rule, by_table))
    kept = plan.run(policy, lambda _, state: state.last_commitments[:, None], economy)._value()
    # In log certainty equivalent over all eight years. Keeping the pace shows that it can fail.
    assert abs(8 * (program - rule)) < 0.001 < 8 * (program - kept)


def test_splitting_a_strategy_or_solving_further_or_reseeding_changes_little():
    def totals(world=NOISY, **fields):
        policy = solved(holding(world), paths=1024, years_shown=10, **fields)
        return allocation.simulate(policy, paths=256).commitments.sum(axis=2).mean(axis=1)[:5]

    usual = totals()
    assert totals(split(NOISY, ("buyout", "growth", "venture"))) == pytest.approx(usual, rel=0.03)
    assert totals(years_solved=20) == pytest.approx(usual, rel=0.02)
    assert totals(seed=1)[0] == pytest.approx(usual[0], rel=0.02)


def test_hard_limits_hold_on_every_path_and_a_new_strategy_can_be_added():
    policy = solved(
        holding(split(NOISY, ("buyout", "growth"))),
        private_target=0.33,
        pace_change=0.1,
        strategy_targets={"Venture": 0.2},
        commitment_floors={"growth": 1.5},
        commitment_caps={"venture": 1.0, "buyout": 3.0},
        agreed_commitments={"growth": {"2028": 3.0}},
    )
    assert policy.calibration.strategies == ("buyout", "growth", "venture")
    amounts = allocation.simulate(policy, paths=500).commitments
    totals = np.vstack([np.full(500, 4.5), amounts.sum(axis=2)])
    assert np.abs(totals[1:] / totals[:-1] - 1).max() <= 0.1 + 1e-9
    assert totals[1, 0] == pytest.approx(4.5 * 1.1)
    assert (amounts >= np.array([0, 1.5, 0]) - 1e-9).all()
    assert (amounts <= np.array([3, np.inf, 1]) + 1e-9).all()
    assert amounts[2, :, 1].min() >= 3 - 1e-9
    assert amounts[0, 0, 2] > 0.5


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"commitment_floors": {"buyout": 3}, "commitment_caps": {"buyout": 2}}, "floors needs 3"),
        ({"commitment_floors": {"buyout": 9}, "pace_change": 0.1}, "commitment_floors need 9"),
        ({"agreed_commitments": {"buyout": [0, 9]}, "pace_change": 0.1}, "in year 2, but agreed"),
        ({"commitment_caps": {"buyout": 2}, "pace_change": 0.1}, "commitment_caps allow 2"),
        ({"strategy_targets": {"buyout": 0.5}}, "they come to 50%"),
        ({"strategy_targets": {"byout": 1}}, "did you mean 'buyout'"),
        ({"private_range": (0.3, 0.4)}, "lies outside private_range"),
        ({"private_target": 25}, "25% is 0.25"),
        ({"cash_floor": 0.8}, "less than the cash_floor"),
    ],
)
def test_limits_that_cannot_hold_are_named(fields, words):
    with pytest.raises(InputError, match=words):
        solved(holding(CALM), paths=2, **fields)


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"private_target": 0.4, "commitment_caps": {"buyout": 5}}, "binds is commitment_caps"),
        ({"private_target": 0.4, "pace_change": 0.02}, "binds is pace_change"),
        ({"private_target": 0.1, "commitment_floors": {"buyout": 4}}, "binds is commitment_floors"),
        ({"private_target": 0.03}, "Even with no new commitments"),
    ],
)
def test_a_target_out_of_reach_names_the_limit_that_binds(fields, words, monkeypatch):
    monkeypatch.setattr(plan, "PATHS", 2)
    policy = solved(holding(CALM), paths=2, **fields)
    warnings = allocation.pacing.SOLVER.assess(policy, None, None, None, 0).warnings
    assert [warning.code for warning in warnings] == ["target_not_reached"]
    assert words in warnings[0]


def test_a_shortfall_is_met_from_the_credit_line_and_then_by_selling_just_enough():
    """Nothing earns or pays anything, so the books can be followed by hand."""
    still = calibration.PacingCalibration(("buyout",), 1e-9, 1e-9, 0.0, 0.0, 0.0)
    fields = {"commitment_caps": {"buyout": 0}, "spending_schedule": [8, 8, 0], "credit_cost": 0}
    policy = solved(holding(still, 90, 0, 0), 10, paths=2, credit_line=1.5, **fields)
    years = allocation.simulate(policy, paths=1)._years
    # Spending of 16 takes the 10 that is liquid, 1.5 on credit and 4.5 from selling 5 at 90%.
    assert 100 * years.sold[:3, 0].numpy() == pytest.approx([0, 5, 0], abs=1e-4)
    assert 100 * years.closing.liquid[:2, 0].numpy() == pytest.approx([2, -1.5], abs=1e-4)
    assert 100 * years.closing.nav[2, 0, 0].item() == pytest.approx(85, abs=1e-4)

    floored = dataclasses.replace(
        policy, investor=dataclasses.replace(policy.investor, credit_line=0, cash_floor=0.05)
    )
    closing = allocation.simulate(floored, paths=1)._years.closing
    assert (closing.liquid / closing.wealth)[:3, 0].numpy() == pytest.approx(0.05)


def test_changing_the_mix_does_not_inflate_the_total():
    same = CALM.replace(strategies=("private",))
    wanted = {"strategy_targets": {"buyout": 0.6, "venture": 0.4}, "commitment_caps": {"credit": 1}}
    policy = solved(holding(same), paths=2, years_shown=10, **wanted)
    share = np.median(allocation.simulate(policy, paths=500).share, axis=1)
    assert np.abs(share / 0.25 - 1).max() < plan.NEAR_TARGET
    assert [warning.code for warning in policy.warnings] == ["cap_unused"]


def test_costs_never_leave_the_portfolio():
    far_off = solved(holding(CALM), paths=2, private_target=0.1, target_cost=0.5)
    wealth = allocation.simulate(far_off, paths=1)._years.closing.wealth[:, 0]
    assert wealth.numpy() == pytest.approx(1.06 ** np.arange(1, 6), rel=1e-6)


def test_expected_returns_and_the_chosen_stock_share_are_what_the_investor_said():
    views = {"stock": 0.07, "bond": 0.04, "buyout": 0.1}
    policy = solved(holding(NOISY), expected_returns=views, stock_share=(0, 1), risk_aversion=2)
    world = policy.calibration
    assert (world.stock_return, world.bond_return, *world.private_return) == pytest.approx(
        (0.07, 0.04, 0.1)
    )
    merton = np.log(1.07 / 1.04) / (2 * 0.16**2)
    assert 0.75 * policy._mandate.stock_share + 0.25 * 0.9 == pytest.approx(merton)


def test_a_saved_policy_decides_alike_and_slows_down_after_a_crash(tmp_path):
    policy = solved(holding(split(NOISY, ("buyout", "credit"))), pace_change=0.5)
    policy.save(tmp_path / "plan")
    loaded = allocation.load_policy(tmp_path / "plan")
    crashed = {"year": 2, "liquid_wealth": 60, "nav": {"buyout": 13, "credit": 12}, "uncalled": 12}
    assert loaded.decide(**crashed).equals(policy.decide(**crashed))
    assert loaded.decide(**crashed).sum() < loaded.decide(2).sum()
    assert loaded.decide().to_numpy() == pytest.approx(
        allocation.simulate(loaded, paths=2).commitments[0, 0]
    )


def test_a_draw_is_solved_as_well_as_it_would_be_from_scratch():
    fast = NOISY.replace(payout_rate=1.3 * PAYOUT, call_rate=0.8 * CALL)
    estimate = dataclasses.replace(holding(NOISY), sample=(NOISY, fast))
    investor = PacingInvestor(0.25, years_shown=5)
    study = allocation.propagate(estimate, investor, 2, start=Portfolio(75), workers=1)
    slow_total, fast_total = sorted(study.draws["amounts", "total"])
    assert slow_total < study.intervals("amounts").loc["total", "point"] < fast_total
    assert slow_total == pytest.approx(solved(holding(NOISY), paths=2048).decide().sum(), rel=0.02)
