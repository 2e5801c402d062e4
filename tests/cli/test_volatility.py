import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from stratalloc import calibration

US = calibration.VolatilityCalibration(0.082, 1.39, 73.9, 8.66, 0.69, 0.015)


def write(path, periods, transform=lambda frame: frame):
    returns = np.expm1(US.simulate(periods).log_excess_return[:, 0]) + 0.002
    dates = pd.period_range("1990-01", periods=periods, freq="M", name="date")
    transform(pd.DataFrame({"stock_return": returns, "risk_free": 0.002}, dates)).to_csv(path)
    return path


def test_run_writes_its_result_without_importing_torch(tmp_path):
    file = write(tmp_path / "market.csv", 100)
    words = ["run", "volatility", file, "--draws", 40, "--workers", 1, "--out", tmp_path]
    script = "import sys, stratalloc.cli as c; c.main(); sys.exit('torch' in sys.modules)"
    done = subprocess.run([sys.executable, "-c", script, *map(str, words)], capture_output=True)
    assert done.returncode == 0 and b"Warning" not in done.stderr
    result = json.loads((tmp_path / "result.json").read_text())
    assert result["draws"] == {"solved": 40, "failed": 0}
    for group in ("decision", "long_run"):
        stock = result[group]["stock"]
        assert stock["p05"] < stock["point"] < stock["p95"]


def test_estimate_with_no_file_says_which_returns_it_used(cli, tmp_path):
    options = ["--method", "scaled", "--frequency", "y", "--risk-free", 0.01]
    done = cli("estimate", "volatility", *options, "--out", tmp_path / "fit.json")
    assert done.status == 0 and "linearmodels" in done.out and "(68 periods)" in done.out
    assert calibration.load(tmp_path / "fit.json").risk_free == 0.01


@pytest.mark.parametrize(
    ("periods", "transform", "words"),
    [
        (120, lambda f: f.assign(stock_return=100 * (1 + f["stock_return"]).cumprod()), "prices"),
        (24, lambda f: f, "too short"),
        (120, lambda f: f[["stock_return"]], "--risk-free"),
    ],
)
def test_bad_files_end_with_one_line(cli, tmp_path, periods, transform, words):
    done = cli(
        "run", "volatility", write(tmp_path / "a.csv", periods, transform), "--out", tmp_path
    )
    assert done.status == 2 and done.err.count("\n") == 1
    assert words in done.err and "a.csv" in done.err


def test_no_finite_value_function_ends_with_its_cause(cli, tmp_path):
    done = cli("solve", "published:volatility:annual", "--set=risk_aversion=0.3", "--out", tmp_path)
    assert done.status == 2 and "no finite value function" in done.err
