"""The three real models in the backtest, on a synthetic monthly market."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from stratalloc import InputError, allocation, estimation, reports

MONTHS = pd.period_range("1990-01", periods=180, freq="M", name="date")
# Two refits and twenty decisions; the data change after the second refit.
FIRST, REFIT_EVERY = "2003-05", 12
MODELS = {
    "var": (estimation.VarModel, {"inflation": 1}),
    "volatility": (estimation.VolatilityModel, None),
    "qar": (estimation.QarModel, {"vacancy_rate": 2}),
}


def market(seed):
    rng = np.random.default_rng(seed)
    rate, vacancies, turmoil = lfilter([0.44], [1, -0.9], rng.standard_normal((3, len(MONTHS))))
    stock, prices = rng.standard_normal((2, len(MONTHS)))
    bill = 0.045 + 0.008 * rate
    columns = {
        "stock_return": 0.008 + 0.004 * vacancies + 0.04 * np.exp(0.4 * turmoil) * stock,
        "risk_free": np.roll(bill, 1) / 12,
        "bill_yield": bill,
        "inflation": 0.002 + 0.0004 * rate + 0.001 * prices,
        "vacancy_rate": 3 + 0.4 * vacancies,
    }
    return pd.DataFrame(columns, MONTHS)


def weights(name, table):
    kind, lags = MODELS[name]
    options = {"first": FIRST, "refit_every": REFIT_EVERY, "lags": lags, "resamples": 0}
    result = allocation.backtest(kind(table), allocation.EpsteinZin(5), **options)
    assert not result.refits["failed"].any(), result.warnings
    return result.weights.drop(columns="constant mix", level="strategy")


@pytest.mark.parametrize("name", MODELS)
def test_changing_future_data_changes_no_past_weight(name):
    table, last_shared = market(0), pd.Period("2004-04")  # the very date of the second refit
    other_future = pd.concat([table[:last_shared], market(1)[last_shared + 1 : "2004-10"]])
    before, after = weights(name, table), weights(name, other_future)
    past, future = slice(None, last_shared + 1), slice(last_shared + 2, "2004-10")
    pd.testing.assert_frame_equal(before[past], after[past], check_exact=True)
    assert (before[future] != after[future]).all(axis=None)
    assert len(before[past].drop_duplicates()) == 13


@pytest.mark.parametrize("name", MODELS)
def test_a_mistyped_lag_is_an_error_before_any_fit(name):
    with pytest.raises(InputError, match="inflaton"):
        allocation.backtest(
            MODELS[name][0](market(0)), allocation.EpsteinZin(5), lags={"inflaton": 1}
        )


def test_the_command_writes_what_the_api_gives(cli, tmp_path):
    table = market(0).drop(columns="vacancy_rate")
    table.to_csv(tmp_path / "market.csv")
    investor = ["--set", "risk_aversion=8", "--set", "time_preference=0.06"]
    options = [
        "--first",
        FIRST,
        "--cost",
        0.001,
        "--mix",
        "stock=0.5",
        "--publication-lag",
        "inflation=1",
    ]
    run = cli("backtest", "var", tmp_path / "market.csv", *investor, *options, "--out", tmp_path)
    assert run.status == 0, run.err
    assert "Out of sample from 2003-05 to 2004-12" in run.out
    expected = allocation.backtest(
        estimation.VarModel(table),
        allocation.EpsteinZin(8),
        first=FIRST,
        cost=0.001,
        mix={"stock": 0.5},
        lags={"inflation": 1},
    )
    stored = json.loads((tmp_path / "backtest.json").read_text())
    for strategy, figures in expected.performance.iterrows():
        assert stored["performance"][strategy] == pytest.approx(figures.to_dict())
    assert pd.read_csv(tmp_path / "weights.csv", index_col=0).to_numpy() == pytest.approx(
        expected.weights.to_numpy()
    )
    assert expected.returns["constant mix"].iloc[0] == pytest.approx(
        table.loc[FIRST, ["stock_return", "risk_free"]].mean()
    )

    refused = cli("backtest", "var", tmp_path / "market.csv", "--mix", "half", "--out", tmp_path)
    assert refused.status == 2
    assert "NAME=NUMBER" in refused.err


@pytest.mark.parametrize("memory", [0, 0.6])
def test_appraised_returns_get_no_verdict(memory):
    table = market(0).drop(columns="vacancy_rate")
    table["stock_return"] = lfilter([1 - memory], [1, -memory], table["stock_return"])
    investor = allocation.EpsteinZin(5, weight_bounds=(0, 1))
    result = allocation.backtest(
        estimation.VarModel(table), investor, refit_every=60, resamples=20, draws=0
    )
    withheld = bool(memory)
    assert result.to_dict()["verdict_withheld"] is withheld
    assert ({"verdict_withheld", "smoothed_returns"} <= set(result.warning_codes)) is withheld
    assert result.differences["p05"].isna().all() == withheld
    assert ("luck" in " ".join(reports.build(result).lead)) is not withheld


def test_an_asset_may_be_named_by_its_heading_in_the_file():
    table = market(0)[["risk_free", "stock_return"]].rename(columns={"stock_return": "Equity"})
    model = estimation.VarModel(table)
    investor = allocation.EpsteinZin(5, weight_bounds={"Equity": (0.3, 0.3)})
    study = allocation.propagate(model.fit(draws=0), investor, 0)
    assert study.decision["point"].tolist() == [0.3]
    options = {"first": FIRST, "mix": {"Equity": 0.3}, "resamples": 0, "draws": 0}
    assert (allocation.backtest(model, investor, **options).weights == 0.3).all(axis=None)
