import json
import subprocess
import sys

import pandas as pd
import pytest

from stratalloc import calibration


@pytest.fixture
def own(tmp_path):
    world = calibration.published("var", "annual")
    years = pd.RangeIndex(1900, 2000, name="year")
    pd.DataFrame(world.simulate(99)[:, 0], years, world.names).to_csv(tmp_path / "synthetic.csv")
    return tmp_path / "synthetic.csv"


def test_the_postwar_sample_gives_the_known_weights_without_torch(shared, tmp_path):
    script = "import sys, stratalloc.cli as cli; cli.main(); assert 'torch' not in sys.modules"
    options = "--start 1952-04 --end 1999-12 --set risk_aversion=5 --draws 50 --workers 1"
    command = [
        "run",
        "var",
        shared / "data/goyal_welch_2024.xlsx",
        *options.split(),
        "--out",
        tmp_path,
    ]
    subprocess.run(
        [sys.executable, "-W", "error::RuntimeWarning", "-c", script, *command], check=True
    )
    result = json.loads((tmp_path / "result.json").read_text())
    # A pin on the paper's sample. tests/allocation/test_var.py has the independent checks.
    for asset, expected in (("stock", 1.37), ("bond", -0.87)):
        weight = result["long_run"][asset]
        assert weight["point"] == pytest.approx(expected, abs=0.01)
        assert weight["p05"] < weight["point"] < weight["p95"]
    assert result["draws"] == {"solved": 50, "failed": 0}


def test_options_reach_the_model(cli, own, tmp_path):
    options = "--assets stock --predictors none --zero-slope stock:* --bias-correction"
    assert cli("estimate", "var", own, *options.split(), "--out", tmp_path / "fit.json").status == 0
    fit = json.loads((tmp_path / "fit.json").read_text())
    assert fit["parameters"]["names"] == ["real_bill", "stock"]
    assert fit["parameters"]["slope"][1] == [0, 0]
    assert fit["diagnostics"]["bias_correction_applied"] == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [("--zero-slope stock", "EQUATION:VARIABLE"), ("--end 1905", "too few rows: 6")],
)
def test_bad_input_is_one_line(cli, own, tmp_path, options, message):
    result = cli("run", "var", own, *options.split(), "--out", tmp_path / "out")
    assert (result.status, result.err.count("\n")) == (2, 1)
    assert message in result.err
