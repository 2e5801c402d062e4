"""Every warning has a documented code, which travels with it and can stop a script."""

import ast
import json
import pickle
import re
import shutil
from pathlib import Path

import pytest

from stratalloc import allocation, calibration, data, estimation, reports
from stratalloc._warnings import UNSAFE, Caution

ROOT = Path(__file__).parents[1]
RELEASED = ROOT / "tests/released/format-1"
WORLD = calibration.published("volatility")
STUCK = Caution("not_converged", "The chains have not converged for 1 of 5 parameters.")


def words_in_the_source():
    """Every snake_case text in the package, and those that are plainly given as codes."""
    every, codes = set(), set()
    for path in (ROOT / "stratalloc").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            every.add(getattr(node, "value", None) if isinstance(node, ast.Constant) else None)
            if not isinstance(node, ast.Call):
                continue
            given = [word.value for word in node.keywords if word.arg == "warn"]
            if ast.unparse(node.func).split(".")[-1] in ("Caution", "warn"):
                given += node.args[:1]
            for value in given:
                choices = [value.body, value.orelse] if isinstance(value, ast.IfExp) else [value]
                codes |= {x.value for x in choices if isinstance(x, ast.Constant) and x.value}
    return every, codes


def test_the_manual_lists_exactly_the_codes_and_says_which_are_unsafe():
    unsafe, others = (ROOT / "docs/warnings.md").read_text("utf-8").split("## Other warnings")
    unsafe, others = (set(re.findall(r"^\| `(\w+)` \|", x, re.M)) for x in (unsafe, others))
    every, codes = words_in_the_source()
    assert unsafe == UNSAFE
    assert codes - unsafe - others == set()
    assert others - every == set()


def test_a_code_survives_a_worker_a_file_and_a_report(tmp_path):
    assert pickle.loads(pickle.dumps(STUCK)).code == "not_converged"
    ledger, market, regimes = data.synthetic_history(quarters=20)
    estimation.CommitmentModel(ledger, market, regimes=regimes).fit(draws=0).save(tmp_path / "fit")
    fit = estimation.load(tmp_path / "fit")
    assert {"synthetic_data", "thin_recession_sample"} <= set(fit.warning_codes)
    study = allocation.propagate(fit, allocation.LimitedPartner(horizon=2), 0, solver="grid")
    reports.write(study, tmp_path)
    for name in ("fit.json", "result.json"):
        stored = json.loads((tmp_path / name).read_text())
        sentences = dict(zip(stored["warning_codes"], stored["warnings"], strict=True))
        assert "The recession regime has only" in sentences["thin_recession_sample"]
        assert "unclassified" not in sentences


@pytest.mark.parametrize(
    ("warning", "flags", "status"),
    [(STUCK, ["--strict"], 3), (STUCK, [], 0), (Caution("few_funds", "Few."), ["--strict"], 0)],
)
def test_strict_stops_only_at_an_unsafe_result_and_still_writes_it(
    warning, flags, status, cli, tmp_path
):
    estimation.Estimate(WORLD, warnings=[warning]).save(tmp_path / "fit.json")
    result = cli("solve", tmp_path / "fit.json", "--out", tmp_path / "out", *flags)
    assert result.status == status
    assert ("not_converged" in result.err) == (status == 3)
    assert warning in (tmp_path / "out/report.html").read_text()


def test_a_fit_stored_without_codes_is_still_known_to_be_unsafe(cli, tmp_path):
    typed = {"model": "volatility", "parameters": WORLD.to_dict(), "warnings": ["Hm.", STUCK]}
    (tmp_path / "fit.json").write_text(json.dumps(typed))
    assert estimation.load(tmp_path / "fit.json").warning_codes == ["unclassified", "not_converged"]
    assert cli("solve", tmp_path / "fit.json", "--out", tmp_path, "--strict").status == 3


def test_a_comparison_with_an_uncoded_result_calls_no_warning_new(tmp_path):
    shutil.copy(RELEASED / "result.json", tmp_path)
    new = allocation.propagate(estimation.load(RELEASED / "var.json"), allocation.EpsteinZin(5), 3)
    said = reports.compare(tmp_path, new).warnings
    assert any(text.startswith("In the new run: Only 3 draws") for text in said)
    assert not any(text.startswith("New") for text in said)
