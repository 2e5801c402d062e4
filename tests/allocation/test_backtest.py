import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stratalloc import InputError, SolveError, allocation, calibration, estimation, reports
from stratalloc.allocation import _performance

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
INVESTOR = allocation.EpsteinZin(4)


class Rolling:
    """The least that a backtest needs: the mean return so far, and last year's precision."""

    def __init__(self, table, failing=()):
        self.table, self.failing = table, failing

    def known_at(self, period, lags=None):
        table = self.table[:period]
        return Rolling(table.iloc[: len(table) - (lags or {}).get("stock", 0)], self.failing)

    def fit(self, *, seed, draws):
        if self.table.index[-1].year in self.failing:
            raise SolveError("no fit this year")
        mean = 12 * (self.table["stock"] - self.table["risk_free"]).mean()
        world = calibration.published("volatility").replace(excess_return=mean)
        return estimation.Estimate(world, warnings=[f"Only {len(self.table)} months."])

    def state(self, _):
        return 1 / (12 * self.table["stock"].iloc[-12:].var())

    def returns(self):
        return self.table


@pytest.fixture
def table():
    stock = np.random.default_rng(0).normal(0.008, 0.045, 120)
    months = pd.period_range("2000-01", periods=120, freq="M")
    return pd.DataFrame({"risk_free": 0.002, "stock": stock}, months)


def test_each_weight_comes_from_the_last_refit_and_the_month_before(table):
    result = allocation.backtest(Rolling(table), INVESTOR, first="2004", resamples=0)
    assert list(map(str, result.refits.index)) == ["2003-12", "2005-12", "2007-12"]
    world = Rolling(table[:"2005-12"]).fit(seed=0, draws=0).point
    rule, state = allocation.solve(world, INVESTOR), Rolling(table[:"2007-02"]).state(world)
    held = result.weights.loc["2007-03"].xs("stock", level="asset")
    assert held.tolist()[:3] == pytest.approx([rule.weights(state), rule.myopic(state), 0.6])
    study = allocation.propagate(estimation.Estimate(world), INVESTOR, 0, start=state)
    assert held["recommended"] == pytest.approx(study.point.figures["recommended"]["stock"])
    earned = 0.002 + held * (table.at["2007-03", "stock"] - 0.002)
    assert result.returns.loc["2007-03"].tolist() == pytest.approx(earned.tolist())
    assert "In 3 of 3 refits, most recently: Only 96 months." in result.warnings


def test_a_publication_lag_delays_the_state(table):
    prompt, late = (
        allocation.backtest(Rolling(table), INVESTOR, lags=lags, refit_every=1, resamples=0)
        for lags in (None, {"stock": 2})
    )
    assert late.weights.to_numpy()[2:] == pytest.approx(prompt.weights.to_numpy()[:-2])


@given(st.integers(0, 1000), st.floats(0, 0.02))
def test_wealth_is_that_of_a_book_kept_in_money(seed, cost):
    rng = np.random.default_rng(seed)
    weights, risky = rng.uniform(-0.5, 1.5, (12, 2)), rng.normal(0, 0.05, (12, 2))
    bills = rng.uniform(0, 0.01, 12)
    holdings, money = weights[0], 1.0
    for target, earned, rate in zip(weights, risky, bills, strict=True):
        money -= cost * np.abs(target * money - holdings).sum()
        holdings = target * money * (1 + earned)
        money = holdings.sum() + money * (1 - target.sum()) * (1 + rate)
    record = _performance.trade(weights, risky, bills, cost)
    assert _performance.wealth(record.returns)[-1] == pytest.approx(money)


@pytest.mark.parametrize(
    ("aversion", "sure"),
    [(1, 0.72**0.25 * 1.25**0.25), (2, 4 / (1 / 0.8 + 1 / 0.9 + 1 / 1.25 + 1))],
)
def test_the_measures_by_hand(aversion, sure):
    returns = np.array([-0.2, -0.1, 0.25, 0.0])
    record = _performance.Record(returns, np.full(4, 0.01), np.array([0, 0.1, 0.2, 0.1]))
    spread = np.sqrt((0.04 + 0.01 + 0.0625 - 4 * 0.0125**2) / 3)
    expected = [0.9, -0.1, 2 * spread, 2 * -0.0225 / spread, sure**4 - 1, 0.28, 0.4]
    assert _performance.measure(record, aversion, 4) == pytest.approx(expected)


def test_the_bootstrap_has_the_standard_error_of_a_paired_autocorrelated_mean():
    rng = np.random.default_rng(0)
    common, nothing = rng.normal(0, 0.05, 3000), np.zeros(3000)
    own = np.convolve(rng.normal(0, 0.001, 3002), np.ones(3), "valid")
    pair = [_performance.Record(np.expm1(x), nothing, nothing) for x in (common + own, common)]
    gaps = _performance.difference(*pair, 1, 1, block=30, resamples=400, seed=0)
    _, low, high = gaps.loc["certainty_equivalent"]
    # The long-run standard deviation is 0.003; resampling single periods would give 0.0017.
    assert (high - low) / (2 * 1.645) == pytest.approx(0.003 / np.sqrt(3000), rel=0.2)


def test_failed_refits_are_reported_and_the_last_rule_is_kept(table):
    options = {"first": "2004", "resamples": 0}
    result = allocation.backtest(Rolling(table, (2003, 2007)), INVESTOR, **options)
    assert result.refits["failed"].tolist() == [True, False, True]
    assert "2 of 3 refits failed" in result.warnings[0]
    assert "first 24 periods there was no rule" in result.warnings[1]
    assert (result.weights[:"2005"] == 0.6).all(axis=None)
    once = allocation.backtest(Rolling(table), INVESTOR, first="2006", refit_every=99, resamples=0)
    pd.testing.assert_frame_equal(result.weights["2006":], once.weights)
    assert "no fit this year" in reports.build(result).html()
    with pytest.raises(SolveError, match=r"every refit failed.*no fit this year"):
        allocation.backtest(Rolling(table, range(2000, 2010)), INVESTOR, **options)


def test_ruin_is_final_and_reported(table, tmp_path):
    table.loc["2007-06", "stock"] = -0.4
    result = allocation.backtest(Rolling(table), allocation.EpsteinZin(40), mix={"stock": 3})
    assert (result.wealth.loc["2007-06":, "constant mix"] == 0).all()
    ruined = result.performance.loc["constant mix"]
    assert ruined[["wealth", "certainty_equivalent", "drawdown"]].tolist() == [0, -1, 1]
    assert np.isfinite(result.differences).all(axis=None)
    assert "300% in stocks and -200% in cash was ruined" in reports.write(result, tmp_path).lead[0]
    assert (
        "ruined in 2007-06" in json.loads((tmp_path / "backtest.json").read_text())["warnings"][0]
    )


def test_only_the_strategy_labelled_in_sample_sees_the_future(table):
    changed = table.copy()
    changed.loc["2008":, "stock"] += 0.03
    before, after = (
        allocation.backtest(Rolling(each), INVESTOR, in_sample=True, resamples=10)
        for each in (table, changed)
    )
    moved = (before.weights != after.weights)[:"2008-01"].any()
    assert list(moved[moved].index) == [("optimal, in-sample", "stock")]
    assert reports.build(after).lead[-1].startswith("In-sample")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"first": "2030"}, "0 to test on"),
        ({"first": "1990"}, "0 periods to fit on"),
        ({"first": "soon"}, "soon"),
        ({"cost": 10}, "cost"),
        ({"mix": {"stocks": 0.5}}, "did you mean 'stock'"),
        ({"mix": {"stock": 60}}, "decimal"),
        ({"lags": {"stock": -1}}, "lag of stock"),
        ({"refit_every": 0}, "refit_every"),
        ({"block": 500}, "block"),
        ({"solver": "grid"}, "unknown volatility solver"),
    ],
)
def test_bad_options_are_named(table, options, message):
    with pytest.raises(InputError, match=message):
        allocation.backtest(Rolling(table), INVESTOR, **options)


def test_a_fitted_model_is_refused(table):
    with pytest.raises(InputError, match="before it is fitted"):
        allocation.backtest(Rolling(table).fit(seed=0, draws=0), INVESTOR)


def test_the_recommended_mix_trades_only_what_is_worth_its_cost(table):
    def turnover(investor, **options):
        result = allocation.backtest(Rolling(table), investor, resamples=0, **options)
        return result.performance["turnover"], result.weights["recommended", "stock"]

    free, _ = turnover(INVESTOR)
    costly, held = turnover(allocation.EpsteinZin(4, trading_cost=0.09))
    assert costly["recommended"] == pytest.approx(0) and free["recommended"] > 0.1
    assert costly["optimal"] == pytest.approx(free["optimal"])
    grown = (1 + table.loc[held.index[:-1]]).prod() * [1 - held.iloc[0], held.iloc[0]]
    assert held.iloc[-1] == pytest.approx(grown["stock"] / grown.sum())


def test_todays_views_and_holdings_do_not_reach_the_past(table):
    investor = allocation.EpsteinZin(4, expected_returns={"stock": 0.2}, holdings={"stock": 0.1})
    told, plain = (
        allocation.backtest(Rolling(table), x, resamples=0) for x in (investor, INVESTOR)
    )
    pd.testing.assert_frame_equal(told.weights, plain.weights)
    assert "expected_returns_not_tested" in told.warning_codes


def test_a_sharpe_ratio_with_no_bill_is_marked(table):
    result = allocation.backtest(Rolling(table.assign(risk_free=0.0)), INVESTOR, resamples=0)
    assert "sharpe_over_zero" in result.warning_codes
    assert reports.build(result).headlines[-1].label.endswith("Sharpe ratio over zero")
