"""The commitment solvers against the paper, closed forms and plain enumeration."""

import dataclasses
import itertools
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import interpn
from scipy.special import roots_hermitenorm

from stratalloc import InputError, allocation, calibration
from stratalloc.allocation import LimitedPartner, Portfolio, experiments
from stratalloc.allocation.commitments import bellman, methods
from stratalloc.allocation.commitments.lookup import LazyTables
from stratalloc.allocation.commitments.shocks import normal_lattice
from stratalloc.allocation.commitments.surrogate import Surrogate

PAPER = calibration.published("commitments")
BURDENED = LimitedPartner(
    risk_aversion=4,
    horizon=8,
    commitment_target=0.03,
    stock_risk_weight=2.5,
    spending_rate=0.02,
    private_limit=0.3,
)


@pytest.fixture(scope="module")
def policies():
    return {name: allocation.solve(PAPER, LimitedPartner(), name) for name in ("dkgp", "grid")}


@pytest.fixture(scope="module")
def burdened():
    return allocation.solve(PAPER, BURDENED, "grid")


@pytest.mark.parametrize("solver", ["dkgp", "grid"])
def test_the_papers_baseline_reproduces(policies, solver):
    paths = allocation.simulate(policies[solver], paths=200_000)
    found, cycle = paths.summary(), experiments.life_cycle(paths)
    assert found["certainty_equivalent"] >= 2.23
    assert found["default_probability"] < 0.003
    # Section 4.3, to its printed rounding and a little simulation error.
    assert found[["wealth_mean", "wealth_sd"]].tolist() == pytest.approx([2.41, 0.66], abs=0.015)
    assert found["annual_return_mean"] == pytest.approx(0.0841, abs=0.001)
    assert found["annual_return_sd"] == pytest.approx(0.0278, abs=0.001)
    assert cycle["commitment"][:4].sum() == pytest.approx(1.00, abs=0.03)
    assert cycle["uncalled"].max() == pytest.approx(0.90, abs=0.02)
    assert cycle["private"][16:].mean() == pytest.approx(0.62, abs=0.015)
    assert policies[solver].warnings == []


def test_after_default_and_the_static_rule_match_the_paper(policies):
    assert policies["grid"].stock_after_default == pytest.approx((0.25, 0.66), abs=0.005)
    static = experiments.static_rule(PAPER, LimitedPartner())
    assert static[["private", "stock"]].to_numpy().ravel() == pytest.approx(
        [0, 0.364, 0.673, 0], abs=0.003
    )


def test_the_solvers_agree_where_the_investor_lives(policies):
    paths = allocation.simulate(policies["grid"], paths=40)
    state = [field[:40] for field in (paths.liquid, paths.uncalled, paths.expected_return)]
    state = (np.arange(40)[:, None], *state, paths.recession[:40])
    kernel, grid = (policies[name] for name in ("dkgp", "grid"))
    assert kernel.value(*state) == pytest.approx(grid.value(*state), rel=0.004)
    assert np.abs(np.subtract(kernel.decide(*state), grid.decide(*state))).mean() < 0.004


def enumerated(world, investor, quarters, liquid, uncalled, expected, regime):
    """The paper's (B.8) by brute force: product quadrature and a list of every choice."""
    nodes, weights = roots_hermitenorm(9 if quarters == 1 else 7)
    first, second = (axis.ravel() for axis in np.meshgrid(nodes, nodes))
    weight = np.outer(weights, weights).ravel() / weights.sum() ** 2
    rho, power = world.correlation[regime], 1 - investor.risk_aversion
    stock_return = np.exp(
        world.stock_mean[regime]
        + world.stock_volatility[regime] * (rho * first + np.sqrt(1 - rho**2) * second)
    )
    # Axes: any of the caller's, then commitment, stock and shock.
    w, k, mu = (np.asarray(x)[..., None, None, None] for x in (liquid, uncalled, expected))
    log_private = mu + world.private_volatility[regime] * first
    n = np.array([0.0] if quarters == 1 else np.linspace(0, 0.03, 4))[:, None, None]
    cost = investor.commitment_cost * n**2
    room = (investor.risk_budget - investor.private_risk_weight * (1 - w)) / 1.5
    near_budget = np.maximum(room + np.linspace(-0.004, 0.012, 5)[:, None], 0)
    stock = np.concatenate([near_budget, np.maximum(w, 0) * np.linspace(0, 0.5, 11)[:, None]], -2)
    spent = stock + investor.stock_cost * stock**2
    safe = (w - cost - spent) * np.exp(world.log_risk_free[regime]) - investor.spending_rate
    risks = np.array([0, investor.private_risk_weight])
    lenient, full = (
        investor.risk_penalty
        * np.maximum((1.5 * spent + risk * (1 - w)) / (1 - cost) - investor.risk_budget, 0) ** 2
        for risk in risks
    )
    full = full + np.maximum(1 - w - (investor.private_limit or 1), 0) ** 2
    private, total = (1 - w) * np.exp(log_private), 0
    for after, chance in enumerate(world.transition()[regime]):
        payout = world.payout_rate[after]
        call = world.call_rate_uncalled[after] * k + world.call_rate_new[after] * n
        growth = private + stock * stock_return + safe - full
        cash = growth - (1 - payout) * private - call
        sold = private * (payout + world.secondary_price[after] * (1 - payout))
        defaulting = sold + stock * stock_return + safe - lenient
        if quarters > 1:
            news = world.next_expected_return(mu, log_private, after)
            state = np.broadcast_arrays(cash / growth, (k + n - call) / growth, news)
            growth = growth * enumerated(world, investor, 1, *state, after)
            defaulting = defaulting * enumerated(world, investor, 1, 1.0, 0.0, 0.0, after)
        best = np.where(cash < 0, defaulting, np.maximum(growth, defaulting))
        total = total + chance * best**power @ weight
    return (total ** (1 / power)).max(axis=(-2, -1))


@pytest.mark.parametrize("solver", ["dkgp", "grid"])
def test_two_quarters_match_plain_enumeration(solver):
    investor = LimitedPartner(risk_aversion=3, horizon=2, commitment_cost=0.2, spending_rate=0.01)
    investor = dataclasses.replace(investor, private_limit=0.55)
    policy = allocation.solve(PAPER, investor, solver)
    # Rich, over the limit, over the risk budget, and certain to default.
    states = [(0.8, 0.3, 0.04, 1), (0.42, 0.5, 0.0, 0), (0.3, 0.2, 0.03, 1), (0.08, 0.6, 0.01, 0)]
    for *state, regime in states:
        expected = enumerated(PAPER, investor, 2, *state, regime)
        assert policy.value(0, *state, regime == 0) == pytest.approx(expected, rel=4e-4)


@pytest.mark.parametrize("risk_aversion", [1, 6])
def test_worthless_private_equity_leaves_mertons_problem(risk_aversion):
    world = PAPER.replace(
        private_intercept=(-0.05, -0.05),
        stock_mean=(0.004, 0.004),
        stock_volatility=(0.1, 0.1),
        log_risk_free=(0.004, 0.004),
    )
    investor = LimitedPartner(risk_aversion, horizon=12, stock_cost=0, stock_risk_weight=1)
    policy = allocation.solve(world, investor, "grid", resolution=0.5)
    merton = 0.5 / risk_aversion  # (mean excess + half the variance) / (risk aversion x variance)
    decision = policy.decide(0, 1, 0, -0.06, False)
    assert decision.commitment == 0
    assert allocation.simulate(policy, paths=500).default_probability == 0
    assert decision.stock == pytest.approx(merton, abs=0.002)
    growth = 0.004 + risk_aversion * merton**2 * 0.01 / 2
    assert policy.value(0, 1, 0, -0.06, False) == pytest.approx(np.exp(12 * growth), rel=2e-4)


@given(
    st.integers(0, 7), st.floats(0, 1), st.floats(0, 2), st.floats(-0.1, 0.15), st.booleans()
)  # fmt: skip
def test_decisions_are_feasible_everywhere(burdened, quarter, liquid, uncalled, mean, recession):
    commitment, stock, bond = burdened.decide(quarter, liquid, uncalled, mean, recession)
    cost = BURDENED.commitment_cost * (commitment - BURDENED.commitment_target) ** 2
    spent = stock + BURDENED.stock_cost * stock**2
    assert min(commitment, stock, bond) >= 0
    assert cost + spent + bond == pytest.approx(liquid, abs=1e-9)
    assert bond * 1.006 >= max(2.5 * spent / (1 - cost) - 1, 0) ** 2 - 1e-9


def test_the_optimiser_finds_the_best_choice_on_a_dense_list(policies):
    policy, rng = policies["grid"], np.random.default_rng(0)
    stage = policy._problem.stage(policy._values, 10)
    for liquid, uncalled, regime in zip(rng.random(12), rng.random(12), [0, 1] * 6, strict=True):
        state = bellman._State(regime, liquid, uncalled, 0.02, 2.0)
        space = np.empty((bellman._ROWS, len(stage.shocks.weight)))
        space[bellman._PRIVATE_RETURN] = np.exp(0.02) * stage.shocks.private_shock[regime]
        choices = itertools.product(np.linspace(0, 0.4, 21), np.linspace(0, 0.7 * liquid, 29))
        best = max(bellman._expected_utility(stage, state, space, *choice) for choice in choices)
        found = policy.value(10, liquid, uncalled, 0.02, regime == 0)
        assert found >= 2 / (1 - best) * (1 - 1e-4)


@given(st.floats(0.3, 3), st.sampled_from([0.5, 0.0, -1.0, -9.0]))
def test_the_vectorisable_utility_is_power_utility(wealth, power):
    utility = bellman._utility(wealth, power)
    log_wealth = np.log1p(power * utility) / power if power else utility
    assert log_wealth == pytest.approx(np.log(wealth), abs=1e-7)


def test_the_lattice_integrates_lognormals():
    nodes, weight = normal_lattice(32)
    for loading in ([0.15, 0], [-0.5, -0.4], [0, -1.0]):
        exact = np.exp(np.square(loading).sum() / 2)
        assert weight @ np.exp(nodes @ loading) == pytest.approx(exact, rel=2e-3)


def test_spending_and_the_private_limit_are_honoured():
    free, limited, spending = (
        allocation.simulate(allocation.solve(PAPER, investor, "grid", resolution=0.6), paths=2000)
        for investor in (
            LimitedPartner(horizon=24),
            LimitedPartner(horizon=24, private_limit=0.25),
            LimitedPartner(horizon=24, private_limit=0.25, spending_rate=0.01),
        )
    )
    assert 1 - free.liquid[16].mean() > 0.5
    assert 1 - limited.liquid[16].mean() == pytest.approx(0.25, abs=0.02)
    ratio = spending.certainty_equivalent / limited.certainty_equivalent
    assert ratio == pytest.approx((1 - 0.01 / 1.015) ** 24, rel=0.005)


def test_simulated_accounts_add_up_and_default_is_final(burdened):
    paths = allocation.simulate(burdened, paths=500, start=Portfolio(0.45, 0.55, 1.2))
    assert paths.default_probability > 0
    assert (np.diff(paths.defaulted.astype(int), axis=0) >= 0).all()
    assert (paths.commitment[paths.defaulted[:-1]] == 0).all()
    owed = paths.uncalled * paths.wealth
    change = (paths.commitment - paths.call) * paths.wealth[:-1]
    solvent = ~paths.defaulted[1:]
    assert np.diff(owed, axis=0)[solvent] == pytest.approx(change[solvent], abs=1e-6)


@pytest.mark.parametrize("solver", ["dkgp", "grid"])
def test_a_re_solve_is_as_good_as_a_fresh_one(policies, solver):
    world = PAPER.replace(call_rate_uncalled=(0.03, 0.05), payout_rate=(0.04, 0.085))
    reused, _ = methods.solve_again(
        policies[solver], world, world.simulate(40, 2000), (1.0, 0.0), 0
    )
    fresh, reused_, stale = (
        allocation.simulate(policy, world).certainty_equivalent
        for policy in (allocation.solve(world, LimitedPartner(), "grid"), reused, policies[solver])
    )
    assert reused_ > 0.999 * fresh > stale


@pytest.mark.parametrize(
    ("investor", "method"),
    [
        (LimitedPartner(horizon=6), "grid"),
        (LimitedPartner(horizon=6, private_limit=0.45, may_exit=False), "coarse grid"),
    ],
)
def test_a_kernel_that_fits_badly_gives_way_to_the_grid(investor, method):
    policy = allocation.solve(PAPER, investor, points=150)
    for quarter, kernel in policy._surrogate.kernels.items():
        spoiled = dataclasses.replace(kernel, lengthscale=kernel.lengthscale / 100)
        policy._surrogate.kernels[quarter] = spoiled
    arguments = policy, PAPER, PAPER.simulate(6, 2000), (0.6, 0.3), 0
    solved, _ = methods.solve_again(*arguments)
    assert list(methods.METHODS["dkgp"].attempts)[solved._attempt] == method
    fresh = allocation.solve(PAPER, investor, "grid")
    state = (0, 0.6, 0.3, 0.04, False)
    assert solved.value(*state) == pytest.approx(fresh.value(*state), rel=0.003)


def test_kernels_that_break_down_give_way_to_the_grid(policies, monkeypatch):
    monkeypatch.setattr(Surrogate, "tabulate", lambda _, __, ___, nodes: np.nan * nodes[..., :2])
    solved, _ = methods.solve_again(policies["dkgp"], PAPER, PAPER.simulate(40, 500), (1.0, 0.0), 0)
    assert solved._surrogate is None and not solved.warnings


def test_lazy_tables_interpolate_as_scipy_does_and_work_out_each_node_once(policies):
    mesh, rng, asked = policies["grid"]._problem.mesh.scaled(0.25), np.random.default_rng(0), []

    def entries(regime, states):
        return np.sin(states @ [[3, 1], [1, -2], [20, 5]] + regime)

    def recorded(regime, states):
        asked.extend((regime, *state) for state in states)
        return entries(regime, states)

    tables = LazyTables(mesh, 2, recorded)
    for regime in (0, 1, 1, 0):
        unit = rng.random((40, 3))
        nodes = entries(regime, mesh.states(mesh.unit_nodes(), regime)).reshape(*mesh.shape, 2)
        expected = interpn([np.linspace(0, 1, size) for size in mesh.shape], nodes, unit[:, ::-1])
        states = np.full(40, regime, np.int8), *mesh.states(unit, regime).T.copy()
        assert pytest.approx(expected) == tables.look_up(states).T
    assert len(set(asked)) == len(asked) < 2 * np.prod(mesh.shape)


def test_a_poor_solve_says_so():
    policy = allocation.solve(PAPER, LimitedPartner(), "grid", resolution=0.1)
    assert "inaccurate" in " ".join(policy.warnings)


def test_the_papers_recipe_runs_and_saves(tmp_path):
    investor = LimitedPartner(horizon=2)
    policy = allocation.solve(PAPER, investor, "appendix_c", points=120, restarts=2, steps=25)
    state = (0, 0.8, 0.3, 0.04, False)
    grid = allocation.solve(PAPER, investor, "grid")
    assert policy.value(*state) == pytest.approx(grid.value(*state), rel=0.003)
    policy.save(tmp_path / "policy.npz")
    assert allocation.load_policy(tmp_path / "policy.npz").decide(*state) == policy.decide(*state)


def test_the_same_seed_gives_the_same_policy():
    first, second = (
        allocation.solve(PAPER, LimitedPartner(horizon=2), seed=3, points=60) for _ in range(2)
    )
    assert np.array_equal(first._values, second._values)


def test_a_saved_policy_decides_the_same_in_a_new_process(policies, tmp_path):
    policies["dkgp"].save(tmp_path / "policy")
    script = (
        "import sys; from stratalloc import allocation\n"
        "print(allocation.load_policy(sys.argv[1]).decide(7, 0.5, 0.4, 0.03, True))\n"
        "assert 'torch' not in sys.modules"
    )
    printed = subprocess.check_output(
        [sys.executable, "-c", script, tmp_path / "policy"], text=True
    )
    assert printed.strip() == str(policies["dkgp"].decide(7, 0.5, 0.4, 0.03, True))


def test_tuned_pacing_rules_come_close_but_do_not_win(policies):
    best = allocation.simulate(policies["grid"]).certainty_equivalent
    rules = experiments.best_pacing_rules(policies["grid"])
    paced, constant = (allocation.simulate(rule).certainty_equivalent for rule in rules.values())
    liquid_only = allocation.solve(
        PAPER, LimitedPartner(commitment_cost=1e6), "grid", resolution=0.3
    )
    assert best > paced > 0.98 * best
    assert paced > constant > 1.1 * allocation.simulate(liquid_only).certainty_equivalent


@pytest.mark.parametrize(
    ("state", "message"),
    [
        ((8, 0.5, 0.3, 0.03, False), "quarter must be below 8"),
        ((0.5, 0.5, 0.3, 0.03, False), "whole number"),
        ((0, 1.2, 0.3, 0.03, False), "liquid share, 1.2, is outside the solved range"),
        ((0, 0.5, 40, 0.03, False), "uncalled share, 40, is outside the solved range"),
        ((0, 0.5, 0.3, 3.0, False), "expected return, 3, is outside"),
        ((0, np.nan, 0.3, 0.03, False), "must be finite"),
        ((0, 0.5, 0.3, 0.03, "yes"), "true or false"),
        ((0, [0.5, 0.6], [0.1, 0.2, 0.3], 0.03, True), "shapes"),
    ],
)
def test_states_outside_the_problem_are_refused(burdened, state, message):
    with pytest.raises(InputError, match=message):
        burdened.decide(*state)
