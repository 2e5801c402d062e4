"""The pacing estimator, on ledgers whose true rates are known."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from stratalloc import InputError, allocation, data, estimation
from stratalloc.calibration.pacing.families import family_of
from stratalloc.calibration.pacing.takahashi_alexander import takahashi_alexander
from stratalloc.estimation.pacing import mature_rates
from stratalloc.estimation.pacing.design import Design
from stratalloc.estimation.pacing.rates import find_mode

DATES = pd.period_range("2021Q1", "2025Q4", freq="Q")


def true_rates(age):
    return np.interp(age, [0, 3, 8], [0.05, 0.12, 0.04]), np.interp(age, [0, 8], [0.01, 0.07])


def statements(funds=120, seed=0, faster_since=None, recallable=0.1):
    """Funds of all ages, with lumpy rates around `true_rates` and a return of 2.5% a quarter."""
    rng, rows = np.random.default_rng(seed), []
    began = rng.integers(DATES[0].ordinal - 44, DATES[-1].ordinal, funds)
    size = np.round(rng.lognormal(18, 0.3, funds), -5)
    paid, paid_out, nav, uncalled = *np.zeros((3, funds)), size.copy()
    for ordinal in range(began.min(), DATES[-1].ordinal + 1):
        quarter, open_ = pd.Period(ordinal=ordinal, freq="Q"), began <= ordinal
        call, payout = true_rates((ordinal - began) / 4)
        if faster_since is not None and quarter >= pd.Period(faster_since):
            call = 1.6 * call
        calls = open_ * uncalled * rng.beta(20 * call, 20 * (1 - call))
        payouts = nav * rng.beta(20 * payout, 20 * (1 - payout))
        paid, paid_out = paid + calls, paid_out + payouts
        nav, uncalled = 1.025 * nav + calls - payouts, uncalled - (1 - recallable) * calls
        columns = {
            "date": quarter.strftime("%Y-%m-%d"),
            "fund": [f"Synthetic {n}" for n in range(funds)],
            "strategy": np.where(np.arange(funds) % 4, "Large Buyout", "Early Stage VC"),
            "inception_date": pd.PeriodIndex.from_ordinals(began, freq="Q").strftime("%Y-%m-%d"),
        }
        amounts = {"commitment": size, "paid_in": paid, "distributed": paid_out, "nav": nav}
        if quarter >= DATES[0]:
            rows.append(pd.DataFrame(columns | amounts | {"unfunded": uncalled})[open_])
    return pd.concat(rows, ignore_index=True)


def fit(ledger, draws=100, **options):
    return estimation.PacingModel(ledger, **options).fit(draws=draws, track_record=False)


def next_year(estimate):
    table = allocation.forecast(estimate, years=1).table
    return table[table["strategy"] == "all"].set_index("measure").loc[["calls", "distributions"]]


def true_next_year(ledger, faster=1.0):
    last = ledger[ledger["date"] == ledger["date"].max()]
    age = (pd.to_datetime(last["date"]) - pd.to_datetime(last["inception_date"])).dt.days / 365.25
    nav, uncalled, totals = last["nav"], last["unfunded"], np.zeros(2)
    for quarter in range(1, 5):
        call, payout = true_rates(age + quarter / 4)
        calls, payouts = faster * call * uncalled, payout * nav
        nav, uncalled = 1.025 * nav + calls - payouts, uncalled - 0.9 * calls
        totals += calls.sum(), payouts.sum()
    return totals


@pytest.fixture(scope="module")
def ledger():
    return statements()


@pytest.fixture(scope="module")
def estimate(ledger):
    return fit(ledger)


def test_the_curves_and_the_recallable_share_are_recovered(ledger, estimate):
    world = estimate.point
    assert world.strategies == ("buyout", "venture")
    assert world.recallable_share == pytest.approx(0.1, abs=0.005)
    # Each of these ages has some 200 statements whose rates vary by 60% to 100%.
    calls, payouts = true_rates(world.ages[2:6])
    assert world.call_rate[0, 2:6] * np.exp(world.level[0, 0]) == pytest.approx(calls, rel=0.25)
    assert world.payout_rate[0, 2:6] * np.exp(world.level[0, 1]) == pytest.approx(payouts, rel=0.25)
    assert next_year(estimate)["p50"].to_numpy() == pytest.approx(true_next_year(ledger), rel=0.1)


def test_the_level_follows_a_change_of_pace():
    ledger = statements(faster_since="2024Q1")
    calls = next_year(fit(ledger)).loc["calls", "p50"]
    assert abs(calls - true_next_year(ledger, 1.6)[0]) < abs(calls - true_next_year(ledger)[0])


def test_with_a_flat_prior_the_mode_is_that_of_statsmodels(ledger):
    model = estimation.PacingModel(ledger.assign(strategy="Buyout"))
    books, prior = model._books, model._prior(None, 1).centre
    design = Design(books.spells, 1, prior, model._market["recession"].loc[books.quarters])
    free = np.arange(len(design.centre)) < design.knots - 1
    precision = np.diag(np.where(free, 1e-9, 1e12))
    mode, converged = find_mode(
        design, np.full(len(design.flow), 1e-6), precision, 0 * design.centre
    )
    used = design.exposure > 0
    offset = np.log(design.expected(0 * mode)[used] / 1e6)
    regressors = design.regressors.toarray()[used][:, free]
    peer = sm.GLM(design.flow[used] / 1e6, regressors, sm.families.Poisson(), offset=offset).fit()
    assert converged and mode[free] == pytest.approx(peer.params, abs=1e-4)


@pytest.mark.parametrize(
    "dates",
    [DATES[3::4], DATES[1::2], DATES.delete([5, 16, 17]), DATES[[-5, -1]]],
    ids=["yearly", "half-yearly", "gaps", "two statements"],
)
def test_sparse_statements_reveal_the_same_rates(ledger, dates):
    sparse = ledger[ledger["date"].isin(dates.strftime("%Y-%m-%d"))]
    assert next_year(fit(sparse))["p50"].to_numpy() == pytest.approx(
        true_next_year(ledger), rel=0.15
    )


def test_one_statement_is_enough_for_a_wider_forecast_with_a_warning(ledger, estimate):
    last = ledger[ledger["date"] == ledger["date"].max()]
    vintage = pd.to_datetime(last["inception_date"]).dt.year
    single = fit(last[["date", "fund", "commitment", "paid_in", "nav"]].assign(vintage=vintage))
    assert "built_in_curves" in single.warning_codes
    assert "built_in_curves" not in estimate.warning_codes
    wide, narrow = next_year(single), next_year(estimate)
    assert (wide["p95"] / wide["p05"] > narrow["p95"] / narrow["p05"]).all()
    truth = true_next_year(ledger)
    assert (wide["p05"] < truth).all() and (truth < wide["p95"]).all()


@pytest.mark.parametrize("quarter", pd.period_range("2025Q1", "2025Q4", freq="Q"))
def test_vintages_give_the_pace_at_any_date_of_the_statement(quarter):
    closings = pd.period_range(end=quarter, periods=32, freq="Q")
    funds = pd.DataFrame({"fund": [f"Synthetic {n}" for n in range(32)], "vintage": closings.year})
    funds = funds.assign(commitment=60e6, paid_in=30e6, nav=35e6, date=quarter.strftime("%Y-%m-%d"))
    yearly = fit(funds, 0).tables["past_commitments"].frame.sum(axis=1)
    assert yearly.to_numpy() == pytest.approx(240e6)


def test_a_label_names_the_strategy_that_holds_it(ledger):
    labels = ledger["strategy"].mask(ledger["fund"] == "Synthetic 1", "Secondaries")
    estimate = fit(
        ledger.assign(strategy=labels),
        0,
        groups={"Secondaries": "buyout", "Early Stage VC": "young"},
    )
    planned = {"Secondaries": [1e6], "Large Buyout": [2e6], "Early Stage VC": [5e6]}
    commitments = allocation.forecast(estimate, 1, commitments=planned).commitments
    assert commitments.loc[1].to_dict() == {"buyout": 3e6, "young": 5e6}
    investor = allocation.PacingInvestor(0.2, commitment_caps={"Secondaries": 1e6})
    with pytest.raises(InputError, match="only one of the labels in the strategy buyout"):
        allocation.propagate(estimate, investor, 0, start=allocation.Portfolio(1e10))


def test_a_pooled_ledger_gets_one_rate_and_says_so():
    pooled, market, regimes = data.synthetic_history(quarters=40, seed=1)
    estimate = fit(pooled, market=market, regimes=regimes)
    assert "no_fund_ages" in estimate.warning_codes
    assert estimate.point.payout_rate.item() == pytest.approx(0.071, rel=0.2)
    assert estimate.point.call_rate.item() == pytest.approx(0.078, rel=0.2)
    assert mature_rates(pooled) is None


def test_the_track_record_uses_only_what_was_known(ledger):
    early = ledger[ledger["date"] <= "2024-03-31"]
    changed = early.copy()
    changed.loc[changed["date"] > "2023-03-31", ["paid_in", "distributed", "nav"]] *= 1.2
    tables = [estimation.PacingModel(x).fit(draws=0).tables for x in (early, changed)]
    record, other = (table["past_forecasts"].frame for table in tables)
    assert list(record["date"].unique()) == ["2023Q1"]
    assert record.drop(columns="actual").equals(other.drop(columns="actual"))
    held = early[early["date"] == "2023-03-31"].set_index("fund")["paid_in"]
    later = early[early["date"] == "2024-03-31"].set_index("fund")["paid_in"]
    assert record["actual"][0] == pytest.approx((later[held.index] - held).sum())


def test_ranges_that_failed_are_warned_of(ledger):
    swinging = ledger[ledger["date"] <= "2024-12-31"].copy()
    late = swinging["date"] > "2023-12-31"
    frozen = swinging[~late].groupby("fund")[["paid_in", "unfunded"]].last()
    swinging = swinging[swinging["fund"].isin(frozen.index)].copy()
    for column in frozen:
        swinging.loc[late, column] = swinging["fund"].map(frozen[column])
    swinging.loc[late, "distributed"] *= 3
    assert "ranges_failed" in estimation.PacingModel(swinging).fit(draws=0).warning_codes


def test_takahashi_alexander_follows_its_paper():
    calls, payouts, nav = takahashi_alexander(np.zeros(1), np.zeros(1), np.array([100.0]), 12).T
    assert calls[:3] == pytest.approx([25, 25, 25])
    assert payouts[1] == pytest.approx(25 * 1.13 * (2 / 12) ** 2.5)
    assert nav[-1] == pytest.approx(calls[-1])


@pytest.mark.parametrize(
    ("label", "family"),
    [
        ("Corporate Finance/Buyout - Mega", "buyout"),
        ("LBO", "buyout"),
        ("Growth Equity", "growth"),
        ("Early-stage VC", "venture"),
        ("Real Estate - Debt", "credit"),
        ("Infrastructure", "real_assets"),
        ("Secondaries", "other"),
    ],
)
def test_labels_find_their_family(label, family):
    assert family_of(label) == family


def test_the_user_can_regroup_labels_and_a_thin_strategy_borrows(ledger, estimate):
    labels = ledger["strategy"].mask(ledger["fund"] == "Synthetic 1", "Co-Investment")
    regrouped = fit(ledger.assign(strategy=labels), groups={"co investment": "Direct buyouts"})
    assert regrouped.point.strategies == ("buyout", "venture", "Direct buyouts")
    assert regrouped.point.payout_rate[2] == pytest.approx(estimate.point.payout_rate[0], rel=0.4)
    with pytest.raises(InputError, match="did you mean 'Large Buyout'"):
        estimation.PacingModel(ledger, groups={"Large Buyouts": "growth"})


def test_appraisal_lags_and_beta_are_found_and_a_crash_is_still_to_be_reported():
    rng, dates = np.random.default_rng(0), pd.period_range("2018Q1", periods=120, freq="Q")
    stock = np.append(rng.normal(0.02, 0.08, 119), -0.3)
    weights = np.array([8, 4, 2, 1]) / 15
    reported = np.convolve(1.2 * stock + rng.normal(0, 0.01, 120), weights)[:120]
    nav = 1e9 * np.cumprod(1 + reported - 0.01)
    flows = np.append(1e9, nav[:-1]) * 0.05
    columns = {"contribution": 0.8 * flows, "distribution": flows, "nav": nav, "uncalled": 5e8}
    market = pd.DataFrame({"stock_return": stock, "risk_free": 0.0}, dates)
    pooled = pd.DataFrame(columns).assign(date=dates.strftime("%Y-%m-%d"), commitment=0.8 * flows)
    world = fit(pooled, market=market, regimes=pd.Series(False, dates)).point
    assert world.stock_beta.item() == pytest.approx(1.2, abs=0.1)
    assert world.appraisal_weights == pytest.approx(weights, abs=0.05)
    assert world.unreported_return[0, 0] < world.unreported_return[0, 1] < 0


def test_washington_is_forecast_better_than_by_the_usual_model(real_files):
    ledger = data.read_ledger(*sorted((real_files / "wsib_reports").iterdir()))
    estimate = estimation.PacingModel(ledger, end="2017Q2").fit(draws=0)
    scores = estimate.tables["track_record"].frame
    assert (scores["this model"] < scores["Takahashi-Alexander"]).all()


def test_each_pension_of_the_snapshot_gets_a_forecast(real_files):
    path = real_files / "pension_pe_commitments_snapshot.csv"
    for pension in pd.read_csv(path)["pension_fund_name"].unique():
        ledger = data.read_ledger(path, layout={"filter": {"pension_fund_name": pension}})
        calls, payouts = next_year(fit(ledger, 20))["p50"]
        # The yearly rates that the other two real investors have shown lie well inside these.
        assert 0.15 < calls / ledger.uncalled < 0.6 and 0.08 < payouts / ledger.nav < 0.4
