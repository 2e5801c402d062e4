import json

import pytest

from stratalloc import allocation, calibration, estimation, reports
from stratalloc.reports.qar import replication

PAPER = calibration.published("qar")


def test_a_file_goes_to_a_bounded_report_that_warns(cli, tmp_path):
    world = PAPER.replace(slope=0.9 * PAPER.slope, quadratic=0 * PAPER.quadratic)
    rows = [
        f"{1980 + t // 12}-{t % 12 + 1:02},{x[0]},{x[1]},{x[2]}"
        for t, x in enumerate(world.simulate(300).variables[:, 0])
    ]
    file, out = tmp_path / "synthetic.csv", tmp_path / "out"
    file.write_text("\n".join(["date,spread,real_rate,excess_return", *rows]))
    quick = ["--steps", 200, "--draws", 2, "--workers", 1]
    run = cli("run", "qar", file, "--predictor", "spread", *quick, "--out", out)
    assert run.status == 0, run.err
    result, page = json.loads((out / "result.json").read_text()), (out / "report.html").read_text()
    assert result["draws"] == {"solved": 2, "failed": 0} and result["solver"] == "projection"
    assert 0 <= result["decision"]["stock"]["point"] <= 1
    for words in ("bounded between 0% and 100%", "have not converged", "History, in sample"):
        assert words in page


def test_another_eis_is_refused_in_one_line(cli, tmp_path):
    run = cli("solve", "published:qar", "--set", "eis=0.5", "--out", tmp_path)
    assert run.status == 2 and "only for eis = 1" in run.err


def test_a_bare_calibration_is_compared_with_the_optimum():
    investor = allocation.EpsteinZin(4.27, time_preference=0.0204)
    report = reports.build(
        allocation.propagate(estimation.Estimate(PAPER), investor, 0, solver="ratio")
    )
    solvers, parts = (report.tables[name].frame for name in ("solvers", "decomposition"))
    assert "not bounded" in report.lead[1]
    assert solvers["today"].tolist() == pytest.approx([0.642, 0.6049, 0.3420], abs=0.002)
    assert solvers["typical gap"].tolist() == pytest.approx([0, 0.055, 0.76], rel=0.15)
    assert parts.loc["total", "perturbation, today"] == pytest.approx(0.3420, abs=1e-4)
    assert (report.tables["welfare"].frame["wealth forgone"] > 0).all()


def test_replication_judges_each_cell_and_reproduces_the_orders_of_error(monkeypatch):
    monkeypatch.setattr(replication, "_ROUNDINGS", 1)
    tables = reports.replicate("qar").tables
    verdicts = tables["qar_findings"].frame.set_index("item")["verdict"]
    losses = tables["qar_table_7"].frame
    near = (losses["ours"] / losses["printed"] - 1).abs() <= 0.01
    assert (losses["verdict"] == "matches").equals(near)
    assert verdicts["Table 5, final wealth"] == "not checked"
    errors = tables["qar_errors"].frame.iloc[1, :4]  # a pin, at a scale of 1/32
    assert errors.tolist() == pytest.approx([0.0011, 0.012, 0.019, 0.032], rel=0.1)
