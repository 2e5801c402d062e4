"""A commitment run from the command line, its files, and its page in a real browser."""

import csv
import json
import shutil

import openpyxl
import pytest

from stratalloc import calibration
from stratalloc.cli import main

QUICK = ["--solver", "grid", "--set", "horizon=6"]
HOSTILE = ["<script>alert(1)</script>", "=SUM(A1)"]


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    out = tmp_path_factory.mktemp("demo")
    main(["demo", "--out", str(out), "--draws", "12", "--set", "horizon=20", "--workers", "1"])
    return out


def test_the_demo_writes_a_labelled_result(demo):
    result = json.loads((demo / "result.json").read_text())
    assert (result["format"], result["model"], result["synthetic"]) == (1, "commitments", True)
    assert result["draws"] == {"solved": 12, "failed": 0}
    assert list(result["decision"]) == ["commitment", "stock", "bond"]
    assert list(result["outcome"]) == ["certainty_equivalent", "default_probability"]
    for figure in (result["decision"]["commitment"], result["outcome"]["certainty_equivalent"]):
        assert 0 < figure["p05"] < figure["p50"] < figure["p95"]
    assert "SYNTHETIC" in (demo / "report.html").read_text("utf-8")
    sheets = openpyxl.load_workbook(demo / "tables.xlsx").sheetnames
    assert len(sheets) == len(list(demo.glob("*.csv")))
    assert not list(demo.glob(".*"))


def test_a_second_process_changes_no_stored_figure(cli, demo, tmp_path):
    cli("demo", "--out", tmp_path, "--draws", 12, "--set", "horizon=20", "--workers", 2)
    for name in ("fit.json", "result.json"):
        assert (tmp_path / name).read_text() == (demo / name).read_text()


def test_the_plan_and_the_fans_agree_with_the_decision(demo):
    result = json.loads((demo / "result.json").read_text())
    assert result["plan"]["year_1"]["point"] > result["decision"]["commitment"]["point"]
    assert result["recommended"]["certainty_equivalent_loss"]["p50"] > 0
    with (demo / "outlook.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["measure"].startswith("Capital calls")]
    market, total = (
        sum(float(row[f"{kind} p95"]) - float(row[f"{kind} p05"]) for row in rows)
        for kind in ("markets", "total")
    )
    assert total > market > 0


def test_the_page_opens_offline_and_fits_a_phone(demo):
    from playwright.sync_api import sync_playwright

    chromium = shutil.which("chromium") or shutil.which("google-chrome")
    if chromium is None:
        pytest.skip("needs Chromium")
    with sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--disable-component-update"]
        browser = playwright.chromium.launch(executable_path=chromium, args=quiet)
        page = browser.new_page(viewport={"width": 390, "height": 844})
        requested, errors = [], []
        page.on("request", lambda request: requested.append(request.url))
        page.on("console", lambda message: errors.append(message.text))
        page.goto((demo / "report.html").as_uri())
        assert [url for url in requested if not url.startswith(("file:", "data:"))] == errors == []
        assert page.evaluate("document.documentElement.scrollWidth") <= 390
        assert page.locator("dd.value").first.bounding_box()["y"] < 800
        widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
        assert len(widths) >= 15 and min(widths) > 0
        assert all(page.locator(".chart figcaption").all_inner_texts())
        page.set_viewport_size({"width": 718, "height": 1000})  # A4 within its margins
        page.emulate_media(media="print")
        assert page.evaluate("document.documentElement.scrollWidth") <= 718


def test_a_stored_fit_is_solved_from_an_overridden_portfolio(cli, demo, tmp_path):
    today = ["--liquid-wealth", 7e6, "--nav", 3e6, "--uncalled", 1e6, "--regime", "recession"]
    result = cli("solve", demo / "fit.json", *QUICK, *today, "--draws", 2, "--out", tmp_path)
    text = " ".join(result.out.split())
    assert (
        "7.00 million liquid, 3.00 million of NAV and 1.00 million uncalled, in a recession" in text
    )
    assert "90% interval" in text
    stored = json.loads((tmp_path / "result.json").read_text())
    assert stored["amounts"]["stock"]["point"] == pytest.approx(
        1e7 * stored["decision"]["stock"]["point"]
    )


def test_without_liquid_wealth_the_answer_is_for_a_new_programme(cli, demo, tmp_path):
    result = cli("solve", demo / "fit.json", *QUICK, "--draws", 0, "--out", tmp_path)
    assert "Liquid wealth was not given" in result.out


@pytest.mark.parametrize("investor", ["endowment", "pension", "insurer"])
def test_the_example_investors_solve_the_published_model(cli, tmp_path, investor, request):
    file = request.config.rootpath / "examples" / "investors" / f"{investor}.toml"
    result = cli("solve", "published:commitments", "--investor", file, *QUICK, "--out", tmp_path)
    stored = json.loads((tmp_path / "result.json").read_text())
    assert result.status == 0
    assert stored["decision"]["commitment"]["p05"] is None
    assert stored["investor"]["risk_aversion"] > 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--set", "risk_aversion=-1"], "risk_aversion must be above 0"),
        (["--set", "risk_aversoin=3"], "did you mean 'risk_aversion'"),
        (["--set", "horizon=ten"], "horizon must be a whole number"),
        (["--set", "horizon"], "NAME=VALUE"),
        (["--solver", "magic"], "unknown commitments solver 'magic'"),
        (["--liquid-wealth", -5], "liquid_wealth must be at least 0"),
        (["--nav", 5], "needs the liquid wealth"),
        (["--liquid-wealth", 1, "--nav", 1, "--uncalled", 90], "outside the solved range"),
        (["--investor", "absent.toml"], "absent.toml: cannot read"),
        (["--draws", -1], "--draws"),
    ],
)
def test_bad_input_gets_one_line_and_writes_nothing(cli, tmp_path, arguments, message):
    result = cli("solve", "published:commitments", *QUICK, *arguments, "--out", tmp_path / "out")
    assert (result.status, result.err.count("\n")) == (2, 1)
    assert message in result.err
    assert not (tmp_path / "out").exists()


def test_an_impossible_parameter_names_the_file_and_the_field(cli, tmp_path):
    parameters = calibration.published("commitments").to_dict() | {"payout_rate": [2.8, 7.1]}
    typed = tmp_path / "typed.json"
    typed.write_text(json.dumps({"model": "commitments", "parameters": parameters}))
    result = cli("solve", typed, "--out", tmp_path)
    assert result.status == 2
    assert "typed.json: payout_rate must be at most 1, not 2.8" in result.err


def test_washingtons_disclosures_give_a_decision_and_names_stay_text(cli, shared, tmp_path):
    text = (shared / "data" / "wsib_pe_quarterly_panel.csv").read_text("utf-8")
    ledger = tmp_path / "=SUM(A1) <script>.csv"
    ledger.write_text(text.replace("Endeavour Capital Fund VI", HOSTILE[0]), "utf-8")
    market = shared / "data" / "french_factors_2022.csv"
    options = ["--market", market, "--strategy", "buyout", "--liquid-wealth", 6e10, "--draws", 2]
    result = cli("run", "commitments", ledger, *options, *QUICK, "--out", tmp_path / "out")
    assert result.status == 0
    assert "recession regime has only 2" in result.out
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert "<script" not in page and "&lt;script&gt;" in page
    assert "'=SUM(A1)" in (tmp_path / "out" / "data_audit.csv").read_text("utf-8-sig")
