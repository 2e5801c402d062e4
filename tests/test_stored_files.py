"""Files of every released format open whole, and no failure harms earlier results.

The files in released/format-1 were written by release 0.1.0 from synthetic data or published
parameters. They are never regenerated.
"""

import errno
import io
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from stratalloc import InputError, allocation, calibration, estimation, reports

RELEASED = Path(__file__).parent / "released" / "format-1"
MODELS = ["commitments", "qar", "smoothing", "var", "volatility"]
DECIDED = (0.08838, 0.36675, 0.33113)  # by the release that stored the policy
SOLVE = ["solve", "published:volatility", "--out"]


@pytest.mark.parametrize("model", MODELS)
def test_a_released_fit_opens_and_loses_nothing(model, tmp_path):
    path = RELEASED / f"{model}.json"
    stored, estimate = json.loads(path.read_text()), estimation.load(path)
    assert calibration.load(path).to_dict() == stored["parameters"]
    assert len(estimate.draws(2)) == 2 and model in estimate.summary()
    assert estimate.posterior.posterior.sizes["chain"] == stored["chains"]
    estimate.save(tmp_path / "again.json")
    again = json.loads((tmp_path / "again.json").read_text())
    assert {key: again[key] for key in stored} == stored


@pytest.mark.parametrize("model", ["commitments", "qar", "var", "volatility"])
def test_a_released_fit_still_makes_a_report(model, cli, tmp_path):
    quick = {
        "commitments": ["--solver", "grid", "--set", "horizon=2"],
        "qar": ["--solver", "ratio"],
    }
    result = cli(
        "solve", RELEASED / f"{model}.json", *quick.get(model, []), "--draws", 2, "--out", tmp_path
    )
    assert result.status == 0
    assert "SYNTHETIC" in result.out


def test_a_released_policy_decides_as_it_did():
    policy = allocation.load_policy(RELEASED / "policy.npz")
    assert policy.investor == allocation.LimitedPartner(horizon=6)
    assert policy.decide(0, 0.7, 0.2, 0.04, False) == pytest.approx(DECIDED, abs=1e-4)


def test_a_released_result_can_be_compared(tmp_path):
    shutil.copy(RELEASED / "result.json", tmp_path)
    stored = json.loads((tmp_path / "result.json").read_text())
    decision = reports.compare(tmp_path, tmp_path).tables["decision"].frame
    assert stored["decision"]["stock"]["point"] in decision.to_numpy()


@pytest.mark.parametrize("name", ["result.json", "backtest.json"])
def test_new_results_have_every_released_entry(name, tmp_path):
    def entries(document, prefix=""):
        for key, value in document.items():
            yield prefix + key
            if isinstance(value, dict):
                yield from entries(value, f"{prefix}{key}.")

    reports.write(fresh_result(name), tmp_path)
    old, new = (json.loads((folder / name).read_text()) for folder in (RELEASED, tmp_path))
    assert set(entries(old)) <= set(entries(new))


def fresh_result(name):
    estimate, investor = estimation.load(RELEASED / "var.json"), allocation.EpsteinZin(5)
    if name == "result.json":
        return allocation.propagate(estimate, investor, 4)
    world = calibration.published("var")
    dates = pd.period_range("1950Q1", periods=161, freq="Q")
    history = pd.DataFrame(world.simulate(160)[:, 0], dates, list(world.names))
    model = estimation.VarModel(history, assets=world.assets)
    return allocation.backtest(
        model, allocation.EpsteinZin(5, weight_bounds=(0, 1)), refit_every=40
    )


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text.replace('"format": 1', '"format": 2'), "format 2 is newer"),
        (lambda text: text[: len(text) // 2], "truncated"),
        (lambda text: "", "truncated"),
        (lambda text: "[1, 2]", "expected a JSON object"),
        (lambda text: text.replace('"model"', '"mode"'), "'model' is missing"),
        (lambda text: text.replace('"volatility"', '"garch"', 1), "unknown model 'garch'"),
        (lambda text: text.replace('"correlation"', '"rho"'), "unknown field 'rho'"),
    ],
)
def test_a_fit_that_cannot_be_read_is_named_and_changes_nothing(damage, message, cli, tmp_path):
    fit, out = tmp_path / "damaged.json", tmp_path / "out"
    fit.write_text(damage((RELEASED / "volatility.json").read_text()))
    result = cli("solve", fit, "--out", out)
    assert (result.status, result.err.count("\n")) == (2, 1)
    assert "damaged.json" in result.err and message in result.err
    assert not out.exists()


@pytest.mark.parametrize("wrong", [3, "text", [3], {"a": 3}])
def test_an_entry_of_the_wrong_type_is_named_and_never_crashes(wrong, tmp_path):
    stored = json.loads((RELEASED / "volatility.json").read_text())
    stored["draws"], stored["draw_states"] = stored["draws"][:1], stored["draw_states"][:1]
    refused = 0
    for part in (stored, stored["parameters"], stored["states"], stored["tables"]["parameters"]):
        for name, right in list(part.items()):
            part[name] = wrong
            (tmp_path / "fit.json").write_text(json.dumps(stored))
            try:
                estimation.load(tmp_path / "fit.json")
            except InputError as error:
                refused += "fit.json" in str(error)
            part[name] = right
    assert refused > 10


def test_a_bug_is_not_blamed_on_the_file(monkeypatch):
    monkeypatch.setattr(calibration.VarCalibration, "_check_covariance", lambda self: self.typo)
    with pytest.raises(AttributeError):
        estimation.load(RELEASED / "var.json")


def test_a_policy_that_is_cut_short_newer_or_misshapen_is_refused(tmp_path):
    content = (RELEASED / "policy.npz").read_bytes()
    arrays = dict(np.load(io.BytesIO(content)))
    newer = arrays["header"].tobytes().replace(b'"format": 1', b'"format": 2')
    (tmp_path / "cut.npz").write_bytes(content[:-200])
    np.savez(tmp_path / "newer.npz", **arrays | {"header": np.frombuffer(newer, np.uint8)})
    np.savez(tmp_path / "short.npz", **arrays | {"values": arrays["values"][1:]})
    for name, message in {"cut": "truncated", "newer": "newer", "short": "shape"}.items():
        with pytest.raises(InputError, match=f"{name}.npz: .*{message}"):
            allocation.load_policy(tmp_path / f"{name}.npz")


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def failing(method, error, on_call):
    calls = []

    def replacement(*arguments):
        calls.append(None)
        if len(calls) == on_call:
            raise error
        return method(*arguments)

    return replacement


@pytest.mark.parametrize(
    ("error", "status", "message"),
    [
        (OSError(errno.ENOSPC, "No space left on device"), 2, "No space left on device"),
        (KeyboardInterrupt(), 130, "interrupted"),
    ],
)
def test_a_failed_write_leaves_earlier_results_whole(
    error, status, message, cli, tmp_path, monkeypatch
):
    cli(*SOLVE, tmp_path)
    before = contents(tmp_path)
    monkeypatch.setattr(Path, "write_bytes", failing(Path.write_bytes, error, on_call=3))
    result = cli(*SOLVE, tmp_path, "--set", "risk_aversion=9")
    assert result.status == status and message in result.err
    assert contents(tmp_path) == before


def test_an_interrupt_while_swapping_files_never_mixes_two_runs(cli, tmp_path, monkeypatch):
    cli(*SOLVE, tmp_path)
    monkeypatch.setattr(Path, "replace", failing(Path.replace, KeyboardInterrupt(), on_call=2))
    assert cli(*SOLVE, tmp_path, "--set", "risk_aversion=9").status == 130
    assert json.loads((tmp_path / "result.json").read_text())["investor"]["risk_aversion"] == 9
    assert "risk_aversion,9" in (tmp_path / "investor.csv").read_text()
