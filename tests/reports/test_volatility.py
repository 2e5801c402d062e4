import json

import numpy as np
import pandas as pd
import pytest

from stratalloc import allocation, calibration, data, estimation, reports
from stratalloc.reports._rule import thinned
from stratalloc.reports.volatility import printed


def test_tables_two_to_six_reproduce():
    report = reports.replicate("volatility")
    findings = report.tables["volatility_findings"].frame
    verdicts = findings.set_index("item")["verdict"]
    assert {verdicts[f"Table {n}"] for n in ("II", "III", "IV", "V")} == {"matches"}
    # A pin against regressions, not a verdict: a few small cells of Table VI round otherwise.
    assert report.tables["volatility_cells"].frame["gap"].abs().max() < 0.03
    assert verdicts["Table I, monthly: correlation"] == "not checked"
    assert verdicts["Section 3: the rule is exact at unit elasticity"] == "matches"


def test_stored_figures_are_the_printed_ones(shared):
    paper = json.loads((shared / "papers" / "tables-chacko-viceira.json").read_text())
    tables = [paper[f"table_{table}"] for table in ("II", "III", "IV", "V", "VI")]
    panels = [value for table in tables for value in table.values() if isinstance(value, list)]
    assert [np.loadtxt(text.splitlines()).tolist() for text in printed.PANELS.values()] == panels


def test_report_of_a_stored_fit_has_its_charts_and_honours_bounds(tmp_path):
    model = estimation.VolatilityModel(data.sample_market(), start="1990")
    model.fit(method="joint", draws=12).save(tmp_path / "fit.json")
    investor = allocation.EpsteinZin(4, 0.5, weight_bounds=(0, 1))
    study = allocation.propagate(estimation.load(tmp_path / "fit.json"), investor, 12, workers=1)
    report = reports.write(study, tmp_path / "out")
    assert {"volatility", "weight_1", "hedging", "characteristic_real"} <= set(report.charts)
    weights = report.tables["weight_history"].frame["stock, total"]
    assert weights.between(0, 1).all() and weights.max() == 1
    assert weights.iloc[-1] == pytest.approx(study.decision.loc["stock", "point"])
    recommended = study.point.figures["recommended"]["stock"]
    assert f"Hold {recommended:.0%}" in report.lead[0] and "2017-03" in report.lead[0]
    assert f"would hold {weights.iloc[-1]:.0%} in stocks" in " ".join(report.lead)


@pytest.mark.parametrize(("start", "words"), [(None, "Hold 54%"), (4.0, "given as 50%")])
def test_report_needs_no_data(start, words):
    paper = estimation.Estimate(calibration.published("volatility"))
    report = reports.build(allocation.propagate(paper, allocation.EpsteinZin(4), 0, start=start))
    assert words in report.lead[0] and set(report.charts) == {"rule", "hedging"}
    assert all(chart.figure().axes[0].lines for chart in report.charts.values())


def test_thinning_a_daily_history_keeps_its_extremes_and_its_end():
    history = pd.DataFrame({"x": np.random.default_rng(0).normal(size=25_000)})
    shown = thinned(history, "x")["x"]
    assert len(shown) <= 2501 and shown.index[-1] == 24_999
    assert (shown.min(), shown.max()) == (history["x"].min(), history["x"].max())
