import json
import shutil

import numpy as np
import pandas as pd
import pytest

from stratalloc import InputError, allocation, calibration, data, estimation, reports
from stratalloc._warnings import Caution

INVESTOR = allocation.EpsteinZin(4)
WORLD = calibration.published("volatility")


def fit(premium, precision, periods):
    """Draws of the premium with a standard deviation of exactly 0.01."""
    sample = [WORLD.replace(excess_return=premium + step) for step in (-0.01, 0.0, 0.01)]
    provenance = {
        "sample": {"start": "1", "end": str(periods), "periods": periods},
        "inputs": {"returns.csv": f"{periods:064}"[::-1], "same.csv": "f" * 64},
    }
    states = pd.DataFrame({"precision": [precision]})
    return estimation.Estimate(sample[1], sample, states=states, provenance=provenance)


OLD, NEW = fit(0.06, 25.0, 100), fit(0.08, 20.0, 104)


def weight(estimate, precision, investor=INVESTOR):
    return allocation.solve(estimate.point, investor).weights(precision)


def decision(report):
    return report.tables["decision"].frame.query("group == 'decision'").set_index("figure")


def other_causes(report):
    return [warning for warning in report.warnings if "not the only cause" in warning]


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    root = tmp_path_factory.mktemp("runs")
    for name, estimate, aversion in (("old", OLD, 4), ("new", NEW, 4), ("bold", NEW, 2)):
        study = allocation.propagate(estimate, allocation.EpsteinZin(aversion), 3, workers=1)
        estimate.save(root / name / "fit.json")
        (root / name / "result.json").write_text(json.dumps(study.to_dict()))
    return root


def test_two_fits_are_solved_and_the_change_is_split_by_cause():
    report = reports.compare(OLD, NEW, INVESTOR)
    before, between, after = weight(OLD, 25), weight(NEW, 25), weight(NEW, 20)
    assert decision(report).loc["stock", ["old", "new"]].tolist() == pytest.approx([before, after])
    assert f"{100 * (between - before):+.2f} points from the new policy" in report.lead[1]
    assert f"{100 * (after - between):+.2f} from today's state" in report.lead[1]
    moves = report.tables["parameters"].frame["change in sd"].dropna()
    assert moves.to_dict() == pytest.approx({"excess_return": 2})
    assert "New or changed files: returns.csv." in report.lead[0]
    assert not other_causes(report)


def test_nothing_changed():
    assert reports.compare(OLD, OLD, INVESTOR).lead[1:] == [
        "The decision is unchanged.",
        "No parameter changed.",
    ]


def test_a_symmetric_entry_counts_once():
    world = calibration.published("var")
    table = reports.compare(world, world.replace(covariance=2 * world.covariance)).tables
    size = len(world.names)
    assert table["parameters"].frame["change"].ne(0).sum() == size * (size + 1) / 2


def test_without_an_investor_only_parameters_are_compared():
    report = reports.compare(WORLD, WORLD.replace(excess_return=0.01))
    assert "decision" not in report.tables
    assert "No investor" in report.warnings[0]
    assert "no draws" in report.lead[0]


@pytest.mark.parametrize("new", ["new", "new/result.json", "new/fit.json"])
def test_folders_results_and_fits_give_the_same_decision(folders, new):
    report = reports.compare(folders / "old", folders / new)
    assert decision(report).at["stock", "new"] == pytest.approx(weight(NEW, 20))
    assert "inside the old 90% interval" in report.lead[1]
    assert not other_causes(report)


def test_a_different_investor_is_named_unless_both_are_solved_afresh(cli, folders, tmp_path):
    run = cli("compare", folders / "old", folders / "bold", "--out", tmp_path)
    assert "The investor differs (risk_aversion from 4 to 2)" in run.out
    assert "investor differs" in (tmp_path / "report.html").read_text()
    run = cli("compare", folders / "old", folders / "bold", "--set", "risk_aversion=6")
    assert "differs" not in run.out
    assert f"to {weight(NEW, 20, allocation.EpsteinZin(6)):.2%}" in run.out


def test_a_result_alone_has_only_its_decision(folders, tmp_path):
    alone = shutil.copy(folders / "new" / "result.json", tmp_path)
    assert set(reports.compare(folders / "old", alone).tables) == {"decision", "inputs"}
    with pytest.raises(InputError, match=r"no fit\.json"):
        reports.compare(folders / "old", alone, INVESTOR)


def test_commitments_name_a_different_starting_portfolio(tmp_path):
    ledger, market, regimes = data.synthetic_history(quarters=60)
    investor, studies = allocation.LimitedPartner(horizon=4), []
    for end, liquid in ((ledger.quarters.index[-9], 5e9), (ledger.quarters.index[-1], 6e9)):
        model = estimation.CommitmentModel(ledger.until(end), market, regimes=regimes)
        start = allocation.Portfolio(liquid_wealth=liquid)
        estimate = model.fit(draws=0, diagnose=False)
        studies.append(allocation.propagate(estimate, investor, 0, solver="grid", start=start))
    report = reports.compare(*studies)
    assert "SYNTHETIC" in report.title
    (cause,) = other_causes(report)
    assert "liquid_wealth from 5,000,000,000 to 6,000,000,000" in cause

    # A bare fit takes the result's investor, solver and portfolio.
    studies[1].estimate.save(tmp_path / "fit.json")
    again = reports.compare(studies[1], tmp_path / "fit.json")
    assert again.lead[1] == "The decision is unchanged."
    assert not other_causes(again)


def test_smoothing_fits_can_be_compared(cli, tmp_path):
    returns = np.random.default_rng(0).normal(0, 0.02, 100)
    for lags in (1, 2):
        estimation.SmoothingModel(returns, lags).fit(draws=20).save(tmp_path / f"{lags}.json")
    run = cli("compare", tmp_path / "1.json", tmp_path / "2.json")
    assert "The specification differs (lags from 1 to 2)" in run.out


def test_bad_input_gives_one_line(cli, folders, tmp_path):
    old = folders / "old"
    estimation.Estimate(calibration.published("commitments")).save(tmp_path / "other.json")
    (tmp_path / "broken.json").write_text('{"model": "volatility", "decision": {"stock": 1}}')
    for arguments, message in (
        ([tmp_path / "other.json"], "cannot be compared"),
        ([tmp_path / "broken.json"], "broken.json: the entry 'stock' must be an object"),
        ([tmp_path / "absent"], "absent: cannot read"),
        ([tmp_path], "no result.json or fit.json"),
        ([old, "--liquid-wealth", 5], "does not apply"),
        ([old, "--out", old], "would be overwritten"),
    ):
        run = cli("compare", old, *arguments)
        assert (run.status, run.err.count("\n")) == (2, 1)
        assert message in run.err


def test_a_warning_that_only_names_another_parameter_is_not_new():
    old, new = (
        estimation.Estimate(WORLD, warnings=[Caution("not_converged", f"R-hat reaches {worst}.")])
        for worst in ("1.5 (correlation)", "1.1 (mean_reversion)")
    )
    carried = [warning for warning in reports.compare(old, new).warnings if "R-hat" in warning]
    assert carried == ["In both runs: R-hat reaches 1.1 (mean_reversion)."]
