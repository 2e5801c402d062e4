import json

import numpy as np
import pandas as pd
import pytest

from stratalloc import allocation, calibration, estimation, reports

ANNUAL = calibration.published("var", "annual")


@pytest.fixture(scope="module")
def replication():
    return reports.replicate("var")


@pytest.mark.parametrize(
    ("table", "largest_gap"),
    {"3_annual": 0.8, "3_quarterly": 19, "4_annual": 1, "4_quarterly": 10}.items(),
)
def test_rounding_explains_the_demands_and_their_gaps_do_not_grow(replication, table, largest_gap):
    cells = replication.tables[f"var_table_{table}"].frame
    assert "differs" not in set(cells["verdict"])
    assert cells["gap"].abs().max() <= largest_gap  # a pin on this program, not the paper's word


def test_a_table_with_a_fitted_parameter_says_so_and_a_wide_gap_never_matches(replication):
    findings = replication.tables["var_findings"].frame.set_index("item")
    assert findings.filter(regex="Table [5C]", axis=0)["evidence"].str.contains("fitted").all()
    cells = replication.tables["var_table_5B"].frame
    widest = cells.loc[(cells["gap"] / cells["printed"]).abs().idxmax()]
    assert widest["verdict"] != "matches"


def test_the_printed_column_is_the_papers(replication, shared):
    paper = json.loads((shared / "papers/tables-campbell-chan-viceira.json").read_text())
    printed = replication.tables["var_table_3_annual"].frame.set_index(["case", "figure"])[
        "printed"
    ]
    for case, figures in paper["table_3_mean_demands"]["annual"].items():
        for figure, row in figures.items():
            label = case.replace("gamma_", "risk aversion "), figure.replace("_", " ")
            assert printed[label] == row[-1]


def test_a_stored_fit_gives_a_report_that_adds_up(tmp_path):
    table = pd.DataFrame(ANNUAL.simulate(119)[:, 0], columns=ANNUAL.names)
    estimation.VarModel(table, frequency="Y").fit(draws=20).save(tmp_path / "fit.json")
    fit, investor = estimation.load(tmp_path / "fit.json"), allocation.EpsteinZin(6)
    study = allocation.propagate(fit, investor, 20, workers=1)
    tables = {name: t.frame for name, t in reports.write(study, tmp_path).tables.items()}
    today, long_run = (study.point.figures[group]["bond"] for group in ("decision", "long_run"))
    assert tables["weight_history"]["bond, total"].iloc[-1] == pytest.approx(today)
    assert tables["risk_aversion"].loc[6, "bond, total"] == pytest.approx(long_run)
    assert tables["nested"]["bond, total"].iloc[-1] == pytest.approx(long_run)
    assert tables["state"]["adds to bond"].sum() == pytest.approx(today - long_run)


def test_a_bare_calibration_with_bounds_and_a_riskless_bill():
    world = calibration.VarCalibration(
        ["bill", "stock"], [0.01, 0.04], np.zeros((2, 2)), np.diag([0, 0.03]), ["stock"], 1
    )
    investor = allocation.EpsteinZin(1.5, 0.5, weight_bounds=(0, 1))
    report = reports.build(allocation.propagate(estimation.Estimate(world), investor, 0))
    assert "100% in stocks and 0% in cash" in report.lead[0]
    assert "consol cannot be added" in report.html()
