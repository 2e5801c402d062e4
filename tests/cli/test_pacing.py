"""The forecast and the plan from the command line, on the files that the demonstration writes."""

import json

import openpyxl
import pandas as pd
import pytest

from stratalloc import estimation
from stratalloc.cli import main

COLUMNS = ["strategy", "year", "measure", "mean", "p05", "p50", "p95"]
MEASURES = {"calls", "distributions", "net", "nav", "uncalled"}


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    main(["demo", "pacing", "--out", str(folder), "--draws", "2", "--workers", "1"])
    return folder


def test_the_demo_writes_a_labelled_plan_in_the_public_format(demo):
    result = json.loads((demo / "result.json").read_text())
    assert (
        list(result["amounts"])
        == list(result["decision"])
        == ["buyout", "venture", "credit", "total"]
    )
    assert result["draws"] == {"solved": 2, "failed": 0}
    assert result["warning_codes"] == ["synthetic_data", "few_draws"]
    plan = pd.read_csv(demo / "plan.csv")
    assert list(plan) == COLUMNS and set(plan["measure"]) == MEASURES | {"commitments", "share"}
    first = plan.query("strategy == 'all' and year == 1").set_index("measure")["p50"]
    assert first["commitments"] == pytest.approx(result["amounts"]["total"]["point"])
    for page in ("report.html", "forecast/report.html"):
        assert "(SYNTHETIC data)" in (demo / page).read_text()
    assert 55 <= pd.read_csv(demo / "ledger.csv")["fund"].nunique() <= 65


def test_a_stored_fit_gives_the_same_forecast_and_takes_a_schedule(demo, cli, tmp_path):
    assert cli("forecast", demo / "fit.json", "--out", tmp_path).status == 0
    run_off = pd.read_csv(tmp_path / "forecast.csv")
    assert run_off.equals(pd.read_csv(demo / "forecast/forecast.csv"))
    assert list(run_off) == COLUMNS and set(run_off["measure"]) == MEASURES
    assert "forecast_funds" in openpyxl.load_workbook(tmp_path / "tables.xlsx").sheetnames
    options = ["--commitments", demo / "commitments.csv", "--years", 3, "--out", tmp_path]
    assert "With the planned commitments" in cli("forecast", demo / "fit.json", *options).out
    assert pd.read_csv(tmp_path / "forecast.csv")["year"].max() == 3


def test_two_plans_can_be_compared(demo, cli, tmp_path):
    fit = tmp_path / "earlier.json"
    options = ["--end", "2024Q4", "--no-track-record", "--draws", 20, "--out", fit]
    assert cli("estimate", "pacing", demo / "ledger.csv", *options).status == 0
    assert estimation.load(fit).provenance["sample"]["end"] == "2024Q4"
    compared = cli("compare", fit, demo)
    assert compared.status == 0 and "total moves from" in compared.out


def test_a_ledger_with_nothing_left_says_so(demo, cli, tmp_path):
    ledger = pd.read_csv(demo / "ledger.csv").query("report_date >= '2025-06-30'")
    last = ledger["report_date"] == ledger["report_date"].max()
    ledger.loc[last, "distributed"] += ledger["nav"]
    ledger.loc[last, ["nav", "unfunded"]] = 0
    ledger.to_csv(tmp_path / "sold.csv", index=False)
    printed = cli("forecast", tmp_path / "sold.csv", "--out", tmp_path / "out")
    assert printed.status == 0 and "Nothing is left invested" in printed.out


def test_mistakes_are_named_before_any_work(demo, cli, tmp_path):
    (tmp_path / "investor.toml").write_text("risk_aversion = 3\n")
    for arguments, words in (
        (["run", "pacing", demo / "ledger.csv"], "needs --liquid-wealth"),
        (["forecast", demo / "ledger.csv", "--group", "Buyout"], "LABEL=STRATEGY"),
        (["forecast", demo / "fit.json", "--end", "2020"], "--end does not apply"),
        (["demo", "pacing"], "investor.toml is not the demo's own"),
    ):
        refused = cli(*arguments, "--out", tmp_path)
        assert refused.status == 2 and words in refused.err
