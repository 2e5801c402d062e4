"""The forecast, against closed forms and funds simulated one by one."""

import dataclasses

import numpy as np
import pandas as pd
import pytest

from stratalloc import InputError, allocation, calibration, data
from stratalloc.calibration.pacing.scenarios import draw_scenarios, stack
from tests.allocation.test_pacing_plan import CALL, CALM, NOISY, PAYOUT, holding, split

STILL = CALM.replace(private_return=0.0)


def whole(table, measure, column="mean"):
    return table.query("strategy == 'all' and measure == @measure")[column].to_numpy()


def test_without_noise_funds_run_off_geometrically():
    result = allocation.forecast(holding(STILL, nav=25, uncalled=12), years=3)
    assert list(result.table) == ["strategy", "year", "measure", "mean", "p05", "p50", "p95"]
    quarters = np.arange(0, 13, 4)
    uncalled, kept = 12 * (1 - CALL) ** quarters, (1 - PAYOUT) ** quarters
    nav = 25 * kept + 12 * CALL * (kept - (1 - CALL) ** quarters) / (CALL - PAYOUT)
    for column in ("mean", "p05", "p95"):
        assert whole(result.table, "calls", column) == pytest.approx(-np.diff(uncalled))
        assert whole(result.table, "nav", column) == pytest.approx(nav[1:])
        assert whole(result.table, "net", column) == pytest.approx(-np.diff(nav))
    assert result.cash.loc["none", "calls_next_quarter"] == pytest.approx(12 * CALL)
    assert result.cash.loc["payouts_halve", "net_next_quarter"] == pytest.approx(
        12 * CALL - 25 * PAYOUT / 2
    )
    assert result.warning_codes == ["no_draws"]


def test_the_parts_add_up_and_stresses_hurt():
    world = split(NOISY, ("buyout", "venture")).replace(lumpiness=0.1, recession_effect=[1, 0.5])
    result = allocation.forecast(holding(world), years=4, commitments={"venture": [5, 5]})
    means = result.table.pivot(index=["year", "measure"], columns="strategy", values="mean")
    assert means["all"].to_numpy() == pytest.approx(means["buyout"] + means["venture"])
    assert whole(result.quarters, "calls")[:4].sum() == pytest.approx(
        whole(result.table, "calls")[0]
    )
    called = whole(result.table, "calls").sum()
    assert called + whole(result.table, "uncalled")[-1] == pytest.approx(12 + 10)
    run_off = allocation.forecast(holding(world), years=4).table
    assert result.funds.groupby("year")["net"].sum().to_numpy() == pytest.approx(
        whole(run_off, "net")
    )
    first_year = result.stresses.query("year == 1 and measure == 'distributions'")["p50"]
    assert (first_year < 0.7 * whole(result.table, "distributions", "p50")[0]).all()


def test_lumps_have_the_range_of_fifteen_funds_simulated_one_by_one():
    rng, lumpiness = np.random.default_rng(0), 0.1
    sizes = rng.lognormal(0, 0.5, 15)
    estimate = holding(STILL.replace(lumpiness=lumpiness))
    funds = pd.DataFrame(
        {"strategy": "buyout", "age": 3.0, "nav": sizes, "uncalled": sizes, "funds": 1}
    )
    table = dataclasses.replace(estimate.tables["holdings"], frame=funds)
    estimate = dataclasses.replace(estimate, tables={**estimate.tables, "holdings": table})
    concentration = (1 - CALL) / lumpiness - 1
    rates = rng.beta(concentration * CALL, concentration * (1 - CALL), (4, 20_000, 15))
    calls = (1 - (1 - rates).prod(axis=0)) @ sizes
    result = allocation.forecast(estimate, years=1).table
    low, high = (whole(result, "calls", column)[0] for column in ("p05", "p95"))
    assert 0.86 < np.mean((low < calls) & (calls < high)) < 0.94


def test_assets_earn_their_expected_returns_whatever_the_regimes_and_lags():
    world = NOISY.replace(
        stock_volatility=[0.1, 0.04],
        recession_stock_gap=-0.04,
        switch_probability=[0.25, 0.05],
        recession=1 / 6,
        appraisal_weights=[0.5, 0.3, 0.2],
        unreported_return=0.0,
    )
    paths = draw_scenarios(stack([world]), 60, 20_000, [0])
    assert paths.stock.prod(axis=0).mean() ** (1 / 15) == pytest.approx(1.06, abs=0.002)
    assert paths.private.prod(axis=0).mean() ** (1 / 15) == pytest.approx(1.08, abs=0.002)


def test_a_young_programme_pays_for_itself_later():
    result = allocation.forecast(holding(STILL, nav=0, uncalled=10))
    net = whole(result.table, "net")
    assert result.self_funding_year == 1 + np.argmax(net > 0) > 1
    assert allocation.forecast(holding(STILL, nav=0, uncalled=10), 1).self_funding_year is None


@pytest.mark.parametrize(
    "text",
    [
        "year,strategy,amount\n1,buyout,1000\n2,Venture Capital,500\n2,buyout,2000\n",
        "year,buyout,venture,All\n2026,1000,0,1000\n2027,2000,500,2500\n",
        "year,Buyout (thousands),Venture (thousands)\n2026Q3,1,0\n2027,2,0.5\n",
        "year,type,amount ($m)\n1,buyout,0.001\n2,venture,0.0005\n2,buyout,0.002\n",
        "Plan in $ thousands,,\nyear,buyout,venture\n2026,1,0\n2027,2,0.5\n",
        "Year;Buyout;Venture;Total\n2026;1.000,00;;1.000,00\n2027;2.000,00;500,00;2.500,00\n",
        'Vintage,Strategy,Commitment\n2026,LBO,$600\n2026,LBO,$400\n2027,VC,$500\n2027,LBO,"$2,000"\n',
        "date,strategy,amount\n2026-02-15,buyout,1000\n2027-12-31,venture,500\n2027-06-30,buyout,2000\n",
    ],
)
def test_a_schedule_reads_the_same_however_it_is_written(text, tmp_path):
    (tmp_path / "plan.csv").write_text(text)
    schedule = data.read_commitments(tmp_path / "plan.csv")
    planned = allocation.forecast(holding(STILL), 2, commitments=schedule).commitments
    assert planned.to_dict("list") == {"buyout": [1000, 2000], "venture": [0, 500]}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("year,amount\n1,-5\n", r"plan.csv.*line 2.*negative commitment"),
        ("year,amount\n1,5\n2,lots\n", r"plan.csv.*line 3"),
        ("fund,size\nA,5\n", "needs the columns year, strategy and amount"),
        ("year,amount\n2024,5\n", "the ledger already runs to 2025Q4"),
        ("year,strategy,amount\n1,byout,5\n", "did you mean 'buyout'"),
    ],
)
def test_a_bad_schedule_is_refused_with_the_cause(text, words, tmp_path):
    (tmp_path / "plan.csv").write_text(text)
    with pytest.raises(InputError, match=words):
        allocation.forecast(
            holding(STILL), commitments=data.read_commitments(tmp_path / "plan.csv")
        )


def test_another_models_estimate_is_refused():
    with pytest.raises(InputError, match="PacingModel"):
        allocation.forecast(calibration.published("commitments"))
