"""Kinds, roles and unsmoothing, on synthetic returns whose true values are known."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from stratalloc import InputError, calibration, data, reports
from stratalloc._warnings import codes_of
from stratalloc.estimation import QarModel, SmoothingModel, VarModel, VolatilityModel
from stratalloc.estimation.qar.model import _stretched as stretched_qar
from stratalloc.estimation.volatility.model import _stretched as stretched_volatility

RNG = np.random.default_rng(0)
MONTHS = pd.period_range("1980-01", periods=360, freq="M", name="date")
BILL = pd.Series(0.004 + 0.001 * np.sin(np.arange(360) / 20) + RNG.normal(0, 1e-4, 360), MONTHS)
STOCK, BONDS, FUND, FACTOR = (
    pd.Series(RNG.normal(mean, size, 360), MONTHS)
    for mean, size in ((0.01, 0.045), (0.006, 0.015), (0.008, 0.03), (0.003, 0.03))
)
PLAIN = pd.DataFrame({"T-bills": BILL, "US equity": STOCK, "Govt bonds": BONDS, "Acme": FUND})
FRENCH = 100 * pd.DataFrame({"Mkt-RF": STOCK - BILL, "SMB": FACTOR, "RF": BILL})
SLOW = pd.Series(RNG.normal(0, 1, 360), MONTHS).ewm(alpha=0.05).mean()
WEIGHTS = calibration.SmoothingCalibration([0.5, 0.3, 0.2])
APPRAISED = PLAIN.assign(Acme=WEIGHTS.smooth(FUND - BILL) + BILL)
FOR_QAR = {"vacancy_rate": 3 + SLOW, "inflation": 0.002 + RNG.normal(0, 0.002, 360)}


def compounded(table, frequency):
    return (1 + table).groupby(table.index.asfreq(frequency)).prod() - 1


@pytest.mark.parametrize("frequency", "MQY")
@pytest.mark.parametrize("scale", [1, 100])
def test_a_plain_table_is_a_list_of_assets_at_any_frequency(frequency, scale, tmp_path):
    table = scale * PLAIN
    table.to_csv(path := tmp_path / "own.csv")
    mixed = data.read_market(
        table[["T-bills", "US equity"]], BONDS.rename("Govt bonds"), 100 * FUND.rename("Acme")
    )
    for source in (table, data.read_market(path), data.read_returns(path), mixed):
        returns = VarModel(source, frequency=frequency).returns()
        assert list(returns) == ["risk_free", "US equity", "Govt bonds", "Acme"]
        assert_allclose(returns, compounded(PLAIN, frequency), atol=1e-12)


@pytest.mark.parametrize(
    ("heading", "layout"),
    [("SMB", None), ("Acme excess", None), ("Acme", {"kinds": {"Acme": "long-short"}})],
)
def test_the_bill_is_not_taken_from_a_return_that_is_already_net_of_it(heading, layout):
    market = data.read_market(FRENCH.rename(columns={"SMB": heading}), layout=layout)
    for model in (
        VarModel(market, assets=["stock", heading]),
        VolatilityModel(market, asset=heading),
    ):
        returns = model.returns()
        assert_allclose(returns.iloc[:, -1] - returns["risk_free"], FACTOR, atol=1e-12)


def test_a_layout_can_call_the_stock_column_an_excess_return():
    table = pd.DataFrame({"Mkt": STOCK - BILL, "RF": BILL})
    market = data.read_market(table, layout={"kinds": {"Mkt": "excess"}})
    assert_allclose(market.table["stock_return"], STOCK)


def test_a_fund_is_never_taken_for_the_bill():
    funds = PLAIN[["Govt bonds", "Acme", "US equity"]]
    for table in (funds, funds / 3, funds.reset_index(drop=True), funds.add_prefix("Real estate ")):
        with pytest.raises(InputError, match=r"no column is known to be the bill.*risk_free"):
            VarModel(table)


def test_a_column_that_could_be_either_must_be_named():
    table = pd.DataFrame({"stock_return": STOCK, "risk_free": BILL, "Acme": 100 * FUND})
    with pytest.raises(InputError, match="'Acme' may be an asset or a predictor; --assets"):
        VarModel(table)
    asset = VarModel(table, assets=["stock", "Acme"], frequency="Q").returns()["Acme"]
    assert_allclose(asset, compounded(FUND, "Q"))
    assert_allclose(VarModel(table, predictors=["Acme"]).variables["Acme"], 100 * FUND)
    with pytest.raises(InputError, match="'Gold' may be an asset"):
        VarModel(PLAIN.assign(Gold=100 * (1 + FACTOR).cumprod()))


@pytest.mark.parametrize("model", [VolatilityModel, QarModel])
def test_a_model_of_one_asset_never_passes_over_a_users_own_file(model):
    market = data.read_market(FUND.rename("Acme"), FRENCH, pd.DataFrame(FOR_QAR))
    with pytest.raises(InputError, match="--asset among 'stock', 'Acme'"):
        model(market)
    for asset, truth in (("Acme", FUND), ("stock", STOCK)):
        assert_allclose(model(market, asset=asset).returns()["stock"], truth, atol=1e-12)


def test_a_lone_column_stands_for_stocks_only_when_there_is_no_other_asset():
    for name in ("r", "x", "SMB", "price change"):
        assert_allclose(
            VolatilityModel(FACTOR.rename(name), risk_free=0).returns()["stock"], FACTOR
        )
    market = data.read_market(PLAIN, FACTOR.rename("signal"), (40 + SLOW).rename("CAPE"))
    assert list(VarModel(market).variables) == ["real_bill", *list(PLAIN)[1:], "signal", "CAPE"]


def test_an_unreadable_column_does_not_drop_out_of_the_assets_in_silence():
    table = PLAIN.assign(Acme=["1.2%", *FUND[1:].astype(str)])
    fit = VarModel(table).fit(draws=0)
    assert (
        "'Acme': '1.2%' has a percent sign"
        in fit.warnings[fit.warning_codes.index("series_left_out")]
    )


def test_a_publishers_stocks_give_way_to_the_users_own():
    assert list(VarModel(data.read_market(PLAIN, FRENCH)).returns())[1:] == list(PLAIN)[1:]


def test_roles_are_printed_before_the_answer_and_stored(cli, tmp_path):
    (100 * APPRAISED).assign(signal=SLOW).to_csv(tmp_path / "synthetic.csv")
    options = ["--unsmooth", "acme", "--frequency", "Q", "--draws", 0, "--out", tmp_path / "out"]
    done = cli("run", "var", tmp_path / "synthetic.csv", *options)
    assert done.status == 0 and done.out.startswith("How each series is used")
    stored = json.loads((tmp_path / "out/fit.json").read_text())["diagnostics"]
    assert {name: (role["role"], role["kind"]) for name, role in stored["roles"].items()} == {
        "risk_free": ("bill", "total"),
        **dict.fromkeys(["US equity", "Govt bonds", "Acme"], ("asset", "total")),
        "signal": ("predictor", "predictor"),
    }
    assert stored["roles"]["Acme"]["unit"] == "percent per period, unsmoothed"
    assert stored["cash_return"] == pytest.approx((1 + BILL[-12:]).prod() - 1)


def test_averaged_yields_are_told_from_month_end_ones():
    """Averaging gives an autocorrelation of 0.25, one standard error above the threshold here."""
    market = pd.DataFrame({"risk_free": BILL, "stock_return": STOCK})
    warned = []
    for seed in range(12):
        days = 0.05 + np.random.default_rng(seed).normal(0, 3e-4, 360 * 21).cumsum().reshape(-1, 21)
        tables = (market.assign(bond_yield=yields) for yields in (days[:, -1], days.mean(axis=1)))
        warned.append([codes_of(VarModel(table).untradable()) for table in tables])
    month_end, averaged = zip(*warned, strict=True)
    assert month_end.count([]) >= 11 and averaged.count(["averaged_prices"]) >= 8
    published = market.assign(GS5=100 * days[:, -1])  # its publisher is known to average it
    assert "averaged_prices" in VarModel(published).fit(draws=0).warning_codes
    assert VarModel(published, assets=["stock"]).untradable() == []


@pytest.mark.parametrize("frequency", "MY")
def test_appraised_returns_are_told_from_traded_ones(frequency):
    assert VarModel(PLAIN, frequency=frequency).untradable() == []
    (warning,) = VarModel(APPRAISED, frequency=frequency).untradable()
    assert warning.code == "smoothed_returns" and '--unsmooth "Acme"' in warning


def test_unsmoothing_recovers_the_true_returns_in_every_model():
    one = APPRAISED[["T-bills", "Acme"]].assign(**FOR_QAR)
    for model in (
        VarModel(APPRAISED[["T-bills", "US equity", "Acme"]], unsmooth="Acme", frequency="Q"),
        VolatilityModel(one, unsmooth="Acme"),
        QarModel(one, unsmooth=["Acme"]),
    ):
        found = model.returns().iloc[:, -1]
        truth = compounded(FUND, found.index.freqstr[0])
        assert found.corr(truth) > 0.98
        # The estimate of the multiple has a standard error of about 5% on 360 returns.
        assert found.std() == pytest.approx(truth.std(), rel=0.1)
        assert codes_of(model.untradable()) == ["unsmoothed_returns"]
    twins = APPRAISED.rename(columns={"Govt bonds": "Fund A", "Acme": "Fund A+"})
    assert list(VarModel(twins, unsmooth="Fund A+").fit(draws=0).diagnostics["unsmoothed"]) == [
        "Fund A+"
    ]
    with pytest.raises(InputError, match="asset to unsmooth 'Acmee'; did you mean 'Acme'"):
        VarModel(APPRAISED, unsmooth="Acmee")


def test_unsmoothing_at_a_date_sees_nothing_later():
    changed = APPRAISED.copy()
    changed.loc["2000":, "Acme"] = FUND
    first, second = (VarModel(t, unsmooth="Acme").known_at("1999") for t in (APPRAISED, changed))
    pd.testing.assert_frame_equal(first.variables, second.variables)


def test_draws_carry_the_uncertainty_of_the_weights():
    """The smoothing model's own posterior is the witness for the spread of true volatility."""
    model = VarModel(APPRAISED[:120], unsmooth="Acme")
    fit, as_known = (m.fit(draws=1000) for m in (model, VarModel(model.returns())))
    found = fit.diagnostics["unsmoothed"]["Acme"]
    form = {"method": "geltner"} if found["carryover"] else {"lags": len(found["weights"]) - 1}
    own = SmoothingModel((APPRAISED["Acme"] - BILL)[:120], **form).fit()
    spread, without = (
        np.log([d.covariance[3, 3] for d in f.sample]).std() / 2 for f in (fit, as_known)
    )
    assert spread == pytest.approx(np.log([d.volatility for d in own.sample]).std(), rel=0.2)
    assert spread > without


def test_a_stretched_calibration_is_the_same_process_with_larger_swings():
    for state in ("latent", "observed"):
        world = calibration.published("qar").replace(state=state, centre=[0.1, 0, 0.002])
        before, after = (
            w.simulate(1, 50, seed=0, start=w.centre).variables[-1]
            for w in (world, stretched_qar(world, 1.5, 0.004))
        )
        assert_allclose(after[:, :2], before[:, :2])
        assert_allclose(after[:, 2] - 0.004, 1.5 * (before[:, 2] - 0.004))
    world = calibration.published("volatility")
    wider = stretched_volatility(world, 1.5)
    assert (wider.mean_variance, wider.shape) == pytest.approx(
        (2.25 * world.mean_variance, world.shape)
    )


def test_the_volatility_model_draws_wider_after_unsmoothing():
    model = VolatilityModel(APPRAISED[["T-bills", "Acme"]][:72], unsmooth="Acme")
    known = VolatilityModel(model.returns())
    fit, as_known = (m.fit(method="scaled", draws=30) for m in (model, known))
    ratios = [
        a.mean_precision / b.mean_precision
        for a, b in zip(fit.sample, as_known.sample, strict=True)
    ]
    assert np.log(ratios).std() > 0.05
    assert_allclose(fit.sample_states.ravel() / as_known.sample_states.ravel(), ratios, rtol=1e-3)


def test_a_series_in_percent_meets_a_market_in_decimals():
    market, reported = data.read_market(FRENCH), WEIGHTS.smooth(0.7 * STOCK + FUND / 3)
    decimal, percent = (SmoothingModel(k * reported, 2, market).fit(draws=0) for k in (1, 100))
    assert_allclose(percent.point.betas, decimal.point.betas, rtol=1e-5)
    assert_allclose(percent.unsmoothed, 100 * decimal.unsmoothed, atol=1e-4)
    alone = SmoothingModel(reported).fit(draws=0)
    marked = ["over zero" in reports.build(fit).lead[0] for fit in (alone, decimal)]
    assert marked == [True, False]
