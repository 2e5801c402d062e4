"""Limits on assets, groups, cash and gross exposure, and trading within them."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from stratalloc import InputError, SolveError, allocation, calibration
from stratalloc.allocation import EpsteinZin
from stratalloc.allocation._mandate import Mandate

ANNUAL = calibration.published("var", "annual")
STATES = ANNUAL.simulate(0, 200)[0]


@settings(max_examples=80)
@given(st.integers(0, 10**6), st.sampled_from([0, 0.002, 0.03]))
def test_the_answer_is_optimal_by_linear_programming(seed, cost):
    """A convex objective is least where no allowed portfolio is lower on its tangent."""
    rng = np.random.default_rng(seed)
    size = rng.integers(2, 7)
    names = [f"a{i}" for i in range(size)]
    low = rng.choice([-0.4, 0, 0, 0.1], size)
    high = low + rng.choice([0, 0.3, 0.6, 1], size)
    cash, gross = rng.choice([-0.5, 0, 0.1]) + np.array([0, rng.choice([0, 1])]), rng.uniform(1, 2)
    investor = EpsteinZin(
        5,
        weight_bounds=dict(zip(names, zip(low, high, strict=True), strict=True)),
        group_bounds={"pair": {"assets": names[:2], "bounds": (0.1, 0.5)}},
        cash_bounds=cash,
        gross_limit=gross,
    )
    # The variables are the weights, their sizes, and the sizes of the trades.
    unit, none, pair = np.eye(size), np.zeros((size, size)), np.arange(size) < 2
    sums = np.array([np.ones(size), -np.ones(size), pair, -1.0 * pair])
    held = rng.dirichlet(np.ones(size))
    rows = np.block([
        [sums, 0 * sums, 0 * sums], [none[:1], np.ones((1, size)), none[:1]],
        [unit, -unit, none], [-unit, -unit, none], [unit, none, -unit], [-unit, none, -unit],
    ])  # fmt: skip
    tops = np.r_[1 - cash[0], cash[1] - 1, 0.5, -0.1, gross, np.zeros(2 * size), held, -held]
    ranges = [*zip(low, high, strict=True), *[(0, None)] * (2 * size)]

    def lowest(slope):
        return linprog(np.r_[slope, np.zeros(size), [cost] * size], rows, tops, bounds=ranges)

    if not lowest(np.zeros(size)).success:
        with pytest.raises(SolveError, match="no portfolio meets"):
            Mandate(investor, names)
        assume(False)
    risk = 0.1 * np.cov(rng.standard_normal((size, size + 2)))
    peak = rng.normal(0, rng.choice([0.3, 30]), size)
    w = Mandate(investor, names).traded(peak, risk, held, cost)
    assert (rows @ np.r_[w, np.abs(w), np.abs(w - held)] <= tops + 1e-5).all()
    slope = risk @ (w - peak)
    assert slope @ w + cost * np.abs(w - held).sum() <= lowest(slope).fun + 1e-5


def test_one_asset_is_traded_only_to_the_edge_of_a_band():
    mandate, risk = Mandate(EpsteinZin(5), ["stock"]), np.array([[0.1]])
    after = [mandate.traded(np.array([0.5]), risk, np.array([x]), 0.004) for x in (0.2, 0.53, 0.9)]
    assert np.ravel(after) == pytest.approx([0.46, 0.53, 0.54], abs=1e-6)


def test_bounds_by_asset_allow_no_borrowing_unless_cash_may_be_negative():
    bounds = {"stock": (0.2, 1.5)}
    weights = allocation.solve(ANNUAL, EpsteinZin(2, weight_bounds=bounds)).weights(STATES)
    assert weights.sum(axis=1).max() == pytest.approx(1)
    assert weights.min(axis=0).tolist() == [0.2, 0]
    levered = EpsteinZin(2, weight_bounds=bounds, cash_bounds=(-0.3, 1))
    assert allocation.solve(ANNUAL, levered).weights(STATES).sum(axis=1).max() == pytest.approx(1.3)


@pytest.mark.parametrize(
    ("model", "solver"), [("volatility", None), ("qar", "projection"), ("qar", "ratio")]
)
def test_with_one_asset_every_limit_narrows_its_range(model, solver):
    world = calibration.published(model)
    investor = EpsteinZin(
        4, weight_bounds={"stock": (0, 1)}, cash_bounds=(0.1, 0.8), gross_limit=0.45
    )
    rule = allocation.solve(world, investor, solver)
    same = allocation.solve(world, EpsteinZin(4, weight_bounds=(0.2, 0.45)), solver)
    states = same._typical_states()
    assert rule.weights(states) == pytest.approx(same.weights(states))
    assert rule.weights(states).max() == 0.45


@pytest.mark.parametrize(
    ("fields", "error", "message"),
    [
        ({"weight_bounds": {"stocks": (0, 1)}}, InputError, "did you mean 'stock'"),
        ({"weight_bounds": {"cash": (0, 1)}}, InputError, "cash_bounds"),
        ({"weight_bounds": {"stock": (1, 0)}}, InputError, "weight_bounds of stock"),
        ({"weight_bounds": {"stock": (20, 60)}}, SolveError, "2000% in all"),
        ({"group_bounds": {"g": (0, 1)}}, InputError, "must give assets and bounds"),
        ({"group_bounds": {"g": {"assets": ["gold"], "bounds": (0, 1)}}}, InputError, "'gold'"),
        ({"cash_bounds": (0, 0), "gross_limit": 0.5}, SolveError, "gross exposure at most 50%"),
        ({"weight_bounds": (0, 0.3), "cash_bounds": (0, 0.1)}, SolveError, "add up to 60%"),
        ({"holdings": {"stock": 60}}, InputError, "decimal share"),
        ({"holdings": {"stock": 0.6, "cash": 0.1}}, InputError, "70.0% of wealth"),
        ({"holdings": {"bonds": 0.4}}, InputError, "did you mean 'bond'"),
        ({"trading_cost": 10}, InputError, "decimal share"),
    ],
)
def test_a_bad_mandate_is_refused_with_its_cause(fields, error, message):
    with pytest.raises(error, match=message):
        allocation.solve(ANNUAL, EpsteinZin(5, **fields))
