"""Ledgers by fund: a simulated panel, and Washington State's."""

import numpy as np
import pandas as pd
import pytest

from stratalloc import InputError, calibration, data
from stratalloc.estimation import CommitmentModel

pytestmark = pytest.mark.filterwarnings("error")


def statements(funds=30, last="2012Q4"):
    """Two funds open each quarter from 2005, and their payout rate rises a point a year."""
    rng, rows, recession = np.random.default_rng(0), [], data.nber_recessions()
    for fund in range(funds):
        quarters = pd.period_range(pd.Period("2005Q1") + fund // 2, last)
        size = 1e6 * rng.integers(5, 50)
        nav = uncalled = called = paid = 0.0
        for age, quarter in enumerate(quarters):
            call = 0.15 * size if age == 0 else (0.04 if recession[quarter] else 0.09) * uncalled
            grown = nav * np.exp(rng.normal(0.03, 0.05))
            payout = 0.01 * age / 4 * grown
            nav, called, paid = grown - payout + call, called + call, paid + payout
            uncalled = size - called
            date = quarter.end_time.normalize()
            rows.append((date, f"Fund {fund}", size, called, paid, nav, uncalled))
    columns = ["commitment", "contributions_to_date", "distributions_to_date", "nav", "uncalled"]
    return pd.DataFrame(rows, columns=["date", "fund", *columns])


def test_the_panel_recovers_rates_by_regime_and_the_effect_of_age():
    fit = CommitmentModel(statements(), fund_age=True).fit(draws=0)
    rates = fit.tables["fund_panel"].frame["estimate"]
    assert list(rates.iloc[:4]) == pytest.approx([0.04, 0.09, 0.15, 0.15], abs=1e-6)
    assert rates["payout_rate, age effect"] == pytest.approx(0.01, abs=1e-4)
    assert fit.tables["fund_ages"].frame["payout_rate"].is_monotonic_increasing
    assert any("programme is young" in warning for warning in fit.warnings)
    assert not any("Uncalled capital grew" in warning for warning in fit.warnings)


def test_a_young_programme_keeps_todays_payouts_but_not_for_ever():
    mature, sample = (
        CommitmentModel(statements(), rates=rates).fit(draws=16, diagnose=False)
        for rates in ("mature", "sample")
    )
    used, seen = (fit.tables["flow_rates"].frame.loc["Payouts"] for fit in (mature, sample))
    assert used["long run"] > 1.2 * seen["long run"]
    assert (used["today"], used["over the sample"]) == pytest.approx(
        (seen["today"], seen["long run"])
    )
    ratios = [
        a.payout_rate[1] / b.payout_rate[1]
        for a, b in zip(mature.sample, sample.sample, strict=True)
    ]
    assert ratios == pytest.approx([used["long run"] / seen["long run"]] * 16)


def test_an_old_programme_is_not_called_young():
    fit = CommitmentModel(statements(last="2016Q4"), start="2012").fit(draws=0, diagnose=False)
    assert not any("young" in warning for warning in fit.warnings)


@pytest.mark.parametrize(("minimum", "first"), [(None, "2006Q2"), (20, "2007Q3")])
def test_the_sample_starts_once_enough_funds_report(minimum, first):
    fit = CommitmentModel(statements(), minimum_funds=minimum).fit(draws=0, diagnose=False)
    assert fit.provenance["sample"]["start"] == first


def test_few_funds_give_a_warning_unless_more_were_demanded():
    fit = CommitmentModel(statements(4)).fit(draws=0, diagnose=False)
    assert any("luck of single funds" in warning for warning in fit.warnings)
    with pytest.raises(InputError, match="the most is 4"):
        CommitmentModel(statements(4), minimum_funds=10)


@pytest.fixture(scope="module")
def french(shared):
    return data.read_market(shared / "data" / "french_factors_2022.csv")


def test_washington_state(shared, french):
    """The figures were computed separately, from sums over the raw file."""
    ledger = data.read_ledger(shared / "data" / "wsib_pe_quarterly_panel.csv", strategy="buyout")
    model = CommitmentModel(ledger, french)
    fit = model.fit(draws=0)
    sample = fit.tables["sample"].frame
    names = ["call_rate_uncalled", "call_rate_new", "payout_rate", "private_mean", "private_sd"]
    assert fit.provenance["sample"]["periods"] == 39
    assert list(sample["expansion"][names]) == pytest.approx(
        [0.082, 0.062, 0.038, 0.038, 0.0425], abs=5e-4
    )
    assert list(sample["recession"][["call_rate_new", "private_mean"]]) == pytest.approx(
        [-0.10, 0.12], abs=5e-3
    )
    # How a fund's skipped report in 2020 is bridged moves this between 0.134 and 0.147.
    assert sample["expansion"]["autocorrelation"] == pytest.approx(0.147, abs=0.01)
    for words in ("recession regime has only 2", "programme is young", "grew 1.0% a quarter more"):
        assert any(words in warning for warning in fit.warnings)
    assert any("Bills earned 0.6% a year" in warning for warning in fit.warnings)
    with pytest.raises(InputError, match="recession has 2 quarters"):
        model.fit(prior="none")


def test_market_moments_over_the_papers_sample_are_next_to_table_1(shared):
    market = data.read_market(shared / "data" / "french_factors_2025_no_preamble.csv")
    ledger = data.synthetic_history(quarters=117, call_noise=0)[0]
    ledger.quarters["contribution"] = 0.07 * ledger.quarters["opening_uncalled"]
    point = (
        CommitmentModel(ledger, market, end="2023").fit(prior="none", draws=0, diagnose=False).point
    )
    # Table 1 uses another index and bill, so allow a tenth of a standard error in 100 quarters.
    paper = calibration.published("commitments")
    error = np.array(paper.stock_volatility) / np.sqrt(100 * paper.regime_shares())
    assert (np.abs(np.subtract(point.stock_mean, paper.stock_mean)) < error / 10).all()
    assert point.stock_volatility == pytest.approx(paper.stock_volatility, rel=0.02)
    assert point.log_risk_free == pytest.approx(paper.log_risk_free, abs=0.001 / 4)  # 0.1% a year
    assert point.switch_probability == pytest.approx((0.25, 0.05), abs=0.02)
