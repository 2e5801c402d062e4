"""Every registered model meets the contract of each layer that it has a part in."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

import stratalloc
from stratalloc import _models, allocation, estimation, reports
from stratalloc._models import Part
from stratalloc.allocation._backtestable import Backtestable
from stratalloc.allocation._investor import Investor
from stratalloc.allocation._solver import Solver
from stratalloc.calibration._base import Calibration
from stratalloc.cli._command import Command
from stratalloc.estimation._estimator import Estimator
from stratalloc.reports._replicate import Paper
from stratalloc.reports._study import Reporter

ROOT = Path(__file__).parents[1]
CLASSES = {Part.CALIBRATION: Calibration, Part.ESTIMATOR: Estimator}
INSTANCES = {
    Part.SOLVER: Solver,
    Part.REPORTER: Reporter,
    Part.COMMAND: Command,
    Part.PAPER: Paper,
}


@pytest.mark.parametrize("model", _models.MODELS)
def test_each_part_has_the_type_that_its_layer_expects(model):
    parts = {part: _models.load(part, model) for part in _models.MODELS[model]}
    for part, found in parts.items():
        if part in CLASSES:
            assert issubclass(found, CLASSES[part]) and not getattr(
                found, "__abstractmethods__", ()
            )
        else:
            assert isinstance(found, INSTANCES[part])
    assert parts[Part.CALIBRATION].model == model
    assert parts[Part.CALIBRATION].__name__ in dir(stratalloc.calibration)
    assert parts[Part.ESTIMATOR].__name__ in dir(estimation)
    if Part.SOLVER in parts:
        assert issubclass(parts[Part.SOLVER].investor_type, Investor)
        assert parts[Part.SOLVER].methods and parts[Part.REPORTER].limits
        assert parts[Part.COMMAND].backtested == issubclass(parts[Part.ESTIMATOR], Backtestable)


def test_a_model_needs_no_paper(monkeypatch):
    without = [part for part in _models.MODELS["var"] if part is not Part.PAPER]
    monkeypatch.setattr(_models, "MODELS", {"var": without})
    assert not reports.replicate().headlines
    with pytest.raises(stratalloc.InputError, match="the var model has no paper"):
        reports.replicate("var")


@pytest.mark.parametrize("model", ["commitments", "qar", "var"])
def test_a_script_gets_the_findings_and_the_report_solves_nothing(model, monkeypatch, tmp_path):
    estimate = estimation.load(ROOT / "tests/released/format-1" / f"{model}.json")
    investor, solver = allocation.EpsteinZin(5), None
    if model == "commitments":
        investor, solver = allocation.LimitedPartner(horizon=2), "grid"
    study = allocation.propagate(estimate, investor, 2, solver=solver, workers=1)
    names = set(study.findings)
    assert names
    monkeypatch.setattr(type(study.policy), "__init__", lambda *_: pytest.fail("a report solved"))
    reports.write(study, tmp_path)
    assert set(json.loads((tmp_path / "result.json").read_text())["findings"]) == names


def test_a_type_checker_knows_which_policy_a_script_gets(tmp_path):
    (tmp_path / "script.py").write_text(
        "from stratalloc import allocation, calibration, data, estimation, reports\n"
        "partner = allocation.LimitedPartner()\n"
        "reveal_type(allocation.solve(calibration.published('commitments'), partner))\n"
        "fit = estimation.VarModel(data.sample_market()).fit()\n"
        "reveal_type(allocation.solve(fit.point, allocation.EpsteinZin(4)))\n"
        "study = allocation.propagate(estimation.load('fit.json'), partner)\n"
        "reveal_type(study.policy)\n"
        "reveal_type(reports.write(study, 'out'))\n"
    )
    command = [sys.executable, "-m", "mypy", tmp_path / "script.py"]
    printed = subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout
    found = [line.rstrip('"').split(".")[-1] for line in printed.splitlines() if "Revealed" in line]
    assert found == ["CommitmentPolicy", "VarRule", "CommitmentPolicy", "Report"]
