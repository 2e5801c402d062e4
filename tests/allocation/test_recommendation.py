"""The mix that is best across the posterior, the investor's own views, and simulated outcomes."""

import json

import numpy as np
import pandas as pd
import pytest

from stratalloc import InputError, allocation, calibration, data, estimation, reports
from stratalloc.allocation import EpsteinZin

ANNUAL = calibration.published("var", "annual")
US = calibration.VolatilityCalibration(0.07, 1.4, 60, 5, 0.3, 0.015)
QAR = calibration.published("qar")


def steady(premium, variance=0.03):
    """Annual returns that cannot be predicted, over a constant bill of 2%."""
    intercept = [0.02, premium - variance / 2]
    return calibration.VarCalibration(
        ["bill", "stock"], intercept, np.zeros((2, 2)), np.diag([0, variance]), ["stock"], 1
    )


def study_of(world, investor, draws=(), **options):
    return allocation.propagate(estimation.Estimate(world, draws), investor, 0, **options)


@pytest.mark.parametrize("years", [1, 10, 25])
def test_doubt_about_the_premium_is_a_risk_that_grows_with_the_horizon(years):
    draws = [steady(0.03), steady(0.07)]
    study = study_of(steady(0.05), EpsteinZin(4, horizon_years=years), draws)
    expected = 0.05 / (4 * 0.03 + 3 * years * 0.02**2)
    assert study.point.figures["recommended"]["stock"] == pytest.approx(expected)
    assert study.decision.at["stock", "point"] == pytest.approx(0.05 / (4 * 0.03))


@pytest.mark.parametrize(
    ("world", "start"),
    [
        (ANNUAL, ANNUAL.simulate(0, seed=5)[0, 0]),
        (US, 15.0),
        (QAR.replace(quadratic=0 * QAR.quadratic), None),
    ],
    ids=["var", "volatility", "qar"],
)
def test_no_constant_mix_simulates_much_better_than_the_recommended_one(world, start):
    investor = EpsteinZin(4, weight_bounds=(0, 1), horizon_years=5)
    solver = "ratio" if world.model == "qar" else None
    study = study_of(world, investor, start=start, solver=solver)
    rule, best = study.policy, np.array([*study.point.figures["recommended"].values()])
    today = rule.mean_state if start is None else start
    drawn = rule._scenarios(world, 20_000, np.random.default_rng(0), today)

    def sure_return(mix):
        growth = (drawn.log_bill + np.log1p(drawn.excess @ mix)).sum(axis=0)
        return np.log(np.exp(-3 * growth).mean()) / -3 / 5

    tried = np.random.default_rng(1).dirichlet(np.ones(len(best) + 1), 40)[:, 1:]
    assert sure_return(best) > max(map(sure_return, tried)) - 0.0005


def test_the_recommended_stock_weight_moves_less_than_the_timing_rule(real_files):
    market, rows = data.read_market(real_files / "goyal_welch_2024.xlsx"), []
    for end in pd.period_range("2023Q3", "2024Q4", freq="Q"):
        fit = estimation.VarModel(market, start="1952-04", end=str(end)).fit(draws=200)
        figures = allocation.propagate(fit, EpsteinZin(5, weight_bounds=(0, 1)), 0).point.figures
        rows.append([figures[group]["stock"] for group in ("recommended", "decision")])
    recommended, timing = np.abs(np.diff(rows, axis=0)).sum(axis=0)
    assert recommended < timing / 2


def test_a_trade_is_made_as_far_as_it_pays_for_itself_in_a_year():
    fields = {"holdings": {"stock": 0.7}, "trading_cost": 0.006}
    study = study_of(steady(0.06), EpsteinZin(4, **fields))
    # The best weight is 50%, and the band around it is 0.006 / (4 x 0.03) wide on each side.
    assert study.point.figures["trades"]["stock"] == pytest.approx(-0.15, abs=1e-6)
    report = reports.build(study)
    assert "sell 15.0% of wealth in stocks" in " ".join(report.lead)
    assert report.tables["trades"].frame["after trading"].tolist() == pytest.approx([0.55, 0.45])
    forced = study_of(steady(0.09), EpsteinZin(4, weight_bounds=(0, 0.6), **fields))
    assert forced.point.figures["trades"]["stock"] == pytest.approx(-0.1)
    assert "break the limit on stock" in " ".join(reports.build(forced).lead)


@pytest.mark.parametrize("world", [ANNUAL, US, QAR], ids=lambda world: world.model)
def test_an_expected_return_is_what_the_asset_then_earns_from_any_state(world):
    views = {"stock": 0.07, "cash": 0.03, "buyout": 0.12}
    solver = "ratio" if world.model == "qar" else None
    rule = allocation.solve(world, EpsteinZin(4, expected_returns=views, horizon_years=2), solver)
    rng = np.random.default_rng(0)
    excess = rule._scenarios(rule.calibration, 40_000, rng, 1.1 * rule.mean_state).excess[..., 0]
    wealth = (1 + excess).prod(axis=0)
    assert wealth.mean() == pytest.approx((1.07 / 1.03) ** 2, abs=4 * wealth.std() / 200)
    assert not {"cash_return_assumed", "expected_return_unused"} & {w.code for w in rule.warnings}


def test_a_view_leaves_the_other_means_and_its_own_total_risk_alone():
    world = allocation.solve(ANNUAL, EpsteinZin(4, expected_returns={"stock": 0.07})).calibration
    assert np.delete(world.mean(), 1) == pytest.approx(np.delete(ANNUAL.mean(), 1))
    assert world.covariance[1, 1] == pytest.approx(ANNUAL.stationary_covariance()[1, 1])


def test_with_no_view_on_cash_the_last_bill_return_is_used_and_said():
    fit = estimation.Estimate(steady(0.05), diagnostics={"cash_return": 0.04})
    study = allocation.propagate(fit, EpsteinZin(4, expected_returns={"stock": 0.07, "gld": 0}), 0)
    assert study.decision.at["stock", "point"] == pytest.approx(np.log(1.07 / 1.04) / 0.12)
    said = dict(zip(study.warning_codes, study.warnings, strict=True))
    assert "4.0%" in said["cash_return_assumed"] and "gld" in said["expected_return_unused"]
    assert study.findings["outcomes"].at["cash", "annual_return"] == pytest.approx(0.04)


def test_simulated_wealth_is_lognormal_when_all_is_in_stocks():
    rule = allocation.solve(steady(0.05), EpsteinZin(3, weight_bounds=(1, 1), horizon_years=4))
    paths = allocation.simulate(rule, paths=40_000)
    mean, spread = 4 * (0.07 - 0.015), (4 * 0.03) ** 0.5
    summary = paths.summary()
    ends = np.exp(mean + spread * np.array([-1.645, 0, 1.645]))
    assert summary[["wealth_p05", "wealth_p50", "wealth_p95"]].tolist() == pytest.approx(
        ends, 0.015
    )
    assert paths.certainty_equivalent == pytest.approx(np.exp(mean - spread**2), rel=0.01)
    assert summary["turnover"] == pytest.approx(0) and paths.wealth.shape == (5, 40_000)


def test_a_rule_runs_in_other_worlds_and_pays_for_its_trades():
    free, costly = (
        allocation.solve(steady(0.06), EpsteinZin(4, trading_cost=c)) for c in (0, 0.01)
    )
    before, after = (allocation.simulate(rule, paths=500) for rule in (free, costly))
    paid = np.median(np.log(before.terminal_wealth / after.terminal_wealth)) / 10
    assert paid == pytest.approx(0.01 * before.summary()["turnover"], rel=0.01)
    wealth = allocation.simulate(free, [steady(-0.5), steady(0.5)], paths=101).terminal_wealth
    assert wealth[:51].max() < 1 < wealth[51:].min()
    with pytest.raises(InputError, match="names differ"):
        allocation.simulate(free, ANNUAL)
    with pytest.raises(InputError, match="var calibration"):
        allocation.simulate(free, US)


def test_extreme_leverage_is_the_first_thing_said():
    study = study_of(steady(0.05, 0.001), EpsteinZin(5))
    assert study.warning_codes[0] == "extreme_leverage"
    assert "10.0 times wealth" in reports.build(study).lead[0]
    assert "extreme_leverage" not in study_of(steady(0.05), EpsteinZin(5)).warning_codes


def test_the_long_run_volatility_is_that_of_returns():
    returns = US.simulate(1, 40_000, periods_per_year=250).log_excess_return
    stated = study_of(US, EpsteinZin(4)).outcome.at["average_volatility", "point"]
    assert stated == pytest.approx(returns.std() * 250**0.5, rel=0.02)


def test_an_investor_file_and_options_give_a_whole_mandate(cli, tmp_path):
    (tmp_path / "investor.toml").write_text("""
        cash_bounds = [0.05, 0.2]
        [weight_bounds]
        stock = [0.1, 0.7]
        [group_bounds]
        defensive = { assets = ["bond"], bounds = [0.35, 0.6] }
        [expected_returns]
        stock = 0.2
        bond = 0.03
        cash = 0.03
    """)
    options = ["--investor", tmp_path / "investor.toml", "--set", "holdings={stock=0.5, bond=0.1}"]
    options += ["--set", "holdings.bond=0.4", "--out", tmp_path / "out"]
    run = cli("solve", "published:var", *options)
    assert run.status == 0, run.err
    result = json.loads((tmp_path / "out/result.json").read_text())
    assert result["recommended"]["stock"]["point"] == pytest.approx(0.6)
    assert result["trades"]["bond"]["point"] == pytest.approx(-0.05)
    held = pd.read_csv(tmp_path / "out/recommended.csv", index_col="asset")["weight"]
    assert held["cash"] == pytest.approx(0.05)
    assert "stratalloc backtest var" in " ".join(run.out.split())
    again = reports.compare(tmp_path / "out", tmp_path / "out", solver="loglinear")
    assert "unchanged" in " ".join(again.lead)


def test_an_asset_that_the_user_chose_keeps_its_name_in_the_advice():
    fit = estimation.Estimate(US, provenance={"options": {"asset": "My fund"}})
    investor = EpsteinZin(4, holdings={"stock": 0.1}, expected_returns={"stock": 0.07})
    text = " ".join(reports.build(allocation.propagate(fit, investor, 0)).lead)
    assert "in My fund" in text and "stocks" not in text
